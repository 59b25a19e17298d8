"""States in the middle of a step, and the two ways to treat chance: follow every branch, or draw one."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.exact import TINY
from dft.limits import Limits


class Batch(NamedTuple):
    state: Ints
    origin: Ints  # For each column, the column that it came from when the step began.
    weight: Floats  # The product of the branches taken, times what it began with.

    @classmethod
    def of(cls, state: Ints, weight: Floats | None = None) -> "Batch":
        count = state.shape[1]
        return cls(state, np.arange(count), np.ones(count) if weight is None else weight)

    @classmethod
    def join(cls, batches: Sequence["Batch"]) -> "Batch":
        filled = [batch for batch in batches if batch.origin.size] or [batches[0]]
        if len(filled) == 1:
            return filled[0]
        return cls(*(np.concatenate(pieces, axis=-1) for pieces in zip(*filled, strict=True)))

    def pick(self, columns: Ints) -> "Batch":
        return Batch(self.state.take(columns, axis=1), self.origin[columns], self.weight[columns])

    def where(self, wanted: Bools | np.bool_) -> "Batch":
        return self.pick(np.flatnonzero(wanted))


class Chance(Protocol):
    def branch(self, batch: Batch, columns: Ints, chances: Floats) -> tuple[Batch, Ints, Ints, Ints]:
        """Choose among the rows of `chances`, whose columns belong to `columns`.

        Return the batch, the columns in it that now need a branch applied, their branch, and the
        position in `columns` that each came from.
        """


class EveryBranch:
    """Copies a column for each further branch, and weighs them."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits

    def branch(self, batch: Batch, columns: Ints, chances: Floats) -> tuple[Batch, Ints, Ints, Ints]:
        position, branch = np.nonzero(chances.T)
        chosen = columns[position]
        further = np.flatnonzero(position[1:] == position[:-1]) + 1
        if further.size:
            count = batch.origin.size
            needed = 8.0 * (count + further.size) * (batch.state.shape[0] * batch.state.itemsize + 16)
            self.limits.check_memory(needed, "one step with all its coins", "use dftc simulate")
            batch = Batch.join([batch, batch.pick(chosen[further])])
            chosen[further] = np.arange(count, count + further.size)
        batch.weight[chosen] = np.maximum(batch.weight[chosen] * chances[branch, position], TINY)
        return batch, chosen, branch, position


class OneBranch:
    """Draws one branch for each column."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random

    def branch(self, batch: Batch, columns: Ints, chances: Floats) -> tuple[Batch, Ints, Ints, Ints]:
        edges = chances.cumsum(axis=0)
        branch = (edges[:-1] <= self.random.random(columns.size) * edges[-1]).sum(axis=0)
        return batch, columns, branch, np.arange(columns.size)
