"""The standard normal quantile of very many shares, several times as fast as SciPy's and within 1e-12 of it.

Between the tails it is Taylor's polynomial about the nearest of some evenly spaced shares.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from dft.arrays import Floats, Ints
from dft.jit import compiled

_KNOTS = 2048.0
_TERMS = 6
_TAIL = 1 / 64
_WORTH_COMPILING = 5_000


def normal_quantile(shares: Floats) -> Floats:
    if len(shares) < _WORTH_COMPILING:
        return np.asarray(ndtri(shares))
    found = np.empty(len(shares))
    left = np.empty(len(shares), dtype=np.int64)
    tails = left[: compiled(between_tails)(shares, _polynomials(), found, left)]
    found[tails] = ndtri(shares[tails])
    return found


def between_tails(shares: Floats, polynomials: Floats, found: Floats, left: Ints) -> int:
    """It lists in `left` the shares that it leaves, and returns their number."""
    count = 0
    for point in range(len(shares)):
        share = shares[point]
        if share > _TAIL and share < 1.0 - _TAIL:
            knot = int(share * _KNOTS)
            step = share * _KNOTS - float(knot) - 0.5
            at = knot * _TERMS
            high = polynomials[at + 3] + step * (polynomials[at + 4] + step * polynomials[at + 5])
            low = polynomials[at] + step * (polynomials[at + 1] + step * polynomials[at + 2])
            found[point] = low + step * step * step * high
        else:
            left[count] = point
            count += 1
    return count


@cache
def _polynomials() -> Floats:
    """The nth derivative is P(z) / density(z) ** n, and the next one's P is P' + n z P."""
    z = ndtri((np.arange(_KNOTS) + 0.5) / _KNOTS)
    slope = np.sqrt(2 * np.pi) * np.exp(z * z / 2) / _KNOTS
    factors = [
        1,
        z / 2,
        (1 + 2 * z**2) / 6,
        (7 * z + 6 * z**3) / 24,
        (7 + 46 * z**2 + 24 * z**4) / 120,
    ]
    return np.column_stack([z, *(factor * slope**n for n, factor in enumerate(factors, 1))]).ravel()
