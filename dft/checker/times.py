"""Reads a time: a rate, or a named distribution."""

from collections.abc import Callable

from dft.checker.numbers import FUNCTIONS, Scope
from dft.errors import suggestion
from dft.exact import ZERO
from dft.model.behaviour import INSTANT, Erlang, Fixed, Law, Lognormal, Weibull, exponential
from dft.model.terms import Amount
from dft.syntax import tree
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, decimal_comma_hint

LAWS = {
    "exponential": ("rate", "mean"),
    "erlang": ("phases", "rate"),
    "weibull": ("shape", "scale", "shift"),
    "lognormal": ("mu", "sigma"),
    "fixed": ("duration",),
}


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
    given = _law_arguments(value, name, scope.text)

    def positive(key: str, read: Callable[[tree.Expression, str], Amount]) -> Amount:
        number = read(given[key], f"the {key}")
        if float(number) < 1e-300:
            raise Mistake(Problem.BAD_VALUE, given[key].span, f"the {key} must be above 0")
        return number

    if name == "exponential":
        mean = "mean" in given
        return exponential(
            1 / positive("mean", scope.time_scale) if mean else scope.rate(given["rate"], what)
        )
    if name == "erlang":
        phases = scope.whole(given["phases"], "the number of phases", 1)
        rate = scope.rate(given["rate"], what)
        return Erlang(phases, rate) if rate else None
    if name == "weibull":
        shift = scope.duration(given["shift"], "the shift") if "shift" in given else ZERO
        return Weibull(positive("shape", scope.factor), positive("scale", scope.time_scale), shift)
    if name == "lognormal":
        mu = scope.logarithm(given["mu"], "mu")
        if abs(float(mu)) > 600:
            hint = "mu is the mean of the logarithm: write ln(median)"
            raise Mistake(
                Problem.BAD_VALUE,
                given["mu"].span,
                f"a mu of {float(mu):g} puts the times out of range",
                hint,
            )
        return Lognormal(mu, positive("sigma", scope.factor))
    assert name == "fixed"
    return Fixed(scope.duration(given["duration"], "fixed"))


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


def period(value: tree.Expression, what: str, scope: Scope) -> Law:
    """A bare number is a fixed duration."""
    named = is_law(value) or is_word(value, "instant") or is_passed(value, scope)
    law = time_law(value, what, scope) if named else Fixed(scope.duration(value, what))
    if law is None:
        raise Mistake(
            Problem.BAD_VALUE, value.span, "this inspection would never happen", "give it a rate above 0"
        )
    if law == INSTANT:
        raise Mistake(
            Problem.ZERO_TIME_LOOP,
            value.span,
            "inspections would repeat for ever in zero time",
            "give a period above 0",
        )
    return law


def _law_arguments(call: tree.Call, name: str, text: str) -> dict[str, tree.Expression]:
    keys = LAWS[name]
    required = {"exponential": 1, "weibull": 2}.get(name, len(keys))
    form = "exponential(rate) or exponential(mean = m)" if name == "exponential" else ""
    form = f"the form is {form or name + '(' + ', '.join(keys[:required]) + ')'}"
    if len(call.arguments.positional) > required:
        hint = decimal_comma_hint(text, call.arguments.positional[-1].span) or form
        raise Mistake(Problem.ARGUMENTS, call.span, f"{name} has too many values", hint)
    given = dict(zip(keys, call.arguments.positional, strict=False))
    for keyword in call.arguments.keywords:
        key = keyword.name.text.lower()
        if key not in keys or key in given or (name == "exponential" and given):
            raise Mistake(
                Problem.ARGUMENTS, keyword.name.span, f"{name} cannot take '{keyword.name.text}' here", form
            )
        given[key] = keyword.value
    if not (given if name == "exponential" else all(key in given for key in keys[:required])):
        raise Mistake(Problem.ARGUMENTS, call.span, f"{name} has too few values", form)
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
