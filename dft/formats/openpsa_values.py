"""Gives Open-PSA's parameters their values, and evaluates expressions that use them or test a path."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import chain, count
from typing import NamedTuple

from dft.checker.guards import Guards
from dft.checker.parameters import override_value
from dft.formats.openpsa_deviates import DEVIATES, drawn
from dft.formats.openpsa_names import NAME_ATTRIBUTE, Definition, Names
from dft.formats.openpsa_numbers import TESTS, Expressions, Value
from dft.formats.xml import XmlElement, descendants
from dft.model.draws import Draw
from dft.model.model import Overrides
from dft.model.terms import Formula
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Attempt


class Position(NamedTuple):
    """What the tests can ask about a path."""

    initiator: str
    states: Mapping[str, str]  # Of the functional events passed in this tree.

    def passes(self, test: XmlElement) -> bool:
        if test.tag == "test-initiating-event":
            return test.required("name") == self.initiator
        return self.states.get(test.required("name")) == test.required("state")


class _Needs(NamedTuple):
    tests: list[XmlElement]  # Through parameters too.
    parameters: list[Definition]  # Those with tests in them, each after those that it uses.


class Values:
    def __init__(self, names: Names, overrides: Overrides, guards: Guards, attempt: Attempt) -> None:
        self.names = names
        self.overrides = overrides
        self.settable: dict[str, None] = {}  # Parameters, house events and inline deviates, in order.
        self.guards = guards
        self._attempt = attempt
        self._testing: dict[Definition, int] = {}  # Parameters that have a value only on a path, in order.
        self._needs: dict[XmlElement, _Needs] = {}
        self._on_paths: dict[tuple[XmlElement, tuple[bool, ...]], Value] = {}
        self._draw_names: dict[XmlElement, str] = {}

    def settle_parameters(self) -> None:
        self.settable |= {
            d.name: None for d in self.names.definitions if d.kind in ("parameter", "house-event")
        }
        uses = {d: self._used(d.element, d.scope) for d in self.names.definitions if d.kind == "parameter"}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            names = " -> ".join(definition.name for definition in reversed(error.args[1]))
            self.names.findings.error(
                Problem.CYCLE, error.args[1][0].element.place, f"these parameters form a cycle: {names}"
            )
            return
        for definition in order:
            value: Value | None
            if (given := self.overrides.get(definition.name)) is not None:
                value = override_value(definition.name, given)
            elif _tests_in(definition.element) or any(used in self._testing for used in uses[definition]):
                self._testing[definition] = len(self._testing)
                self._attempt(partial(self.draw_within, owner=definition), definition.element)
                continue
            else:
                value = self._attempt(self.of, definition)
            if isinstance(value, Formula):
                value = self.guards.parameter(definition.name, value)
            definition.value = value

    def of(self, definition: Definition) -> Value:
        assert definition.body is not None
        return self.evaluate(definition.body, definition)

    def evaluate(self, expression: XmlElement, owner: Definition) -> Value:
        return self._evaluate(expression, owner, None, {})

    def on_path(self, expression: XmlElement, owner: Definition, position: Position) -> Value:
        needs = self.needs(expression)
        key = expression, tuple(map(position.passes, needs.tests))
        if key not in self._on_paths:
            here: dict[Definition, Value] = {}
            for parameter in needs.parameters:
                assert parameter.body is not None
                here[parameter] = self._evaluate(parameter.body, parameter, position, here)
            self._on_paths[key] = self._evaluate(expression, owner, position, here)
        return self._on_paths[key]

    def needs(self, expression: XmlElement, scope: tuple[str, ...] = ()) -> _Needs:
        if expression not in self._needs:
            found: set[Definition] = set()
            waiting = self._used(expression, scope)
            while waiting:
                if (parameter := waiting.pop()) in self._testing and parameter not in found:
                    found.add(parameter)
                    waiting += self._used(parameter.element, parameter.scope)
            parameters = sorted(found, key=self._testing.__getitem__)
            holders = (expression, *(parameter.element for parameter in parameters))
            self._needs[expression] = _Needs([test for one in holders for test in _tests_in(one)], parameters)
        return self._needs[expression]

    def _used(self, element: XmlElement, scope: tuple[str, ...]) -> list[Definition]:
        references = (one for one in descendants(element) if one.tag == "parameter")
        return [
            found
            for one in references
            if one.attributes.get("name") and (found := self.names.find(one, scope))
        ]

    def _evaluate(
        self,
        expression: XmlElement,
        owner: Definition,
        position: Position | None,
        here: Mapping[Definition, Value],
    ) -> Value:
        def named(reference: XmlElement) -> Value:
            if reference.tag in TESTS and position:
                return Fraction(position.passes(reference))
            found = None if reference.tag in TESTS else self.names.find(reference, owner.scope)
            if found and found in here:
                return here[found]
            if reference.tag in TESTS or found in self._testing:
                message = f"'{owner.name}' cannot depend on a test of the initiating or a functional event"
                hint = "test in an event tree's <if> or <collect-expression>"
                raise reference.mistake(Problem.UNSUPPORTED, message, hint)
            if found is None:
                raise self.names.missing(reference, owner.scope)
            if found.value is None:
                raise AlreadyReported
            return found.value

        return Expressions(named, partial(self._drawn, owner), self.guards).evaluate(expression)

    def draw_within(self, element: XmlElement, owner: Definition) -> None:
        """Name its deviates in the order written, since another sample may take other paths."""
        if element.tag in DEVIATES:
            if self.needs(element, owner.scope).tests:
                message = f"a test of a path inside <{element.tag}> is not supported"
                raise element.mistake(
                    Problem.UNSUPPORTED, message, "choose between whole deviates with <ite>"
                )
            self.evaluate(element, owner)
        else:
            for child in element.children:
                self.draw_within(child, owner)

    def _drawn(self, owner: Definition, deviate: XmlElement, draw: Draw) -> Formula:
        name = self._draw_name(owner, deviate)
        self.settable[name] = None
        if name in self.overrides:
            return self.guards.parameter(name, override_value(name, self.overrides[name]))
        return drawn(name, draw, self.guards)

    def _draw_name(self, owner: Definition, deviate: XmlElement) -> str:
        """A parameter that is just a deviate is that draw. Any other is called after what holds it."""
        if owner.kind == "parameter" and deviate is owner.body:
            return owner.name
        if deviate not in self._draw_names:  # It is one draw on all paths.
            name = owner.notes.get(NAME_ATTRIBUTE, owner.name)
            numbered = chain([name], (f"{name} #{number}" for number in count(2)))
            self._draw_names[deviate] = next(
                one for one in numbered if one not in self.settable and (True, one) not in self.names.known
            )
        return self._draw_names[deviate]


def _tests_in(element: XmlElement) -> list[XmlElement]:
    return [one for one in descendants(element) if one.tag in TESTS]
