"""The work that a plant has to do before it is at rest again, and how fast new work can come.

A local state is busy if it must end in a repair or an inspection; all others are resting. While any
component is busy, at least one is being repaired or awaits its inspection. So the plant is at rest no later
than one worker who does all the jobs in turn. A renewal only takes work away.
docs/mathematics.md has the proofs.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, assert_never

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.explore.schedule import Schedule
from dft.compiler.machine.components import Component, Drive, Edge
from dft.compiler.machine.layout import Layout
from dft.model.behaviour import Erlang, Fixed
from dft.model.system import Crew, Inspection, Link, Renewal, Restriction, Trigger
from dft.model.terms import plain
from dft.outlook.reading import ignores_renewals, ignores_repairs, struck_through
from dft.outlook.speeds import speeds_of


class _Work(NamedTuple):
    """One component's table."""

    left: Floats  # For each local state, a bound on the mean time until it rests, if it never queues.
    busy: Bools
    longest_stage: float


class Backlog:
    """Nothing else in it holds if `obstacle` is set."""

    def __init__(self, layout: Layout, schedule: Schedule) -> None:
        self.layout = layout
        self.schedule = schedule
        self.speeds = speeds_of(layout)
        self.works = [
            _work_of(component, speeds.slowest_repair, wait)
            for component, speeds, wait in zip(layout.components, self.speeds, _waits(layout), strict=True)
        ]
        self._left = np.concatenate([np.zeros(0), *(work.left for work in self.works)])
        self._offsets = np.cumsum([0, *(len(work.left) for work in self.works)])
        self._starts_at_rest = not any(work.busy[0] for work in self.works)
        self.most = sum(float(work.left.max()) for work in self.works)
        self._triggered = {
            item: sum(self._of_targets(other, self._strike_targets(other)) for other in struck)
            for item, struck in struck_through(layout.system).items()
        }
        jobs = [
            (rate, work) for index in range(len(self.works)) for rate, work in self._jobs_of(index) if work
        ]
        self.load = sum(
            rate * work for rate, work in jobs
        )  # Work that comes with failures, in a unit of time.
        self.leaving_rest = sum(map(self._leaving_rest, range(len(self.works))))  # The highest rate.
        self.largest_step = max([0.0, *(work for _, work in jobs), *(w.longest_stage for w in self.works)])
        alarms = [
            (self._false_alarm_work(check), _most_per_time(check)) for check in layout.system.inspections
        ]
        self.burst = sum(work for work, _ in alarms)  # From one round of all inspections.
        self.alarm_load = sum(work * rate for work, rate in alarms if work)
        self.obstacle = self._obstacle()

    def of(self, state: Ints) -> Floats:
        local = state[: len(self.works)]
        cells = np.flatnonzero(local if self._starts_at_rest else np.ones_like(local))
        components, columns = np.divmod(cells, state.shape[1])
        left = self._left[self._offsets[components] + local.ravel()[cells]]
        return np.bincount(columns, left, state.shape[1]).astype(np.float64)

    def time_to_rest(self, work: Floats) -> Floats:
        """A bound on the mean."""
        return (work + self.burst) / (1 - self.load - self.alarm_load)

    @cached_property
    def wait_for_period(self) -> float:
        """A bound on the mean time from rest until the plant is at rest as a period of its timetable begins."""
        if (table := self.schedule.timetable) is None:
            return 0.0
        spare_time = 1 - self.load - self.alarm_load
        period = float(table.period or math.inf)
        attempt = period + (period * (1 - spare_time) + 2 * self.burst) / spare_time
        return attempt / self._chance_of_rest(period)

    def _chance_of_rest(self, period: float) -> float:
        """As a period ends, if the plant has been at rest in it: nothing hides, and the worker is idle."""
        exponent = 0.0
        for component, speeds in zip(self.layout.components, self.speeds, strict=True):
            hidden = component.truth.get("hidden", ()) if component.take_out else ()
            hiding = [edge for edge in component.edges if edge.target in hidden and edge.source not in hidden]
            exponent -= period * sum(map(speeds.fastest, hiding))
        for check in self.layout.system.inspections:
            if check.false_alarm:
                rounds = 1 + period * _most_per_time(check)
                quiet = plain(1 - check.false_alarm)
                exponent += rounds * len(check.items) * (math.log(quiet) if quiet else -math.inf)
        return max(1e-100, math.exp(exponent) * (1 - self.load)) if exponent > -200 else 0.0

    def _leaving_rest(self, index: int) -> float:
        rates = np.zeros(len(self.works[index].busy))
        for edge in self.layout.components[index].edges:
            rates[edge.source] += self.speeds[index].fastest(edge)
        return float(rates[~self.works[index].busy].max(initial=0.0))

    def _jobs_of(self, index: int) -> list[tuple[float, float]]:
        """For each edge out of a resting state: its highest rate, and the work that it can bring."""
        left, busy, _ = self.works[index]
        return [
            (self.speeds[index].fastest(edge), left[edge.target] + self._triggered_by(index, edge))
            for edge in self.layout.components[index].edges
            if not busy[edge.source]
        ]

    def _triggered_by(self, index: int, edge: Edge) -> float:
        truths = self.layout.components[index].truth.values()
        shows = any((edge.source in true) != (edge.target in true) for true in truths)
        return self._triggered.get(index, 0.0) if shows else 0.0

    def _strike_targets(self, item: int) -> set[int]:
        return {target for ways in self.layout.components[item].strike.values() for target, _ in ways}

    def _of_targets(self, item: int, targets: set[int]) -> float:
        return float(self.works[item].left[list(targets)].sum())

    def _false_alarm_work(self, check: Inspection) -> float:
        if not check.false_alarm:
            return 0.0
        components = self.layout.components
        return plain(check.false_alarm) * sum(
            self._of_targets(item, set(components[item].take_out.values())) + self._triggered.get(item, 0.0)
            for item in check.items
        )

    def _obstacle(self) -> str:
        names = self.layout.names
        table = self.schedule.timetable
        if self.schedule.unsupported or self.schedule.restarting or self.schedule.obstacle:
            return "some of its times are neither exponential nor on a schedule"
        for tie, items in self.layout.system.ties:
            match tie:
                case Link():
                    stopped = (
                        [item for item in items if self.works[item].busy.any()] if not tie.repair else []
                    )
                    if stopped:
                        return f"a link can stop the repair of '{names[stopped[0]]}'"
                case Trigger():
                    if reason := self._why_unforeseen(tie):
                        return reason
                case Restriction():
                    if self.layout.slots:
                        return "a sequence or mutex can keep a failure waiting"
                case Renewal():
                    if busy := [item for item in items if self.works[item].busy[0]]:
                        return f"the renewal '{tie.name}' leaves '{names[busy[0]]}' in need of repair"
                case Crew() | Inspection():
                    pass
                case _:
                    assert_never(tie)
        if (load := self.load + self.alarm_load) >= 1:
            return f"failures can bring {load:.2g} times the work that one fitter could do"
        if table and (table.period is None or not self._chance_of_rest(float(table.period))):
            return "it is hardly ever at rest as its schedule begins anew"
        return ""

    def _why_unforeseen(self, trigger: Trigger) -> str:
        """Work may come only with the edges out of resting states, whose rates are counted."""
        system = self.layout.system
        is_plain = ignores_repairs(system, [trigger.condition])
        brings_work = any(self._triggered[item] for item in system.items_below([trigger.condition]))
        if brings_work and not ignores_renewals(self.layout, [trigger.condition]):
            return f"a renewal can set off the trigger on '{system.describe(trigger.condition)}'"
        for item in sorted(system.items_below([trigger.condition])):
            name = self.layout.names[item]
            if self._triggered[item] and self.layout.components[item].timers:
                return f"the schedule of '{name}' sets off a trigger"
            if self._triggered[item] and not is_plain and self.works[item].busy.any():
                return f"the repair of '{name}' can set off a trigger"
        return ""


