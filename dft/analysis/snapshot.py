"""The joint distribution of a top and of every basic event under it, at one time."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dft.analysis.decomposition import Decomposition
from dft.analysis.parts import CHEAP_STATES, PERIODIC, Horizon, PartLibrary
from dft.analysis.request import check_tolerance
from dft.arrays import Bools
from dft.boolean.diagram import Bit
from dft.compiler.reduce.rewrite import vote_for_hot_spares
from dft.compiler.reduce.simplify import relevant, simplify
from dft.compiler.reduce.split import prepare, split_for_states
from dft.errors import LimitError, NoExactMethodError
from dft.exact import RELIABLE
from dft.markov.instants import Instants
from dft.model.relevance import influence
from dft.model.system import Op, System
from dft.model.values import ONE_POINT
from dft.notes import Code, Note

if TYPE_CHECKING:
    from dft.analysis.likely import Likely


def with_all_events(system: System, root: int) -> tuple[System, int]:
    """Keep what can influence the root, and a leaf for each of those events."""
    items = influence(system, [root])[1]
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
    ) -> None:
        leaves = [index for index, node in enumerate(system.nodes) if node.op is Op.LEAF]
        # Rewriting a trigger would hide its dependents inside gates.
        reductions = replace(library.reductions, rewrite=False)
        system, roots = prepare(vote_for_hot_spares(system), [root, *leaves], reductions)
        split = split_for_states(system, roots, [name], reductions)
        decomposition = Decomposition.of(replace(split, roots=split.roots[:1]), library)
        if not time.finite[0] and any(part.method in PERIODIC for part in decomposition.parts):
            message = "this model follows a timetable, so it has no one long-run state"
            raise NoExactMethodError(message, "give a finite time")
        self.likely: Likely | None = None
        try:
            is_hurried = leeway is not None and leeway.tolerance is not None
            decomposition.require(Horizon.of(time), CHEAP_STATES if is_hurried else library.patience)
            self.curves = decomposition.at(ONE_POINT)
        except (LimitError, NoExactMethodError):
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
        self.true = float(self.circuit.chances(self.weights, 1)[1, 0])
        self.notes = []
        if self.true < RELIABLE and self.curves.can_be(True, time)[0, 0]:
            message = f"'{name}' is possible, but with a chance below {RELIABLE:g}: too small to divide by"
            self.notes.append(Note(Code.UNDERFLOW, message))
        self.divisor = math.nan if self.notes else self.true
        self.notes += self.likely.notes if self.likely else []
        curves = self.curves.curves
        self.outputs = {
            leaf: split.skeleton[node] for leaf, node in zip(leaves, split.roots[1:], strict=True)
        }
        self.bits = {leaf: Bit(n.item, curves[n.item].patterns[:, n.k]) for leaf, n in self.outputs.items()}
        self._chances = {
            leaf: float(self.weights[b.variable][b.values].sum()) for leaf, b in self.bits.items()
        }

    def chance(self, leaf: int) -> float:
        return self._chances[leaf]

    def factors(self, leaves: list[int]) -> list[float]:
        """Numbers whose product over any of the leaves is at least their joint chance; just it if they are independent.

        Dependent events are together no more probable than the geometric mean of their own chances.
        """
        mates = Counter(self.bits[leaf].variable for leaf in leaves)
        return [self._chances[leaf] ** (1 / mates[self.bits[leaf].variable]) for leaf in leaves]

    def joint_chance(self, leaves: list[int]) -> float:
        """That all of them are true."""
        by_part: dict[int, list[int]] = {}
        for leaf in leaves:
            by_part.setdefault(self.bits[leaf].variable, []).append(leaf)
        chance = 1.0
        for part, members in by_part.items():
            if len(members) == 1:
                chance *= self._chances[members[0]]
            else:
                together: Bools = np.logical_and.reduce([self.bits[leaf].values for leaf in members])
                chance *= float(self.weights[part][together].sum())
        return chance
