"""Collects what Open-PSA files define, and finds the definition that a reference means."""

from dataclasses import dataclass, field

from dft.errors import suggestion
from dft.formats.openpsa_groups import distribution_of, members_of
from dft.formats.openpsa_numbers import Value
from dft.formats.openpsa_trees import DEFINITIONS
from dft.formats.xinclude import ROOTS, Includes
from dft.formats.xml import XmlElement, XmlMistake, content, descendants
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import Attempt, Findings, Source

# What we write for what the format cannot say. A group holds the last three for its members, with their names added.
TOP_ATTRIBUTE = "dftc-top"
FREQUENCY_ATTRIBUTE = "dftc-frequency"
NAME_ATTRIBUTE = "dftc-name"
LABEL_ATTRIBUTE = "dftc-label"
SOURCE_ATTRIBUTE = "dftc-source"

_GROUP = "define-CCF-group"
_DEFINED = {f"define-{kind}": kind for kind in ("gate", "basic-event", "house-event", "parameter")}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_LACKING = {"define-substitution": "substitutions", "define-alignment": "alignments"}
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
    members: list["Definition"] = field(default_factory=list)  # Of a common-cause group.


class Names:
    def __init__(self, findings: Findings, attempt: Attempt) -> None:
        self.findings = findings
        self._attempt = attempt
        self.definitions: list[Definition] = []
        # By whether it is a parameter, and by its public name or its path.
        self.known: dict[tuple[bool, str], Definition] = {}
        self.groups: dict[str, Definition] = {}  # They have names of their own.
        self.units: dict[str, XmlElement] = {}
        self.event_trees: list[XmlElement] = []  # With initiating events and rules.
        self.includes = Includes(findings)

    def add_file(self, source: Source) -> XmlElement:
        root = self.includes.root_of(source)
        if root.tag not in ROOTS:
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
            elif element.tag == _GROUP:
                self._add_group(element, scope, hidden)
            elif element.tag in DEFINITIONS and not scope:
                self.event_trees.append(element)
                self._note_units(element)
            elif element.tag in _LACKING:
                message = f"<{element.tag}> is refused: {_LACKING[element.tag]} are not supported"
                raise element.mistake(
                    Problem.UNSUPPORTED, message, "write what it means as gates and events, or remove it"
                )
            elif element.tag not in ("label", "attributes"):
                hint = "put it directly in <opsa-mef>" if element.tag in DEFINITIONS else ""
                raise element.mistake(
                    Problem.UNSUPPORTED,
                    f"<{element.tag}> is not supported here",
                    hint or suggestion(element.tag, [*_DEFINED, _GROUP, *_CONTAINERS, *DEFINITIONS]),
                )

        for child in container.children:
            self._attempt(visit, child)

    def _add(self, element: XmlElement, scope: tuple[str, ...], private: bool) -> None:
        kind = _DEFINED[element.tag]
        definition = definition_of(kind, element, scope, private)
        bodies = content(element)
        if len(bodies) > 1 or element.text or (not bodies and kind in ("gate", "parameter")):
            raise element.mistake(
                Problem.ARGUMENTS, f"<{element.tag}> must hold one {'formula' if kind == 'gate' else 'value'}"
            )
        definition.body = bodies[0] if bodies else None
        self._make_known(definition)
        self.definitions.append(definition)
        if kind in ("parameter", "basic-event"):
            self._note_units(element)

    def _add_group(self, element: XmlElement, scope: tuple[str, ...], private: bool) -> None:
        """A group defines its members, which are as private as it is."""
        group = definition_of("group", element, scope, private)
        _require_first(group.name, group, self.groups.setdefault(group.name, group))
        for listed in members_of(element):
            member = definition_of("basic-event", listed, scope, private)
            name = listed.required("name")
            member.label = group.notes.get(f"{LABEL_ATTRIBUTE}-{name}", "")
            member.notes[SOURCE_ATTRIBUTE] = group.notes.get(f"{SOURCE_ATTRIBUTE}-{name}", "")
            member.notes[NAME_ATTRIBUTE] = group.notes.get(f"{NAME_ATTRIBUTE}-{name}", member.name)
            self._make_known(member)
            group.members.append(member)
        group.body = distribution_of(element)
        self.definitions.append(group)
        self._note_units(element)

    def _make_known(self, definition: Definition) -> None:
        path = ".".join((*definition.scope, definition.element.required("name")))
        for key in dict.fromkeys((definition.name, path)):
            earlier = self.known.setdefault((definition.kind == "parameter", key), definition)
            _require_first(key, definition, earlier)

    def _note_units(self, element: XmlElement) -> None:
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


def definition_of(kind: str, element: XmlElement, scope: tuple[str, ...], private: bool) -> Definition:
    name = element.required("name")
    label = " ".join(
        word for child in element.children if child.tag == "label" for word in child.text.split()
    )
    notes = {
        note.attributes.get("name", ""): note.attributes.get("value", "")
        for child in element.children
        if child.tag == "attributes"
        for note in child.children
    }
    return Definition(kind, ".".join((*scope, name)) if private else name, scope, element, label, notes, None)


def _require_first(key: str, definition: Definition, earlier: Definition) -> None:
    if earlier is not definition:
        hint = f"it is already at {earlier.element.place}"
        if "basic-event" in (earlier.element.tag, definition.element.tag):
            hint += "; a common-cause group defines its members"
        raise definition.element.mistake(Problem.DECLARED_TWICE, f"'{key}' is declared twice", hint)


def kind_of(reference: XmlElement) -> str:
    return reference.attributes.get("type") or reference.tag
