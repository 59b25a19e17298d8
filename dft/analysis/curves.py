"""One part's behaviour over time, whichever method gives it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dft.arrays import Bools, Floats
from dft.compiler.schedule import SIMULATE
from dft.compiler.space import Mark, StateSpace
from dft.errors import NoExactMethodError
from dft.markov.calendar import Calendar
from dft.markov.instants import Instants
from dft.markov.longrun import LongRun, Passage
from dft.markov.regenerative import Regenerative
from dft.markov.sparse import Sparse
from dft.markov.timetable import Beat
from dft.markov.transient import Transient
from dft.model.behaviour import Fixed


@dataclass(frozen=True)
class Scales:
    """What an integral over time must know of a curve."""

    fastest: float = 0.0  # A rate.
    slowest: float = 0.0  # After 200 times this, nothing changes any more. Infinite if unknown.
    corners: tuple[float, ...] = ()  # Times at which it jumps, bends, or changes quickly.
    beats: tuple[Beat, ...] = ()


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
        return Scales(self._transient.evolver.pace, self._long_run.slowest)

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
        return Scales(self._calendar.evolver.pace, np.inf, beats=self.space.schedule.beats)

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
        return Scales(slowest=np.inf)

    def passage(self, target: Bools) -> Passage:
        passage = self._process.passage(target[self.outcomes])
        if passage is None:
            raise self._only_long_run()
        return passage

    @cached_property
    def _process(self) -> Regenerative:
        inspection = self.space.schedule.restarting
        assert inspection is not None and isinstance(inspection.every, Fixed)
        period = inspection.every.duration
        return Regenerative(
            self.space.chain, period, period if inspection.first is None else inspection.first
        )

    def _only_long_run(self) -> NoExactMethodError:
        assert self.space.schedule.restarting is not None
        return NoExactMethodError(
            f"the inspection '{self.space.schedule.restarting.name}' restarts its period after a repair, "
            f"which is solved exactly only in the long run; ask for -t inf, or {SIMULATE}"
        )
