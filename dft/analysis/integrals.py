"""Integrals over time of curves that are smooth between known instants, to a relative 1e-11."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dft import limits
from dft.analysis.curves.base import Scales
from dft.arrays import Floats, Ints
from dft.errors import LimitError
from dft.exact import RELIABLE, ZERO
from dft.markov.calendar import no_common_period
from dft.markov.instants import Instants
from dft.markov.timetable import Timetable

Integrand = Callable[[Instants], Floats]  # One row for each quantity, one column for each instant.
Remainder = Callable[[float], Floats | float]  # A bound on the integral from a time to infinity.

_POINTS = 20
_CYCLES_SAMPLED = 16
_TOLERANCE = 1e-11
_LEFT_OUT = 1e-12  # The share of an endless integral that may lie past its last panel.
_MOST_PANELS = 400_000
_PANELS_AT_ONCE = 1_000  # Over all points. With more, a sweep of a large tree waits for fresh memory.


class _Span(NamedTuple):
    """A stretch with no tick or corner inside it."""

    owner: int  # The result that it adds to.
    start: Fraction
    end: Fraction


def not_converged() -> LimitError:
    return LimitError("an integral over time did not converge within the limit on work", "use dftc simulate")


def check_mass(integrated: Floats, unreliability: Floats) -> None:
    """A peak of the density that fell between the integral's points shows here."""
    if (np.abs(integrated - unreliability) > 1e-9 * unreliability + RELIABLE).any():
        raise not_converged()


@cache
def gauss(count: int = _POINTS) -> tuple[Floats, Floats]:
    """Points in (0, 1), and columns that give the mean and the two highest Legendre coefficients."""
    steps = np.arange(1, count)
    points, vectors = np.linalg.eigh(np.diag(steps / np.sqrt(4 * steps**2 - 1), -1))
    return (points + 1) / 2, (vectors[0] * vectors[[0, max(count - 2, 0), count - 1]]).T


def combined(scales: Sequence[Scales]) -> Scales:
    return Scales(
        sum(scale.fastest for scale in scales),
        tuple(sorted({corner for scale in scales for corner in scale.corners})),
        tuple(dict.fromkeys(beat for scale in scales for beat in scale.beats)),
        max((scale.phases for scale in scales), default=1),
    )


