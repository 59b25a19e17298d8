"""Reads fault trees in the Open-PSA Model Exchange Format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter

from dft.checker.draft import Draft
from dft.checker.parameters import override_value
from dft.errors import Diagnostic, UsageError, suggestion, unknown_choice
from dft.exact import ONE, ZERO, rounded
from dft.formats.openpsa_numbers import Timed, Value, evaluate, truth
from dft.formats.xml import XmlElement, XmlMistake, parse_xml
from dft.model.behaviour import Event
from dft.model.model import Model, Origin, Overrides
from dft.model.system import FALSE, TRUE, Node, Op
from dft.syntax.source import AlreadyReported, Attempt, Findings, Source

NAME_ATTRIBUTE, TOP_ATTRIBUTE = "dftc-name", "dftc-top"  # What we write for what the format cannot say.

_DEFINED = {f"define-{kind}": kind for kind in ("gate", "basic-event", "house-event", "parameter")}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_REFERENCES = ("event", "gate", "basic-event", "house-event")
_LACKING = {
    "define-event-tree": "event trees",
    "define-initiating-event": "event trees",
    "define-rule": "event trees",
    "define-CCF-group": "common-cause groups",
    "define-substitution": "substitutions",
    "define-alignment": "phases",
}
_TIME_UNITS = {"hours": "h", "hours-1": "h", "years": "year", "years-1": "year", "fit": "fit"}


@dataclass(eq=False)
class _Definition:
    kind: str
    name: str  # The whole path if it is private.
    scope: tuple[str, ...]
    element: XmlElement
    label: str
    notes: dict[str, str]
    body: XmlElement | None
    node: int = -1
    value: Value | None = None


def read_openpsa(sources: Sequence[Source], overrides: Overrides, findings: Findings) -> Model:
    return _Reader(tuple(sources), overrides, findings).model()


class _Reader:
    def __init__(self, sources: tuple[Source, ...], overrides: Overrides, findings: Findings) -> None:
        self.sources = sources
        self.overrides = overrides
        self.findings = findings
        self.draft = Draft(findings)
        self._attempt = Attempt(findings, sources[0])
        self.definitions: list[_Definition] = []
        # By whether it is a parameter, and by its public name or its path.
        self.known: dict[tuple[bool, str], _Definition] = {}
        self.used: set[_Definition] = set()
        self.unquantified: dict[str, Diagnostic] = {}
        self.units: dict[str, XmlElement] = {}

    def model(self) -> Model:
        roots = [self._attempt(self._file, source) for source in self.sources]
        self.findings.raise_errors()
        settable = [d.name for d in self.definitions if d.kind in ("parameter", "house-event")]
        for name in self.overrides:
            if name not in settable:
                raise unknown_choice("parameter", name, settable)
        self._parameters()
        gates = [definition for definition in self.definitions if definition.kind == "gate"]
        for definition in self.definitions:
            if definition.kind != "parameter":
                self._attempt(self._declare, definition)
        for gate in gates:
            self._attempt(self._define, gate)
        tops = [gate for gate in gates if TOP_ATTRIBUTE in gate.notes] or [
            g for g in gates if g not in self.used
        ]
        self.draft.terminals = {gate.notes.get(NAME_ATTRIBUTE, gate.name): gate.node for gate in tops}
        if not gates and roots[0]:
            self.findings.error(roots[0].place, "the model has no gate, and so no top", "is a file missing?")
        unit = self._attempt(self._unit, self.units)
        model = self.draft.finish(self.sources, "openpsa")
        params = {
            d.name: rounded(d.value)
            for d in self.definitions
            if d.name in settable and isinstance(d.value, Fraction)
        }
        return replace(
            model,
            params=params,
            overrides=dict(self.overrides),
            unit=unit,
            unquantified=self.unquantified,
            before_ticks=True,
        )

    def _file(self, source: Source) -> XmlElement:
        root = parse_xml(source)
        if root.tag not in ("opsa-mef", "open-psa"):
            raise root.mistake(
                f"this XML is not an Open-PSA model: it starts with <{root.tag}>", "it needs <opsa-mef>"
            )
        self._collect(root, (), private=False)
        return root

    def _collect(self, container: XmlElement, scope: tuple[str, ...], private: bool) -> None:
        def visit(element: XmlElement) -> None:
            role = element.attributes.get("role") or ("private" if private else "public")
            if role not in ("private", "public"):
                raise element.mistake(f"there is no role '{role[:20]}'", "write private or public")
            hidden = role == "private"
            if element.tag in _CONTAINERS:
                self._collect(
                    element,
                    (*scope, element.required("name")) if element.tag != "model-data" else scope,
                    hidden,
                )
            elif element.tag in _DEFINED:
                self._add(element, scope, hidden)
            elif element.tag in _LACKING:
                message = f"<{element.tag}> is refused: {_LACKING[element.tag]} are not supported"
                raise element.mistake(message, "write what it means as gates and events, or remove it")
            elif element.tag not in ("label", "attributes"):
                hint = "name each file on the command line" if "include" in element.tag else ""
                raise element.mistake(
                    f"<{element.tag}> is not supported here",
                    hint or suggestion(element.tag, [*_DEFINED, *_CONTAINERS]),
                )

        for child in container.children:
            self._attempt(visit, child)

    def _add(self, element: XmlElement, scope: tuple[str, ...], private: bool) -> None:
        kind, name = _DEFINED[element.tag], element.required("name")
        path = ".".join((*scope, name))
        label = " ".join(
            word for child in element.children if child.tag == "label" for word in child.text.split()
        )
        notes = [
            note.attributes
            for child in element.children
            if child.tag == "attributes"
            for note in child.children
        ]
        bodies = [child for child in element.children if child.tag not in ("label", "attributes")]
        if len(bodies) > 1 or element.text or (not bodies and kind in ("gate", "parameter")):
            raise element.mistake(f"<{element.tag}> must hold one {'formula' if kind == 'gate' else 'value'}")
        named = {note.get("name", ""): note.get("value", "") for note in notes}
        definition = _Definition(
            kind, path if private else name, scope, element, label, named, bodies[0] if bodies else None
        )
        for key in dict.fromkeys((definition.name, path)):
            earlier = self.known.setdefault((kind == "parameter", key), definition)
            if earlier is not definition:
                raise element.mistake(
                    f"'{key}' is declared twice", f"it is already at {earlier.element.place}"
                )
        self.definitions.append(definition)
        if kind in ("parameter", "basic-event"):
            self.units |= {e.attributes["unit"]: e for e in _descendants(element) if "unit" in e.attributes}
            bare = (
                e
                for e in _descendants(element)
                if e.tag == "system-mission-time" and "unit" not in e.attributes
            )
            self.units |= dict(zip(["hours"], bare, strict=False))

    def _unit(self, seen: dict[str, XmlElement]) -> str:
        """The format does not say that units are converted, and other tools do not convert them."""
        units = {_TIME_UNITS[word]: element for word, element in seen.items() if word in _TIME_UNITS}
        if "fit" in units or len(units) > 1:
            element = units.get("fit") or units["year"]
            message = f"the unit '{element.attributes['unit']}' is not supported beside hours"
            raise element.mistake(message, "give every rate per hour, and every time in hours")
        return next(iter(units), "h")

    def _find(self, reference: XmlElement, scope: tuple[str, ...]) -> _Definition | None:
        """As in SCRAM: in the reference's own container, and then among public names and whole paths."""
        name = reference.required("name")
        paths = (".".join((*scope, name)), name)
        seen = [found for path in paths if (found := self.known.get((reference.tag == "parameter", path)))]
        outer = self._in_outer_container(reference, scope)
        if not seen:
            return outer if "." in name else None
        found = next((d for d in seen if _kind_of(reference) in ("event", d.kind)), seen[0])
        if outer and outer is not found and found.scope != scope and "." not in name:
            message = f"'{name}' is the public one here: the private '{outer.name}' is seen in its own container only"
            self.findings.warn(reference.place, message, f"for the private one, write {outer.name}")
        return found

    def _in_outer_container(self, reference: XmlElement, scope: tuple[str, ...]) -> _Definition | None:
        for depth in range(len(scope) - 1, 0, -1):
            path = ".".join((*scope[:depth], reference.required("name")))
            if found := self.known.get((reference.tag == "parameter", path)):
                return found
        return None

    def _missing(self, reference: XmlElement, scope: tuple[str, ...]) -> XmlMistake:
        name = reference.required("name")
        if outer := self._in_outer_container(reference, scope):
            message = f"'{name}' is private to '{'.'.join(outer.scope)}', and is not seen in the components inside it"
            return reference.mistake(message, f"write its whole path, {outer.name}")
        hint = suggestion(
            name, (key for is_parameter, key in self.known if is_parameter == (reference.tag == "parameter"))
        )
        return reference.mistake(
            f"'{name}' is never declared", hint or "is a file missing from the command line?"
        )

    def _parameters(self) -> None:
        uses = {
            d: [
                found
                for e in _descendants(d.element)
                if e.tag == "parameter" and e.attributes.get("name") and (found := self._find(e, d.scope))
            ]
            for d in self.definitions
            if d.kind == "parameter"
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            names = " -> ".join(definition.name for definition in reversed(error.args[1]))
            self.findings.error(error.args[1][0].element.place, f"these parameters form a cycle: {names}")
            return
        for definition in order:
            given = self.overrides.get(definition.name)
            definition.value = (
                self._attempt(self._value, definition)
                if given is None
                else override_value(definition.name, given)
            )

    def _value(self, definition: _Definition) -> Value:
        def parameter(reference: XmlElement) -> Value:
            found = self._find(reference, definition.scope)
            if found is None:
                raise self._missing(reference, definition.scope)
            if found.value is None:
                raise AlreadyReported
            return found.value

        assert definition.body is not None
        return evaluate(definition.body, parameter)

    def _declare(self, definition: _Definition) -> None:
        name = definition.notes.get(NAME_ATTRIBUTE, definition.name)
        origin = Origin(definition.element.place, definition.label)
        if name in self.draft.origins:
            raise definition.element.mistake(f"'{name}' is declared twice")
        if definition.kind != "basic-event":
            definition.node = self.draft.reserve(name, origin)
            if definition.kind == "house-event":
                definition.value = Fraction(self._house_value(definition))
                self.draft.define(definition.node, TRUE if definition.value else FALSE)
            return
        value = self._attempt(self._value, definition) if definition.body is not None else None
        timed = (
            value
            if isinstance(value, Timed)
            else Timed(Event(probability=value if isinstance(value, Fraction) else ZERO))
        )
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
                "error", origin.place.span, message, hint
            )
            self.findings.warn(origin.place, message, hint)
        elif isinstance(value, Fraction) and not 0 <= value <= 1:
            raise definition.body.mistake(
                f"a probability must be between 0 and 1, but this is {rounded(value):g}"
            )
        elif not isinstance(value, Fraction | Timed | None):
            raise definition.body.mistake(
                "this function of the mission time is not supported as a probability"
            )

    def _house_value(self, definition: _Definition) -> bool:
        if definition.name in self.overrides:
            given = self.overrides[definition.name]
            value = {"true": ONE, "false": ZERO}.get(str(given).lower())
            value = override_value(definition.name, given) if value is None else value
            if value not in (0, 1):
                raise UsageError(f"the house event '{definition.name}' can be set only to true or false")
            return bool(value)
        if definition.body is not None and definition.body.tag not in ("constant", "bool"):
            raise definition.body.mistake("a house event holds a <constant>")
        return definition.body is not None and truth(definition.body)

    def _define(self, gate: _Definition) -> None:
        assert gate.body is not None
        if gate.node >= 0:
            self.draft.define(gate.node, self._formula(gate.body, gate.scope))

    def _node(self, element: XmlElement, scope: tuple[str, ...]) -> int:
        if element.tag not in _REFERENCES:
            return self.draft.gate(self._formula(element, scope), element.place)
        found = self._find(element, scope)
        kind = _kind_of(element)
        # The format lets a basic event go undeclared, and an event that nothing defines is a basic one.
        if (
            found is None
            and kind in ("event", "basic-event")
            and not self._in_outer_container(element, scope)
        ):
            name = element.required("name")
            found = self.known[False, name] = _Definition("basic-event", name, (), element, "", {}, None)
            self._declare(found)
        if found is None:
            raise self._missing(element, scope)
        if kind not in ("event", found.kind):
            raise element.mistake(
                f"'{found.name}' is a {found.kind}, not a {kind}", f"write <{found.kind} name=…/>"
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
            raise element.mistake(f"<{tag}> is not supported in a formula")
        count = {"not": 1, "imply": 2}.get(tag)
        if not element.children or len(element.children) != (count or len(element.children)):
            raise element.mistake(
                f"<{tag}> takes {count or 'one or more'} arguments, but has {len(element.children)}"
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


def _kind_of(reference: XmlElement) -> str:
    return reference.attributes.get("type") or reference.tag


def _bound(element: XmlElement, attribute: str, inputs: tuple[int, ...]) -> int:
    text = element.required(attribute)
    if not (text.isascii() and text.isdigit() and len(text) < 10) or (
        attribute == "min" and int(text) > len(inputs)
    ):
        raise element.mistake(
            f"'{attribute}' must be a whole number from 0 to {len(inputs)}, but is '{text[:20]}'"
        )
    if len(set(inputs)) < len(inputs):
        raise element.mistake(f"this <{element.tag}> lists an input twice", "list each input once")
    return int(text)


def _descendants(element: XmlElement) -> Iterator[XmlElement]:
    yield element
    for child in element.children:
        yield from _descendants(child)
