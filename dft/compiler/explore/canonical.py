"""Picks one state to stand for all that differ only by interchangeable blocks."""

from typing import Any

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.machine.clocks import Clocks
from dft.compiler.machine.layout import Layout
from dft.compiler.reduce.symmetry import Blocks, component_classes

_KEY_BITS = 62


class Sorter:
    """Sorts the blocks of each class. Any order that it reaches is sound; a full one is smallest."""

    def __init__(self, layout: Layout, clocks: Clocks, classes: list[Blocks]) -> None:
        self._classes = [
            _SortedClass(
                layout, np.array([[r for v in block for r in layout.owned.get(v, ())] for block in blocks])
            )
            for blocks in reversed(classes)
            if any(layout.sizes[row] > 1 for vertex in blocks[0] for row in layout.owned.get(vertex, ()))
        ]
        if _cross(classes):  # Sorting columns can unsort rows.
            self._classes *= 2
        self.plain_classes = component_classes(classes)
        self._crowds = []
        counted: set[int] = set()
        for sorted_class in self._classes:
            members = sorted_class.rows[sorted_class.rows < len(layout.components)].tolist()
            if len(members) == len(sorted_class.rows) > 3 and counted.isdisjoint(members):
                counted.update(members)
                lanes = [[lane for lane in clocks.lanes_of[m] if lane < clocks.racing] for m in members]
                self._crowds.append((sorted_class.rows, np.array(lanes, dtype=np.intp)))

    def sort(self, state: Ints) -> None:
        for sorted_class in self._classes:
            sorted_class.sort(state)

    def let_one_stand_for_equals(self, state: Ints, rates: Floats) -> None:
        """Of neighbouring components in the same state, only the first moves, at their joint rate."""
        for rows, lanes in self._crowds:
            blocks = state[rows]
            first = np.ones((len(rows), state.shape[1]), dtype=np.bool_)
            first[1:] = (blocks[1:] != blocks[:-1]).any(axis=1)
            starts = np.flatnonzero(first.T)
            counts = np.zeros(first.size)
            counts[starts] = np.diff(starts, append=first.size)
            rates[lanes] *= counts.reshape(first.shape[::-1]).T[:, None, :]


class _SortedClass:
    def __init__(self, layout: Layout, rows: Ints) -> None:
        self.rows = rows
        widths = np.array([(layout.sizes[row] - 1).bit_length() for row in rows[0]])
        words = np.cumsum(widths) // (_KEY_BITS - widths.max())
        bits = int(widths.sum())
        self._type: type[np.unsignedinteger] = (
            np.uint16 if bits <= 16 else np.uint32 if bits <= 32 else np.uint64
        )
        self._words = [np.flatnonzero(words == word) for word in sorted(set(words.tolist()))]
        shifts = np.concatenate([widths[word].sum() - np.cumsum(widths[word]) for word in self._words])
        self._shifts: Any = shifts.astype(self._type)[:, None]
        self._masks = ((1 << widths) - 1).astype(self._type)[:, None]

    def sort(self, state: Ints) -> None:
        """Put the most worn blocks first."""
        blocks = state[self.rows]
        shifted = blocks << self._shifts
        if len(self._words) > 1:
            keys = [shifted[:, word].sum(axis=1, dtype=self._type) for word in reversed(self._words)]
            order = np.lexsort(keys, axis=0)[::-1]
            state[self.rows] = np.take_along_axis(blocks, order[:, None, :], axis=0)
            return
        key = shifted.sum(axis=1, dtype=shifted.dtype)
        if len(key) <= 4:
            for i, j in ((0, 1), (2, 3), (0, 2), (1, 3), (1, 2)):  # A sorting network.
                if j < len(key):
                    key[i], key[j] = np.maximum(key[i], key[j]), np.minimum(key[i], key[j])
        else:
            across = np.ascontiguousarray(key.T, dtype=np.promote_types(key.dtype, np.uint32))
            across.sort(axis=1)
            key = np.ascontiguousarray(across.T[::-1], dtype=key.dtype)
        state[self.rows] = (key[:, None, :] >> self._shifts) & self._masks


def _cross(classes: list[Blocks]) -> bool:
    """Whether some class has vertices in different blocks of another."""
    block_of: list[dict[object, int]] = []
    for blocks in classes:
        vertices = [vertex for block in blocks for vertex in block]
        if any(len({outer[v] for v in vertices if v in outer}) > 1 for outer in block_of):
            return True
        block_of.append({vertex: position for position, block in enumerate(blocks) for vertex in block})
    return False
