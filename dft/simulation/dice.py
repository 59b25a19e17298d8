"""Where runs get their random numbers: from one stream, or each from its own."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dft.arrays import Floats, Ints

_STRIDE = np.uint64(0x9E3779B97F4A7C15)


class Source(Protocol):
    """The part of NumPy's generator that runs use."""

    def random(self, size: int, /) -> Floats: ...
    def standard_exponential(self, size: int, /) -> Floats: ...
    def weibull(self, shape: Floats, /) -> Floats: ...
    def lognormal(self, mu: Floats, sigma: Floats, /) -> Floats: ...
    def gamma(self, shape: Floats, scale: Floats, /) -> Floats: ...


class Dice:
    """With `own_streams`, a run's numbers do not depend on what the other runs do.

    The same run then goes nearly the same way in two models that are nearly the same.
    """

    def __init__(self, seed: list[int], runs: int, own_streams: bool) -> None:
        self.generator = np.random.default_rng(seed)
        self._counters = self.generator.integers(0, 2**64, runs, dtype=np.uint64) if own_streams else None

    def of(self, runs: Ints) -> Source:
        """It gives one number for each of the runs, which differ."""
        return self.generator if self._counters is None else _OwnStreams(self._counters, runs)


class _OwnStreams:
    """SplitMix64, and the inverse of each distribution."""

    def __init__(self, counters: NDArray[np.uint64], runs: Ints) -> None:
        self.counters = counters
        self.runs = runs

    def random(self, size: int, /) -> Floats:
        self.counters[self.runs] = mixed = self.counters[self.runs] + _STRIDE
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        uniform: Floats = (((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52
        return uniform

    def standard_exponential(self, size: int, /) -> Floats:
        return -np.log(self.random(size))

    def weibull(self, shape: Floats, /) -> Floats:
        return self.standard_exponential(len(shape)) ** (1 / shape)

    def lognormal(self, mu: Floats, sigma: Floats, /) -> Floats:
        from scipy.special import ndtri

        return np.asarray(np.exp(mu + sigma * ndtri(self.random(len(mu)))))

    def gamma(self, shape: Floats, scale: Floats, /) -> Floats:
        from scipy.special import gammaincinv

        return np.asarray(scale * gammaincinv(shape, self.random(len(shape))))


def drawn(amounts: Floats, uniform: Floats) -> Ints:
    """In each column a row, as likely as its amount."""
    if not amounts.size:
        return np.zeros(len(uniform), dtype=np.intp)
    edges = running_sums(amounts.copy())
    return np.asarray((edges[:-1] <= uniform * edges[-1]).sum(axis=0, dtype=np.int32), dtype=np.intp)


def running_sums(amounts: Floats) -> Floats:
    """Down each column, in place."""
    if len(amounts) > amounts.shape[1]:
        return np.cumsum(amounts, axis=0, out=amounts)
    for row in range(1, len(amounts)):
        amounts[row] += amounts[row - 1]
    return amounts
