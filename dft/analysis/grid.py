"""Chooses times that are dense enough to draw a curve through, its jumps and narrow peaks included."""

from fractions import Fraction

import numpy as np

from dft.arrays import Floats
from dft.markov.timetable import exact
from dft.model.behaviour import Event, Fixed, Mode
from dft.model.system import System

_EVEN_POINTS = 201
_CYCLES_SHOWN = 400  # More than a plot has pixels to tell apart.


def plotting_times(system: System, times: Floats) -> Floats:
    finite = times[np.isfinite(times)]
    if not finite.size or not finite.max():
        return times
    end = float(finite.max())
    ticks = np.array([float(tick) for tick in _ticks(system, exact(end))])
    beside = np.concatenate([ticks, np.nextafter(ticks, 0)])  # At a tick a curve has two values.
    return np.unique(np.concatenate([np.linspace(0, end, _EVEN_POINTS), finite, beside]))


def _ticks(system: System, end: Fraction) -> set[Fraction]:
    beats: list[tuple[list[Fraction], Fraction]] = []
    ticks: set[Fraction] = set()
    for check in system.inspections:
        if isinstance(check.every, Fixed):
            period = exact(check.every.duration)
            beats.append(([period if check.first is None else exact(check.first)], period))
    for _, behaviour, _ in system.items:
        laws = []
        if isinstance(behaviour, Mode):
            laws = [behaviour.on, behaviour.off] if behaviour.starts_on else [behaviour.off, behaviour.on]
        elif isinstance(behaviour, Event):
            laws = [behaviour.stages[0].fail, behaviour.hidden]
        fixed = [exact(law.duration) for law in laws if isinstance(law, Fixed)]
        if isinstance(behaviour, Mode) and len(fixed) == 2:
            beats.append(([fixed[0], fixed[0] + fixed[1]], fixed[0] + fixed[1]))
        else:
            ticks.update(fixed)
    for firsts, period in beats:
        cycles = end // period + 1
        shown = max(20, _CYCLES_SHOWN // len(beats))
        for cycle in range(0, cycles, -(-cycles // shown)):
            ticks.update(first + cycle * period for first in firsts)
    return {tick for tick in ticks if 0 < tick <= end}
