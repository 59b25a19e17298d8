"""Uniformisation of large stiff chains, leaping over most of the jumps."""

import math
from bisect import bisect_right
from functools import cached_property
from typing import Any

import numpy as np

from dft.arrays import Floats
from dft.errors import LimitError
from dft.markov.evolve import DENSE_STATES, WORK_LIMIT, Evolver, too_stiff
from dft.markov.leaps import EPSILON, Budget, Leaper, Moved, Steps, Stretch
from dft.markov.sparse import Sparse

LEAPING_STATES = 1_000  # Up to here, squaring is quicker.
FEWEST_JUMPS = 3_000  # Fewer are as quick one by one.
MOST_JUMPS = 1e10  # The Poisson weights alone then fill a hundred megabytes.
_FIRST_STRIDE = 16
_KEPT_REWARDS = 50_000_000
_MANY_REWARDS = 500


def out_of_reach() -> LimitError:
    return LimitError(
        "a large stiff chain cannot be followed this far within the limit on work",
        "ask for earlier times, or use dftc simulate",
    )


def largest_of(rewards: Sparse) -> Floats:
    largest = np.zeros(rewards.width)
    np.maximum.at(largest, rewards.columns, rewards.values)
    return largest


class Jumps(Steps):
    """The steps of the uniformised chain. It notes the rewards before each."""

    def __init__(self, evolver: Evolver, budget: Budget, rewards: Sparse | None = None) -> None:
        self.evolver, self.budget, self.rewards = evolver, budget, rewards
        self._floats: type[np.floating[Any]] = np.float64

    def walk(self, mass: Floats, count: int) -> Moved:
        notes = self._start_notes(count)
        for step in range(count):
            if self.rewards:
                notes[step] = self.rewards.after(mass)
            mass = self.evolver.jump(mass)
        self.budget.spend(count * EPSILON / 4)
        return Moved(mass, notes)

    def change(self, vector: Floats, count: int) -> Moved:
        """Only the differences are carried on, so that rounding is in proportion to them."""
        notes = self._start_notes(count)
        moves, leaving, staying = self._matrix
        difference = moves @ vector - leaving * vector
        total = difference.copy()
        if self.rewards:
            notes[0] = self.rewards.after(vector)
        for step in range(1, count):
            if self.rewards:
                notes[step] = self.rewards.after(difference.astype(np.float64, copy=False))
            difference = moves @ difference + staying * difference
            total += difference
        return Moved(total.astype(np.float64, copy=False), np.cumsum(notes, axis=0))

    def noise(self, count: int) -> float:
        return 2 * EPSILON + count * float(np.finfo(self._floats).eps) / 8

    def least_noise(self, count: int) -> float:
        return count * float(np.finfo(np.longdouble).eps) / 8

    def sharpen(self) -> bool:
        if self._floats is np.longdouble:
            return False
        self._floats = np.longdouble
        vars(self).pop("_matrix", None)
        return True

    def drift(self, mass: Floats, time: float) -> Floats:
        """A distribution, a time later."""
        self.budget.spend(absolute=2 * self.budget.floor)
        if self.evolver.pace * time <= FEWEST_JUMPS:
            later = self.series(mass, time)
            return later * (mass.sum() / later.sum()) if mass.any() else later
        poisson = Poisson(self.evolver.pace * time, self.budget.floor)
        leaper = Leaper(self, mass, self.budget, _FIRST_STRIDE)
        later = np.zeros(len(mass))
        while leaper.done < poisson.stop:
            stretch = leaper.onward(poisson.stop)
            if stretch.stop > poisson.first:
                share = np.zeros(len(mass))
                for weights in poisson.over(stretch).T[::-1]:  # Horner's rule.
                    share = self.evolver.jump(share) + weights @ stretch.basis
                later += share
        return np.maximum(later, 0.0)

    def series(self, vector: Floats, time: float) -> Floats:
        """A vector of any signs, a time later, jump by jump. What it leaves out is lost in the floor's rounding."""
        if not self.evolver.pace:
            return vector
        poisson = Poisson(self.evolver.pace * time, self.budget.floor * EPSILON)
        self._count_work(poisson.stop)
        moves, _, staying = self._matrix
        total = np.zeros(len(vector), dtype=self._floats)
        for step in range(poisson.stop):
            if step >= poisson.first:
                total += poisson.chances[step - poisson.first] * vector
            vector = moves @ vector + staying * vector
        return total.astype(np.float64, copy=False)

    @cached_property
    def _matrix(self) -> tuple[Any, Floats, Floats]:
        """The chances of the moves into each state, and those of leaving it and of staying."""
        assert isinstance(self.evolver.rates, Sparse)
        moves: Any = self.evolver.rates.scipy().astype(self._floats)
        moves.data /= self.evolver.pace
        leaving = moves @ np.ones(self.evolver.size, dtype=self._floats)
        return moves.T.tocsr(), leaving, 1 - leaving

    def _count_work(self, jumps: int) -> None:
        """A chain that can be squared instead gets about as much work as that would take."""
        self.budget.work += jumps * self.evolver.step_cost()
        size = self.evolver.size
        if self.budget.work > (WORK_LIMIT if size > DENSE_STATES else 2 * size**3):
            raise out_of_reach()

    def _start_notes(self, count: int) -> Floats:
        self._count_work(count)
        return np.empty((count, self.rewards.width if self.rewards else 0))


