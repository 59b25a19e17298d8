"""The joint distribution of a top and of every basic event under it, at one time."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from dft.analysis.assembly import Assembly, Workshop
from dft.arrays import Bools
from dft.boolean.diagram import Bit
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.rewrite import vote_for_hot_spares
from dft.compiler.reduce.simplify import relevant, simplify
from dft.compiler.reduce.split import prepare, split_for_states
from dft.errors import NoExactMethodError
from dft.exact import RELIABLE
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.model.relevance import influence
from dft.model.system import Op, System


def with_all_events(system: System, root: int) -> tuple[System, int]:
    """Keep what can influence the root, and a leaf for each of those events."""
    items = influence(system, [root])[1]
    system, roots = simplify(system, [root, *(system.leaves[item][0] for item in sorted(items))])
    system, roots = relevant(system, roots)
    return system, roots[0]


class Snapshot:
    def __init__(self, system: System, root: int, name: str, time: Instants, limits: Limits) -> None:
        leaves = [index for index, node in enumerate(system.nodes) if node.op is Op.LEAF]
        # Rewriting a trigger would hide its dependents inside gates.
        reductions = replace(Reductions(), rewrite=False)
        system, roots = prepare(vote_for_hot_spares(system), [root, *leaves], reductions)
        plan = split_for_states(system, roots, [name], reductions)
        self.assembly = Assembly.of(replace(plan, roots=plan.roots[:1]), Workshop(reductions, limits))
        if not time.finite[0] and self.assembly.is_periodic:
            raise NoExactMethodError(
                "this model follows a timetable, so it has no one long-run state", "give a finite time"
            )
        instants = time if time.finite[0] else Instants.long_run()
        self.weights = self.assembly.weights(self.assembly.rows(instants))
        (self.circuit,) = self.assembly.circuits
        self.true = float(self.circuit.chances(self.weights, 1)[1, 0])
        self.notes = []
        if self.true < RELIABLE and self.assembly.possible(instants)[0, 1, 0]:
            self.notes.append(
                f"'{name}' is possible, but with a chance below {RELIABLE:g}: too small to divide by"
            )
        self.divisor = math.nan if self.notes else self.true
        curves = self.assembly.curves
        self.outputs = {leaf: plan.skeleton[node] for leaf, node in zip(leaves, plan.roots[1:], strict=True)}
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
