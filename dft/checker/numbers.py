"""Evaluates arithmetic, keeping track of time units."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple, assert_never

from dft import exact
from dft.checker.guards import Guards
from dft.errors import suggestion
from dft.model.behaviour import Law
from dft.model.terms import Amount, Formula, Range, Share, Term, apply
from dft.syntax import tree
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, Span, decimal_comma_hint

SECONDS = {"s": 1, "min": 60, "h": 3600, "day": 86_400, "year": 8760 * 3600}
SOFT_UNITS = {"week": 168 * 3600, "month": 730 * 3600}  # A parameter of the same name wins.
DURATIONS = SECONDS | SOFT_UNITS
UNITS = (*DURATIONS, "FIT")
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "s": "s second seconds",
        "min": "min minute minutes",
        "h": "h hour hours",
        "day": "day days",
        "week": "week weeks",
        "month": "month months",
        "year": "year years",
        "FIT": "fit",
    }.items()
    for spelling in spellings.split()
}
_UNARY = ("exp", "ln", "sqrt")
FUNCTIONS = (*_UNARY, "min", "max")
_SMALLEST = 2.3e-308  # Below this a float loses digits.
_SAFELY_FINITE = 1e308
_LARGEST = Fraction(sys.float_info.max)


class Quantity(NamedTuple):
    formula: Formula  # In the model's unit.
    power: float = 0  # Of time: 1 for a duration, -1 for a rate, 0 for a bare number.

    @property
    def value(self) -> Fraction:
        formula = self.formula
        return formula.value if isinstance(formula, Term) else formula


def is_probability(value: Fraction) -> bool:
    return 0 <= value.numerator <= value.denominator  # Comparing fractions is far slower.


def unit_named(word: str) -> str | None:
    return _SPELLINGS.get(word.lower())


def in_unit(amount: Fraction, given: str, unit: str) -> Quantity:
    """Convert exactly, so that 30 min and 0.5 h are the same instant."""
    if given == "FIT":
        return Quantity(amount * SECONDS[unit] / (3600 * 10**9), -1)
    return Quantity(amount * DURATIONS[given] / SECONDS[unit], 1)


@dataclass(frozen=True)
class Scope:
    """The names that an expression may use. A value of None marks a name whose mistake is on record."""

    text: str
    values: Mapping[str, Quantity | None]
    unit: str | None = None
    other_names: Mapping[str, str] = field(default_factory=dict)  # What each is instead of a number.
    local: Mapping[str, int] = field(default_factory=dict)
    guards: Guards = field(default_factory=Guards)
    declaration: str = "param {name} = …"  # How the file's format declares a parameter.
    times: Mapping[str, Law | None] = field(
        default_factory=dict
    )  # A block's arguments that are distributions,
    truths: Mapping[str, bool] = field(default_factory=dict)  # and those that are true or false.

    def having(self, **local: int) -> "Scope":
        return replace(self, local={**self.local, **local})

    def truth_of(self, expression: tree.Expression) -> bool | None:
        if isinstance(expression, tree.Reference) and expression.is_bare:
            return self.truths.get(expression.name.text)
        return expression.value if isinstance(expression, tree.Truth) else None

    def evaluate(self, expression: tree.Expression) -> Quantity:
        try:
            result = self._evaluate(expression)
        except ZeroDivisionError:
            raise Mistake(Problem.ARITHMETIC, expression.span, "this divides by zero") from None
        except ValueError:
            raise Mistake(
                Problem.ARITHMETIC, expression.span, "this has no real value", "check the signs in it"
            ) from None
        except OverflowError:
            raise _too_large(expression.span) from None
        if result.value.numerator.bit_length() > 1000 and abs(result.value) > _LARGEST:
            raise _too_large(expression.span)
        return result

    def whole(self, expression: tree.Expression, what: str, least: int | None = None) -> int:
        formula = self.bare(expression, what).formula
        if draws := self.guards.draws_in(formula):
            message = f"{what} cannot be uncertain, but depends on the draw '{draws[0]}'"
            raise Mistake(
                Problem.BAD_VALUE, expression.span, message, "compare whole numbers with solve --sweep"
            )
        value = float(self.guards.fixed(formula, Range.COUNT))
        if abs(value - round(value)) > 1e-12 * abs(value):
            raise Mistake(
                Problem.BAD_VALUE, expression.span, f"{what} must be a whole number, but is {value:.15g}"
            )
        if least is not None and round(value) < least:
            raise Mistake(
                Problem.BAD_VALUE, expression.span, f"{what} must be at least {least}, but is {value:g}"
            )
        return round(value)

    def fraction(self, expression: tree.Expression, what: str) -> Share:
        quantity = self.bare(expression, what)
        if not is_probability(quantity.value):
            value = exact.rounded(quantity.value)
            shown = f"{value:.15g}" if f"{value:.15g}" != "1" else "just above 1"
            hint = f"for {value:g}%, write {value / 100:g}" if 2 < value <= 100 else ""
            raise Mistake(
                Problem.BAD_VALUE, expression.span, f"{what} must be between 0 and 1, but is {shown}", hint
            )
        return self.guards.share(quantity.formula)

    def logarithm(self, expression: tree.Expression, what: str) -> Amount:
        return self.guards.logarithm(self.bare(expression, what).formula)

    def factor(self, expression: tree.Expression, what: str) -> Amount:
        return self.guards.factor(_not_negative(self.bare(expression, what), expression.span, what))

    def rate(self, expression: tree.Expression, what: str) -> Amount:
        # Most rates are bare literals, and the float nearest to one needs no fraction.
        if isinstance(expression, tree.Number) and expression.unit is None:
            literal = float(expression.text)
            if _SMALLEST <= literal < _SAFELY_FINITE:
                return literal
        quantity = self.evaluate(expression)
        if quantity.power not in (0, -1):
            written = self.text[expression.span.start : expression.span.end]
            hint = f"for a mean time, write exponential(mean = {written})"
            kind = "a duration" if quantity.power == 1 else "not one"
            raise Mistake(Problem.UNITS, expression.span, f"{what} takes a rate, but this is {kind}", hint)
        return self.guards.amount(_not_negative(quantity, expression.span, what))

    def frequency(self, expression: tree.Expression, what: str) -> Amount:
        quantity = self.evaluate(expression)
        if quantity.power not in (0, -1):
            message = f"{what} takes a number per unit of time, but this is not one"
            raise Mistake(Problem.UNITS, expression.span, message, "divide it by a time, as in 2 / year")
        return self.guards.amount(_not_negative(quantity, expression.span, what))

    def duration(self, expression: tree.Expression, what: str) -> Fraction:
        """One that fixes an instant."""
        return exact.simplified(self.guards.fixed(self._duration(expression, what)))

    def time_scale(self, expression: tree.Expression, what: str) -> Amount:
        """A duration that only scales a random time."""
        return self.guards.amount(self._duration(expression, what))

    def bare(self, expression: tree.Expression, what: str) -> Quantity:
        quantity = self.evaluate(expression)
        if quantity.power:
            hint = "give a unit to every rate and duration in it, so that they cancel"
            raise Mistake(
                Problem.UNITS, expression.span, f"{what} takes a plain number, but this has a time unit", hint
            )
        return quantity

    def _duration(self, expression: tree.Expression, what: str) -> Formula:
        quantity = self.evaluate(expression)
        if quantity.power not in (0, 1):
            kind = "a rate" if quantity.power == -1 else "not one"
            raise Mistake(
                Problem.UNITS,
                expression.span,
                f"{what} takes a duration, but this is {kind}",
                "write 1 / rate",
            )
        return _not_negative(quantity, expression.span, what)

    def _evaluate(self, expression: tree.Expression) -> Quantity:
        match expression:
            case tree.Number():
                return self._number(expression)
            case tree.Reference(is_bare=True):
                return self._named(expression.name)
            case tree.Prefix(operator="-" | "+"):
                formula, power = self.evaluate(expression.operand)
                return Quantity(
                    apply("-", exact.ZERO, formula) if expression.operator == "-" else formula, power
                )
            case tree.Operation() if not expression.operators[0].isalpha():
                result = self.evaluate(expression.operands[0])
                for operator, operand in zip(expression.operators, expression.operands[1:], strict=True):
                    result = self._combine(operator, result, self.evaluate(operand), expression.span)
                return result
            case tree.Call():
                return self._call(expression)
            case tree.Text():
                message = "a number belongs here, but this is text"
                hint = "remove the quotes; only 'source' takes text"
                raise Mistake(Problem.NOT_A_NUMBER, expression.span, message, hint)
            case (
                tree.Reference()
                | tree.Prefix()
                | tree.Operation()
                | tree.Truth()
                | tree.Vote()
                | tree.Group()
            ):
                message = "a number belongs here, but this is a condition"
                raise Mistake(Problem.NOT_A_NUMBER, expression.span, message)
            case _:
                assert_never(expression)

    def _number(self, number: tree.Number) -> Quantity:
        value = float(number.text)
        if value < _SMALLEST and number.text.lower().partition("e")[0].strip("0."):
            raise Mistake(
                Problem.ARITHMETIC, number.span, "this number is too small", "the limit is about 1e-307"
            )
        if math.isinf(value):
            raise _too_large(number.span)
        amount = exact.from_text(number.text) if value else exact.ZERO
        if number.unit is None:
            return Quantity(amount)
        given = unit_named(number.unit.text)
        if given is None:
            hint = f"units are {', '.join(UNITS)}; to multiply, write {number.text} * {number.unit.text}"
            raise Mistake(Problem.UNITS, number.unit.span, f"'{number.unit.text}' is not a unit", hint)
        if given in SOFT_UNITS and given in self.values:
            formula, power = self._named(tree.Name(number.unit.span, given))
            return Quantity(apply("*", amount, formula), power)
        if self.unit is None:
            raise _needs_unit(number.unit.span)
        return in_unit(amount, given, self.unit)

    def _named(self, name: tree.Name) -> Quantity:
        if name.text in self.local:
            return Quantity(Fraction(self.local[name.text]))
        if name.text in self.values:
            known = self.values[name.text]
            if known is None:
                raise AlreadyReported
            return known
        word = name.text.lower()
        if word in self.local:
            return Quantity(Fraction(self.local[word]))
        given = unit_named(word) if len(word) > 1 or name.text == word else None
        if given in SOFT_UNITS and given in self.values:
            return self._named(tree.Name(name.span, given))
        if given and self.unit and not (given in SOFT_UNITS and name.text in self.other_names):
            return in_unit(Fraction(1), given, self.unit)
        if name.text in self.other_names:
            message = f"a number belongs here, but '{name.text}' is {self.other_names[name.text]}"
            raise Mistake(Problem.NOT_A_NUMBER, name.span, message)
        if given and len(word) > 1:
            raise _needs_unit(name.span)
        hint = {
            "index": "'index' is known only where an array is declared; a block gets it as an argument",
            "repairs": "'repairs' is known only inside an event's fail, repair and coverage",
            "inf": "numbers must be finite; for no delay, write repair = instant",
            "nan": "numbers must be finite",
        }.get(word) or name_hint(name.text, self.values)
        hint = hint or f"declare it: {self.declaration.format(name=name.text)}"
        raise Mistake(Problem.UNKNOWN_NAME, name.span, f"there is no parameter '{name.text}'", hint)

    def _call(self, call: tree.Call) -> Quantity:
        name = call.name.text.lower()
        given = call.arguments.positional
        if name not in FUNCTIONS:
            hint = suggestion(name, FUNCTIONS) or f"the functions are {', '.join(FUNCTIONS)}"
            raise Mistake(
                Problem.UNKNOWN_WORD, call.name.span, f"'{call.name.text}' is not a function of numbers", hint
            )
        if call.arguments.keywords or not given or (name in _UNARY and len(given) > 1):
            takes = "one number" if name in _UNARY else "a list of numbers"
            raise Mistake(
                Problem.ARGUMENTS,
                call.span,
                f"{name} takes {takes}",
                decimal_comma_hint(self.text, call.span),
            )
        values = [self.evaluate(argument) for argument in given]
        if name in _UNARY:
            formula, power = values[0]  # The logarithm of a time is taken in the model's unit.
            if name == "exp" and power:
                raise Mistake(Problem.UNITS, call.span, "exp takes a plain number, but this has a time unit")
            return Quantity(apply(name, formula), power / 2 if name == "sqrt" else 0)
        return Quantity(apply(name, *(formula for formula, _ in values)), common_power(values, call.span))

    def _combine(self, operator: str, left: Quantity, right: Quantity, span: Span) -> Quantity:
        if operator == "^":
            if right.power:
                raise Mistake(Problem.UNITS, span, "an exponent cannot have a time unit")
            power = left.power * float(self.guards.fixed(right.formula)) if left.power else 0
        elif operator in "*/":
            power = left.power + (right.power if operator == "*" else -right.power)
        else:
            power = common_power([left, right], span)
        return Quantity(apply(operator, left.formula, right.formula), power)


def _needs_unit(span: Span) -> Mistake:
    return Mistake(
        Problem.UNITS, span, "numbers can carry units only if the model has one", "add a line: unit h"
    )


def _too_large(span: Span) -> Mistake:
    return Mistake(Problem.ARITHMETIC, span, "this number is too large", "the limit is about 1e308")


def _not_negative(quantity: Quantity, span: Span, what: str) -> Formula:
    if quantity.value.numerator < 0:
        raise Mistake(
            Problem.BAD_VALUE, span, f"{what} cannot be negative, but is {exact.rounded(quantity.value):g}"
        )
    return quantity.formula


def common_power(quantities: list[Quantity], span: Span) -> float:
    powers = {power for _, power in quantities if power}
    if len(powers) > 1:
        raise Mistake(Problem.UNITS, span, "this mixes a rate and a duration")
    return powers.pop() if powers else 0
