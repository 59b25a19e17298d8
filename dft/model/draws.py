"""Uncertain parameters. Each is one draw from a law; everywhere else it stands at its mean."""

from enum import StrEnum, auto
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, assert_never

from dft.model.terms import PARAMETER, Formula, Term, apply, below, value_of

Z_95 = Fraction("1.6448536269514727148638489079916321360831957442753")  # The normal's 95th percentile.


class Family(StrEnum):
    LOGNORMAL = auto()  # The mean, and the deviation of the logarithm.
    UNIFORM = auto()  # The ends.
    LOGUNIFORM = auto()  # The ends.
    TRIANGULAR = auto()  # The low end, the mode and the high end.
    NORMAL = auto()  # The mean and the deviation.
    GAMMA = auto()  # The shape and the scale.
    BETA = auto()  # a and b.


class Draw(NamedTuple):
    family: Family
    numbers: tuple[Formula, ...]  # They may depend on earlier draws.

    @property
    def mean(self) -> Formula:
        first, second = self.numbers[:2]
        match self.family:
            case Family.LOGNORMAL | Family.NORMAL:
                return first
            case Family.UNIFORM | Family.TRIANGULAR:
                total = reduce(lambda left, right: apply("+", left, right), self.numbers)
                return apply("/", total, Fraction(len(self.numbers)))
            case Family.LOGUNIFORM:
                if value_of(first) == value_of(second):
                    return first
                return apply("/", apply("-", second, first), apply("ln", apply("/", second, first)))
            case Family.GAMMA:
                return apply("*", first, second)
            case Family.BETA:
                return apply("/", first, apply("+", first, second))
            case _:
                assert_never(self.family)


def spread_of(error_factor: Formula, percentile: Formula = Z_95) -> Formula:
    """The deviation of a lognormal's logarithm."""
    return apply("/", apply("ln", error_factor), percentile)


def mean_by_median(median: Formula, spread: Formula) -> Formula:
    """Of a lognormal number."""
    return apply("*", median, apply("exp", apply("/", apply("*", spread, spread), Fraction(2))))


def parameters_in(*formulas: float | Formula) -> set[str]:
    """With those that they are defined by."""
    terms = below(formula for formula in formulas if isinstance(formula, Term))
    return {term.name for term in terms if term.operation == PARAMETER}
