"""Where curves jump, and how well some times show it. The grid of a plot and its drawing both read this."""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from fractions import Fraction

import numpy as np

from dft.arrays import Floats
from dft.exact import Beat

STRIPS = 100
MOST_DRAWN = 200  # Ticks. More teeth than this merge into a block of ink.
MOST_SOLVED = 800  # Up to so many ticks, a grid has both sides of each.
BESIDE = 4e-14  # Relatively, between a tick and a time that stands for one of its sides.


class Coverage(Enum):
    EVERY_TICK = auto()  # There is a time on each side of each tick.
    EVERY_STRIP = auto()  # The same for some ticks in each strip that has any.
    ALIASED = auto()  # A line through the times would show a curve that is not there.


def count_of(beat: Beat, end: Fraction) -> int:
    if beat.first > end:
        return 0
    return (end - beat.first) // beat.period + 1 if beat.period else 1


def ticks_of(beats: Iterable[Beat], end: Fraction) -> set[Fraction]:
    ticks = {
        beat.first + cycle * (beat.period or 0) for beat in beats for cycle in range(count_of(beat, end))
    }
    return {tick for tick in ticks if tick > 0}


def slow_and_fast(beats: Iterable[Beat], end: Fraction, most: int) -> tuple[set[Fraction], list[Beat]]:
    """The ticks of the slowest beats, at most so many; and the other beats, the slowest first."""
    ticks: set[Fraction] = set()
    ordered = sorted(dict.fromkeys(beats), key=lambda beat: (count_of(beat, end), beat.first))
    for at, beat in enumerate(ordered):
        if count_of(beat, end) > most + 1 or len(more := ticks | ticks_of([beat], end)) > most:
            return ticks, ordered[at:]
        ticks = more
    return ticks, []


def neighbours(beat: Beat, time: Fraction) -> Iterator[Fraction]:
    """Its last tick before the time, one at the time, and its first after."""
    if not beat.period or time < beat.first:
        yield beat.first
        return
    last = time - (time - beat.first) % beat.period
    if last == time and last > beat.first:
        yield last - beat.period
    yield last
    yield last + beat.period


def strip_edges(beats: Iterable[Beat], end: Fraction) -> Floats:
    """Even strips, also cut at the ticks that are few enough to draw, so that those teeth stay sharp."""
    slow, _ = slow_and_fast(beats, end, MOST_DRAWN)
    cuts = np.array([0.0, *map(float, slow), float(end)])
    even = np.array([float(end * strip / STRIPS) for strip in range(STRIPS)])
    is_clear = np.abs(even[:, None] - cuts).min(axis=1) >= 0.999 * float(end) / STRIPS
    return np.unique(np.concatenate([cuts, even[is_clear]]))


def coverage_of(times: Floats, beats: Sequence[Beat], end: Fraction) -> Coverage:
    """`times` are sorted, and `end` is the last."""
    pairs = times[1:][np.diff(times) <= BESIDE * times[1:]]
    ticks, fast = slow_and_fast(beats, end, max(len(pairs) + 1, MOST_DRAWN))
    if not fast and _are_among(np.array([float(tick) for tick in ticks]), pairs):
        return Coverage.EVERY_TICK
    if not fast and len(ticks) <= MOST_DRAWN:
        return Coverage.ALIASED
    for strip in range(STRIPS):
        left = end * strip / STRIPS
        right = end * (strip + 1) / STRIPS
        is_seen = ((pairs >= float(left)) & (pairs <= float(right) * (1 + BESIDE))).any()
        if not is_seen and any(left < tick < right for beat in beats for tick in neighbours(beat, left)):
            return Coverage.ALIASED
    return Coverage.EVERY_STRIP


def _are_among(ticks: Floats, pairs: Floats) -> bool:
    first, last = (np.searchsorted(pairs, ticks * (1 + sign * BESIDE)) for sign in (-1, 1))
    return bool((first < last).all())
