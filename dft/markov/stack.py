"""Small chains with the same states and different rates, solved side by side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dft.arrays import Floats


@dataclass(frozen=True, eq=False)
class Stack:
    """One dense matrix for each point. It stands in for a `Sparse`, and what it acts on has the points first."""

    matrices: Floats

    @property
    def height(self) -> int:
        return int(self.matrices.shape[1])

    @property
    def width(self) -> int:
        return int(self.matrices.shape[2])

    @cached_property
    def row_sums(self) -> Floats:
        return np.asarray(self.matrices.sum(axis=2)[:, None, :])

    def dense(self) -> Floats:
        return self.matrices

    def after(self, mass: Floats) -> Floats:
        return mass @ self.matrices
