"""Solves a chain that also jumps at the ticks of a timetable: span by span, and runs of cycles by powers."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple, assert_never

import numpy as np

from dft import limits, progress
from dft.arrays import Bools, Floats
from dft.errors import LimitError
from dft.markov.blocks import Block, Gap, Run, Series, Together
from dft.markov.chain import Chain
from dft.markov.evolve import Evolver, Spreader, normalised
from dft.markov.instants import Instants
from dft.markov.longrun import LongRun, out_of_range
from dft.markov.sparse import Sparse
from dft.markov.stack import Stack
from dft.markov.stacked import StackedChain, StackedLongRun, as_columns
from dft.markov.timetable import Timetable, too_many_ticks

_MATRIX_STATES = 400  # Up to here, a span's matrix is worth making even for a few uses.
_KEPT_CELLS = 30_000_000


class _Wanted(NamedTuple):
    """A place in a block at which a row is asked for."""

    anchor: int
    row: int  # Of those at the block's start.
    steps: int  # Since then. A tick at this very step has passed.


class _Crossing(NamedTuple):
    """Where a stretch of time leads from each state, and the mean time spent in some states on the way."""

    matrix: Floats
    time: Floats

    def then(self, later: "_Crossing") -> "_Crossing":
        return _Crossing(normalised(self.matrix @ later.matrix), self.time + self.matrix @ later.time)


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
        self.chain = chain
        self.timetable = timetable
        self.size = chain.rates.height
        self.start = np.atleast_2d(chain.start)
        self._powers: dict[tuple[Block, int], Floats] = {}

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
        which = instants.which
        times = left[which] + instants.offsets
        lengths, place = np.unique(times, return_inverse=True)
        # Equal spans are asked at the same few times, whose matrices then serve all of them.
        is_shared = 2 * len(lengths) * self.size <= len(times) and self.size <= _MATRIX_STATES
        if is_shared and len(lengths) * len(left) <= 10 * len(times) and rewards.width <= self.size:
            starts = np.concatenate([self._identity] * len(lengths), axis=-2)
            earned = rewards.after(self._advance(starts, np.repeat(lengths, self.size)))
            earned = earned.reshape(*earned.shape[:-2], len(lengths), self.size, -1)
            return as_columns((rows[..., None, :, :] @ earned)[..., place, which, :])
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
        found = np.empty((*self.start.shape[:-2], len(anchors), self.size))
        left = np.empty(len(anchors))
        early = []
        late = []
        for index, anchor in enumerate(anchors):
            steps, rest = divmod(anchor.numerator * table.steps, anchor.denominator)
            if before and not rest:
                steps -= 1
                rest = anchor.denominator
            left[index] = rest / (anchor.denominator * table.steps)
            if settled or steps >= table.lead_steps:
                count, phase = divmod(steps - table.lead_steps, table.period_steps)
                late.append((index, 0 if settled else count, phase))
            elif steps >= 0:
                early.append(_Wanted(index, 0, steps))
            else:
                found[..., index, :] = self.start[..., 0, :]
                left[index] = 0.0
        if early:
            self._descend(table.opening_block, self._begun, early, found, left)
        if late:
            if table.period is None:
                raise no_common_period()
            row_of = {count: row for row, count in enumerate(sorted({count for _, count, _ in late}))}
            starts = self._lasting() if settled else self._after_cycles(list(row_of))
            wanted = [_Wanted(index, row_of[count], phase) for index, count, phase in late]
            self._descend(table.cycle_block, starts, wanted, found, left)
        return found, left

    def _descend(
        self, block: Block, rows: Floats, wanted: list[_Wanted], found: Floats, left: Floats
    ) -> None:
        """From the rows at the block's start, note each wanted row, and add the time since its last tick."""
        match block:
            case Gap():
                anchors, chosen, steps = (list(column) for column in zip(*wanted, strict=True))
                found[..., anchors, :] = rows[..., chosen, :]
                left[anchors] += [count / self.timetable.steps for count in steps]
            case Run():
                row_of: dict[tuple[int, int], int] = {}
                inner = []
                for anchor, row, since in wanted:
                    count, phase = divmod(since, block.cycle.length)
                    inner.append(_Wanted(anchor, row_of.setdefault((row, count), len(row_of)), phase))
                starts = rows[..., [row for row, _ in row_of], :]
                starts = self._repeated(starts, block.cycle, [count for _, count in row_of])
                self._descend(block.cycle, starts, inner, found, left)
            case Series():
                for part, (entering, inner) in self._dealt(block, rows, wanted).items():
                    self._descend(part, np.stack(entering, axis=-2), inner, found, left)
            case _:
                assert_never(block)

    def _dealt(
        self, series: Series, rows: Floats, wanted: list[_Wanted]
    ) -> dict[Block, tuple[list[Floats], list[_Wanted]]]:
        """For each of its blocks, wherever it comes: the rows that enter it, and what is wanted of them."""
        by_place: dict[int, list[_Wanted]] = {}
        for entry in wanted:
            by_place.setdefault(bisect_right(series.edges, entry.steps) - 1, []).append(entry)
        dealt: dict[Block, tuple[list[Floats], list[_Wanted]]] = {}
        for place in range(max(by_place) + 1):
            if place:
                rows = self._through(rows, series.blocks[place - 1])
            if place not in by_place:
                continue
            entering, inner = dealt.setdefault(series.blocks[place], ([], []))
            used = list({entry.row for entry in by_place[place]})
            row_of = {row: position for position, row in enumerate(used, len(entering))}
            entering += list(np.moveaxis(rows[..., used, :], -2, 0))
            edge = series.edges[place]
            inner += [_Wanted(anchor, row_of[row], steps - edge) for anchor, row, steps in by_place[place]]
        return dealt

    def _tick(self, rows: Floats, tick: Together) -> Floats:
        return self.chain.jumps[self.timetable.kind_of[tick]].after(rows) if tick else rows

    def _through(self, rows: Floats, block: Block) -> Floats:
        match block:
            case Gap():
                return self._tick(self._drift(rows, Fraction(block.length, self.timetable.steps)), block.tick)
            case Run():
                return self._repeated(rows, block.cycle, [block.count] * rows.shape[-2])
            case Series():
                for inner in block.blocks:
                    rows = self._through(rows, inner)
                return self._tidy(rows.copy())
            case _:
                assert_never(block)

    def _repeated(self, rows: Floats, cycle: Block, counts: list[int]) -> Floats:
        """Each row after its own number of cycles."""
        most = max(counts)
        is_few = most <= self.size and (cycle, 0) not in self._powers
        if self.size > _MATRIX_STATES and is_few and most * (cycle.gaps - 1) <= 10 * self.size:
            return self._one_by_one(rows, cycle, counts)
        rows = rows.copy()
        power = np.empty(0)
        for bit in range(most.bit_length()):
            power = self._power(cycle, bit, power)
            odd = [row for row, count in enumerate(counts) if count >> bit & 1]
            rows[..., odd, :] = self._tidy(rows[..., odd, :] @ power)
        return rows

    def _one_by_one(self, rows: Floats, cycle: Block, counts: list[int]) -> Floats:
        rows = rows.copy()
        for done in range(max(counts)):
            progress.report("periods", done, max(counts))
            going = [row for row, count in enumerate(counts) if count > done]
            distinct, copies = _distinct(rows[going])
            rows[going] = self._through(distinct, cycle)[copies]
        return rows

    def _power(self, cycle: Block, bit: int, previous: Floats) -> Floats:
        """The matrix of 2 ** `bit` cycles, given that of half as many."""
        if (cycle, bit) in self._powers:
            return self._powers[cycle, bit]
        power = self._tidy(previous @ previous if bit else self._through(self._identity, cycle))
        if not bit and len(self._powers) * power.size > _KEPT_CELLS:
            self._powers.clear()
        if not bit or len(self._powers) * power.size <= _KEPT_CELLS / 2:
            self._powers[cycle, bit] = power
        return power

    @property
    def _identity(self) -> Floats:
        return np.eye(self.size) * np.ones_like(self.start)

    @property
    def _begun(self) -> Floats:
        return self._tick(self.start, self.timetable.ticking(0))

    @cached_property
    def _first(self) -> Floats:
        return self._tidy(self._through(self._begun, self.timetable.opening_block).copy())

    @property
    def _cycle(self) -> Block:
        if self.timetable.period is None:
            raise no_common_period()
        return self.timetable.cycle_block

    @property
    def _period_matrix(self) -> Floats:
        return self._power(self._cycle, 0, np.empty(0))

    def _after_cycles(self, counts: list[int]) -> Floats:
        """The counts ascend."""
        return self._repeated(np.repeat(self._first, len(counts), axis=-2), self._cycle, counts)


