"""The instants at which fixed clocks tick. Times are exact fractions, so that ticks coincide or do not."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from math import gcd, inf, lcm, prod

from dft import limits
from dft.errors import LimitError
from dft.exact import Beat
from dft.markov.blocks import Block, Gap, Nest, Series, Together, distinct_gaps, levels_of, pieces

Ticks = tuple[tuple[Fraction, int], ...]  # Each tick's time, and its kind.


def common_period(periods: Iterable[Fraction]) -> Fraction:
    listed = list(periods)
    return Fraction(lcm(*(p.numerator for p in listed)), gcd(*(p.denominator for p in listed)))


def too_many_ticks() -> LimitError:
    return LimitError(
        f"the scheduled times must be followed one by one here, and there are over {limits.CALENDAR_TICKS:,}",
        "ask for earlier times, or use dftc simulate",
    )


class Timetable:
    """Ticks up to and including `lead` happen once. Those after it repeat with the `period`.

    If one period takes too many blocks to write down, `period` is None and nothing is known past `lead`.
    Blocks count time in steps, of which `steps` make one unit of time.
    """

    def __init__(self, beats: Sequence[Beat]) -> None:
        self.steps = lcm(*(time.denominator for beat in beats for time in beat if time))
        self._beats = [(int(first * self.steps), int((step or 0) * self.steps)) for first, step in beats]
        # From each of these times to the next, the same beats go on.
        self._changes = sorted({0, *(max(first - step, 0) for first, step in self._beats)})
        self._nests: dict[int, Nest] = {}
        levels = levels_of(beat for beat in self._beats if beat[1])
        lead = self._changes[-1]
        period = levels[-1].period if levels else lead or self.steps
        density = sum(Fraction(1, step) for _, step in self._beats if step)
        blocks = len(self._changes) * prod(level.ticks_in_period for level in levels)
        repeats = min(blocks, (lead + period) * density) <= limits.CALENDAR_TICKS
        if not repeats:
            slower = sum(Fraction(1, step) for level in levels[1:] for _, step in level.beats)
            if slower:
                density = min(density, 4 * levels[0].ticks_in_period * slower)
            lead = int(limits.CALENDAR_TICKS / density)
        self.lead_steps = lead
        self.period_steps = period
        self.lead = Fraction(lead, self.steps)
        self.period = Fraction(period, self.steps) if repeats else None

    @classmethod
    def of(cls, beats: Sequence[Beat]) -> "Timetable":
        return cls(beats)

    def block(self, start: int, end: int) -> Block:
        inside = self._changes[bisect_right(self._changes, start) : bisect_left(self._changes, end)]
        blocks = [self._nest(a).block(a, b) for a, b in pairwise([start, *inside, end]) if a < b]
        return blocks[0] if len(blocks) == 1 else Series(tuple(blocks))

    @cached_property
    def opening_block(self) -> Block:
        """It leaves out a tick at time 0."""
        return self.block(0, self.lead_steps)

    @cached_property
    def cycle_block(self) -> Block:
        return self.block(self.lead_steps, self.lead_steps + (self.period_steps if self.period else 0))

    @cached_property
    def kind_of(self) -> dict[Together, int]:
        gaps = distinct_gaps(Series((self.opening_block, self.cycle_block)), set())
        ticks = dict.fromkeys([self.ticking(0), *(gap.tick for gap in gaps)])
        return {tick: kind for kind, tick in enumerate(filter(None, ticks))}

    @property
    def kinds(self) -> tuple[Together, ...]:
        """The beats that tick together."""
        return tuple(self.kind_of)

    def ticking(self, time: int) -> Together:
        return frozenset(
            index
            for index, (first, step) in enumerate(self._beats)
            if time == first or (step and time > first and not (time - first) % step)
        )

    def kind_at(self, time: Fraction, settled: bool) -> int:
        """The kind of the tick at a time, or -1 if there is none."""
        whole, rest = divmod(time.numerator * self.steps, time.denominator)
        if settled:
            whole = self.lead_steps + self.period_steps + (whole - self.lead_steps) % self.period_steps
        return -1 if rest else self.kind_of.get(self.ticking(whole), -1)

    def inner_ticks(self, start: Fraction, end: Fraction) -> tuple[int, int] | None:
        """In steps, the first and the last tick strictly between two times, if there is any."""
        low = start.numerator * self.steps // start.denominator + 1
        high = -(-end.numerator * self.steps // end.denominator) - 1
        found = []
        for first, step in self._beats:
            earliest = low + (first - low) % step if step and first < low else first
            if low <= earliest <= high:
                found += [earliest, high - (high - first) % step if step else first]
        return (min(found), max(found)) if found else None

    @cached_property
    def opening(self) -> Ticks:
        """One by one, for those who cannot use the blocks."""
        return self._listed(Series((Gap(0, self.ticking(0)), self.opening_block)))

    @cached_property
    def cycle(self) -> Ticks:
        """The same, with times since the period began: above 0 and up to its end."""
        return self._listed(self.cycle_block)

    def _listed(self, block: Block) -> Ticks:
        if block.gaps > limits.CALENDAR_TICKS + 2 * len(self._beats) + 2:
            raise too_many_ticks()
        return tuple(
            (Fraction(start + gap.length, self.steps), self.kind_of[gap.tick])
            for start, gap in pieces(block, 0, inf)
            if isinstance(gap, Gap) and gap.tick
        )

    def _nest(self, time: int) -> Nest:
        since = self._changes[bisect_right(self._changes, time) - 1]
        if since not in self._nests:
            going = ((first, step) for first, step in self._beats if step and first - step <= since)
            self._nests[since] = Nest(levels_of(going), self.ticking)
        return self._nests[since]
