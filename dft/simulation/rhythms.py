"""The rhythms that no calendar tells, and how long they take to drift apart."""

import math
from collections.abc import Iterator

from dft.compiler.machine.components import Drive
from dft.compiler.machine.layout import Layout
from dft.model.behaviour import Event, Fixed, Law, Mode, Role, dormancy_of, role_of
from dft.model.relevance import influence
from dft.model.system import NONE, Renewal, System
from dft.model.terms import plain
from dft.simulation.hazards import hazard_by, mean_of
from dft.simulation.sketch import regular_renewals, renewals_of

RHYTHMS = 300  # Cycles in a window, where lifetimes are so regular that it cannot be made to fit them.
_SHIFTS = 7  # Failures after which a renewal by age may come at any point of its period.
_ALONE = 100  # Periods that will do for one that meets no other rhythm, since the window is of whole periods.
_MOST_PERIODS = 10_000


def drifting_laws(layout: Layout) -> list[Law]:
    """Those that can give the model a rhythm."""
    system = layout.system
    laws: list[Law] = [check.every for check in system.inspections if not check.keeps_calendar]
    laws += [one.every for one in system.renewals if one.every and not isinstance(one.every, Fixed)]
    for index, (item, component) in enumerate(zip(system.items, layout.components, strict=False)):
        regular = regular_renewals(system, index)
        keeps_calendar = isinstance(item.behaviour, Mode) and item.behaviour.beats
        if keeps_calendar or any(one.keeps_calendar for one in regular) or _only_follows(system, index):
            continue
        period = min((mean_of(one.every) for one in regular if one.every), default=math.inf)
        own = (law for t in component.timers if t.drive is not Drive.REPAIR for law in t.laws.values())
        laws += [law for law in own if mean_of(law) < 2 * period]
    return [law for law in laws if mean_of(law)]


def time_to_drift(layout: Layout) -> float:
    """Of the renewals by age."""
    return max((period * min(periods, _MOST_PERIODS) for _, period, periods in _drifts(layout)), default=0.0)


def why_in_step(layout: Layout) -> str:
    for renewal, _, periods in _drifts(layout):
        if periods > _MOST_PERIODS:
            return f"only rare failures shift '{renewal.name}' against the model's other periods"
    return ""


def _drifts(layout: Layout) -> Iterator[tuple[Renewal, float, float]]:
    """Each renewal by age that a failure can shift, its period, and how many of them it needs."""
    system = layout.system
    by_age = [one for one in system.renewals if one.restart and isinstance(one.every, Fixed) and one.items]
    reaches = [influence(system, [node])[1] for node in layout.watched] if by_age else []
    for renewal in by_age:
        assert renewal.every is not None
        period = mean_of(renewal.every)
        hazard = _hazard_in(system, renewal.items[0], period)
        if hazard is None:
            continue
        periods = _SHIFTS / max(-math.expm1(-hazard), 1e-300)
        meets = any(
            renewal.items[0] in items and _has_other_period(system, items, renewal) for items in reaches
        )
        yield renewal, period, periods if meets else min(periods, _ALONE)


def _hazard_in(system: System, item: int, period: float) -> float | None:
    """At the lowest speed of wear. None if no failure of its own comes at a random time within the period."""
    _, event, module = system.items[item]
    if not isinstance(event, Event) or not event.repairable:
        return None
    speed = min(1.0, plain(dormancy_of(event)) or 1.0) if module != NONE else 1.0
    for link in system.links:
        if item in link.items:
            speed *= min(1.0, plain(link.load) or 1.0)
    laws = [law for law in (event.stages[0].fail, event.hidden) if law]
    return sum(hazard_by(law, period * speed) for law in laws) or None


def _has_other_period(system: System, items: set[int], renewal: Renewal) -> bool:
    behaviours = (system.items[item].behaviour for item in items)
    return any(isinstance(behaviour, Mode) and behaviour.beats for behaviour in behaviours) or any(
        one is not renewal and one.beat and not items.isdisjoint(one.items) for one in system.services
    )


def _only_follows(system: System, item: int) -> bool:
    """A delay has a rhythm of its own only if it acts back on its condition."""
    if role_of(system.items[item].behaviour) is not Role.DELAY:
        return False
    return item not in influence(system, (one.condition for one in renewals_of(system, item)))[1]
