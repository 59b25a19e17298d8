"""Derivatives from values at a ladder of steps to both sides, by extrapolation, each with its error."""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dft.arrays import Floats

_LEVELS = 4
# In units of the longest step: the centre, the steps up, and the steps down.
OFFSETS = (Fraction(0), *(Fraction(side, 2**level) for side in (1, -1) for level in range(_LEVELS)))
_STEPS = np.array([float(offset) for offset in OFFSETS[1 : 1 + _LEVELS]])
_ROUNDING = 3e-15  # Of a value, at least. More shows in the extrapolation.


class Derivative(NamedTuple):
    value: Floats
    error: Floats  # Infinite where there is no value.
    kink: Floats  # The slope to the right less that to the left, where they differ. The value is then their mean.

    def or_better(self, other: "Derivative") -> "Derivative":
        is_better = other.error < self.error
        return Derivative(
            *(np.where(is_better, theirs, ours) for ours, theirs in zip(self, other, strict=True))
        )

    def minus(self, other: "Derivative") -> "Derivative":
        return Derivative(self.value - other.value, self.error + other.error, self.kink - other.kink)

    def times(self, factor: Floats | float) -> "Derivative":
        return Derivative(self.value * factor, self.error * np.abs(factor), self.kink * factor)

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> "Derivative":
        return cls(np.full(shape, np.nan), np.full(shape, np.inf), np.zeros(shape))


def differentiated(values: Floats) -> Derivative:
    """The first axis goes with `OFFSETS`. A side that has no values is not a number."""
    centre = values[0]
    with np.errstate(all="ignore"):
        found = _from_rises(values[1:] - centre, _ROUNDING * np.abs(centre))
        # A power or an exponential is nearly straight in its logarithm.
        by_logarithm = _from_rises(np.log1p((values[1:] - centre) / centre), _ROUNDING).times(centre)
    return found.or_better(by_logarithm)


def _from_rises(rises: Floats, rounding: Floats | float) -> Derivative:
    steps = _STEPS.reshape(-1, *(1,) * (rises.ndim - 1))
    right = rises[:_LEVELS] / steps
    left = -rises[_LEVELS:] / steps
    noise = rounding / _STEPS[-1]
    central, central_error = _at_zero((left + right) / 2, _STEPS**2, 2 * noise)
    from_right, right_error = _at_zero(right, _STEPS, 10 * noise)
    from_left, left_error = _at_zero(left, _STEPS, 10 * noise)
    gap = from_right - from_left
    kink = np.where(np.abs(gap) > 10 * (left_error + right_error), gap, 0.0)
    found = Derivative((from_left + from_right) / 2, (left_error + right_error) / 2, kink)
    found = found.or_better(Derivative(central, central_error, kink))
    for side, error, other in ((from_right, right_error, from_left), (from_left, left_error, from_right)):
        found = found.or_better(
            Derivative(side, np.where(np.isnan(other), error, np.inf), np.zeros_like(side))
        )
    return found


def _at_zero(slopes: Floats, steps: Floats, noise: Floats | float) -> tuple[Floats, Floats]:
    """Neville's scheme. The error is what the last order has changed."""
    column = list(slopes)
    before = column
    for order in range(1, len(steps)):
        before = column
        column = [
            finer + (finer - coarser) / (steps[at] / steps[at + order] - 1)
            for at, (coarser, finer) in enumerate(pairwise(before))
        ]
    error = 2 * np.abs(column[0] - before[-1]) + noise
    return column[0], np.where(np.isfinite(error), error, np.inf)
