"""Chooses times that are dense enough to draw a curve through, its jumps and narrow peaks included."""

import math
from fractions import Fraction

import numpy as np

from dft.arrays import Bools
from dft.exact import Beat
from dft.markov.instants import Instants
from dft.markov.timetable import Timetable
from dft.model.beats import repair_ends
from dft.model.behaviour import Event, Fixed, Mode
from dft.model.system import System

_EVEN_STEPS = 200
_CYCLES_SHOWN = 400  # More than a plot has pixels to tell apart.


def plotting_times(system: System, instants: Instants) -> Instants:
    finite = instants.pick(instants.finite).exactly()
    if not any(finite):
        return instants
    end = max(finite)
    ticks = _ticks(system, end)
    other_side = math.inf if instants.before else 0.0  # At a tick a curve has two values.
    beside = (Fraction(math.nextafter(float(tick), other_side)) for tick in ticks)
    even = (end * step / _EVEN_STEPS for step in range(_EVEN_STEPS + 1))
    times = {*even, *finite, *ticks, *(time for time in beside if time <= end)}
    return Instants.of(sorted(times), instants.before)


def falls_on_tick(system: System, instants: Instants) -> Bools:
    beats = set(beats_of(system))
    if not beats:
        return np.zeros(len(instants), dtype=np.bool_)
    table = Timetable.of(list(beats))
    steps = (divmod(time.numerator * table.steps, time.denominator) for time in instants.exactly())
    is_tick = [not rest and bool(table.ticking(whole)) for whole, rest in steps]
    return np.asarray(instants.finite & np.array(is_tick, dtype=np.bool_))


def beats_of(system: System) -> list[Beat]:
    beats = [check.beat for check in system.services if check.beat]
    for item, (_, behaviour, _) in enumerate(system.items):
        if isinstance(behaviour, Mode):
            beats += behaviour.beats.values()
        elif isinstance(behaviour, Event):
            beats += repair_ends(system, item)
            laws = (behaviour.stages[0].fail, behaviour.hidden)
            beats += [Beat(law.duration - behaviour.age, None) for law in laws if isinstance(law, Fixed)]
    return beats


def _ticks(system: System, end: Fraction) -> set[Fraction]:
    beats = beats_of(system)
    ticks = {first for first, period in beats if not period}
    repeating = [(first, period) for first, period in dict.fromkeys(beats) if period]
    for first, period in repeating:
        cycles = end // period + 1
        shown = max(20, _CYCLES_SHOWN // len({period for _, period in repeating}))
        ticks.update(first + cycle * period for cycle in range(0, cycles, -(-cycles // shown)))
    return {tick for tick in ticks if 0 < tick <= end}
