"""Where the samples lie: several scrambled Sobol' sequences, which are independent of each other."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dft.arrays import Floats

REPLICATES = 32  # Their means' spread gives the interval; more would lose evenness, fewer its reliability.
_SOBOL_DIMENSIONS = 21_201  # SciPy has no more. The rest get a Latin hypercube in each piece.
_HALF_A_CELL = 2.0**-31


@dataclass(frozen=True)
class Design:
    samples: int
    dimensions: int
    seed: int

    @property
    def ends(self) -> list[int]:
        """Of the replicates, whose samples follow each other."""
        count = min(REPLICATES, self.samples)
        return [self.samples * replicate // count for replicate in range(count + 1)]

    def shares(self, samples: range) -> Floats:
        """A row for each dimension, of numbers strictly between 0 and 1."""
        found = np.empty((self.dimensions, len(samples)))
        for replicate, (start, stop) in enumerate(pairwise(self.ends)):
            first = max(start, samples.start)
            last = min(stop, samples.stop)
            if first < last and self.dimensions:
                own = slice(first - samples.start, last - samples.start)
                found[:, own] = self._points(replicate, first - start, last - first).T
        return found

    def _points(self, replicate: int, skipped: int, count: int) -> Floats:
        from scipy.stats import qmc

        even = min(self.dimensions, _SOBOL_DIMENSIONS)
        sequence = qmc.Sobol(even, seed=np.random.default_rng([self.seed, replicate]))
        if skipped:
            sequence.fast_forward(skipped)
        with warnings.catch_warnings():  # A count that is no power of two is less even, but as unbiased.
            warnings.filterwarnings("ignore", "The balance properties")
            points: Floats = sequence.random(count) + _HALF_A_CELL
        if even == self.dimensions:
            return points
        cube = qmc.LatinHypercube(
            self.dimensions - even, seed=np.random.default_rng([self.seed, replicate, skipped, 1])
        )
        return np.concatenate([points, np.clip(cube.random(count), _HALF_A_CELL, 1 - _HALF_A_CELL)], axis=1)
