"""Bounds on what happens between a state and the plant's next rest. docs/mathematics.md has the proofs."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.machine.components import Drive
from dft.exact import TINY
from dft.outlook.backlog import Backlog
from dft.outlook.danger import Danger
from dft.outlook.reading import ignores_repairs, seen_states

_HEAVY_LOAD = 0.45  # The bound by cut sets grows without end as the load nears one half.
_COMMON = 0.1  # An item that turns true this often during one repair tells little, and is taken as true.
_LEVELS = 4  # The backlog is rounded up to this many levels in each largest step.


class Prospects(NamedTuple):
    chance: Floats  # That one of the nodes is true at some time.
    time: Floats  # The mean time until rest.
    exposure: Floats  # The mean of that part of it which comes after the chance has struck.


class Changes(NamedTuple):
    """Bounds on how often the nodes change, in any state."""

    rate: float  # Of the steps that can change them, ticks included.
    per_step: float
    ticks: int  # That can come at once, beyond the rate.

    def after(self, chance: Floats, exposure: Floats) -> Floats:
        """The mean number until rest."""
        return self.per_step * ((1 + self.ticks) * chance + self.rate * exposure)


def changes_of(backlog: Backlog, roots: Sequence[int], rises_only: bool) -> Changes:
    layout = backlog.layout
    system = layout.system
    skips_repairs = rises_only and ignores_repairs(system, [*roots, *system.tie_conditions()])
    skips_repairs &= not system.restrictions
    rate = sum(1 / float(beat.period) for beat in backlog.schedule.beats if beat.period)
    for component, speeds in zip(layout.components, backlog.speeds, strict=True):
        totals = np.zeros(len(component.names))
        for edge in component.edges:
            if not (skips_repairs and edge.drive is Drive.REPAIR):
                totals[edge.source] += speeds.fastest(edge)
        rate += float(totals.max())
    instant = sum(bool(component.instant) for component in layout.components)
    is_unbounded = backlog.schedule.unsupported or (instant and layout.slots)
    per_step = math.inf if is_unbounded else 1 if skips_repairs else 1 + instant
    return Changes(rate, per_step, len(backlog.schedule.beats))


class Outlook:
    """For a backlog that has no obstacle."""

    def __init__(self, backlog: Backlog, roots: Sequence[int]) -> None:
        self.backlog = backlog
        self.step = backlog.largest_step
        self.longest_time = float(backlog.time_to_rest(np.array(backlog.most)))
        layout = backlog.layout
        self.danger = None
        if (
            self.step
            and backlog.load < _HEAVY_LOAD
            and not (layout.system.inspections or backlog.schedule.beats)
        ):
            rates = np.array([self._turning_rate(item) for item in range(len(layout.system.items))])
            self.danger = Danger.of(layout, roots, set(np.flatnonzero(rates * self.step > _COMMON).tolist()))
        if self.danger:
            self.order = max(1, self.danger.largest_order)
            # Any span gives a bound. This one makes those of the smallest and the largest cut sets alike.
            moments = _log_moments(2.0, self.order, backlog.load)
            self._log_span = (moments[-1] - moments[1]) / self.order
            self._weights = rates[self.danger.items] * self.step * math.exp(self._log_span)

    def of(self, state: Ints, wear: Floats | None = None) -> Prospects:
        """With `wear`, the total rate of each state's wear edges: on average over the states that these lead to."""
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
        seen = seen_states(self.backlog.layout, item)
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
