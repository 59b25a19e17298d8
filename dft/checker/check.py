"""Checks a text in our language, and builds its model."""

from dataclasses import replace

from dft import limits
from dft.checker.attributes import EVENT_ATTRIBUTES, Given, Reader, truth
from dft.checker.conditions import Conditions, Symbol, with_article
from dft.checker.draft import Draft
from dft.checker.numbers import SECONDS, Scope, unit_named
from dft.checker.parameters import evaluate_parameters
from dft.checker.times import period
from dft.errors import suggestion
from dft.exact import ONE, ZERO, rounded
from dft.model.behaviour import Behaviour, Fixed, Law
from dft.model.model import Model, Origin, Overrides
from dft.model.system import Crew, Inspection, Link, Restriction, Trigger
from dft.syntax import tree
from dft.syntax.parser import parse
from dft.syntax.source import Findings, Mistake, Source, Span, over_limit

_COMPONENT_ATTRIBUTES = {
    "event": EVENT_ATTRIBUTES,
    "mode": ("off", "on", "start"),
    "chain": ("start", "down", "dormancy"),
}


def check(source: Source, overrides: Overrides, findings: Findings) -> Model:
    """Return the model, or raise `ModelError` with every mistake in it."""
    parsed = parse(source, findings)
    return _Checker(source, findings, parsed.statements, parsed.unreadable_names, overrides).model()


