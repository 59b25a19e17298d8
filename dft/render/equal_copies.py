"""Finds the copies of a block that one drawing can stand for.

Two copies are equal if putting one's name for the other's turns all that is in it, or tied to it, into the
other's: gates, labels, numbers, ties and results. What lies outside them must be the very same thing.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

from dft.model.system import NONE, Op
from dft.render.bonds import Bond
from dft.render.written import Written


def copies_around(name: str) -> Iterator[str]:
    """`Plant.Line[1].Pump` lies in `Plant` and in `Plant.Line[1]`."""
    return (name[:at] for at, letter in enumerate(name) if letter == ".")


def kinds_of_copies(
    written: Written, bonds_at: Mapping[int, Sequence[Bond]], result: Callable[[int], Hashable]
) -> dict[str, int]:
    """For each copy a number, which equal copies share. `result` is what else is shown on a node."""
    contents: dict[str, list[int]] = {}
    for node in written.scope:
        for copy in copies_around(written.own_name(node)):
            contents.setdefault(copy, []).append(node)
    kinds: dict[Hashable, int] = {}
    forms: dict[Hashable, int] = {}
    return {
        copy: kinds.setdefault(_Copy(written, copy, bonds_at, result, forms).form(nodes), len(kinds))
        for copy, nodes in contents.items()
    }


class _Copy:
    """Describes a copy without its name."""

    def __init__(
        self,
        written: Written,
        name: str,
        bonds_at: Mapping[int, Sequence[Bond]],
        result: Callable[[int], Hashable],
        forms: dict[Hashable, int],
    ) -> None:
        self.written = written
        self.prefix = name + "."
        self.bonds_at = bonds_at
        self.result = result
        self.forms = forms  # Numbers stand for forms, which so stay flat.
        self.inner: dict[int, Hashable] = {}  # The unnamed gates that read something in the copy.
        self.bonds: dict[Bond, Hashable] = {}

    def form(self, nodes: list[int]) -> Hashable:
        for node in self._unnamed(nodes):
            if any(self._is_inside(child) for child in self.written.nodes[node].inputs):
                self.inner[node] = ("gate", self._number(self._content(node)))
        return frozenset(
            (self._reference(node), self._content(node), tuple(map(self._bond, self.bonds_at.get(node, ()))))
            for node in (*nodes, *self.inner)
        )

    def _unnamed(self, nodes: list[int]) -> list[int]:
        """Those in the copy's gates and ties; inputs first."""
        written = self.written
        waiting = [child for node in nodes for child in written.nodes[node].inputs]
        for bond in dict.fromkeys(bond for node in nodes for bond in self.bonds_at.get(node, ())):
            if self._owns(bond):
                waiting += bond.members if bond.source is None else [bond.source]
        found = set()
        while waiting:
            node = waiting.pop()
            if node not in found and not written.own_name(node):
                found.add(node)
                waiting += written.nodes[node].inputs
        return sorted(found)

    def _content(self, index: int) -> Hashable:
        written = self.written
        node = written.nodes[index]
        shown = (written.model.label(written.own_name(index)), written.is_repeated(index), self.result(index))
        if node.op is Op.LEAF:
            item = written.items[node.item]
            return (shown, item.behaviour, item.module == NONE)
        return (shown, node.op, node.k, node.strict, tuple(map(self._reference, node.inputs)))

    def _bond(self, bond: Bond) -> Hashable:
        if bond not in self.bonds:
            self.bonds[bond] = self._number(self._own_bond(bond)) if self._owns(bond) else bond
        return self.bonds[bond]

    def _own_bond(self, bond: Bond) -> Hashable:
        names = (bond.name, *(self.written.items[item].name for item in bond.items))
        return (
            bond.letters,
            bond.numbers,
            tuple(name.removeprefix(self.prefix) for name in names),
            tuple(map(self._reference, bond.members)),
            None if bond.source is None else self._reference(bond.source),
            bond.negated,
        )

    def _owns(self, bond: Bond) -> bool:
        # A place in a sequence that runs through several copies is each one's own.
        names = (self.written.items[item].name for item in bond.items)
        return bool(bond.members) or all(name.startswith(self.prefix) for name in names)

    def _is_inside(self, node: int) -> bool:
        return node in self.inner or self.written.own_name(node).startswith(self.prefix)

    def _reference(self, node: int) -> Hashable:
        if node in self.inner:
            return self.inner[node]
        if self._is_inside(node):
            return (self.written.own_name(node).removeprefix(self.prefix), self.written.nodes[node].state)
        return node

    def _number(self, form: Hashable) -> int:
        return self.forms.setdefault(form, len(self.forms))
