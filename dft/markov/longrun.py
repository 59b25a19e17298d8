"""Where a chain ends up, and how long it takes to get there."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.errors import LimitError
from dft.markov.elimination import Occupancy, acyclic_levels, occupancy
from dft.markov.sparse import Sparse

_PASSING = -1


class Passage(NamedTuple):
    ever: float
    never: float  # Computed on its own, so that it is 0 only if it is exactly 0.
    conditional_mean: float  # Not a number if it never happens.


def out_of_range() -> LimitError:
    return LimitError("a mean time in this chain is past the limit of floating-point numbers, 1e308")


class LongRun:
    def __init__(self, rates: Sparse, start: Floats) -> None:
        self.rates, self.start = rates, start
        self.methods: set[str] = set()

    @cached_property
    def _levels(self) -> list[Ints] | None:
        return acyclic_levels(self.rates)

    @cached_property
    def slowest(self) -> float:
        """A bound on the mean time from any state to a final one; infinite if the chain has cycles."""
        if self._levels is None:
            return math.inf
        exits = self.rates.row_sums
        return sum(1 / least for level in self._levels if (least := _least_positive(exits[level])))

    @cached_property
    def classes(self) -> Ints:
        """For each state the number of its closed class, or -1 if the chain leaves it for good."""
        size = self.rates.height
        if self._levels is not None:
            return np.where(self.rates.row_sums > 0, _PASSING, np.arange(size))
        labels = _strong_components(self.rates)
        sources = labels[self.rates.rows]
        leaks = np.zeros(size, dtype=np.bool_)
        leaks[sources[sources != labels[self.rates.columns]]] = True
        return np.where(leaks[labels], _PASSING, labels)

    @cached_property
    def limit(self) -> Floats:
        passing = self.classes == _PASSING
        mass = np.where(passing, 0.0, self.start)
        sizes = np.bincount(self.classes[~passing])
        if np.count_nonzero(sizes) == 1:
            mass = ~passing / np.count_nonzero(~passing)
        elif self.start[passing].any():
            mass += self.rates.after(self.times_in(passing, self.start)) * ~passing
        for label in np.flatnonzero(sizes > 1):
            members = self.classes == label
            if reached := mass[members].sum():
                mass[members] = reached * self._balance(members)
        mass /= mass.sum()
        return mass

    @cached_property
    def lasting_shape(self) -> tuple[Floats, float]:
        """The distribution over states with a way out that keeps its shape, and the rate at which it drains."""
        moving = self.rates.row_sums > 0
        if (self.classes[moving] != _PASSING).any():
            mass = self.limit * moving
            return mass / mass.sum(), 0.0
        solve, shape = self._occupancy(moving).solve, self.start[moving] / self.start[moving].sum()
        for _ in range(60):  # Inverse iteration, which is quick exactly when the chain is stiff.
            times = solve(shape)
            previous, shape = shape, times / times.sum()
            if np.allclose(shape, previous, rtol=1e-13, atol=1e-305):
                return _spread(shape, moving), 1 / float(times.sum())
        return np.zeros(len(moving)), 0.0

    def passage(self, target: Bools) -> Passage:
        """The first entry into states that the chain never leaves."""
        passing = ~target & (self.classes == _PASSING)
        safe = ~target & ~passing
        ever, never, moment = float(self.start[target].sum()), float(self.start[safe].sum()), 0.0
        if self.start[passing].any():
            solve = self._occupancy(passing).solve
            times = _checked(solve, self.start[passing])
            arrivals = self.rates.after(_spread(times, passing))
            ever, never = ever + float(arrivals[target].sum()), never + float(arrivals[safe].sum())
            if not never:
                return Passage(1.0, 0.0, float(times.sum()))
            moment = float(self.rates.after(_spread(_checked(solve, times), passing))[target].sum())
        return Passage(ever / (ever + never), never, moment / ever if ever else math.nan)

    def times_in(self, passing: Bools, start: Floats) -> Floats:
        """The mean time spent in each of some states, all of which the chain leaves for good."""
        return _spread(_checked(self._occupancy(passing).solve, start[passing]), passing)

    def _occupancy(self, states: Bools) -> Occupancy:
        listed = np.flatnonzero(states)
        entries, counts = self.rates.entries_of(listed)
        rows, columns, values = (
            np.repeat(np.arange(len(listed)), counts),
            self.rates.columns[entries],
            self.rates.values[entries],
        )
        stays = states[columns]
        exits = np.bincount(rows[~stays], values[~stays], len(listed)).astype(np.float64)
        number = np.cumsum(states) - 1
        inside = Sparse.from_counts(
            len(listed),
            np.bincount(rows[stays], minlength=len(listed)),
            number[columns[stays]],
            values[stays],
        )
        found = occupancy(inside, exits)
        self.methods.add(found.method)
        return found

    def _balance(self, members: Bools) -> Floats:
        """The stationary distribution: the mean times in all states between two visits to one of them.

        That one must be a likely state, or the others' times overflow.
        """
        listed = np.flatnonzero(members)
        for base in dict.fromkeys([self._likely_state(int(listed[0])), int(listed[0]), int(listed[-1])]):
            others, mass = members.copy(), np.zeros(len(members))
            others[base], mass[base] = False, 1.0
            with np.errstate(all="ignore"):
                mass[others] = self._occupancy(others).solve(self.rates.after(mass)[others])
                if math.isfinite(total := mass.sum()):
                    return mass[members] / total  # type: ignore[no-any-return]
        raise out_of_range()

    def _likely_state(self, state: int) -> int:
        """Follow the fastest transitions until they go round."""
        seen, rates = set(), self.rates
        while state not in seen:
            seen.add(state)
            row = slice(rates.starts[state], rates.starts[state + 1])
            state = int(rates.columns[row][rates.values[row].argmax()])
        return state


def _least_positive(values: Floats) -> float:
    positive = values[values > 0]
    return float(positive.min()) if positive.size else 0.0


def _spread(values: Floats, states: Bools) -> Floats:
    whole = np.zeros(len(states))
    whole[states] = values
    return whole


def _checked(solve: Callable[[Floats], Floats], start: Floats) -> Floats:
    with np.errstate(all="ignore"):
        times = solve(start)
        if not math.isfinite(times.sum()):
            raise out_of_range()
    return times


def _strong_components(rates: Sparse) -> Ints:
    if rates.height > 200:
        from scipy.sparse.csgraph import connected_components

        return connected_components(rates.scipy(), connection="strong")[1]
    reach = np.sign(rates.dense()) + np.eye(rates.height)
    for _ in range(rates.height.bit_length()):
        reach = np.sign(reach @ reach)
    labels: Ints = (reach * reach.T).argmax(axis=1)
    return labels
