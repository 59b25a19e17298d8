"""Where the samples lie: one scrambled Sobol' sequence, under independent random shifts and orders.

Each shift makes every point uniform and keeps the points even. So the replicates' means are unbiased, and
independent of each other for the given sequence. Some pairs of its dimensions go together, under any shift. So each
replicate deals them out anew, or one parameter would be given a share of another's variance.
"""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dft.arrays import Floats

REPLICATES = 32  # Their means' spread gives the interval; more would lose evenness, fewer its reliability.
_SOBOL_DIMENSIONS = 21_201  # SciPy has no more. The rest get a Latin hypercube.
_CELLS = 2**30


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

    def prepare(self) -> None:
        """Does the slow start now, so that it is not taken for the cost of a sample."""
        _sequence(self)

    def shares(self, samples: range) -> Floats:
        """A row for each dimension, of numbers strictly between 0 and 1."""
        found = np.empty((self.dimensions, len(samples)))
        for replicate, (start, stop) in enumerate(pairwise(self.ends)):
            first = max(start, samples.start)
            last = min(stop, samples.stop)
            if first < last:
                random = np.random.default_rng([self.seed, 1, replicate])
                shift = random.integers(_CELLS, size=(self.dimensions, 1), dtype=np.int32)
                cells = _sequence(self)[random.permutation(self.dimensions), first - start : last - start]
                cells ^= shift
                np.add(cells, 0.5, out=found[:, first - samples.start : last - samples.start])
        found /= _CELLS
        return found


@lru_cache(maxsize=1)
def _sequence(design: Design) -> NDArray[np.int32]:
    """For each dimension and each point of a replicate, its cell."""
    from scipy.stats import qmc

    count = int(np.diff(design.ends).max())
    cells = np.empty((design.dimensions, count), dtype=np.int32)
    even = min(design.dimensions, _SOBOL_DIMENSIONS)
    random = np.random.default_rng([design.seed, 0])
    if even:
        with warnings.catch_warnings():  # A count that is no power of two is less even, but as unbiased.
            warnings.filterwarnings("ignore", "The balance properties")
            cells[:even] = qmc.Sobol(even, seed=random).random(count).T * _CELLS
    if even < design.dimensions:
        cells[even:] = qmc.LatinHypercube(design.dimensions - even, seed=random).random(count).T * _CELLS
    return cells
