"""Arithmetic on the numbers as they were written: what is equal on paper stays equal, and 1 - p keeps its digits."""

import math
import sys
from decimal import Context, Decimal, Overflow
from fractions import Fraction
from typing import NamedTuple

ZERO, ONE = Fraction(0), Fraction(1)
TINY = sys.float_info.min  # Stands for what is smaller but not 0, so that the possible stays possible.
FOLLOWED = 1e-30  # With timers of any law, smaller values are not followed to a relative precision.
RELIABLE = 1e-290  # Below this, underflow may have cost a result its digits.

_DIGITS = 50  # Kept of an irrational result, beyond those that 1 - result would cancel.
_MOST_BITS = 4_096
_LONG = Context(prec=400, Emin=-999, Emax=999)
_SMALLEST = Fraction(1, 10**999)
_SIMPLE = 1e13  # A float is this near a fraction with a smaller numerator × denominator only by design.


class Beat(NamedTuple):
    """The instants at which one fixed clock ticks."""

    first: Fraction
    period: Fraction | None  # None if it ticks once.


def exact(number: float | Fraction) -> Fraction:
    """The number that a float was meant to be: 0.1 is a tenth, and 30 / 365 is that fraction."""
    if isinstance(number, Fraction):
        return number
    text = repr(float(number))
    if len(text) > 12 and 1 / _SIMPLE < abs(number) < _SIMPLE:
        simple = Fraction(number).limit_denominator(max(1, int(math.sqrt(_SIMPLE / abs(number)))))
        if float(simple) == number:
            return simple
    return Fraction(text)


def from_text(digits: str) -> Fraction:
    """The caller has made sure that it is in the range of floats."""
    return Fraction(_LONG.create_decimal(digits))


def exact_text(number: Fraction) -> str:
    """Text in our language that reads back as the same number."""
    decimal = repr(float(number))
    return decimal if Fraction(decimal) == number else f"{number.numerator}/{number.denominator}"


def rounded(number: Fraction) -> float:
    """The nearest float, but 0 only for 0."""
    nearest = float(number)
    if abs(nearest) < TINY and number:
        return TINY if number > 0 else -TINY
    return nearest


def logarithm(number: Fraction) -> float:
    return math.log(number.numerator) - math.log(number.denominator) if number else -math.inf


def bounded(number: Fraction) -> Fraction:
    """Round a fraction that has grown too long to work with."""
    if number.numerator.bit_length() + number.denominator.bit_length() <= _MOST_BITS:
        return number
    if abs(number) < _SMALLEST:
        return _SMALLEST if number > 0 else -_SMALLEST
    return Fraction(_decimal(number))


def simplified(number: Fraction) -> Fraction:
    """Undo the rounding in a result such as sqrt(2)^2, if a simple fraction lies that near."""
    if number.denominator < 10**30:
        return number
    simple = number.limit_denominator(10**15)
    return simple if abs(simple - number) * 10 ** (_DIGITS - 5) < abs(number) else number


def exp(number: Fraction) -> Fraction:
    if number > 710:
        raise OverflowError
    power = _decimal(max(number, Fraction(-2_300)))
    return Fraction(_context(power).exp(power))


def ln(number: Fraction) -> Fraction:
    if number <= 0:
        raise ValueError
    return Fraction(Context(prec=_DIGITS).ln(_decimal(number)))


def sqrt(number: Fraction) -> Fraction:
    return power(number, Fraction(1, 2))


def power(base: Fraction, exponent: Fraction) -> Fraction:
    size = base.numerator.bit_length() + base.denominator.bit_length()
    if exponent.denominator == 1 and abs(exponent) * size <= _MOST_BITS:
        return base ** int(exponent)
    if not base:
        return base ** (1 if exponent > 0 else -1)
    if base < 0:
        if exponent.denominator > 1:
            raise ValueError
        return power(-base, exponent) * (-1 if exponent % 2 else 1)
    root = Fraction(*(_whole_root(part, exponent.denominator) for part in base.as_integer_ratio()))
    if 1 < exponent.denominator <= 16 and root**exponent.denominator == base:
        return power(root, Fraction(exponent.numerator))
    return exp(exponent * ln(base))


def _whole_root(number: int, degree: int) -> int:
    return max(1, round(math.exp(min(math.log(number) / min(degree, 16), 700))))


def _decimal(number: Fraction) -> Decimal:
    try:
        return _LONG.divide(number.numerator, number.denominator)
    except Overflow:
        raise OverflowError from None


def _context(small: Decimal) -> Context:
    return Context(prec=_DIGITS + min(max(0, -8 * small.adjusted()), 340))