class _Checker:
    def __init__(
        self,
        source: Source,
        findings: Findings,
        statements: list[tree.Statement],
        unreadable: set[str],
        overrides: Overrides,
    ) -> None:
        self.reader, self.draft = Reader(source, findings), Draft(findings)
        self.statements, self.unreadable, self.overrides = statements, unreadable, overrides
        self.symbols = self._declare_names()
        self.scope = self._parameters()
        self.conditions = Conditions(self.reader, self.draft, self.scope, self.symbols, unreadable)
        self.crew_of: dict[int, str] = {}

    def model(self) -> Model:
        for statement in self.statements:
            if statement.keyword in _COMPONENT_ATTRIBUTES:
                self._components(statement)
        gates = [(self._reserve(s), s.value) for s in self.statements if s.keyword in ("gate", "top")]
        for gate, condition in gates:
            assert condition is not None
            self.conditions.define(gate, condition)
        ties = {
            "link": self._link,
            "trigger": self._trigger,
            "crew": self._crew,
            "inspection": self._inspection,
            "sequence": self._restriction,
            "mutex": self._restriction,
        }
        for statement in self.statements:
            if statement.keyword in ties:
                ties[statement.keyword](statement)
        source = self.reader.source
        if not self.draft.terminals and not self.unreadable:
            end = len(source.text.rstrip())
            self.reader.error(Span(end, end), "the model has no top", "add a terminal, like: top T = A or B")
        params = {name: rounded(known.value) for name, known in self.scope.values.items() if known}
        powers = {name: known.power for name, known in self.scope.values.items() if known}
        model = self.draft.finish((source,), "dft")
        return replace(
            model, params=params, overrides=dict(self.overrides), unit=self.scope.unit, time_powers=powers
        )

    def _declare_names(self) -> dict[str, Symbol]:
        symbols: dict[str, Symbol] = {}
        for statement in self.statements:
            for declared in statement.declared if statement.keyword != "unit" else ():
                name, span = declared.name.text, declared.name.span
                if name in symbols:
                    line = self.reader.source.line_of(symbols[name].span.start)
                    hint = f"it is already {with_article(symbols[name].kind)}, on line {line}; rename one"
                    self.reader.error(span, f"'{name}' is declared twice", hint)
                else:
                    symbols[name] = Symbol(statement.keyword, span)
                if declared.range and statement.keyword not in _COMPONENT_ATTRIBUTES:
                    message = f"{with_article(statement.keyword)} cannot be an array"
                    self.reader.error(declared.range.span, message, "only events, modes and chains can")
        return symbols

    def _unit(self) -> str | None:
        unit = None
        for name in (s.declared[0].name for s in self.statements if s.keyword == "unit"):
            if unit:
                self.reader.error(name.span, "the model has a unit already", "keep one 'unit' line")
            elif unit_named(name.text) not in SECONDS:
                hint = suggestion(name.text, SECONDS) or f"choose from {', '.join(SECONDS)}"
                self.reader.error(name.span, f"'{name.text}' is not a time unit", hint)
            unit = unit or (unit_named(name.text) if unit_named(name.text) in SECONDS else "h")
        return unit

    def _parameters(self) -> Scope:
        unit = self._unit()
        declared: dict[str, tuple[Span, tree.Expression]] = {}
        for statement in self.statements:
            if statement.keyword == "param" and statement.value:
                name = statement.declared[0].name
                declared.setdefault(name.text, (name.span, statement.value))
                if unit and name.text in (*SECONDS, "FIT"):
                    self.reader.error(name.span, f"'{name.text}' is a unit in this model", "rename it")
                elif name.text in ("index", "repairs"):
                    hint = f"inside attributes '{name.text}' has a meaning of its own; rename the parameter"
                    self.reader.findings.warn(self.reader.place(name.span), "this name is ambiguous", hint)
        others = {name: with_article(symbol.kind) for name, symbol in self.symbols.items()}
        scope = Scope(
            self.reader.source.text, dict.fromkeys(self.unreadable), unit, others, guards=self.draft.guards
        )
        return evaluate_parameters(declared, self.overrides, scope, self.reader)

    def _components(self, statement: tree.Statement) -> None:
        kind = statement.keyword
        given = self.reader.attributes(statement.arguments, _COMPONENT_ATTRIBUTES[kind], with_article(kind))
        rates = [keyword.value for edge in statement.edges for keyword in edge.arguments.keywords]
        names = (name for value in (*given.values(), *rates) for name in tree.names_in(value))
        shared: Behaviour | None = None
        varies = any(d.range for d in statement.declared) and any(n.text.lower() == "index" for n in names)
        for declared in statement.declared:
            name, symbol = declared.name.text, self.symbols[declared.name.text]
            indices = self.reader.attempt(lambda: self._indices(declared), None)  # noqa: B023 (called at once)
            if indices is None:
                continue
            members, errors = [], len(self.reader.findings.errors)
            origin = Origin(self.reader.place(declared.name.span), declared.label)
            for index in indices:
                if shared is None or (varies and len(self.reader.findings.errors) == errors):
                    scope = self.scope.having(index=index) if declared.range else self.scope
                    shared = self._behaviour(statement, given, scope)
                member = f"{name}[{index}]" if declared.range else name
                if declared.range and member in self.symbols:
                    self.reader.error(self.symbols[member].span, f"'{member}' is also an array's member")
                members.append(self.draft.item(member, shared, origin))
            if not indices and not varies:
                self._behaviour(statement, given, self.scope)  # An empty array's mistakes are still mistakes.
            if symbol.span == declared.name.span:
                symbol.members, symbol.first_index = members, indices.start if declared.range else None

    def _indices(self, declared: tree.Declared) -> range:
        if declared.range is None:
            return range(1)
        first, last = (
            self.scope.whole(end, "an index") for end in (declared.range.first, declared.range.last)
        )
        if last < first - 1:
            hint = f"an empty array is written [{first}..{first - 1}]"
            raise Mistake(declared.range.span, f"this range runs backwards, from {first:g} to {last:g}", hint)
        if len(self.draft.items) + last - first >= limits.EVENTS:
            message = f"this array takes the model over the limit of {limits.EVENTS:,} events"
            raise over_limit(self.reader.place(declared.range.span), message)
        return range(first, last + 1)

    def _behaviour(self, statement: tree.Statement, given: Given, scope: Scope) -> Behaviour:
        if statement.keyword == "event":
            return self.reader.event(given, scope)
        if statement.keyword == "mode":
            return self.reader.mode(given, scope, statement.declared[0].name.span)
        return self.reader.chain(statement, given, scope)

    def _reserve(self, statement: tree.Statement) -> int:
        name, origin = self._named(statement)
        gate = self.draft.reserve(name, origin)
        if self.symbols[name].span == origin.place.span:
            self.symbols[name].members = [gate]
        if statement.keyword == "top":
            self.draft.terminals[name] = gate
        return gate

    def _named(self, statement: tree.Statement) -> tuple[str, Origin]:
        (declared,) = statement.declared
        return declared.name.text, Origin(self.reader.place(declared.name.span), declared.label)

    def _link(self, statement: tree.Statement) -> None:
        assert statement.value is not None
        given = self.reader.attributes(statement.arguments, ("load", "repair"), "a link")
        if not statement.arguments.keywords and not statement.arguments.positional:
            self.reader.error(statement.span, "this link changes nothing", "add (load = …) or (repair = …)")
        load, repair = (
            self.reader.optional(given, key, self.scope.factor, 1.0) for key in ("load", "repair")
        )
        items = self.conditions.items(statement.members, ("event", "chain"), "a link")
        link = Link(items, self.conditions.node(statement.value), load, repair)
        self.draft.tie(link, self.reader.place(statement.span))

    def _trigger(self, statement: tree.Statement) -> None:
        assert statement.value is not None
        given = self.reader.attributes(statement.arguments, ("probability",), "a trigger")
        probability = self.reader.optional(given, "probability", self.scope.fraction, ONE)
        items = self.conditions.items(statement.members, ("event",), "a trigger")
        trigger = Trigger(items, self.conditions.node(statement.value), probability)
        self.draft.tie(trigger, self.reader.place(statement.span))

    def _crew(self, statement: tree.Statement) -> None:
        name, origin = self._named(statement)
        given = self.reader.attributes(statement.arguments, ("size",), "a crew")
        size = self.reader.optional(given, "size", lambda value, what: self.scope.whole(value, what, 1), 1)
        items = self.conditions.items(statement.members, ("event",), "a crew")
        for item in items:
            if self.crew_of.setdefault(item, name) != name:
                message = f"'{self.draft.items[item].name}' already has the crew '{self.crew_of[item]}'"
                self.reader.error(origin.place.span, message, "an event has at most one crew")
                break
        self.draft.origins[name] = origin
        self.draft.tie(Crew(items, size, name), origin.place)

    def _inspection(self, statement: tree.Statement) -> None:
        name, origin = self._named(statement)
        allowed = ("every", "first", "false_alarm", "miss", "restart")
        given, optional = (
            self.reader.attributes(statement.arguments, allowed, "an inspection"),
            self.reader.optional,
        )
        if "every" not in given:
            self.reader.error(origin.place.span, "this inspection has no period", "add (every = …)")
        items = self.conditions.items(statement.members, ("event",), "an inspection")
        restart = optional(given, "restart", truth, False)
        if restart and len(items) > 1:
            message = "an inspection that restarts can serve one event only"
            self.reader.error(given["restart"].span, message, "write one inspection for each event")
        stand_in: Law = Fixed(ONE)
        every: Law = optional(given, "every", lambda value, what: period(value, what, self.scope), stand_in)
        inspection = Inspection(
            items,
            every,
            name,
            optional(given, "first", self.scope.duration, None),
            optional(given, "false_alarm", self.scope.fraction, ZERO),
            optional(given, "miss", self.scope.fraction, ZERO),
            restart,
        )
        self.draft.origins[name] = origin
        self.draft.tie(inspection, origin.place)

    def _restriction(self, statement: tree.Statement) -> None:
        members = tuple(self.conditions.nodes(statement.members))
        if len(set(members)) < len(members):
            self.reader.error(statement.span, f"this {statement.keyword} lists a member twice")
        self.draft.tie(Restriction(members, statement.keyword == "mutex"), self.reader.place(statement.span))
