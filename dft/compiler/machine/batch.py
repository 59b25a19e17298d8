"""States in the middle of a step, and the two ways to treat chance: follow every branch, or draw one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.products import Products
from dft.exact import TINY
from dft.limits import Limits


class Batch(NamedTuple):
    state: Ints
    origin: Ints  # For each column, the column that it came from when the step began.
    weight: Floats  # The product of the branches taken, times what it began with.
    product: Ints | None = (
        None  # Where parameters vary: the terms that the weight is still to be multiplied by.
    )

    @classmethod
    def of(cls, state: Ints, weight: Floats | None = None, product: Ints | None = None) -> Batch:
        count = state.shape[1]
        return cls(state, np.arange(count), np.ones(count) if weight is None else weight, product)

    @classmethod
    def join(cls, batches: Sequence[Batch]) -> Batch:
        filled = [batch for batch in batches if batch.origin.size] or [batches[0]]
        if len(filled) == 1:
            return filled[0]
        states, origins, weights, products = zip(*filled, strict=True)
        product = None if products[0] is None else np.concatenate(products)
        return cls(np.concatenate(states, axis=1), np.concatenate(origins), np.concatenate(weights), product)

    def pick(self, columns: Ints) -> Batch:
        product = None if self.product is None else self.product[columns]
        return Batch(self.state.take(columns, axis=1), self.origin[columns], self.weight[columns], product)

    def where(self, wanted: Bools | np.bool_) -> Batch:
        return self.pick(np.flatnonzero(wanted))

    def showing(self, state: Ints) -> Batch:
        """The same columns with other rows, and weights that later branches leave alone."""
        return Batch(
            state, self.origin, self.weight.copy(), None if self.product is None else self.product.copy()
        )

    def trial(self, state: Ints) -> Batch:
        """The same, with origins that point into this batch. `after` leads back."""
        return self.showing(state)._replace(origin=np.arange(len(self.origin)))

    def after(self, trial: Batch) -> Batch:
        return trial._replace(origin=self.origin[trial.origin])


class Odds(NamedTuple):
    """One row for each branch. A chance is its constant part times its product of terms."""

    chances: Floats
    products: Ints

    def columns(self, wanted: Ints) -> Odds:
        return Odds(self.chances[:, wanted], self.products[:, wanted])


class Branched(NamedTuple):
    batch: Batch
    columns: Ints  # Those of the batch that now need a branch applied.
    branches: Ints  # The branch of each.
    positions: Ints  # Where each came from, among the columns that were given.


class Chance(Protocol):
    def branch(self, batch: Batch, columns: Ints, odds: Odds) -> Branched:
        """Choose among the rows of `odds`, whose columns belong to `columns`."""


class EveryBranch:
    """Copies a column for each further branch, and weighs them."""

    def __init__(self, limits: Limits, products: Products) -> None:
        self.limits = limits
        self.products = products

    def branch(self, batch: Batch, columns: Ints, odds: Odds) -> Branched:
        position, branch = np.nonzero(odds.chances.T)
        chosen = columns[position]
        further = np.flatnonzero(position[1:] == position[:-1]) + 1
        if further.size:
            count = batch.origin.size
            needed = 8.0 * (count + further.size) * (batch.state.shape[0] * batch.state.itemsize + 16)
            self.limits.check_memory(needed, "one step with all its random outcomes", "use dftc simulate")
            batch = Batch.join([batch, batch.pick(chosen[further])])
            chosen[further] = np.arange(count, count + further.size)
        batch.weight[chosen] = np.maximum(batch.weight[chosen] * odds.chances[branch, position], TINY)
        if batch.product is not None:
            batch.product[chosen] = self.products.times(
                batch.product[chosen], odds.products[branch, position]
            )
        return Branched(batch, chosen, branch, position)


class TooManyColumns(Exception):
    pass


class LikelyBranches(EveryBranch):
    """Leaves out the side branches that would weigh less than `least`, and adds up what they weigh."""

    def __init__(self, limits: Limits, products: Products, least: float, most_columns: int) -> None:
        super().__init__(limits, products)
        self.least = least
        self.most_columns = most_columns
        self.lost = 0.0

    def branch(self, batch: Batch, columns: Ints, odds: Odds) -> Branched:
        weights = odds.chances * batch.weight[columns]
        is_light = (weights < self.least) & (odds.chances < odds.chances.max(axis=0, initial=0.0))
        self.lost += float(weights[is_light].sum())
        branched = super().branch(
            batch, columns, odds._replace(chances=np.where(is_light, 0.0, odds.chances))
        )
        if branched.batch.origin.size > self.most_columns:
            raise TooManyColumns
        return branched


class OneBranch:
    """Draws one branch for each column. No parameter may vary."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random

    def branch(self, batch: Batch, columns: Ints, odds: Odds) -> Branched:
        edges = odds.chances.cumsum(axis=0)
        branch = (edges[:-1] <= self.random.random(columns.size) * edges[-1]).sum(axis=0)
        return Branched(batch, columns, branch, np.arange(columns.size))
