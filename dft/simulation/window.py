"""When a model has forgotten how it began, so that a window of time can stand for the long run."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, assert_never

import numpy as np

from dft.arrays import Bools, Floats
from dft.compiler.machine.components import Drive
from dft.compiler.machine.layout import Layout
from dft.compiler.reduce.symmetry import component_classes, find_symmetries
from dft.markov.longrun import LongRun
from dft.markov.sparse import Sparse
from dft.markov.timetable import common_period
from dft.model.behaviour import Event, Fixed, Mode, dormancy_of, is_memoryless
from dft.model.relevance import influence
from dft.model.system import (
    NEGATING,
    NONE,
    PRIORITY,
    Crew,
    Inspection,
    Link,
    Op,
    Renewal,
    Restriction,
    System,
    Trigger,
)
from dft.model.terms import plain
from dft.simulation.hazards import Ageing, mean_in_progress, mean_of, time_left
from dft.simulation.outages import outages_of
from dft.simulation.rhythms import RHYTHMS, drifting_laws, time_to_drift, why_in_step
from dft.simulation.sketch import Move, regular_renewals, sketch_of

_FORGETTING = 14  # Times the slowest scale. Less than a millionth of the start is then left.
_DENSE_STATES = 300


class _Local(NamedTuple):
    passing: Bools  # The local states that it leaves for good.
    ends: int  # How many ways it can end up.
    scale: float
    wears: bool


def window_of(layout: Layout, until_failure: bool) -> Floats:
    """Its beginning, its middle and its end."""
    system = layout.system
    scales = [local.scale for local in _locals(layout, until_failure)]
    for crew in system.crews:  # A queue takes as long to work off as all its repairs.
        scales.append(sum(_repair_time(system, item) for item in crew.items) / crew.size / 5)
    scales += _rotations(layout)
    periods = [check.beat.period for check in system.inspections if check.keeps_calendar and check.beat]
    # Until its item fails, a renewal by age keeps a calendar too.
    periods += [renewal.beat.period for renewal in system.renewals if renewal.beat]
    lead = max((float(service.first or 0) for service in system.services), default=0.0)
    for item in system.items:
        if isinstance(item.behaviour, Mode):
            periods += [beat.period for beat in item.behaviour.beats.values()]
    warm_up = max(
        _FORGETTING * (max(scales, default=0.0) or 1.0), time_to_drift(layout), *_aged_lives(layout)
    )
    warm_up += lead
    half = warm_up / 2
    settling = 0.0
    for law in drifting_laws(layout):
        spread = mean_in_progress(law) / mean_of(law) - 1
        settling = max(settling, mean_of(law) * min(RHYTHMS, 0.3 / max(spread, 1e-9)))
    half = max(half, settling)
    if listed := [period for period in periods if period is not None]:
        period = float(common_period(listed))
        if period > max(half, RHYTHMS * float(max(listed))):
            half = max(half, RHYTHMS * float(max(listed)))
        else:
            half = math.ceil(half / period) * period
            warm_up += 0.37 * float(min(listed))  # So that rounding decides no tick.
    return np.add(max(warm_up, settling), [0.0, half, 2 * half], dtype=np.float64)


def passing_states(layout: Layout, until_failure: bool) -> list[tuple[int, Bools]]:
    return [
        (index, local.passing)
        for index, local in enumerate(_locals(layout, until_failure))
        if local.passing.any()
    ]


def comes_to_rest(layout: Layout) -> bool:
    """Whether the top is sure to stop turning true."""
    system = layout.system
    if system.permanent[layout.watched[0]]:
        return True
    if system.renewed - {outage.item for outage in outages_of(layout)}:
        return False
    for index, local in enumerate(_locals(layout, until_failure=False)[: len(system.items)]):
        if index in system.renewed:
            if (
                index
                in influence(system, (one.condition for one in system.renewals if index in one.items))[1]
            ):
                return False
        elif any(not local.passing[move.source] for move in sketch_of(layout, index)):
            return False
    return True


def why_no_long_run(layout: Layout) -> str:
    system = layout.system
    for index, item in enumerate(system.items):
        starts_over = any(not renewal.restart for renewal in regular_renewals(system, index))
        if isinstance(item.behaviour, Event) and item.behaviour.endless_ageing and not starts_over:
            return f"'{item.name}' ages with every repair, so the model never settles"
    stoppers = [link for link in system.links if not link.repair]
    stopped = {item for link in stoppers for item in link.items if not regular_renewals(system, item)}
    for link in stoppers:
        if looped := stopped & influence(system, [link.condition])[1]:
            return f"a link may stop the repair of '{system.items[min(looped)].name}' for good, and no run can wait for that"
    return ""


def why_no_steady_hazard(layout: Layout) -> str:
    """Why the runs that survive the warm-up may not all come to fail at one rate."""
    system = layout.system
    if reason := why_no_long_run(layout) or why_in_step(layout):
        return reason
    locals_ = _locals(layout, until_failure=True)
    passing = {index for index, local in enumerate(locals_) if local.passing.any()}
    decisive = {index for index, local in enumerate(locals_) if local.ends > 1}
    for index, node in enumerate(system.nodes):
        is_shared = any(len(system.claimants[module]) > 1 for module in node.claims)
        if node.op in PRIORITY | NEGATING or node.state or is_shared:
            decisive |= passing & system.items_below([index])
    for index, item in enumerate(system.items):
        if item.module != NONE and (
            not locals_[index].wears or (index in passing and not dormancy_of(item.behaviour))
        ):
            decisive.add(index)
    for tie, items in system.ties:
        match tie:
            case Link():
                read = system.items_below([tie.condition])
                if not tie.load:
                    decisive |= passing & {*items, *read}
                if not tie.repair:
                    decisive |= passing & read
            case Restriction():
                decisive |= passing & set(items)
            case Trigger():  # Nothing tells how long it takes to fire.
                decisive |= {item for item in items if item in passing and not locals_[item].wears}
            case Renewal():
                if not (tie.every and system.is_unconditional(tie)):
                    decisive |= passing & {*items, *system.items_below([tie.condition])}
            case Crew() | Inspection():
                pass
            case _:
                assert_never(tie)
    return (
        f"what '{layout.names[min(decisive)]}' does can decide for good how often the top fails"
        if decisive
        else ""
    )


def _rotations(layout: Layout) -> Iterator[float]:
    """Which inputs a spare gate holds changes only when one fails. That matters unless they are all alike."""
    system = layout.system
    classes = (
        [set(c) for c in component_classes(find_symmetries(system, layout.watched))] if layout.holds else []
    )
    for gate in layout.holds:
        items = system.items_below([gate])
        goes_back = gate in system.renewable_gates and any(
            set(system.renewable_gates[gate]) <= set(renewal.items)
            for renewal in regular_renewals(system, system.renewable_gates[gate][0])
        )
        if not goes_back and not any(items <= members for members in classes):
            rates = [m.rate for item in items for m in sketch_of(layout, item) if m.drive is Drive.WEAR]
            slowest = min((_link_speeds(system, item)[Drive.WEAR] for item in items), default=1.0)
            yield (0.5 + len(items) / _FORGETTING) / (min(rates, default=math.inf) * slowest)


def _aged_lives(layout: Layout) -> Iterator[float]:
    """With a heavy tail, what has lasted long will last longer than what is new."""
    for index, component in enumerate(layout.components):
        for timer in component.timers:
            law = timer.laws.get(0)
            if timer.age and isinstance(law, Ageing) and not regular_renewals(layout.system, index):
                yield time_left(law, float(timer.age), _FORGETTING / 2)


def _link_speeds(system: System, item: int) -> dict[Drive, float]:
    """The lowest that are not 0."""
    speeds = dict.fromkeys(Drive, 1.0)
    for position in system.ties_of.get(item, ()):
        if isinstance(link := system.ties[position][0], Link):
            speeds[Drive.WEAR] *= min(1.0, plain(link.load) or 1.0)
            speeds[Drive.REPAIR] *= min(1.0, plain(link.repair) or 1.0)
    return speeds


def _locals(layout: Layout, until_failure: bool) -> list[_Local]:
    system = layout.system
    fatal = _fatal_at_one_rate(layout) if until_failure else set()
    struck = {item for trigger in system.triggers for item in trigger.items}
    timed = {outage.item for outage in outages_of(layout)}
    found = []
    for index, component in enumerate(layout.components):
        if index in fatal:
            found.append(
                _Local(np.zeros(len(component.names), dtype=np.bool_), ends=1, scale=0.0, wears=True)
            )
            continue
        speeds = _link_speeds(system, index)
        if index < len(system.items) and system.items[index].module != NONE:
            speeds[Drive.WEAR] *= min(1.0, plain(dormancy_of(system.items[index].behaviour)) or 1.0)
        moves = tuple(move._replace(rate=move.rate * speeds[move.drive]) for move in sketch_of(layout, index))
        behaviour = system.items[index].behaviour if index < len(system.items) else None
        is_struck = index in struck or (isinstance(behaviour, Event) and behaviour.probability != 0)
        starts = (0, *(to for ways in component.strike.values() if is_struck for to, _ in ways))
        local = _local(moves, len(component.names), starts)
        if index in struck:  # What only a trigger can end is passing too, though at no known rate.
            strikes = [
                Move(s, to, 1.0, Drive.FREE, False) for s, ways in component.strike.items() for to, _ in ways
            ]
            whole = _local((*moves, *strikes), len(component.names), starts)
            local = local._replace(passing=whole.passing, ends=whole.ends)
        laws = [(law, speeds[timer.drive]) for timer in component.timers for law in timer.laws.values()]
        slowest = max(
            (mean_in_progress(law) / speed for law, speed in laws if not isinstance(law, Fixed)), default=0.0
        )
        slowest = min(
            [slowest, *(mean_in_progress(r.every) for r in regular_renewals(system, index) if r.every)]
        )
        if index in timed:  # It remembers no more than how long its condition has held.
            local = local._replace(passing=np.zeros_like(local.passing), ends=1)
        found.append(local._replace(scale=max(local.scale, slowest)))
    return found


def _fatal_at_one_rate(layout: Layout) -> set[int]:
    """Events that make the top true at once, and have only one state before that."""
    system = layout.system
    under_ors = (system.nodes[index] for index in system.below(layout.watched[:1], frozenset(Op) - {Op.OR}))
    items = {node.item for node in under_ors if node.op is Op.LEAF and not node.state}
    return {item for item in items if is_memoryless(system.items[item].behaviour)}


@lru_cache(maxsize=1024)
def _local(moves: tuple[Move, ...], size: int, starts: tuple[int, ...]) -> _Local:
    moves = tuple(move for move in moves if move.source != move.target)
    sources, targets = (np.array([move[side] for move in moves], dtype=np.intp) for side in (0, 1))
    rates = np.array([move.rate for move in moves])
    matrix = Sparse.of((size, size), sources, targets, np.minimum(rates, 1e9 * rates.min(initial=1e100)))
    reached = set(starts)
    while further := {move.target for move in moves if move.source in reached} - reached:
        reached |= further
    is_reached = np.isin(np.arange(size), list(reached))
    classes = LongRun(matrix, np.eye(1, size)[0]).classes
    passing = (classes < 0) & is_reached
    leaving = matrix.row_sums[is_reached]
    stays = 1 / leaving[leaving > 0]
    scale = float(stays.sum())
    if size <= _DENSE_STATES:
        generator = (np.diag(matrix.row_sums) - matrix.dense())[np.ix_(is_reached, is_reached)]
        decays = np.sort(np.linalg.eigvals(generator).real)[len(np.unique(classes[is_reached & ~passing])) :]
        scale = 1 / max(float(decays[0]), 1e-15 * float(leaving.max())) if decays.size else 0.0
        scale += float((1 / matrix.row_sums[passing]).sum()) / _FORGETTING * 2
    wears = any(move.drive is Drive.WEAR for move in moves)
    return _Local(passing, len(np.unique(classes[is_reached & ~passing])), scale, wears)


def _repair_time(system: System, item: int) -> float:
    event = system.items[item].behaviour
    return (
        max((mean_in_progress(s.repair) for s in event.stages if s.repair), default=0.0)
        if isinstance(event, Event)
        else 0.0
    )
