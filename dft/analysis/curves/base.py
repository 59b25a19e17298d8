"""What every part's curve can tell, whichever method gives it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dft.arrays import Bools, Floats
from dft.boolean.scaled import Scaled
from dft.compiler.explore.space import Mark
from dft.exact import RELIABLE, Beat
from dft.markov.instants import Instants
from dft.markov.longrun import Passage


@dataclass(frozen=True)
class Scales:
    """What an integral over time must know of a curve."""

    fastest: float = 0.0  # A rate.
    corners: tuple[Fraction, ...] = ()  # Times at which it jumps, bends, or changes quickly.
    beats: tuple[Beat, ...] = ()
    phases: int = 1  # Up to this many stages in a row can make a peak as narrow as t / sqrt(phases).
    counted: int = 0  # Up to this many ticks may be counted, so that something happens at just one of them.
    on_beats: float | None = None  # The part of `fastest` that ticks set off anew, if that is not all of it.

    @property
    def after_ticks(self) -> float:
        if self.on_beats is not None:
            return self.on_beats
        return self.fastest if self.beats else 0.0


class Curve(ABC):
    """Its rows are the probability of each outcome, and then the rate of each mark.

    Its columns are the instants; if it has several `points`, all instants for the first, then for the next.
    """

    patterns: Bools
    marks: tuple[Mark, ...] = ()
    points = 1
    states: int | None = None
    has_jumps = False  # Whether outcomes can change at a fixed instant, which no rate describes.
    is_costly = False
    is_periodic = False

    @property
    def error(self) -> float:
        """An estimate of the relative error in all that it has told so far. 0 if that is only rounding."""
        return 0.0

    @abstractmethod
    def at(self, instants: Instants) -> Floats: ...

    @property
    @abstractmethod
    def method(self) -> str: ...

    @property
    @abstractmethod
    def scales(self) -> Scales: ...

    @abstractmethod
    def possible(self, instants: Instants) -> Bools:
        """Where each outcome's probability is not 0. The structure tells, so it holds for all points."""

    @abstractmethod
    def unsettled(self, times: Floats) -> Floats:
        """A bound, for all points, on the chance that the outcome changes after each time, if none can come twice."""

    def enclosure(self, instants: Instants) -> tuple[Scaled, Scaled]:
        """The least and the most that each outcome's probability can be, allowing for underflow. For one point."""
        weights = self.at(instants)[: len(self.patterns)]
        lost = weights < RELIABLE
        most = np.where(lost, RELIABLE * self.possible(instants), weights) if lost.any() else weights
        return Scaled.exactly(np.where(lost, 0.0, weights)), Scaled.exactly(most)

    def rounded_otherwise(self, instants: Instants, random: np.random.Generator) -> Scaled:
        """The lower end of `enclosure`, moved in a random way by as much as rounding may have."""
        return self.enclosure(instants)[0]

    @property
    def marks_at_ticks(self) -> Sequence[Mark]:
        """Those to which `jumps` may give a chance."""
        return self.marks if self.has_jumps else ()

    def jumps(self, instants: Instants) -> Floats:
        """The chance of each mark at the very instants."""
        return np.zeros((len(self.marks), self.points * len(instants)))

    def tick_rates(self) -> Floats:
        """For each mark and point, the long-run rate at which ticks cause it, if `at` leaves that out."""
        return np.zeros((len(self.marks), self.points))

    def passage(self, target: Bools) -> Passage:
        """The first time in one of the outcomes `target`, which are final. Its method says if it has one."""
        raise NotImplementedError
