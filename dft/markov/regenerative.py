"""The long run of a chain with timers of any law, all of which begin on one instant.

Whenever an epoch begins, the future depends on the state alone. Those moments form a chain of their own,
whose visits weigh what each epoch earns.
"""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats
from dft.errors import DftError
from dft.markov.epochs import Group, Kernel, TimedChain, added
from dft.markov.longrun import IMPOSSIBLE, PASSING, LongRun, Passage, out_of_range, still_on_its_way
from dft.markov.panels import Grading, tabulate
from dft.notes import Code

_TOLERANCE = 1e-12


def endless_instant() -> DftError:
    return DftError(
        "the model loops in zero time: fixed times of length 0 follow each other without end",
        "give one of them a duration",
        Code.ZERO_TIME_LOOP,
    )


class _Sums(NamedTuple):
    """A kernel's integrals over the age."""

    plain: Floats
    timed: Floats  # Weighed by the age.
    error: float


class Regenerative:
    def __init__(self, chain: TimedChain) -> None:
        self.chain = chain
        self.kernel = Kernel(chain)
        self._size = self.kernel.size
        self._start = chain.start[chain.entries]
        self.error = 0.0  # Relative, of all that it has told.

    @cached_property
    def structure(self) -> LongRun:
        return structure_of(self.chain)

    @cached_property
    def limit(self) -> Floats:
        """The rate at which each entry begins an epoch, and then the mean of each reward."""
        embedded = self._embedded
        found = np.zeros(self.kernel.width)
        for label in np.unique(embedded.classes[embedded.lasting]):
            members = embedded.classes == label
            earned = embedded.limit[members] @ self._sums.plain[members]
            length = earned[self._size : self._size + self.chain.outcomes].sum()
            if length:
                found += earned / length * embedded.limit[members].sum()
            elif embedded.limit[members].any():
                raise endless_instant()
        return found

    def passage(self, target: Bools) -> Passage:
        """The first entry into states that the chain never leaves."""
        if not target.any():
            return IMPOSSIBLE
        is_moving = self.chain.is_timed | (self.chain.restarts.row_sums > 0)
        if is_moving[target].any() or target[self.chain.inner.columns].any():
            stopped = Regenerative(self.chain.stopped_in(target))
            passage = stopped.passage(target)
            self.error = max(self.error, stopped.error)
            return passage
        reached = target[self.chain.entries]
        visits = self._visits(self._start)
        plain, timed, _ = self._sums
        if not self.structure.lasting[~target].any():
            lengths = plain[:, self._size : self._size + self.chain.outcomes].sum(axis=1)
            return Passage.certain(float(visits @ lengths))
        # Each epoch adds its length wherever the target is reached then or later.
        carried = visits @ timed[:, : self._size]
        moment = (carried + self._visits(carried) @ plain[:, : self._size])[reached].sum()
        return Passage.uncertain(float(self._embedded.limit[reached].sum()), float(moment))

    def unsettled(self, times: Floats) -> Floats:
        """A bound on the chance of not being in a closed class: of more than n epochs, or one longer than t / n."""
        passing = self._embedded.reachable & (self._embedded.classes == PASSING)
        if not passing.any():
            return np.zeros(len(times))
        most = float(self._visits(passing.astype(np.float64)).sum())
        exits = self.kernel.plain_exits[passing[self.kernel.plain]]
        ends = [float(group.corners[-1]) for group in self.kernel.groups if passing[group.rows].any()]
        lifetimes = [c.law for c in self.chain.clocks if not isinstance(c.law, Fraction)]
        deadlines = [float(c.law) for c in self.chain.clocks if isinstance(c.law, Fraction)]
        best = np.ones(len(times))
        for count in np.ceil(4 * most * 1.5 ** np.arange(18)):
            ages = times / count
            timed = sum(law.lasting(ages) for law in lifetimes) + (ages < max(deadlines, default=0.0))
            longer = np.where(ages < max(ends, default=0.0), timed, 0.0)
            if exits.size:
                longer += np.exp(-np.minimum(ages, 1e3 / exits.min()) * exits.min())
            best = np.minimum(best, still_on_its_way(np.array([count]), most) + count * longer)
        return best

    def _visits(self, start: Floats) -> Floats:
        """To each entry outside the closed classes."""
        passing = self._embedded.classes == PASSING
        return self._embedded.times_in(passing, start) if start[passing].any() else np.zeros(self._size)

    @cached_property
    def _embedded(self) -> LongRun:
        embedded = LongRun.of_steps(self._sums.plain[:, : self._size], self._start)
        ours = embedded.classes[embedded.lasting]
        theirs = self.structure.classes[self.chain.entries][embedded.lasting]
        if (theirs == PASSING).any() or len(np.unique(ours)) > len(np.unique(theirs)):
            raise out_of_range()  # A chance that underflowed has closed off some states.
        return embedded

    @cached_property
    def _sums(self) -> _Sums:
        """An entry that is never left counts as one unit of time that begins no epoch."""
        kernel = self.kernel
        plain, timed = np.zeros((2, kernel.size, kernel.width))
        means = 1 / np.where(kernel.plain_exits > 0, kernel.plain_exits, 1.0)[:, None]
        plain[kernel.plain] = kernel.plain_columns * means
        timed[kernel.plain] = plain[kernel.plain] * means
        error = 0.0
        for group in kernel.groups:
            sums = _by_squaring(group) if _has_only_one_deadline(group) else _by_quadrature(group)
            plain[group.rows] = sums.plain
            timed[group.rows] = sums.timed
            error = max(error, sums.error)
        self.error = max(self.error, error)
        return _Sums(plain, timed, error)


def structure_of(chain: TimedChain) -> LongRun:
    """Of all states, with every move that can happen. Its rates mean nothing."""
    moves = added([chain.inner, chain.restarts, *(clock.anew for clock in chain.clocks)])
    return LongRun.of_steps(np.sign(moves.dense()), np.sign(chain.start))


def _has_only_one_deadline(group: Group) -> bool:
    return len(group.levels) == 1 and not group.levels[0].laws


def _by_squaring(group: Group) -> _Sums:
    (level,) = group.levels
    end = float(level.end)
    at_end, times, timed = (level.start @ matrix[:-1, :-1] for matrix in level.evolver.over(end, integrals=2))
    atom = at_end @ level.columns[level.fixed]
    return _Sums(times @ level.columns[None] + atom, timed @ level.columns[None] + end * atom, 0.0)


def _by_quadrature(group: Group) -> _Sums:
    kernel = group.kernel
    plain, timed = np.zeros((2, len(group.rows), kernel.width))
    tolerance = max(_TOLERANCE, kernel.noise)
    if len(group.corners) > 1:
        table = tabulate(
            group.at, group.corners, Grading(kernel.shortest, kernel.finest / 1e3, tolerance, None)
        )
        plain, timed = (np.maximum(table.integral(power), 0.0).reshape(plain.shape) for power in (0, 1))
    for level in group.levels:
        if level.fixed is not None:
            atom = level.at_end({}) @ level.columns[level.fixed]
            plain += atom
            timed += float(level.end) * atom
    lost = float(np.abs(plain[:, : kernel.size].sum(axis=1) - 1).max())  # Every epoch ends.
    return _Sums(plain, timed, 5 * tolerance * len(group.levels) + lost)
