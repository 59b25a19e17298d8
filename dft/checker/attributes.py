"""Reads the attributes in brackets: times, events, modes and user chains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from dft import limits
from dft.checker.numbers import Scope
from dft.checker.times import is_law, is_word, time_law
from dft.errors import ModelError, suggestion
from dft.exact import ONE, ZERO
from dft.model.behaviour import (
    INSTANT,
    ChainEdge,
    Erlang,
    Event,
    Law,
    Mode,
    Stage,
    UserChain,
)
from dft.model.binding import Binder
from dft.model.terms import Amount
from dft.syntax import tree
from dft.syntax.source import (
    AlreadyReported,
    Findings,
    Mistake,
    Place,
    Source,
    Span,
    decimal_comma_hint,
    over_limit,
)

T = TypeVar("T")
D = TypeVar("D")
Given = dict[str, tree.Expression]

EVENT_ATTRIBUTES = ("fail", "hidden", "repair", "probability", "dormancy", "restorations", "coverage")
_STAGE_ATTRIBUTES = ("fail", "repair", "coverage")


class Reader:
    """Reads values one at a time; a mistake in one is recorded, and the next is still read."""

    def __init__(self, source: Source, findings: Findings) -> None:
        self.source, self.findings = source, findings

    def place(self, span: Span) -> Place:
        return Place(self.source, span)

    def error(self, span: Span, message: str, hint: str = "") -> None:
        self.findings.error(self.place(span), message, hint)

    def attempt(self, read: Callable[[], T], otherwise: D) -> T | D:
        try:
            return read()
        except Mistake as mistake:
            self.findings.record(self.source, mistake)
        except AlreadyReported:
            pass
        return otherwise

    def optional(
        self, given: Given, name: str, read: Callable[[tree.Expression, str], T], default: D
    ) -> T | D:
        return self.attempt(lambda: read(given[name], name), default) if name in given else default

    def keywords(self, arguments: tree.Arguments, allowed: Sequence[str], owner: str) -> Given:
        given: Given = {}
        for keyword in arguments.keywords:
            name, span = keyword.name.text.lower(), keyword.name.span
            if name not in allowed:
                hint = suggestion(name, allowed) or f"it takes {', '.join(allowed) or 'none'}"
                self.error(span, f"{owner} has no attribute '{keyword.name.text}'", hint)
            elif name in given:
                self.error(span, f"'{name}' is given twice", "keep one of them")
            else:
                given[name] = keyword.value
        return given

    def attributes(self, arguments: tree.Arguments, allowed: Sequence[str], owner: str) -> Given:
        for value in arguments.positional:
            hint = decimal_comma_hint(self.source.text, value.span) or f"write it like {allowed[0]} = …"
            self.error(value.span, "this value has no attribute name", hint)
        return self.keywords(arguments, allowed, owner)

    def event(self, given: Given, scope: Scope) -> Event:
        def limit(value: tree.Expression, what: str) -> int | None:
            count = scope.whole(value, what, least=0)
            if 2 * count > limits.LOCAL_STATES:
                message = f"{count:,} restorations are over the limit of {limits.LOCAL_STATES // 2:,}"
                raise over_limit(self.place(value.span), message, "leave the attribute out for no limit")
            return count

        restorations = self.optional(given, "restorations", limit, None)
        hidden = self.optional(given, "hidden", lambda value, what: time_law(value, what, scope), None)
        probability = self.optional(given, "probability", scope.fraction, ZERO)
        dormancy = self.optional(given, "dormancy", scope.factor, 1.0)
        ages = any(_uses_repairs(given[name]) for name in _STAGE_ATTRIBUTES if name in given)
        formula = StageFormula(self.source, given, scope, ages)
        errors = len(self.findings.errors)
        stages = [formula.read(self, 0, restorations != 0 or not ages)]
        ages = ages and stages[0].repair is not None
        for repairs in range(1, (restorations or 0) + 1 if ages else 0):
            if len(self.findings.errors) == errors:
                stages.append(formula.read(self, repairs, repairs != restorations))
        endless = formula if ages and restorations is None else None
        return Event(tuple(stages), hidden, probability, dormancy, restorations, endless)

    def mode(self, given: Given, scope: Scope, span: Span) -> Mode:
        def phase(value: tree.Expression, what: str) -> Law | None:
            if not is_law(value) and not is_word(value, "instant") and not is_word(value, "never"):
                written = self.source.text[value.span.start : value.span.end]
                hint = f"write fixed({written}) or exponential(mean = {written})"
                raise Mistake(value.span, f"'{what}' must name its distribution", hint)
            return time_law(value, what, scope)

        for name in ("off", "on"):
            if name not in given:
                self.error(span, f"this mode has no '{name}' time", f"add {name} = exponential(mean = …)")
        off, on = (self.optional(given, name, phase, None) for name in ("off", "on"))
        if off == on == INSTANT:
            self.error(span, "this mode would switch for ever in zero time", "give one phase a duration")
        start = self.optional(given, "start", lambda value, what: _word(value, what, ("off", "on")), "off")
        return Mode(off, on, start == "on")

    def chain(self, statement: tree.Statement, given: Given, scope: Scope) -> UserChain:
        names = [name.text for edge in statement.edges for name in (edge.source, edge.target)]
        if not names:
            self.error(statement.span, "this chain has no edges", "add one like ok -> stuck (fail = 1e-3)")
            return UserChain(("",), frozenset(), ())

        def state(value: tree.Expression, what: str) -> str:
            if not isinstance(value, tree.Reference) or value.index or value.state:
                raise Mistake(value.span, f"'{what}' takes names of the chain's states")
            if value.name.text not in names:
                hint = suggestion(value.name.text, names)
                raise Mistake(value.span, f"no edge of this chain has a state '{value.name.text}'", hint)
            return value.name.text

        def states(value: tree.Expression, what: str) -> list[str]:
            return [state(one, what) for one in (value.members if isinstance(value, tree.Group) else [value])]

        ordered = tuple(dict.fromkeys([self.optional(given, "start", state, names[0]), *names]))
        number = {name: index for index, name in enumerate(ordered)}
        edges = []
        for edge in statement.edges:
            rates = self.attributes(edge.arguments, ("fail", "repair"), "an edge")
            if edge.source.text == edge.target.text:
                self.error(edge.target.span, "this edge leads back to its own state", "remove it")
            elif not edge.arguments.keywords and not edge.arguments.positional:
                self.error(edge.target.span, "this edge has no rate", "write (fail = …) or (repair = …)")
            fail, repair = (
                self.optional(rates, name, lambda value, what: _edge_rate(value, what, scope), 0.0)
                for name in ("fail", "repair")
            )
            edges.append(ChainEdge(number[edge.source.text], number[edge.target.text], fail, repair))
        down = frozenset(number[name] for name in self.optional(given, "down", states, list[str]()))
        return UserChain(ordered, down, tuple(edges), self.optional(given, "dormancy", scope.factor, 1.0))


@dataclass(frozen=True, eq=False)
class StageFormula:
    """An event's `fail`, `repair` and `coverage`, as functions of the repair count."""

    source: Source
    given: Given
    scope: Scope
    ages: bool

    def read(self, reader: Reader, repairs: int, can_be_repaired: bool) -> Stage:
        scope = self.scope.having(repairs=repairs) if self.ages else self.scope

        def value(name: str, read: Callable[[tree.Expression, str, Scope], T], default: D) -> T | D:
            def naming_the_count(expression: tree.Expression, what: str) -> T:
                try:
                    return read(expression, what, scope)
                except Mistake as mistake:
                    if not _uses_repairs(expression):
                        raise
                    message = f"{mistake.message} after {repairs} repair{'s' * (repairs != 1)}"
                    hint = f"set restorations to {repairs - 1} or less, or bound it with min or max"
                    raise Mistake(mistake.span, message, hint if repairs else mistake.hint) from None

            return reader.optional(self.given, name, naming_the_count, default)

        return Stage(
            value("fail", time_law, None),
            value("repair", time_law, None) if can_be_repaired else None,
            value("coverage", lambda expression, what, scope: scope.fraction(expression, what), ONE),
        )

    def stage(self, repairs: int) -> Stage:
        findings = Findings()
        stage = self.read(Reader(self.source, findings), repairs, can_be_repaired=True)
        if findings.errors:
            raise ModelError(findings.errors)
        return Binder().stage(stage)


def truth(value: tree.Expression, what: str) -> bool:
    if not isinstance(value, tree.Truth):
        raise Mistake(value.span, f"'{what}' is either true or false")
    return value.value


def _edge_rate(value: tree.Expression, what: str, scope: Scope) -> Amount:
    law = time_law(value, what, scope)
    if law is not None and not (isinstance(law, Erlang) and law.phases == 1):
        raise Mistake(value.span, "an edge of a chain takes a rate", "write phases as states of their own")
    return law.rate if law else 0.0


def _uses_repairs(value: tree.Expression) -> bool:
    return any(name.text.lower() == "repairs" for name in tree.names_in(value))


def _word(value: tree.Expression, what: str, choices: Sequence[str]) -> str:
    for choice in choices:
        if is_word(value, choice):
            return choice
    raise Mistake(value.span, f"'{what}' is either {' or '.join(choices)}")
