"""Stretches of a timetable as nested blocks, so that a run of equal cycles is written down once.

Times here are whole numbers of some unit. A block holds the tick at its end, and not one at its start.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import lcm
from typing import NamedTuple, assert_never

Together = frozenset[int]  # The beats that tick on one instant.


@dataclass(frozen=True, eq=False)
class Gap:
    """No tick falls inside it. Its end need not be one either."""

    length: int
    tick: Together
    gaps = 1


@dataclass(frozen=True, eq=False)
class Run:
    cycle: "Block"
    count: int

    @cached_property
    def length(self) -> int:
        return self.count * self.cycle.length

    @cached_property
    def gaps(self) -> int:
        return self.count * self.cycle.gaps


@dataclass(frozen=True, eq=False)
class Series:
    blocks: tuple["Block", ...]

    @cached_property
    def edges(self) -> list[int]:
        return [0, *accumulate(block.length for block in self.blocks)]

    @property
    def length(self) -> int:
        return self.edges[-1]

    @cached_property
    def gaps(self) -> int:
        return sum(block.gaps for block in self.blocks)


Block = Gap | Run | Series


def pieces(block: Block, start: int, longest: float) -> Iterator[tuple[int, Gap | Run]]:
    """Its gaps and runs in order, each with its start. Runs of up to `longest` cycles are written out."""
    match block:
        case Series():
            for inner, edge in zip(block.blocks, block.edges, strict=False):
                yield from pieces(inner, start + edge, longest)
        case Run() if block.count <= longest:
            for cycle in range(block.count):
                yield from pieces(block.cycle, start + cycle * block.cycle.length, longest)
        case _:
            yield start, block


def distinct_gaps(block: Block, seen: set[Block]) -> Iterator[Gap]:
    """In the order in which they first come."""
    if block in seen:
        return
    seen.add(block)
    match block:
        case Gap():
            yield block
        case Run():
            yield from distinct_gaps(block.cycle, seen)
        case Series():
            for inner in block.blocks:
                yield from distinct_gaps(inner, seen)
        case _:
            assert_never(block)


class Level(NamedTuple):
    """Beats of about one pace."""

    beats: list[tuple[int, int]]  # Each one's phase and period.
    period: int  # In which they and all faster ones repeat.

    def ticks(self, start: int, end: int) -> list[int]:
        """Those strictly between the two."""
        each = (range(start + ((phase - start) % step or step), end, step) for phase, step in self.beats)
        return sorted({time for times in each for time in times})

    @property
    def ticks_in_period(self) -> int:
        return sum(self.period // step for _, step in self.beats)


def levels_of(beats: Iterable[tuple[int, int]]) -> list[Level]:
    """The fastest first. A new level begins where all faster beats repeat between two ticks."""
    levels: list[Level] = []
    for step, phase in sorted({(step, first % step) for first, step in beats}):
        period = levels[-1].period if levels else 1
        alike = levels.pop().beats if levels and step < 2 * period else []
        levels.append(Level([*alike, (phase, step)], lcm(period, step)))
    return levels


class Nest:
    """Makes the blocks of a time in which the same beats go on. Equal blocks are one object."""

    def __init__(self, levels: Sequence[Level], ticking: Callable[[int], Together]) -> None:
        self.levels = levels
        self.ticking = ticking
        self._made: dict[tuple[int, int, int, Together], Block] = {}

    def block(self, start: int, end: int) -> Block:
        return self._block(start, end, len(self.levels))

    def _block(self, start: int, end: int, depth: int) -> Block:
        """Only the `depth` fastest levels tick inside it."""
        phase = start % self.levels[depth - 1].period if depth else 0
        tick = self.ticking(end)
        key = depth, phase, end - start, tick
        if key not in self._made:
            self._made[key] = self._with_run(start, end, depth) if depth else Gap(end - start, tick)
        return self._made[key]

    def _with_run(self, start: int, end: int, depth: int) -> Block:
        level = self.levels[depth - 1]
        first = start + min((phase - start) % step for phase, step in level.beats)
        count = (
            end - 1 - first
        ) // level.period  # A slower beat may tick at the end, so no cycle ends there.
        if count < 2:
            blocks = self._one_by_one(start, end, depth)
        else:
            run = Run(self._block(first, first + level.period, depth), count)
            head = self._one_by_one(start, first, depth) if start < first else []
            blocks = [*head, run, *self._one_by_one(first + run.length, end, depth)]
        return blocks[0] if len(blocks) == 1 else Series(tuple(blocks))

    def _one_by_one(self, start: int, end: int, depth: int) -> list[Block]:
        edges = [start, *self.levels[depth - 1].ticks(start, end), end]
        return [self._block(*between, depth - 1) for between in pairwise(edges)]
