"""A sparse matrix that needs SciPy only once the work repays its import."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dft.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DENSE_CELLS = 20_000
_WITHOUT_SCIPY = 12_000  # Stored entries.


@dataclass(frozen=True, eq=False)
class Sparse:
    """Compressed rows with positive entries, each place at most once."""

    width: int
    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, shape: tuple[int, int], rows: Ints, columns: Ints, values: Floats) -> Sparse:
        """Entries in the same place are added."""
        rows, columns, values = merged(rows, columns, values)
        return cls.from_counts(shape[1], np.bincount(rows, minlength=shape[0]), columns, values)

    @classmethod
    def from_counts(cls, width: int, counts: Ints, columns: Ints, values: Floats) -> Sparse:
        starts: Ints = np.zeros(len(counts) + 1, dtype=np.int32 if len(values) < 2**31 else np.int64)
        np.cumsum(counts, out=starts[1:])
        return cls(width, starts, columns.astype(np.int32, copy=False), values)

    @classmethod
    def from_dense(cls, matrix: Floats) -> Sparse:
        rows, columns = np.nonzero(matrix)
        return cls.from_counts(
            matrix.shape[1], np.count_nonzero(matrix, axis=1), columns, matrix[rows, columns]
        )

    @classmethod
    def indicator(cls, columns: Ints, width: int) -> Sparse:
        """Each row has a single 1."""
        return cls(width, np.arange(len(columns) + 1, dtype=np.int32), columns, np.ones(len(columns)))

    @classmethod
    def side_by_side(cls, matrices: Sequence[Sparse]) -> Sparse:
        offsets = np.cumsum([0, *(matrix.width for matrix in matrices)])
        return cls.of(
            (matrices[0].height, int(offsets[-1])),
            np.concatenate([matrix.rows for matrix in matrices]),
            np.concatenate([m.columns + offset for m, offset in zip(matrices, offsets, strict=False)]),
            np.concatenate([matrix.values for matrix in matrices]),
        )

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    @property
    def rows(self) -> Ints:
        return np.repeat(np.arange(self.height, dtype=np.int32), self.starts[1:] - self.starts[:-1])

    @cached_property
    def row_sums(self) -> Floats:
        sums = np.zeros(self.height)
        filled = np.flatnonzero(self.starts[1:] > self.starts[:-1])
        sums[filled] = np.add.reduceat(self.values, self.starts[filled])
        return sums

    def with_loops(self, states: Ints) -> Sparse:
        """Add a 1 on the diagonal in each of the given rows."""
        if not states.size:
            return self
        rows, columns = np.concatenate([self.rows, states]), np.concatenate([self.columns, states])
        return Sparse.of(
            (self.height, self.width), rows, columns, np.concatenate([self.values, np.ones(len(states))])
        )

    def dense(self) -> Floats:
        matrix = np.zeros((self.height, self.width))
        matrix[self.rows, self.columns] = self.values
        return matrix

    def scipy(self) -> csr_array:
        from scipy.sparse import csr_array

        return csr_array((self.values, self.columns, self.starts), shape=(self.height, self.width))

    def row(self, index: int) -> list[tuple[int, float]]:
        """Each entry's column and value."""
        entries = slice(self.starts[index], self.starts[index + 1])
        return list(zip(self.columns[entries].tolist(), self.values[entries].tolist(), strict=True))

    def entries_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """The positions of the given rows' entries, and how many each row has."""
        first = self.starts[rows]
        counts = self.starts[rows + 1] - first
        ends = np.cumsum(counts)
        return np.arange(ends[-1] if ends.size else 0) + np.repeat(first - ends + counts, counts), counts

    def after(self, mass: Floats) -> Floats:
        """`mass @ self`, for a vector or for one vector in each row."""
        if self.height * self.width <= _DENSE_CELLS:
            return mass @ self._dense
        if mass.ndim == 1 and len(self.values) <= _WITHOUT_SCIPY:
            sums = np.bincount(self._wide_columns, mass[self._wide_rows] * self.values, self.width)
            return sums.astype(np.float64, copy=False)
        product: Floats = (self._transposed @ mass.T).T
        return product

    @cached_property
    def _dense(self) -> Floats:
        return self.dense()

    @cached_property
    def _wide_rows(self) -> Ints:
        return self.rows.astype(np.intp)

    @cached_property
    def _wide_columns(self) -> Ints:
        return self.columns.astype(np.intp)

    @cached_property
    def _transposed(self) -> csr_array:
        return self.scipy().T  # type: ignore[return-value]


def merged(rows: Ints, columns: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    """Sort entries by row and column, and add those in the same place."""
    if len(values) < 2:
        return rows, columns, values
    places = (rows.astype(np.int64) << 32) | columns
    order = np.argsort(places, kind="stable")
    places = places[order]
    first = np.ones(len(places), dtype=np.bool_)
    first[1:] = places[1:] != places[:-1]
    starts = np.flatnonzero(first)
    return rows[order[starts]], columns[order[starts]], np.add.reduceat(values[order], starts)
