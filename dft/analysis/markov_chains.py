"""The Markov chains of a model, for people and other tools to read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.explore.naming import state_names
from dft.compiler.explore.space import StateSpace
from dft.display import Displayable
from dft.errors import NoExactMethodError, UsageError, listing, suggestion, unknown_choice
from dft.formats import chain_files

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse import csr_array


class MarkovChain(Displayable):
    """The chain of one independent part. States are numbered from 0, and written S0, S1, …"""

    def __init__(self, space: StateSpace, outputs: Sequence[str]) -> None:
        self._space = space
        self._outputs = outputs

    @property
    def root(self) -> str:
        return self._space.part.name

    @property
    def states(self) -> int:
        return self._space.chain.size

    @cached_property
    def transitions(self) -> int:
        """Ordered pairs of different states."""
        return self._space.count_transitions()

    @property
    def start(self) -> Floats:
        return self._space.chain.start.copy()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(state_names(self._space))

    @cached_property
    def terminals(self) -> dict[str, Bools]:
        """For each top, or each gate that this part hands upwards, the states in which it is true."""
        space = self._space
        return {name: space.patterns[space.outcomes, column] for column, name in enumerate(self._outputs)}

    def export(self, format: str) -> Iterator[str]:
        """The pieces of a file in `drn` (Storm), `prism` or `mtx` (Matrix Market)."""
        writers = {"drn": chain_files.drn, "prism": chain_files.prism, "mtx": chain_files.matrix_market}
        if format not in writers:
            raise unknown_choice("format", format, writers)
        require_rates_only(self)
        return writers[format](self._space.chain, self.terminals)

    def to_scipy(self) -> csr_array:
        """The generator: rates from row to column, and minus each row's total on the diagonal."""
        from scipy.sparse import csr_array, diags_array

        require_rates_only(self)
        rates = self._space.chain.rates
        return csr_array(rates.scipy() - diags_array(rates.row_sums))

    def to_networkx(self) -> nx.DiGraph[int]:
        """Nodes have `name`, `start` and `terminals`; edges have `rate`."""
        import networkx as nx

        require_rates_only(self)
        graph: nx.DiGraph[int] = nx.DiGraph(name=self.root)
        for state, (name, start) in enumerate(zip(self.names, self.start.tolist(), strict=True)):
            graph.add_node(state, name=name, start=start, terminals=true_in(self, state))
        rates = self._space.chain.rates
        graph.add_weighted_edges_from(
            zip(rates.rows.tolist(), rates.columns.tolist(), rates.values.tolist(), strict=True), "rate"
        )
        return graph

    def __repr__(self) -> str:
        return f"<dft.MarkovChain {self.root}: {self.states} states, {self.transitions} transitions>"


@dataclass(frozen=True)
class Compilation(Displayable):
    chains: tuple[MarkovChain, ...]

    @property
    def states(self) -> int:
        return sum(chain.states for chain in self.chains)

    @property
    def transitions(self) -> int:
        return sum(chain.transitions for chain in self.chains)


def space_of(chain: MarkovChain) -> StateSpace:
    return chain._space


def true_in(chain: MarkovChain, state: int) -> tuple[str, ...]:
    return tuple(name for name, holds in chain.terminals.items() if holds[state])


def tick_names(chain: MarkovChain) -> list[str]:
    """What happens at each kind of tick."""
    step = chain._space.step

    def name(timer: int) -> str:
        component, _, (attribute, *_) = step.clocks.timers[timer]
        endings = {"off": " on", "on": " off"}
        if chain._space.rings:
            endings |= {"fail": " fails", "hidden": " fails unseen", "repair": " repaired"}
        return step.layout.names[component] + endings.get(attribute, "")

    return [" and ".join(map(name, sorted(kind))) for kind in chain._space.kinds]


def has_own_timers(chain: MarkovChain) -> bool:
    """Whether it jumps at other times than a calendar's ticks and those of one restarting period."""
    space = chain._space
    return bool(space.rings) and (bool(space.schedule.unsupported) or len(set(space.kinds)) > 1)


def require_rates_only(chain: MarkovChain) -> None:
    if ticks := list(dict.fromkeys(tick_names(chain))):
        when = "at times that are not exponential" if has_own_timers(chain) else "at fixed times"
        raise NoExactMethodError(
            f"the chain of '{chain.root}' also jumps {when} ({listing(ticks, 3)}), which a matrix "
            "of rates cannot hold",
            "use --format states, or give those times as erlang(…)",
        )


def find_state(chain: MarkovChain, wanted: int | str) -> int:
    """A state by its number, or by its name."""
    text = str(wanted).strip()
    digits = text.removeprefix("S").removeprefix("s")
    if digits.isascii() and digits.isdigit() and len(digits) < 12:
        if int(digits) >= chain.states:
            raise UsageError(f"there is no state {text}", f"the states are S0 to S{chain.states - 1}")
        return int(digits)
    numbers: Ints = np.arange(min(chain.states, 200_000))
    names = state_names(chain._space, numbers)
    if text not in names:
        hint = suggestion(text, names[:5000]) or "dftc compile --format states lists them"
        raise UsageError(f"there is no state '{text}'", f"{hint}")
    return names.index(text)
