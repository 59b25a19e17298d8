"""Keeps the terms that a rate or a chance is multiplied by apart from its constant part."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from dft.arrays import Floats, Ints
from dft.exact import TINY, rounded
from dft.model.terms import Term
from dft.model.values import Values


class Products:
    """Numbers each product of terms. Product 0 is the empty one."""

    def __init__(self) -> None:
        self._factors: list[tuple[Term, ...]] = [()]
        self._numbers: dict[tuple[Term, ...], int] = {(): 0}

    @property
    def vary(self) -> bool:
        return len(self._factors) > 1

    def split(self, amount: float | Fraction | Term) -> tuple[float, int]:
        """Its constant part, and its product."""
        if isinstance(amount, Term):
            return 1.0, self._number([amount])
        return rounded(amount) if isinstance(amount, Fraction) else amount, 0

    def times(self, left: Ints, right: Ints) -> Ints:
        pairs, which = np.unique((left.astype(np.int64) << 32) | right, return_inverse=True)
        factors = self._factors
        numbers = [
            self._number([*factors[pair >> 32], *factors[pair & 0xFFFFFFFF]]) for pair in pairs.tolist()
        ]
        return np.array(numbers, dtype=np.intp)[which].reshape(left.shape)

    def at(self, values: Values) -> Floats:
        """One row for each point, one column for each product."""
        found = np.ones((len(self._factors), values.count))
        for row, factors in zip(found, self._factors, strict=True):
            for factor in factors:
                row *= values.of(factor)
        return np.maximum(found.T, TINY)

    def _number(self, factors: Iterable[Term]) -> int:
        key = tuple(sorted(factors, key=lambda term: term.serial))
        if key not in self._numbers:
            self._numbers[key] = len(self._factors)
            self._factors.append(key)
        return self._numbers[key]
