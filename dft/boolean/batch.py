"""Evaluates a chain of diagrams at very many columns of weights, in a compiled loop that stays in the cache."""

from collections.abc import Sequence

import numpy as np

from dft.arrays import Floats, Ints
from dft.boolean.diagram import Diagram
from dft.jit import compiled

LANES = 16  # Columns that are worked on side by side.
_WIDTH = (
    65 * LANES
)  # Columns in one call. With a power of two, all rows would compete for the same cache lines.
_CELLS_AT_ONCE = 4_000_000
_STEPS_AT_ONCE = 300_000_000  # Between looks at Ctrl-C.
_JOB = 5  # The first level, the level after the last, the root's slot, the value asked, and the row for its chance.
_LEVEL = (
    4  # The row of the first outcome, the number of outcomes, and where its nodes start and stop in `code`.
)


class Batch:
    """The diagram at position n is the variable `variables + n` of later ones, with the outcomes false and true.

    A table has one row of weights for each outcome of each variable. In `code`, a node is its own slot and then
    its children's. Slots are used again once the last parent has read them.
    """

    def __init__(self, diagrams: Sequence[Diagram], variables: int) -> None:
        outcomes = {level.variable: level.children.shape[1] for d in diagrams for level in d.levels}
        outcomes |= dict.fromkeys(range(variables, variables + len(diagrams)), 2)
        rows: dict[int, slice] = {}
        self.height = 0
        for variable in sorted(outcomes):
            rows[variable] = slice(self.height, self.height + outcomes[variable])
            self.height += outcomes[variable]
        self.inputs = {variable: own for variable, own in rows.items() if variable < variables}
        self.room = 2 * LANES
        jobs: list[int] = []
        levels: list[int] = []
        code: list[Ints] = [np.zeros(0, dtype=np.int64)]
        written = 0
        for variable, diagram in enumerate(diagrams, variables):
            slots = LANES * _slots(diagram)
            self.room = max(self.room, int(slots.max()) + LANES)
            first = len(levels)
            for inner, nodes, children in diagram.levels:
                code.append(np.column_stack([slots[nodes], slots[children]]).ravel())
                levels += [rows[inner].start, children.shape[1], written, written + len(code[-1])]
                written += len(code[-1])
            for value in (0, 1):
                jobs += [first, len(levels), slots[diagram.roots[0]], value, rows[variable].start + value]
        self.jobs = np.array(jobs, dtype=np.int64).reshape(-1, _JOB)
        self.levels = np.array(levels, dtype=np.int64)
        self.code: Ints = np.concatenate(code).astype(np.int32 if self.room < 2**31 else np.int64)

    def chances(self, weights: Sequence[Floats], columns: int, values: Sequence[int]) -> Floats:
        """For each of the values, 0 for false and 1 for true, the last root's chance of it in each column."""
        jobs = np.concatenate([self.jobs[:-2], self.jobs[-2:][list(values)]]).ravel()
        width = min(_WIDTH, _CELLS_AT_ONCE // self.height, _STEPS_AT_ONCE // (1 + len(self.code)))
        width = max(1, width // LANES) * LANES
        table = _aligned(self.height * width).reshape(self.height, width)
        slots = _aligned(self.room)
        constants = np.repeat([0.0, 1.0], LANES)
        found = np.empty((len(values), columns))
        for first in range(0, columns, width):
            used = min(width, columns - first)
            for variable, rows in self.inputs.items():
                table[rows, :used] = weights[variable][:, first : first + used]
            compiled(evaluate)(jobs, self.levels, self.code, constants, slots, table.ravel(), width, used)
            found[:, first : first + used] = table[-2:][list(values), :used]
        return found


def evaluate(
    jobs: Ints,
    levels: Ints,
    code: Ints,
    constants: Floats,
    slots: Floats,
    table: Floats,
    width: int,
    used: int,
) -> None:
    zeros = constants[0 : 0 + LANES]
    ones = constants[LANES : LANES + LANES]
    for column in range(0, used, LANES):
        for job in range(0, len(jobs), _JOB):
            slots[0 : 0 + LANES] = ones if jobs[job + 3] == 0 else zeros
            slots[LANES : LANES + LANES] = zeros if jobs[job + 3] == 0 else ones
            for level in range(jobs[job], jobs[job + 1], _LEVEL):
                row = levels[level] * width + column
                outcomes = levels[level + 1]
                first = table[row : row + LANES]
                if outcomes == 2:
                    second = table[row + width : row + width + LANES]
                    for node in range(levels[level + 2], levels[level + 3], 3):
                        own, low, high = code[node], code[node + 1], code[node + 2]
                        slots[own : own + LANES] = (
                            slots[low : low + LANES] * first + slots[high : high + LANES] * second
                        )
                    continue
                node = levels[level + 2]
                while node < levels[level + 3]:
                    total = zeros
                    for outcome in range(outcomes):
                        child = code[node + 1 + outcome]
                        at = row + outcome * width
                        total = total + slots[child : child + LANES] * table[at : at + LANES]
                    slots[code[node] : code[node] + LANES] = total
                    node += 1 + outcomes
            root = jobs[job + 2]
            at = jobs[job + 4] * width + column
            table[at : at + LANES] = slots[root : root + LANES]


def _slots(diagram: Diagram) -> Ints:
    """For each node, a place that no other takes between its level and that of its highest parent."""
    last_read = np.full(diagram.size, len(diagram.levels))
    for height, level in enumerate(diagram.levels):
        last_read[level.children] = height
    last_read[[0, 1, diagram.roots[0]]] = len(diagram.levels)
    by_last_read = np.argsort(last_read, kind="stable")
    ends = np.searchsorted(last_read[by_last_read], np.arange(len(diagram.levels) + 1))
    slots = np.arange(diagram.size)
    free = list(range(diagram.size - 1, 1, -1))  # The last to be freed is the first to be taken.
    for height, (_, nodes, children) in enumerate(diagram.levels):
        slots[nodes] = sorted(free[-len(children) :])
        del free[-len(children) :]
        free += slots[by_last_read[ends[height] : ends[height + 1]]].tolist()
    return slots


def _aligned(size: int) -> Floats:
    """Zeros that start at a cache line, so that no vector lies across two."""
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size]
