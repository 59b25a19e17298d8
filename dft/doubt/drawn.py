"""Turns numbers between 0 and 1 into draws, and evaluates terms at them."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import assert_never

import numpy as np
from numpy.typing import NDArray

from dft.arrays import Bools, Floats, Ints
from dft.errors import DftError, listing
from dft.exact import rounded
from dft.model.draws import Draw, Family, parameters_in
from dft.model.terms import PARAMETER, Amount, Guard, Range, Substitution, Term, below, value_of
from dft.model.values import MOST, Values
from dft.notes import Code

# A plan's structure needs rates above 0, and chances strictly between 0 and 1. These stand for the edge.
EDGE = 1e-35
NEARER_EDGE = 1e-45
_CANCELLED = 1e-6
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_FUNCTIONS = {"exp": np.exp, "ln": np.log, "sqrt": np.sqrt}


def quantile(family: Family, numbers: Sequence[Floats | float], shares: Floats) -> Floats:
    """Not a number where the law's own numbers make no law."""
    from scipy.special import betaincinv, gammaincinv

    from dft.doubt.normal import normal_quantile

    first, second, *rest = numbers
    found: NDArray[np.floating]
    match family:
        case Family.LOGNORMAL:
            is_law = (first > 0) & (second >= 0)
            found = first * np.exp(second * (normal_quantile(shares) - second / 2))
        case Family.NORMAL:
            is_law = second >= 0
            found = first + second * normal_quantile(shares)
        case Family.UNIFORM:
            is_law = first <= second
            found = first + (second - first) * shares
        case Family.LOGUNIFORM:
            is_law = (first > 0) & (first <= second)
            found = first * (second / first) ** shares
        case Family.TRIANGULAR:
            (high,) = rest
            is_law = (first <= second) & (second <= high)
            rising = first + np.sqrt(shares * (high - first) * (second - first))
            falling = high - np.sqrt((1 - shares) * (high - first) * (high - second))
            found = np.where(shares * (high - first) < second - first, rising, falling)
        case Family.GAMMA:
            is_law = second > 0
            found = second * gammaincinv(first, shares)
        case Family.BETA:
            is_law = first > 0
            found = betaincinv(first, second, shares)
        case _:
            assert_never(family)
    return np.asarray(found if np.all(is_law) else np.where(is_law, found, np.nan))


def drawn(draws: Mapping[str, Draw], shares: Floats) -> dict[str, Floats]:
    """`shares` has a row for each draw. A law may depend on the draws before it."""
    found: dict[str, Floats] = {}
    earlier = DrawnValues(found, shares.shape[1])
    for (name, draw), row in zip(draws.items(), shares, strict=True):
        numbers = [
            earlier.of(n) if found.keys() & parameters_in(n) and isinstance(n, Term) else rounded(value_of(n))
            for n in draw.numbers
        ]
        with np.errstate(all="ignore"):
            found[name] = quantile(draw.family, numbers, row)
        if not np.isfinite(found[name]).all():
            at = earlier.described(parameters_in(*draw.numbers), ~np.isfinite(found[name]))
            raise DftError(f"the law of '{name}' gives no finite draw{at}", "narrow the laws", Code.MODEL)
    return found


