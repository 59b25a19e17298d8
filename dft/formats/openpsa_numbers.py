"""Evaluates Open-PSA expressions: to numbers, or where the mission time is in them, to an event's behaviour."""

import math
import operator
import re
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from dft.exact import ONE, ZERO, bounded, exact, exp, ln, power, rounded, sqrt
from dft.formats.xml import XmlElement
from dft.model.behaviour import INSTANT, Event, Fixed, Law, Stage, Weibull, exponential
from dft.model.system import Inspection
from dft.syntax.source import Span, decimal_comma_hint


class Time(NamedTuple):
    """A multiple of the mission time."""

    factor: Fraction


class Survival(NamedTuple):
    """exp(-rate × mission time)."""

    rate: Fraction


class Timed(NamedTuple):
    event: Event
    inspection: Inspection | None = None


# Numbers are fractions, so that periods that are equal on paper are equal.
Value = Fraction | Time | Survival | Timed


def _modulo(dividend: Fraction, divisor: Fraction) -> Fraction:
    """As in SCRAM: of whole numbers, cut towards 0, and with the sign of the dividend."""
    remainder = abs(int(dividend)) % abs(int(divisor))
    return Fraction(remainder if dividend >= 0 else -remainder)


def _folding(combine: Callable[[Fraction, Fraction], Fraction]) -> Callable[[list[Fraction]], Fraction]:
    return lambda values: reduce(lambda left, right: bounded(combine(left, right)), values)


_UNARY: dict[str, Callable[[Fraction], Fraction | float]] = {
    **{name: getattr(math, name) for name in ("acos", "asin", "atan", "cos", "cosh", "log10")},
    **{name: getattr(math, name) for name in ("sin", "sinh", "tan", "tanh", "ceil", "floor")},
    "exp": exp,
    "log": ln,
    "sqrt": sqrt,
    "neg": operator.neg,
    "abs": abs,
    "not": operator.not_,
}
_BINARY: dict[str, Callable[[Fraction, Fraction], Fraction | float]] = {
    "mod": _modulo,
    "pow": power,
    "eq": operator.eq,
    "df": operator.ne,
    "lt": operator.lt,
    "gt": operator.gt,
    "leq": operator.le,
    "geq": operator.ge,
}
_LISTED: dict[str, Callable[[list[Fraction]], Fraction | float]] = {
    "add": _folding(operator.add),
    "sub": _folding(operator.sub),
    "mul": _folding(operator.mul),
    "div": _folding(operator.truediv),
    "mean": lambda values: _folding(operator.add)(values) / len(values),
    "min": min,
    "max": max,
    "and": all,
    "or": any,
}
_MODELS = {"exponential": (2, 4), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5, 11)}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def truth(element: XmlElement) -> bool:
    word = element.required("value").lower()
    if word not in ("true", "false", "1", "0"):
        raise element.mistake(f"'{word[:20]}' is neither true nor false")
    return word in ("true", "1")


def evaluate(element: XmlElement, parameter: Callable[[XmlElement], Value]) -> Value:
    tag = element.tag
    if tag in ("float", "int"):
        return _literal(element)
    if tag == "parameter":
        return parameter(element)
    if tag == "system-mission-time":
        return Time(ONE)
    if tag == "pi":
        return exact(math.pi)
    if tag == "bool":
        return Fraction(truth(element))
    if tag in ("ite", "switch"):
        return evaluate(_chosen(element, parameter), parameter)
    if tag.endswith("-deviate") or tag == "histogram":
        raise element.mistake(
            f"<{tag}> puts a distribution on a parameter, which is not supported",
            "write its mean as a <float>",
        )
    counts = _MODELS.get(tag) or ((1,) if tag in _UNARY else (2,) if tag in _BINARY else None)
    if counts is None and tag not in _LISTED:
        raise element.mistake(f"<{tag}> is not supported in an expression")
    if not element.children or len(element.children) not in (counts or (len(element.children),)):
        raise element.mistake(
            f"<{tag}> takes {' or '.join(map(str, counts or ['some']))} arguments, but has {len(element.children)}"
        )
    values = [evaluate(child, parameter) for child in element.children]
    try:
        result = _model(element, values) if tag in _MODELS else _arithmetic(element, values)
        if not isinstance(result, Timed):
            float(result if isinstance(result, Fraction) else result[0])  # Raises if it is too large.
    except ZeroDivisionError:
        hint = "<mod> drops the fractions of its arguments" if tag == "mod" else ""
        raise element.mistake(f"this <{tag}> divides by zero", hint) from None
    except (ArithmeticError, ValueError):
        raise element.mistake(f"this <{tag}> has no finite value") from None
    return result


def _literal(element: XmlElement) -> Fraction:
    text = element.required("value").replace("−", "-")
    if not _NUMBER.fullmatch(text) or math.isinf(float(text)):
        raise element.mistake(
            f"'{text[:30]}' is not a finite number", decimal_comma_hint(text, Span(0, len(text)))
        )
    if abs(float(text)) < 1e-307 and text.lower().partition("e")[0].strip("+-0."):
        raise element.mistake("this number is too small", "the limit is about 1e-307")
    return exact(float(text))


