"""Bounds on what happens between a state and the plant's next rest. docs/mathematics.md has the proofs."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.machine.components import Drive
from dft.compiler.machine.layout import Layout
from dft.exact import TINY
from dft.outlook.backlog import Backlog
from dft.outlook.danger import Danger
from dft.outlook.reading import ignores_renewals, ignores_repairs, seen_states, shares_renewed_spares
from dft.outlook.resting import resting_states

_HEAVY_LOAD = 0.45  # The bound by cut sets grows without end as the load nears one half.
_COMMON = 0.1  # An item that turns true this often during one repair tells little, and is taken as true.
_LEVELS = 4  # The backlog is rounded up to this many levels in each largest step.


class Prospects(NamedTuple):
    chance: Floats  # That one of the nodes is true at some time.
    time: Floats  # The mean time until rest.
    exposure: Floats  # The mean of that part of it which comes after the chance has struck.


class Fading(NamedTuple):
    """At an age a, a lost plant has a node true with a chance of at most its risk × exp(1 - a / span) + `later`."""

    span: float
    later: float


class Changes(NamedTuple):
    """Bounds on how often the nodes change, in any state."""

    rate: float  # Of the steps that can change them, ticks included.
    per_step: float
    ticks: int  # That can come at once, beyond the rate.
    per_tick: float  # 0 if no tick can change them in a way that counts.

    def after(self, chance: Floats, exposure: Floats) -> Floats:
        """The mean number until rest."""
        return self.per_step * ((1 + self.ticks) * chance + self.rate * exposure)


def changes_of(backlog: Backlog, roots: Sequence[int], rises_only: bool) -> Changes:
    layout = backlog.layout
    system = layout.system
    read = [*roots, *(trigger.condition for trigger in system.triggers)]
    skips_repairs = rises_only and not system.restrictions
    skips_repairs &= ignores_repairs(system, read) and ignores_renewals(layout, read)
    beats = backlog.schedule.beats if not skips_repairs or _ticks_can_fail(layout) else ()
    rate = sum(1 / float(beat.period) for beat in beats if beat.period)
    moving = len(system.items) + len(system.inspections) if skips_repairs else len(layout.components)
    for component, speeds in zip(layout.components[:moving], backlog.speeds, strict=False):
        totals = np.zeros(len(component.names))
        for edge in component.edges:
            if not (skips_repairs and edge.drive is Drive.REPAIR):
                totals[edge.source] += speeds.fastest(edge)
        rate += float(totals.max())
    per_step = math.inf if backlog.schedule.unsupported else 1 if skips_repairs else _most_looks(layout)
    return Changes(rate, per_step, len(beats), per_step if beats else 0.0)


def _ticks_can_fail(layout: Layout) -> bool:
    """Whether a tick can do more than find, repair and renew."""
    system = layout.system
    items = layout.components[: len(system.items)]
    switches = any(timer.drive is not Drive.REPAIR for component in items for timer in component.timers)
    return switches or any(check.false_alarm for check in system.inspections)


def _most_looks(layout: Layout) -> float:
    """In one step. Unless a failure comes between, a repair or a renewal changes something only once."""
    system = layout.system
    instant = sum(bool(component.instant) for component in layout.components)
    set_off = sum(renewal.every is None for renewal in system.renewals)
    if (layout.slots and instant + set_off) or (set_off and shares_renewed_spares(system)):
        return math.inf
    return 1 + instant + set_off


class Outlook:
    """For a backlog that has no obstacle.

    With a timetable, rest counts only as a period begins, and until then the plant may leave it many times.
    """

    def __init__(self, backlog: Backlog, roots: Sequence[int]) -> None:
        self.backlog = backlog
        self.step = backlog.largest_step
        self.longest_time = float(backlog.time_to_rest(np.array(backlog.most))) + backlog.wait_for_period
        layout = backlog.layout
        system = layout.system
        leaves = system.below([*roots, *(trigger.condition for trigger in system.triggers)])
        self._seen = [seen_states(layout, item, leaves) for item in range(len(system.items))]
        self.danger = None
        # What the times away from rest add to the chance and to the exposure, at most, in a unit of time.
        self.hazard = self._unavailability = math.inf
        only_renewals_tick = not any(c.timers for c in layout.components[: len(system.items)])
        if self.step and backlog.load < _HEAVY_LOAD and only_renewals_tick and not system.inspections:
            rates = np.array([self._turning_rate(item) for item in range(len(system.items))])
            common = set(np.flatnonzero(rates * self.step > _COMMON).tolist())
            common |= {item for item in system.renewed if self._seen[item][0]}
            self.danger = Danger.of(layout, roots, common, leaves=leaves)
        if self.danger:
            self.order = max(1, self.danger.largest_order)
            # Any span gives a bound. This one makes those of the smallest and the largest cut sets alike.
            moments = _log_moments(2.0, self.order, backlog.load)
            self._log_span = (moments[-1] - moments[1]) / self.order
            self._weights = rates[self.danger.items] * self.step * math.exp(self._log_span)
            if backlog.schedule.timetable:
                self._look_from_rest()

    def of(self, state: Ints, wear: Floats | None = None) -> Prospects:
        """With `wear`, the total rate of each state's wear edges: on average over the states that these lead to."""
        chance, time, exposure = self._until_rest(state, wear)
        if self.backlog.schedule.timetable is None:
            return Prospects(chance, time, exposure)
        time = time + self.backlog.wait_for_period
        if math.isinf(self.hazard):
            return Prospects(np.ones(len(time)), time, time)
        span = time + self._lead
        chance = np.minimum(1.0, chance + span * self.hazard)
        return Prospects(chance, time, np.minimum(time, exposure + span * self._unavailability))

    @property
    def strikes(self) -> float:
        """A bound on how often the chance strikes anew before rest, over the bound on the chance."""
        return 1 + (self.longest_time + self._lead) * self.hazard if math.isfinite(self.hazard) else 1.0

    @property
    def _lead(self) -> float:
        """How much longer a plant may take that is lost before the first period."""
        table = self.backlog.schedule.timetable
        return float(table.lead) + self.longest_time if table and table.lead else 0.0

    def fading(self, work: float) -> Fading | None:
        """For a plant with a timetable that is lost with a backlog of at most `work`."""
        if math.isinf(self.hazard):
            return None
        load = max(self.backlog.load, math.exp(-3))
        tilt = -math.log(load) / 2
        decay = -math.expm1(-tilt) * (1 - math.sqrt(load)) / self.step
        log_tail = math.log(max(self.hazard * self.step, TINY)) - math.log1p(
            self.backlog.leaving_rest / decay
        )
        span = max(self.step, (tilt * max(1.0, work / self.step) - log_tail) / decay)
        return Fading(span, self.hazard * span + max(self.hazard * self.step, TINY))

    def _look_from_rest(self) -> None:
        """All that can be true at rest is taken to be so at once."""
        backlog = self.backlog
        state = backlog.layout.blank()
        resting = resting_states(backlog.layout, [work.busy for work in backlog.works])
        for component, states in enumerate(resting):
            state[component] = states.argmax()
        for item, seen in enumerate(self._seen):
            if (seen & resting[item]).any():
                state[item] = (seen & resting[item]).argmax()
        chance, _, exposure = self._until_rest(state, np.array([backlog.leaving_rest]))
        if chance[0] < 1:
            self.hazard = backlog.leaving_rest * float(chance[0])
            self._unavailability = backlog.leaving_rest * float(exposure[0])

    def _until_rest(self, state: Ints, wear: Floats | None) -> Prospects:
        work = self.backlog.of(state)
        if wear is not None:
            work += self.step
        time = self.backlog.time_to_rest(work)
        if self.danger is None:
            return Prospects(np.ones(len(time)), time, time)
        total, distance = self.danger.nearness(state, self._weights)
        total = np.maximum(np.nan_to_num(total, nan=np.inf, posinf=np.inf), TINY)
        levels, which = np.unique(np.ceil(_LEVELS * work / self.step).clip(1), return_inverse=True)
        tables = [
            _factors(level / _LEVELS, self.order, self.backlog.load, self._log_span) for level in levels
        ]
        chance, exposure, chance_if_hit, exposure_if_hit = np.array(tables)[
            which, :, np.minimum(distance, self.order)
        ].T
        if wear is not None:
            share = 1 / np.maximum(wear * self.step, 1e-100)
            chance = chance + share * chance_if_hit
            exposure = exposure + share * exposure_if_hit
        is_near = distance == 0
        return Prospects(
            np.where(is_near, 1.0, np.minimum(1.0, total * chance)),
            time,
            np.where(is_near, time, np.minimum(time, total * exposure * self.step)),
        )

    def delay(self, time: Floats, exposure: Floats) -> Floats:
        """A bound on the mean time until the chance strikes, counted as 0 where it does not."""
        return np.minimum(time, (self.order + 1) * exposure) if self.danger else time

    def _turning_rate(self, item: int) -> float:
        seen = self._seen[item]
        rates = np.zeros(len(seen))
        for edge in self.backlog.layout.components[item].edges:
            if seen[edge.target] and not seen[edge.source]:
                rates[edge.source] += self.backlog.speeds[item].fastest(edge)
        return float(rates.max())


def _log_moments(work: float, order: int, load: float) -> Floats:
    """ln h(d) for d from 0 to order + 1, with time counted in largest steps."""
    moments = [
        math.lgamma(work + 2 * d - 1) - math.lgamma(work + d - 1) - d * math.log1p(-2 * load)
        for d in range(1, order + 2)
    ]
    return np.array([0.0, *moments])


@lru_cache(maxsize=1024)
def _factors(work: float, order: int, load: float, log_span: float) -> Floats:
    """What turns the sum over the cut sets into a bound, if each lacks at least as many items as the column says.

    The rows are for the chance and the exposure; and for what a failure that completes part of a set adds to each.
    """
    moments = _log_moments(work, order, load)
    lacking = np.arange(1, order + 1)
    logs = np.array(
        [moments[1:-1], moments[2:] - np.log(lacking + 1), moments[:-2] + np.log(lacking), moments[1:-1]]
    )
    logs -= lacking * log_span
    from_here_on = np.maximum.accumulate(logs[:, ::-1], axis=1)[:, ::-1]
    factors = np.where(from_here_on < 400, np.exp(np.minimum(from_here_on, 400)), np.inf)
    return np.pad(np.maximum(factors, TINY), ((0, 0), (1, 0)), mode="edge")
