"""Bounds on what an integral over all time still lacks, from the chance that some part has yet to change."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from dft.analysis.curves.base import Curve
from dft.arrays import Floats

_TIMES: Floats = np.ldexp(1.0, np.arange(-996, 997))


class Tail:
    """S is the last time at which any part's outcome changes. A top that is ever true is so by then."""

    def __init__(self, curves: Iterable[Curve]) -> None:
        each = Counter(curves)
        chances = sum((count * curve.unsettled(_TIMES) for curve, count in each.items()), 0 * _TIMES)
        self._chances = np.minimum(chances, 1.0)  # P(S > t).
        self._moments = np.cumsum((2 * _TIMES * self._chances)[::-1])[::-1]  # The mean of S where S > t.
        if self._chances[-1]:
            self._moments[:] = np.inf

    @property
    def mostly_done(self) -> float:
        return float(_TIMES[np.argmax(self._chances < 1e-16)])

    def chance(self, time: float) -> float:
        """For the integral of a density."""
        return float(self._chances[self._place(time)])

    def moment(self, time: float) -> float:
        """For the integral of a density times the time."""
        return float(self._moments[self._place(time)])

    def of_falling(self, time: float, value: Floats) -> Floats:
        """For the integral of the chance that a certain top is still false, which has that value now."""
        later = slice(self._place(time), None)
        bounds: Floats = (value[:, None] * _TIMES[later] + self._moments[later]).min(axis=1)
        return bounds

    def _place(self, time: float) -> int:
        return max(0, int(np.searchsorted(_TIMES, time, side="right")) - 1)
