"""Evaluates terms at many values of the parameters at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, assert_never

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.exact import rounded
from dft.model.terms import PARAMETER, Amount, Guard, Range, Substitution, Term, below, value_of

_ROUNDING = 2.3e-16
_TRUSTED = 1e-13  # Past this relative error, a value is worked out again in fractions.
LEAST, MOST = 1e-100, 1e100  # A rate or a factor outside them gets a plan of its own.


class OnlyOnePoint(Exception):
    """This work cannot be done for several points at once."""


class _Estimate(NamedTuple):
    value: Floats  # Not a number where the term has no value.
    error: Floats


class Values:
    """Some points, each with a value for every varied parameter. With none varied there is one point."""

    def __init__(self, points: Mapping[str, Sequence[Fraction]]) -> None:
        self.points = points
        self.count = len(next(iter(points.values()))) if points else 1
        self._estimates: dict[Term, _Estimate] = {}
        self._found: dict[Term, Floats] = {}

    def require_one(self) -> None:
        if self.count > 1:
            raise OnlyOnePoint

    def pick(self, wanted: Iterable[int] | Ints) -> Values:
        listed = list(wanted)
        return Values({name: [values[at] for at in listed] for name, values in self.points.items()})

    def of(self, amount: Amount) -> Floats:
        """One value for each point."""
        if not isinstance(amount, Term):
            return np.full(self.count, amount)
        if amount not in self._found:
            value, error = self._estimate(amount)
            value = value.copy()
            for point in np.flatnonzero(~(error <= _TRUSTED * np.abs(value))).tolist():
                exactly = self._exactly(amount, point)
                value[point] = math.nan if exactly is None else rounded(exactly)
            self._found[amount] = value
        return self._found[amount]

    def column(self, amount: Amount) -> Floats | float:
        """The same, shaped to be combined with a row of times. A constant stays as it is."""
        return self.of(amount)[:, None] if isinstance(amount, Term) else amount

    def satisfy(self, guards: Sequence[Guard]) -> Bools:
        """The points at which the model has the same structure."""
        holds = np.ones(self.count, dtype=np.bool_)
        for guard in guards:
            holds &= self._satisfy(guard)
        for term in below(guard.term for guard in guards):  # The checker also refuses an overflow on the way.
            for point in np.flatnonzero(holds & ~np.isfinite(self._estimate(term).value)).tolist():
                holds[point] = self._exactly(term, point) is not None
        return holds

    def _satisfy(self, guard: Guard) -> Bools:
        term, value = guard.term, self.of(guard.term)
        match guard.range:
            case Range.FINITE:
                return np.isfinite(value)
            case Range.POSITIVE | Range.ORDER:
                return (value >= LEAST) & (value <= MOST)
            case Range.FACTOR:
                return (value >= LEAST) & (value <= MOST) & np.not_equal(value, 1)
            case Range.SHARE:
                return (value >= LEAST) & (self.of(1 - term) >= LEAST)
            case Range.LOGARITHM:
                return np.abs(value) <= 599
            case Range.SPECIAL | Range.STRUCTURE | Range.COUNT:
                same = np.abs(value - float(term)) <= 2 * _TRUSTED * np.abs(value)
                for point in np.flatnonzero(same).tolist():
                    same[point] = self._exactly(term, point) == term.value
                return same
            case _:
                assert_never(guard.range)

    def _exactly(self, term: Term, point: int) -> Fraction | None:
        at_point = Substitution(lambda p: self.points[p.name][point] if p.name in self.points else None)
        try:
            value = value_of(at_point(term))
            float(value)
        except (ArithmeticError, ValueError):
            return None
        return value

    def _estimate(self, wanted: Term) -> _Estimate:
        known = self._estimates
        for term in below([wanted], known):
            if term.operation == PARAMETER and term.name in self.points:
                known[term] = _nearest(np.array([rounded(value) for value in self.points[term.name]]))
                continue
            operands = [
                known[operand]
                if isinstance(operand, Term)
                else _nearest(np.full(self.count, rounded(operand)))
                for operand in term.operands
            ]
            with np.errstate(all="ignore"):
                value, error = _operate(term.operation, operands)
                # What has overflowed, or may have underflowed, is never trusted.
                known[term] = _Estimate(value, np.where(np.isfinite(value), error + 1e-307, np.nan))
        return known[wanted]


def _nearest(value: Floats) -> _Estimate:
    return _Estimate(value, _ROUNDING / 2 * np.abs(value))


def _operate(operation: str, operands: list[_Estimate]) -> tuple[Floats, Floats]:
    """The value, and a first-order bound on its error."""
    (a, a_error), (b, b_error) = operands[0], operands[-1]
    if operation == PARAMETER:
        return a, a_error
    if operation in ("min", "max"):
        pick = np.minimum if operation == "min" else np.maximum
        return reduce(pick, [o.value for o in operands]), reduce(np.maximum, [o.error for o in operands])
    if operation in ("+", "-"):
        value, error = a + b if operation == "+" else a - b, a_error + b_error
    elif operation == "*":
        value, error = a * b, np.abs(a) * b_error + np.abs(b) * a_error
    elif operation == "/":
        value = a / b
        error = (a_error + np.abs(value) * b_error) / np.abs(b)
    elif operation == "^":
        value = np.where(a > 0, a, np.nan) ** b
        error = value * (np.abs(b) * a_error / a + np.abs(np.log(a)) * b_error)
    elif operation == "exp":
        value = np.exp(a)
        error = value * a_error
    elif operation == "ln":
        value, error = np.log(a), a_error / a
    else:
        assert operation == "sqrt"
        value = np.sqrt(a)
        error = a_error / value
    return value, error + _ROUNDING * np.abs(value)


ONE_POINT = Values({})
