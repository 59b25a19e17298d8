"""The highest values of curves that are smooth between known instants, to a relative 1e-10.

On a panel of a span, and over the cycles of a run, a polynomial stands in for the curve. Its maximum is
taken once it fits; a piece is passed over only if it stays far below a value already seen.
"""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from dft.analysis.curves.base import Scales
from dft.analysis.integrals import Integrand
from dft.analysis.stretches import Cycles, Span, add_block, batches, cut, graded, sampled, whole_period
from dft.arrays import Bools, Floats, Ints
from dft.errors import LimitError
from dft.exact import RELIABLE
from dft.markov.blocks import Block
from dft.markov.instants import Instants
from dft.markov.timetable import Timetable

TOLERANCE = 1e-10
_POINTS = 20
_MARGIN = 100  # A polynomial that does not fit yet may be off by this many times its misfit.
_WIDTHS = 2.0  # Of the narrowest possible peak, between the cycles that are sampled.
_GRID = np.cos(np.linspace(np.pi, 0, 129))
_MOST_WORK = 3_000_000  # Spans and panels.
_PANELS_AT_ONCE = 1_000


def no_maximum() -> LimitError:
    return LimitError(
        "the search for the peak did not end within the limit on work",
        "ask for earlier times, or plot the probability",
    )


