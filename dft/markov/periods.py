"""A large chain at the starts of its timetable's periods, without the matrix of a period."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.errors import LimitError
from dft.markov.chain import Chain
from dft.markov.evolve import PRECISION, Evolver
from dft.markov.leaps import EPSILON, SHORTEST_LEAP, Budget, Leaper, Moved, Steps, Stretch
from dft.markov.longrun import LongRun
from dft.markov.sparse import Sparse
from dft.markov.stiff import FEWEST_JUMPS, Jumps
from dft.markov.timetable import Timetable

_AGREEMENT = 1e-12
_FEW_PERIODS = 40
_KEPT_CELLS = 100_000_000
_GRAPH_ENTRIES = 50_000_000


class Span(NamedTuple):
    length: float
    tick: Sparse | None  # What ends it. The end of a period need not be a tick.


class Cycle(NamedTuple):
    evolver: Evolver
    spans: tuple[Span, ...]

    @classmethod
    def of(cls, chain: Chain, timetable: Timetable, period: Fraction) -> "Cycle":
        spans, now = [], Fraction(0)
        for time, kind in timetable.cycle:
            spans.append(Span(float(time - now), chain.jumps[kind]))
            now = time
        if now < period:
            spans.append(Span(float(period - now), None))
        return cls(Evolver(chain.rates), tuple(spans))

    def classes(self) -> Ints:
        """For each state at the start of a period, the number of its closed class, or `PASSING`.

        The graph has a copy of the states for the start of a period, and one for each span.
        """
        rates, size = self.evolver.rates, self.evolver.size
        assert isinstance(rates, Sparse)
        if len(self.spans) * (len(rates.values) + 2 * size) > _GRAPH_ENTRIES:
            raise LimitError(
                f"a chain of {size:,} states with {len(self.spans):,} fixed times in a period is over the "
                "limit for the long run",
                "ask for earlier times, or use dftc simulate",
            )
        same, nodes = Sparse.indicator(np.arange(size), size), (len(self.spans) + 1) * size
        rows, columns = [same.rows], [same.columns + size]
        for layer, span in enumerate(self.spans, start=1):
            here, onward = layer * size, span.tick or same
            rows += [rates.rows + here, onward.rows + here]
            columns += [rates.columns + here, onward.columns + (here + size) % nodes]
        sources, targets = np.concatenate(rows), np.concatenate(columns)
        graph = Sparse.of((nodes, nodes), sources, targets, np.ones(len(sources)))
        return LongRun(graph, np.zeros(nodes)).classes[:size]


class _Periods(Steps):
    def __init__(self, cycle: Cycle, budget: Budget) -> None:
        self.spans, self.jumps = cycle.spans, Jumps(cycle.evolver, budget)
        counts = [span.length * cycle.evolver.pace for span in cycle.spans]
        self._jumps_in_period = math.ceil(sum(counts))
        # A walk leaps within long spans, and a change does not.
        dearer = max(1.0, sum(counts) / max(1.0, sum(min(count, FEWEST_JUMPS) for count in counts)))
        self.shortest_leap = int(SHORTEST_LEAP * dearer)

    def walk(self, mass: Floats, count: int) -> Moved:
        for length, tick in self.spans * count:
            mass = self.jumps.drift(mass, length)
            mass = tick.after(mass) if tick else mass
        return Moved(mass, np.empty(0))

    def change(self, vector: Floats, count: int) -> Moved:
        moved = vector
        for length, tick in self.spans * count:
            moved = self.jumps.series(moved, length)
            moved = tick.after(moved) if tick else moved
        return Moved(moved - vector, np.empty(0))

    def noise(self, count: int) -> float:
        return count * (self.jumps.noise(self._jumps_in_period) + 2 * EPSILON * len(self.spans))

    def least_noise(self, count: int) -> float:
        return count * (self.jumps.least_noise(self._jumps_in_period) + 2 * EPSILON * (len(self.spans) + 1))

    def sharpen(self) -> bool:
        return self.jumps.sharpen()


def lasting_shape(cycle: Cycle, mass: Floats, groups: Ints, floor: float, most: float) -> Floats | None:
    """What a distribution tends to within each group of states, scaled to a sum of 1 in each. -1 is no group.

    A chain that mixes slowly can look settled when it is not, but then a random second start disagrees.
    None if the two still differ after about `most` periods.
    """
    inside = groups >= 0

    def scaled(guess: Floats) -> Floats:
        shape = np.zeros(len(guess))
        sums = np.bincount(groups[inside], guess[inside])
        shape[inside] = guess[inside] / np.maximum(sums, 1e-305)[groups[inside]]
        return shape

    def later(guess: Floats, count: int) -> Floats:
        budget = Budget(PRECISION, floor)  # Earlier errors only make for another start.
        leaper = Leaper(_Periods(cycle, budget), guess, budget, 1)
        while leaper.done < count:
            leaper.onward(count)
        return scaled(leaper.steps.walk(leaper.mass, 1).vector)

    ours = scaled(mass)
    other = scaled(np.random.default_rng(0).uniform(0.1, 1, len(mass)) * (ours > floor))
    count = 1
    while count <= most:
        ours, other = later(ours, count), later(other, count)
        if ours.any() and (np.abs(ours - other) <= _AGREEMENT * ours + floor).all():
            return ours
        count *= 2
    return None


class _Settled(NamedTuple):
    """From `first` on, a period only takes the same share of the moving mass to rest."""

    first: int
    resting: Floats
    moving: Floats
    arriving: Floats  # Where all the moving mass ends up.
    survival: float  # The logarithm of the share that a period leaves.

    def after(self, count: int) -> Floats:
        decay = min(count - self.first, 10**300) * self.survival
        return self.resting + math.exp(decay) * self.moving - math.expm1(decay) * self.arriving


class PeriodStarts:
    """The distribution after any number of periods."""

    def __init__(self, cycle: Cycle, start: Floats, budget: Budget) -> None:
        self.cycle, self.start, self.budget = cycle, start, budget
        self._settled: _Settled | None = None
        self._next_look = 4
        self._begin()

    def after(self, count: int) -> Floats:
        if self._stretches and count < self._stretches[0].first:
            self._begin()
        while self._leaper.done < count and not (self._settled and count >= self._settled.first):
            self._onward(count)
        if self._settled and count >= self._settled.first:
            return self._settled_after(self._settled, count)
        if count == self._leaper.done:
            return self._leaper.mass
        stretch = self._stretches[bisect_right(self._stretches, count, key=lambda kept: kept.stop)]
        strides, left = divmod(count - stretch.first, stretch.stride)
        mass = np.maximum(stretch.coordinates[strides] @ stretch.basis, 0.0)
        return self._leaper.steps.walk(mass, left).vector

    def doubling(self) -> Iterator[tuple[int, Floats]]:
        """After 1, 2, 4 and so on periods, as far as floats count."""
        return ((2**power, self.after(2**power)) for power in range(990))

    def _begin(self) -> None:
        self._leaper = Leaper(_Periods(self.cycle, self.budget), self.start, self.budget, 1)
        self._stretches: list[Stretch] = []
        self._kept = 0

    def _onward(self, goal: int) -> None:
        leaper, before = self._leaper, self._leaper.mass
        if self._kept > _KEPT_CELLS:
            self._stretches.clear()
            self._kept = 0
        # No leap goes so far at once that rounding uses up the budget before settling can show.
        stretch = leaper.onward(min(goal, 4 * leaper.done + 4 * leaper.steps.shortest_leap))
        self._stretches.append(stretch)
        self._kept += stretch.basis.size + stretch.coordinates.size
        may_go_far = goal >= 2 * leaper.done or leaper.done > _FEW_PERIODS
        if may_go_far and leaper.done >= self._next_look:
            self._look_for_settling(before)

    def _look_for_settling(self, before: Floats) -> None:
        leaper, floor = self._leaper, self.budget.floor
        is_moving = self._moving_states()
        moving = leaper.mass * is_moving
        total = float(moving.sum())
        if total <= floor:
            self.budget.spend(absolute=total)
            self._settled = _Settled(leaper.done, leaper.mass, 0 * moving, 0 * moving, 0.0)
            return
        if not self._has_shape(moving, before * is_moving):
            return
        self._next_look = 4 * leaper.done
        try:
            shape = lasting_shape(self.cycle, moving, np.where(is_moving, 0, -1), floor, 8 * leaper.done)
        except LimitError:
            return
        if shape is None or not self._has_shape(moving, shape):
            return
        following = leaper.steps.walk(shape, 1).vector
        arriving = following * ~is_moving
        lost, kept = float(arriving.sum()), float(following[is_moving].sum())
        survival = math.log1p(-lost) if lost < 0.5 else math.log(kept)
        arriving *= total / lost if lost else 0.0
        self.budget.spend(self.budget.precision / 50, floor * len(moving))
        self._settled = _Settled(leaper.done, leaper.mass - moving, moving, arriving, survival)

    def _moving_states(self) -> Bools:
        """Those that a rate or a tick can lead out of."""
        moving: Bools = self.cycle.evolver.rates.row_sums > 0
        for tick in {span.tick for span in self.cycle.spans if span.tick}:
            moving[tick.rows[tick.rows != tick.columns]] = True
        return moving

    def _has_shape(self, mass: Floats, shape: Floats) -> bool:
        if not shape.any():
            return False
        gaps = np.abs(mass - mass.sum() * (shape / shape.sum()))
        return bool((gaps <= self.budget.precision / 50 * mass + self.budget.floor).all())

    def _settled_after(self, settled: _Settled, count: int) -> Floats:
        # What the shape holds below the floor is uncertain, and drains for as long as the moving mass lasts.
        periods = min(count - settled.first, 1 / max(-settled.survival, 1e-300))
        blurred = self.budget.floor * len(self.start) * periods if settled.arriving.any() else 0.0
        self.budget.absolute = max(self.budget.absolute, blurred)
        return settled.after(count)
