"""95% confidence intervals that stay honest when little or nothing was seen."""

import numpy as np

from dft.arrays import Floats

TAIL = 0.025
_STAKES = np.array([0.99, 0.85, 0.5, 0.2, 0.08, 0.03, 0.01, 0.003, 0.001, 0.0003])


def of_proportion(hits: Floats, runs: int) -> Floats:
    """Clopper and Pearson's interval, which never covers less than it claims. The last axis is (low, high)."""
    from scipy.special import betaincinv

    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), runs - hits + 1, TAIL), 0.0)
    high = np.where(hits < runs, betaincinv(hits + 1, np.maximum(runs - hits, 1), 1 - TAIL), 1.0)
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
    ends = quantile(total, variance, TAIL), quantile(total + unseen, variance + unseen**2, 1 - TAIL)
    return np.stack(ends, axis=-1) / runs


def of_share(total: Floats, squares: Floats, runs: int) -> Floats:
    """An interval for a mean of values between 0 and 1 that holds for any distribution, and whenever one stops.

    It rules out each mean against which a gambler, betting on the runs one by one, would have grown
    rich. docs/mathematics.md has the proof.
    """
    mean = np.clip(total / runs, 0.0, 1.0)
    scatter = np.maximum(squares - total * mean, 0.0) + 1e-15 * squares  # With what rounding may have lost.
    below, above = _excess(mean, scatter, runs), _excess(1 - mean, scatter, runs)
    with np.errstate(invalid="ignore"):
        high = np.where(np.isfinite(above), (mean + above) / (1 + above), 1.0)
    return np.stack([mean / (1 + below), high], axis=-1)


def _excess(mean: Floats, scatter: Floats, runs: int) -> Floats:
    """The least u for which some stake rules out the true mean being `mean` / (1 + u) or less."""
    stakes = _STAKES.reshape(-1, *[1] * mean.ndim)
    penalties = -np.log1p(-stakes) - stakes
    with np.errstate(all="ignore"):
        spread = penalties * scatter / mean**2
        a, b, c = spread + penalties * runs, stakes * runs - 2 * spread, spread + np.log(len(stakes) / TAIL)
        roots = 2 * c / (b + np.sqrt(b * b - 4 * a * c))
        return np.asarray(np.where(roots > 0, roots, np.inf).min(axis=0))
