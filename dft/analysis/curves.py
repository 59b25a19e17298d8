"""One part's behaviour over time, whichever method gives it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from dft.arrays import Bools, Floats
from dft.boolean.scaled import Scaled
from dft.compiler.explore.schedule import SIMULATE
from dft.compiler.explore.space import Mark, StateSpace
from dft.errors import NoExactMethodError
from dft.exact import RELIABLE, Beat
from dft.markov.calendar import Calendar
from dft.markov.instants import Instants
from dft.markov.longrun import LongRun, Passage
from dft.markov.regenerative import Regenerative
from dft.markov.sparse import Sparse
from dft.markov.transient import Transient


@dataclass(frozen=True)
class Scales:
    """What an integral over time must know of a curve."""

    fastest: float = 0.0  # A rate.
    corners: tuple[Fraction, ...] = ()  # Times at which it jumps, bends, or changes quickly.
    beats: tuple[Beat, ...] = ()
    phases: int = 1  # Up to this many stages in a row can make a peak as narrow as t / sqrt(phases).


class Curve(ABC):
    """Its rows are the probability of each outcome, and then the rate of each mark."""

    patterns: Bools
    marks: tuple[Mark, ...] = ()
    marks_at_ticks: tuple[Mark, ...] = ()  # Those that `tick_rates` has something to say of.
    states: int | None = None
    has_jumps = False  # Whether outcomes can change at a fixed instant, which no rate describes.
    is_costly = False
    is_periodic = False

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
        """Where each outcome's probability is not 0, told from the structure."""

    @abstractmethod
    def unsettled(self, times: Floats) -> Floats:
        """A bound on the chance that the outcome changes after each time, if no outcome can come twice."""

    def enclosure(self, instants: Instants) -> tuple[Scaled, Scaled]:
        """The least and the most that each outcome's probability can be, allowing for underflow."""
        weights = self.at(instants)[: len(self.patterns)]
        lost = weights < RELIABLE
        most = np.where(lost, RELIABLE * self.possible(instants), weights) if lost.any() else weights
        return Scaled.of(np.where(lost, 0.0, weights)), Scaled.of(most)

    def jumps(self, instants: Instants) -> Floats:
        """The chance of each mark at the very instants."""
        return np.zeros((len(self.marks), len(instants)))

    def tick_rates(self) -> Floats:
        """The long-run rate at which ticks cause each mark, if `at` leaves it out."""
        return np.zeros(len(self.marks))

    def passage(self, target: Bools) -> Passage | None:
        """The first time in one of the outcomes `target`, which are final; None if it takes an integral."""
        return None


def curve_of(space: StateSpace, by_state: bool = False) -> "ChainCurve":
    if space.schedule.restarting:
        return RestartingCurve(space, by_state)
    return CalendarCurve(space, by_state) if space.schedule.timetable else PlainCurve(space, by_state)


class ChainCurve(Curve):
    def __init__(self, space: StateSpace, by_state: bool) -> None:
        """With `by_state`, every state is an outcome of its own."""
        self.space, self.states, self.marks = space, space.chain.size, space.marks
        self.patterns = space.patterns[space.outcomes] if by_state else space.patterns
        self.outcomes = np.arange(space.chain.size) if by_state else space.outcomes
        self.rewards = Sparse.indicator(self.outcomes, len(self.patterns))
        if self.marks:
            self.rewards = Sparse.side_by_side([self.rewards, space.mark_rates])
        self.is_costly = space.chain.size > 500
        self.phases = min(space.chain.size, sum(len(c.names) for c in space.step.layout.components))

    def _outcomes_of(self, states: Bools) -> Bools:
        return np.bincount(self.outcomes[states], minlength=len(self.patterns)) > 0


