"""The joint distribution of a top and of every basic event under it, at one time or on average up to it."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dft.analysis.accuracy import error_notes
from dft.analysis.decomposition import Decomposition, at_times
from dft.analysis.grid import falls_on_tick
from dft.analysis.integrals import Integrator
from dft.analysis.jumps import differ, jump_note
from dft.analysis.parts import CHEAP_STATES, PERIODIC, Horizon, PartLibrary
from dft.analysis.request import check_tolerance
from dft.arrays import Bools, Floats
from dft.boolean.diagram import Bit
from dft.compiler.reduce.rewrite import vote_for_hot_spares
from dft.compiler.reduce.simplify import relevant, simplify
from dft.compiler.reduce.split import prepare, split_for_states
from dft.errors import LimitError, NoExactMethodError, UsageError
from dft.exact import RELIABLE
from dft.markov.instants import Instants
from dft.model.relevance import influence
from dft.model.system import Op, System
from dft.model.values import ONE_POINT
from dft.notes import Code, Note

if TYPE_CHECKING:
    from dft.analysis.likely import Likely

# From each part's weights and the number of instants, to rows with a column for each instant.
Quantities = Callable[[Sequence[Floats], int], Floats]
_ROWS_AS_ONE_POINT = 50  # An integral takes fewer instants at once where it has many rows.


def with_all_events(system: System, root: int, others: Sequence[int] = ()) -> tuple[System, int]:
    """Keep what can influence the root or the other nodes, and a leaf for each of those events."""
    items = influence(system, [root, *others])[1]
    system, roots = simplify(system, [root, *(system.leaves[item][0] for item in sorted(items))])
    system, roots = relevant(system, roots)
    return system, roots[0]


@dataclass(frozen=True)
class Leeway:
    """Lets a snapshot be approximate: where no exact one can be had, or with a tolerance, where none is cheap."""

    tolerance: float | None = None

    def __post_init__(self) -> None:
        check_tolerance(self.tolerance)


class Snapshot:
    def __init__(
        self,
        system: System,
        root: int,
        name: str,
        time: Instants,
        library: PartLibrary,
        leeway: Leeway | None,
        average: bool = False,
    ) -> None:
        if average and leeway and leeway.tolerance is not None:
            raise UsageError(
                "--average needs exact values, which --tolerance gives up", "leave out one of the two"
            )
        self.time = time
        leaves = [index for index, node in enumerate(system.nodes) if node.op is Op.LEAF]
        # Rewriting a trigger would hide its dependents inside gates.
        reductions = replace(library.reductions, rewrite=False)
        system, roots = prepare(vote_for_hot_spares(system), [root, *leaves], reductions)
        split = split_for_states(system, roots, [name], reductions)
        decomposition = Decomposition.of(replace(split, roots=split.roots[:1]), library)
        cycles = not time.finite[0] and any(part.method in PERIODIC for part in decomposition.parts)
        self.is_mean = average and (cycles or 0 < time.times[0] < math.inf)
        if cycles and not average:
            message = "this model follows a schedule, so it has no one long-run state"
            raise NoExactMethodError(message, "give a finite time, or add --average")
        self.likely: Likely | None = None
        try:
            is_hurried = leeway is not None and leeway.tolerance is not None
            decomposition.require(Horizon.of(time), CHEAP_STATES if is_hurried else library.patience)
            self.curves = decomposition.at(ONE_POINT)
        except (LimitError, NoExactMethodError) as refusal:
            if average:
                hint = "without --average, the values at one time can be approximated"
                raise refusal.within("--average needs an exact solution").advising(hint) from None
            if leeway is None:
                raise
            from dft.analysis.likely import from_likely_states, from_runs

            self.likely = from_likely_states(split, decomposition, name, time, leeway.tolerance, library)
            if self.likely is None:
                self.likely = from_runs(system, roots, name, time, library)
                if leeway.tolerance:
                    message = f"no guaranteed interval for '{name}' is as narrow as the tolerance"
                    self.likely.notes.insert(0, Note(Code.WIDE_INTERVAL, message))
            split = self.likely.split
            self.curves = self.likely.curves
        self.weights = self.curves.weights(self.curves.rows(time if time.finite[0] else Instants.long_run()))
        (self.circuit,) = self.curves.circuits
        self.true = float(
            self.value_of(lambda weights, count: self.circuit.chances(weights, count)[1:], 1)[0]
        )
        self.notes = []
        if self.true < RELIABLE and self._is_possible():
            message = f"'{name}' is possible, but with a chance below {RELIABLE:g}: too small to divide by"
            self.notes.append(Note(Code.UNDERFLOW, message))
        self.divisor = math.nan if self.notes else self.true
        self.is_impossible = self.true == 0 and not self.notes and not self.likely
        self.notes += self.likely.notes if self.likely else []
        self.notes += error_notes(decomposition, [np.array(self.true)])
        curves = self.curves.curves
        self.outputs = {
            leaf: split.skeleton[node] for leaf, node in zip(leaves, split.roots[1:], strict=True)
        }
        self.bits = {leaf: Bit(n.item, curves[n.item].patterns[:, n.k]) for leaf, n in self.outputs.items()}
        self._chances = dict(zip(leaves, self._moments(leaves, [1] * len(leaves)), strict=True))
        if not average and not time.before and falls_on_tick(system, time)[0]:
            self.notes += self._notes_on_jump()

    def value_of(self, quantities: Quantities, rows: int) -> Floats:
        """At the time, or the mean up to it. There are about so many `rows`."""
        if not self.is_mean:
            return quantities(self.weights, 1)[:, 0]
        curves = self.curves

        def integrand(instants: Instants) -> Floats:
            return quantities(curves.weights(curves.rows(instants)), len(instants))

        points = 1 + rows // _ROWS_AS_ONE_POINT
        if not self.time.finite[0]:
            return at_times(integrand, self.time, curves.curves, points)[:, 0]
        mean: Floats = (
            Integrator(integrand, curves.scales, points=points).up_to(self.time)[:, 0] / self.time.times[0]
        )
        return mean

    def chance(self, leaf: int) -> float:
        return self._chances[leaf]

    def factors(self, leaves: list[int], most: int) -> list[float]:
        """Numbers whose product over up to `most` of the leaves is at least their joint chance.

        At one time it is just that if they are independent. Dependent events are together no more probable
        than the geometric mean of their own chances, and Hölder's inequality bounds the mean of a product.
        """
        counts = Counter(self.bits[leaf].variable for leaf in leaves)
        mates = [counts[self.bits[leaf].variable] for leaf in leaves]
        if not self.is_mean:
            return [self._chances[leaf] ** (1 / count) for leaf, count in zip(leaves, mates, strict=True)]
        powers = [max(1, math.ceil(most / count)) for count in mates]
        return [
            (moment + RELIABLE) ** (1 / (power * count)) if self._chances[leaf] else 0.0
            for leaf, moment, power, count in zip(
                leaves, self._moments(leaves, powers), powers, mates, strict=True
            )
        ]

    def joint_chances(self, sets: list[list[int]]) -> list[float]:
        """For each set of leaves, that all of them are true."""
        groups: dict[tuple[int, ...], int] = {}  # Leaves of one part, and their row.
        factors = []
        for leaves in sets:
            by_part: dict[int, list[int]] = {}
            for leaf in sorted(leaves, key=self.chance):
                by_part.setdefault(self.bits[leaf].variable, []).append(leaf)
            factors.append([groups.setdefault(tuple(group), len(groups)) for group in by_part.values()])
        table = np.full((len(sets), max(map(len, factors), default=0)), len(groups))
        for row, own in zip(table, factors, strict=True):
            row[: len(own)] = own

        def products(weights: Sequence[Floats], count: int) -> Floats:
            chances = np.ones((len(groups) + 1, count))
            for group, row in groups.items():
                together: Bools = np.logical_and.reduce([self.bits[leaf].values for leaf in group])
                chances[row] = weights[self.bits[group[0]].variable][together].sum(axis=0)
            found = np.ones((len(sets), count))
            for column in table.T:
                found *= chances[column]
            return found

        return list(self.value_of(products, len(sets)).tolist()) if sets else []

    def _moments(self, leaves: list[int], powers: list[int]) -> list[float]:
        def raised(weights: Sequence[Floats], count: int) -> Floats:
            chances = [
                weights[self.bits[leaf].variable][self.bits[leaf].values].sum(axis=0) for leaf in leaves
            ]
            return np.asarray(np.array(chances) ** np.array(powers)[:, None])

        return list(self.value_of(raised, len(leaves)).tolist()) if leaves else []

    def _is_possible(self) -> bool:
        if not self.is_mean or not self.time.finite[0]:
            return bool(self.curves.can_be(True, self.time)[0, 0])
        possible = self.curves.integrator(lambda at: self.curves.can_be(True, at).astype(np.float64))
        return bool(possible.up_to(self.time)[0, 0] > 0)

    def _notes_on_jump(self) -> list[Note]:
        if self.likely:
            return [jump_note(self.time.times, is_certain=False)]
        earlier = self.curves.weights(self.curves.rows(self.time.just_before()))
        jumps = any(differ(*pair)[0] for pair in zip(self.weights, earlier, strict=True))
        return [jump_note(self.time.times)] if jumps else []