class DrawnValues(Values):
    """A number that has left the range of its use is put on the edge. One that has no value is an error."""

    def __init__(
        self, draws: Mapping[str, Floats], count: int, guards: Sequence[Guard] = (), edge: float = EDGE
    ) -> None:
        super().__init__({})
        self.draws = draws
        self.count = count
        self.guards = guards
        self.edge = edge
        self.on_edge: dict[Term, Bools] = {}
        self._shares = {guard.term for guard in guards if guard.range is Range.SHARE}
        self._positive = {guard.term for guard in guards if guard.range in (Range.POSITIVE, Range.FACTOR)}
        for guard in guards:
            self._check(guard)

    def pick(self, wanted: Iterable[int] | Ints, edge: float | None = None) -> "DrawnValues":
        rows = np.fromiter(wanted, dtype=np.intp)
        draws = {name: values[rows] for name, values in self.draws.items()}
        return DrawnValues(draws, len(rows), self.guards, edge or self.edge)

    def of(self, amount: Amount) -> Floats:
        if not isinstance(amount, Term):
            return np.full(self.count, amount)
        if amount not in self._found:
            for term in below([amount], self._found):
                with np.errstate(all="ignore"):
                    self._found[term] = self._in_range(term, self._worked_out(term))
        return self._found[amount]

    def described(self, names: Iterable[str], where: Bools) -> str:
        """The first point of some, for a message."""
        point = int(np.argmax(where))
        values = [f"{name} = {self.draws[name][point]:.6g}" for name in sorted(names) if name in self.draws]
        return f" with {listing(values, 6)}" if values else ""

    def _check(self, guard: Guard) -> None:
        value = self.of(guard.term)
        match guard.range:
            case Range.FINITE | Range.SHARE:
                holds = np.isfinite(value)
            case Range.POSITIVE | Range.FACTOR:
                holds = value <= MOST
            case Range.LOGARITHM:
                holds = np.abs(value) <= 599
            case Range.ORDER:
                holds = value > self.edge
            case Range.SPECIAL | Range.STRUCTURE | Range.COUNT:
                holds = np.isclose(value, float(guard.term), rtol=1e-12, atol=0)
            case _:
                assert_never(guard.range)
        if not holds.all():
            what = "one of its numbers has no value in range"
            if guard.range is Range.ORDER:
                what = "coverages change their order, or alpha factors do not add up to 1"
            at = self.described(parameters_in(guard.term), ~holds)
            raise DftError(
                f"a draw makes the model invalid:{at}, {what}", "narrow the parameter's law", Code.MODEL
            )

    def _worked_out(self, term: Term) -> Floats:
        if term.operation == PARAMETER and term.name in self.draws:
            return self.draws[term.name]
        operands = [self._found[o] if isinstance(o, Term) else rounded(o) for o in term.operands]
        if term.operation == PARAMETER:
            return np.broadcast_to(operands[0], self.count)
        if term.operation in ("min", "max"):
            return np.asarray(reduce(np.minimum if term.operation == "min" else np.maximum, operands))
        if term.operation in _FUNCTIONS:
            return np.asarray(_FUNCTIONS[term.operation](operands[0]))
        left, right = term.operands
        if term.operation == "-" and left == 1 and isinstance(right, Term) and right.operation == "exp":
            return -np.expm1(self._found[right.operands[0]])  # type: ignore[index]
        value: Floats = _OPERATIONS[term.operation](operands[0], operands[1])
        if term.operation == "-" and left == 1 and right in self._shares:
            return np.maximum(value, self.edge)
        if term.operation in "+-":
            for point in np.flatnonzero(np.abs(value) < _CANCELLED * np.abs(operands[0])).tolist():
                value[point] = self._in_fractions(term, point, value[point])
        return value

    def _in_fractions(self, term: Term, point: int, otherwise: float) -> float:
        if any(where[point] for where in self.on_edge.values()):
            return otherwise
        draws = self.draws
        exactly = Substitution(lambda p: Fraction(draws[p.name][point]) if p.name in draws else None)
        try:
            return rounded(value_of(exactly(term)))
        except (ArithmeticError, ValueError):
            return np.nan

    def _in_range(self, term: Term, value: Floats) -> Floats:
        is_share = term in self._shares
        if not is_share and term not in self._positive:
            return value
        is_outside = (value <= 0) | (value >= 1) if is_share else value <= 0
        if not is_outside.any():
            return value
        self.on_edge[term] = is_outside
        return np.where(value <= 0, self.edge, np.minimum(value, 1.0) if is_share else value)
