"""Checks the statements that tie components together."""

from functools import partial
from typing import assert_never

from dft.checker.attributes import truth
from dft.checker.common import group_of
from dft.checker.conditions import Conditions
from dft.checker.draft import Draft
from dft.checker.times import period
from dft.exact import ONE, ZERO
from dft.model.behaviour import Event, Fixed, Law
from dft.model.costs import Cost
from dft.model.system import TRUE, Crew, Inspection, Link, Renewal, Restriction, Trigger
from dft.syntax import statements, tree
from dft.syntax.problems import Problem
from dft.syntax.source import Place

TieStatement = (
    statements.Link
    | statements.Trigger
    | statements.Crew
    | statements.Inspection
    | statements.Sequence
    | statements.Mutex
    | statements.Common
    | statements.Renewal
    | statements.Cost
)
_EVENTS = (statements.Event,)
_INSPECTION_ATTRIBUTES = ("every", "first", "coverage", "false_alarm", "miss", "restart")


class Ties:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._crew_of: dict[int, str] = {}

    def add(self, statement: TieStatement, conditions: Conditions) -> None:
        match statement:
            case statements.Link():
                self._link(statement, conditions)
            case statements.Trigger():
                self._trigger(statement, conditions)
            case statements.Crew():
                self._crew(statement, conditions)
            case statements.Inspection():
                self._inspection(statement, conditions)
            case statements.Sequence() | statements.Mutex():
                self._restriction(statement, conditions)
            case statements.Renewal():
                self._renewal(statement, conditions)
            case statements.Cost():
                self._cost(statement, conditions)
            case statements.Common():
                _, place = self._named(statement.declared, conditions)
                if group := group_of(statement, conditions):
                    self.draft.groups.append((group, place))
            case _:
                assert_never(statement)

    def _named(self, declared: tree.Declared, conditions: Conditions) -> tuple[str, Place]:
        name = conditions.names.prefix + declared.name.text
        self.draft.origins[name] = conditions.reader.origin(declared)
        return name, self.draft.origins[name].place

    def _link(self, statement: statements.Link, conditions: Conditions) -> None:
        reader = conditions.reader
        given = reader.attributes(statement.arguments, ("load", "repair"), statement.noun)
        if not statement.arguments.values:
            hint = "add (load = …) or (repair = …)"
            reader.error(Problem.MISSING, statement.keyword_span, "this link changes nothing", hint)
        load = reader.optional(given, "load", conditions.scope.factor, 1.0)
        repair = reader.optional(given, "repair", conditions.scope.factor, 1.0)
        items = conditions.items(statement.targets, (statements.Event, statements.Chain), statement.noun)
        link = Link(items, conditions.node(statement.condition), load, repair)
        self.draft.tie(link, reader.place(statement.keyword_span))

    def _trigger(self, statement: statements.Trigger, conditions: Conditions) -> None:
        reader = conditions.reader
        given = reader.attributes(statement.arguments, ("probability",), statement.noun)
        probability = reader.optional(given, "probability", conditions.scope.fraction, ONE)
        items = conditions.items(statement.targets, _EVENTS, statement.noun)
        trigger = Trigger(items, conditions.node(statement.condition), probability)
        self.draft.tie(trigger, reader.place(statement.keyword_span))

    def _crew(self, statement: statements.Crew, conditions: Conditions) -> None:
        reader = conditions.reader
        name, place = self._named(statement.declared, conditions)
        given = reader.attributes(statement.arguments, ("size",), statement.noun)
        size = reader.optional(given, "size", partial(conditions.scope.whole, least=1), 1)
        items = conditions.items(statement.targets, _EVENTS, statement.noun)
        for item in items:
            if self._crew_of.setdefault(item, name) != name:
                message = f"'{self.draft.items[item].name}' already has the crew '{self._crew_of[item]}'"
                reader.error(Problem.LISTED_TWICE, place.span, message, "an event has at most one crew")
                break
        self.draft.tie(Crew(items, size, name), place)

    def _inspection(self, statement: statements.Inspection, conditions: Conditions) -> None:
        reader = conditions.reader
        scope = conditions.scope
        name, place = self._named(statement.declared, conditions)
        given = reader.attributes(statement.arguments, _INSPECTION_ATTRIBUTES, statement.noun)
        if "every" not in given:
            reader.error(Problem.MISSING, place.span, "this inspection has no period", "add (every = …)")
        items = conditions.items(statement.targets, _EVENTS, statement.noun)
        restart = reader.optional(given, "restart", partial(truth, scope=scope), False)
        if restart and len(items) > 1:
            message = "an inspection that restarts can serve one event only"
            reader.error(
                Problem.ARGUMENTS, given["restart"].span, message, "write one inspection for each event"
            )
        stand_in: Law = Fixed(ONE)
        every: Law = reader.optional(
            given, "every", partial(period, scope=scope, service="inspection"), stand_in
        )
        inspection = Inspection(
            items,
            every,
            name,
            reader.optional(given, "first", scope.duration, None),
            reader.optional(given, "false_alarm", scope.fraction, ZERO),
            reader.optional(given, "miss", scope.fraction, ZERO),
            restart,
        )
        if (coverage := reader.optional(given, "coverage", scope.fraction, ONE)) != 1:
            self.draft.coverage[name] = coverage
        self.draft.tie(inspection, place)

    def _renewal(self, statement: statements.Renewal, conditions: Conditions) -> None:
        reader = conditions.reader
        scope = conditions.scope
        name, place = self._named(statement.declared, conditions)
        given = reader.attributes(statement.arguments, ("every", "first", "restart"), statement.noun)
        items = conditions.items(statement.targets, (statements.Event, statements.Chain), statement.noun)
        restart = reader.optional(given, "restart", partial(truth, scope=scope), False)
        if "every" not in given and (given or statement.condition is None):
            hint = "add (every = …)" if given else "add (every = …), or when and a condition"
            reader.error(Problem.MISSING, place.span, "this renewal has no period", hint)
        elif restart and any(not isinstance(self.draft.items[i].behaviour, Event) for i in items):
            message = "a renewal that restarts cannot serve a chain"
            reader.error(Problem.ARGUMENTS, given["restart"].span, message, "leave out restart")
        elif restart and len(items) > 1:
            message = "a renewal that restarts can serve one event only"
            reader.error(
                Problem.ARGUMENTS, given["restart"].span, message, "write one renewal for each event"
            )
        renewal = Renewal(
            items,
            reader.optional(given, "every", partial(period, scope=scope, service="renewal"), None),
            name,
            conditions.node(statement.condition) if statement.condition else self.draft.gate(TRUE, place),
            reader.optional(given, "first", scope.duration, None),
            restart and bool(items),
        )
        self.draft.tie(renewal, place)

    def _cost(self, statement: statements.Cost, conditions: Conditions) -> None:
        reader = conditions.reader
        scope = conditions.scope
        name, place = self._named(statement.declared, conditions)
        given = reader.attributes(statement.arguments, ("each", "rate"), statement.noun)
        if given.keys() == {"each"} and statement.targets and not statement.condition:
            amount = reader.optional(given, "each", scope.factor, 0.0)
            self.draft.costs.append(Cost(name, amount, False, *conditions.counted(statement.targets)))
        elif given.keys() == {"rate"} and not statement.targets:
            node = (
                conditions.node(statement.condition) if statement.condition else self.draft.gate(TRUE, place)
            )
            self.draft.costs.append(
                Cost(name, reader.optional(given, "rate", scope.frequency, 0.0), True, (node,))
            )
        elif len(given) == len(statement.arguments.values):  # Else its mistake is on record.
            message = "a cost has either 'each' and what it is for, or a 'rate' and when it runs"
            hint = f"write {statement.form}, or cost Lost (rate = 500) when Down"
            reader.error(Problem.ARGUMENTS, place.span, message, hint)

    def _restriction(self, statement: statements.Sequence | statements.Mutex, conditions: Conditions) -> None:
        reader = conditions.reader
        members = tuple(conditions.nodes(statement.members))
        if len(set(members)) < len(members):
            message = f"this {statement.keyword} lists a member twice"
            reader.error(Problem.LISTED_TWICE, statement.keyword_span, message)
        restriction = Restriction(members, exclusive=isinstance(statement, statements.Mutex))
        self.draft.tie(restriction, reader.place(statement.keyword_span))
