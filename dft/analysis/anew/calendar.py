"""The curve of a part that is renewed by the calendar: the time since the last tick decides it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft import limits
from dft.analysis.anew.covering import Covering
from dft.analysis.anew.period import Period
from dft.analysis.anew.renewed import RenewedCurve, first_failure
from dft.analysis.curves.base import Scales
from dft.arrays import Bools, Floats
from dft.compiler.explore.space import Mark
from dft.exact import Beat
from dft.markov.calendar import no_common_period
from dft.markov.instants import Instants
from dft.markov.longrun import Passage

_ENDLESS = 10**308  # Periods.


class _Placed(NamedTuple):
    """Some instants that lie in the first period, or in later ones."""

    period: Period
    columns: Bools
    local: Instants
    ticks: Floats  # How many lie behind each.


class CalendarRenewals(RenewedCurve):
    def __init__(self, covering: Covering, opening: Period, later: Period, flows: bool) -> None:
        super().__init__(covering, opening, later, flows)
        assert isinstance(covering.clock, Beat) and covering.clock.period
        self.first = covering.clock.first
        self.every = covering.clock.period
        self.is_periodic = not self.stops
        self.has_jumps = not self.stops or opening.has_jumps or later.has_jumps
        self._spans = [(opening, self.first), (later, self.every)]

    def at(self, instants: Instants) -> Floats:
        if self.stops and instants.settled:
            ends = [0.0, 1.0] if self._can_end[1][1] else self._ends[0]
            return np.repeat(np.pad(ends, (0, len(self.marks)))[:, None], len(instants), axis=1)
        rows = np.zeros((len(self.patterns) + len(self.marks), len(instants)))
        for period, columns, local, ticks in self._place(instants):
            found = np.concatenate(
                [self._seen(period.weights(local)), self._placed(period, period.rates(local))]
            )
            if self.stops:
                alive, failed = self._after(ticks)
                found = np.where(alive > 0, found, 0.0) * alive
                found[1] += failed
            rows[:, columns] = found
        return rows

    def jumps(self, instants: Instants) -> Floats:
        rows = np.zeros((len(self.marks), len(instants)))
        if self.stops and instants.settled:
            return rows
        is_tick = np.array([self._is_tick(time, instants.settled) for time in instants.exactly()])
        for period, columns, local, ticks in self._place(instants.just_before()):
            within = self._placed(period, period.jumps(replace(local, before=False)))
            # A tick undoes, unseen, whatever else happens on its instant.
            found = np.where(is_tick[columns], self._at_tick(period.weights(local)), within)
            rows[:, columns] = found * self._after(ticks)[0] if self.stops else found
        return rows

    @property
    def marks_at_ticks(self) -> list[Mark]:
        return list(dict.fromkeys([*self.opening.marks_at_ticks, *self.later.marks_at_ticks, *self.by_tick]))

    def possible(self, instants: Instants) -> Bools:
        if self.stops and instants.settled:
            ends = [False, True] if self._can_end[1][1] else self._can_end[0]
            return np.repeat(np.array(ends)[:, None], len(instants), axis=1)
        rows = np.zeros((len(self.patterns), len(instants)), dtype=np.bool_)
        for period, columns, local, ticks in self._place(instants):
            found = self._seen(period.possible(local).astype(np.float64)) > 0
            if self.stops:
                for behind, (may_outlast, may_fail) in enumerate(self._can_end):
                    found[0] &= may_outlast | (ticks <= behind)
                    found[1] |= may_fail & (ticks > behind)
            rows[:, columns] = found
        return rows

    def unsettled(self, times: Floats) -> Floats:
        if not self.stops:
            return np.ones(len(times))
        if not self._can_end[1][1]:
            return (times <= float(self.first)).astype(np.float64)
        with np.errstate(over="ignore"):
            ticks = np.floor((times - float(self.first)) / float(self.every))  # One too few, for rounding.
        return self._after(np.clip(ticks, 0, float(_ENDLESS)))[0]

    def passage(self, target: Bools) -> Passage:
        def lasts(period: Period, length: Fraction) -> float:
            integrator = period.curves.integrator(lambda at: period.weights(at)[:1])
            return float(integrator.up_to(Instants.of([length]))[0, 0])

        return first_failure(self._can_end, self._ends, np.array([lasts(*span) for span in self._spans]))

    @cached_property
    def scales(self) -> Scales:
        opening = self.opening.scales
        later = self.later.scales
        beats = [Beat(self.first, self.every)]
        beats += [beat for beat in opening.beats if self._fits(beat) and beat.first < self.first]
        beats += [Beat(self.first + beat.first, beat.period) for beat in later.beats if self._fits(beat)]
        beats += [Beat(self.first + time, self.every) for time in self._breaks(later, self.every)]
        return Scales(
            max(opening.fastest, later.fastest),
            tuple(self._breaks(opening, self.first)),
            tuple(dict.fromkeys(beats)),
            max(opening.phases, later.phases),
        )

    def _fits(self, beat: Beat) -> bool:
        return beat.period is not None and not self.every % beat.period

    def _breaks(self, scales: Scales, length: Fraction) -> list[Fraction]:
        """The corners within a period, and the ticks that keep no beat from one period to the next."""
        times = set(scales.corners)
        for first, period in (beat for beat in scales.beats if not self._fits(beat)):
            if period and length / period > limits.CALENDAR_TICKS:
                raise no_common_period()
            times.update(first + n * (period or 0) for n in range(int(length / period) + 1 if period else 1))
        return sorted(time for time in times if 0 < time < length)

    def _is_tick(self, time: Fraction, settled: bool) -> bool:
        return (settled or time >= self.first) and not (time - self.first) % self.every

    def _place(self, instants: Instants) -> Iterator[_Placed]:
        ticks = []
        anchors = []
        for anchor in instants.anchors:
            whole, rest = divmod(anchor - self.first, self.every)
            if instants.before and not rest:
                whole -= 1
                rest = self.every
            is_opening = whole < 0 and not instants.settled
            ticks.append(0.0 if is_opening else float(min(max(whole, 0) + 1, _ENDLESS)))
            anchors.append(anchor if is_opening else rest)
        behind = np.array(ticks)[instants.which]
        local = Instants.after(tuple(anchors), instants.which, instants.offsets, settled=False)
        local = replace(local, before=instants.before)
        for period, columns in ((self.opening, behind == 0), (self.later, behind > 0)):
            if columns.any():
                yield _Placed(period, columns, local.pick(columns), behind[columns])

    def _after(self, ticks: Floats) -> tuple[Floats, Floats]:
        """The chance that the part has outlasted that many ticks, and the chance that it has not."""
        if not ticks.any():
            return np.ones(len(ticks)), np.zeros(len(ticks))
        (first_alive, first_failed), (alive, failed) = self._ends
        each = math.log1p(-failed) if failed < 0.5 else math.log(alive) if alive else -1e3
        with np.errstate(over="ignore"):
            exponent = np.maximum(ticks - 1, 0) * each
        return (
            np.where(ticks > 0, first_alive * np.exp(exponent), 1.0),
            np.where(ticks > 0, first_failed - first_alive * np.expm1(exponent), 0.0),
        )

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        return self._just_before_ticks(Period.weights)

    @cached_property
    def _can_end(self) -> tuple[Bools, Bools]:
        opening, later = self._just_before_ticks(lambda period, at: period.possible(at).astype(np.float64))
        return opening > 0, later > 0

    def _just_before_ticks(self, ask: Callable[[Period, Instants], Floats]) -> tuple[Floats, Floats]:
        opening, later = (ask(period, Instants.of([end], before=True))[:, 0] for period, end in self._spans)
        return opening, later
