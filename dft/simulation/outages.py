"""Delays that only a long outage outlasts: which of them branches can reach, and how.

No failure makes such a delay run out, but a repair that does not come. Branches therefore slow the repairs.
"""

import math
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.clocks import Clocks
from dft.compiler.machine.components import Drive
from dft.compiler.machine.layout import Layout
from dft.model.behaviour import Erlang, Event, Fixed, Law, Mode, Uniform
from dft.model.relevance import influence
from dft.model.system import NEGATING, Op, Renewal, System
from dft.model.terms import plain
from dft.simulation.hazards import hazard_by, mean_of, time_left
from dft.simulation.sketch import renewals_of, sketch_of

_SELDOM = 4.0  # An outage that gathers more hazard than this in the delay seldom outlasts it.
_FEW_FAILURES = 0.02  # Within the delay. No wave finds those that prolong an outage late.
_SLOWED = 1.5  # Repairs in the time of the delay.
_MOSTLY = 0.95
_LONG = 3.0  # The hazard that a period outlasts.
_VERY_LONG = 9.0


class Outage(NamedTuple):
    """A delay, or an event that is tied like one: it neither wears nor stays worn while a condition holds."""

    item: int
    link: int
    length: float  # Its mean.
    causes: frozenset[int]  # The items on which the condition depends.
    is_rare: bool


def outages_of(layout: Layout) -> list[Outage]:
    system = layout.system
    found = []
    for index, link in enumerate(system.links if system.renewals else ()):
        for item in link.items if link.load == 0 else ():
            if any(one.condition == link.condition and not one.every for one in renewals_of(system, item)):
                timers = (timer for timer in layout.components[item].timers if timer.failure)
                length = max((mean_of(law) for timer in timers for law in timer.laws.values()), default=0.0)
                causes = frozenset(influence(system, [link.condition])[1])
                is_rare = sum(_ending_hazard(layout, cause, length) for cause in causes) > _SELDOM
                found.append(Outage(item, index, length, causes, is_rare))
    return found


def why_out_of_reach(layout: Layout) -> str:
    """Why branches might miss most of the ways in which the top turns true, and not know it."""
    for outage in outages_of(layout):
        if outage.is_rare and not (_is_decisive(layout, outage) and _is_one_outage(layout, outage)):
            return f"no forced failure leads to the long outages that '{layout.names[outage.item]}' needs"
    for renewal in layout.system.renewals:
        for item in renewal.items:
            if _needs_long_period(layout.system, renewal, item):
                return f"'{layout.names[item]}' hardly fails unless '{renewal.name}' comes very late"
    return ""


