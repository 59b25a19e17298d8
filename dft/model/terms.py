"""Numbers that depend on parameters, kept as expressions.

A term has no order and few operators, so the type checker finds code that would take it for a plain number.
Where one stands for a rate, a chance or a factor, a `Guard` keeps it away from 0 and 1.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Iterable
from enum import Enum, auto
from fractions import Fraction
from itertools import count
from typing import NamedTuple, overload
from weakref import WeakValueDictionary

from dft import exact

PARAMETER = "parameter"
_EXACTLY: dict[str, Callable[..., Fraction]] = {
    PARAMETER: operator.pos,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": exact.power,
    "exp": exact.exp,
    "ln": exact.ln,
    "sqrt": exact.sqrt,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
}
_table: WeakValueDictionary[tuple[object, ...], Term] = WeakValueDictionary()
_serials = count()


class Term:
    """Terms that are written alike are one object. So two that compare equal are equal at every value."""

    __slots__ = ("__weakref__", "name", "operands", "operation", "serial", "value")

    def __init__(self, operation: str, operands: tuple[Formula, ...], name: str, value: Fraction) -> None:
        self.operation = operation
        self.operands = operands  # A parameter's one operand is its definition.
        self.name = name  # Of a parameter.
        self.value = value  # At the model's own values.
        self.serial = next(_serials)  # Above those of its operands.

    def __float__(self) -> float:
        return exact.rounded(self.value)

    def __add__(self, other: float | Formula) -> Term:
        return _term("+", (self, _formula(other)))

    def __mul__(self, other: float | Formula) -> Term:
        return self if other == 1 else _term("*", (self, _formula(other)))

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float | Fraction) -> Term:
        return _term("-", (_formula(other), self))

    def __rtruediv__(self, other: float | Fraction) -> Term:
        return _term("/", (_formula(other), self))

    def __reduce__(self) -> tuple[object, ...]:
        """As a flat table, since pickling would recurse as deep as the term goes."""
        row_of = {term: row for row, term in enumerate(below([self]))}
        rows = [
            (term.operation, term.name, [row_of[o] if isinstance(o, Term) else o for o in term.operands])
            for term in row_of
        ]
        return _from_rows, (rows,)


Formula = Fraction | Term
Amount = float | Term  # A rate or a factor.
Share = Fraction | Term  # A probability, exact so that its complement keeps its digits.


class Range(Enum):
    """What a term must stay for the model to keep its structure."""

    FINITE = auto()
    POSITIVE = auto()
    FACTOR = auto()  # Positive, and not 1.
    SHARE = auto()  # Between 0 and 1, and neither.
    LOGARITHM = auto()  # Of a number that a float can hold.
    SPECIAL = auto()  # As it is, since it is outside the range that its use has.
    ORDER = auto()  # Positive, since it is a difference on whose sign the structure rests.
    STRUCTURE = auto()  # As it is, since it is an instant or a choice.
    COUNT = auto()  # As it is, since it is a whole number.


class Guard(NamedTuple):
    term: Term
    range: Range


def value_of(formula: float | Formula) -> Fraction:
    return formula.value if isinstance(formula, Term) else Fraction(formula)


def plain(number: float | Formula) -> float:
    """For code that never varies a parameter: the value that the model itself gives."""
    return exact.rounded(number) if isinstance(number, Fraction) else float(number)


def as_amount(formula: Formula) -> Amount:
    return formula if isinstance(formula, Term) else exact.rounded(formula)


def as_formula(number: float | Formula) -> Formula:
    """A float is taken for the decimal that it was written as."""
    return number if isinstance(number, Term) else exact.exact(number)


def product(left: Amount, right: Amount) -> Amount:
    """It is 0 only if a factor is."""
    if not left or not right:
        return 0.0
    if isinstance(left, Term) or isinstance(right, Term):
        return left * right
    return max(left * right, exact.TINY)


def parameter(name: str, definition: Formula) -> Term:
    return _term(PARAMETER, (definition,), name)


@overload
def apply(operation: str, *operands: Fraction) -> Fraction: ...
@overload
def apply(operation: str, *operands: Formula) -> Formula: ...
def apply(operation: str, *operands: Formula) -> Formula:
    """Raises `ArithmeticError` or `ValueError` if it has no value."""
    if any(isinstance(operand, Term) for operand in operands):
        return _term(operation, operands)
    return exact.bounded(_EXACTLY[operation](*operands))


def below(terms: Iterable[Term], known: Container[Term] = ()) -> list[Term]:
    """The terms and all that they are made of, operands first. Those `known` are left out."""
    found, waiting = set(), list(terms)
    while waiting:
        if (term := waiting.pop()) not in found and term not in known:
            found.add(term)
            waiting += [operand for operand in term.operands if isinstance(operand, Term)]
    return sorted(found, key=lambda term: term.serial)


class Substitution:
    """Puts formulas in place of some parameters, and folds all that then is constant."""

    def __init__(self, replace: Callable[[Term], Formula | None]) -> None:
        """`replace` returns None for a parameter that follows its definition."""
        self._replace = replace
        self._done: dict[Term, Formula] = {}

    def __call__(self, formula: Formula) -> Formula:
        if not isinstance(formula, Term):
            return formula
        done = self._done
        for term in below([formula], done):
            replaced = self._replace(term) if term.operation == PARAMETER else None
            if replaced is None:
                operands = [done[o] if isinstance(o, Term) else o for o in term.operands]
                replaced = operands[0] if term.operation == PARAMETER else apply(term.operation, *operands)
            done[term] = replaced
        return done[formula]


def _from_rows(rows: list[tuple[str, str, list[int | Fraction]]]) -> Term:
    terms: list[Term] = []
    for operation, name, operands in rows:
        terms.append(_term(operation, tuple(terms[o] if isinstance(o, int) else o for o in operands), name))
    return terms[-1]


def _formula(number: float | Formula) -> Formula:
    return number if isinstance(number, Term) else Fraction(number)


def _term(operation: str, operands: tuple[Formula, ...], name: str = "") -> Term:
    key = (operation, name, *operands)
    if (term := _table.get(key)) is None:
        value = exact.bounded(_EXACTLY[operation](*map(value_of, operands)))
        term = _table[key] = Term(operation, operands, name, value)
    return term
