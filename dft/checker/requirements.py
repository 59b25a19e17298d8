"""Reads the requirement in a top's brackets."""

import math
from fractions import Fraction

from dft import exact
from dft.checker.attributes import Reader
from dft.checker.numbers import Quantity, Scope
from dft.checker.times import is_word
from dft.errors import suggestion
from dft.measures import FAILURES, LIMITED, MEASURES, MTTF, PROBABILITY, Dimension, Measure, names_of
from dft.model.draws import parameters_in
from dft.model.requirements import Requirement
from dft.syntax import statements, tree
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake

ATTRIBUTES = ("below", "measure", "at")
_LATEST = 1e150  # As for the times of a command.


def requirement_of(top: statements.Top, reader: Reader, scope: Scope) -> Requirement | None:
    """None if it states none, or if a mistake in it has been recorded."""
    given = reader.attributes(top.arguments, ATTRIBUTES, top.noun)
    if "below" not in given:
        if given and len(given) == len(top.arguments.values):
            hint = "add one, like below = 1e-3"
            reader.error(Problem.MISSING, top.arguments.span, "this requirement has no limit", hint)
        return None
    measure = reader.attempt(lambda: _measure(given["measure"]), None) if "measure" in given else PROBABILITY
    if measure is None:
        return None
    limit = reader.attempt(lambda: _limit(given["below"], measure, scope), None)
    if limit is None:
        return None
    formulas = [limit.formula]
    time: Fraction | float | None = None
    if "at" in given and is_word(given["at"], "inf") and "inf" not in scope.values:
        time = math.inf
    elif "at" in given:
        duration = reader.attempt(lambda: _time(given["at"], scope), None)
        if duration is None:
            return None
        formulas.append(duration.formula)
        time = exact.simplified(duration.value)
    place = reader.place(top.arguments.span)
    return Requirement(
        exact.rounded(limit.value), measure.name, time, place, frozenset(parameters_in(*formulas))
    )


def _measure(value: tree.Expression) -> Measure:
    choices = f"choose from {names_of(LIMITED)}"
    if not isinstance(value, tree.Reference) or not value.is_bare:
        raise Mistake(Problem.WRONG_KIND, value.span, "'measure' takes the bare name of a measure", choices)
    name = value.name.text.lower()
    measure = next((one for one in MEASURES if one.name == name), None)
    if measure is None:
        usual = {"pfd": "average", "pfdavg": "average", "pfh": "average_frequency"}.get(name)
        hint = f"write {usual}" if usual else suggestion(name, [one.name for one in LIMITED]) or choices
        raise Mistake(Problem.UNKNOWN_WORD, value.span, f"there is no measure '{value.name.text}'", hint)
    if measure is MTTF:
        message = "a longer mttf is better, so 'below' makes no sense for it"
        raise Mistake(Problem.BAD_VALUE, value.span, message, "limit the unreliability or the frequency")
    if measure not in LIMITED:
        message = f"'{name}' is not one number for each top, so it cannot have a limit"
        raise Mistake(Problem.BAD_VALUE, value.span, message, choices)
    return measure


def _limit(value: tree.Expression, measure: Measure, scope: Scope) -> Quantity:
    limit = _certain(value, "below", scope)
    is_rate = measure.outputs[0].dimension is Dimension.RATE
    if is_rate and limit.power not in (0, -1):
        message = f"the {measure.name} is a number per unit of time, but this limit is not"
        raise Mistake(Problem.UNITS, value.span, message, "divide it by a time, as in 1e-7 / h")
    if not is_rate and limit.power:
        message = f"the {measure.name} is a plain number, but this limit has a time unit"
        hint = "for a rate, add measure = average_frequency" if limit.power == -1 else "remove the unit"
        raise Mistake(Problem.UNITS, value.span, message, hint)
    number = exact.rounded(limit.value)
    if number <= 0:
        message = f"the {measure.name} can never be below {number:g}"
        raise Mistake(Problem.BAD_VALUE, value.span, message, "give a limit above 0")
    if number > 1 and not is_rate and measure is not FAILURES:
        message = f"the {measure.name} is at most 1, so it is always below {number:.15g}"
        raise Mistake(Problem.BAD_VALUE, value.span, message, "write a fraction, such as 1e-3")
    return limit


def _time(value: tree.Expression, scope: Scope) -> Quantity:
    time = _certain(value, "at", scope)
    if time.power not in (0, 1):
        raise Mistake(Problem.UNITS, value.span, "'at' takes a time, but this is not one", "write 15 year")
    if not 0 <= time.value <= _LATEST:
        message = f"'at' must be between 0 and 1e150, but is {exact.rounded(time.value):g}"
        raise Mistake(Problem.BAD_VALUE, value.span, message, "for the long run write at = inf")
    return time


def _certain(value: tree.Expression, what: str, scope: Scope) -> Quantity:
    quantity = scope.evaluate(value)
    if draws := scope.guards.draws_in(quantity.formula):
        message = f"'{what}' cannot be uncertain, but depends on the draw '{draws[0]}'"
        raise Mistake(Problem.BAD_VALUE, value.span, message, "give it a plain parameter")
    return quantity
