"""Matrices that keep a term for each entry, so that a chain can be filled for other values of the parameters."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dft.arrays import Floats, Ints
from dft.exact import TINY
from dft.markov.entries import Entries
from dft.markov.sparse import Sparse
from dft.markov.stack import Stack


@dataclass(frozen=True, eq=False)
class RateMatrix:
    pattern: Sparse  # Its values are those with every term taken as 1.
    terms: Sparse | None = (
        None  # From each product of terms to the entries that it adds to, with constant parts.
    )

    def filled(self, products: Floats) -> Sparse:
        """For one point's products."""
        if self.terms is None:
            return self.pattern
        return replace(self.pattern, values=np.maximum(self.terms.after(products[: self.terms.height]), TINY))

    def stacked(self, products: Floats) -> Stack:
        """For one row of products for each point."""
        values = (
            self.pattern.values if self.terms is None else self.terms.after(products[:, : self.terms.height])
        )
        matrices = np.zeros((len(products), self.pattern.height, self.pattern.width))
        matrices[:, self.pattern.rows, self.pattern.columns] = np.maximum(values, TINY)
        return Stack(matrices)


class _Terms(NamedTuple):
    rows: Ints
    columns: Ints
    values: Floats
    products: Ints


class RateEntries:
    """Collects a `RateMatrix`."""

    def __init__(self) -> None:
        self.entries = Entries()
        self._terms: list[_Terms] = []

    @property
    def count(self) -> int:
        """How much it holds, in plain entries."""
        return self.entries.count + 2 * sum(len(piece.rows) for piece in self._terms)

    def add(
        self, rows: Ints, columns: Ints, values: Floats, products: Ints | None, distinct: bool = False
    ) -> None:
        """With `distinct`, the rows ascend and no place comes twice."""
        self.entries.add(rows, columns, values, distinct)
        if products is not None and len(values):
            self._terms.append(_Terms(rows, columns, values, products))

    def matrix(self, height: int, width: int, last: bool) -> RateMatrix:
        pattern = self.entries.matrix(height, width, last)
        if not self._terms:
            return RateMatrix(pattern)
        rows, columns, values, products = (
            np.concatenate(pieces) for pieces in zip(*self._terms, strict=True)
        )
        places = (pattern.rows.astype(np.int64) << 32) | pattern.columns
        order = np.argsort(places)
        entries = order[np.searchsorted(places, (rows.astype(np.int64) << 32) | columns, sorter=order)]
        return RateMatrix(
            pattern, Sparse.of((int(products.max()) + 1, len(places)), products, entries, values)
        )
