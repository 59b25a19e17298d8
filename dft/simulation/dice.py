"""Where runs get their random numbers: from one stream, or each from its own."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dft.arrays import Floats, Ints

_STRETCHED = 0.3  # The share of the times that are drawn too long,
_STRETCH = 5.0  # by this factor on their hazard.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


class TimeSource(Protocol):
    """The part of NumPy's generator that draws times."""

    def standard_exponential(self, size: int, /) -> Floats: ...
    def weibull(self, shape: Floats, /) -> Floats: ...
    def lognormal(self, mu: Floats, sigma: Floats, /) -> Floats: ...
    def gamma(self, shape: Floats, scale: Floats, /) -> Floats: ...


class Source(TimeSource, Protocol):
    def random(self, size: int, /) -> Floats: ...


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


class _ByInversion(ABC):
    """Each time is the one at which its hazard adds up to an exponential number."""

    @abstractmethod
    def standard_exponential(self, size: int, /) -> Floats: ...

    def weibull(self, shape: Floats, /) -> Floats:
        return self.standard_exponential(len(shape)) ** (1 / shape)

    def lognormal(self, mu: Floats, sigma: Floats, /) -> Floats:
        from scipy.special import ndtri_exp

        return np.asarray(np.exp(mu - sigma * ndtri_exp(-self.standard_exponential(len(mu)))))

    def gamma(self, shape: Floats, scale: Floats, /) -> Floats:
        from scipy.special import gammainccinv

        return np.asarray(scale * gammainccinv(shape, np.exp(-self.standard_exponential(len(shape)))))


class LongTimes(_ByInversion):
    """Draws long times more often than their due, and weighs the columns for that."""

    def __init__(self, generator: np.random.Generator, weights: Floats, columns: Ints) -> None:
        self.generator = generator
        self.weights = weights
        self.columns = columns

    def standard_exponential(self, size: int, /) -> Floats:
        stretch = np.where(self.generator.random(size) < _STRETCHED, _STRETCH, 1.0)
        drawn = stretch * self.generator.standard_exponential(size)
        self.weights[self.columns] /= (
            1 - _STRETCHED + _STRETCHED / _STRETCH * np.exp(drawn * (1 - 1 / _STRETCH))
        )
        return drawn


class _OwnStreams(_ByInversion):
    """SplitMix64."""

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
