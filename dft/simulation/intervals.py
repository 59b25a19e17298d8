"""95% confidence intervals that stay honest when little or nothing was seen."""

import numpy as np

from dft.arrays import Floats

_TAIL = 0.025


def of_proportion(hits: Floats, runs: int) -> Floats:
    """Clopper and Pearson's interval, which never covers less than it claims. The last axis is (low, high)."""
    from scipy.special import betaincinv

    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), runs - hits + 1, _TAIL), 0.0)
    high = np.where(hits < runs, betaincinv(hits + 1, np.maximum(runs - hits, 1), 1 - _TAIL), 1.0)
    return np.stack([low, high], axis=-1)


def of_mean(total: Floats, squares: Floats, unseen: Floats, runs: float) -> Floats:
    """Fay and Feuer's gamma interval for a mean of values that are never negative, and often skewed.

    The upper end allows for one more run with the value `unseen`.
    """
    from scipy.special import gammaincinv

    def quantile(mean: Floats, variance: Floats, level: float) -> Floats:
        spread = variance > 1e-28 * mean**2
        scale = np.where(spread, variance, 1.0) / np.where(spread, mean, 1.0)
        return np.where(spread, gammaincinv(np.where(spread, mean / scale, 1.0), level) * scale, mean)

    if runs < 2:
        return np.stack([np.zeros_like(total), np.full_like(total, np.inf)], axis=-1)
    variance = np.maximum(squares - total**2 / runs, 0.0) * runs / (runs - 1)
    ends = quantile(total, variance, _TAIL), quantile(total + unseen, variance + unseen**2, 1 - _TAIL)
    return np.stack(ends, axis=-1) / runs


def of_share(total: Floats, squares: Floats, largest: Floats, runs: int) -> Floats:
    """The same for values between 0 and 1. The less that was seen, the less the largest value says."""
    seen = np.where(squares > 0, total**2 / np.where(squares > 0, squares, 1.0), 0.0)
    ends = of_mean(total, squares, np.where(seen < 10, 1.0, largest), runs)
    # Values that are nearly all 1 may hide a rare 0 just as well.
    rest = np.maximum(runs - total, 0.0)
    mirrored = of_mean(rest, np.maximum(runs - 2 * total + squares, 0.0), np.ones_like(total), runs)
    ends[..., 0] = np.where(rest < total, np.minimum(ends[..., 0], 1 - mirrored[..., 1]), ends[..., 0])
    return np.clip(ends, 0.0, 1.0)
