"""Each parameter's share of the variance, from the samples that give the mean.

The mean of an output given one draw is fitted by a straight line in each of some bins, which narrow towards the
tails. Its variance is the covariance of two such fits on independent halves, so noise adds nothing to it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dft.arrays import Floats, Ints
from dft.jit import compiled

_CELLS = 2**14
_LEAST_IN_A_BIN = 60  # In both halves together.
_EVEN_BINS = 16


class Scattered(NamedTuple):
    values: Floats
    middle: float
    width: float


class Bins:
    def __init__(self, samples: int) -> None:
        even = min(_EVEN_BINS, max(1, samples // (4 * _LEAST_IN_A_BIN)))
        tails = [1 / even / 3**level for level in range(1, 7) if samples / even / 3**level >= _LEAST_IN_A_BIN]
        edges = np.unique([*np.arange(1, even) / even, *tails, *(1 - tail for tail in tails)])
        self.count = len(edges) + 1
        self._of_cell: Ints = np.searchsorted(edges, (np.arange(_CELLS) + 0.5) / _CELLS).astype(np.int32)

    def sums(self, shares: Floats, draws: Sequence[Scattered], outputs: Floats) -> Floats:
        """For each draw and bin: the count, Σx, Σx², and for each output Σy and Σxy. All are about 1 in size.

        `outputs` has a row for each sample.
        """
        columns = outputs.shape[1]
        flat = outputs.ravel()
        found = np.zeros((len(draws), self.count, 3 + 2 * columns))
        for own, row, (values, middle, width) in zip(found, shares, draws, strict=True):
            compiled(add_up)(row, self._of_cell, values, middle, width, flat, columns, own.ravel())
        return found.transpose(0, 2, 1)


def add_up(
    shares: Floats,
    bin_of: Ints,
    values: Floats,
    middle: float,
    width: float,
    outputs: Floats,
    columns: int,
    sums: Floats,
) -> None:
    cells = float(len(bin_of))
    for point in range(len(shares)):
        x = (values[point] - middle) / width
        at = bin_of[int(shares[point] * cells)] * (3 + 2 * columns)
        sums[at] += 1.0
        sums[at + 1] += x
        sums[at + 2] += x * x
        for column in range(columns):
            y = outputs[point * columns + column]
            sums[at + 3 + column] += y
            sums[at + 3 + columns + column] += x * y


def explained_variance(first: Floats, second: Floats) -> Floats:
    """For each draw and output, from the sums of the two halves."""
    total = first + second
    is_filled = (np.minimum(first[:, :1], second[:, :1]) > 2).astype(np.float64)
    count = np.maximum(total[:, :1], 1.0)
    centre = total[:, 1:2] / count
    spread = np.maximum(total[:, 2:3] / count - centre**2, 0.0)
    weight = is_filled * count / count.sum(axis=2, keepdims=True)
    fits = [_fit(half, centre, weight) for half in (first, second)]
    (level, slope), (other_level, other_slope) = fits
    return np.asarray((weight * (level * other_level + slope * other_slope * spread)).sum(axis=2))


def as_shares(estimates: Floats) -> Floats:
    """The nearest numbers that are at least 0 and add up to at most 1 in each column, as the true ones do."""
    falling = np.sort(estimates, axis=0)[::-1]
    excess = (falling.cumsum(axis=0) - 1) / np.arange(1, len(falling) + 1)[:, None]
    return np.asarray(np.maximum(estimates - excess.max(axis=0, initial=0.0), 0.0))


def _fit(sums: Floats, centre: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """In each bin: the height at its centre, less the mean of those, and the slope."""
    means = sums[:, 1:] / np.maximum(sums[:, :1], 1.0)
    x = means[:, :1]
    y, xy = np.split(means[:, 2:], 2, axis=1)
    spread = means[:, 1:2] - x * x
    slope = (xy - x * y) / np.where(spread > 1e-11 * x * x, spread, np.inf)
    level = y + slope * (centre - x)
    mean = (weight * level).sum(axis=2, keepdims=True) / np.maximum(weight.sum(axis=2, keepdims=True), 1e-300)
    return level - mean, slope
