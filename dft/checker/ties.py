"""Checks the statements that tie components together."""

from dft.checker.attributes import Reader, truth
from dft.checker.conditions import Conditions
from dft.checker.draft import Draft
from dft.checker.numbers import Scope
from dft.checker.times import period
from dft.exact import ONE, ZERO
from dft.model.behaviour import Fixed, Law
from dft.model.system import Crew, Inspection, Link, Restriction, Trigger
from dft.syntax import statements
from dft.syntax.problems import Problem

_EVENTS = (statements.Event,)
_INSPECTION_ATTRIBUTES = ("every", "first", "false_alarm", "miss", "restart")


class Ties:
    def __init__(self, reader: Reader, draft: Draft, scope: Scope, conditions: Conditions) -> None:
        self.reader = reader
        self.draft = draft
        self.scope = scope
        self.conditions = conditions
        self._crew_of: dict[int, str] = {}

    def link(self, statement: statements.Link) -> None:
        given = self.reader.attributes(statement.arguments, ("load", "repair"), statement.noun)
        if not statement.arguments.values:
            hint = "add (load = …) or (repair = …)"
            self.reader.error(Problem.MISSING, statement.keyword_span, "this link changes nothing", hint)
        load = self.reader.optional(given, "load", self.scope.factor, 1.0)
        repair = self.reader.optional(given, "repair", self.scope.factor, 1.0)
        items = self.conditions.items(statement.targets, (statements.Event, statements.Chain), statement.noun)
        link = Link(items, self.conditions.node(statement.condition), load, repair)
        self.draft.tie(link, self.reader.place(statement.keyword_span))

    def trigger(self, statement: statements.Trigger) -> None:
        given = self.reader.attributes(statement.arguments, ("probability",), statement.noun)
        probability = self.reader.optional(given, "probability", self.scope.fraction, ONE)
        items = self.conditions.items(statement.targets, _EVENTS, statement.noun)
        trigger = Trigger(items, self.conditions.node(statement.condition), probability)
        self.draft.tie(trigger, self.reader.place(statement.keyword_span))

    def crew(self, statement: statements.Crew) -> None:
        name = statement.declared.name.text
        origin = self.reader.origin(statement.declared)
        given = self.reader.attributes(statement.arguments, ("size",), statement.noun)
        size = self.reader.optional(given, "size", lambda value, what: self.scope.whole(value, what, 1), 1)
        items = self.conditions.items(statement.targets, _EVENTS, statement.noun)
        for item in items:
            if self._crew_of.setdefault(item, name) != name:
                message = f"'{self.draft.items[item].name}' already has the crew '{self._crew_of[item]}'"
                self.reader.error(
                    Problem.LISTED_TWICE, origin.place.span, message, "an event has at most one crew"
                )
                break
        self.draft.origins[name] = origin
        self.draft.tie(Crew(items, size, name), origin.place)

    def inspection(self, statement: statements.Inspection) -> None:
        reader = self.reader
        name = statement.declared.name.text
        origin = reader.origin(statement.declared)
        given = reader.attributes(statement.arguments, _INSPECTION_ATTRIBUTES, statement.noun)
        if "every" not in given:
            reader.error(
                Problem.MISSING, origin.place.span, "this inspection has no period", "add (every = …)"
            )
        items = self.conditions.items(statement.targets, _EVENTS, statement.noun)
        restart = reader.optional(given, "restart", truth, False)
        if restart and len(items) > 1:
            message = "an inspection that restarts can serve one event only"
            reader.error(
                Problem.ARGUMENTS, given["restart"].span, message, "write one inspection for each event"
            )
        stand_in: Law = Fixed(ONE)
        every: Law = reader.optional(
            given, "every", lambda value, what: period(value, what, self.scope), stand_in
        )
        inspection = Inspection(
            items,
            every,
            name,
            reader.optional(given, "first", self.scope.duration, None),
            reader.optional(given, "false_alarm", self.scope.fraction, ZERO),
            reader.optional(given, "miss", self.scope.fraction, ZERO),
            restart,
        )
        self.draft.origins[name] = origin
        self.draft.tie(inspection, origin.place)

    def restriction(self, statement: statements.Sequence | statements.Mutex) -> None:
        members = tuple(self.conditions.nodes(statement.members))
        if len(set(members)) < len(members):
            message = f"this {statement.keyword} lists a member twice"
            self.reader.error(Problem.LISTED_TWICE, statement.keyword_span, message)
        restriction = Restriction(members, exclusive=isinstance(statement, statements.Mutex))
        self.draft.tie(restriction, self.reader.place(statement.keyword_span))
