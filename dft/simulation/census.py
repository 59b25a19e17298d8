"""The weight with which each pattern of some nodes' values has been seen."""

import numpy as np
from numpy.typing import NDArray

from dft.arrays import Bools, Floats, Ints

_UNMERGED = 500_000


class Census:
    def __init__(self) -> None:
        self._keys: list[NDArray[np.uint8]] = []  # A row of packed bits for each pattern.
        self._weights: list[Floats] = []
        self._fresh = 0

    def see(self, values: Ints, weights: Floats) -> None:
        """`values` has a row for each node."""
        self._keys.append(np.packbits(values.T[weights > 0], axis=1))
        self._weights.append(weights[weights > 0])
        self._fresh += len(weights)
        if self._fresh > _UNMERGED:
            self._merge()

    def add(self, other: "Census") -> None:
        self._keys += other._keys
        self._weights += other._weights
        self._fresh += other._fresh
        if self._fresh > _UNMERGED:
            self._merge()

    def counted(self, nodes: int) -> tuple[Bools, Floats]:
        self._merge()
        return np.unpackbits(self._keys[0], axis=1, count=nodes) > 0, self._weights[0]

    def _merge(self) -> None:
        keys = np.concatenate(self._keys)
        as_bytes = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
        _, first, which = np.unique(as_bytes, return_index=True, return_inverse=True)
        self._weights = [np.bincount(which, np.concatenate(self._weights)).astype(np.float64)]
        self._keys = [keys[first]]
        self._fresh = 0
