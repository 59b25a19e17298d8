"""The instants at which fixed clocks tick. Times are exact fractions, so that ticks coincide or do not."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import gcd, lcm

from dft import limits
from dft.exact import Beat


def common_period(periods: Iterable[Fraction]) -> Fraction:
    listed = list(periods)
    return Fraction(lcm(*(p.numerator for p in listed)), gcd(*(p.denominator for p in listed)))


@dataclass(frozen=True)
class Timetable:
    """Ticks up to and including `lead` happen once. Those after it repeat with the `period`.

    If one period has too many ticks to list, `period` is None and nothing is known past `lead`.
    """

    lead: Fraction
    period: Fraction | None
    opening: tuple[tuple[Fraction, int], ...]  # Each tick's time, and its kind.
    cycle: tuple[tuple[Fraction, int], ...]  # Times since the period began, above 0 and up to its end.
    kinds: tuple[frozenset[int], ...]  # The beats that tick together.

    def kind_at(self, time: Fraction, settled: bool) -> int:
        """The kind of the tick at a time, or -1 if there is none."""
        if self.period is not None and (settled or time > self.lead):
            time = self.lead + ((time - self.lead) % self.period or self.period)
        return self._kinds_by_time.get(time, -1)

    @cached_property
    def _kinds_by_time(self) -> dict[Fraction, int]:
        return dict(self.opening) | {self.lead + time: kind for time, kind in self.cycle}

    @classmethod
    def of(cls, beats: Sequence[Beat]) -> "Timetable":
        periods = [beat.period for beat in beats if beat.period]
        lead = max(max(beat.first - (beat.period or 0) for beat in beats), Fraction(0))
        period: Fraction | None = common_period(periods) if periods else lead or Fraction(1)
        assert period is not None
        end, density = lead + period, sum(1 / period for period in periods)
        if end * density > limits.CALENDAR_TICKS:
            lead = end = limits.CALENDAR_TICKS / Fraction(density)
            period = None
        unit = lcm(*(time.denominator for beat in beats for time in beat if time))
        ticking: dict[int, list[int]] = {}
        for index, (first, step) in enumerate(beats):
            stop = int(end * unit) + 1
            for time in range(int(first * unit), stop, int(step * unit) if step else stop):
                ticking.setdefault(time, []).append(index)
        kinds: dict[frozenset[int], int] = {}
        ticks = [
            (Fraction(time, unit), kinds.setdefault(frozenset(together), len(kinds)))
            for time, together in sorted(ticking.items())
        ]
        opening = tuple(tick for tick in ticks if tick[0] <= lead)
        cycle = tuple((time - lead, kind) for time, kind in ticks[len(opening) :])
        return cls(lead, period, opening, cycle, tuple(kinds))
