"""For a tree whose diagram is too large: one circuit that implies its root, and one that its root implies."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dft import progress
from dft.arrays import Bools, Floats
from dft.boolean.assembly import Assembly, Piece
from dft.boolean.circuit import Circuit
from dft.boolean.diagram import Diagram
from dft.boolean.factors import factored
from dft.boolean.manager import OverBudget
from dft.boolean.orders import HEURISTICS, grouped
from dft.boolean.pruning import Pruner
from dft.boolean.steps import steps_of
from dft.errors import LimitError
from dft.limits import Limits
from dft.model.system import Node

_EXACT_STEPS = 1_000_000  # For a module that keeps a whole diagram of its own.
_WORTH_COLLECTING = 500_000  # Nodes.
_BYTES_PER_COLLECTED = 400  # Under a tight limit, nodes are collected sooner.
_LEAST_INFLUENCE = 1e-6


class Bounds(NamedTuple):
    circuits: list[Circuit]  # The lower and the upper.
    work: int
    is_exact: bool


def boundings(
    skeleton: Sequence[Node], root: int, patterns: Sequence[Bools], limits: Limits
) -> list["Bounding"]:
    """One for each order of the variables. The costly modules, and all above them, are pruned as one."""
    assembly = Assembly(skeleton, root, patterns, limits)
    costly: set[int] = set()
    for module in assembly.roots[:-1]:
        piece = assembly.piece(module)
        try:
            if costly.isdisjoint(piece.formula):
                assembly.add(piece, _EXACT_STEPS)
        except (OverBudget, LimitError):
            costly.add(module)
    piece = assembly.piece(assembly.roots[-1])
    if not piece.formula:
        return [Bounding(assembly, piece, [piece.root])]
    orders = (
        tuple(grouped(heuristic(piece.formula, [piece.root]), piece.groups)) for heuristic in HEURISTICS
    )
    return [Bounding(assembly, piece, order) for order in dict.fromkeys(orders)]


class Bounding:
    """Without `not`, steps on lower ends give a lower end, and steps on upper ends an upper one."""

    def __init__(self, assembly: Assembly, piece: Piece, order: Sequence[int]) -> None:
        self._assembly = assembly
        self._piece = piece
        self._bits = [piece.bits[node] for node in order]
        self._steps, self._root = steps_of(factored(piece.formula, [piece.root]), piece.root, order)
        self._influence: dict[int, float] = {}

    def at(self, weights: Sequence[Floats], threshold: float, task: str) -> Bounds:
        """It leaves out what adds less than the threshold at the weights, which have one column."""
        assembly = self._assembly
        known = Circuit(assembly.modules, assembly.patterns).with_modules(weights, 1)
        of_bits = [[known[v][~values].sum(), known[v][values].sum()] for v, values in self._bits]
        pruner = Pruner(np.array(of_bits).reshape(-1, 2), assembly.limits)
        ends = self._build(pruner, threshold, task)
        modules = (self._piece.module(Diagram.of(pruner, [end], self._bits)) for end in ends)
        circuits = [Circuit([*assembly.modules, module], assembly.patterns) for module in modules]
        return Bounds(circuits, pruner.work, ends[0] == ends[1])

    def _build(self, pruner: Pruner, threshold: float, task: str) -> tuple[int, int]:
        ends = {node: (node, node) for node in range(pruner.count)}
        chances = {node: (pruner.chance(node, 0), pruner.chance(node, 1)) for node in ends}
        readers = Counter(operand for step in self._steps.values() for operand in (step.a, step.b))
        least = crowded = min(_WORTH_COLLECTING, pruner.limits.memory // _BYTES_PER_COLLECTED)
        for done, (number, (deciding, a, b)) in enumerate(self._steps.items()):
            progress.report(task, done, len(self._steps))
            own = threshold / max(_LEAST_INFLUENCE, self._influence.get(number, 1.0))
            cuts = pruner.cuts
            low = high = pruner.apply(deciding, ends[a][0], ends[b][0], 0, own)
            if pruner.cuts > cuts or ends[a][0] != ends[a][1] or ends[b][0] != ends[b][1]:
                high = pruner.apply(deciding, ends[a][1], ends[b][1], 1, own)
            ends[number] = low, high
            chances[number] = pruner.chance(low, 0), pruner.chance(high, 1)
            for operand in (a, b):
                readers[operand] -= 1
                if not readers[operand]:
                    del ends[operand]
            if pruner.count > crowded:
                kept = pruner.keep([end for pair in ends.values() for end in pair])
                ends = dict(zip(ends, zip(kept[::2], kept[1::2], strict=True), strict=True))
                crowded = max(least, 2 * pruner.count)
        self._weigh(chances)
        return ends[self._root]

    def _weigh(self, chances: dict[int, tuple[float, float]]) -> None:
        """For the next round, guess what share of an error in each step reaches the root."""
        influence = {self._root: 1.0}
        for number, (deciding, a, b) in reversed(self._steps.items()):
            passed = chances[number][1 - deciding]
            for operand in (a, b):
                own = chances[operand][1 - deciding]
                share = passed / own if passed < own else 1.0
                influence[operand] = min(1.0, influence.get(operand, 0.0) + share * influence[number])
        self._influence = influence
