"""Evaluates Open-PSA expressions: to numbers, or where the mission time is in them, to an event's behaviour."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple

from dft.checker.guards import Guards
from dft.exact import ONE, ZERO, exact
from dft.formats.openpsa_deviates import DEVIATES, draw_of
from dft.formats.xml import XmlElement
from dft.model.behaviour import INSTANT, Event, Fixed, Law, Stage, Weibull, exponential
from dft.model.draws import Draw
from dft.model.system import Inspection
from dft.model.terms import Formula, Term, apply, plain, value_of
from dft.syntax.problems import Problem
from dft.syntax.source import Span, decimal_comma_hint


class Time(NamedTuple):
    """A multiple of the mission time."""

    factor: Formula


class Survival(NamedTuple):
    """exp(-rate × mission time)."""

    rate: Formula


class Timed(NamedTuple):
    event: Event
    inspection: Inspection | None = None


# Numbers are exact, so that periods that are equal on paper are equal.
Value = Formula | Time | Survival | Timed


def _modulo(dividend: Fraction, divisor: Fraction) -> Fraction:
    """As in SCRAM: of whole numbers, cut towards 0, and with the sign of the dividend."""
    remainder = abs(int(dividend)) % abs(int(divisor))
    return Fraction(remainder if dividend >= 0 else -remainder)


def _fold(operation: str, *numbers: Formula) -> Formula:
    return reduce(partial(apply, operation), numbers)


def _negated(number: Formula) -> Formula:
    return apply("-", ZERO, number)


def _complement(number: Formula) -> Formula:
    return apply("-", ONE, number)


def _surviving(rate: Formula, time: Formula) -> Formula:
    return apply("exp", _negated(apply("*", rate, time)))


# What terms can express.
_OF_TERMS: dict[str, Callable[..., Formula]] = {
    "exp": partial(apply, "exp"),
    "log": partial(apply, "ln"),
    "sqrt": partial(apply, "sqrt"),
    "neg": _negated,
    "abs": lambda number: apply("max", number, _negated(number)),
    "pow": partial(apply, "^"),
    "add": partial(_fold, "+"),
    "sub": partial(_fold, "-"),
    "mul": partial(_fold, "*"),
    "div": partial(_fold, "/"),
    "mean": lambda *numbers: apply("/", _fold("+", *numbers), Fraction(len(numbers))),
    "min": partial(apply, "min"),
    "max": partial(apply, "max"),
}
_FROM_MATH = ("acos", "asin", "atan", "cos", "cosh", "log10", "sin", "sinh", "tan", "tanh", "ceil", "floor")
_COMPARISONS = {
    "eq": operator.eq,
    "df": operator.ne,
    "lt": operator.lt,
    "gt": operator.gt,
    "leq": operator.le,
    "geq": operator.ge,
}
# What they cannot: the operands of these are fixed.
_OF_CONSTANTS: dict[str, Callable[..., Fraction | float]] = {
    **{name: getattr(math, name) for name in _FROM_MATH},
    **_COMPARISONS,
    "mod": _modulo,
    "not": operator.not_,
    "and": lambda *numbers: all(numbers),
    "or": lambda *numbers: any(numbers),
}
TESTS = ("test-initiating-event", "test-functional-event")
_MODELS = {"exponential": (2, 4), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5, 11)}
_COUNTS = {  # Of arguments. The other operations take any number but none.
    **dict.fromkeys((*_FROM_MATH, "exp", "log", "sqrt", "neg", "abs", "not"), (1,)),
    **dict.fromkeys((*_COMPARISONS, "mod", "pow"), (2,)),
    **_MODELS,
    **dict.fromkeys(DEVIATES, (2,)),
    "lognormal-deviate": (2, 3),
}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def truth(element: XmlElement) -> bool:
    word = element.required("value").lower()
    if word not in ("true", "false", "1", "0"):
        raise element.mistake(Problem.BAD_VALUE, f"'{word[:20]}' is neither true nor false")
    return word in ("true", "1")


class Expressions:
    """Each choice that depends on a number leaves a guard, so that the result holds wherever the guards do."""

    def __init__(
        self,
        named: Callable[[XmlElement], Value],
        drawn: Callable[[XmlElement, Draw], Formula],
        guards: Guards,
    ) -> None:
        self.drawn = drawn
        self.named = named  # The value of a parameter, or of a test.
        self.guards = guards

    def evaluate(self, element: XmlElement) -> Value:
        tag = element.tag
        if tag in ("float", "int"):
            return _literal(element)
        if tag == "parameter" or tag in TESTS:
            return self.named(element)
        if tag == "system-mission-time":
            return Time(ONE)
        if tag == "pi":
            return exact(math.pi)
        if tag == "bool":
            return Fraction(truth(element))
        if tag in ("ite", "switch"):
            return self._chosen(element)
        _check_operation(element)
        values = [self.evaluate(child) for child in element.children]
        try:
            result = self._model(element, values) if tag in _MODELS else self._arithmetic(element, values)
            if not isinstance(result, Timed):
                number = result if isinstance(result, Formula) else result[0]
                plain(self.guards.finite(number))  # Raises if it is too large.
        except ZeroDivisionError:
            hint = "<mod> drops the fractions of its arguments" if tag == "mod" else ""
            raise element.mistake(Problem.ARITHMETIC, f"this <{tag}> divides by zero", hint) from None
        except (ArithmeticError, ValueError):
            raise element.mistake(Problem.ARITHMETIC, f"this <{tag}> has no finite value") from None
        return result

    def _chosen(self, element: XmlElement) -> Value:
        children = element.children
        listed = [case.children if case.tag == "case" else [] for case in children[:-1]]
        cases = [children[:2]] if element.tag == "ite" else listed
        if (
            not children
            or any(len(case) != 2 for case in cases)
            or (element.tag == "ite" and len(children) != 3)
        ):
            message = f"<{element.tag}> takes conditions with their values, and then a value for the rest"
            raise element.mistake(Problem.ARGUMENTS, message)
        chosen = None
        for condition, value in cases:
            if chosen is not None:
                self._draw_within(condition, value)
            elif self.guards.fixed(_numbers(element, [self.evaluate(condition)])[0]):
                chosen = self.evaluate(value)
            else:
                self._draw_within(value)
        if chosen is None:
            return self.evaluate(children[-1])
        self._draw_within(children[-1])
        return chosen

    def _draw_within(self, *elements: XmlElement) -> None:
        """Another sample may choose these branches, and each deviate must have the same name then."""
        for element in elements:
            if element.tag in DEVIATES:
                self.evaluate(element)
            else:
                self._draw_within(*element.children)

    def _arithmetic(self, element: XmlElement, values: list[Value]) -> Value:
        tag = element.tag
        if tag in DEVIATES:
            return self.drawn(element, draw_of(element, _numbers(element, values), self.guards))
        first = values[0]
        times = [value for value in values if isinstance(value, Time)]
        if len(times) == 1 and (tag in ("mul", "neg") or (tag == "div" and isinstance(first, Time))):
            factors = [value.factor if isinstance(value, Time) else value for value in values]
            return Time(_OF_TERMS[tag](*_numbers(element, factors)))
        if tag == "exp" and isinstance(first, Time) and value_of(first.factor) <= 0:
            return Survival(self.guards.positive(_negated(first.factor)))
        match tag, values:
            case "sub", [Fraction() | Term() as one, Survival(rate)] if self.guards.fixed(one) == 1:
                return Timed(Event((Stage(self._at_rate(rate)),)))
        numbers = _numbers(element, values)
        if tag in _OF_TERMS:
            return _OF_TERMS[tag](*numbers)
        return exact(_OF_CONSTANTS[tag](*map(self.guards.fixed, numbers)))

    def _at_rate(self, rate: Formula) -> Law | None:
        return exponential(self.guards.amount(rate))

    def _model(self, element: XmlElement, values: list[Value]) -> Value:
        *given, time = values
        numbers = _numbers(element, [*given, time.factor if isinstance(time, Time) else time])
        if min(map(value_of, numbers)) < 0:
            raise element.mistake(Problem.BAD_VALUE, f"the arguments of <{element.tag}> cannot be negative")
        # From here on a term is above 0, and a number that is 0 is a constant.
        *numbers, pace = map(self.guards.positive, numbers)
        runs = isinstance(time, Time)  # Else `pace` is the one time that is asked for.
        if element.tag == "periodic-test":
            return self._periodic_test(element, numbers, pace, runs)
        if element.tag == "Weibull":
            return self._weibull(element, numbers, pace, runs)
        on_demand, fail, repair = numbers if len(numbers) == 3 else (ZERO, numbers[0], ZERO)
        if value_of(on_demand) > 1:
            message = f"the probability on demand must be between 0 and 1, but is {plain(on_demand):g}"
            raise element.mistake(Problem.BAD_VALUE, message)
        on_demand = self.guards.share(on_demand)
        if runs:
            stage = Stage(self._at_rate(apply("*", fail, pace)), self._at_rate(apply("*", repair, pace)))
            return Timed(Event((stage,), probability=on_demand))
        total = apply("+", fail, repair)
        unsettled = _surviving(total, pace)
        long_run = apply("/", fail, total) if fail else ZERO
        return apply("+", apply("*", on_demand, unsettled), apply("*", long_run, _complement(unsettled)))

    def _weibull(self, element: XmlElement, numbers: list[Formula], pace: Formula, runs: bool) -> Value:
        scale, shape, shift = numbers
        if not scale or not shape:
            raise element.mistake(Problem.BAD_VALUE, "the scale and the shape of <Weibull> must be above 0")
        if runs:
            law = Weibull(
                self.guards.factor(shape),
                self.guards.amount(apply("/", scale, pace)),
                self.guards.fixed(apply("/", shift, pace)),
            )
            return Timed(Event((Stage(law),)))
        age = apply("max", ZERO, apply("-", pace, shift))
        return _complement(_surviving(ONE, apply("^", apply("/", age, scale), shape)))

    def _periodic_test(self, element: XmlElement, numbers: list[Formula], pace: Formula, runs: bool) -> Value:
        detection: Formula = ONE
        repair: Formula | None = None  # None if it takes no time.
        if len(numbers) == 10:
            fail, _, repair, period, first, by_test, duration, _, detection, bad_restart = numbers
            if by_test or duration or bad_restart or value_of(detection) > 1:
                message = "a <periodic-test> with a duration, failures caused by the test or bad restarts is not supported"
                hint = "set gamma, pi and omega to 0, or model the test in dftc's language"
                raise element.mistake(Problem.UNSUPPORTED, message, hint)
        elif len(numbers) == 4:
            fail, repair, period, first = numbers
        else:
            fail, period, first = numbers
        period, first, time = map(self.guards.fixed, (period, first, pace))
        if not period:
            raise element.mistake(Problem.BAD_VALUE, "the period of <periodic-test> must be above 0")
        if not runs and repair is None:
            # A test that falls on this very time is still to come.
            untested = time if time <= first else (time - first) % period or period
            return _complement(_surviving(fail, untested))
        if not runs or time != 1:
            message = "a <periodic-test> with repair at another time than the mission time is not supported"
            raise element.mistake(Problem.UNSUPPORTED, message)
        stage = Stage(None, INSTANT if repair is None else self._at_rate(repair))
        miss = self.guards.share(_complement(detection))
        return Timed(
            Event((stage,), hidden=self._at_rate(fail)), Inspection((), Fixed(period), "", first, miss=miss)
        )


def _check_operation(element: XmlElement) -> None:
    tag = element.tag
    if tag == "histogram":
        message = "<histogram> is refused, since the standard and SCRAM give it different meanings"
        raise element.mistake(Problem.UNSUPPORTED, message, "write a deviate, or its mean as a <float>")
    if tag not in _OF_TERMS and tag not in _OF_CONSTANTS and tag not in _COUNTS:
        raise element.mistake(Problem.UNSUPPORTED, f"<{tag}> is not supported in an expression")
    count = len(element.children)
    if not count or count not in _COUNTS.get(tag, (count,)):
        wanted = " or ".join(map(str, _COUNTS[tag])) if tag in _COUNTS else "some"
        raise element.mistake(Problem.ARGUMENTS, f"<{tag}> takes {wanted} arguments, but has {count}")


def _numbers(element: XmlElement, values: Sequence[Value]) -> list[Formula]:
    numbers = [value for value in values if isinstance(value, Formula)]
    if len(numbers) < len(values):
        message = f"<{element.tag}> over something that changes with the mission time is not supported"
        hint = "use it as the last argument of exponential, GLM, Weibull or periodic-test"
        raise element.mistake(Problem.UNSUPPORTED, message, hint)
    return numbers


def _literal(element: XmlElement) -> Fraction:
    text = element.required("value").replace("−", "-")
    if not _NUMBER.fullmatch(text) or math.isinf(float(text)):
        raise element.mistake(
            Problem.NOT_A_NUMBER,
            f"'{text[:30]}' is not a finite number",
            decimal_comma_hint(text, Span(0, len(text))),
        )
    if abs(float(text)) < 1e-307 and text.lower().partition("e")[0].strip("+-0."):
        raise element.mistake(Problem.ARITHMETIC, "this number is too small", "the limit is about 1e-307")
    return exact(float(text))
