"""The curve of a part that is renewed after exponential or Erlang periods: a mixture over the last tick."""

import math
from functools import cached_property

import numpy as np

from dft.analysis.anew.covering import Covering
from dft.analysis.anew.period import Period
from dft.analysis.anew.renewed import RenewedCurve, first_failure
from dft.analysis.anew.restarts import Restarts
from dft.analysis.anew.tables import Table
from dft.analysis.curves.base import Scales
from dft.arrays import Bools, Floats
from dft.markov.instants import Instants
from dft.markov.longrun import Passage
from dft.model.behaviour import Erlang

# After the curve's own rows, a period's table has the densities of its two ways to end.
_OWN = slice(0, -2)
_GOES_ON = slice(-2, -1)
_ENDS_FAILED = slice(-1, None)


class ErlangRenewals(RenewedCurve):
    def __init__(self, covering: Covering, opening: Period, later: Period, flows: bool) -> None:
        super().__init__(covering, opening, later, flows)
        assert isinstance(covering.clock, Erlang)
        self.phases = covering.clock.phases
        self.rate = float(later.curves.values.of(covering.clock.rate)[0])
        self.mean = self.phases / self.rate

    def at(self, instants: Instants) -> Floats:
        if instants.settled:
            return np.repeat(self._long_run()[:, None], len(instants), axis=1)
        times = instants.times
        restarts = self._restarts
        restarts.reach(float(times.max()))
        table = self._trimmed
        edges = restarts.table.edges
        # From then on, all that the later periods add has one shape, which only fades.
        settled = restarts.end + table.edges[-1] if restarts.is_settled else math.inf
        early = np.minimum(times, settled)
        with np.errstate(over="ignore"):
            fading = np.exp(-restarts.decay * (times - early))
        rows = self._rows(self.opening, times)[_OWN]
        rows += table.rows(_OWN).convolved(restarts.rate, edges, early) * fading
        if self.stops:
            first = self._tables[0].rows(_ENDS_FAILED)
            rows[1] += first.convolved(np.ones_like, np.zeros(1), np.minimum(times, first.edges[-1]))[0]
            later = table.rows(_ENDS_FAILED)
            rows[1] += later.convolved(restarts.count, edges, early)[0]
            if (times > early).any():
                rate = later.convolved(restarts.rate, edges, np.array([settled]))[0, 0]
                rows[1] += rate * restarts.lasting(times - early)
        return rows

    def possible(self, instants: Instants) -> Bools:
        opening, later = self._can_end
        if instants.settled and self.stops:
            found = np.array([False, True]) if later[1] else opening
        elif self.stops:
            found = np.array([opening[0], opening[1] | (opening[0] & later[1])])
        else:
            found = later if instants.settled else opening | later
        at_start = (instants.times == 0) & (not instants.settled)
        rows = np.where(at_start, self.opening.possible(Instants.of([0])), found[:, None])
        return self._seen(rows.astype(np.float64)) > 0

    def unsettled(self, times: Floats) -> Floats:
        if not self.stops:
            return np.ones(len(times))
        if not self._can_end[1][1]:
            return self._clock(times)[0]
        # At least half of the ticks expected have come by then, but for a chance that Chernoff bounds.
        with np.errstate(over="ignore"):
            steps = np.minimum(times * self.rate, 1e308)
        alive, failed = self._ends[1]
        each = math.log1p(-failed) if failed < 0.5 else math.log(max(alive, 1e-300))
        periods = np.maximum(np.floor(steps / (2 * self.phases)) - 1, 0)
        with np.errstate(over="ignore"):
            bound: Floats = np.minimum(1.0, np.exp(periods * each) + np.exp(-steps / 8))
        return bound

    def passage(self, target: Bools) -> Passage:
        lasts = np.array([table.masses()[0].sum() for table in self._tables])
        return first_failure(self._can_end, self._ends, lasts)

    @property
    def scales(self) -> Scales:
        opening = self.opening.scales
        later = self.later.scales
        return Scales(
            self.rate + max(opening.fastest, later.fastest),
            tuple(sorted(c for c in {*opening.corners, *later.corners} if c < self._longest)),
            phases=max(opening.phases, later.phases, self.phases),
        )

    def _long_run(self) -> Floats:
        if self.stops:
            return np.pad([0.0, 1.0] if self._can_end[1][1] else self._ends[0], (0, len(self.marks)))
        means: Floats = self._tables[1].masses()[_OWN].sum(axis=1) / self.mean
        return means

    def _clock(self, times: Floats) -> tuple[Floats, Floats]:
        """The chance that a period lasts longer, and the density of its end."""
        from scipy.special import gammaincc, xlogy

        with np.errstate(over="ignore"):
            steps = np.minimum(times * self.rate, 1e300)
        logs = xlogy(self.phases - 1, steps) - steps - math.lgamma(self.phases)
        return gammaincc(self.phases, steps), self.rate * np.exp(logs)

    def _rows(self, period: Period, times: Floats) -> Floats:
        """What one period adds to each row, at times since it began."""
        rows = np.zeros((len(self.patterns) + len(self.marks) + 2, len(times)))
        within = times <= self._longest
        if within.any():
            instants = Instants.from_zero(times[within])
            lasts, ends = self._clock(instants.times)
            weights = period.weights(instants)
            flows = self._placed(period, period.rates(instants)) * lasts + self._at_tick(weights) * ends
            ways = weights * ends if self.stops else np.array([ends, np.zeros_like(ends)])
            rows[:, within] = np.concatenate([self._seen(weights) * lasts, flows, ways])
        return rows

    @cached_property
    def _longest(self) -> float:
        """No float holds the chance of a longer period."""
        return (self.phases + 700 + 38 * math.sqrt(self.phases)) / self.rate

    @cached_property
    def _tables(self) -> tuple[Table, Table]:
        def table(period: Period) -> Table:
            steps = np.linspace(0, self._longest, 64 + 4 * math.isqrt(self.phases)).tolist()
            corners = [float(corner) for corner in period.scales.corners if corner < self._longest]
            unit = 1 / (self.rate + period.scales.fastest)
            return Table.of(lambda times: self._rows(period, times), [*steps, *corners], unit)

        later = table(self.later)
        return later if self.opening is self.later else table(self.opening), later

    @cached_property
    def _trimmed(self) -> Table:
        return self._tables[1].trimmed(self._restarts.decay)

    @cached_property
    def _restarts(self) -> Restarts:
        later = self._tables[1].rows(_GOES_ON)
        first = later if self.opening is self.later else self._tables[0].rows(_GOES_ON)
        return Restarts(first, later, float(self._ends[1][1]), self.mean)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        opening, later = (table.masses()[-2:].sum(axis=1) for table in self._tables)
        return opening, later

    @cached_property
    def _can_end(self) -> tuple[Bools, Bools]:
        """With these laws, what is possible at one time after the start is possible at all."""
        at = Instants.of([self.mean])
        return self.opening.possible(at)[:, 0], self.later.possible(at)[:, 0]
