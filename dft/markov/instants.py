"""Points in time, given so that a calendar can place them exactly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.exact import ZERO, exact, rounded


@dataclass(frozen=True, eq=False)
class Instants:
    """Each time is an exact anchor plus an offset, with no tick or corner of a curve between the two.

    A float cannot tell where in its billionth cycle a time lies, or how far past a shift; an anchor can.
    """

    times: Floats  # The nearest floats. Only the times that a user asks for may hold infinity.
    anchors: tuple[Fraction, ...]
    which: Ints  # Each time's anchor.
    offsets: Floats
    settled: bool = False  # The limit after endlessly many whole periods more.
    before: bool = False  # At a tick, the value just before it.

    @classmethod
    def of(cls, times: Sequence[float | Fraction], before: bool = False) -> "Instants":
        anchors = tuple(ZERO if time == math.inf else exact(time) for time in times)
        nearest = np.array([float(time) for time in times])
        return cls(nearest, anchors, np.arange(len(times)), np.zeros(len(times)), before=before)

    @classmethod
    def from_zero(cls, times: Floats) -> "Instants":
        """For curves that follow no timetable."""
        return cls(times, (ZERO,), np.zeros(len(times), dtype=np.intp), times)

    @classmethod
    def long_run(cls) -> "Instants":
        return replace(cls.of([ZERO]), settled=True)

    @classmethod
    def after(cls, anchors: tuple[Fraction, ...], which: Ints, offsets: Floats, settled: bool) -> "Instants":
        times = np.array([float(anchor) for anchor in anchors])[which] + offsets
        return cls(times, anchors, which, offsets, settled)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def finite(self) -> Bools:
        return np.isfinite(self.times)

    def pick(self, wanted: Bools | Ints) -> "Instants":
        used, which = np.unique(self.which[wanted], return_inverse=True)
        anchors = tuple(self.anchors[index] for index in used)
        return replace(
            self, times=self.times[wanted], anchors=anchors, which=which, offsets=self.offsets[wanted]
        )

    def just_before(self) -> "Instants":
        return replace(self, before=True)

    def later_by(self, offsets: Floats) -> "Instants":
        return replace(self, times=self.times + offsets, offsets=self.offsets + offsets, before=False)

    def exactly(self) -> list[Fraction]:
        assert not self.offsets.any()
        return [self.anchors[index] for index in self.which]

    def since(self, instant: Fraction) -> Floats:
        """How long after the instant each time is, with all its digits."""
        if not instant:
            return self.times
        gaps: Floats = np.array([rounded(anchor - instant) for anchor in self.anchors])
        return gaps[self.which] + self.offsets
