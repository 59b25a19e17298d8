"""What happens within one epoch of a chain whose running timers all have the same age.

States with the same timers form a level. Given that those last, a level is a plain chain, fed by the
levels that have more timers. See "Other lifetimes" in docs/mathematics.md.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.exact import FOLLOWED, ZERO
from dft.markov.evolve import Evolver
from dft.markov.panels import Grading, Panels, convolution, place, plus, tabulate, too_much_work
from dft.markov.sparse import Sparse

_MOST_CELLS = 30_000_000
_MOST_LEVELS = 40


class Lifetime(Protocol):
    """A time with a density."""

    corners: tuple[Fraction, ...]  # Where the density is not smooth, or has a narrow peak.
    far: Fraction  # The chance that it lasts longer is negligible.
    shortest: float  # The density changes no faster than in this time, but for its start.
    noise: float  # The relative error that rounding the age causes in the density.
    power: float  # At its start the distribution function may rise like this power, if it is below 1.

    def at(self, corner: Fraction, offsets: Floats) -> tuple[Floats, Floats]:
        """The chance of lasting, and the density."""

    def lasting(self, ages: Floats) -> Floats: ...


class Clock(NamedTuple):
    """All the timers that have one law. The matrices add up what each of a state's timers does."""

    law: Lifetime | Fraction
    going_on: Sparse  # Jumps that keep the age.
    anew: Sparse  # Jumps that end the epoch.
    earned: Sparse  # To the columns of `TimedChain.rewards`.

    @property
    def counts(self) -> Ints:
        return np.rint(self.going_on.row_sums + self.anew.row_sums).astype(np.intp)


@dataclass(frozen=True, eq=False)
class TimedChain:
    """Of its fixed clocks a state has only the next, and no timer that cannot run out before that."""

    start: Floats
    rates: Sparse  # They keep the age.
    restarts: Sparse  # Rates that end the epoch, as all do where no timer runs.
    clocks: tuple[Clock, ...]
    rewards: Sparse  # Each state has a 1 in one of the first `outcomes` columns. The others are rates.
    outcomes: int

    @cached_property
    def entries(self) -> Ints:
        """The states in which an epoch can begin."""
        targets = [self.restarts.columns, *(clock.anew.columns for clock in self.clocks)]
        return np.unique(np.concatenate([np.flatnonzero(self.start), *targets]))

    @cached_property
    def is_timed(self) -> Bools:
        return sum((clock.counts for clock in self.clocks), np.zeros(len(self.start))) > 0

    @cached_property
    def inner(self) -> Sparse:
        """Positive for each move within an epoch."""
        return added([self.rates, *(clock.going_on for clock in self.clocks)])

    def stopped_in(self, final: Bools) -> "TimedChain":
        def parted(inner: Sparse, ending: Sparse) -> tuple[Sparse, Sparse]:
            stopping = selected(inner, ~final, final)
            return selected(inner, ~final, ~final), added([selected(ending, ~final), stopping])

        rates, restarts = parted(self.rates, self.restarts)
        clocks = tuple(Clock(c.law, *parted(c.going_on, c.anew), c.earned) for c in self.clocks)
        return replace(self, rates=rates, restarts=restarts, clocks=clocks)


def added(matrices: Sequence[Sparse]) -> Sparse:
    pieces = zip(*((matrix.rows, matrix.columns, matrix.values) for matrix in matrices), strict=True)
    rows, columns, values = map(np.concatenate, pieces)
    return Sparse.of((matrices[0].height, matrices[0].width), rows, columns, values)


def selected(matrix: Sparse, rows: Bools, columns: Bools | None = None) -> Sparse:
    kept = rows[matrix.rows] if columns is None else rows[matrix.rows] & columns[matrix.columns]
    shape = matrix.height, matrix.width
    return Sparse.of(shape, matrix.rows[kept], matrix.columns[kept], matrix.values[kept])


