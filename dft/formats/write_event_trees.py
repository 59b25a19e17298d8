"""Adds a model's initiators to the Open-PSA document that holds its gates."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from dft import limits
from dft.errors import printable
from dft.formats.openpsa_names import FREQUENCY_ATTRIBUTE, NAME_ATTRIBUTE
from dft.formats.sequences import Line, lines_of
from dft.formats.words import number_text
from dft.formats.writing import Excerpt
from dft.model.event_trees import Initiator
from dft.model.system import Op
from dft.model.terms import as_formula, value_of

_MOST_FORKS = limits.NESTING // 2 - 5  # On one path. Each takes two levels.


class EventTrees:
    def __init__(self, excerpt: Excerpt, names: Mapping[int, str], identifier: Callable[[str], str]) -> None:
        self.excerpt = excerpt
        self.system = excerpt.system
        self.names = names
        self._identifier = identifier
        self._taken: dict[str, dict[str, str]] = {}  # For each space of names, the identifier of each name.
        self.lines = {
            initiator.name: lines
            for initiator in excerpt.model.initiators
            if (lines := lines_of(initiator, self.system, excerpt.tops))
        }
        self.sequences = {excerpt.tops[top] for top in excerpt.model.sequences if top in excerpt.tops}
        self.replaced = self._replaced()

    def _replaced(self) -> set[int]:
        """The gates that only the event trees need, and that those spell out."""
        nodes = self.system.nodes
        collected = {index for lines in self.lines.values() for line in lines for index in line.conditions}
        negations = {index for index in collected if self._is_negation(index)}
        paths = {index for top in self.sequences for index in nodes[top].inputs} - collected
        spelt = self.sequences | paths | negations
        needed = (collected - negations) | {nodes[index].inputs[0] for index in negations}
        for gate in reversed(self.excerpt.gates):
            if gate in needed or gate not in spelt:
                needed.update(nodes[gate].inputs)
        return spelt - needed

    def _is_negation(self, index: int) -> bool:
        return self.system.nodes[index].op is Op.NOT and not self.system.nodes[index].name

    def elements(self, hours: Fraction) -> list[Element]:
        """`hours` is the length of the model's unit."""
        initiators = [one for one in self.excerpt.model.initiators if one.name in self.lines]
        return [
            element for one in initiators for element in (self._initiating_event(one, hours), self._tree(one))
        ]

    def _name(self, space: str, name: str) -> str:
        known = self._taken.setdefault(space, {})
        if name not in known:
            identifier = self._identifier(name)
            while identifier in known.values():
                identifier += "_"
            known[name] = identifier
        return known[name]

    def _defined(self, kind: str, name: str, label: str, notes: Mapping[str, str]) -> Element:
        element = Element(f"define-{kind}", name=self._name(kind, name))
        if label := printable(label).strip():
            SubElement(element, "label").text = label
        if element.get("name") != name:
            notes = {NAME_ATTRIBUTE: printable(name), **notes}
        if notes:
            attributes = SubElement(element, "attributes")
            attributes.extend(Element("attribute", name=key, value=value) for key, value in notes.items())
        return element

    def _initiating_event(self, initiator: Initiator, hours: Fraction) -> Element:
        notes = {}
        if initiator.frequency is not None:
            notes[FREQUENCY_ATTRIBUTE] = number_text(value_of(as_formula(initiator.frequency)) / hours)
        element = self._defined(
            "initiating-event", initiator.name, self.excerpt.model.label(initiator.name), notes
        )
        element.set("event-tree", element.attrib["name"])
        return element

    def _tree(self, initiator: Initiator) -> Element:
        lines = self.lines[initiator.name]
        tree = Element("define-event-tree", name=self._name("initiating-event", initiator.name))
        headings = _columns(lines)
        space = f"headings of {initiator.name}"
        for heading in headings or ["Path"]:
            event = SubElement(tree, "define-functional-event", name=self._name(space, heading))
            if event.get("name") != heading:
                SubElement(event, "label").text = printable(heading)
        for line in lines:
            if line.outcome not in self._taken.get("sequence", ()):  # All trees share them.
                label = self.excerpt.model.label(initiator.tops[line.outcome])
                tree.append(self._defined("sequence", line.outcome, label, {}))
        start = SubElement(tree, "initial-state")
        if headings:
            self._forks(start, lines, 0, space)
            return tree
        fork = SubElement(start, "fork", {"functional-event": "Path"})
        for number, line in enumerate(lines, 1):
            path = SubElement(fork, "path", state=f"path-{number}")
            for condition in line.conditions:
                self._collect(path, condition)
            SubElement(path, "sequence", name=self._name("sequence", line.outcome))
        return tree

    def _forks(self, parent: Element, lines: Sequence[Line], depth: int, space: str) -> None:
        first = lines[0]
        if depth == len(first.branches):
            SubElement(parent, "sequence", name=self._name("sequence", first.outcome))
            return
        fork = SubElement(
            parent, "fork", {"functional-event": self._name(space, first.branches[depth].heading)}
        )
        for state, own in _by_state(lines, depth).items():
            path = SubElement(fork, "path", state=self._name("state", state))
            self._collect(path, own[0].conditions[depth])
            self._forks(path, own, depth + 1, space)

    def _collect(self, path: Element, index: int) -> None:
        parent = SubElement(path, "collect-formula")
        if self._is_negation(index):
            parent = SubElement(parent, "not")
            (index,) = self.system.nodes[index].inputs
        SubElement(
            parent,
            "basic-event" if self.system.nodes[index].op is Op.LEAF else "gate",
            name=self.names[index],
        )


def _by_state(lines: Sequence[Line], depth: int) -> dict[str, list[Line]]:
    found: dict[str, list[Line]] = {}
    for line in lines:
        found.setdefault(line.branches[depth].state, []).append(line)
    return found


def _columns(lines: Sequence[Line]) -> list[str]:
    """The headings in an order that every path keeps, as SCRAM demands. Empty unless the lines form a tree."""
    if not all(0 < len(line.branches) <= _MOST_FORKS for line in lines) or not _is_tree(lines, 0):
        return []
    order: TopologicalSorter[str] = TopologicalSorter()
    for line in lines:
        order.add(line.branches[0].heading)
        for earlier, later in pairwise(line.branches):
            order.add(later.heading, earlier.heading)
    try:
        return list(order.static_order())
    except CycleError:
        return []


def _is_tree(lines: Sequence[Line], depth: int) -> bool:
    if any(len(line.branches) == depth for line in lines):
        return len(lines) == 1
    return len({line.branches[depth].heading for line in lines}) == 1 and all(
        len({line.conditions[depth] for line in own}) == 1 and _is_tree(own, depth + 1)
        for own in _by_state(lines, depth).values()
    )
