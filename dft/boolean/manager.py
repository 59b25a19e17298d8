"""Owns the tables of a set of decision diagrams over one order of variables."""

import math
from collections.abc import Sequence

import numpy as np

from dft import progress
from dft.arrays import Ints
from dft.boolean import kernel
from dft.jit import compiled
from dft.limits import Limits

_PLAIN_STEPS = 60_000  # About as long as loading the compiled kernel takes.
_COMPILED_STEPS = 4_000_000  # Between looks at the progress display and at Ctrl-C.
_CACHE_LINES = 2**23
_BYTES_PER_NODE = 28
_ADVICE = "solve its subtrees apart with --top, or estimate it with dftc simulate"


class OverBudget(Exception):
    """The work has passed what the caller set aside for it."""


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
        self._registers = np.array([2, 0, 0, 0, 0], dtype=np.int64)
        self._one = np.zeros((3, 1), dtype=np.int32)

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
        seen = np.zeros(len(table), dtype=np.bool_)
        seen[:2] = True
        frontier: Ints = np.asarray(roots, dtype=np.int32)
        while (frontier := frontier[~seen[frontier]]).size:
            frontier = np.unique(frontier) if frontier.size > 1 else frontier
            seen[frontier] = True
            frontier = table[frontier, 1:].ravel()
        inner = np.flatnonzero(seen)[2:]
        return inner[np.argsort(-table[inner, 0], kind="stable")]

    def _run(self, operation: int, left: Ints, right: Ints, out: Ints) -> None:
        registers = self._registers
        registers[kernel.POSITION] = registers[kernel.DEPTH] = 0
        while True:
            arrays = (left, right, out, self._nodes, self._unique, self._cache, self._stack, registers)
            plain = Manager._plain_steps_left > 0
            allowed = Manager._plain_steps_left if plain else _COMPILED_STEPS
            allowed = math.ceil(min(allowed, self.budget - self.steps, self._cache_outgrown_at - self.steps))
            registers[kernel.STEPS] = allowed
            if plain:
                finished = kernel.run(operation, *(array.data for array in arrays))
            else:
                finished = compiled(kernel.run)(operation, *arrays)
            spent = allowed - int(registers[kernel.STEPS])
            self.steps += spent
            if plain and self.steps > 2_000:  # Small diagrams never add up to a reason to compile.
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

    def _grow_cache(self) -> None:
        """Few nodes can take many steps, and a cache that is too small makes them many more."""
        self._cache = np.tile(self._cache, 4)  # Each line is then where its longer hash looks for it.
        lines = len(self._cache) // 4
        full = lines >= _CACHE_LINES or 16 * len(self._cache) > self.limits.memory / 4
        self._cache_outgrown_at = float("inf") if full else self.steps + 2 * lines

    def _grow(self) -> None:
        count = int(self._registers[kernel.COUNT])
        room = len(self._nodes) // 3
        room *= 4 if room < 2**21 else 2
        self.limits.check_memory(_BYTES_PER_NODE * room, "the decision diagram", _ADVICE)
        nodes = np.empty(3 * room, dtype=np.int32)
        nodes[: 3 * count] = self._nodes[: 3 * count]
        self._nodes = nodes
        self._unique = np.zeros(2 * room, dtype=np.int32)
        if Manager._plain_steps_left > 0:
            kernel.rehash(nodes.data, count, self._unique.data)
        else:
            compiled(kernel.rehash)(nodes, count, self._unique)
