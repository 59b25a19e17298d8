"""Groups the states of a chain that moves quickly within each group, and only rarely between them."""

import numpy as np

from dft.arrays import Floats, Ints
from dft.markov.sparse import Sparse

_MOST_GROUPS = 1_000
_RARE_SHARES = (1e-2, 1e-4, 1e-6, 1e-9)  # Of a state's total rate. The first that leaves few groups is taken.


def quick_groups(inside: Sparse, exits: Floats, start: Floats) -> Ints | None:
    """Each state's group, if there are several and not too many. What leaves is sent back to the start.

    Without its rare transitions, the chain has some closed classes. Each state joins the one that its
    likeliest path leads to.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    size, total = inside.height, inside.row_sums + exits
    outside = np.full(size, size)
    rows = np.concatenate([inside.rows, np.arange(size), outside])
    columns = np.concatenate([inside.columns, outside, np.arange(size)])
    shares = np.concatenate([inside.values / total[inside.rows], exits / total, start / start.sum()])
    for rare in _RARE_SHARES:
        kept = shares >= rare * np.where(rows == size, shares[-size:].max(), 1.0)
        sources, targets = rows[kept], columns[kept]
        backwards = csr_array((1e-3 - np.log(shares[kept]), (targets, sources)), shape=(size + 1, size + 1))
        count, labels = connected_components(backwards, connection="strong")
        is_closed = np.ones(count, dtype=np.bool_)
        is_closed[labels[sources][labels[sources] != labels[targets]]] = False
        if 1 < np.count_nonzero(is_closed) <= _MOST_GROUPS:
            cores = np.flatnonzero(is_closed[labels])
            nearest = dijkstra(backwards, indices=cores, min_only=True, return_predecessors=True)[2]
            return np.unique(labels[nearest[:size]], return_inverse=True)[1]
    return None


class Aggregation:
    """The chain of the groups, given how the mass lies within each."""

    def __init__(self, inside: Sparse, exits: Floats, groups: Ints) -> None:
        self.exits, self.groups = exits, groups
        self.count = int(groups.max()) + 1
        crossing = groups[inside.rows] != groups[inside.columns]
        self._sources, self._rates = inside.rows[crossing], inside.values[crossing]
        self._places = groups[self._sources] * self.count + groups[inside.columns[crossing]]

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.groups, values, self.count).astype(np.float64, copy=False)

    def rates(self, shares: Floats) -> tuple[Floats, Floats]:
        """Between the groups and out of them, if each state has this share of its group."""
        flows = np.bincount(self._places, shares[self._sources] * self._rates, self.count**2)
        return flows.reshape(self.count, self.count).astype(np.float64), self.sums(shares * self.exits)
