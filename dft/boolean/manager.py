"""Owns the tables of a set of decision diagrams over one order of variables."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from dft import progress
from dft.arrays import Ints
from dft.boolean import kernel
from dft.jit import bound, compiled
from dft.limits import Limits

R = TypeVar("R")

_PLAIN_STEPS = 40_000  # About as long as compiling the kernel takes.
_FEW_STEPS = 2_000  # Diagrams this small never add up to a reason to compile.
_MARKS_PER_STEP = 10
_COMPILED_STEPS = 4_000_000  # Between looks at the progress display and at Ctrl-C.
_CACHE_LINES = 2**23
_BYTES_PER_NODE = 28
ADVICE = "solve its subtrees apart with --top, or estimate it with dftc simulate"


class OverBudget(Exception):
    """The work has passed what the caller set aside for it."""


def lowest_first(table: Ints, marks: Ints) -> Ints:
    """The marked inner nodes, by their variables. The constants must be marked too."""
    inner = np.flatnonzero(marks)[2:]
    variables = table[inner, 0]
    heights = variables.max(initial=0) - variables
    # NumPy sorts short integers in linear time.
    return inner[np.argsort(heights.astype(np.min_scalar_type(heights.max(initial=0))), kind="stable")]


class Manager:
    """Variable 0 is at the top."""

    _plain_steps_left = _PLAIN_STEPS  # In this process.

    def __init__(self, variables: int, limits: Limits) -> None:
        self.limits = limits
        self.budget = float("inf")
        self.steps = 0
        self._nodes = np.full(3 * 128, kernel.NO_VARIABLE, dtype=np.int32)
        self._unique = np.zeros(256, dtype=np.int32)
        self._cache = np.full(4 * 128, -1, dtype=np.int32)
        self._cache_outgrown_at = 256.0
        self._stack = np.zeros(kernel.FRAME * (variables + 4), dtype=np.int64)
        self._registers = np.array([2, 0, 0, 0, 0, 0], dtype=np.int64)
        self._one = tuple(np.zeros((3, 1), dtype=np.int32))
        self._run_one: Callable[[], bool] | None = (
            None  # The compiled kernel, bound to `_one` and the tables.
        )

    @property
    def table(self) -> Ints:
        """One row for each node: its variable, its low child and its high child."""
        return self._nodes[: 3 * self._registers[kernel.COUNT]].reshape(-1, 3)

    @property
    def memory(self) -> int:
        return self._nodes.nbytes + self._unique.nbytes + self._cache.nbytes

    def top_variable(self, node: int) -> int:
        return int(self._nodes[3 * node])

    def variable(self, variable: int) -> int:
        self._registers[kernel.VARIABLE] = variable
        return self.apply(kernel.FUNCTION_NODE, 0, 1)

    def apply(self, operation: int, a: int, b: int) -> int:
        left, right, out = self._one
        left[0], right[0] = a, b
        self._run(operation, left, right, out)
        return int(out[0])

    def many(self, operation: int, left: Ints, right: Ints, variable: int = 0) -> Ints:
        """`variable` is for the operations that make nodes from their children."""
        self._registers[kernel.VARIABLE] = variable
        out = np.empty(len(left), dtype=np.int32)
        self._run(operation, np.ascontiguousarray(left, np.int32), np.ascontiguousarray(right, np.int32), out)
        return out

    def reachable(self, roots: Sequence[int] | Ints) -> Ints:
        """The inner nodes under the roots, those of the lowest variable first."""
        table = self.table
        seen = np.zeros(len(table), dtype=np.int32)
        seen[:2] = seen[np.asarray(roots, dtype=np.intp)] = 1
        if self.steps > _FEW_STEPS:
            Manager._plain_steps_left -= len(table) // _MARKS_PER_STEP
        self._call(kernel.mark, self._nodes, seen)
        return lowest_first(table, seen)

    def _run(self, operation: int, left: Ints, right: Ints, out: Ints) -> None:
        registers = self._registers
        registers[kernel.OPERATION] = operation
        registers[kernel.POSITION] = registers[kernel.DEPTH] = 0
        while True:
            plain = Manager._plain_steps_left > 0
            allowed = Manager._plain_steps_left if plain else _COMPILED_STEPS
            allowed = math.ceil(min(allowed, self.budget - self.steps, self._cache_outgrown_at - self.steps))
            registers[kernel.STEPS] = allowed
            finished = self._go_on(left, right, out)
            spent = allowed - int(registers[kernel.STEPS])
            self.steps += spent
            if plain and self.steps > _FEW_STEPS:
                Manager._plain_steps_left -= spent
            elif plain and spent >= Manager._plain_steps_left:
                Manager._plain_steps_left = 0
            if finished:
                return
            if self.steps >= self.budget:
                raise OverBudget
            progress.report("building a decision diagram", int(registers[kernel.COUNT]))
            if registers[kernel.COUNT] + registers[kernel.DEPTH] >= len(self._nodes) // 3:
                self._grow()
            if self.steps >= self._cache_outgrown_at:
                self._grow_cache()

    def _go_on(self, left: Ints, right: Ints, out: Ints) -> bool:
        arrays = (left, right, out, self._nodes, self._unique, self._cache, self._stack, self._registers)
        if Manager._plain_steps_left > 0 or left is not self._one[0]:
            return self._call(kernel.run, *arrays)
        if self._run_one is None:
            self._run_one = bound(kernel.run, *arrays)
        return self._run_one()

    def _call(self, loop: Callable[..., R], *arrays: Ints) -> R:
        if Manager._plain_steps_left > 0:
            return loop(*(array.data for array in arrays))
        return compiled(loop)(*arrays)

    def _grow_cache(self) -> None:
        """Few nodes can take many steps, and a cache that is too small makes them many more."""
        self._run_one = None
        self._cache = np.tile(self._cache, 4)  # Each line is then where its longer hash looks for it.
        lines = len(self._cache) // 4
        full = lines >= _CACHE_LINES or 16 * len(self._cache) > self.limits.memory / 4
        self._cache_outgrown_at = float("inf") if full else self.steps + 2 * lines

    def _grow(self) -> None:
        count = int(self._registers[kernel.COUNT])
        room = len(self._nodes) // 3
        room *= 4 if room < 2**21 else 2
        self.limits.check_memory(_BYTES_PER_NODE * room, "the decision diagram", ADVICE)
        self._run_one = None
        nodes = np.empty(3 * room, dtype=np.int32)
        nodes[: 3 * count] = self._nodes[: 3 * count]
        self._nodes = nodes
        self._unique = np.zeros(2 * room, dtype=np.int32)
        self._call(kernel.rehash, nodes[: 3 * count], self._unique)
