"""Weighted paths through the model, one in each column, and the clocks that they run on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.components import Drive
from dft.compiler.machine.step import Step
from dft.simulation import hazards
from dft.simulation.dice import Dice, LongTimes, TimeSource
from dft.simulation.hazards import Ageing
from dft.simulation.timers import Timers, added


class Pace(NamedTuple):
    """Each has a column for each walker."""

    wear: Floats  # The rates of the edges of wear.
    others: Floats  # Those of the other edges.
    speeds: Floats  # Of the timers.


@dataclass
class Walkers:
    """A failure that ages has no time drawn: its timer never runs out, and its hazard goes by its age."""

    timers: Timers
    state: Ints
    ages: (
        Floats  # Of the timers. Infinite if it has no hazard: its failure waits, or its first time is fixed.
    )
    now: Floats
    lost: Floats  # What rounding has taken from `now`.
    weight: Floats
    run: Ints  # That it descends from.
    leg: Ints  # How many of the survey's stops it has passed.
    was_true: Bools

    @classmethod
    def new(cls, step: Step, run: Ints, weight: Floats) -> "Walkers":
        count = len(run)
        ages = np.full((len(step.clocks.timers), count), np.inf)
        return cls(
            Timers(step, count),
            step.layout.blank(count),
            ages,
            now=np.zeros(count),
            lost=np.zeros(count),
            weight=weight,
            run=run,
            leg=np.zeros(count, dtype=np.intp),
            was_true=np.zeros(count, dtype=np.bool_),
        )

    @classmethod
    def join(cls, groups: Sequence["Walkers"]) -> "Walkers":
        arrays = (np.concatenate(same, axis=-1) for same in zip(*(g._arrays() for g in groups), strict=True))
        return cls(Timers.join([group.timers for group in groups]), *arrays)

    def __len__(self) -> int:
        return len(self.now)

    @property
    def can_age(self) -> bool:
        return any(True for _ in self._ageing())

    def pick(self, columns: Ints) -> "Walkers":
        return Walkers(self.timers.pick(columns), *(array.take(columns, axis=-1) for array in self._arrays()))

    def wind(self, dice: Dice, stretches_repairs: bool) -> None:
        """After a step."""
        timers = self.timers

        def source_for(row: int, columns: Ints) -> TimeSource:
            if stretches_repairs and timers.placed[row].timer.drive is Drive.REPAIR:
                return LongTimes(dice.generator, self.weight, columns)
            return dice.of(self.run[columns])

        if timers.placed:
            started = timers.wind(self.state, source_for)
            np.copyto(self.ages, started, where=~np.isnan(started))
            for row, _ in self._ageing():
                timers.hold(row)
        self.state[timers.layout.made_new] = 0

    def pace(self, step: Step) -> Pace:
        clocks = step.clocks
        speeds = clocks.speeds(self.state)
        edges = speeds[: clocks.racing]
        wear = edges * clocks.wearing(self.state)[: clocks.racing]
        return Pace(wear, edges - wear, speeds[clocks.racing :])

    def hazards(self, speeds: Floats, time: Floats) -> Floats:
        """What each timer gathers in that time. It is 0 but for the failures that age."""
        found = np.zeros(speeds.shape)
        for row, kind in self._ageing():
            own = np.flatnonzero((speeds[row] > 0) & np.isfinite(self.ages[row]))
            parameters = self.timers.parameters(row, self.state, own)
            found[row, own] = hazards.gathered(
                kind, parameters, self.ages[row, own], speeds[row, own] * time[own]
            )
        return found

    def times_to_gather(self, speeds: Floats, wanted: Bools, hazard: Floats) -> Floats:
        """Where it is wanted, the time that each timer takes to gather its hazard; elsewhere infinity."""
        found = np.full(speeds.shape, np.inf)
        for row, kind in self._ageing():
            own = np.flatnonzero(wanted[row])
            parameters = self.timers.parameters(row, self.state, own)
            work = hazards.time_to_gather(kind, parameters, self.ages[row, own], hazard[row, own])
            found[row, own] = work / speeds[row, own]
        return found

    def timer_rates(self, speeds: Floats) -> Floats:
        """At which each timer runs out just now."""
        found = np.zeros(speeds.shape)
        for row, (_, _, timer) in enumerate(self.timers.placed):
            own = np.flatnonzero((speeds[row] > 0) & np.isfinite(self.ages[row]))
            parameters = self.timers.parameters(row, self.state, own)
            rates = hazards.rate_at(next(iter(timer.laws.values())), parameters, self.ages[row, own])
            found[row, own] = speeds[row, own] * rates
        return found

    def let_pass(self, time: Floats, speeds: Floats) -> Bools:
        """It must not be longer than until the next timer. Return those that are then due."""
        due = np.zeros(speeds.shape, dtype=np.bool_)
        if self.timers.placed:
            _, due, _ = self.timers.advance(self.now, time, speeds)
            self.ages += speeds * time
        self.now, self.lost = added(self.now, self.lost, time)
        return due

    def _ageing(self) -> Iterator[tuple[int, Ageing]]:
        for row, (_, _, timer) in enumerate(self.timers.placed):
            if timer.failure and isinstance(kind := next(iter(timer.laws.values())), Ageing):
                yield row, kind

    def _arrays(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)[1:]]
