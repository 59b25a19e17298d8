"""Builds the diagrams of a tree's modules, from the lowest up."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools
from dft.boolean.build import build_functions
from dft.boolean.diagram import Bit, Diagram
from dft.boolean.modules import modularise
from dft.boolean.orders import Formula, Groups
from dft.limits import Limits
from dft.model.system import NEGATING, Node, Op

_FALSE_TRUE = np.array([False, True])


class Module(NamedTuple):
    diagram: Diagram
    monotone: bool
    seen: dict[int, Bools]  # For each variable, one row for each outcome: the bits that this module reads.


Shared = dict[Hashable, Module]  # Among the roots of one skeleton, such as an event tree's sequences.


class Piece(NamedTuple):
    """The gates from a root down to the leaves and to the modules that are built."""

    root: int
    formula: Formula
    bits: dict[int, Bit]

    @property
    def groups(self) -> Groups:
        return {node: bit.variable for node, bit in self.bits.items()}

    @property
    def key(self) -> Hashable:
        """Equal for pieces that have the same module, whichever root they stand under."""
        number = {node: place for place, node in enumerate([*self.bits, *self.formula])}
        gates = (
            (gate.op, gate.k, *(number[child] for child in gate.inputs)) for gate in self.formula.values()
        )
        bits = ((bit.variable, bit.values.tobytes()) for bit in self.bits.values())
        return number[self.root], *bits, *gates

    def module(self, diagram: Diagram) -> Module:
        columns: dict[int, list[Bools]] = {}
        for bit in self.bits.values():
            columns.setdefault(bit.variable, []).append(bit.values)
        seen = {variable: np.array(values).T for variable, values in columns.items()}
        return Module(diagram, all(node.op not in NEGATING for node in self.formula.values()), seen)


class Assembly:
    """The module at position n is the variable `len(patterns) + n` of later ones."""

    def __init__(
        self,
        skeleton: Sequence[Node],
        root: int,
        patterns: Sequence[Bools],
        limits: Limits,
        shared: Shared | None = None,
    ) -> None:
        self._shared = {} if shared is None else shared
        self.nodes, self.roots = modularise(skeleton, root)
        self.patterns = patterns
        self.limits = limits
        self.modules: list[Module] = []
        self._variable: dict[int, int] = {}
        self._rank = {index: position for position, index in enumerate(self.nodes)}

    def piece(self, root: int) -> Piece:
        gates = set()
        bits: dict[int, Bit] = {}
        waiting = [root]
        while waiting:
            index = waiting.pop()
            node = self.nodes[index]
            if node.op is Op.LEAF:
                bits[index] = Bit(node.item, self.patterns[node.item][:, node.k])
            elif index in self._variable:
                bits[index] = Bit(self._variable[index], _FALSE_TRUE)
            elif index not in gates:
                gates.add(index)
                waiting += node.inputs
        return Piece(
            root, {gate: self.nodes[gate] for gate in sorted(gates, key=self._rank.__getitem__)}, bits
        )

    def add(self, piece: Piece, budget: float) -> None:
        if (key := piece.key) not in self._shared:
            self._shared[key] = piece.module(self._diagram(piece, budget))
        self.modules.append(self._shared[key])
        self._variable[piece.root] = len(self.patterns) + len(self.modules) - 1

    def _diagram(self, piece: Piece, budget: float) -> Diagram:
        root, formula, bits = piece
        groups = piece.groups
        op = self.nodes[root].op
        if len(formula) <= 1 and len(set(groups.values())) == len(bits) and op in (Op.LEAF, Op.AND, Op.OR):
            return Diagram.of_list(list(bits.values()), op is not Op.AND)
        built = build_functions(formula, [root], groups, self.limits, budget, only_roots=True)
        return Diagram.of(built.manager, [built.of[root]], [bits[node] for node in built.order])
