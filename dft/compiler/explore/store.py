"""Packs states into words, and numbers them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dft.arrays import Ints

Keys = NDArray[np.uint64]  # One row of words for each state.
_DIRECT_BITS = 24  # Keys this short are their own address.
_FEW = 2_000  # Up to this many states, a dict is faster than arrays.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


class Packer:
    """Rows are packed into cells as wide as the state's own type, and cells into words."""

    def __init__(self, sizes: Sequence[int], dtype: type[np.unsignedinteger[Any]]) -> None:
        self.dtype = dtype
        room = 8 * np.dtype(dtype).itemsize
        widths = [(size - 1).bit_length() for size in sizes]
        filled: list[int] = []
        cells: list[list[tuple[int, int]]] = []
        placed = [(0, 0)] * len(sizes)
        first_open = 0
        for row in sorted(filter(widths.__getitem__, range(len(sizes))), key=lambda row: -widths[row]):
            cell = next((c for c in range(first_open, len(filled)) if filled[c] + widths[row] <= room), None)
            if cell is None:
                cell = len(filled)
                filled.append(0)
                cells.append([])
            placed[row] = cell, filled[cell]
            cells[cell].append((row, 1 << filled[cell]))
            filled[cell] += widths[row]
            while first_open < len(filled) and filled[first_open] == room:
                first_open += 1
        cells = cells or [[(0, 0)]]
        most = max(map(len, cells))
        table = np.array([cell + [(0, 0)] * (most - len(cell)) for cell in cells])
        self._rows = table[:, :, 0]
        self._factors = table[:, :, 1:].astype(dtype)
        self._cells, shifts = np.array(placed, dtype=np.intp).reshape(-1, 2).T
        self._shifts = shifts.astype(dtype)[:, None]
        self._masks = np.array([(1 << width) - 1 for width in widths], dtype=dtype)[:, None]
        self.bits = room * (len(cells) - 1) + (filled[-1] if filled else 0)
        self.words = max(1, -(-len(cells) * room // 64))

    def pack(self, state: Ints) -> Keys:
        keys = np.zeros((state.shape[1], self.words), dtype="<u8")
        if self.bits:
            cells = state[self._rows]
            cells *= self._factors
            keys.view(self.dtype)[:, : len(cells)] = cells.sum(axis=1, dtype=self.dtype).T
        return keys

    def unpack(self, keys: Keys, rows: int = 0) -> Ints:
        """Rows beyond the packed ones are zero."""
        state = np.zeros((max(rows, len(self._cells)), len(keys)), dtype=self.dtype)
        cells = np.ascontiguousarray(keys.view(self.dtype).T)
        state[: len(self._cells)] = (cells[self._cells] >> self._shifts) & self._masks
        return state


class Store:
    """Gives each different key the next free number."""

    def __init__(self, packer: Packer) -> None:
        self.packer = packer
        self.count = 0
        self._keys = np.empty((64, packer.words), dtype=np.uint64)
        self._few: dict[int | bytes, int] = {}
        self._table = np.empty(0, dtype=np.int32)  # Open addressing; a slot holds a number, or -1.
        self._direct = packer.bits <= _DIRECT_BITS

    @property
    def keys(self) -> Keys:
        return self._keys[: self.count]

    def number(self, keys: Keys) -> Ints:
        if len(self._keys) < self.count + len(keys):
            grown = np.empty((2 * self.count + len(keys), self.packer.words), dtype=np.uint64)
            grown[: self.count] = self.keys
            self._keys = grown
        if not self._table.size and self.count + len(keys) <= _FEW:
            return self._number_few(keys)
        if not self._table.size or (not self._direct and 2 * (self.count + len(keys)) > self._table.size):
            self._rebuild(len(keys))
        return self._number_many(keys)

    def _number_few(self, keys: Keys) -> Ints:
        known = self._few
        words = self.packer.words
        plain = keys[:, 0].tolist() if words == 1 else [key.tobytes() for key in keys]
        numbers = np.array([known.setdefault(key, len(known)) for key in plain], dtype=np.int32)
        self._keys[numbers] = keys
        self.count = len(known)
        return numbers

    def _rebuild(self, room: int) -> None:
        bits = self.packer.bits if self._direct else (3 * (self.count + room)).bit_length()
        self._table = np.full(1 << bits, -1, dtype=np.int32)
        for first in range(0, self.count, 2**18):
            numbers = np.arange(first, min(first + 2**18, self.count), dtype=np.int32)
            slots = self._slots(self._keys[numbers])
            while numbers.size:
                free = self._table[slots] < 0
                self._table[slots[free]] = numbers[free]
                lost = self._table[slots] != numbers
                numbers = numbers[lost]
                slots = (slots[lost] + 1) & (self._table.size - 1)

    def _slots(self, keys: Keys) -> Ints:
        if self._direct:
            return keys[:, 0].astype(np.intp)
        mixed = keys[:, 0] * _SPREAD
        for word in range(1, keys.shape[1]):
            mixed = ((mixed >> np.uint64(29)) ^ mixed ^ keys[:, word]) * _SPREAD
        mixed = ((mixed >> np.uint64(32)) ^ mixed) * _SPREAD
        slots: Ints = (mixed >> np.uint64(65 - self._table.size.bit_length())).view(np.intp)
        return slots

    def _number_many(self, keys: Keys) -> Ints:
        slots = self._slots(keys)
        numbers = self._claim(keys, slots)
        unsure = np.empty(0, dtype=np.intp) if self._direct else self._mismatches(keys, numbers)
        while unsure.size:
            slots[unsure] = (slots[unsure] + 1) & (self._table.size - 1)
            asked = keys.take(unsure, axis=0)
            numbers[unsure] = found = self._claim(asked, slots[unsure])
            unsure = unsure[self._mismatches(asked, found)]
        return numbers

    def _mismatches(self, keys: Keys, numbers: Ints) -> Ints:
        stored = self._keys.take(numbers, axis=0)
        different = stored[:, 0] != keys[:, 0]
        for word in range(1, keys.shape[1]):
            different |= stored[:, word] != keys[:, word]
        return np.flatnonzero(different)

    def _claim(self, keys: Keys, slots: Ints) -> Ints:
        """Give each empty slot to one of the keys that ask for it; return what the slots then hold."""
        found = self._table.take(slots)
        empty = np.flatnonzero(found < 0)
        if empty.size:
            wanted = slots[empty]
            self._table[wanted[::-1]] = empty[::-1]
            winners = empty[self._table[wanted] == empty]
            self._table[slots[winners]] = np.arange(self.count, self.count + winners.size)
            self._keys[self.count : self.count + winners.size] = keys.take(winners, axis=0)
            self.count += winners.size
            found[empty] = self._table[wanted]
        return found
