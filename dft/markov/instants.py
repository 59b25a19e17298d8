"""Points in time, given so that a calendar can place them exactly."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dft.arrays import Floats, Ints
from dft.markov.timetable import exact


@dataclass(frozen=True, eq=False)
class Instants:
    """Each time may be given as an exact anchor plus an offset, with no tick between the two.

    A float cannot tell where in its billionth cycle a time lies; an anchor can.
    """

    times: Floats
    anchors: tuple[Fraction, ...] = ()
    which: Ints | None = None  # Each time's anchor.
    offsets: Floats | None = None
    settled: bool = False  # The limit after endlessly many whole periods more.

    @classmethod
    def long_run(cls) -> "Instants":
        return cls(np.zeros(1), settled=True)

    @classmethod
    def after(cls, anchors: tuple[Fraction, ...], which: Ints, offsets: Floats, settled: bool) -> "Instants":
        return cls(
            np.array([float(anchor) for anchor in anchors])[which] + offsets, anchors, which, offsets, settled
        )

    def anchored(self) -> tuple[tuple[Fraction, ...], Ints, Floats]:
        if self.which is None or self.offsets is None:
            return tuple(map(exact, self.times)), np.arange(len(self.times)), np.zeros(len(self.times))
        return self.anchors, self.which, self.offsets