class Integrator:
    def __init__(
        self,
        integrand: Integrand,
        scales: Scales,
        jumps: Integrand | None = None,
        before: bool = False,
        points: int = 1,
    ) -> None:
        """`jumps` gives what is added at the very instant of a tick or a corner.

        A stretch holds the jump at its end and not that at its start; with `before`, the other way round.
        """
        self.integrand = integrand
        self.scales = scales
        self.jumps = jumps
        self.before = before
        self.panels_at_once = max(1, _PANELS_AT_ONCE // points)
        self.timetable = Timetable.of(scales.beats) if scales.beats else None

    def up_to(self, instants: Instants) -> Floats:
        """From 0 to each of the times."""
        times = instants.exactly()
        ends = sorted({ZERO, *times})
        totals = np.cumsum(np.pad(self._between(ends), ((0, 0), (1, 0))), axis=1)
        position = {end: index for index, end in enumerate(ends)}
        return totals[:, [position[time] for time in times]]

    def long_run_mean(self) -> Floats:
        table = self.timetable
        if table is None:
            return self.integrand(Instants.long_run())[:, 0]
        if table.period is None:
            raise no_common_period()
        spans = [_Span(0, table.lead + start, table.lead + end) for start, end in pairwise(self._cycle_edges)]
        mean: Floats = self._over(spans, 1, settled=True)[:, 0] / float(table.period)
        return mean

    def for_ever(self, remainder: Remainder, costly: bool, mostly_done: float = 0.0) -> Floats:
        """From 0 until the bound on what is left is negligible. With `costly`, it does not reach far ahead."""
        firsts = [float(beat.first + (beat.period or 0)) for beat in self.scales.beats]
        start = 0.0
        end = 16 / self.scales.fastest if self.scales.fastest else max(firsts, default=1.0)
        if not costly and not self.scales.beats:
            end = max(end, mostly_done)
        total: Floats | float = 0.0
        while end < 1e300:
            total = total + self._between([Fraction(start), Fraction(end)], np.abs(total))[:, 0]
            if (remainder(end) <= _LEFT_OUT * total + 1e-300).all():
                return total
            start = end
            end *= 1.5 if costly else 64
        raise not_converged()

    def _between(self, ends: list[Fraction], known: Floats | float = 0.0) -> Floats:
        """From each end to the next. Errors are measured against each piece plus what is `known`."""
        corners = self.scales.corners
        spans: list[_Span] = []
        for owner, (start, end) in enumerate(pairwise(ends)):
            inside = corners[bisect_right(corners, start) : bisect_left(corners, end)]
            spans += [_Span(owner, *edges) for edges in pairwise([start, *inside, end])]
        if self.timetable is None:
            return self._over(spans, len(ends) - 1, known)
        return self._on_calendar(spans, len(ends) - 1, known)

    def _over(
        self, spans: list[_Span], count: int, known: Floats | float = 0.0, settled: bool = False
    ) -> Floats:
        if self.timetable and len(spans) > limits.CALENDAR_TICKS:
            raise not_converged()
        if not spans:
            return np.zeros((len(self.integrand(Instants.of([ZERO]))), count))
        owners = np.array([span.owner for span in spans])

        def values(span: Ints, offsets: Floats) -> Floats:
            used, which = np.unique(span, return_inverse=True)
            return self.integrand(
                Instants.after(tuple(spans[i].start for i in used), which, offsets, settled)
            )

        panels = [(index, *panel) for index, span in enumerate(spans) for panel in self._graded(span)]
        totals = _refined(panels, owners, count, values, known, self.panels_at_once)
        if self.jumps is not None:
            ends = Instants.of([span.start if self.before else span.end for span in spans])
            np.add.at(totals.T, owners, self.jumps(replace(ends, settled=settled)).T)
        return totals

    def _graded(self, span: _Span) -> Iterator[tuple[float, float]]:
        """Offsets from its start. Fast changes have died down by the time that panels grow."""
        shortest = 4 / self.scales.fastest if self.scales.fastest else math.inf
        growth = min(3.0, 30 / math.sqrt(self.scales.phases))
        elapsed = 0.0 if self.timetable else float(span.start)  # A tick sets off fast changes anew.
        done = 0.0
        length = float(span.end - span.start)
        while done < length:
            following = min(length, done + max(growth * (elapsed + done), shortest))
            yield done, following
            done = following

    @cached_property
    def _cycle_edges(self) -> list[Fraction]:
        assert self.timetable is not None and self.timetable.period is not None
        return sorted({ZERO, *(time for time, _ in self.timetable.cycle), self.timetable.period})

    def _on_calendar(self, stretches: list[_Span], count: int, known: Floats | float) -> Floats:
        """Whole periods are summed from a sample of them, and the rest span by span."""
        table = self.timetable
        assert table is not None
        if table.period is None and stretches and stretches[-1].end >= table.lead:
            raise no_common_period()
        opening = [*(time for time, _ in table.opening), table.lead]
        spans: list[_Span] = []
        ranges: list[tuple[int, int, int]] = []
        for owner, start, end in stretches:
            edges = {start, end, *opening[bisect_right(opening, start) : bisect_left(opening, end)]}
            first = last = 0
            whole = None
            if table.period is not None and end > table.lead:
                first = max(0, math.ceil((start - table.lead) / table.period))
                last = (end - table.lead) // table.period
                for cycle in {max(first - 1, 0), last} - ({first} if first < last else set()):
                    ticks = (table.lead + cycle * table.period + time for time in self._cycle_edges)
                    edges.update(time for time in ticks if start < time < end)
                if first < last:
                    whole = table.lead + first * table.period
                    edges.update((whole, table.lead + last * table.period))
            spans += [_Span(owner, *span) for span in pairwise(sorted(edges)) if span[0] != whole]
            while first < last:
                ranges.append((owner, first, min(last, max(2 * first, first + _CYCLES_SAMPLED))))
                first = ranges[-1][2]
        totals = self._over(spans, count, known)
        self._add_cycles(totals, ranges, known)
        return totals

    def _add_cycles(self, totals: Floats, ranges: list[tuple[int, int, int]], known: Floats | float) -> None:
        """One period's integral is a smooth function of the period's number, so a polynomial can stand in."""
        assert self.timetable is not None
        lead = self.timetable.lead
        period = self.timetable.period
        while ranges:
            assert period is not None
            rules = [_sum_rule(last - first) for _, first, last in ranges]
            starts = [
                lead + (first + cycle) * period
                for (_, first, _), (sample, _) in zip(ranges, rules, strict=True)
                for cycle in sample
            ]
            spans = [
                _Span(cycle, start + a, start + b)
                for cycle, start in enumerate(starts)
                for a, b in pairwise(self._cycle_edges)
            ]
            cycles = float(sum(last - first for _, first, last in ranges))
            per_cycle = self._over(spans, len(starts), known / cycles)
            cuts = np.cumsum([len(sample) for sample, _ in rules])[:-1]
            sums = [
                values @ rule
                for values, (_, rule) in zip(np.split(per_cycle, cuts, axis=1), rules, strict=True)
            ]
            scale = np.abs(totals) + np.reshape(known, (-1, 1))
            for (owner, _, _), found in zip(ranges, sums, strict=True):
                scale[:, owner] += np.abs(found[:, 0])
            unsure = []
            for (owner, first, last), found in zip(ranges, sums, strict=True):
                noise = RELIABLE * float((last - first) * period)
                if (np.abs(found[:, 1:]).sum(axis=1) <= 5 * _TOLERANCE * scale[:, owner] + noise).all():
                    totals[:, owner] += found[:, 0]
                else:
                    unsure += [(owner, first, (first + last) // 2), (owner, (first + last) // 2, last)]
            ranges = unsure


def _refined(
    panels: list[tuple[int, float, float]],
    owners: Ints,
    count: int,
    values: Callable[[Ints, Floats], Floats],
    known: Floats | float,
    at_once: int,
) -> Floats:
    """Split each panel until its highest coefficients are negligible beside the result that it adds to."""
    points, functionals = gauss()
    span, left, right = (np.array(column) for column in zip(*panels, strict=True))
    totals = np.zeros((0, count))
    spent = 0
    while span.size:
        if (spent := spent + span.size) > _MOST_PANELS:
            raise not_converged()
        width = right - left
        parts = []
        for first in range(0, span.size, at_once):
            some = slice(first, first + at_once)
            offsets = left[some, None] + width[some, None] * points
            found = values(np.repeat(span[some], _POINTS), offsets.ravel())
            if not np.isfinite(found).all():
                raise not_converged()
            parts.append(found.reshape(len(found), -1, _POINTS) @ functionals * width[some, None])
        found = np.concatenate(parts, axis=1)
        owner = owners[span]
        totals = totals if len(totals) else np.zeros((len(found), count))
        scale = np.abs(totals) + np.reshape(known, (-1, 1))
        np.add.at(scale.T, owner, np.abs(found[:, :, 0]).T)
        # A span may start at a pole, whose mass the coefficients understate.
        tolerance = np.where(left == 0, _TOLERANCE / 30, _TOLERANCE)
        errors = np.abs(found[:, :, 1:]).sum(axis=2)
        good = (errors <= tolerance * scale[:, owner] + RELIABLE * width).all(axis=0)
        good |= width <= 1e-14 * right
        np.add.at(totals.T, owner[good], found[:, good, 0].T)
        span = span[~good]
        left = left[~good]
        right = right[~good]
        middle = left + (right - left) / np.where(left == 0, 8, 2)
        span = np.tile(span, 2)
        left = np.concatenate([left, middle])
        right = np.concatenate([middle, right])
    return totals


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