class PlainCurve(ChainCurve):
    def __init__(self, space: StateSpace, by_state: bool) -> None:
        super().__init__(space, by_state)
        self._long_run = LongRun(space.chain.rates, space.chain.start)
        self._transient = Transient(space.chain.rates, space.chain.start, self.rewards, self._long_run)

    def at(self, instants: Instants) -> Floats:
        if instants.settled:
            return np.repeat(self.rewards.after(self._long_run.limit)[:, None], len(instants.times), axis=1)
        return self._transient.at(instants.times)

    @property
    def method(self) -> str:
        return ", ".join(sorted(self._transient.methods | self._long_run.methods)) or "Markov chain"

    @property
    def scales(self) -> Scales:
        return Scales(self._transient.evolver.pace, phases=self.phases)

    def possible(self, instants: Instants) -> Bools:
        later = self._outcomes_of(self._long_run.lasting if instants.settled else self._long_run.reachable)
        at_start = (instants.times == 0) & (not instants.settled)
        return np.where(at_start, self._outcomes_of(self.space.chain.start > 0)[:, None], later[:, None])

    def unsettled(self, times: Floats) -> Floats:
        return self._long_run.unsettled(times)

    def passage(self, target: Bools) -> Passage:
        return self._long_run.passage(target[self.outcomes])


class CalendarCurve(ChainCurve):
    is_periodic = True

    def __init__(self, space: StateSpace, by_state: bool) -> None:
        super().__init__(space, by_state)
        assert space.schedule.timetable is not None
        self._calendar = Calendar(space.chain, space.schedule.timetable)
        self.has_jumps = any(
            (self.outcomes[j.rows] != self.outcomes[j.columns]).any() for j in space.chain.jumps
        )
        ticked = {column for marks in space.mark_jumps for column in np.unique(marks.columns).tolist()}
        self.marks_at_ticks = tuple(self.marks[column] for column in sorted(ticked))

    def at(self, instants: Instants) -> Floats:
        return self._calendar.at(instants, self.rewards)

    @property
    def method(self) -> str:
        return "span by span between fixed times"

    @property
    def scales(self) -> Scales:
        return Scales(self._calendar.evolver.pace, beats=self.space.schedule.beats, phases=self.phases)

    def possible(self, instants: Instants) -> Bools:
        return self._calendar.support.at(instants, self.rewards)[: len(self.patterns)] > 0

    def unsettled(self, times: Floats) -> Floats:
        return self._calendar.unsettled(times)

    def jumps(self, instants: Instants) -> Floats:
        return self._calendar.earned_at(instants, self.space.mark_jumps)

    def tick_rates(self) -> Floats:
        return self._calendar.jump_rewards(self.space.mark_jumps)


class RestartingCurve(ChainCurve):
    def at(self, instants: Instants) -> Floats:
        if not instants.settled:
            raise self._only_long_run()
        shares, ticks = self._process.limit()
        rows = self.rewards.after(shares)
        rows[len(self.patterns) :] += self.space.mark_jumps[0].after(ticks)
        return np.repeat(rows[:, None], len(instants.times), axis=1)

    @property
    def method(self) -> str:
        return "Markov regenerative process"

    @property
    def scales(self) -> Scales:
        return Scales()

    def possible(self, instants: Instants) -> Bools:
        if not instants.settled:
            raise self._only_long_run()
        return np.repeat(self._outcomes_of(self._process.lasting)[:, None], len(instants), axis=1)

    def unsettled(self, times: Floats) -> Floats:
        raise self._only_long_run()

    def passage(self, target: Bools) -> Passage:
        passage = self._process.passage(target[self.outcomes])
        if passage is None:
            raise self._only_long_run()
        return passage

    @cached_property
    def _process(self) -> Regenerative:
        inspection = self.space.schedule.restarting
        assert inspection is not None and inspection.beat and inspection.beat.period
        return Regenerative(self.space.chain, float(inspection.beat.period), float(inspection.beat.first))

    def _only_long_run(self) -> NoExactMethodError:
        assert self.space.schedule.restarting is not None
        return NoExactMethodError(
            f"the inspection '{self.space.schedule.restarting.name}' restarts its period after a repair, "
            f"which is solved exactly only in the long run",
            f"ask for -t inf, or {SIMULATE}",
        )