def _distinct(rows: Floats) -> tuple[Floats, list[int]]:
    """Each row once, and where each of the given ones is among them."""
    places: dict[bytes, int] = {}
    copies = [places.setdefault(row.tobytes(), len(places)) for row in rows]
    return np.array([np.frombuffer(row) for row in places]), copies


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
        self.evolver = Evolver(chain.rates)
        self.support = support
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
        earned = np.zeros((*self.start.shape[:-1], rewards[0].width))
        earned += self._earned(self._lasting(), self._cycle, rewards)
        return as_columns(earned) / float(self.period)

    def _earned(self, rows: Floats, block: Block, rewards: Sequence[Sparse | Stack]) -> Floats | float:
        """By the block's ticks, from the rows at its start."""
        total: Floats | float = 0.0
        if isinstance(block, Gap):
            if block.tick:
                rows = self._drift(rows, Fraction(block.length, self.timetable.steps))
                total = rewards[self.timetable.kind_of[block.tick]].after(rows)
        elif isinstance(block, Run) and self.size <= _MATRIX_STATES:
            visits = np.zeros(rows.shape)  # The sum of the rows at the starts of its cycles.
            power = np.empty(0)
            sums = self._identity
            for bit in range(block.count.bit_length()):
                power = self._power(block.cycle, bit, power)
                if block.count >> bit & 1:
                    visits += rows @ sums
                    rows = rows @ power
                sums = sums + power @ sums
            total = block.count * self._earned(visits / block.count, block.cycle, rewards)
        else:
            if self.size > _MATRIX_STATES and block.gaps > limits.CALENDAR_TICKS + 1:
                raise too_many_ticks()
            for inner in block.blocks if isinstance(block, Series) else [block.cycle] * block.count:
                total = total + self._earned(rows, inner, rewards)
                rows = self._through(rows, inner)
        return total

    def time_in(self, states: Bools) -> Floats | None:
        """The mean time in states that are sure to be left for good. None if there are too many for matrices."""
        table = self.timetable
        if self.size > _MATRIX_STATES:
            return None

        @lru_cache(1 + _KEPT_CELLS // self._identity.size)
        def crossing(block: Block) -> _Crossing:
            if isinstance(block, Gap):
                matrix, stays = self.evolver.over(block.length / table.steps, integrals=1)
                return _Crossing(self._tick(matrix * np.ones_like(self.start), block.tick), stays @ inside)
            found = _Crossing(self._identity, 0 * inside)
            if isinstance(block, Series):
                return reduce(_Crossing.then, map(crossing, block.blocks), found)
            power = crossing(block.cycle)
            for bit in range(block.count.bit_length()):
                if block.count >> bit & 1:
                    found = found.then(power)
                power = power.then(power)
            return found

        inside = states.astype(np.float64)[:, None]
        so_far = _Crossing(self._begun, np.zeros((1, 1))).then(crossing(table.opening_block))
        periods = crossing(self._cycle)
        for _ in range(int(math.log2(1e300) - math.log2(max(float(self.period), 1.0)))):
            if not (so_far.matrix @ inside).any():
                return so_far.time.ravel()
            so_far = so_far.then(periods)
            periods = periods.then(periods)
        raise out_of_range()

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
            if len(self._span_matrices) * self.size * self.start.size > _KEPT_CELLS:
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