def rows_of(matrix: Sparse, rows: Ints) -> Floats:
    entries, counts = matrix.entries_of(rows)
    dense = np.zeros((len(rows), matrix.width))
    dense[np.repeat(np.arange(len(rows)), counts), matrix.columns[entries]] = matrix.values[entries]
    return dense


class Kernel:
    """Its rows are the entries. Its columns are the entries that begin the next epoch, then the rewards."""

    def __init__(self, chain: TimedChain, nearest: float = math.inf) -> None:
        """It is precise from `nearest` after each corner on, or from a share of the shortest time."""
        self.chain = chain
        self.size = len(chain.entries)
        self.width = self.size + chain.rewards.width
        laws = [clock.law for clock in chain.clocks if not isinstance(clock.law, Fraction)]
        deadlines = [clock.law for clock in chain.clocks if isinstance(clock.law, Fraction)]
        self.corners = sorted({ZERO, *deadlines, *(corner for law in laws for corner in law.corners)})
        pace = float((chain.rates.row_sums + chain.restarts.row_sums).max())
        times = [*(law.shortest for law in laws), *map(float, filter(None, deadlines))]
        self.shortest = min([*times, 1 / pace] if pace else times, default=1.0)
        self.nearest = min(nearest, self.shortest / 100)
        self.power = min((law.power for law in laws), default=1.0)
        self.noise = max((law.noise for law in laws), default=0.0)
        depth = 1e-7 if self.power == 1 else 1e-11 ** (1 / self.power)
        self.finest = max(self.nearest * depth, 1e-280)
        self.plain = np.flatnonzero(~chain.is_timed[chain.entries])  # Entries in which no timer runs.
        self.plain_exits = chain.restarts.row_sums[chain.entries[self.plain]]
        self.plain_columns = self.columns(chain.entries[self.plain], chain.restarts, chain.rewards)
        labels = _connected(chain.inner)
        self.groups = [
            Group(self, np.flatnonzero(labels == label))
            for label in np.unique(labels[chain.entries][chain.is_timed[chain.entries]])
        ]

    def columns(self, states: Ints, ending: Sparse, earned: Sparse) -> Floats:
        return np.hstack([rows_of(ending, states)[:, self.chain.entries], rows_of(earned, states)])

    def at(self, corner: Fraction, offsets: Floats) -> Floats:
        """By age: the density of the epoch's end, and its rewards. 0 for entries that are never left."""
        found = np.zeros((len(offsets), self.size, self.width))
        staying = np.exp(-np.outer(float(corner) + offsets, self.plain_exits)) * (self.plain_exits > 0)
        found[:, self.plain] = staying[:, :, None] * self.plain_columns
        for group in self.groups:
            found[:, group.rows] = group.at(corner, offsets)
        return found.reshape(len(offsets), -1)

    @cached_property
    def atoms(self) -> dict[Fraction, Floats]:
        """What happens at the very ages at which fixed clocks run out."""
        found: dict[Fraction, Floats] = {}
        for group in self.groups:
            for level in group.levels:
                if level.fixed is not None:
                    atom = found.setdefault(level.end, np.zeros((self.size, self.width)))
                    atom[group.rows] += level.at_end({}) @ level.columns[level.fixed]
        return found

    @property
    def far(self) -> Fraction:
        slowest = [Fraction(120 / rate) for rate in self.plain_exits.tolist() if rate]
        return max([*slowest, *(group.corners[-1] for group in self.groups)], default=ZERO)


