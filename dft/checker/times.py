"""Reads a time: a rate, or a named distribution."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from dft.checker.numbers import FUNCTIONS, Scope
from dft.errors import suggestion
from dft.exact import ONE, ZERO
from dft.model.behaviour import INSTANT, Erlang, Fixed, Law, Lognormal, Normal, Uniform, Weibull, exponential
from dft.model.draws import spread_of
from dft.model.terms import Amount, Formula, apply, as_formula, value_of
from dft.syntax import tree
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, decimal_comma_hint

# For each distribution, the ways to give it. Values without names are taken in the first way.
LAWS: dict[str, list[tuple[str, ...]]] = {
    "exponential": [("rate",), ("mean",)],
    "erlang": [("phases", "rate")],
    "weibull": [("shape", "scale"), ("shape", "scale", "shift")],
    "lognormal": [("mu", "sigma"), ("mean", "sd"), ("mean", "error_factor")],
    "normal": [("mean", "sd")],
    "uniform": [("low", "high")],
    "fixed": [("duration",)],
}
Given = dict[str, tree.Expression]


def time_law(value: tree.Expression, what: str, scope: Scope) -> Law | None:
    """A bare number is a rate."""
    if isinstance(value, tree.Reference):
        if is_passed(value, scope):
            return scope.times[value.name.text]
        if is_word(value, "instant") and "instant" not in scope.values:
            return INSTANT
        if is_word(value, "never") and "never" not in scope.values:
            return None
    if not isinstance(value, tree.Call) or not is_law(value):
        return exponential(scope.rate(value, what))
    name = value.name.text.lower()
    if name not in LAWS:
        hint = suggestion(name, LAWS) or f"the distributions are {', '.join(LAWS)}"
        raise Mistake(
            Problem.UNKNOWN_WORD, value.name.span, f"there is no distribution '{value.name.text}'", hint
        )
    given = law_arguments(value, LAWS[name], scope.text)
    match name:
        case "exponential" if "mean" in given:
            return exponential(1 / _positive(given, "mean", scope.time_scale))
        case "exponential":
            return exponential(scope.rate(given["rate"], what))
        case "erlang":
            phases = scope.whole(given["phases"], "the number of phases", 1)
            rate = scope.rate(given["rate"], what)
            return Erlang(phases, rate) if rate else None
        case "weibull":
            shift = scope.duration(given["shift"], "the shift") if "shift" in given else ZERO
            return Weibull(
                _positive(given, "shape", scope.factor), _positive(given, "scale", scope.time_scale), shift
            )
        case "lognormal":
            return _lognormal(given, scope)
        case "normal":
            return Normal(
                _positive(given, "mean", scope.time_scale), _positive(given, "sd", scope.time_scale)
            )
        case "uniform":
            low = scope.duration(given["low"], "the low end")
            high = scope.duration(given["high"], "the high end")
            if high < low:
                message = "the high end is below the low end"
                raise Mistake(
                    Problem.BAD_VALUE, given["high"].span, message, "the form is uniform(low, high)"
                )
            return Uniform(low, high) if low < high else Fixed(low)
    return Fixed(scope.duration(given["duration"], "fixed"))


def _positive(given: Given, key: str, read: Callable[[tree.Expression, str], Amount]) -> Amount:
    number = read(given[key], f"the {key}")
    if float(number) < 1e-300:
        hint = "for a time that does not vary, write fixed(…)" if key in ("sd", "sigma") else ""
        raise Mistake(Problem.BAD_VALUE, given[key].span, f"the {key} must be above 0", hint)
    return number


def _lognormal(given: Given, scope: Scope) -> Lognormal:
    if "mu" in given:
        mu = scope.logarithm(given["mu"], "mu")
        sigma = _positive(given, "sigma", scope.factor)
    else:
        mean = as_formula(_positive(given, "mean", scope.time_scale))
        if "sd" in given:
            spread = spread_for(mean, as_formula(_positive(given, "sd", scope.time_scale)))
        else:
            factor = as_formula(scope.factor(given["error_factor"], "the error factor"))
            if value_of(factor) <= 1:
                hint = "it is the 95th percentile over the median"
                raise Mistake(
                    Problem.BAD_VALUE, given["error_factor"].span, "the error factor must be above 1", hint
                )
            spread = spread_of(factor)
        sigma = scope.guards.amount(spread)
        mu = scope.guards.logarithm(
            apply("-", apply("ln", mean), apply("/", apply("*", spread, spread), Fraction(2)))
        )
    if abs(float(mu)) > 600:
        hint = "mu is the mean of the logarithm: write ln(median), or lognormal(mean = …, sd = …)"
        message = f"a mu of {float(mu):g} puts the times out of range"
        raise Mistake(Problem.BAD_VALUE, given["mu" if "mu" in given else "mean"].span, message, hint)
    return Lognormal(mu, sigma)


def spread_for(mean: Formula, sd: Formula) -> Formula:
    """The deviation of the logarithm of a lognormal number."""
    ratio = apply("/", sd, mean)
    return apply("sqrt", apply("ln", apply("+", ONE, apply("*", ratio, ratio))))


def mean_time(value: tree.Expression, what: str, scope: Scope) -> Law | None:
    """`mttf` and `mttr`."""
    attribute = "fail" if what == "mttf" else "repair"
    if is_law(value) or is_passed(value, scope):
        hint = f"for a distribution, write {attribute} = …"
        raise Mistake(Problem.WRONG_KIND, value.span, f"{what} takes the mean of an exponential time", hint)
    mean = scope.time_scale(value, what)
    if float(mean) < 1e-300:
        hint = "for no time at all, write repair = instant" if what == "mttr" else ""
        raise Mistake(Problem.BAD_VALUE, value.span, f"{what} must be above 0", hint)
    return exponential(1 / mean)


def lapse(value: tree.Expression, what: str, scope: Scope) -> Law | None:
    """A bare number is a fixed duration."""
    is_never = is_word(value, "never") and "never" not in scope.values
    named = is_law(value) or is_word(value, "instant") or is_never or is_passed(value, scope)
    return time_law(value, what, scope) if named else Fixed(scope.duration(value, what))


def period(value: tree.Expression, what: str, scope: Scope, service: str) -> Law:
    law = lapse(value, what, scope)
    if law is None:
        raise Mistake(
            Problem.BAD_VALUE, value.span, f"this {service} would never happen", "give it a rate above 0"
        )
    if law == INSTANT:
        message = f"{service}s would repeat for ever in zero time"
        raise Mistake(Problem.ZERO_TIME_LOOP, value.span, message, "give a period above 0")
    return law


def law_arguments(call: tree.Call, forms: Sequence[tuple[str, ...]], text: str) -> Given:
    name = call.name.text.lower()
    usual, *others = forms
    shown = [
        ", ".join(usual),
        *(", ".join(f"{key} = …" for key in keys) for keys in others if usual[0] not in keys),
    ]
    hint = f"the form is {' or '.join(f'{name}({keys})' for keys in shown)}"
    listed = call.arguments.positional
    if len(listed) > len(usual):
        raise Mistake(
            Problem.ARGUMENTS,
            call.span,
            f"{name} has too many values",
            decimal_comma_hint(text, listed[-1].span) or hint,
        )
    given = dict(zip(usual, listed, strict=False))
    for keyword in call.arguments.keywords:
        key = keyword.name.text.lower()
        if key in given or not any({*given, key} <= {*keys} for keys in forms):
            raise Mistake(
                Problem.ARGUMENTS, keyword.name.span, f"{name} cannot take '{keyword.name.text}' here", hint
            )
        given[key] = keyword.value
    if not any(given.keys() == {*keys} for keys in forms):
        raise Mistake(Problem.ARGUMENTS, call.span, f"{name} has too few values", hint)
    return given


def is_passed(value: tree.Expression, scope: Scope) -> bool:
    """Whether it is a block's argument that holds a distribution."""
    return isinstance(value, tree.Reference) and value.is_bare and value.name.text in scope.times


def is_law(value: tree.Expression) -> bool:
    return isinstance(value, tree.Call) and value.name.text.lower() not in FUNCTIONS


def is_word(value: tree.Expression, word: str) -> bool:
    if not isinstance(value, tree.Reference) or not value.is_bare:
        return False
    return value.name.text.lower() == word
