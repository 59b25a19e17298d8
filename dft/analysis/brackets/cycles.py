"""What a plant gathers on average between two times at rest, as far as it stays in the explored states.

A home is a state at rest. With a timetable, a cycle runs from a home as one period begins to a home as a
later one does.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft import progress
from dft.analysis.brackets.truncation import EXPOSURE, FAILED, RISKED, SPARED, TIME, Truncation
from dft.arrays import Floats
from dft.errors import LimitError
from dft.markov.elimination import mean_times
from dft.markov.evolve import Evolver
from dft.markov.timetable import Ticks

_LEFT_OVER = 1e-4  # Of what is risked in a cycle. Mass that is still on its way then counts as lost.
_MOST_STEPS = 2_000
_MOST_PERIODS = 200
_CELLS_AT_ONCE = 4_000_000
_DENSE_STATES = 300
_WORK_LIMIT = 3e10  # Multiplications.
_RESTART = 1e-120  # At a home, the chance of being lost at no cost. It gives every home a way out.


class Sums(NamedTuple):
    """Each has a row for each place to begin."""

    outcomes: Floats  # The time spent in each.
    marks: Floats
    account: Floats
    returns: Floats  # The chance of ending in each home.

    @property
    def time(self) -> Floats:
        return np.asarray(self.outcomes.sum(axis=1))

    @property
    def lost(self) -> Floats:
        return self.account[:, RISKED] + self.account[:, SPARED]


class Cycles:
    def __init__(self, truncation: Truncation) -> None:
        self.truncation = truncation
        self.table = truncation.whole.schedule.timetable
        self.homes = truncation.homes
        if not self.table:  # A state with no way out is at rest.
            self.homes = np.union1d(self.homes, np.flatnonzero(truncation.leaving == 0))
        self.leaving = np.where(truncation.leaving > 0, truncation.leaving, 1.0)
        self._work = 0.0
        self._spans: dict[Fraction, list[Floats]] = {}

    @cached_property
    def from_homes(self) -> Sums:
        """Over one cycle."""
        size = self.truncation.size
        pieces = []
        for some in np.array_split(self.homes, 1 + len(self.homes) * size // _CELLS_AT_ONCE):
            mass = np.zeros((len(some), size))
            mass[np.arange(len(some)), some] = 1.0
            pieces.append(self.until_home(mass))
        sums = Sums(*map(np.concatenate, zip(*pieces, strict=True)))
        if not self.table:
            sums.returns[np.diag_indices(len(self.homes))] += self.truncation.leaving[self.homes] == 0
        return sums

    @cached_property
    def until_lost(self) -> Sums:
        """From each home, over all cycles until it stops or is lost. `returns` counts the visits to the homes."""
        cycle = self.from_homes
        account = cycle.account.copy()
        account[:, SPARED] += _RESTART
        visits = mean_times(cycle.returns, account[:, [FAILED, RISKED, SPARED]].sum(axis=1))
        return Sums(visits @ cycle.outcomes, visits @ cycle.marks, visits @ account, visits)

    @cached_property
    def from_start(self) -> Sums:
        """Until the first home."""
        truncation = self.truncation
        early = self._nothing(1)
        early.account[0] = truncation.start_account
        mass = truncation.start[None, :].copy()
        if self.table:
            mass = self._through(mass, self.table.opening, self.table.lead, early)
        self._arrive(mass, early)
        sums = Sums(*map(np.add, early, self.until_home(mass)))
        if self.table and self.table.lead:  # Until then, a hidden failure may wait for longer than a period.
            sums.account[:, TIME] += sums.lost * (float(self.table.lead) + truncation.anywhere[TIME])
        return sums

    def until_home(self, mass: Floats) -> Sums:
        """Each row makes at least one step, or one period."""
        sums = self._nothing(len(mass))
        if self.table:
            assert self.table.period is not None
            for period in range(_MOST_PERIODS):
                if self._is_negligible(mass, sums):
                    break
                progress.report("periods", period)
                mass = self._through(mass, self.table.cycle, self.table.period, sums)
                self._arrive(mass, sums)
        else:
            _, mass = self.occupancy(mass, sums)
        sums.account[:] += np.outer(mass.sum(axis=1), self.truncation.anywhere)
        return sums

    def occupancy(self, mass: Floats, sums: Sums | None = None) -> tuple[Floats, Floats]:
        """With no timetable: the mean time in each state until a home is entered, and the mass left over."""
        sums = sums or self._nothing(len(mass))
        rates = self.truncation.rates
        total = np.zeros(mass.shape)
        for _ in range(0, _MOST_STEPS, 8):
            if self._is_negligible(mass, sums):
                break
            self._spend(8 * len(mass) * (len(rates.values) + 3 * rates.height))
            times = np.zeros(mass.shape)
            for _ in range(8):
                stay = mass / self.leaving
                times += stay
                mass = rates.after(stay)
                self._arrive(mass, sums)
            self._book(times, sums)
            total += times
        return total, mass

    def _nothing(self, rows: int) -> Sums:
        truncation = self.truncation
        widths = len(truncation.patterns), len(truncation.marks), EXPOSURE + 1, len(self.homes)
        return Sums(*(np.zeros((rows, width)) for width in widths))

    def _is_negligible(self, mass: Floats, sums: Sums) -> bool:
        longest = self.truncation.anywhere[TIME] or math.inf
        risked = sums.account[:, EXPOSURE] / longest
        seen = sums.account[:, FAILED] + sums.outcomes[:, 1:].sum(axis=1) / longest
        return bool((mass.sum(axis=1) <= _LEFT_OVER * risked + 1e-12 * seen + 1e-150).all())

    def _arrive(self, mass: Floats, sums: Sums) -> None:
        sums.returns[:] += mass[:, self.homes]
        mass[:, self.homes] = 0.0

    def _book(self, times: Floats, sums: Sums) -> None:
        truncation = self.truncation
        for row, spent in zip(sums.outcomes, times, strict=True):
            row += np.bincount(truncation.outcomes, spent, len(row))
        sums.marks[:] += times @ truncation.mark_rates
        sums.account[:] += times @ truncation.account

    def _through(self, mass: Floats, ticks: Ticks, end: Fraction, sums: Sums) -> Floats:
        truncation = self.truncation
        now = Fraction(0)
        for time, kind in ticks:
            mass = self._drift(mass, time - now, sums)
            sums.marks[:] += mass @ truncation.mark_jumps[kind]
            sums.account[:] += mass @ truncation.tick_accounts[kind]
            mass = truncation.jumps[kind].after(mass)
            now = time
        return self._drift(mass, end - now, sums).copy()

    def _drift(self, mass: Floats, length: Fraction, sums: Sums) -> Floats:
        if not length:
            return mass
        size = self.truncation.size
        mass = np.pad(mass, ((0, 0), (0, self._evolver.size - size)))
        self._spend(50_000)
        if size > _DENSE_STATES and self._evolver.pace:
            mass, times = self._by_series(mass, float(length))
        else:
            if length not in self._spans:
                self._spend(size**3)
                self._spans[length] = self._evolver.over(float(length), integrals=1)
            mass, times = (mass @ matrix for matrix in self._spans[length])
        self._book(times[:, :size], sums)
        return mass[:, :size]

    def _by_series(self, mass: Floats, length: float) -> tuple[Floats, Floats]:
        """The mass after a time, and its integral. The sums go on until no entry, however small, still grows."""
        evolver = self._evolver
        self._spend(1.5 * evolver.pace * length * len(mass) * evolver.step_cost())
        pieces = math.ceil(evolver.pace * length / 600)  # exp(-600) is still a float.
        jumps = evolver.pace * length / pieces
        times = np.zeros(mass.shape)
        for _ in range(pieces):
            weight = math.exp(-jumps)
            end = weight * mass
            passed = np.zeros(mass.shape)
            done = 0
            while done % 8 or done <= jumps or (weight * mass > 1e-14 * end).any():
                done += 1
                weight *= jumps / done
                passed += mass
                mass = evolver.jump(mass)
                end += weight * mass
                times += weight * passed
            mass = end
        return mass, times / evolver.pace

    @cached_property
    def _evolver(self) -> Evolver:
        return Evolver(self.truncation.space.chain.rates)

    def _spend(self, work: float) -> None:
        self._work += work
        if self._work > _WORK_LIMIT:
            raise LimitError("following the cycles of so many states is over the limit on work")
