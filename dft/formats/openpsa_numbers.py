"""Evaluates Open-PSA expressions: to numbers, or where the mission time is in them, to an event's behaviour."""

import math
import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from dft.exact import exact
from dft.formats.xml import XmlElement
from dft.model.behaviour import INSTANT, Event, Fixed, Stage, Weibull, exponential
from dft.model.system import Inspection
from dft.syntax.source import Span, decimal_comma_hint


class Time(NamedTuple):
    """A multiple of the mission time."""

    factor: float


class Survival(NamedTuple):
    """exp(-rate × mission time)."""

    rate: float


class Timed(NamedTuple):
    event: Event
    inspection: Inspection | None = None


Value = float | Time | Survival | Timed

_UNARY: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("acos", "asin", "atan", "cos", "cosh", "exp", "log", "log10")},
    **{name: getattr(math, name) for name in ("sin", "sinh", "tan", "tanh", "sqrt", "ceil", "floor")},
    "neg": operator.neg,
    "abs": abs,
    "not": operator.not_,
}
_BINARY: dict[str, Callable[[float, float], float]] = {
    "mod": math.fmod,
    "pow": math.pow,
    "eq": operator.eq,
    "df": operator.ne,
    "lt": operator.lt,
    "gt": operator.gt,
    "leq": operator.le,
    "geq": operator.ge,
}
_LISTED: dict[str, Callable[[list[float]], float]] = {
    "add": math.fsum,
    "mul": math.prod,
    "min": min,
    "max": max,
    "and": all,
    "or": any,
    "sub": lambda values: reduce(operator.sub, values),
    "div": lambda values: reduce(operator.truediv, values),
    "mean": lambda values: math.fsum(values) / len(values),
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
    if tag in ("bool", "pi", "system-mission-time"):
        return (
            Time(1.0) if tag == "system-mission-time" else math.pi if tag == "pi" else float(truth(element))
        )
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
    except (ArithmeticError, ValueError):
        result = math.nan
    if isinstance(result, float | Time | Survival) and not math.isfinite(
        result if isinstance(result, float) else result[0]
    ):
        raise element.mistake(f"this <{tag}> has no finite value")
    return result


def _literal(element: XmlElement) -> float:
    text = element.required("value").replace("−", "-")
    if not _NUMBER.fullmatch(text) or math.isinf(float(text)):
        raise element.mistake(
            f"'{text[:30]}' is not a finite number", decimal_comma_hint(text, Span(0, len(text)))
        )
    if abs(float(text)) < 1e-307 and text.lower().partition("e")[0].strip("+-0."):
        raise element.mistake("this number is too small", "the limit is about 1e-307")
    return float(text)


def _chosen(element: XmlElement, parameter: Callable[[XmlElement], Value]) -> XmlElement:
    children = element.children
    cases = (
        [children[:2]]
        if element.tag == "ite"
        else [case.children * (case.tag == "case") for case in children[:-1]]
    )
    if not children or any(len(case) != 2 for case in cases) or (element.tag == "ite" and len(children) != 3):
        raise element.mistake(
            f"<{element.tag}> takes conditions with their values, and then a value for the rest"
        )
    for condition, value in cases:
        if _numbers(element, [evaluate(condition, parameter)])[0]:
            return value
    return children[-1]


def _numbers(element: XmlElement, values: list[Value]) -> list[float]:
    numbers = [value for value in values if isinstance(value, float)]
    if len(numbers) < len(values):
        hint = "use it as the last argument of exponential, GLM, Weibull or periodic-test"
        raise element.mistake(
            f"<{element.tag}> over something that changes with the mission time is not supported", hint
        )
    return numbers


def _arithmetic(element: XmlElement, values: list[Value]) -> Value:
    tag, first = element.tag, values[0]
    times = [value for value in values if isinstance(value, Time)]
    if len(times) == 1 and (tag in ("mul", "neg") or (tag == "div" and isinstance(first, Time))):
        factor = _arithmetic(
            element, [value.factor if isinstance(value, Time) else value for value in values]
        )
        return Time(_numbers(element, [factor])[0])
    if tag == "exp" and isinstance(first, Time) and first.factor <= 0:
        return Survival(-first.factor)
    if tag == "sub" and len(values) == 2 and first == 1.0 and isinstance(values[1], Survival):
        return Timed(Event((Stage(exponential(values[1].rate)),)))
    numbers = _numbers(element, values)
    if tag in _UNARY:
        return float(_UNARY[tag](numbers[0]))
    return float(_BINARY[tag](*numbers) if tag in _BINARY else _LISTED[tag](numbers))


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
            return Timed(Event((Stage(Weibull(shape, scale / pace, exact(shift) / exact(pace))),)))
        return -math.expm1(-((max(0.0, pace - shift) / scale) ** shape))
    on_demand, fail, repair = numbers if len(numbers) == 3 else (0.0, numbers[0], 0.0)
    if on_demand > 1:
        raise element.mistake(f"the probability on demand must be between 0 and 1, but is {on_demand:g}")
    if isinstance(time, Time):
        return Timed(
            Event(
                (Stage(exponential(fail * pace), exponential(repair * pace)),), probability=exact(on_demand)
            )
        )
    exponent = -(fail + repair) * pace
    return on_demand * math.exp(exponent) - (fail / (fail + repair) if fail else 0.0) * math.expm1(exponent)


def _periodic_test(element: XmlElement, numbers: list[float], time: Value) -> Value:
    detection = 1.0
    if len(numbers) == 10:
        fail, _, repair, period, first, by_test, duration, _, detection, bad_restart = numbers
        if by_test or duration or bad_restart or detection > 1:
            message = "a <periodic-test> with a duration, failures caused by the test or bad restarts is not supported"
            raise element.mistake(
                message, "set gamma, pi and omega to 0, or model the test in dftc's language"
            )
    else:
        fail, repair, period, first = numbers if len(numbers) == 4 else (numbers[0], math.inf, *numbers[1:])
    if not period:
        raise element.mistake("the period of <periodic-test> must be above 0")
    if isinstance(time, float) and len(numbers) == 3:
        return -math.expm1(-fail * (time if time < first else (time - first) % period))
    if time != Time(1.0):
        raise element.mistake(
            "a <periodic-test> with repair at another time than the mission time is not supported"
        )
    event = Event(
        (Stage(None, INSTANT if repair == math.inf else exponential(repair)),), hidden=exponential(fail)
    )
    return Timed(event, Inspection((), Fixed(exact(period)), "", exact(first), miss=1 - exact(detection)))