class Poisson:
    """The chances of `first` jumps and more, up to `stop`. Those left out add up to less than twice the floor."""

    def __init__(self, mean: float, floor: float) -> None:
        depth, mode = -math.log(floor), int(mean)
        if mean > MOST_JUMPS:
            raise out_of_reach()
        self.first = max(0, int(mean - math.sqrt(2 * depth * mean)))
        self.stop = int(mean + depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * mean)) + 2
        below = np.cumprod(np.arange(mode, self.first, -1) / mean)[::-1]
        above = np.cumprod(mean / np.arange(mode + 1, self.stop))
        self.chances = np.concatenate([below, [1.0], above])
        self.chances /= self.chances.sum()

    def over(self, stretch: Stretch) -> Floats:
        """The weight of each vector of the basis (row) after each number of jumps within a stride (column)."""
        first, stop = max(self.first, stretch.first), min(self.stop, stretch.stop)
        skipped, lead = divmod(first - stretch.first, stretch.stride)
        chances = self.chances[first - self.first : stop - self.first]
        chances = np.pad(chances, (lead, -(lead + len(chances)) % stretch.stride)).reshape(-1, stretch.stride)
        weights: Floats = stretch.coordinates[skipped : skipped + len(chances)].T @ chances
        return weights


class LeapingRewards:
    """Keeps the rewards along each stretch, so that further times cost little."""

    def __init__(self, evolver: Evolver, start: Floats, rewards: Sparse, precision: float) -> None:
        self.evolver, self.start, self.rewards = evolver, start, rewards
        self._begin(Budget(precision))

    def at(self, times: Floats) -> Floats:
        """One row for each time, one column for each reward."""
        values = self._by_drifting(times) if self.rewards.width > _MANY_REWARDS else self._from_notes(times)
        if self.budget.blurs(values, largest_of(self.rewards)):
            self._begin(self.budget.with_lowest_floor())
            return self.at(times)
        return np.maximum(values, 0.0)

    def _begin(self, budget: Budget) -> None:
        self.budget = budget
        budget.spend(absolute=2 * budget.floor)  # For the ends of the Poisson distribution.
        self._leaper = Leaper(Jumps(self.evolver, budget, self.rewards), self.start, budget, _FIRST_STRIDE)
        self._stretches: list[Stretch] = []
        self._kept = 0

    def _from_notes(self, times: Floats) -> Floats:
        self._extend(Poisson(self.evolver.pace * float(times.max()), self.budget.floor).stop)
        values = np.zeros((len(times), self.rewards.width))
        for row, time in zip(values, times.tolist(), strict=True):
            poisson = Poisson(self.evolver.pace * time, self.budget.floor)
            first = bisect_right(self._stretches, poisson.first, key=lambda stretch: stretch.stop)
            stop = bisect_right(self._stretches, poisson.stop - 1, key=lambda stretch: stretch.first)
            for stretch in self._stretches[first:stop]:
                row += np.tensordot(poisson.over(stretch), stretch.notes)
        return values

    def _extend(self, goal: int) -> None:
        while self._leaper.done < goal:
            if self._kept > _KEPT_REWARDS:
                raise too_stiff(self.evolver.size, goal)
            stretch = self._leaper.onward(goal)
            self._kept += stretch.notes.size + stretch.coordinates.size
            if self._stretches and _can_join(self._stretches[-1], stretch):
                earlier = self._stretches.pop()
                notes = np.concatenate([earlier.notes, stretch.notes], axis=1)
                stretch = earlier._replace(stride=earlier.stride + stretch.stride, notes=notes)
            self._stretches.append(stretch._replace(basis=np.empty(0)))

    def _by_drifting(self, times: Floats) -> Floats:
        """From one time to the next, where the rewards are too many to keep."""
        self._begin(Budget(self.budget.precision, self.budget.floor))
        values, mass, now = np.empty((len(times), self.rewards.width)), self.start, 0.0
        jumps = Jumps(self.evolver, self.budget)
        for index in np.argsort(times):
            if times[index] > now:
                mass = jumps.drift(mass, float(times[index]) - now)
                now = float(times[index])
            values[index] = self.rewards.after(mass)
        return values


def _can_join(earlier: Stretch, later: Stretch) -> bool:
    """Single strides are kept as longer ones, so that a time has few to look at."""
    return len(earlier.coordinates) == len(later.coordinates) == 1 and earlier.stride < 1_000