class Group:
    """States among which an epoch can move."""

    def __init__(self, kernel: Kernel, states: Ints) -> None:
        chain = kernel.chain
        self.kernel = kernel
        self.rows = np.flatnonzero(np.isin(chain.entries, states))
        counts = np.array([clock.counts[states] for clock in chain.clocks])
        ways, which = np.unique(counts, axis=1, return_inverse=True)
        self.levels = [Level(self, states[which.ravel() == at], way) for at, way in enumerate(ways.T)]
        if len(self.levels) > _MOST_LEVELS:
            raise too_much_work()
        ends = {level.end for level in self.levels}
        steps = {corner for level in self.levels for law in level.laws.values() for corner in law.corners}
        steps |= {level.end for level in self.levels if level.fixed is not None}
        self.steps = {step for step in steps if 0 < step <= max(ends)}  # The ages at which it is not smooth.
        self.corners = sorted({ZERO, *ends, *self.steps})

    def at(self, corner: Fraction, offsets: Floats) -> Floats:
        if len(offsets) * len(self.rows) * self.kernel.width > _MOST_CELLS:
            raise too_much_work()
        found = np.zeros((len(offsets), len(self.rows), self.kernel.width))
        for level in self.levels:
            if corner < level.end:
                found += level.flow(corner, offsets, level.columns, {})
        return found


