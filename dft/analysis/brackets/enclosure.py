"""What is known of a part whose chain is explored in part, and how much is not."""

import math
from functools import cached_property

import numpy as np

from dft.analysis.brackets import regeneration
from dft.analysis.brackets.cycles import Cycles
from dft.analysis.brackets.growth import PartialChain
from dft.analysis.brackets.regeneration import Range, Shares
from dft.analysis.brackets.truncation import EXPOSURE, RISKED
from dft.analysis.curves.base import Curve
from dft.analysis.curves.chains import curve_of
from dft.analysis.decomposition import at_times
from dft.arrays import Bools, Floats
from dft.markov.instants import Instants
from dft.model.behaviour import stays_true
from dft.outlook.prospects import Changes

_LAST_DIGITS = 1e-14  # What a difference from 1 may have lost.


def has_long_run(chain: PartialChain) -> bool:
    """Whether exploring more can narrow what is known of it at infinity."""
    part = chain.plan.part
    only_fails = not part.system.renewals and all(stays_true(item.behaviour) for item in part.system.items)
    return not chain.why_no_rest or part.stops or only_fails


class Enclosure:
    """Each value is a lower bound, and the unknown rest may belong to any of them.

    They hold but for a relative error of `precision`.
    """

    def __init__(self, chain: PartialChain, tolerance: float, precision: float, steady_hazard: float) -> None:
        self.chain = chain
        self.truncation = chain.truncation()
        self.patterns = self.truncation.patterns
        self.tolerance = tolerance
        self.precision = precision
        self.steady_hazard = steady_hazard
        self.cycles = None if chain.why_no_rest else Cycles(self.truncation)
        self._timeless_cycles = None if chain.explorer.schedule.timetable else self.cycles

    @cached_property
    def inner(self) -> Curve:
        """Of the explored states, in which all that leaves is kept."""
        return curve_of(self.truncation.space, precision=self.precision)

    def outcomes(self, instants: Instants) -> Floats:
        """A row for each outcome, and one for what is unknown. They add up to 1."""
        if self.truncation.stops:
            low, high = self._ever(instants) if instants.settled else self._unreliability(instants)
            return np.array([np.maximum(1 - high, 0.0), low, np.maximum(high - low, 0.0)])
        if instants.settled:
            return np.repeat(self._lasting_outcomes[:, None], len(instants), axis=1)
        known, risked, lost, _ = self._inside(instants)
        unknown = lost
        if fading := self.truncation.fading:
            unknown = np.minimum(lost, math.e * risked + fading.later * lost)
        elif cycles := self._timeless_cycles:
            cycle = cycles.from_homes
            pace = cycles.leaving[cycles.homes]
            away = pace @ cycle.account[:, EXPOSURE] + cycles.from_start.account[0, RISKED]
            unknown = np.minimum(lost, away + lost * (pace @ cycle.outcomes[:, 1:].sum(axis=1)))
        return np.array([known[0] + (lost - unknown), *known[1:], unknown])

    def in_detail(self, instant: Instants) -> tuple[Bools, Floats]:
        """Each pattern of all the watched nodes that the explored states show, and the least that its chance is."""
        detail = self.truncation.in_detail()
        if instant.settled and self.cycles:
            return detail.patterns, regeneration.least_shares(Cycles(detail))
        return detail.patterns, curve_of(detail.space, precision=self.precision).at(instant)[
            : len(detail.patterns), 0
        ]

    def flows(self, instants: Instants, counted: Bools, rises_only: bool) -> Floats:
        """A row for the rate of each mark that is counted, and one for that of the unknown changes."""
        changes = self.chain.changes(rises_only)
        if instants.settled:
            known, unknown = self._lasting_flows(counted, changes)
            return np.repeat(np.append(known, unknown)[:, None], len(instants), axis=1)
        _, _, lost, rates = self._inside(instants)
        away = changes.rate * lost
        if cycles := self._timeless_cycles:
            cycle = cycles.from_homes
            pace = cycles.leaving[cycles.homes]
            steady = pace @ (cycle.account[:, RISKED] + changes.rate * cycle.account[:, EXPOSURE])
            back = lost * (pace @ cycle.marks @ counted)
            away = np.minimum(away, steady + changes.rate * cycles.from_start.lost[0] + back)
        steps = away + rates[-1]
        if math.isinf(changes.per_step):
            return np.array([*(rates[:-1] * counted[:, None]), np.where(steps + lost > 0, np.inf, 0.0)])
        return np.array([*(rates[:-1] * counted[:, None]), changes.per_step * steps])

    def jumps(self, instants: Instants, rises_only: bool) -> Floats:
        """As `flows`, for the mean numbers at the very instants, which are finite."""
        counts = self.inner.jumps(instants)
        per_tick = self.chain.changes(rises_only).per_tick
        return np.array([*counts[:-1], np.where(counts[-1] > 0, per_tick, 0.0) * counts[-1]])

    @cached_property
    def mean_time(self) -> Range:
        low, high = 0.0, math.inf
        if self.cycles:
            low, high = regeneration.mean_time_to_failure(self.cycles)
        elif not self.chain.explorer.schedule.timetable:
            passage = self.inner.passage(np.arange(len(self.patterns) + 2) > 0)
            low = float(passage.conditional_mean) if passage.is_certain else math.inf
        return Range(max(low, 1 / self.steady_hazard), high)

    @property
    def lost_for_good(self) -> float:
        """The chance that it leaves the explored states at some time."""
        return float(self._at_infinity[len(self.patterns) : len(self.patterns) + 2].sum())

    def _inside(self, instants: Instants) -> tuple[Floats, Floats, Floats, Floats]:
        """The outcomes without ever leaving the explored states; what is risked, and all that is lost; the marks."""
        rows = self.inner.at(instants)
        count = len(self.patterns)
        return rows[:count], rows[count], rows[count] + rows[count + 1], rows[count + 2 :]

    def _unreliability(self, instants: Instants) -> tuple[Floats, Floats]:
        times = instants.times
        low = np.zeros(len(times))
        high = -np.expm1(-self.steady_hazard * times) if math.isfinite(self.steady_hazard) else low + 1
        cycles = self._timeless_cycles
        can_gain = np.ones(len(times), dtype=np.bool_)
        if cycles and self._starts_in_its_home(cycles) and self.mean_time.low:
            low, by_mean, slack = regeneration.unreliability_from_mean(cycles, self.mean_time, times)
            high = np.minimum(high, by_mean)
            can_gain = slack > 0.3 * np.maximum(self.tolerance * low, high - low - slack)
        if (loose := can_gain & (high > (1 + 0.9 * self.tolerance) * low)).any():
            _, failed, risked, spared = self.inner.at(instants.pick(loose))
            again = np.minimum(1.0, times[loose] * self._hazard) if math.isfinite(self._hazard) else 1.0
            low[loose] = np.maximum(low[loose], failed)
            high[loose] = np.minimum(high[loose], failed + risked + spared * again)
        return low, high

    @cached_property
    def _hazard(self) -> float:
        """A bound on the rate at which a plant at rest sets out to fail."""
        if cycles := self._timeless_cycles:
            return regeneration.highest_hazard(cycles)
        return self.chain.outlook.hazard if self.chain.outlook else math.inf

    def _starts_in_its_home(self, cycles: Cycles) -> bool:
        start = self.truncation.start
        is_sure = np.count_nonzero(start) == 1 and not self.truncation.start_account.any()
        return bool(is_sure) and cycles.homes.tolist() == [start.argmax()]

    def _ever(self, instants: Instants) -> tuple[Floats, Floats]:
        ones = np.ones(len(instants))
        if self.cycles and regeneration.fails_for_certain(self.cycles):
            return ones, ones
        failed = self._at_infinity[1]
        return failed * ones, min(1.0, failed + self.lost_for_good) * ones

    @cached_property
    def _at_infinity(self) -> Floats:
        return at_times(self.inner.at, Instants.of([math.inf]), [self.inner], 1)[:, 0]

    @cached_property
    def _lasting_outcomes(self) -> Floats:
        count = len(self.patterns)
        if self.cycles:
            known, unknown = regeneration.long_run_outcomes(self.cycles)
            left = max(0.0, 1 - known.sum())
            if left - unknown < 1e-3:
                unknown = min(unknown, left) + _LAST_DIGITS
            return np.array([max(0.0, left - unknown), *known, unknown])
        if has_long_run(self.chain):
            return np.append(self._at_infinity[:count], self.lost_for_good)
        return np.append(np.zeros(count), 1.0)

    def _lasting_flows(self, counted: Bools, changes: Changes) -> Shares:
        if math.isinf(changes.per_step):
            return Shares(np.zeros(len(counted)), math.inf)
        if self.cycles:
            return regeneration.long_run_flows(self.cycles, counted, changes)
        comes_to_an_end = all(self.chain.plan.part.system.permanent)
        return Shares(np.zeros(len(counted)), 0.0 if comes_to_an_end else changes.per_step * changes.rate)