class Slowing:
    def __init__(self, clocks: Clocks) -> None:
        layout = clocks.layout
        self.outages = [outage for outage in outages_of(layout) if outage.is_rare]
        self._links = [layout.link_values.start + outage.link for outage in self.outages]
        self._lanes = [np.isin(clocks.component[: clocks.racing], list(o.causes)) for o in self.outages]
        timed = [placed.component if placed.timer.failure else None for placed in clocks.timers]
        self._timers = [timed.index(outage.item) for outage in self.outages]

    def running(self, state: Ints) -> Bools:
        """For each outage and column."""
        return np.asarray((state[self._links] == 0) & (state[[o.item for o in self.outages]] == 0))

    def race(
        self, state: Ints, ages: Floats, rates: Floats, reach: Floats, random: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """The time to the next of the edges with these rates, the rates by which to choose it, and the weight."""
        count = len(reach)
        is_ending = np.zeros(rates.shape, dtype=np.bool_)
        length = np.zeros(count)
        lasted = np.zeros(count)
        for outage, lanes, row, running in zip(
            self.outages, self._lanes, self._timers, self.running(state), strict=True
        ):
            is_ending |= lanes[:, None] & running
            length = np.maximum(length, outage.length * running)
            lasted = np.maximum(lasted, np.where(running & np.isfinite(ages[row]), ages[row], 0.0))
        ending = (rates * is_ending).sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            slow = np.minimum(ending, _SLOWED / length)
            # An outage that has lasted this long was most likely slowed, and goes on that way.
            share = np.minimum(1 - 0.5 * np.exp(-ending * lasted), _MOSTLY)
            to_end = random.standard_exponential(count) / np.where(random.random(count) < share, slow, ending)
            to_other = random.standard_exponential(count) / (rates * ~is_ending).sum(axis=0)
            time = np.minimum(to_end, to_other)
            exponent = np.minimum((ending - slow) * np.minimum(time, reach), 700.0)
            likelier = np.exp(exponent) * np.where((to_end < to_other) & (time < reach), slow / ending, 1.0)
        return time, rates * (is_ending == (to_end < to_other)), 1 / (1 - share + share * likelier)


def _ending_hazard(layout: Layout, item: int, length: float) -> float:
    """What the quickest of its repairs and switches gathers in that time."""
    component = layout.components[item]
    laws = (law for t in component.timers if t.drive is not Drive.WEAR for law in t.laws.values())
    rates = (plain(edge.rate) for edge in component.edges if edge.drive is not Drive.WEAR)
    hazard = max([0.0, *(hazard_by(law, length) for law in laws), *(rate * length for rate in rates)])
    served = (hazard_by(law, length) for law in _random_periods(layout.system, item))
    return max([hazard * _fastest(layout.system, item, Drive.REPAIR), *served])


def _random_periods(system: System, item: int) -> list[Law]:
    periods = (service.every for service in system.services if item in service.items)
    return [law for law in periods if law and not isinstance(law, Fixed)]


def _needs_long_period(system: System, renewal: Renewal, item: int) -> bool:
    """Whether more of its failures come in the rarest periods than in those that are merely long."""
    from scipy.special import gammainccinv

    every, event = renewal.every, system.items[item].behaviour
    if every is None or isinstance(every, Fixed | Uniform) or not isinstance(event, Event):
        return False
    laws = [law for law in (event.stages[0].fail, event.hidden) if law]
    shares = []
    for hazard in (_LONG, _VERY_LONG):
        if isinstance(every, Erlang):
            period = float(gammainccinv(every.phases, math.exp(-hazard))) / plain(every.rate)
        else:
            period = time_left(every, 0.0, hazard)
        shares.append(math.exp(-hazard) * min(1.0, sum(hazard_by(law, period) for law in laws)))
    return bool(laws) and shares[1] >= shares[0]


def _fastest(system: System, item: int, drive: Drive) -> float:
    factors = (
        link.load if drive is Drive.WEAR else link.repair for link in system.links if item in link.items
    )
    return float(np.prod([max(1.0, plain(factor)) for factor in factors]))


def _is_decisive(layout: Layout, outage: Outage) -> bool:
    """Whether it makes the top true by itself. Else a failure would have to be forced at the outage's end."""
    system = layout.system
    if outage.item in system.items_below(system.tie_conditions()):
        return False
    for index in system.below(layout.watched[:1], frozenset(Op) - {Op.OR}):
        node = system.nodes[index]
        if node.op in (Op.OR, Op.LEAF) or outage.item not in (items := system.items_below([index])):
            continue
        is_input = any(system.nodes[child].item == outage.item for child in node.inputs)
        if not (node.op is Op.AND and is_input and items - {outage.item} <= outage.causes):
            return False
    return True


def _is_one_outage(layout: Layout, outage: Outage) -> bool:
    """Whether each outage begins with a forced failure, and lasts by slow repairs alone."""
    system = layout.system
    condition = system.nodes[system.links[outage.link].condition]
    if condition.op is not Op.NOT or any(
        system.nodes[i].op in NEGATING for i in system.below(condition.inputs)
    ):
        return False
    if any(isinstance(system.items[item].behaviour, Mode) for item in outage.causes):
        return False
    if any(check.false_alarm and not outage.causes.isdisjoint(check.items) for check in system.inspections):
        return False
    if any(_random_periods(system, item) for item in outage.causes):
        return False
    timers = [timer for item in outage.causes for timer in layout.components[item].timers]
    if any(timer.failure and isinstance(law, Fixed) for timer in timers for law in timer.laws.values()):
        return False
    if len(outage.causes) == 1:
        return True
    wear = sum(
        _fastest(system, item, Drive.WEAR)
        * max((move.rate for move in sketch_of(layout, item) if move.drive is Drive.WEAR), default=0.0)
        for item in outage.causes
    )
    return wear * outage.length <= _FEW_FAILURES and all(timer.failure for timer in timers)