class Level:
    def __init__(self, group: Group, states: Ints, counts: Ints) -> None:
        self.group = group
        self.kernel = kernel = group.kernel
        self.states = states
        chain = kernel.chain
        self.laws: dict[int, Lifetime] = {}
        self.fixed: int | None = None
        ends = []
        # By the clock that runs out, or None for what goes on all the time.
        self.columns: dict[int | None, Floats] = {None: kernel.columns(states, chain.restarts, chain.rewards)}
        for index in np.flatnonzero(counts).tolist():
            clock = chain.clocks[index]
            self.columns[index] = kernel.columns(states, clock.anew, clock.earned)
            if isinstance(clock.law, Fraction):
                self.fixed = index
                ends = [clock.law]
            else:
                self.laws[index] = clock.law
        self.end: Fraction = min(ends or [law.far for law in self.laws.values()])
        self.timers = {index: int(counts[index]) for index in self.laws}
        self.start = (chain.entries[group.rows, None] == states).astype(np.float64)
        rates = rows_of(chain.rates, states)
        inside = np.pad(rates[:, states], (0, 1))  # The extra state stands for all ways out.
        rates[:, states] = 0.0
        inside[:-1, -1] = rates.sum(axis=1) + chain.restarts.row_sums[states]
        self.evolver = Evolver(Sparse.from_dense(inside))

    def given(self, corner: Fraction, offsets: Floats) -> Floats:
        """By age, entry and state: the chance of being there, given that this level's timers last."""
        found = self._moved(self.start, float(corner) + offsets)
        for age, mass in self._arrivals:
            if age <= corner:
                found += self._moved(mass, float(corner - age) + offsets)
        if self._fed is not None:
            is_last = offsets >= float(self.end - corner)
            found += self._fed.at(
                np.where(is_last, place(self.end), plus(place(corner), offsets)), is_last
            ).reshape(found.shape)
        return found

    def flow(
        self, corner: Fraction, offsets: Floats, matrices: dict[int | None, Floats], kept: dict[int, int]
    ) -> Floats:
        """The chance of each state times its rates and hazards, given that the `kept` timers last."""
        given = self.given(corner, offsets)
        timers = Counter(self.timers) - Counter(kept)
        laws = {index: self.laws[index].at(corner, offsets) for index in timers}

        def lasting(but: int | None) -> Floats:
            chances = (laws[index][0] ** (count - (index == but)) for index, count in timers.items())
            return math.prod(chances, start=np.ones(len(offsets)))

        found = lasting(None)[:, None, None] * (given @ matrices[None])
        for index in timers:
            with np.errstate(invalid="ignore"):  # A density may be infinite.
                ringing = (laws[index][1] * lasting(index))[:, None, None] * (given @ matrices[index])
            found += np.where(np.isnan(ringing), 0.0, ringing)
        return found

    def at_end(self, kept: dict[int, int]) -> Floats:
        """The chance of each state just before its fixed clock runs out."""
        corner = max((corner for corner in self.group.corners if corner < self.end), default=ZERO)
        offsets = np.array([float(self.end - corner)])
        found: Floats = self.given(corner, offsets)[0]
        for index, count in (Counter(self.timers) - Counter(kept)).items():
            found *= self.laws[index].at(corner, offsets)[0] ** count
        return found

    def _moved(self, mass: Floats, times: Floats) -> Floats:
        size = len(self.states)
        if size == 1 or not mass.any():
            return np.asarray(np.multiply.outer(np.exp(-times * self.evolver.rates.row_sums[0]), mass))
        if len(times) * mass.size > _MOST_CELLS:
            raise too_much_work()
        found = np.zeros((len(times), *mass.shape))
        totals = mass.sum(axis=1, keepdims=True)
        used = np.flatnonzero(totals)
        rows = np.tile(np.pad(mass[used] / totals[used], ((0, 0), (0, 1))), (len(times), 1))
        moved = self.evolver.advance(rows, np.repeat(times, len(used)))[:, :-1]
        found[:, used] = moved.reshape(len(times), len(used), size) * totals[used]
        return found

    @cached_property
    def _feeders(self) -> list[tuple["Level", dict[int | None, Floats]]]:
        """The levels that lead here, each with its rates and its clocks' jumps."""
        chain = self.kernel.chain
        found = []
        for level in self.group.levels:
            if level is not self:
                matrices = {
                    index: rows_of(
                        chain.rates if index is None else chain.clocks[index].going_on, level.states
                    )[:, self.states]
                    for index in level.columns
                }
                if any(matrix.any() for matrix in matrices.values()):
                    found.append((level, matrices))
        return found

    @cached_property
    def _depth(self) -> int:
        return max((level._depth + 1 for level, _ in self._feeders), default=0)

    @cached_property
    def _arrivals(self) -> list[tuple[Fraction, Floats]]:
        return [
            (level.end, level.at_end(self.timers) @ matrices[level.fixed])
            for level, matrices in self._feeders
            if level.fixed is not None and matrices[level.fixed].any()
        ]

    @cached_property
    def _fed(self) -> Panels | None:
        """The part of `given` that has come from other levels at a rate."""
        feeders = [
            (level, matrices)
            for level, matrices in self._feeders
            if level.end and any(matrices[index].any() for index in (None, *level.laws))
        ]
        if not feeders:
            return None
        size = len(self.states)
        corners = [corner for corner in self.group.corners if corner <= self.end]
        # Each table must be finer than those that are made from it, which would chase its last flaws.
        levels_below = max(level._depth for level in self.group.levels) - self._depth
        grading = Grading(
            self.kernel.shortest,
            self.kernel.finest / 1e4 / 30**levels_below,
            max(2e-12, self.kernel.noise),
            FOLLOWED**1.5,
        )
        finer = grading._replace(finest=grading.finest / 10, floor=FOLLOWED**1.7)

        def inflow(corner: Fraction, offsets: Floats) -> Floats:
            found = np.zeros((len(offsets), len(self.start), size))
            for level, matrices in feeders:
                if corner < level.end:
                    found += level.flow(corner, offsets, matrices, self.timers)
            return found

        source = tabulate(inflow, corners, finer)
        moves = tabulate(lambda _, times: self._moved(np.eye(size), times), [ZERO, self.end], finer)

        def arrived(corner: Fraction, offsets: Floats) -> Floats:
            return convolution(plus(place(corner), offsets), source, moves, size)

        return tabulate(arrived, corners, grading)


def _connected(moves: Sparse) -> Ints:
    """A label for each state, shared by all that moves join in either direction."""
    labels = np.arange(moves.height)
    rows = moves.rows
    while (labels[rows] != labels[moves.columns]).any():
        np.minimum.at(labels, rows, labels[moves.columns])
        np.minimum.at(labels, moves.columns, labels[rows])
        labels = labels[labels]
    return labels
