"""Collects what Open-PSA files define, and finds the definition that a reference means."""

from collections.abc import Iterator
from dataclasses import dataclass

from dft.errors import suggestion
from dft.formats.openpsa_numbers import Value
from dft.formats.xml import XmlElement, XmlMistake, parse_xml
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import Attempt, Findings, Source

_DEFINED = {f"define-{kind}": kind for kind in ("gate", "basic-event", "house-event", "parameter")}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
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
class Definition:
    kind: str
    name: str  # The whole path if it is private.
    scope: tuple[str, ...]
    element: XmlElement
    label: str
    notes: dict[str, str]
    body: XmlElement | None
    node: int = -1
    value: Value | None = None


class Names:
    def __init__(self, findings: Findings, attempt: Attempt) -> None:
        self.findings = findings
        self._attempt = attempt
        self.definitions: list[Definition] = []
        # By whether it is a parameter, and by its public name or its path.
        self.known: dict[tuple[bool, str], Definition] = {}
        self.units: dict[str, XmlElement] = {}

    def add_file(self, source: Source) -> XmlElement:
        root = parse_xml(source)
        if root.tag not in ("opsa-mef", "open-psa"):
            raise root.mistake(
                Problem.FOREIGN_FILE,
                f"this XML is not an Open-PSA model: it starts with <{root.tag}>",
                "it needs <opsa-mef>",
            )
        self._collect(root, (), private=False)
        return root

    def _collect(self, container: XmlElement, scope: tuple[str, ...], private: bool) -> None:
        def visit(element: XmlElement) -> None:
            role = element.attributes.get("role") or ("private" if private else "public")
            if role not in ("private", "public"):
                raise element.mistake(
                    Problem.UNKNOWN_WORD, f"there is no role '{role[:20]}'", "write private or public"
                )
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
                raise element.mistake(
                    Problem.UNSUPPORTED, message, "write what it means as gates and events, or remove it"
                )
            elif element.tag not in ("label", "attributes"):
                hint = "name each file on the command line" if "include" in element.tag else ""
                raise element.mistake(
                    Problem.UNSUPPORTED,
                    f"<{element.tag}> is not supported here",
                    hint or suggestion(element.tag, [*_DEFINED, *_CONTAINERS]),
                )

        for child in container.children:
            self._attempt(visit, child)

    def _add(self, element: XmlElement, scope: tuple[str, ...], private: bool) -> None:
        kind = _DEFINED[element.tag]
        name = element.required("name")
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
            raise element.mistake(
                Problem.ARGUMENTS, f"<{element.tag}> must hold one {'formula' if kind == 'gate' else 'value'}"
            )
        named = {note.get("name", ""): note.get("value", "") for note in notes}
        definition = Definition(
            kind, path if private else name, scope, element, label, named, bodies[0] if bodies else None
        )
        for key in dict.fromkeys((definition.name, path)):
            earlier = self.known.setdefault((kind == "parameter", key), definition)
            if earlier is not definition:
                raise element.mistake(
                    Problem.DECLARED_TWICE,
                    f"'{key}' is declared twice",
                    f"it is already at {earlier.element.place}",
                )
        self.definitions.append(definition)
        if kind in ("parameter", "basic-event"):
            for inner in descendants(element):
                if "unit" in inner.attributes:
                    self.units[inner.attributes["unit"]] = inner
                elif inner.tag == "system-mission-time":
                    self.units.setdefault("hours", inner)

    def unit(self, seen: dict[str, XmlElement]) -> str:
        """The format does not say that units are converted, and other tools do not convert them."""
        units = {_TIME_UNITS[word]: element for word, element in seen.items() if word in _TIME_UNITS}
        if "fit" in units or len(units) > 1:
            element = units.get("fit") or units["year"]
            message = f"the unit '{element.attributes['unit']}' is not supported beside hours"
            raise element.mistake(
                Problem.UNSUPPORTED, message, "give every rate per hour, and every time in hours"
            )
        return next(iter(units), "h")

    def find(self, reference: XmlElement, scope: tuple[str, ...]) -> Definition | None:
        """As in SCRAM: in the reference's own container, and then among public names and whole paths."""
        name = reference.required("name")
        paths = (".".join((*scope, name)), name)
        seen = [found for path in paths if (found := self.known.get((reference.tag == "parameter", path)))]
        outer = self.in_outer_container(reference, scope)
        if not seen:
            return outer if "." in name else None
        found = next((d for d in seen if kind_of(reference) in ("event", d.kind)), seen[0])
        if outer and outer is not found and found.scope != scope and "." not in name:
            message = f"'{name}' is the public one here: the private '{outer.name}' is seen in its own container only"
            self.findings.warn(
                Problem.AMBIGUOUS, reference.place, message, f"for the private one, write {outer.name}"
            )
        return found

    def in_outer_container(self, reference: XmlElement, scope: tuple[str, ...]) -> Definition | None:
        for depth in range(len(scope) - 1, 0, -1):
            path = ".".join((*scope[:depth], reference.required("name")))
            if found := self.known.get((reference.tag == "parameter", path)):
                return found
        return None

    def missing(self, reference: XmlElement, scope: tuple[str, ...]) -> XmlMistake:
        name = reference.required("name")
        if outer := self.in_outer_container(reference, scope):
            message = f"'{name}' is private to '{'.'.join(outer.scope)}', and is not seen in the components inside it"
            return reference.mistake(Problem.UNKNOWN_NAME, message, f"write its whole path, {outer.name}")
        hint = name_hint(
            name, (key for is_parameter, key in self.known if is_parameter == (reference.tag == "parameter"))
        )
        return reference.mistake(
            Problem.UNKNOWN_NAME,
            f"'{name}' is never declared",
            hint or "is a file missing from the command line?",
        )


def kind_of(reference: XmlElement) -> str:
    return reference.attributes.get("type") or reference.tag


def descendants(element: XmlElement) -> Iterator[XmlElement]:
    yield element
    for child in element.children:
        yield from descendants(child)