def _most_per_time(check: Inspection) -> float:
    """Inspections; besides, there may be one at once."""
    match check.every:
        case Fixed():
            return 1 / float(check.every.duration)
        case Erlang():
            return plain(check.every.rate)
        case _:
            return math.inf


def _waits(layout: Layout) -> Sequence[float]:
    """For each component, a bound on the mean time until a hidden failure is found."""
    waits = [math.inf] * len(layout.components)
    for check in layout.system.inspections:
        phases = check.every.phases if isinstance(check.every, Erlang) else 1
        finds = plain(1 - check.miss) * _most_per_time(check) / phases
        for item in check.items:
            if 0 < finds < math.inf:
                waits[item] = min(waits[item], 1 / finds)
    return waits


@lru_cache(maxsize=256)
def _work_of(component: Component, speed: float, wait: float) -> _Work:
    edges_from: dict[int, list[Edge]] = {}
    for edge in component.edges:
        edges_from.setdefault(edge.source, []).append(edge)
    stages: dict[int, float] = dict.fromkeys(component.instant, 0.0)
    targets = {state: {target for target, _ in ways} for state, ways in component.instant.items()}
    for state, edges in edges_from.items():
        if all(edge.drive is Drive.REPAIR for edge in edges):
            stages[state] = 1 / (sum(plain(edge.rate) for edge in edges) * (speed or 1.0))
            targets[state] = {edge.target for edge in edges}
    for timer in component.timers:
        for state, law in timer.laws.items():
            if timer.drive is Drive.REPAIR and isinstance(law, Fixed):
                stages[state] = float(law.duration)  # On a timetable, where nothing holds it up.
                targets[state] = {target for target, _ in timer.action[state]}
    longest_stage = max(stages.values(), default=0.0)
    if math.isfinite(wait):
        for state in component.truth["hidden"]:
            stages[state] = wait
            targets[state] = {component.take_out[state]}
    left = np.zeros(len(component.names))
    busy = np.zeros(len(component.names), dtype=np.bool_)
    for state in _last_first({state: following & stages.keys() for state, following in targets.items()}):
        left[state] = stages[state] + left[list(targets[state])].max()
        busy[state] = True
    return _Work(left, busy, longest_stage)


def _last_first(following: dict[int, set[int]]) -> list[int]:
    """Those that lead to no loop. A loop of repairs alone may never end, so it counts as resting."""
    sorter = TopologicalSorter(following)
    with suppress(CycleError):
        sorter.prepare()
    order: list[int] = []
    while ready := sorter.get_ready():
        order += ready
        sorter.done(*ready)
    return order
