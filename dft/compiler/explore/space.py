"""What the explorer is asked for, and what it finds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from dft.arrays import Bools, Ints
from dft.compiler.explore.epochs import Ring
from dft.compiler.explore.rates import RateMatrix
from dft.compiler.explore.schedule import Schedule
from dft.compiler.explore.store import Store
from dft.compiler.machine.clocks import check_rates
from dft.compiler.machine.step import Step
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.symmetry import Blocks
from dft.markov.chain import Chain
from dft.markov.sparse import Sparse
from dft.model.terms import Term
from dft.model.values import Values


class Wanted(NamedTuple):
    """What to record besides the chain."""

    flows: bool = False  # The rates at which the watched nodes change.
    causes: bool = False  # Flows and stopped states tell which component's transition led to them.
    repairs: bool = False  # The rates of finished repairs and of false alarms.


NOTHING_MORE = Wanted()


class Mark(NamedTuple):
    """Something that a transition can do, and whose rate is wanted."""

    kind: Literal["flow", "repair", "alarm"]
    component: int = -1
    before: int = -1  # A flow goes from one outcome to another.
    after: int = -1


class ChainTerms(NamedTuple):
    """All the numbers of a chain, as terms over the parameters."""

    start: RateMatrix  # One row.
    rates: RateMatrix
    jumps: tuple[RateMatrix, ...]
    restarts: RateMatrix
    mark_rates: RateMatrix
    mark_jumps: tuple[RateMatrix, ...]


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Where parameters vary, the matrices show only the structure until it is `filled`."""

    part: Part
    chain: Chain
    schedule: Schedule
    patterns: Bools  # One row for each outcome: the values of the watched nodes.
    outcomes: Ints  # Of each state.
    marks: tuple[Mark, ...]
    mark_rates: Sparse  # From states to marks.
    mark_jumps: tuple[Sparse, ...]  # The same for each kind of tick, as mean counts.
    symmetries: list[Blocks]
    step: Step
    store: Store
    unexplored: Ints  # States whose transitions have not been looked at; none in a whole chain.
    terms: ChainTerms | None = None
    rings: tuple[Ring, ...] = ()  # With timers that keep no calendar, the kinds of its jumps.

    @property
    def kinds(self) -> tuple[frozenset[int], ...]:
        """For each kind of jump, the timers that run out."""
        return tuple(ring.timers for ring in self.rings) or self.schedule.kinds

    @property
    def varies(self) -> bool:
        numbers = (number for ring in self.rings for number in vars(ring.run.law).values())
        return self.terms is not None or any(isinstance(number, Term) for number in numbers)

    def filled(self, values: Values) -> "StateSpace":
        """For one point."""
        if (terms := self.terms) is None:
            return self
        (products,) = self.step.layout.products.at(values)
        chain = Chain(
            terms.start.filled(products).dense()[0],
            terms.rates.filled(products),
            tuple(jump.filled(products) for jump in terms.jumps),
            self.chain.restarts and terms.restarts.filled(products),
        )
        check_rates(chain.rates.values)
        mark_jumps = tuple(marks.filled(products) for marks in terms.mark_jumps)
        return replace(
            self, chain=chain, mark_rates=terms.mark_rates.filled(products), mark_jumps=mark_jumps, terms=None
        )

    @property
    def jumps_between_outcomes(self) -> bool:
        return any(
            (self.outcomes[jump.rows] != self.outcomes[jump.columns]).any() for jump in self.chain.jumps
        )

    @cached_property
    def marks_at_ticks(self) -> list[Mark]:
        columns = {column for marks in self.mark_jumps for column in np.unique(marks.columns).tolist()}
        return [self.marks[column] for column in sorted(columns)]

    def states(self, numbers: Ints) -> Ints:
        return self.store.packer.unpack(self.store.keys[numbers], len(self.step.layout.sizes))

    def count_transitions(self) -> int:
        """Ordered pairs of different states."""
        others = [*self.chain.jumps, *([self.chain.restarts] if self.chain.restarts else [])]
        if not others:
            return len(self.chain.rates.values)
        pairs = [
            ((m.rows.astype(np.int64) << 32) | m.columns)[m.rows != m.columns]
            for m in (self.chain.rates, *others)
        ]
        return len(np.unique(np.concatenate(pairs)))
