"""Cuts time into spans on which curves are smooth and runs of equal cycles, and chooses cycles to sample."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from dft.analysis.curves.base import Scales
from dft.arrays import Floats
from dft.markov.blocks import Block, Gap, pieces
from dft.markov.calendar import no_common_period
from dft.markov.timetable import Timetable

FEW_CYCLES = 12  # A run of no more is not worth sampling.
_SPANS_AT_ONCE = 10_000
_MOST_COUNTED = 2_000
_FULL_SAMPLE = 16
_SMALL_SAMPLE = 8  # Tried first where the run is short beside every rate.


class Span(NamedTuple):
    """A stretch with no tick or corner inside it."""

    owner: int  # The result that it adds to.
    start: Fraction
    end: Fraction


class Sample(NamedTuple):
    """Some cycles of a run. The matrices have a row for each, and are to multiply their values."""

    cycles: list[int]
    nodes: int  # The first so many fix a polynomial. The others check it.
    coefficients: Floats  # Chebyshev's, with the first cycle at -1 and the last at 1.
    weights: Floats  # They give the sum over the run.
    misfits: Floats  # Columns that give about 0 if the polynomial holds.
    stands_for: Floats  # For how many cycles each of those columns speaks.


class Cycles(NamedTuple):
    """The cycles from `first` up to `stop` of a run that begins at the step `origin`."""

    owner: int
    origin: int
    cycle: Block
    first: int
    stop: int
    is_rough: bool = False  # A small sample has failed.

    @property
    def size(self) -> int:
        return self.stop - self.first

    def start_of(self, cycle: int) -> int:
        return self.origin + (self.first + cycle) * self.cycle.length

    def refined(self, sample: Sample) -> list["Cycles"]:
        """What to try after the sample has failed. Fast changes come early in a run."""
        if sample.nodes < _FULL_SAMPLE:
            return [self._replace(is_rough=True)]
        middle = self.first + self.size // (8 if self.size > 8 * self.first else 2)
        return [self._replace(stop=middle, is_rough=True), self._replace(first=middle, is_rough=True)]


def cut(
    ends: Sequence[Fraction], corners: Sequence[Fraction], table: Timetable | None
) -> tuple[list[Span], list[Cycles]]:
    """From each end to the next is one owner. No run touches an end or a corner."""
    if table and table.period is None and len(ends) > 1 and ends[-1] >= table.lead:
        raise no_common_period()
    spans: list[Span] = []
    runs: list[Cycles] = []
    for owner, (early, late) in enumerate(pairwise(ends)):
        inside = corners[bisect_right(corners, early) : bisect_left(corners, late)]
        for start, end in pairwise([early, *inside, late]):
            if table is None or (ticks := table.inner_ticks(start, end)) is None:
                spans.append(Span(owner, start, end))
                continue
            first, last = ticks
            spans.append(Span(owner, start, Fraction(first, table.steps)))
            add_block(spans, runs, owner, first, table.block(first, last), table.steps)
            spans.append(Span(owner, Fraction(last, table.steps), end))
    return spans, runs


def whole_period(table: Timetable) -> tuple[list[Span], list[Cycles]]:
    if table.period is None:
        raise no_common_period()
    spans: list[Span] = []
    runs: list[Cycles] = []
    add_block(spans, runs, 0, table.lead_steps, table.cycle_block, table.steps)
    return spans, runs


def add_block(
    spans: list[Span], runs: list[Cycles], owner: int, start: int, block: Block, steps: int
) -> None:
    for begin, piece in pieces(block, start, FEW_CYCLES):
        if isinstance(piece, Gap):
            spans.append(Span(owner, Fraction(begin, steps), Fraction(begin + piece.length, steps)))
        else:
            runs.append(Cycles(owner, begin, piece.cycle, 0, piece.count))


def batches(cycles: list[tuple[Cycles, int]]) -> list[list[tuple[Cycles, int]]]:
    """Some cycles of runs, in groups that are small enough to write out."""
    longest = max(sum(1 for _ in pieces(cycle, 0, FEW_CYCLES)) for cycle in {run.cycle for run, _ in cycles})
    size = max(1, _SPANS_AT_ONCE // longest)
    return [cycles[first : first + size] for first in range(0, len(cycles), size)]


def graded(span: Span, scales: Scales) -> Iterator[tuple[float, float]]:
    """Panels, as offsets from its start. Fast changes have died down by the time that panels grow."""
    shortest = 4 / scales.fastest if scales.fastest else math.inf
    after_tick = 4 / scales.after_ticks if scales.after_ticks else math.inf  # A tick sets some off anew.
    growth = min(3.0, 30 / math.sqrt(scales.phases))
    elapsed = float(span.start)
    done = 0.0
    length = float(span.end - span.start)
    while done < length:
        width = min(max(growth * (elapsed + done), shortest), max(growth * done, after_tick))
        following = min(length, done + width)
        yield done, following
        done = following


def sampled(run: Cycles, scales: Scales, steps: int, widths: float = 10.0) -> Sample:
    """Neighbours in it are no more than so many `widths` of the narrowest possible peak apart."""
    is_slow = scales.after_ticks * (run.size * run.cycle.length / steps) < 4
    nodes = _SMALL_SAMPLE if is_slow and not run.is_rough else _FULL_SAMPLE
    growth = min(0.3, 1 / math.sqrt(scales.phases)) * widths
    return _sample(run.first, run.size, nodes, growth, min(2 * scales.counted, _MOST_COUNTED))


@lru_cache(256)
def _sample(first: int, count: int, nodes: int, growth: float, unskipped: int) -> Sample:
    if count <= nodes + 4:
        nothing = np.zeros((count, 0))
        return Sample(list(range(count)), count, nothing, np.ones(count), nothing, np.zeros(0))

    def stride(cycle: int) -> int:
        return 1 if first + cycle < unskipped else max(1, int((first + cycle) * growth))

    cycles = []
    for position, share in enumerate((1 - np.cos(np.linspace(0, np.pi, nodes))) / 2):
        nearest = round(Fraction(share) * (count - 1))
        cycles.append(min(max(nearest, position), count - nodes + position))
    guards = []
    for cycle, following in pairwise(cycles):
        guard = cycle
        while (guard := guard + stride(guard)) < following:
            guards.append(guard)
    x = np.array([(2 * cycle - (count - 1)) / (count - 1) for cycle in (*cycles, *guards)])
    polynomials = chebvander(x, nodes - 1)
    coefficients = np.pad(np.linalg.inv(polynomials[:nodes]).T, ((0, len(guards)), (0, 0)))
    residuals = coefficients @ polynomials[nodes:].T - np.eye(len(x))[:, nodes:]
    return Sample(
        [*cycles, *guards],
        nodes,
        coefficients,
        np.pad(_sum_weights(x[:nodes] * ((count - 1) / count), count), (0, len(guards))),
        np.concatenate([coefficients[:, -2:] / 2, residuals], axis=1),
        np.array([count, count, *(min(count, stride(guard)) for guard in guards)], dtype=float),
    )


def _sum_weights(x: Floats, count: int) -> Floats:
    """From polynomials that are orthonormal over all the terms (Gram's): only the first has a sum."""
    degrees = np.arange(len(x))
    couplings = np.sqrt(degrees**2 * (1 - (degrees / float(count)) ** 2) / np.abs(4 * degrees**2 - 1))
    basis = [np.zeros(len(x)), np.ones(len(x))]
    for degree in range(1, len(x)):
        basis.append((x * basis[-1] - couplings[degree - 1] * basis[-2]) / couplings[degree])
    weights: Floats = np.linalg.inv(np.array(basis[1:]))[:, 0] * float(count)
    return weights
