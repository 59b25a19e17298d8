"""Reads models in the Open-PSA Model Exchange Format."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from dft.checker.draft import Draft
from dft.checker.numbers import is_probability
from dft.checker.parameters import override_value
from dft.errors import Diagnostic, UsageError, unknown_choice
from dft.exact import ONE, ZERO
from dft.formats.openpsa_groups import factors_of, method_of
from dft.formats.openpsa_names import (
    NAME_ATTRIBUTE,
    SOURCE_ATTRIBUTE,
    TOP_ATTRIBUTE,
    Definition,
    Names,
    definition_of,
    kind_of,
)
from dft.formats.openpsa_numbers import Timed, truth
from dft.formats.openpsa_paths import Paths
from dft.formats.openpsa_requirements import requirement_in
from dft.formats.openpsa_sequences import Sequences
from dft.formats.openpsa_trees import Trees
from dft.formats.openpsa_values import Values
from dft.formats.xml import XmlElement
from dft.model import terms
from dft.model.behaviour import Event
from dft.model.common_cause import Group, is_constant
from dft.model.model import Model, Origin, Overrides
from dft.model.system import FALSE, TRUE, Node, Op
from dft.model.terms import Formula, plain, value_of
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Attempt, Findings, Source

_REFERENCES = ("event", "gate", "basic-event", "house-event")


def read_openpsa(sources: Sequence[Source], overrides: Overrides, findings: Findings) -> Model:
    return _Reader(tuple(sources), overrides, findings).model()


class _Reader:
    def __init__(self, sources: tuple[Source, ...], overrides: Overrides, findings: Findings) -> None:
        self.sources = sources
        self.overrides = overrides
        self.findings = findings
        self.draft = Draft(findings)
        self._attempt = Attempt(findings, sources[0])
        self.names = Names(findings, self._attempt)
        self.values = Values(self.names, overrides, self.draft.guards, self._attempt)
        self.used: set[Definition] = set()
        self.unquantified: dict[str, Diagnostic] = {}

    def model(self) -> Model:
        roots = [self._attempt(self.names.add_file, source) for source in self.sources]
        self.findings.raise_errors()
        self.values.settle_parameters()
        gates = [definition for definition in self.names.definitions if definition.kind == "gate"]
        for definition in self.names.definitions:
            if definition.kind == "group":
                self._attempt(self._declare_members, definition)
            elif definition.kind != "parameter":
                self._attempt(self._declare, definition)
        for gate in gates:
            self._attempt(self._define, gate)
            if requirement := self._attempt(requirement_in, gate):
                self.draft.requirements[gate.notes.get(NAME_ATTRIBUTE, gate.name)] = requirement
        for group in self.names.groups.values():
            self._attempt(self._group, group)
        unused = [gate for gate in gates if gate not in self.used]
        if self.names.event_trees:
            self._event_trees()
        tops = [gate for gate in gates if TOP_ATTRIBUTE in gate.notes]
        if not tops and not self.draft.initiators:
            tops = unused
        self.draft.terminals |= {gate.notes.get(NAME_ATTRIBUTE, gate.name): gate.node for gate in tops}
        if not gates and not self.draft.initiators and roots[0]:
            self.findings.error(
                Problem.NO_TOP, roots[0].place, "the model has no gate, and so no top", "is a file missing?"
            )
        unit = self._attempt(self.names.unit, self.names.units)
        for name in self.overrides:
            if name not in self.values.settable and not self.findings.errors:
                raise unknown_choice("parameter", name, self.values.settable)
        model = self.draft.finish(self.sources, "openpsa")
        numbers = {d.name: d.value for d in self.names.definitions if isinstance(d.value, Formula)}
        # A house event is set by a word, and changes the structure with every change.
        houses = {d.name for d in self.names.definitions if d.kind == "house-event"}
        return replace(
            model,
            params={name: plain(number) for name, number in numbers.items()},
            time_powers={name: 0 for name in numbers if name not in houses},
            overrides=dict(self.overrides),
            unit=unit,
            unquantified=self.unquantified,
            before_ticks=True,
            included=tuple(self.names.includes.sources),
        )

    def _event_trees(self) -> None:
        for element in self.names.event_trees:
            self._attempt(self._draw_in, element)
        trees = Trees(self.names.event_trees, self._attempt)
        paths = Paths(
            trees, self.names, self.values, self.draft, partial(self._node, scope=()), self._attempt
        )
        self.findings.raise_errors()
        self._attempt(Trees.measure, trees)
        self.findings.raise_errors()
        sequences = Sequences(paths)
        for initiator in trees.initiators:
            self._attempt(sequences.add, initiator)
        self.findings.raise_errors()
        started = set(trees.target.values())
        for tree in trees.trees:
            if tree not in started:
                message = f"unused: no initiating event or link leads to '{tree.required('name')}'"
                self.findings.warn(Problem.UNUSED, tree.place, message, "add a <define-initiating-event>")

    def _draw_in(self, element: XmlElement) -> None:
        self.values.draw_within(element, definition_of("event-tree", element, (), private=False))

    def _new_name(self, definition: Definition) -> tuple[str, Origin]:
        name = definition.notes.get(NAME_ATTRIBUTE, definition.name)
        if name in self.draft.origins:
            raise definition.element.mistake(Problem.DECLARED_TWICE, f"'{name}' is declared twice")
        return name, Origin(
            definition.element.place, definition.label, definition.notes.get(SOURCE_ATTRIBUTE, "")
        )

    def _declare(self, definition: Definition) -> None:
        name, origin = self._new_name(definition)
        if definition.kind != "basic-event":
            definition.node = self.draft.reserve(name, origin)
            if definition.kind == "house-event":
                setting = ONE if self._house_value(definition) else ZERO
                definition.value = self.draft.guards.fixed(terms.parameter(definition.name, setting))
                self.draft.define(definition.node, TRUE if definition.value else FALSE)
            return
        timed = self._attempt(self._behaviour, definition) or Timed(Event())
        item = self.draft.item(name, timed.event, origin)
        definition.node = self.draft.leaf(item)
        if timed.inspection:
            self.draft.tie(timed.inspection._replace(items=(item,), name=f"test of {name}"), origin.place)
        if definition.body is None:
            message = f"'{name}' has no probability"
            hint = "give it one; without, only cut sets and pictures can be made"
            if definition.element.tag == "event":
                hint = (
                    "nothing defines it, so it is taken as a basic event; is it misspelt, or a file missing?"
                )
            self.unquantified[name] = origin.place.source.diagnostic(
                Problem.NO_VALUE, "error", origin.place.span, message, hint
            )
            self.findings.warn(Problem.NO_VALUE, origin.place, message, hint)

    def _behaviour(self, definition: Definition) -> Timed:
        if definition.body is None:
            return Timed(Event())
        value = self.values.of(definition)
        if isinstance(value, Timed):
            return value
        if not isinstance(value, Formula):
            raise definition.body.mistake(
                Problem.UNSUPPORTED, "this function of the mission time is not supported as a probability"
            )
        if not is_probability(value_of(value)):
            raise definition.body.mistake(
                Problem.BAD_VALUE, f"a probability must be between 0 and 1, but this is {plain(value):g}"
            )
        return Timed(Event(probability=self.draft.guards.share(value)))

    def _declare_members(self, group: Definition) -> None:
        timed = self._attempt(self._behaviour, group) or Timed(Event())
        for member in group.members:
            name, origin = self._new_name(member)
            member.node = self.draft.leaf(self.draft.item(name, timed.event, origin))
        group.value = timed

    def _group(self, group: Definition) -> None:
        """Call this when all else has its name: the format lets a group share one with an event."""
        evaluate = partial(self.values.evaluate, owner=group)
        factors = factors_of(group.element, len(group.members), evaluate, self.draft.guards)
        if not isinstance(group.value, Timed):
            raise AlreadyReported
        event, inspection = group.value
        name = group.notes.get(NAME_ATTRIBUTE, group.name)
        while name in self.draft.origins:
            name += " (group)"
        place = group.element.place
        self.draft.origins[name] = Origin(place, group.label)
        items = tuple(self.draft.nodes[member.node].item for member in group.members)
        if inspection:  # One for all, or a shared piece would be tested once for each member.
            self.draft.tie(inspection._replace(items=items, name=f"test of {name}"), place)
        method = method_of(group.element)
        self.draft.groups.append(
            (Group(name, items, method, factors, by_chance=not is_constant(event)), place)
        )

    def _house_value(self, definition: Definition) -> bool:
        if definition.name in self.overrides:
            given = self.overrides[definition.name]
            value = {"true": ONE, "false": ZERO}.get(str(given).lower())
            value = override_value(definition.name, given) if value is None else value
            if value not in (0, 1):
                raise UsageError(f"the house event '{definition.name}' can be set only to true or false")
            return bool(value)
        if definition.body is not None and definition.body.tag not in ("constant", "bool"):
            raise definition.body.mistake(Problem.WRONG_KIND, "a house event holds a <constant>")
        return definition.body is not None and truth(definition.body)

    def _define(self, gate: Definition) -> None:
        assert gate.body is not None
        if gate.node >= 0:
            self.draft.define(gate.node, self._formula(gate.body, gate.scope))

    def _node(self, element: XmlElement, scope: tuple[str, ...]) -> int:
        if element.tag not in _REFERENCES:
            return self.draft.gate(self._formula(element, scope), element.place)
        found = self.names.find(element, scope)
        kind = kind_of(element)
        # The format lets a basic event go undeclared, and an event that nothing defines is a basic one.
        if (
            found is None
            and kind in ("event", "basic-event")
            and not self.names.in_outer_container(element, scope)
        ):
            name = element.required("name")
            found = self.names.known[False, name] = Definition("basic-event", name, (), element, "", {}, None)
            self._declare(found)
        if found is None:
            raise self.names.missing(element, scope)
        if kind not in ("event", found.kind):
            raise element.mistake(
                Problem.WRONG_KIND,
                f"'{found.name}' is a {found.kind}, not a {kind}",
                f"write <{found.kind} name=…/>",
            )
        self.used.add(found)
        return found.node if found.node >= 0 else self.draft.stand_in()

    def _formula(self, element: XmlElement, scope: tuple[str, ...]) -> Node:
        tag = element.tag
        if tag in _REFERENCES:
            return Node(Op.OR, (self._node(element, scope),))
        if tag == "constant":
            return TRUE if truth(element) else FALSE
        if tag not in ("and", "or", "xor", "not", "nand", "nor", "iff", "imply", "atleast", "cardinality"):
            raise element.mistake(Problem.UNSUPPORTED, f"<{tag}> is not supported in a formula")
        count = {"not": 1, "imply": 2}.get(tag)
        if not element.children or len(element.children) != (count or len(element.children)):
            raise element.mistake(
                Problem.ARGUMENTS,
                f"<{tag}> takes {count or 'one or more'} arguments, but has {len(element.children)}",
            )
        found = [self._attempt(lambda child: self._node(child, scope), child) for child in element.children]
        inputs = tuple(self.draft.stand_in() if node is None else node for node in found)

        def gate(op: Op, operands: tuple[int, ...], k: int = 0) -> int:
            return self.draft.gate(Node(op, operands, k), element.place)

        if tag in ("atleast", "cardinality"):
            least = _bound(element, "min", inputs)
            most = _bound(element, "max", inputs) if tag == "cardinality" else len(inputs)
            if most >= len(inputs):
                return Node(Op.VOTE, inputs, least)
            return Node(
                Op.AND, (gate(Op.VOTE, inputs, least), gate(Op.NOT, (gate(Op.VOTE, inputs, most + 1),)))
            )
        if tag == "imply":
            return Node(Op.OR, (gate(Op.NOT, inputs[:1]), inputs[1]))
        if tag == "iff" and len(inputs) % 2:  # Each iff is a negated xor, and two negations cancel.
            return Node(Op.XOR, inputs)
        negated = {"nand": Op.AND, "nor": Op.OR, "iff": Op.XOR}.get(tag)
        return Node(Op.NOT, (gate(negated, inputs),)) if negated else Node(Op(tag), inputs)


def _bound(element: XmlElement, attribute: str, inputs: tuple[int, ...]) -> int:
    text = element.required(attribute)
    if not (text.isascii() and text.isdigit() and len(text) < 10) or (
        attribute == "min" and int(text) > len(inputs)
    ):
        raise element.mistake(
            Problem.BAD_VALUE,
            f"'{attribute}' must be a whole number from 0 to {len(inputs)}, but is '{text[:20]}'",
        )
    if len(set(inputs)) < len(inputs):
        raise element.mistake(
            Problem.LISTED_TWICE, f"this <{element.tag}> lists an input twice", "list each input once"
        )
    return int(text)
