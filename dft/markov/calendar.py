"""Solves a chain that also jumps at the ticks of a timetable: span by span, and by whole periods."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from dft import limits, progress
from dft.arrays import Floats
from dft.errors import LimitError
from dft.markov.chain import Chain
from dft.markov.evolve import Evolver, Spreader, normalised
from dft.markov.instants import Instants
from dft.markov.longrun import LongRun
from dft.markov.sparse import Sparse
from dft.markov.stack import Stack
from dft.markov.stacked import StackedChain, StackedLongRun, as_columns
from dft.markov.timetable import Timetable

Ticks = tuple[tuple[Fraction, int], ...]
_MATRIX_STATES = 400  # Up to here, a span's matrix is worth making even for a few uses.


def no_common_period() -> LimitError:
    return LimitError(
        f"the fixed times do not repeat within the limit of {limits.CALENDAR_TICKS:,} switches and "
        "inspections",
        "ask for earlier times, round the periods to share a multiple, or use dftc simulate",
    )


class _Walk(ABC):
    """Carries rows, one entry for each state, through the timetable. A subclass says what the entries are.

    For a stack of chains, the rows have a further first axis.
    """

    def __init__(self, chain: Chain | StackedChain, timetable: Timetable) -> None:
        self.chain, self.timetable = chain, timetable
        self.size, self.start = chain.rates.height, np.atleast_2d(chain.start)

    @abstractmethod
    def _drift(self, rows: Floats, length: Fraction) -> Floats: ...

    @abstractmethod
    def _advance(self, rows: Floats, lengths: Floats) -> Floats:
        """Like `_drift`, with a length for each row."""

    @abstractmethod
    def _tidy(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def _lasting(self) -> Floats:
        """The one row at the start of a period in the long run."""

    def at(self, instants: Instants, rewards: Sparse | Stack) -> Floats:
        """One row for each reward, one column for each time."""
        rows, left = self._after_last_tick(instants.anchors, instants.settled, instants.before)
        which, times = instants.which, left[instants.which] + instants.offsets
        pieces = np.array_split(
            np.arange(len(times)), min(len(times), 1 + len(times) * self.start.size // 2_000_000)
        )
        values = [rewards.after(self._advance(rows[..., which[piece], :], times[piece])) for piece in pieces]
        return as_columns(np.concatenate(values, axis=-2))

    @property
    def period(self) -> Fraction:
        if self.timetable.period is None:
            raise no_common_period()
        return self.timetable.period

    def _after_last_tick(
        self, anchors: Sequence[Fraction], settled: bool, before: bool
    ) -> tuple[Floats, Floats]:
        """For each anchor, the row at the last tick or start of a period, and the time since."""
        table = self.timetable
        found, left = np.empty((*self.start.shape[:-2], len(anchors), self.size)), np.empty(len(anchors))
        early, late = [], []
        for index, anchor in enumerate(anchors):
            if not settled and (anchor <= table.lead if before else anchor < table.lead):
                early.append((index, 0, anchor))
                continue
            count, phase = divmod(anchor - table.lead, self.period)
            if before and not phase:
                count, phase = count - 1, self.period
            late.append((index, 0 if settled else count, phase))
        if early:
            self._walk(self.start, table.opening, early, before, found, left)
        if late:
            row_of = {count: row for row, count in enumerate(sorted({count for _, count, _ in late}))}
            starts = self._lasting() if settled else self._after_cycles(list(row_of))
            late = [(index, row_of[count], phase) for index, count, phase in late]
            self._walk(starts, table.cycle, late, before, found, left)
        return found, left

    def _walk(
        self,
        rows: Floats,
        ticks: Ticks,
        wanted: list[tuple[int, int, Fraction]],
        before: bool,
        found: Floats,
        left: Floats,
    ) -> None:
        """Carry `rows` through the ticks, and note each wanted (anchor, row, time) on the way."""
        times, ticks_passed = [time for time, _ in ticks], bisect_left if before else bisect_right
        after: dict[int, list[tuple[int, int, Fraction]]] = {}
        for entry in wanted:
            after.setdefault(ticks_passed(times, entry[2]), []).append(entry)
        now = Fraction(0)
        for passed in range(max(after) + 1):
            if passed:
                time, kind = ticks[passed - 1]
                rows = self._tick(self._drift(rows, time - now), kind)
                now = time
            for anchor, row, time in after.get(passed, ()):
                found[..., anchor, :] = rows[..., row, :]
                left[anchor] = float(time - now)

    def _tick(self, rows: Floats, kind: int) -> Floats:
        return self.chain.jumps[kind].after(rows)

    def _through(self, rows: Floats, ticks: Ticks, end: Fraction) -> Floats:
        now = Fraction(0)
        for time, kind in ticks:
            rows = self._tick(self._drift(rows, time - now), kind)
            now = time
        return self._tidy(self._drift(rows, end - now).copy())

    @cached_property
    def _first(self) -> Floats:
        return self._through(self.start, self.timetable.opening, self.timetable.lead)

    @cached_property
    def _period_matrix(self) -> Floats:
        identity = np.eye(self.size) * np.ones_like(self.start)
        return self._through(identity, self.timetable.cycle, self.period)

    def _after_cycles(self, counts: list[int]) -> Floats:
        """The counts ascend."""
        size = self.size
        if size > _MATRIX_STATES and counts[-1] <= min(size, 2_000):
            found, rows = [], self._first
            for done, count in zip([0, *counts], counts, strict=False):
                for cycle in range(done, count):
                    progress.report("periods", cycle, counts[-1])
                    rows = self._through(rows, self.timetable.cycle, self.period)
                found.append(rows)
            return np.concatenate(found)
        rows, power = np.repeat(self._first, len(counts), axis=-2), np.empty(0)
        for bit in range(counts[-1].bit_length()):
            power = self._tidy(power @ power) if bit else self._period_matrix
            odd = [row for row, count in enumerate(counts) if count >> bit & 1]
            rows[..., odd, :] = rows[..., odd, :] @ power
        return rows


class Support(_Walk):
    """Its entries are positive just where a state is possible. They never underflow."""

    def __init__(self, chain: Chain, timetable: Timetable) -> None:
        super().__init__(chain, timetable)
        self._spreader = Spreader(chain.rates)

    def _drift(self, rows: Floats, length: Fraction) -> Floats:
        return self._spreader.spread(rows) if length else self._tidy(rows)

    def _advance(self, rows: Floats, lengths: Floats) -> Floats:
        return np.where(lengths[:, None] > 0, self._spreader.spread(rows), self._tidy(rows))

    def _tidy(self, rows: Floats) -> Floats:
        return np.sign(rows)

    def _lasting(self) -> Floats:
        return self.periods.lasting.astype(np.float64)[None, :]

    @cached_property
    def periods(self) -> LongRun:
        return LongRun.of_steps(self._period_matrix, self._first[0])


class Calendar(_Walk):
    """Its entries are probabilities."""

    def __init__(self, chain: Chain | StackedChain, support: Support) -> None:
        super().__init__(chain, support.timetable)
        self.evolver, self.support = Evolver(chain.rates), support
        self._span_matrices: dict[Fraction, Floats] = {}

    def earned_at(self, instants: Instants, rewards: Sequence[Sparse | Stack]) -> Floats:
        """What the tick at each instant earns, given the rewards for each kind. Nothing where there is none."""
        kinds = np.array([self.timetable.kind_at(time, instants.settled) for time in instants.exactly()])
        earned = np.zeros((rewards[0].width, self.start.size // self.size, len(instants)))
        for kind, reward in enumerate(rewards):
            if (ticking := kinds == kind).any() and reward.width:
                found = self.at(instants.pick(ticking).just_before(), reward)
                earned[:, :, ticking] = found.reshape(*earned.shape[:2], -1)
        return earned.reshape(len(earned), earned.shape[1] * len(instants))

    def jump_rewards(self, rewards: Sequence[Sparse | Stack]) -> Floats:
        """What the ticks earn per unit of time in the long run, given their rewards for each kind."""
        mass, earned, now = self._lasting(), [], Fraction(0)
        for time, kind in self.timetable.cycle:
            mass = self._drift(mass, time - now)
            earned.append(rewards[kind].after(mass))
            mass = self._tick(mass, kind)
            now = time
        nothing = np.zeros((*mass.shape[:-1], rewards[0].width))
        return as_columns(sum(earned, nothing)) / float(self.period)

    def unsettled(self, times: Floats) -> Floats:
        """A bound on the chance that it has not reached a closed class of the periods' chain by each time."""
        with np.errstate(over="ignore"):
            cycles = (times - float(self.timetable.lead)) / float(self.period) - 1
        return np.where(cycles < 0, 1.0, self._periods.unsettled(np.maximum(cycles, 0.0)))

    def _drift(self, rows: Floats, length: Fraction) -> Floats:
        if not length:
            return rows
        if self.size > _MATRIX_STATES and len(rows) < self.size:
            return self.evolver.advance(rows, np.full(len(rows), float(length)))
        if length not in self._span_matrices:
            if len(self._span_matrices) * self.size * self.start.size > 30_000_000:
                self._span_matrices.clear()
            self._span_matrices[length] = self.evolver.over(float(length))[0]
        return rows @ self._span_matrices[length]

    def _advance(self, rows: Floats, lengths: Floats) -> Floats:
        return self.evolver.advance(rows, lengths)

    def _tidy(self, rows: Floats) -> Floats:
        return normalised(rows)

    def _lasting(self) -> Floats:
        lasting = self.support.periods.lasting
        if np.count_nonzero(lasting) == 1:
            return lasting * np.ones_like(self.start)
        return np.atleast_2d(self._periods.limit)

    @cached_property
    def _periods(self) -> LongRun | StackedLongRun:
        """A chain that steps once a period ends up where one with the same numbers as rates does."""
        if isinstance(self.chain, StackedChain):
            return StackedLongRun(self._period_matrix, self._first, self.support.periods)
        periods = LongRun.of_steps(self._period_matrix, self._first[0])
        periods.require_classes_of(self.support.periods)
        return periods
