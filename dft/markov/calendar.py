"""Solves a chain that also jumps at the ticks of a timetable: span by span, and by whole periods."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from dft import limits, progress
from dft.arrays import Floats
from dft.errors import LimitError
from dft.markov.chain import Chain
from dft.markov.evolve import DENSE_STATES, Evolver, normalised
from dft.markov.instants import Instants
from dft.markov.longrun import LongRun
from dft.markov.sparse import Sparse
from dft.markov.timetable import Timetable

Ticks = tuple[tuple[Fraction, int], ...]
_MATRIX_STATES = 400  # Up to here, a span's matrix is worth making even for a few uses.


def no_common_period() -> LimitError:
    return LimitError(
        f"the fixed times do not repeat within the limit of {limits.CALENDAR_TICKS:,} switches and "
        "inspections; ask for earlier times, round the periods to share a multiple, or use dftc simulate"
    )


class Calendar:
    def __init__(self, chain: Chain, timetable: Timetable) -> None:
        self.chain, self.timetable, self.evolver = chain, timetable, Evolver(chain.rates)
        self._span_matrices: dict[Fraction, Floats] = {}

    def at(self, instants: Instants, rewards: Sparse) -> Floats:
        """One row for each reward, one column for each time. At a tick, the value just after it."""
        anchors, which, offsets = instants.anchored()
        mass, left = self._after_last_tick(anchors, instants.settled)
        times = left[which] + offsets
        pieces = np.array_split(np.arange(len(times)), 1 + len(times) * self.chain.size // 2_000_000)
        return np.concatenate(
            [rewards.after(self.evolver.advance(mass[which[p]], times[p])) for p in pieces]
        ).T

    def jump_rewards(self, rewards: Sequence[Sparse]) -> Floats:
        """What the ticks earn per unit of time in the long run, given their rewards for each kind."""
        mass, total, now = self._limit[None, :], np.zeros(rewards[0].width), Fraction(0)
        for time, kind in self.timetable.cycle:
            mass = self._drift(mass, time - now)
            total += rewards[kind].after(mass[0])
            mass, now = self.chain.jumps[kind].after(mass), time
        return total / float(self._period)

    @property
    def _period(self) -> Fraction:
        if self.timetable.period is None:
            raise no_common_period()
        return self.timetable.period

    def _after_last_tick(self, anchors: Sequence[Fraction], settled: bool) -> tuple[Floats, Floats]:
        """For each anchor, the distribution at the last tick or start of a period, and the time since."""
        table = self.timetable
        mass, left = np.empty((len(anchors), self.chain.size)), np.empty(len(anchors))
        early = [] if settled else [(i, 0, anchor) for i, anchor in enumerate(anchors) if anchor < table.lead]
        late = [
            (index, *divmod(anchor - table.lead, self._period))
            for index, anchor in enumerate(anchors)
            if settled or anchor >= table.lead
        ]
        if early:
            self._walk(self.chain.start[None, :], table.opening, early, mass, left)
        if late:
            cycles = {
                count: row for row, count in enumerate(sorted({0 if settled else c for _, c, _ in late}))
            }
            starts = self._limit[None, :] if settled else self._after_cycles(list(cycles))
            late = [(index, 0 if settled else cycles[count], phase) for index, count, phase in late]
            self._walk(starts, table.cycle, late, mass, left)
        return mass, left

    def _walk(
        self, rows: Floats, ticks: Ticks, wanted: list[tuple[int, int, Fraction]], mass: Floats, left: Floats
    ) -> None:
        """Carry `rows` through the ticks, and note each wanted (anchor, row, time) on the way."""
        times = [time for time, _ in ticks]
        after: dict[int, list[tuple[int, int, Fraction]]] = {}
        for entry in wanted:
            after.setdefault(bisect_right(times, entry[2]), []).append(entry)
        now = Fraction(0)
        for passed in range(max(after) + 1):
            if passed:
                time, kind = ticks[passed - 1]
                rows, now = self.chain.jumps[kind].after(self._drift(rows, time - now)), time
            for anchor, row, time in after.get(passed, ()):
                mass[anchor], left[anchor] = rows[row], float(time - now)

    def _through(self, rows: Floats, ticks: Ticks, end: Fraction) -> Floats:
        now = Fraction(0)
        for time, kind in ticks:
            rows, now = self.chain.jumps[kind].after(self._drift(rows, time - now)), time
        return normalised(self._drift(rows, end - now).copy())

    def _drift(self, rows: Floats, length: Fraction) -> Floats:
        if not length:
            return rows
        if self.chain.size > _MATRIX_STATES and len(rows) < self.chain.size:
            return self.evolver.advance(rows, np.full(len(rows), float(length)))
        if length not in self._span_matrices:
            if len(self._span_matrices) * self.chain.size**2 > 30_000_000:
                self._span_matrices.clear()
            self._span_matrices[length] = self.evolver.over(float(length))[0]
        return rows @ self._span_matrices[length]

    @cached_property
    def _first(self) -> Floats:
        return self._through(self.chain.start[None, :], self.timetable.opening, self.timetable.lead)

    @cached_property
    def _period_matrix(self) -> Floats:
        if self.chain.size > DENSE_STATES:
            raise LimitError(
                f"a chain with fixed times has {self.chain.size:,} states, over the limit of "
                f"{DENSE_STATES:,} for long horizons; ask for earlier times, or use dftc simulate"
            )
        return self._through(np.eye(self.chain.size), self.timetable.cycle, self._period)

    def _after_cycles(self, counts: list[int]) -> Floats:
        """The counts ascend."""
        size = self.chain.size
        if size > _MATRIX_STATES and counts[-1] <= min(size, 2_000):
            rows, mass = [], self._first
            for done, count in zip([0, *counts], counts, strict=False):
                for cycle in range(done, count):
                    progress.report("periods", cycle, counts[-1])
                    mass = self._through(mass, self.timetable.cycle, self._period)
                rows.append(mass)
            return np.concatenate(rows)
        mass, power = np.repeat(self._first, len(counts), axis=0), np.empty(0)
        for bit in range(counts[-1].bit_length()):
            power = normalised(power @ power) if bit else self._period_matrix
            odd = [row for row, count in enumerate(counts) if count >> bit & 1]
            mass[odd] = mass[odd] @ power
        return mass

    @cached_property
    def _limit(self) -> Floats:
        """A chain that steps once a period ends up where one with the same numbers as rates does."""
        moves = self._period_matrix.copy()
        np.fill_diagonal(moves, 0.0)
        return LongRun(Sparse.from_dense(moves), self._first[0]).limit
