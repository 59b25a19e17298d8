"""Gathers possible races as a user would count them: one for each contested thing and cause.

Pairs of racers are listed only in small groups, so that a crew for hundreds of parts costs little.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import combinations
from math import gcd
from typing import NamedTuple

from dft.model.behaviour import Event, Fixed
from dft.model.groups import Groups
from dft.model.races import Conflict, Prize, RaceFinder, Racer, can_race
from dft.model.relevance import influence
from dft.model.system import NONE, Inspection, System

_FEW = 16  # Up to this many racers, every pair is looked at.
_Calendar = tuple[Fraction, Fraction]  # The first tick, and the period.


class Contest(NamedTuple):
    racers: tuple[Racer, ...]  # In the written order.
    prizes: tuple[Prize, ...]
    ordered: frozenset[Racer]  # All whose written order decides who wins.


def find_contests(system: System, roots: Iterable[int]) -> list[Contest]:
    """Those that the roots depend on. The same racers make one contest, whatever they race for."""
    if not can_race(system):
        return []
    finder = RaceFinder(system)
    candidates = [*_claims(finder), *_arrivals(finder), *_dependents(finder)]
    if not candidates:
        return []
    nodes, items = influence(system, roots)
    merged: dict[tuple[object, ...], Contest] = {}
    for racers, (prize,), ordered in candidates:
        racers = tuple(
            racer for racer in racers if racer.number in (nodes if racer.kind == "gate" else items)
        )
        if len(racers) > 1 and (prize.node == NONE or prize.node in nodes):
            earlier = merged[racers].prizes if racers in merged else ()
            if racers in merged:
                ordered |= merged[racers].ordered
            merged[racers] = Contest(racers, tuple(dict.fromkeys([*earlier, prize])), ordered)
    return list(merged.values())


def _claims(finder: RaceFinder) -> Iterator[Contest]:
    for module, claimants in finder.system.claimants.items():
        rivals = Groups[int]()
        gates = [gate for gate, _ in claimants]
        if len(gates) > 1 and not finder.system.permanent[finder.root_of(module)]:
            rivals.join(gates)
        else:
            for gate, rival in combinations(gates, 2):
                if rivals.leader(gate) != rivals.leader(rival) and finder.want_together(gate, rival, module):
                    rivals.join([gate, rival])
        for group in rivals.listed():
            if len(group) > 1:
                racers = tuple(Racer("gate", gate) for gate in sorted(group))
                yield Contest(racers, (finder.prize_of(module),), frozenset(racers))


def _arrivals(finder: RaceFinder) -> Iterator[Contest]:
    """Coins at time 0, fixed times and the findings of inspections reach a crew or a mutex together."""
    together = [finder.queues(finder.coins), finder.exclusions(finder.coins), finder.exclusions(finder.timed)]
    for conflicts in together:
        for prize, items in _by_prize(conflicts).items():
            racers = tuple(Racer("item", item) for item in sorted(items))
            yield Contest(racers, (prize,), frozenset(racers))
    for clocks in _clocks_in_step(finder.system) if finder.crews else ():
        for prize, items in _by_prize(finder.queues(set[int]().union(*clocks.values()))).items():
            yield _at_a_tick(clocks, items, prize)


def _at_a_tick(clocks: dict[Racer, set[int]], items: set[int], prize: Prize) -> Contest:
    """Clocks tick in the order written, and an inspection takes its items in theirs."""
    sending = {clock: sorted(sent & items) for clock, sent in clocks.items() if sent & items}
    ordered = set(sending) if len(sending) > 1 else set()
    for sent in sending.values():
        if len(sent) > 1:
            ordered.update(Racer("item", item) for item in sent)
    racers = dict.fromkeys(Racer("item", item) for sent in sending.values() for item in sent)
    return Contest(tuple(racers), (prize,), frozenset(ordered))


def _by_prize(conflicts: Iterable[Conflict]) -> dict[Prize, set[int]]:
    found: dict[Prize, set[int]] = {}
    for conflict in conflicts:
        if any(conflict.pairs()):
            found.setdefault(conflict.prize, set()).update(*conflict.sides)
    return found


def _clocks_in_step(system: System) -> Iterator[dict[Racer, set[int]]]:
    """Groups of clocks that may tick together, each clock with the items that it can send for repair."""
    events = {i: item.behaviour for i, item in enumerate(system.items) if isinstance(item.behaviour, Event)}
    sends = {Racer("item", i): {i} for i, event in events.items() if isinstance(event.stages[0].fail, Fixed)}
    drifting = list(sends)  # Fixed times that start anew, and so can meet any other.
    calendars: dict[_Calendar, list[Racer]] = {}
    for index, check in enumerate(system.inspections):
        clock = Racer("inspection", index)
        sends[clock] = {item for item in check.items if _can_find(check, events[item])}
        if check.keeps_calendar and check.beat and check.beat.period:
            calendars.setdefault((check.beat.first, check.beat.period), []).append(clock)
        elif check.beat or check.first is not None:
            drifting.append(clock)
    groups = Groups[Racer]()
    for clock in sends:
        groups.join([clock])
    for clocks in calendars.values():
        groups.join([*clocks, *drifting[:1]])
    groups.join(drifting)
    unjoined = [] if drifting else list(calendars.items())
    reached: list[tuple[_Calendar, list[Racer]]] = []
    while unjoined:
        ours, clocks = reached.pop() if reached else unjoined.pop()
        apart = []
        for theirs, others in unjoined:
            if _meet(ours, theirs):
                groups.join([clocks[0], others[0]])
                reached.append((theirs, others))
            else:
                apart.append((theirs, others))
        unjoined = apart
    for group in groups.listed():
        yield {clock: sends[clock] for clock in group}


def _can_find(check: Inspection, event: Event) -> bool:
    return check.false_alarm != 0 or (event.hidden is not None and check.miss != 1)


def _meet(ours: _Calendar, theirs: _Calendar) -> bool:
    """Two calendars share a tick if their starts differ by a multiple of what divides both periods."""
    start, period = ours
    other_start, other_period = theirs
    divisor = Fraction(
        gcd(period.numerator * other_period.denominator, other_period.numerator * period.denominator),
        period.denominator * other_period.denominator,
    )
    return (start - other_start) % divisor == 0


def _dependents(finder: RaceFinder) -> Iterator[Contest]:
    conflicts = [conflict for conflict in finder.conflicts(set(finder.pending)) if any(conflict.pairs())]
    cascade_of = _cascades(finder) if conflicts else {}
    rivals: dict[Prize, Groups[Racer]] = {}
    for conflict in conflicts:
        groups = rivals.setdefault(conflict.prize, Groups())
        cascades: dict[object, list[Racer]] = {}
        for item in sorted(set[int]().union(*conflict.sides)):
            for racer in finder.pending[item]:
                cascades.setdefault(cascade_of[racer], []).append(racer)
        for racers in cascades.values():
            items = {racer.number for racer in racers}
            within = conflict._replace(sides=[side & items for side in conflict.sides])
            if len(racers) <= _FEW:
                for race in finder.pending_together(within):
                    groups.join(race)
            elif any(within.pairs()):
                groups.join(racers)
    for prize, groups in rivals.items():
        for racers in groups.listed():
            yield Contest(tuple(sorted(racers, key=finder.turn)), (prize,), _with_forerunners(finder, racers))


def _cascades(finder: RaceFinder) -> dict[Racer, object]:
    """Failures with different values here are never pending in one step."""
    groups = Groups[object]()
    racers = [racer for listed in finder.pending.values() for racer in listed]
    joined = set()
    for racer in racers:
        groups.join([racer, ("trigger", racer.trigger)])
        if racer.trigger not in joined or racer.number in finder.restricted:
            joined.add(racer.trigger)
            causes = finder.direct_causes(racer)
            groups.join(
                [racer, *causes, *(other for item in causes for other in finder.pending.get(item, ()))]
            )
    return {racer: groups.leader(racer) for racer in racers}


def _with_forerunners(finder: RaceFinder, racers: list[Racer]) -> frozenset[Racer]:
    """A dependent that sets off a racer decides, by its own turn, when that one can start."""
    found = set(racers)
    waiting = list(racers)
    while waiting and len(found) <= _FEW:
        for item in finder.direct_causes(waiting.pop()):
            waiting += [other for other in finder.pending.get(item, ()) if other not in found]
            found.update(finder.pending.get(item, ()))
    if waiting and any(finder.pending.keys() & finder.direct_causes(racer) for racer in waiting):
        found.update(racer for listed in finder.pending.values() for racer in listed)
    return frozenset(found)
