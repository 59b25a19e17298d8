"""Integrals over time of curves that are smooth between known instants, to a relative 1e-11."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from dft import limits
from dft.analysis.curves.base import Scales
from dft.analysis.stretches import Cycles, Span, add_block, batches, cut, graded, sampled, whole_period
from dft.arrays import Floats, Ints
from dft.errors import LimitError
from dft.exact import RELIABLE, ZERO
from dft.markov.instants import Instants
from dft.markov.timetable import Timetable

Integrand = Callable[[Instants], Floats]  # One row for each quantity, one column for each instant.
Remainder = Callable[[float], Floats | float]  # A bound on the integral from a time to infinity.

_POINTS = 20
_TOLERANCE = 1e-11
_LEFT_OUT = 1e-12  # The share of an endless integral that may lie past its last panel.
_MOST_PANELS = 400_000
_MOST_SPANS = 5_000_000  # In all the cycles that one integral samples.
_PANELS_AT_ONCE = 1_000  # Over all points. With more, a sweep of a large tree waits for fresh memory.


def not_converged() -> LimitError:
    return LimitError("an integral over time did not converge within the limit on work", "use dftc simulate")


def check_mass(integrated: Floats, unreliability: Floats, error: float = 0.0) -> None:
    """A peak of the density that fell between the integral's points shows here. `error` is the curves' own."""
    if (np.abs(integrated - unreliability) > (1e-9 + error) * unreliability + RELIABLE).any():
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
        max((scale.counted for scale in scales), default=0),
        sum(scale.after_ticks for scale in scales),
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
        self._spans_left = _MOST_SPANS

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
        spans, runs = whole_period(table)
        assert table.period is not None
        mean: Floats = self._total(spans, runs, 1, 0.0, settled=True)[:, 0] / float(table.period)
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
        spans, runs = cut(ends, self.scales.corners, self.timetable)
        if not self.before or self.jumps is None or len(ends) == 1:
            return self._total(spans, runs, len(ends) - 1, known)
        totals = self._total(spans, runs, len(ends) - 1, known, open_at=frozenset(ends))
        return totals + self.jumps(Instants.of(ends[:-1]))

    def _total(
        self,
        spans: list[Span],
        runs: list[Cycles],
        count: int,
        known: Floats | float,
        settled: bool = False,
        open_at: frozenset[Fraction] = frozenset(),
    ) -> Floats:
        """For each of `count` owners. It leaves out the jumps at `open_at`, which lie in no run."""
        totals = self._over(spans, count, known, settled)
        closed = [span for span in spans if span.end not in open_at] if open_at else spans
        if self.jumps is not None and closed:
            ends = replace(Instants.of([span.end for span in closed]), settled=settled)
            np.add.at(totals.T, [span.owner for span in closed], self.jumps(ends).T)
        while runs:
            runs = self._add_cycles(totals, runs, known, settled)
        return totals

    def _over(self, spans: list[Span], count: int, known: Floats | float, settled: bool) -> Floats:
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

        panels = [(at, *panel) for at, span in enumerate(spans) for panel in graded(span, self.scales)]
        return _refined(panels, owners, count, values, known, self.panels_at_once)

    def _add_cycles(
        self, totals: Floats, runs: list[Cycles], known: Floats | float, settled: bool
    ) -> list[Cycles]:
        """A cycle's integral is a smooth function of the cycle's number, so a polynomial can stand in.

        Returns the runs for which it could not, in smaller pieces.
        """
        assert self.timetable is not None
        steps = self.timetable.steps
        samples = [sampled(run, self.scales, steps) for run in runs]
        chosen = [(run, cycle) for run, sample in zip(runs, samples, strict=True) for cycle in sample.cycles]
        cycles = float(sum(run.size for run in runs))
        per_cycle = np.concatenate(
            [self._each(batch, known / cycles, settled) for batch in batches(chosen)], axis=1
        )
        cuts = np.cumsum([len(sample.cycles) for sample in samples])[:-1]
        sums = []
        errors = []
        scale = np.abs(totals) + np.reshape(known, (-1, 1))
        for run, sample, values in zip(runs, samples, np.split(per_cycle, cuts, axis=1), strict=True):
            sums.append(values @ sample.weights)
            errors.append(np.abs(values @ sample.misfits) @ sample.stands_for)
            scale[:, run.owner] += np.abs(sums[-1])
        unsure = []
        for run, sample, found, error in zip(runs, samples, sums, errors, strict=True):
            noise = RELIABLE * (run.size * run.cycle.length / steps)
            if (error <= 5 * _TOLERANCE * scale[:, run.owner] + noise).all():
                totals[:, run.owner] += found
            else:
                unsure += run.refined(sample)
        return unsure

    def _each(self, cycles: list[tuple[Cycles, int]], known: Floats | float, settled: bool) -> Floats:
        """Over each of some cycles of runs."""
        assert self.timetable is not None
        spans: list[Span] = []
        inner: list[Cycles] = []
        for owner, (run, cycle) in enumerate(cycles):
            add_block(spans, inner, owner, run.start_of(cycle), run.cycle, self.timetable.steps)
        self._spans_left -= len(spans)
        if self._spans_left < 0:
            raise not_converged()
        return self._total(spans, inner, len(cycles), known, settled)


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
