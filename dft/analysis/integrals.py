"""Integrals over time of curves that are smooth between known instants, to a relative 1e-11."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np

from dft import limits
from dft.analysis.curves import Scales
from dft.arrays import Floats, Ints
from dft.errors import LimitError
from dft.markov.calendar import no_common_period
from dft.markov.instants import Instants
from dft.markov.timetable import Beat, Timetable, exact

Integrand = Callable[[Instants], Floats]  # One row for each quantity, one column for each instant.

_POINTS, _CYCLES_SAMPLED = 20, 16
_TOLERANCE = 1e-11
_MOST_PANELS = 400_000
_PANELS_AT_ONCE = 2_000


def _not_converged() -> LimitError:
    return LimitError("an integral over time did not converge within the limit on work; use dftc simulate")


@cache
def _gauss() -> tuple[Floats, Floats]:
    """Points in (0, 1), and columns that give the mean and the two highest Legendre coefficients."""
    steps = np.arange(1, _POINTS)
    points, vectors = np.linalg.eigh(np.diag(steps / np.sqrt(4 * steps**2 - 1), -1))
    return (points + 1) / 2, (vectors[0] * vectors[[0, -2, -1]]).T


def combined(scales: Sequence[Scales]) -> Scales:
    return Scales(
        sum(scale.fastest for scale in scales),
        max((scale.slowest for scale in scales), default=0.0),
        tuple(sorted({corner for scale in scales for corner in scale.corners})),
        tuple(dict.fromkeys(beat for scale in scales for beat in scale.beats)),
    )


class Integrator:
    def __init__(self, integrand: Integrand, scales: Scales, floor: float = 1e-290) -> None:
        """Errors below `floor` per unit of time are rounding noise, and are not chased."""
        self.integrand, self.scales, self.floor = integrand, scales, floor
        self.timetable = Timetable.of(scales.beats) if scales.beats else None
        if scales.beats and scales.corners:
            self.timetable = Timetable.of([*scales.beats, *(Beat(exact(c), None) for c in scales.corners)])

    def up_to(self, times: Floats) -> Floats:
        """From 0 to each of the times."""
        ends = np.unique(np.append(times, 0.0))
        pieces = self._between(ends.tolist())
        totals = np.cumsum(np.pad(pieces, ((0, 0), (1, 0))), axis=1)
        return totals[:, np.searchsorted(ends, times)]

    def long_run_mean(self) -> Floats:
        table = self.timetable
        if table is None:
            return self.integrand(Instants.long_run())[:, 0]
        if table.period is None:
            raise no_common_period()
        edges = [table.lead + time for time in self._cycle_edges()]
        mean: Floats = self._spans(list(pairwise(edges)), settled=True).sum(axis=1) / float(table.period)
        return mean

    def for_ever(self, falling: bool, costly: bool) -> Floats:
        """From 0 to infinity. With `falling`, the integrand never rises."""
        slowest = self.scales.slowest
        if not self.scales.fastest and not self.scales.beats:
            return 0 * self.integrand(Instants(np.zeros(1)))[:, 0]
        known = [*self.scales.corners, *(float(beat.first) for beat in self.scales.beats)]
        start, end = 0.0, 16 / self.scales.fastest if self.scales.fastest else 2 * max(known) + 1
        total: Floats | float = 0.0
        if not costly and math.isfinite(slowest):
            end = max(end, 64 * slowest)
        while end < 1e300:
            total = total + self._between([start, end], np.abs(total))[:, 0]
            if end > 200 * slowest:
                return total
            last = np.abs(self.integrand(Instants(np.array([end])))[:, 0])
            if falling and math.isfinite(slowest) and (last * slowest * 100 <= 1e-12 * total).all():
                return total
            if (falling or (total.any() and math.isinf(slowest))) and (last <= self.floor).all():
                return total
            start, end = end, end * (1.5 if costly else 64)
        if np.any(total):
            raise _not_converged()
        return np.asarray(total)

    def _between(self, ends: list[float], known: Floats | float = 0.0) -> Floats:
        """From each end to the next. Errors are measured against each piece plus what is `known`."""
        if self.timetable is not None:
            return self._on_calendar(list(map(exact, ends)))
        panels = [
            (index, a, b)
            for index, (start, end) in enumerate(pairwise(ends))
            for left, right in pairwise([start, *(c for c in self.scales.corners if start < c < end), end])
            for a, b in self._graded(left, right)
        ]
        return self._refine(panels, len(ends) - 1, lambda _, times: Instants(times), known)

    def _graded(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Fast changes have died down by the time that panels grow."""
        shortest = 4 / self.scales.fastest if self.scales.fastest else math.inf
        while start < end:
            following = min(end, max(4 * start, shortest))
            yield start, following
            start = following

    def _spans(self, spans: list[tuple[Fraction, Fraction]], settled: bool = False) -> Floats:
        if len(spans) > limits.CALENDAR_TICKS:
            raise _not_converged()
        panels = [
            (i, a, b)
            for i, (start, end) in enumerate(spans)
            for a, b in self._graded(0.0, float(end - start))
        ]

        def instants(span: Ints, offsets: Floats) -> Instants:
            used, which = np.unique(span, return_inverse=True)
            return Instants.after(tuple(spans[index][0] for index in used), which, offsets, settled)

        return self._refine(panels, len(spans), instants, 0.0)

    def _refine(
        self,
        panels: list[tuple[int, float, float]],
        count: int,
        instants: Callable[[Ints, Floats], Instants],
        known: Floats | float,
    ) -> Floats:
        """Split each panel until its highest coefficients are negligible beside the piece that it is in."""
        if not panels:
            return np.zeros((len(self.integrand(Instants(np.zeros(1)))), count))
        points, functionals = _gauss()
        piece, left, right = (np.array(column) for column in zip(*panels, strict=True))
        totals, spent = np.zeros((0, count)), 0
        while piece.size:
            if (spent := spent + piece.size) > _MOST_PANELS:
                raise _not_converged()
            width, parts = right - left, []
            for first in range(0, piece.size, _PANELS_AT_ONCE):
                some = slice(first, first + _PANELS_AT_ONCE)
                times = left[some, None] + width[some, None] * points
                values = self.integrand(instants(np.repeat(piece[some], _POINTS), times.ravel()))
                parts.append(values.reshape(len(values), -1, _POINTS) @ functionals * width[some, None])
            found = np.concatenate(parts, axis=1)
            if not np.isfinite(found).all():
                raise _not_converged()
            totals = totals if len(totals) else np.zeros((len(found), count))
            scale = np.abs(totals) + np.reshape(known, (-1, 1))
            np.add.at(scale.T, piece, np.abs(found[:, :, 0]).T)
            good = (
                np.abs(found[:, :, 1:]).sum(axis=2) <= _TOLERANCE * scale[:, piece] + self.floor * width
            ).all(axis=0)
            good |= width <= 1e-14 * right
            np.add.at(totals.T, piece[good], found[:, good, 0].T)
            piece, left, right = piece[~good], left[~good], right[~good]
            middle = left + (right - left) / np.where(left == 0, 8, 2)
            piece, left, right = (
                np.tile(piece, 2),
                np.concatenate([left, middle]),
                np.concatenate([middle, right]),
            )
        return totals

    def _cycle_edges(self) -> list[Fraction]:
        assert self.timetable is not None and self.timetable.period is not None
        return sorted({Fraction(0), *(time for time, _ in self.timetable.cycle), self.timetable.period})

    def _on_calendar(self, ends: list[Fraction]) -> Floats:
        """Whole periods are summed from a sample of them, and the rest span by span."""
        table = self.timetable
        assert table is not None
        if table.period is None and ends[-1] >= table.lead:
            raise no_common_period()
        spans: list[tuple[Fraction, Fraction]] = []
        owners: list[int] = []
        ranges: list[tuple[int, int, int]] = []
        for index, (start, end) in enumerate(pairwise(ends)):
            edges = {
                start,
                end,
                *(t for t in (*(t for t, _ in table.opening), table.lead) if start < t < end),
            }
            first = last = 0
            if table.period is not None and end > table.lead:
                first, last = (
                    max(0, math.ceil((start - table.lead) / table.period)),
                    (end - table.lead) // table.period,
                )
                for cycle in {max(first - 1, 0), last}:
                    ticks = (table.lead + cycle * table.period + time for time in self._cycle_edges())
                    edges.update(
                        time for time in ticks if start < time < end and cycle not in range(first, last)
                    )
                if first < last:
                    edges.update(table.lead + cycle * table.period for cycle in (first, last))
            whole = table.lead + first * table.period if table.period and first < last else None
            pieces = [span for span in pairwise(sorted(edges)) if span[0] != whole]
            spans, owners = spans + pieces, owners + [index] * len(pieces)
            while first < last:
                ranges.append((index, first, min(last, max(2 * first, first + _CYCLES_SAMPLED))))
                first = ranges[-1][2]
        found = self._spans(spans)
        totals = np.zeros((len(found), len(ends) - 1))
        np.add.at(totals.T, np.array(owners, dtype=np.intp), found.T)
        self._add_cycles(totals, ranges)
        return totals

    def _add_cycles(self, totals: Floats, ranges: list[tuple[int, int, int]]) -> None:
        """One period's integral is a smooth function of the period's number, so a polynomial can stand in."""
        assert self.timetable is not None
        lead, period = self.timetable.lead, self.timetable.period
        while ranges:
            assert period is not None
            within = list(pairwise(self._cycle_edges()))
            rules = [_sum_rule(last - first) for _, first, last in ranges]
            starts = [
                lead + (first + c) * period
                for (_, first, _), (sample, _) in zip(ranges, rules, strict=True)
                for c in sample
            ]
            found = self._spans([(start + a, start + b) for start in starts for a, b in within])
            per_cycle = found.reshape(len(found), -1, len(within)).sum(axis=2)
            cuts = np.cumsum([len(sample) for sample, _ in rules])[:-1]
            sums = [
                values @ rule
                for values, (_, rule) in zip(np.split(per_cycle, cuts, axis=1), rules, strict=True)
            ]
            scale, unsure = np.abs(totals), []
            for (index, _, _), found_sum in zip(ranges, sums, strict=True):
                scale[:, index] += np.abs(found_sum[:, 0])
            for (index, first, last), found_sum in zip(ranges, sums, strict=True):
                noise = self.floor * float((last - first) * period)
                if (np.abs(found_sum[:, 1:]).sum(axis=1) <= 5 * _TOLERANCE * scale[:, index] + noise).all():
                    totals[:, index] += found_sum[:, 0]
                else:
                    unsure += [(index, first, (first + last) // 2), (index, (first + last) // 2, last)]
            ranges = unsure


def _sum_rule(count: int) -> tuple[list[int], Floats]:
    """Which of `count` terms to sample, and columns that give their sum and the two highest coefficients."""
    if count <= 2 * _CYCLES_SAMPLED:
        return list(range(count)), np.eye(3)[[0] * count]
    shares = (1 - np.cos(np.linspace(0, np.pi, _CYCLES_SAMPLED))) / 2
    sample: list[int] = []
    for position, share in enumerate(shares):
        nearest = round(Fraction(share) * (count - 1))
        sample.append(min(max(nearest, position), count - _CYCLES_SAMPLED + position))
    x = np.array([(2 * term - (count - 1)) / count for term in sample])
    # Polynomials orthonormal over all the terms (Gram's): only the first has a sum.
    steps = np.arange(_CYCLES_SAMPLED)
    couplings = np.sqrt(steps**2 * (1 - (steps / float(count)) ** 2) / np.abs(4 * steps**2 - 1))
    basis = [np.zeros(len(x)), np.ones(len(x))]
    for degree in range(1, _CYCLES_SAMPLED):
        basis.append((x * basis[-1] - couplings[degree - 1] * basis[-2]) / couplings[degree])
    return sample, np.linalg.inv(np.array(basis[1:]))[:, [0, -2, -1]] * float(count)
