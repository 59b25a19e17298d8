"""Mean times spent in states before the chain leaves them, without ever subtracting.

`x (D - A) = start`, where A holds the rates inside and D each state's total rate. Eliminating a state
only adds to the rates between the others, and D is always rebuilt as a sum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dft import progress
from dft.arrays import Floats, Ints
from dft.markov.aggregation import Aggregation, quick_groups
from dft.markov.evolve import DENSE_STATES
from dft.markov.iteration import Rebalance, iterate
from dft.markov.sparse import Sparse

_SMALL, _QUICKLY_DENSE = 12, 800


class Occupancy(NamedTuple):
    solve: Callable[[Floats], Floats]
    method: str


def occupancy(inside: Sparse, exits: Floats) -> Occupancy:
    """Every state must have a way out. Times past the range of a float come back as inf or nan."""
    levels = acyclic_levels(inside) if inside.height > _SMALL else None
    if levels is not None:
        return Occupancy(lambda start: _sweep(inside, exits, levels, start), "one sweep")
    if inside.height <= _QUICKLY_DENSE:
        return Occupancy(_dense(inside.dense(), exits), "elimination")
    solve = _by_sparse_elimination(inside, exits)
    if solve is None:
        return Occupancy(lambda start: by_iteration(inside, exits, start), "Gauss-Seidel iteration")
    return Occupancy(solve, "elimination")


def by_iteration(inside: Sparse, exits: Floats, start: Floats) -> Floats:
    return iterate(inside, exits, start, lambda: _rebalancer(inside, exits, start))


def _rebalancer(inside: Sparse, exits: Floats, start: Floats) -> Rebalance | None:
    """Gives each group of states the mass that elimination finds in the chain of the groups."""
    groups = quick_groups(inside, exits, start)
    if groups is None:
        return None
    aggregation = Aggregation(inside, exits, groups)

    def rebalance(mass: Floats) -> Floats:
        with np.errstate(all="ignore"):
            shares = mass / aggregation.sums(mass)[groups]
            times = _dense(*aggregation.rates(shares))(aggregation.sums(start))
            balanced: Floats = shares * (times / times.sum())[groups]
        return balanced if np.isfinite(balanced).all() else mass  # The mass has yet to reach some way out.

    return rebalance


def acyclic_levels(rates: Sparse) -> list[Ints] | None:
    """Groups of states such that every transition leads to a later group, if there are any."""
    waiting = np.bincount(rates.columns, minlength=rates.height)
    level, levels, placed = np.flatnonzero(waiting == 0), list[Ints](), 0
    while level.size:
        levels.append(level)
        placed += level.size
        targets = rates.columns[rates.entries_of(level)[0]]
        np.subtract.at(waiting, targets, 1)
        level = np.unique(targets[waiting[targets] == 0])
    return levels if placed == rates.height else None


def _sweep(inside: Sparse, exits: Floats, levels: list[Ints], start: Floats) -> Floats:
    times, total = start.copy(), inside.row_sums + exits
    for level in levels:
        times[level] /= total[level]
        entries, counts = inside.entries_of(level)
        np.add.at(times, inside.columns[entries], inside.values[entries] * np.repeat(times[level], counts))
    return times


def _dense(inside: Floats, exits: Floats) -> Callable[[Floats], Floats]:
    with np.errstate(all="ignore"):
        inverse = mean_times(inside, exits)
    return lambda start: start[start > 0] @ inverse[start > 0]


def mean_times(inside: Floats, exits: Floats) -> Floats:
    """From each state, in each. The diagonal of `inside` is not read, and both may be stacks.

    It halves the states, and eliminates one half as a block.
    """
    size = exits.shape[-1]
    if size <= 1:
        return 1 / exits.reshape(inside.shape)
    low, high = slice(size // 2), slice(size // 2, None)
    forth, back = inside[..., low, high], inside[..., high, low]
    first = mean_times(inside[..., low, low], exits[..., low] + forth.sum(axis=-1))
    through = back @ first
    onward_exits = exits[..., high] + (through @ exits[..., low, None])[..., 0]
    second = mean_times(inside[..., high, high] + through @ forth, onward_exits)
    times = np.empty(inside.shape)
    times[..., high, high] = second
    times[..., high, low] = second @ through
    times[..., low, high] = first @ forth @ second
    times[..., low, low] = first + times[..., low, high] @ through
    return times


def _by_sparse_elimination(inside: Sparse, exits: Floats) -> Callable[[Floats], Floats] | None:
    """Eliminate many unconnected states at a time, until the rest is small. None if it fills in."""
    from scipy.sparse import csr_array, diags_array

    matrix, budget, rounds = inside.scipy(), 2 * len(inside.values) + 3_000_000, []
    while (size := matrix.shape[0]) > _QUICKLY_DENSE:
        progress.report("eliminating states", inside.height - size, inside.height)
        rows, columns = np.repeat(np.arange(size), np.diff(matrix.indptr)), matrix.indices
        fill = np.diff(matrix.indptr) * np.bincount(columns, minlength=size)
        cost = fill + np.random.default_rng(0).random(size)
        chosen = fill <= 2 * np.median(fill)
        chosen[np.where(cost[rows] > cost[columns], rows, columns)] = False
        if matrix.nnz + fill[chosen].sum() > budget or np.count_nonzero(chosen) < size / 100:
            if size > DENSE_STATES:
                return None
            break
        gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        out, into = matrix[gone][:, kept], matrix[kept][:, gone]
        total = out.sum(axis=1) + exits[gone]
        onward = diags_array(1 / total) @ out
        joined = (matrix[kept][:, kept] + into @ onward).tocoo()
        apart = joined.row != joined.col
        matrix = csr_array((joined.data[apart], (joined.row[apart], joined.col[apart])), shape=joined.shape)
        exits = exits[kept] + into @ (exits[gone] / total)
        rounds.append((gone, kept, into, onward, total))
    core = _dense(matrix.toarray(), exits)

    def solve(start: Floats) -> Floats:
        starts = []
        for gone, kept, _, onward, _ in rounds:
            starts.append(start[gone])
            start = start[kept] + start[gone] @ onward
        times = core(start)
        for (gone, kept, into, _, total), direct in zip(reversed(rounds), reversed(starts), strict=True):
            whole = np.empty(len(gone) + len(kept))
            whole[kept], whole[gone] = times, (direct + times @ into) / total
            times = whole
        return times

    return solve
