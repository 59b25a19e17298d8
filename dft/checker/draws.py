"""Reads what is uncertain: `param x ~ law`, and an event's `error_factor`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from dft.checker.guards import Guards
from dft.checker.numbers import Quantity, Scope, common_power
from dft.checker.times import Given, law_arguments, spread_for
from dft.errors import suggestion
from dft.exact import ONE
from dft.model.behaviour import Erlang, Event, Law
from dft.model.common_cause import Group
from dft.model.draws import Draw, Family, mean_by_median, spread_of
from dft.model.groups import Groups
from dft.model.system import Item
from dft.model.terms import Formula, apply, as_formula, value_of
from dft.syntax import tree
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Mistake, Place

# For each law, the ways to give it. Values without names are taken in the first way.
FORMS: dict[str, list[tuple[str, ...]]] = {
    Family.LOGNORMAL: [("mu", "sigma"), ("mean", "error_factor"), ("median", "error_factor"), ("mean", "sd")],
    Family.UNIFORM: [("low", "high")],
    Family.LOGUNIFORM: [("low", "high")],
    Family.TRIANGULAR: [("low", "mode", "high")],
    Family.NORMAL: [("mean", "sd")],
    Family.GAMMA: [("shape", "scale")],
    Family.BETA: [("a", "b")],
}
_PLAIN = ("mu", "sigma", "error_factor", "shape", "a", "b")  # These take no unit.
_POSITIVE = {
    Family.LOGNORMAL: ("mean", "median"),
    Family.LOGUNIFORM: ("low",),
    Family.GAMMA: ("shape", "scale"),
    Family.BETA: ("a", "b"),
}


def read_draw(value: tree.Expression, scope: Scope) -> tuple[Draw, Quantity]:
    """The law, and its mean."""
    name = value.name.text.lower() if isinstance(value, tree.Call) else ""
    if not isinstance(value, tree.Call) or name not in FORMS:
        hint = suggestion(name, FORMS) or f"the laws are {', '.join(FORMS)}; for a known value, write ="
        raise Mistake(
            Problem.UNKNOWN_WORD, value.span, "after '~' comes the law of an uncertain parameter", hint
        )
    family = Family(name)
    given = law_arguments(value, FORMS[name], scope.text)
    quantities = {
        key: scope.bare(written, f"'{key}'") if key in _PLAIN else scope.evaluate(written)
        for key, written in given.items()
    }
    numbers = {key: quantity.formula for key, quantity in quantities.items()}
    _check_ranges(family, numbers, given)
    power = common_power(list(quantities.values()), value.span)
    try:
        if family is Family.LOGNORMAL:
            draw = _lognormal(numbers, value)
        else:
            draw = Draw(family, tuple(numbers[key] for key in FORMS[name][0]))
        float(value_of(draw.mean))
    except OverflowError:
        hint = "mu and sigma are those of the logarithm; or write lognormal(mean = …, error_factor = …)"
        raise Mistake(Problem.ARITHMETIC, value.span, "the mean of this law is too large", hint) from None
    return draw, Quantity(draw.mean, power)


def error_factor(value: tree.Expression, what: str, scope: Scope) -> Formula:
    factor = scope.bare(value, what).formula
    _check_ranges(Family.LOGNORMAL, {"error_factor": factor}, {"error_factor": value})
    return factor


def _check_ranges(family: Family, numbers: Mapping[str, Formula], given: Given) -> None:
    def refuse(key: str, rule: str, hint: str = "") -> Mistake:
        message = f"'{key}' {rule}, but is {float(value_of(numbers[key])):g}"
        return Mistake(Problem.BAD_VALUE, given[key].span, message, hint)

    for key, formula in numbers.items():
        if key in _POSITIVE.get(family, ()) and value_of(formula) <= 0:
            raise refuse(key, "must be above 0")
        if key in ("sd", "sigma") and value_of(formula) < 0:
            raise refuse(key, "cannot be negative")
        if key == "error_factor" and value_of(formula) < 1:
            raise refuse(key, "must be at least 1", "it is the 95th percentile over the median")
    for lower, upper in pairwise(key for key in ("low", "mode", "high") if key in numbers):
        if value_of(numbers[upper]) < value_of(numbers[lower]):
            raise refuse(
                upper, f"cannot be below '{lower}'", f"the form is {family}({', '.join(FORMS[family][0])})"
            )


def _lognormal(numbers: Mapping[str, Formula], call: tree.Call) -> Draw:
    if "error_factor" in numbers:
        spread = spread_of(numbers["error_factor"])
    else:
        spread = numbers["sigma"] if "sigma" in numbers else spread_for(numbers["mean"], numbers["sd"])
    if "mean" in numbers:
        return Draw(Family.LOGNORMAL, (numbers["mean"], spread))
    if call.arguments.positional and 0 < value_of(numbers["mu"]) < Fraction(1, 10) and value_of(spread) > 1:
        hint = "write lognormal(mean = …, error_factor = …); or, if you mean the logarithm's, mu = … and sigma = …"
        raise Mistake(Problem.ARGUMENTS, call.span, "these look like a mean and an error factor", hint)
    median = numbers["median"] if "median" in numbers else apply("exp", numbers["mu"])
    return Draw(Family.LOGNORMAL, (mean_by_median(median, spread), spread))


def with_error_factors(
    items: list[Item],
    factors: Mapping[int, tuple[Formula, Place]],
    groups: Sequence[tuple[Group, Place]],
    guards: Guards,
    findings: Findings,
) -> None:
    """Multiply each such event's numbers by a draw of mean 1. The members of a group are equal, and so share one."""
    joined = Groups[int]()
    for group, _ in groups:
        joined.join(group.items)
    names = {joined.leader(group.items[0]): group.name for group, _ in reversed(groups)}
    for group, place in groups:
        if len({value_of(factors[item][0]) if item in factors else ONE for item in group.items}) > 1:
            message = f"the members of '{group.name}' must have equal 'error_factor'"
            findings.error(Problem.CANNOT_SPLIT, place, message, "they are equal, and so share one draw")
    for item, (factor, place) in factors.items():
        name, event, _ = items[item]
        assert isinstance(event, Event)
        if value_of(factor) == 1:
            continue
        laws = [law for law in (event.hidden, *(stage.fail for stage in event.stages)) if law]
        if not all(isinstance(law, Erlang) for law in laws):
            hint = "give its scale an uncertain parameter: param s ~ lognormal(…)"
            findings.error(
                Problem.BAD_VALUE, place, f"an error factor scales rates, but '{name}' has another law", hint
            )
        elif not laws and not event.probability:
            message = f"the error factor of '{name}' has no effect"
            findings.warn(Problem.NO_EFFECT, place, message, "it needs a rate, or a probability above 0")
        else:
            draw = guards.drawn(
                names.get(joined.leader(item), name), Draw(Family.LOGNORMAL, (ONE, spread_of(factor)))
            )
            items[item] = items[item]._replace(behaviour=_scaled(event, draw, guards))


def _scaled(event: Event, draw: Formula, guards: Guards) -> Event:
    def faster(law: Law | None) -> Law | None:
        if not isinstance(law, Erlang):
            return law
        return Erlang(law.phases, guards.amount(apply("*", as_formula(law.rate), draw)))

    return replace(
        event,
        stages=tuple(stage._replace(fail=faster(stage.fail)) for stage in event.stages),
        hidden=faster(event.hidden),
        probability=event.probability and guards.drawn_share(apply("*", event.probability, draw)),
    )
