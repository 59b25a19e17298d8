"""The sums of the cut sets' probabilities, singly and in pairs, without listing the sets.

With N the number of cut sets that are true, S1 is the mean of N and S2 that of N (N - 1) / 2. Both
follow the family's diagram downwards, S2 with two nodes at a time.
"""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from dft import progress
from dft.arrays import Bools, Floats, Ints
from dft.boolean.diagram import Bit
from dft.boolean.family import Family
from dft.boolean.manager import OverBudget
from dft.limits import Limits

# A key holds two nodes, the higher first. Beside `_DISTINCT`, a node stands for pairs of its different sets.
_DISTINCT = 2**32 - 1
_FIRST_TIMES = 16
_BYTES_AT_ONCE = 3e7
_LEVEL_COST = 600  # What passing a level costs by itself, counted in pairs.
Terms = tuple[Ints, Floats]


def bonferroni_sums(
    family: Family, bits: Sequence[Bit], weights: Sequence[Floats], times: int, limits: Limits, budget: float
) -> Floats:
    """S1 and S2 at each time. Raises `OverBudget` past `budget` pairs."""
    sums = np.zeros((2, times))
    for row, partner in enumerate((1, _DISTINCT) if family.root > 1 else ()):
        # The first few times show how many pairs there are, and so how many times fit side by side.
        done = min(times, _FIRST_TIMES)
        probe = _Descent(family, bits, weights, slice(0, done), limits, budget)
        sums[row, :done] = probe.total(partner)
        width = max(_FIRST_TIMES, int(_BYTES_AT_ONCE * done / probe.most_bytes))
        for first in range(done, times, width):
            piece = slice(first, min(first + width, times))
            sums[row, piece] = _Descent(family, bits, weights, piece, limits, math.inf).total(partner)
    if family.root == 1:  # The empty set is the only one.
        sums[0] += 1
    return sums


class _Descent:
    def __init__(
        self,
        family: Family,
        bits: Sequence[Bit],
        weights: Sequence[Floats],
        times: slice,
        limits: Limits,
        budget: float,
    ) -> None:
        self.family = family
        self.bits = bits
        self.weights = weights
        self.times = times
        self.limits = limits
        self.budget = budget
        self.blocks = [
            list(rows) for _, rows in groupby(family.rows, key=lambda row: bits[row.variable].variable)
        ]
        self.floors = np.array([block[0].nodes.start << 32 for block in self.blocks])
        self.waiting: list[list[Terms]] = [[] for _ in self.blocks]
        self.sum = np.zeros(times.stop - times.start)
        self.held = 0
        self.most_bytes = 1.0

    def total(self, partner: int) -> Floats:
        self._hand_down(np.array([self.family.root << 32 | partner]), np.ones((1, len(self.sum))))
        for index in reversed(range(len(self.blocks))):
            progress.report("summing pairs of cut sets", len(self.blocks) - index, len(self.blocks))
            if terms := self.waiting.pop():
                self.held -= sum(values.size for _, values in terms)
                self._cross(index, *_summed(terms))
        return self.sum

    def _cross(self, index: int, keys: Ints, values: Floats) -> None:
        """Bits of one variable depend on each other, so its outcomes are kept apart until all are passed."""
        block = self.blocks[index]
        weight = self.weights[self.bits[block[0].variable].variable][:, self.times]
        alone = len(block) == 1
        self._spend(len(keys), 1 if alone else len(weight))
        values = values[:, None, :] if alone else values[:, None, :] * weight
        for row in reversed(block):
            true = self.bits[row.variable].values
            factor = weight[true].sum(axis=0) if alone else true[:, None]
            cut = np.searchsorted(keys, row.nodes.start << 32)
            self._spend(len(keys), values.shape[1])
            steps = self._step(row.nodes.start, keys[cut:], values[cut:], values[cut:] * factor)
            keys, values = _summed([(keys[:cut], values[:cut]), *steps])
            cut = np.searchsorted(keys, self.floors[index])
            self._hand_down(keys[:cut], values[:cut].sum(axis=1))
            keys, values = keys[cut:], values[cut:]

    def _step(self, floor: int, keys: Ints, values: Floats, if_true: Floats) -> list[Terms]:
        low, high = self.family.low, self.family.high
        u, v = keys >> 32, keys & _DISTINCT
        distinct = v == _DISTINCT
        v = np.where(distinct, u, v)
        v_low, v_high = np.where(v >= floor, low[v], v), np.where(v >= floor, high[v], 0)
        split = np.zeros_like(distinct)  # Two sets that part here are different, whatever follows.
        return [
            _paired(low[u], v_low, values, distinct),
            _paired(high[u], v_high, if_true, distinct),
            _paired(high[u], v_low, if_true, split),
            _paired(low[u], np.where(distinct, 0, v_high), if_true, split),
        ]

    def _hand_down(self, keys: Ints, values: Floats) -> None:
        homes = np.searchsorted(self.floors, keys, side="right") - 1
        starts = np.flatnonzero(homes[1:] != homes[:-1]) + 1
        for first, stop in pairwise([0, *starts.tolist(), len(keys)] if len(keys) else []):
            if homes[first] < 0:
                self.sum += values[first:stop].sum(axis=0)
            else:
                self.held += values[first:stop].size
                self.waiting[homes[first]].append((keys[first:stop].copy(), values[first:stop].copy()))

    def _spend(self, pairs: int, outcomes: int) -> None:
        self.budget -= _LEVEL_COST + pairs * (1 + outcomes * len(self.sum) / 16)
        if self.budget < 0:
            raise OverBudget
        needed = 16.0 * self.held + 100.0 * pairs * outcomes * len(self.sum)
        self.most_bytes = max(self.most_bytes, needed)
        self.limits.check_memory(needed, "the sum over pairs of cut sets", "ask for the probability alone")


def _paired(a: Ints, b: Ints, shares: Floats, distinct: Bools) -> Terms:
    """The terms of the pairs of nodes that hold a pair of sets."""
    keep = np.flatnonzero((b > 0) & (a > distinct))
    lower = np.where(distinct, _DISTINCT, np.minimum(a, b))
    return ((np.maximum(a, b) << 32) | lower)[keep], shares[keep]


def _summed(terms: list[Terms]) -> Terms:
    keys, values = (np.concatenate(pieces) for pieces in zip(*terms, strict=True))
    if len(keys) < 2:
        return keys, values
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order[starts]], np.add.reduceat(values[order], starts, axis=0)
