"""Collects the entries of a sparse matrix as they come, in little more memory than the matrix."""

from typing import Any

import numpy as np

from dft.arrays import Floats, Ints
from dft.markov.sparse import Sparse, merged


class Entries:
    def __init__(self) -> None:
        self.pieces: tuple[list[Ints], list[Ints], list[Floats]] = [], [], []
        self.count, self.last_row, self.in_order = 0, -1, True

    def add(self, rows: Ints, columns: Ints, values: Floats, distinct: bool = False) -> None:
        """With `distinct`, the rows ascend and no place comes twice."""
        if len(values):
            if not distinct:
                rows, columns, values = merged(rows, columns, values)
            self.in_order &= bool(rows[0] > self.last_row)
            self.count, self.last_row = self.count + len(values), int(rows[-1])
            self.pieces[0].append(rows.astype(np.int32))
            self.pieces[1].append(columns.astype(np.int32, copy=False))
            self.pieces[2].append(values)

    def matrix(self, height: int, width: int, last: bool) -> Sparse:
        rows, columns, values = self.pieces if last else (list(piece) for piece in self.pieces)
        if not self.in_order:
            return Sparse.of(
                (height, width), np.concatenate(rows), np.concatenate(columns), np.concatenate(values)
            )
        counts = np.zeros(height, dtype=np.intp)
        while rows:
            piece = rows.pop()
            counts[piece[0] : piece[-1] + 1] = np.bincount(piece - piece[0])
        return Sparse.from_counts(
            width, counts, self._drain(columns, np.int32), self._drain(values, np.float64)
        )

    def _drain(self, pieces: list[Any], dtype: type) -> Any:
        """Concatenate, giving each piece's memory back as it goes."""
        whole: Any = np.empty(self.count, dtype=dtype)
        end = self.count
        while pieces:
            piece = pieces.pop()
            whole[end - len(piece) : end] = piece
            end -= len(piece)
        return whole
