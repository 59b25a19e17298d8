"""Solves a chain with a timetable that has too many states for the matrix of a period."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache

import numpy as np

from dft import limits
from dft.arrays import Bools, Floats, Ints
from dft.markov.blocks import Block, Gap, Run
from dft.markov.calendar import Calendar, Support
from dft.markov.chain import Chain
from dft.markov.evolve import normalised
from dft.markov.instants import Instants
from dft.markov.leaps import Budget
from dft.markov.longrun import PASSING, out_of_range
from dft.markov.periods import Cycle, PeriodStarts, lasting_shape
from dft.markov.sparse import Sparse
from dft.markov.stack import Stack
from dft.markov.stiff import FEWEST_JUMPS, Jumps, LeapingRewards, largest_of
from dft.markov.timetable import Timetable, too_many_ticks

_CELLS_AT_ONCE = 4_000_000
_LEFT_ON_ITS_WAY = 1e-12  # Relative to the least likely closed class.


class LargeSupport(Support):
    def __init__(self, chain: Chain, timetable: Timetable) -> None:
        super().__init__(chain, timetable)
        self._spread_of: Callable[[bytes], Floats] = lru_cache(1 + _CELLS_AT_ONCE // self.size)(self._spread)

    @cached_property
    def cycle(self) -> Cycle:
        assert isinstance(self.chain, Chain)
        return Cycle.of(self.chain, self.timetable, self.period)

    @cached_property
    def classes(self) -> Ints:
        return self.cycle.classes()

    @cached_property
    def reachable(self) -> Bools:
        """The states that are possible at the start of some period."""
        rows = self._first
        while not np.array_equal(further := np.sign(rows + self._next(rows)), rows):
            rows = further
        reachable: Bools = rows[0] > 0
        return reachable

    @cached_property
    def lasting(self) -> Bools:
        lasting: Bools = self.reachable & (self.classes != PASSING)
        return lasting

    def _spread(self, packed: bytes) -> Floats:
        return self._spreader.spread(np.frombuffer(packed, dtype=np.bool_).astype(np.float64)[None]).ravel()

    def _drift(self, rows: Floats, length: Fraction) -> Floats:
        return self._advance(rows, np.full(len(rows), float(length > 0)))

    def _advance(self, rows: Floats, lengths: Floats) -> Floats:
        pairs = zip(rows > 0, lengths, strict=True)
        return np.array([self._spread_of(row.tobytes()) if length else row for row, length in pairs], float)

    def _next(self, rows: Floats) -> Floats:
        return self._tidy(self._through(rows, self._cycle))

    def _lasting(self) -> Floats:
        return self.lasting.astype(np.float64)[None, :]

    def _repeated(self, rows: Floats, cycle: Block, counts: list[int]) -> Floats:
        """Sooner or later the same states are possible again, and from then on they go round."""
        places: dict[bytes, list[int]] = {}
        for place, row in enumerate(rows):
            places.setdefault(np.packbits(row > 0).tobytes(), []).append(place)
        found = np.empty(rows.shape)
        for alike in places.values():
            found[alike] = self._going_round(rows[alike[:1]], cycle, [counts[place] for place in alike])
        return found

    def _going_round(self, row: Floats, cycle: Block, counts: list[int]) -> Floats:
        seen: dict[bytes, int] = {}
        while len(seen) <= max(counts) and (packed := np.packbits(row > 0).tobytes()) not in seen:
            seen[packed] = len(seen)
            row = self._through(row, cycle)
        listed = list(seen)
        again = seen[packed]
        places = (c if c < len(seen) else again + (c - again) % (len(seen) - again) for c in counts)
        bits = (np.frombuffer(listed[place], dtype=np.uint8) for place in places)
        return np.array([np.unpackbits(row, count=self.size) for row in bits], float)


class LargeCalendar(Calendar):
    """Half of the precision is for whole periods, a quarter for whole spans, and a quarter for the last span."""

    support: LargeSupport

    def __init__(self, chain: Chain, support: LargeSupport, precision: float) -> None:
        super().__init__(chain, support)
        self.precision = precision
        self.has_leapt = False
        self._begin(Budget(precision))

    def at(self, instants: Instants, rewards: Sparse | Stack) -> Floats:
        assert isinstance(rewards, Sparse)
        values = np.empty((rewards.width, len(instants)))
        batches = instants.which // (1 + _CELLS_AT_ONCE // self.size)
        for batch in np.unique(batches):
            values[:, batches == batch] = self._at(instants.pick(batches == batch), rewards)
        largest = largest_of(rewards)[:, None]
        if self._budget.blurs(values, largest):
            possible = self.support.at(instants, rewards) > 0
            if self._budget.blurs(values, largest * possible):
                self._begin(self._budget.with_lowest_floor())
                return self.at(instants, rewards)
        return values

    def jump_rewards(self, rewards: Sequence[Sparse | Stack]) -> Floats:
        earned = super().jump_rewards(rewards)
        largest = np.max([largest_of(reward) for reward in rewards if isinstance(reward, Sparse)], axis=0)
        if self._budget.blurs(earned[:, 0] * float(self.period), largest * self._cycle.gaps):
            self._begin(self._budget.with_lowest_floor())
            return self.jump_rewards(rewards)
        return earned

    def unsettled(self, times: Floats) -> Floats:
        if not self._periods_to_settle:
            return np.where(times < float(self.timetable.lead + self.period), 1.0, 0.0)
        with np.errstate(over="ignore"):
            cycles = (times - float(self.timetable.lead)) / float(self.period)
        return np.exp(np.minimum(0.0, 1 - cycles / self._periods_to_settle))

    def _begin(self, budget: Budget) -> None:
        """Integrals come back to the same spans again and again, so the latest are kept."""
        self._budget = budget
        for name in ("_first", "_starts", "_limit"):
            vars(self).pop(name, None)
        kept = 8 + _CELLS_AT_ONCE // self.size
        self._drifted: Callable[[bytes, float], Floats] = lru_cache(kept)(self._drift_one)
        self._span_from: Callable[[bytes, Sparse], LeapingRewards] = lru_cache(kept // 8)(self._span)

    def _at(self, instants: Instants, rewards: Sparse) -> Floats:
        rows, left = self._after_last_tick(instants.anchors, instants.settled, instants.before)
        values = np.empty((len(instants), rewards.width))
        for anchor, row in enumerate(rows):
            here = np.flatnonzero(instants.which == anchor)
            times = left[anchor] + instants.offsets[here]
            values[here] = rewards.after(row)
            if times.any() and self.evolver.pace:
                span = self._span_from(row.tobytes(), rewards)
                values[here[times > 0]] = span.at(times[times > 0])
                self.has_leapt |= span.budget.leaps > 0
        self.has_leapt |= self._budget.leaps > 0
        return values.T

    def _span(self, mass: bytes, rewards: Sparse) -> LeapingRewards:
        return LeapingRewards(self.evolver, np.frombuffer(mass), rewards, self.precision / 4)

    def _drift(self, rows: Floats, length: Fraction) -> Floats:
        return np.array([self._drifted(row.tobytes(), float(length)) for row in rows]) if length else rows

    def _drift_one(self, mass: bytes, length: float) -> Floats:
        budget = Budget(self.precision / 4 / self._long_spans, self._budget.floor)
        later = Jumps(self.evolver, budget).drift(np.frombuffer(mass), length)
        self._budget.spend(absolute=budget.absolute)
        self.has_leapt |= budget.leaps > 0
        return later

    @cached_property
    def _long_spans(self) -> int:
        """How many spans at most are leapt over, on the way to the first period and within the last."""
        table = self.timetable

        @cache
        def long_in(block: Block) -> int:
            if isinstance(block, Gap):
                return int(block.length / table.steps * self.evolver.pace > FEWEST_JUMPS)
            return (
                block.count * long_in(block.cycle)
                if isinstance(block, Run)
                else sum(map(long_in, block.blocks))
            )

        return max(1, min(long_in(table.opening_block) + long_in(table.cycle_block), limits.CALENDAR_TICKS))

    def _repeated(self, rows: Floats, cycle: Block, counts: list[int]) -> Floats:
        return self._one_by_one(rows, cycle, counts)

    def _after_last_tick(
        self, anchors: Sequence[Fraction], settled: bool, before: bool
    ) -> tuple[Floats, Floats]:
        table = self.timetable
        reach = table.lead_steps + table.cycle_block.length
        if not settled:
            reach = min(reach, math.floor(max(anchors) * table.steps))
        is_long = table.opening_block.gaps + table.cycle_block.gaps > limits.CALENDAR_TICKS
        if is_long and table.block(0, reach).gaps > limits.CALENDAR_TICKS:
            raise too_many_ticks()
        return super()._after_last_tick(anchors, settled, before)

    @cached_property
    def _starts(self) -> PeriodStarts:
        return PeriodStarts(self.support.cycle, self._first[0], self._budget)

    def _after_cycles(self, counts: list[int]) -> Floats:
        if not counts[-1]:
            return self._first
        self._starts.after(counts[-1])  # The farthest first, so that leaps are not cut short.
        return np.array([self._starts.after(count) for count in counts])

    def _lasting(self) -> Floats:
        return self._limit[None, :]

    @cached_property
    def _limit(self) -> Floats:
        lasting, floor = self.support.lasting, self._budget.floor
        groups = np.full(self.size, -1)
        groups[lasting] = np.unique(self.support.classes[lasting], return_inverse=True)[1]
        shares = self._shares(groups) if groups.max() else np.ones(1)
        shape: Floats | None = lasting.astype(np.float64)
        if np.count_nonzero(lasting) > len(shares):
            shape = lasting_shape(self.support.cycle, lasting.astype(np.float64), groups, floor, math.inf)
            self._budget.spend(absolute=floor * self.size)
        assert shape is not None
        limit: Floats = shape * shares[groups]
        return limit

    def _shares(self, groups: Ints) -> Floats:
        """The chance of ending in each closed class."""
        for _, mass in self._starts.doubling():
            on_its_way, *shares = np.bincount(groups + 1, mass)
            if on_its_way <= _LEFT_ON_ITS_WAY * min(shares) + self._budget.floor * self.size:
                self._budget.spend(absolute=self._budget.floor * self.size)
                return normalised(np.array(shares))
        raise out_of_range()

    @cached_property
    def _periods_to_settle(self) -> int:
        """So many periods leave less than 1/e of any state's mass outside the closed classes."""
        passing = self.support.reachable & ~self.support.lasting
        count = np.count_nonzero(passing)
        if not count:
            return 0
        for periods, mass in PeriodStarts(self.support.cycle, passing / count, Budget(1e-3)).doubling():
            if count * mass[passing].sum() < 1 / 3:
                return periods
        raise out_of_range()