def _chosen(element: XmlElement, parameter: Callable[[XmlElement], Value]) -> XmlElement:
    children = element.children
    listed = [case.children if case.tag == "case" else [] for case in children[:-1]]
    cases = [children[:2]] if element.tag == "ite" else listed
    if not children or any(len(case) != 2 for case in cases) or (element.tag == "ite" and len(children) != 3):
        raise element.mistake(
            f"<{element.tag}> takes conditions with their values, and then a value for the rest"
        )
    for condition, value in cases:
        if _numbers(element, [evaluate(condition, parameter)])[0]:
            return value
    return children[-1]


def _numbers(element: XmlElement, values: list[Value]) -> list[Fraction]:
    numbers = [value for value in values if isinstance(value, Fraction)]
    if len(numbers) < len(values):
        hint = "use it as the last argument of exponential, GLM, Weibull or periodic-test"
        raise element.mistake(
            f"<{element.tag}> over something that changes with the mission time is not supported", hint
        )
    return numbers


def _arithmetic(element: XmlElement, values: list[Value]) -> Value:
    tag = element.tag
    first = values[0]
    times = [value for value in values if isinstance(value, Time)]
    if len(times) == 1 and (tag in ("mul", "neg") or (tag == "div" and isinstance(first, Time))):
        factor = _arithmetic(
            element, [value.factor if isinstance(value, Time) else value for value in values]
        )
        return Time(_numbers(element, [factor])[0])
    if tag == "exp" and isinstance(first, Time) and first.factor <= 0:
        return Survival(-first.factor)
    if tag == "sub" and len(values) == 2 and first == ONE and isinstance(values[1], Survival):
        return Timed(Event((Stage(_at_rate(values[1].rate)),)))
    numbers = _numbers(element, values)
    if tag in _UNARY:
        return exact(_UNARY[tag](numbers[0]))
    return exact(_BINARY[tag](*numbers) if tag in _BINARY else _LISTED[tag](numbers))


def _at_rate(rate: Fraction) -> Law | None:
    return exponential(rounded(rate))


def _model(element: XmlElement, values: list[Value]) -> Value:
    *given, time = values
    numbers = _numbers(element, given)
    pace = time.factor if isinstance(time, Time) else _numbers(element, [time])[0]
    if min(*numbers, pace) < 0:
        raise element.mistake(f"the arguments of <{element.tag}> cannot be negative")
    if element.tag == "periodic-test":
        return _periodic_test(element, numbers, time)
    if element.tag == "Weibull":
        scale, shape, shift = numbers
        if not scale or not shape:
            raise element.mistake("the scale and the shape of <Weibull> must be above 0")
        if isinstance(time, Time):
            return Timed(Event((Stage(Weibull(rounded(shape), rounded(scale / pace), shift / pace)),)))
        return 1 - exp(-power(max(ZERO, pace - shift) / scale, shape))
    on_demand, fail, repair = numbers if len(numbers) == 3 else (ZERO, numbers[0], ZERO)
    if on_demand > 1:
        message = f"the probability on demand must be between 0 and 1, but is {rounded(on_demand):g}"
        raise element.mistake(message)
    if isinstance(time, Time):
        return Timed(Event((Stage(_at_rate(fail * pace), _at_rate(repair * pace)),), probability=on_demand))
    unsettled = exp(-(fail + repair) * pace)
    long_run = fail / (fail + repair) if fail else ZERO
    return bounded(on_demand * unsettled + long_run * (1 - unsettled))


def _periodic_test(element: XmlElement, numbers: list[Fraction], time: Value) -> Value:
    detection = ONE
    repair: Fraction | None = None  # None if it takes no time.
    if len(numbers) == 10:
        fail, _, repair, period, first, by_test, duration, _, detection, bad_restart = numbers
        if by_test or duration or bad_restart or detection > 1:
            message = "a <periodic-test> with a duration, failures caused by the test or bad restarts is not supported"
            raise element.mistake(
                message, "set gamma, pi and omega to 0, or model the test in dftc's language"
            )
    elif len(numbers) == 4:
        fail, repair, period, first = numbers
    else:
        fail, period, first = numbers
    if not period:
        raise element.mistake("the period of <periodic-test> must be above 0")
    if isinstance(time, Fraction) and repair is None:
        # A test that falls on this very time is still to come.
        untested = time if time <= first else (time - first) % period or period
        return 1 - exp(-fail * untested)
    if time != Time(ONE):
        raise element.mistake(
            "a <periodic-test> with repair at another time than the mission time is not supported"
        )
    event = Event((Stage(None, INSTANT if repair is None else _at_rate(repair)),), hidden=_at_rate(fail))
    return Timed(event, Inspection((), Fixed(period), "", first, miss=1 - detection))
