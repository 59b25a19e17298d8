"""Follows every path of an Open-PSA event tree, and notes what is collected on it."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from dft.checker.draft import Draft
from dft.formats.openpsa_houses import Flipped, Houses
from dft.formats.openpsa_names import Definition, Names
from dft.formats.openpsa_numbers import TESTS, Value, truth
from dft.formats.openpsa_trees import Trees
from dft.formats.openpsa_values import Position, Values
from dft.formats.xml import XmlElement, content, descendants
from dft.model.terms import Formula
from dft.syntax.problems import Problem
from dft.syntax.source import Attempt


class Turn(NamedTuple):
    fork: XmlElement
    path: XmlElement


class Factor(NamedTuple):
    value: Value
    element: XmlElement


class Walk(NamedTuple):
    end: XmlElement  # Its <sequence>.
    met: list[Turn | Factor | int]  # In order. A number is the node of a formula.


class _Trail(NamedTuple):
    """What has been met, as a chain that paths share as far as they run together."""

    last: Turn | Factor | int
    before: "_Trail | None"


class _Agenda(NamedTuple):
    first: XmlElement
    rest: "_Agenda | None"


class _Walker(NamedTuple):
    position: Position
    agenda: _Agenda | None
    trail: _Trail | None = None
    flipped: Flipped = frozenset()
    collection: XmlElement | None = None  # The latest.
    end: XmlElement | None = None  # None again after a link, since a linking sequence is not reported.


class Paths:
    def __init__(
        self,
        trees: Trees,
        names: Names,
        values: Values,
        draft: Draft,
        node_of: Callable[[XmlElement], int],
        attempt: Attempt,
    ) -> None:
        self.trees = trees
        self.names = names
        self.values = values
        self.draft = draft
        self._node_of = node_of
        self._formulas: dict[XmlElement, int] = {}
        self._settings: dict[XmlElement, tuple[int, bool]] = {}  # A house event, and whether it is flipped.
        for instruction in trees.instructions:
            attempt(self._prepare, instruction)
        self._houses = Houses(draft, [house for house, _ in self._settings.values()])

    def _prepare(self, instruction: XmlElement) -> None:
        """Also for what no path reaches, so that its mistakes are found."""
        body = instruction.children[0]
        if instruction.tag == "collect-formula":
            self._formulas[instruction] = self._node_of(body)
        elif instruction.tag == "set-house-event":
            self._settings[instruction] = self._setting(instruction)
        else:
            for reference in descendants(body):
                if reference.tag == "parameter" and not self.names.find(reference, ()):
                    raise self.names.missing(reference, ())
            for test in self.values.needs(body).tests:
                self._check_test(test, instruction)

    def _setting(self, instruction: XmlElement) -> tuple[int, bool]:
        house = self.names.find(instruction, ())
        if house is None:
            raise self.names.missing(instruction, ())
        if house.kind != "house-event":
            raise instruction.mistake(
                Problem.WRONG_KIND, f"'{house.name}' is a {house.kind}, not a house-event"
            )
        if (direction := instruction.attributes.get("direction", "forward")) != "forward":
            hint = "set it before the collections that it is meant for"
            raise instruction.mistake(
                Problem.UNSUPPORTED, f"the direction '{direction[:20]}' is not supported", hint
            )
        (constant,) = instruction.children
        if constant.tag not in ("constant", "bool"):
            raise constant.mistake(Problem.WRONG_KIND, "a house event holds a <constant>")
        return house.node, truth(constant) != bool(house.value)

    def _check_test(self, test: XmlElement, instruction: XmlElement) -> None:
        name = test.required("name")
        warn = self.draft.findings.warn
        if test.tag == TESTS[0]:
            if all(name != one.attributes["name"] for one in self.trees.initiators):
                warn(
                    Problem.NEVER_TRUE,
                    test.place,
                    f"this is never true: there is no initiating event '{name}'",
                )
        elif (state := test.required("state")) not in self.trees.states.get(name, ()):
            warn(
                Problem.NEVER_TRUE,
                test.place,
                f"this is never true: no fork on '{name}' has the state '{state}'",
            )
        elif instruction.tag == "collect-expression":
            message = "this test is made on the path, but SCRAM takes it as false in a collected expression"
            warn(
                Problem.DIALECT, test.place, message, "both agree on an <if> around the <collect-expression>"
            )

    def of(self, initiator: Definition) -> Iterator[Walk]:
        start = self.trees.start[self.trees.target[initiator.element]]
        waiting = [_Walker(Position(initiator.name, {}), _Agenda(start, None))]
        while waiting:
            walker = waiting.pop()
            if walker.agenda:
                element, rest = walker.agenda
                waiting += reversed(self._after(element, walker._replace(agenda=rest), initiator))
            elif walker.end:
                met = []
                trail = walker.trail
                while trail:
                    met.append(trail.last)
                    trail = trail.before
                yield Walk(walker.end, met[::-1])

    def _after(self, element: XmlElement, walker: _Walker, initiator: Definition) -> list[_Walker]:
        target = self.trees.target
        match element.tag:
            case "fork":
                return [_turned(walker, Turn(element, path)) for path in element.children]
            case "sequence":
                return [_doing(content(target[element]), walker._replace(end=element))]
            case "branch" | "rule":
                return [_doing(content(target[element]), walker)]
            case "event-tree":
                walker = walker._replace(end=None)
                agenda = _Agenda(self.trees.start[target[element]], None)
                return [walker._replace(position=Position(initiator.name, {}), agenda=agenda), walker]
            case "if":
                condition, then, *otherwise = element.children
                value = self.values.on_path(condition, initiator, walker.position)
                if not isinstance(value, Formula):
                    message = "the condition of an <if> cannot change with the mission time"
                    raise condition.mistake(Problem.UNSUPPORTED, message)
                return [_doing([then] if self.draft.guards.fixed(value) else otherwise, walker)]
            case "set-house-event":
                house, is_flipped = self._settings[element]
                flipped = walker.flipped | {house} if is_flipped else walker.flipped - {house}
                return [walker._replace(flipped=flipped)]
            case "collect-formula":
                node = self._houses.flipped(self._formulas[element], walker.flipped, element.place)
                return [_collecting(node, element, walker)]
            case "collect-expression":
                value = self.values.on_path(element.children[0], initiator, walker.position)
                return [_collecting(Factor(value, element), element, walker)]
            case _:
                return [_doing(content(element), walker)]


def _doing(elements: list[XmlElement], walker: _Walker) -> _Walker:
    agenda = walker.agenda
    for element in reversed(elements):
        agenda = _Agenda(element, agenda)
    return walker._replace(agenda=agenda)


def _turned(walker: _Walker, turn: Turn) -> _Walker:
    name = turn.fork.required("functional-event")
    if name in walker.position.states:
        raise turn.fork.mistake(
            Problem.LISTED_TWICE, f"a path that leads here has forked on '{name}' already"
        )
    states: Mapping[str, str] = {**walker.position.states, name: turn.path.required("state")}
    position = walker.position._replace(states=states)
    return _doing(content(turn.path), walker._replace(position=position, trail=_Trail(turn, walker.trail)))


def _collecting(found: Factor | int, element: XmlElement, walker: _Walker) -> _Walker:
    if walker.collection and walker.collection.tag != element.tag:
        message = f"this path mixes formulas and expressions: it has <{walker.collection.tag}> at {walker.collection.place}"
        raise element.mistake(Problem.WRONG_KIND, message, "make the number a basic event, and collect that")
    return walker._replace(trail=_Trail(found, walker.trail), collection=element)
