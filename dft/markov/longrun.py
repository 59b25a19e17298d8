"""Where a chain ends up, and how long it takes to get there."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.errors import LimitError
from dft.exact import RELIABLE
from dft.markov.elimination import Occupancy, acyclic_levels, occupancy
from dft.markov.evolve import Spreader
from dft.markov.sparse import Sparse
from dft.notes import Code

PASSING = -1


class Passage(NamedTuple):
    ever: float | Floats  # One for all points, or one for each.
    conditional_mean: float | Floats  # Not a number if it never happens, or is too unlikely for a float.
    is_certain: bool  # These two follow from the structure, since `ever` may round to 1 or to 0.
    is_possible: bool = True

    @classmethod
    def certain(cls, mean: float | Floats) -> "Passage":
        return cls(1.0, mean, is_certain=True)

    @classmethod
    def uncertain(cls, ever: float | Floats, moment: float | Floats) -> "Passage":
        """`moment` is the mean of the time, counted as 0 where it never happens."""
        return cls(ever, moment / np.where(ever >= RELIABLE, ever, np.nan), is_certain=False)


IMPOSSIBLE = Passage(0.0, math.nan, is_certain=False, is_possible=False)


def out_of_range() -> LimitError:
    return LimitError(
        "a mean time in this chain is past the limit of floating-point numbers, 1e308", code=Code.OUT_OF_RANGE
    )


def still_on_its_way(times: Floats, longest_mean: float) -> Floats:
    """From any state, a chain is so after 4 times the longest mean with a chance below 1/e, by Markov's
    inequality. That also holds if time is counted in whole steps."""
    if not longest_mean:
        return np.zeros(len(times))
    with np.errstate(over="ignore"):
        return np.exp(np.minimum(0.0, 1 - times / (4 * longest_mean)))


class LongRun:
    def __init__(self, rates: Sparse, start: Floats, reachable: Bools | None = None) -> None:
        """Unless `reachable` says otherwise, the start leads to every state."""
        self.rates, self.start = rates, start
        self.reachable = np.ones(len(start), dtype=np.bool_) if reachable is None else reachable
        self.methods: set[str] = set()

    @classmethod
    def of_steps(cls, moves: Floats, start: Floats) -> "LongRun":
        """From a dense matrix, whose diagonal is not read."""
        moves = moves.copy()
        np.fill_diagonal(moves, 0.0)
        reachable = Spreader(Sparse.from_dense(moves)).spread(start[None, :])[0] > 0
        moves[~reachable] = 0.0
        return cls(Sparse.from_dense(moves), start, reachable)

    @cached_property
    def lasting(self) -> Bools:
        """The states that are possible in the long run."""
        lasting: Bools = self.reachable & (self.classes != PASSING)
        return lasting

    def require_classes_of(self, structure: "LongRun") -> None:
        """Refuse if a rate that underflowed has closed off states that the same chain in `structure` leaves."""
        ours, theirs = self.classes[self.lasting], structure.classes[self.lasting]
        if (theirs == PASSING).any() or len(np.unique(ours)) > len(np.unique(theirs)):
            raise out_of_range()

    def unsettled(self, times: Floats) -> Floats:
        """A bound on the chance that it has not reached a closed class by each time."""
        return still_on_its_way(times, self._longest_mean)

    @cached_property
    def _levels(self) -> list[Ints] | None:
        return acyclic_levels(self.rates)

    @cached_property
    def _longest_mean(self) -> float:
        """A bound on the mean time from any state to a closed class."""
        if self._levels is None:
            passing = self.classes == PASSING
            return float(self.times_in(passing, np.ones(len(passing))).sum()) if passing.any() else 0.0
        exits = self.rates.row_sums
        return sum(1 / least for level in self._levels if (least := _least_positive(exits[level])))

    @cached_property
    def classes(self) -> Ints:
        """For each state the number of its closed class, or -1 if the chain leaves it for good."""
        size = self.rates.height
        if self._levels is not None:
            return np.where(self.rates.row_sums > 0, PASSING, np.arange(size))
        labels = _strong_components(self.rates)
        sources = labels[self.rates.rows]
        leaks = np.zeros(size, dtype=np.bool_)
        leaks[sources[sources != labels[self.rates.columns]]] = True
        return np.where(leaks[labels], PASSING, labels)

    @cached_property
    def limit(self) -> Floats:
        passing = self.classes == PASSING
        mass = np.where(passing, 0.0, self.start)
        sizes = np.bincount(self.classes[self.lasting])
        if np.count_nonzero(sizes) == 1:
            mass = self.lasting / np.count_nonzero(self.lasting)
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
        if (self.classes[moving] != PASSING).any():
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
        passing = ~target & (self.classes == PASSING)
        safe = ~target & self.lasting
        if not (target & self.reachable).any():
            return IMPOSSIBLE
        ever, never, moment = float(self.start[target].sum()), float(self.start[safe].sum()), 0.0
        if self.start[passing].any():
            solve = self._occupancy(passing).solve
            times = _checked(solve, self.start[passing])
            if not safe.any():
                return Passage.certain(float(times.sum()))
            arrivals = self.rates.after(_spread(times, passing))
            ever += float(arrivals[target].sum())
            never += float(arrivals[safe].sum())
            moment = float(self.rates.after(_spread(_checked(solve, times), passing))[target].sum())
        return Passage.uncertain(ever / (ever + never), moment) if safe.any() else Passage.certain(0.0)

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
    reach = Spreader(rates).closure
    labels: Ints = (reach * reach.T).argmax(axis=1)
    return labels
