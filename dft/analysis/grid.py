"""Chooses times that are dense enough to draw a curve through, its jumps and narrow peaks included."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from dft.analysis.ticks import BESIDE, MOST_SOLVED, STRIPS, neighbours, slow_and_fast
from dft.arrays import Bools
from dft.compiler.reduce.simplify import relevant
from dft.exact import ZERO, Beat
from dft.markov.instants import Instants
from dft.markov.timetable import Timetable
from dft.model.beats import repair_ends
from dft.model.behaviour import Event, Fixed, Law, Mode
from dft.model.system import System

_EVEN_STEPS = 2 * STRIPS
_ASIDE = BESIDE / 2  # The simulator takes times that are much closer for the same instant.
_SAMPLED_TICKS = 800  # Beside those of the slow beats.
_INNER_POINTS = 1_200
# Of the way from one tick to the next, the most telling first. What a tick sets off is often over soon.
_INNER_SHARES = tuple(map(Fraction, ("1/2", "1/16", "1/4", "3/4", "1/256", "1/64", "1/8", "1/1024")))
_MOST_TOPS = 24  # A plot has no more panels.
_MOST_ECHOES = 200


def plotting_times(system: System, instants: Instants) -> Instants:
    """Their number has a bound that does not depend on the number of ticks."""
    finite = instants.pick(instants.finite).exactly()
    if not any(finite):
        return instants
    end = max(finite)
    beats = jumps_of(system)
    ticks, fast = slow_and_fast(beats, end, MOST_SOLVED)
    ticks |= _sampled(fast, ticks, end)
    # At a tick a curve has two values.
    sides = ((tick, 1 if instants.before and tick < end else -1) for tick in ticks)
    beside = (Fraction(float(tick) * (1 + side * _ASIDE)) for tick, side in sides)
    even = (end * step / _EVEN_STEPS for step in range(_EVEN_STEPS + 1))
    times = {*even, *finite, *ticks, *_inner(ticks, fast, end), *(time for time in beside if time <= end)}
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


def jumps_of(system: System) -> tuple[Beat, ...]:
    """The beats, and the ends of fixed times that begin at one: a repair after a test, a delay, a new life."""
    beats = dict.fromkeys(beats_of(system))
    durations: dict[Fraction, None] = {}
    for _, behaviour, _ in system.items:
        if isinstance(behaviour, Mode) and not behaviour.beats:
            durations |= dict.fromkeys(_fixed(behaviour.on, behaviour.off))
        elif isinstance(behaviour, Event):
            stage = behaviour.stages[0]
            lives = _fixed(stage.fail, behaviour.hidden)
            durations |= dict.fromkeys([*lives, *_fixed(stage.repair)])
            if isinstance(stage.fail, Fixed) and lives and isinstance(stage.repair, Fixed):
                first = stage.fail.duration - behaviour.age
                period = stage.fail.duration + stage.repair.duration
                beats |= dict.fromkeys([Beat(first, period), Beat(first + stage.repair.duration, period)])
    starts = [Beat(ZERO, None), *beats]
    if len(starts) * len(durations) <= _MOST_ECHOES:
        beats |= {Beat(first + length, period): None for first, period in starts for length in durations}
    return tuple(beat for beat in beats if beat.first >= 0)


def jumps_by_top(system: System, tops: Mapping[str, int]) -> dict[str, tuple[Beat, ...]]:
    """Those of the whole system have the empty name. They also stand for any top that is not listed."""
    found = {"": jumps_of(system)}
    if found[""] and len(tops) <= _MOST_TOPS:
        found |= {top: jumps_of(relevant(system, [root])[0]) for top, root in tops.items()}
    return found


def _fixed(*laws: Law | None) -> list[Fraction]:
    return [law.duration for law in laws if isinstance(law, Fixed) and law.duration]


def _sampled(fast: Sequence[Beat], slow: set[Fraction], end: Fraction) -> set[Fraction]:
    """The ticks next to each strip's edges and to slower ticks. A sawtooth has its extremes there."""
    edges = [end * strip / STRIPS for strip in range(STRIPS + 1)]
    ticks: set[Fraction] = set()
    for edge in edges if fast else ():  # However many beats there are, no strip goes without.
        near = sorted(tick for beat in fast for tick in neighbours(beat, edge))
        ticks.update([tick for tick in near if tick < edge][-1:], [tick for tick in near if tick > edge][:1])
    for beat in fast:
        for anchors in ([*edges, *slow, *ticks] if len(fast) > 1 else [*edges, *slow], edges):
            more = ticks.union(*(neighbours(beat, anchor) for anchor in anchors))
            if len(more) <= _SAMPLED_TICKS:
                ticks = more
                break
    return {tick for tick in ticks if 0 < tick <= end}


def _inner(ticks: set[Fraction], fast: Sequence[Beat], end: Fraction) -> Iterator[Fraction]:
    """Times inside the teeth, which need not be straight."""
    shortest = min((beat.period for beat in fast if beat.period), default=end)
    teeth = [
        (left, right) for left, right in pairwise(sorted({ZERO, *ticks, end})) if right - left <= shortest
    ]
    if not ticks or not teeth:
        return
    affordable = 1 if fast else _INNER_POINTS // len(teeth)
    # The longest tooth of each strip gets all, so that an envelope has the troughs and peaks between ticks.
    by_length = sorted(teeth, key=lambda tooth: tooth[1] - tooth[0])
    longest = set({(left + right) * STRIPS // (2 * end): (left, right) for left, right in by_length}.values())
    for left, right in teeth:
        shares = _INNER_SHARES if (left, right) in longest else _INNER_SHARES[:affordable]
        yield from (left + (right - left) * share for share in shares)
