"""Reads what an event, a mode or a user chain does by itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Literal, TypeVar, assert_never

from dft import limits
from dft.checker.attributes import SOURCE, Given, Reader, choice
from dft.checker.guards import Guards
from dft.checker.numbers import Scope
from dft.checker.times import is_law, is_passed, is_word, mean_time, time_law
from dft.errors import ModelError
from dft.exact import ONE, ZERO
from dft.model.behaviour import (
    INSTANT,
    Behaviour,
    ChainEdge,
    Erlang,
    Event,
    Fixed,
    Law,
    Lognormal,
    Mode,
    Normal,
    Stage,
    Uniform,
    UserChain,
    Weibull,
    plain_rate,
)
from dft.model.binding import Binder
from dft.model.terms import Amount, Formula, apply, as_formula, value_of
from dft.syntax import statements, tree
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Findings, Mistake, Route, Source

T = TypeVar("T")
D = TypeVar("D")

# With what a bare number in each is.
EVENT_ATTRIBUTES: dict[str, Literal["rate", "duration", "number"]] = {
    "fail": "rate",
    "hidden": "rate",
    "repair": "rate",
    "mttf": "duration",
    "mttr": "duration",
    "probability": "number",
    "dormancy": "number",
    "restorations": "number",
    "coverage": "number",
    "age": "duration",
    "worn": "number",
    "error_factor": "number",
}
STAGE_ATTRIBUTES = ("fail", "repair", "mttf", "mttr", "coverage")  # These may depend on `repairs`.
_MOST_HAZARD = Fraction(600)
_MEANS = {"mttf": "fail", "mttr": "repair"}


def restorations_of(value: tree.Expression, scope: Scope) -> int:
    count = scope.whole(value, "restorations", least=0)
    if 2 * count > limits.LOCAL_STATES:
        message = f"{count:,} restorations are over the limit of {limits.LOCAL_STATES // 2:,}"
        raise Mistake(Problem.INPUT_LIMIT, value.span, message, "leave the attribute out for no limit")
    return count


class Behaviours:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader

    def reading(self, statement: statements.Component) -> Callable[[Scope], Behaviour]:
        """Check the names of its attributes, once. What is returned reads their values, for each member."""
        attributes = self.reader.attributes
        match statement:
            case statements.Event():
                given = attributes(statement.arguments, (*EVENT_ATTRIBUTES, SOURCE), statement.noun)
                for mean, time in _MEANS.items():
                    if mean in given and time in given:
                        message = f"'{mean}' and '{time}' both give the same time"
                        self.reader.error(Problem.LISTED_TWICE, given[mean].span, message, "keep one of them")
                written = self.reader.written(statement.arguments.span).lower()
                staged = [given[name] for name in STAGE_ATTRIBUTES if name in given]
                return partial(self._event, given, "repairs" in written and tree.mentions(staged, "repairs"))
            case statements.Mode():
                given = attributes(statement.arguments, ("off", "on", "start", SOURCE), statement.noun)
                return partial(self._mode, statement, given)
            case statements.Chain():
                given = attributes(statement.arguments, ("start", "down", "dormancy", SOURCE), statement.noun)
                return partial(self._chain, statement, given)
            case _:
                assert_never(statement)

    def _event(self, given: Given, ages: bool, scope: Scope) -> Event:
        optional = self.reader.optional
        restorations = optional(given, "restorations", lambda value, _: restorations_of(value, scope), None)
        hidden = optional(given, "hidden", lambda value, what: time_law(value, what, scope), None)
        probability = optional(given, "probability", scope.fraction, ZERO)
        dormancy = optional(given, "dormancy", scope.factor, 1.0)
        formula = StageFormula(self.reader.source, self.reader.route, given, scope, ages)
        findings = self.reader.findings
        mistakes = findings.mistakes
        stages = [formula.read(self.reader, 0, can_be_repaired=restorations != 0 or not ages)]
        ages = ages and stages[0].repair is not None
        if ages and restorations:
            for repairs in range(1, restorations + 1):
                if findings.mistakes == mistakes:
                    stages.append(formula.read(self.reader, repairs, can_be_repaired=repairs != restorations))
        endless = formula if ages and restorations is None else None
        event = Event(tuple(stages), hidden, probability, dormancy, restorations, endless)
        if findings.mistakes > mistakes or not ("age" in given or "worn" in given):
            return event
        return replace(
            event,
            age=optional(given, "age", partial(_age, event=event, scope=scope), ZERO),
            worn=optional(given, "worn", partial(_worn, event=event, given=given, scope=scope), None),
        )

    def _mode(self, statement: statements.Mode, given: Given, scope: Scope) -> Mode:
        reader = self.reader
        span = statement.declarations[0].name.span

        def phase(value: tree.Expression, what: str) -> Law | None:
            is_named = is_law(value) or is_passed(value, scope)
            if not is_named and not is_word(value, "instant") and not is_word(value, "never"):
                written = reader.written(value.span)
                hint = f"write fixed({written}) or exponential(mean = {written})"
                raise Mistake(Problem.WRONG_KIND, value.span, f"'{what}' must name its distribution", hint)
            return time_law(value, what, scope)

        for name in ("off", "on"):
            if name not in given:
                hint = f"add {name} = exponential(mean = …)"
                reader.error(Problem.MISSING, span, f"this mode has no '{name}' time", hint)
        off = reader.optional(given, "off", phase, None)
        on = reader.optional(given, "on", phase, None)
        if off == on == INSTANT:
            message = "this mode would switch for ever in zero time"
            reader.error(Problem.ZERO_TIME_LOOP, span, message, "give one phase a duration")
        start = reader.optional(given, "start", lambda value, what: choice(value, what, ("off", "on")), "off")
        return Mode(off, on, start == "on")

    def _chain(self, statement: statements.Chain, given: Given, scope: Scope) -> UserChain:
        reader = self.reader
        names = [name.text for edge in statement.edges for name in (edge.source, edge.target)]
        if not names:
            hint = "add one like ok -> stuck (fail = 1e-3)"
            reader.error(Problem.MISSING, statement.keyword_span, "this chain has no edges", hint)
            return UserChain(("",), frozenset(), ())

        def state(value: tree.Expression, what: str) -> str:
            if not isinstance(value, tree.Reference) or not value.is_bare:
                raise Mistake(Problem.WRONG_KIND, value.span, f"'{what}' takes names of the chain's states")
            if value.name.text not in names:
                message = f"no edge of this chain has a state '{value.name.text}'"
                raise Mistake(Problem.UNKNOWN_NAME, value.span, message, name_hint(value.name.text, names))
            return value.name.text

        def states(value: tree.Expression, what: str) -> list[str]:
            return [state(one, what) for one in (value.members if isinstance(value, tree.Group) else [value])]

        ordered = tuple(dict.fromkeys([reader.optional(given, "start", state, names[0]), *names]))
        number = {name: index for index, name in enumerate(ordered)}
        edges = tuple([self._edge(edge, number, scope) for edge in statement.edges])
        down = frozenset(number[name] for name in reader.optional(given, "down", states, list[str]()))
        return UserChain(ordered, down, edges, reader.optional(given, "dormancy", scope.factor, 1.0))

    def _edge(self, edge: tree.Edge, number: dict[str, int], scope: Scope) -> ChainEdge:
        reader = self.reader

        def rate(value: tree.Expression, what: str) -> Amount:
            found = plain_rate(time_law(value, what, scope))
            if found is None:
                hint = "write phases as states of their own"
                raise Mistake(Problem.WRONG_KIND, value.span, "an edge of a chain takes a rate", hint)
            return found

        rates = reader.attributes(edge.arguments, ("fail", "repair"), "an edge")
        if edge.source.text == edge.target.text:
            reader.error(
                Problem.BAD_VALUE, edge.target.span, "this edge leads back to its own state", "remove it"
            )
        elif not edge.arguments.values:
            hint = "write (fail = …) or (repair = …)"
            reader.error(Problem.MISSING, edge.target.span, "this edge has no rate", hint)
        fail = reader.optional(rates, "fail", rate, 0.0)
        repair = reader.optional(rates, "repair", rate, 0.0)
        return ChainEdge(number[edge.source.text], number[edge.target.text], fail, repair)


def _age(value: tree.Expression, what: str, event: Event, scope: Scope) -> Fraction:
    age = scope.duration(value, what)
    for law in (event.stages[0].fail, event.hidden):
        if age and law and not _can_reach(law, age, scope.guards):
            message = f"its lifetime cannot reach the age of {float(age):g}"
            raise Mistake(
                Problem.BAD_VALUE, value.span, message, "check the age's unit, or write probability = 1"
            )
    return age


def _can_reach(law: Law, age: Fraction, guards: Guards) -> bool:
    """With a chance that is not lost to underflow."""
    match law:
        case Fixed():
            return age < law.duration
        case Uniform():
            return age < law.high
        case Weibull():
            if age <= law.shift:
                return True
            worn = apply("-", apply("ln", age - law.shift), apply("ln", as_formula(law.scale)))
            spare = apply("-", apply("/", apply("ln", _MOST_HAZARD), as_formula(law.shape)), worn)
        case Lognormal():
            spare = apply("-", _far_tail(law.mu, law.sigma), apply("ln", age))
        case Normal():
            spare = apply("-", _far_tail(law.mean, law.sd), age)
        case Erlang():
            return True  # Its chances of each phase are worked out as ratios.
        case _:
            assert_never(law)
    return value_of(guards.positive(spare)) > 0


def _far_tail(mean: Amount, sd: Amount) -> Formula:
    """Where a normal law has gathered about the most hazard."""
    return apply("+", as_formula(mean), apply("*", apply("sqrt", 2 * _MOST_HAZARD), as_formula(sd)))


def _worn(value: tree.Expression, what: str, event: Event, given: Given, scope: Scope) -> int:
    phase = scope.whole(value, what, least=1)
    # A rate of 0 leaves no law, and is allowed.
    for law in (stage.fail for stage in event.stages if stage.fail or "fail" not in given):
        if not isinstance(law, Erlang):
            hint = "write fail = erlang(phases, rate)"
            raise Mistake(Problem.BAD_VALUE, value.span, "'worn' names a phase, but 'fail' has none", hint)
        if phase > law.phases:
            message = f"'worn' is phase {phase}, but 'fail' has only {law.phases}"
            raise Mistake(
                Problem.BAD_VALUE, value.span, message, "lower it, or give fail = erlang(…) more phases"
            )
    return phase


@dataclass(frozen=True, eq=False)
class StageFormula:
    """An event's `fail`, `repair` and `coverage`, as functions of the repair count."""

    source: Source
    route: Route
    given: Given
    scope: Scope
    ages: bool

    def read(self, reader: Reader, repairs: int, can_be_repaired: bool) -> Stage:
        scope = self.scope.having(repairs=repairs) if self.ages else self.scope

        def value(name: str, read: Callable[[tree.Expression, str, Scope], T], default: D) -> T | D:
            if name not in self.given:
                return default
            try:
                return read(self.given[name], name, scope)
            except Mistake as mistake:
                counted = tree.mentions([self.given[name]], "repairs")
                reader.record(_after(repairs, mistake) if counted else mistake)
            except AlreadyReported:
                pass
            return default

        return Stage(
            value("fail", time_law, None) or value("mttf", mean_time, None),
            value("repair", time_law, None) or value("mttr", mean_time, None) if can_be_repaired else None,
            value("coverage", lambda expression, what, scope: scope.fraction(expression, what), ONE),
        )

    def stage(self, repairs: int) -> Stage:
        findings = Findings()
        stage = self.read(Reader(self.source, findings, self.route), repairs, can_be_repaired=True)
        if findings.errors:
            raise ModelError(findings.errors)
        return Binder().stage(stage)


def _after(repairs: int, mistake: Mistake) -> Mistake:
    message = f"{mistake.message} after {repairs} {'repair' if repairs == 1 else 'repairs'}"
    hint = (
        f"set restorations to {repairs - 1} or less, or bound it with min or max" if repairs else mistake.hint
    )
    return Mistake(mistake.code, mistake.span, message, hint)