class Search:
    """Arrays have a row for each quantity. A floor is a value already seen, below which nothing matters."""

    def __init__(
        self, curve: Integrand, scales: Scales, only_rises: bool, points: int, settled: bool = False
    ) -> None:
        """With `only_rises`, the curves never fall between ticks."""
        self.curve = curve
        self.scales = scales
        self.only_rises = only_rises
        self.settled = settled
        self.panels_at_once = max(1, _PANELS_AT_ONCE // points)
        self.timetable = Timetable.of(scales.beats) if scales.beats else None
        self._work = 0

    def between(self, ends: list[Fraction], floors: Floats) -> Floats:
        """From each end until just before the next, or its floor if that is higher."""
        return self._highest(*cut(ends, self.scales.corners, self.timetable), floors)

    def in_a_period(self, floors: Floats) -> Floats:
        assert self.timetable is not None
        return self._highest(*whole_period(self.timetable), floors)

    def _highest(self, spans: list[Span], runs: list[Cycles], floors: Floats) -> Floats:
        best = floors.copy()
        self._in_spans(spans, best)
        self._in_runs(runs, best)
        return best

    def _in_spans(self, spans: list[Span], best: Floats) -> Floats:
        """For each span the value at its start, that before its end, and the highest. It raises `best`."""
        self._spend(len(spans))
        if not spans:
            return np.zeros((len(best), 0, 3))
        owners = np.array([span.owner for span in spans])
        late = self._at(Instants.of([span.end for span in spans], before=True))
        early = late if self.only_rises else self._at(Instants.of([span.start for span in spans]))
        highest = np.maximum(early, late)
        np.maximum.at(best.T, owners, highest.T)
        if not self.only_rises:
            self._inside(spans, owners, highest, best)
        return np.stack([early, late, highest], axis=2)

    def _inside(self, spans: list[Span], owners: Ints, highest: Floats, best: Floats) -> None:
        panels = [(at, *panel) for at, span in enumerate(spans) for panel in graded(span, self.scales)]
        while panels:
            some = panels[-self.panels_at_once :]
            del panels[-self.panels_at_once :]
            self._spend(len(some))
            span, left, right = (np.array(column) for column in zip(*some, strict=True))
            shares, transform = _chebyshev_points()
            offsets = left[:, None] + (right - left)[:, None] * shares
            used, which = np.unique(np.repeat(span, _POINTS), return_inverse=True)
            starts = tuple(spans[index].start for index in used)
            values = self._at(Instants.after(starts, which, offsets.ravel(), self.settled))
            values = values.reshape(len(best), -1, _POINTS)
            coefficients = values @ transform
            misfit = np.abs(coefficients[..., -2:]).sum(axis=-1)
            found, is_done = _judged(values, coefficients, misfit, best[:, owners[span]])
            np.maximum.at(highest.T, span, found.T)
            np.maximum.at(best.T, owners[span], found.T)
            for index in np.flatnonzero(~is_done.all(axis=0) & (right - left > 1e-14 * right + 1e-300)):
                at, start, end = some[index]
                middle = start + (end - start) / (2 if start else 8)  # A span may start at a pole.
                panels += [(at, start, middle), (at, middle, end)]

    def _in_runs(self, runs: list[Cycles], best: Floats) -> list[Floats]:
        """For each run the traits of its first cycle, of its last, and the highest of each. It raises `best`."""
        found = [np.empty(0)] * len(runs)
        alike: dict[Block, list[int]] = {}
        for index, run in enumerate(runs):
            alike.setdefault(run.cycle, []).append(index)
        for indices in alike.values():
            for index, traits in zip(indices, self._in_alike([runs[i] for i in indices], best), strict=True):
                found[index] = traits
        return found

    def _in_alike(self, runs: list[Cycles], best: Floats) -> list[Floats]:
        """Each trait is followed on its own, since the highest of them all could hide one that is catching up."""
        assert self.timetable is not None
        found: dict[int, Floats] = {}
        waiting = list(enumerate(runs))
        while waiting:
            samples = [sampled(run, self.scales, self.timetable.steps, _WIDTHS) for _, run in waiting]
            chosen = [
                (run, c) for (_, run), sample in zip(waiting, samples, strict=True) for c in sample.cycles
            ]
            traits = np.concatenate([self._traits(batch, best) for batch in batches(chosen)], axis=2)
            cuts = np.cumsum([len(sample.cycles) for sample in samples])[:-1]
            unsure = []
            for (index, run), sample, values in zip(
                waiting, samples, np.split(traits, cuts, axis=2), strict=True
            ):
                highest = values.max(axis=2)
                if len(sample.cycles) < run.size:
                    misfit = np.abs(values @ sample.misfits).max(axis=2) * 4
                    floors = best[:, run.owner, None]
                    highest, is_done = _judged(values, values @ sample.coefficients, misfit, floors, run.size)
                    if not is_done.all():
                        unsure += [(index, piece) for piece in run.refined(sample)]
                ends = [values[..., 0], values[..., sample.nodes - 1]]
                own = found.setdefault(index, np.stack([*ends, highest], axis=1))
                own[:, 2] = np.maximum(own[:, 2], highest)
                best[:, run.owner] = np.maximum(best[:, run.owner], highest.max(axis=1))
            waiting = unsure
        return [found[index].reshape(len(best), -1) for index in range(len(runs))]

    def _traits(self, cycles: list[tuple[Cycles, int]], best: Floats) -> Floats:
        """All that is found of the spans and runs in some equal cycles, which are the last axis."""
        assert self.timetable is not None
        spans: list[Span] = []
        runs: list[Cycles] = []
        for run, cycle in cycles:
            add_block(spans, runs, run.owner, run.start_of(cycle), run.cycle, self.timetable.steps)
        shape = len(best), len(cycles), -1
        found = [self._in_spans(spans, best).reshape(shape)] if spans else []
        if runs:
            found.append(np.concatenate(self._in_runs(runs, best), axis=1).reshape(shape))
        return np.concatenate(found, axis=2).swapaxes(1, 2)

    def _at(self, instants: Instants) -> Floats:
        values = self.curve(replace(instants, settled=self.settled))
        if not np.isfinite(values).all():
            raise no_maximum()
        return values

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise no_maximum()


@cache
def _chebyshev_points() -> tuple[Floats, Floats]:
    """Points in (0, 1), and the matrix that turns the values there into coefficients."""
    x = chebyshev.chebpts1(_POINTS)
    return (x + 1) / 2, np.linalg.inv(chebyshev.chebvander(x, _POINTS - 1)).T.astype(np.float64)


@cache
def _on_grid(terms: int) -> tuple[Floats, Floats]:
    """Matrices that turn coefficients into the values on the grid, and into the slopes there."""
    identity = np.eye(terms)
    heights = np.asarray(chebyshev.chebval(_GRID, identity), dtype=np.float64)
    slopes = np.asarray(chebyshev.chebval(_GRID, chebyshev.chebder(identity)), dtype=np.float64)
    return heights, slopes


def _judged(
    values: Floats, coefficients: Floats, misfit: Floats, floors: Floats, cycles: int | None = None
) -> tuple[Floats, Bools]:
    """For each polynomial: the highest value that is known to be reached, and whether no higher one can matter.

    With `cycles`, only so many evenly spaced points count.
    """
    found = values.max(axis=-1)
    floors = np.maximum(floors, found)
    terms = coefficients.shape[-1]
    heights, slopes = (coefficients @ matrix for matrix in _on_grid(terms))
    between_grid_points = np.abs(coefficients) @ np.arange(terms) ** 2 * (np.pi / len(_GRID)) ** 2
    most = heights.max(axis=-1) + between_grid_points
    fits = misfit <= TOLERANCE * floors + RELIABLE
    found = np.where(fits, np.maximum(found, heights[..., [0, -1]].max(axis=-1)), found)
    turns = ((slopes[..., :-1] > 0) & (slopes[..., 1:] <= 0)).any(axis=-1)
    for index in zip(*np.nonzero(fits & turns & (most > found + TOLERANCE / 100 * floors)), strict=True):
        found[index] = max(found[index], _summit(coefficients[index], cycles))
    return found, fits | (np.maximum(most, found) + _MARGIN * misfit < floors)


def _summit(coefficients: Floats, cycles: int | None) -> float:
    slope = chebyshev.chebder(coefficients)
    slope = chebyshev.chebtrim(slope, 1e-13 * np.abs(slope).max())
    x = np.clip(np.append(chebyshev.chebroots(slope).real, 1.0), -1, 1)
    if cycles is not None and cycles < 1e15:
        place = (x + 1) / 2 * (cycles - 1)
        x = np.concatenate([np.floor(place), np.ceil(place)]) * 2 / (cycles - 1) - 1
    return float(chebyshev.chebval(x, coefficients).max())
