"""The rate at which a part starts anew without having failed, from its renewal equation."""

import math

import numpy as np

from dft.analysis.anew.tables import MOST_PANELS, POINTS, Table, basis, errors_of, is_resolved, nodes_between
from dft.analysis.integrals import not_converged
from dft.arrays import Floats
from dft.exact import RELIABLE

_SETTLED = 1e-10
_BISECTIONS = 70


class Restarts:
    """v = first + later * v, where each of the two is the density of a period that ends with no failure.

    It is solved panel by panel, as far as it is asked for, until it has become `level` × exp(−`decay` × t).
    """

    def __init__(self, first: Table, later: Table, failing: float, mean_period: float) -> None:
        self.decay = _decay(later, failing)
        self.first = first
        self.later = later.trimmed(self.decay)
        self.mean_period = mean_period
        lengths = Table(later.edges, later.values * later.nodes).masses(self.decay).sum()
        with np.errstate(all="ignore"):
            self.level = float(np.nan_to_num(first.masses(self.decay).sum() / lengths, posinf=0.0))
        self.is_settled = False
        self.table = Table(np.zeros(1), np.zeros((1, 0, POINTS)))
        self._width = mean_period / 16
        self._agrees_since = 0.0
        if first is not later:  # The first period may add nothing to a row, so the earliest restarts count.
            self.table = Table(np.array([0.0, first.edges[0]]), np.zeros((1, 1, POINTS)))
            self._width = float(first.edges[0])

    @property
    def end(self) -> float:
        return float(self.table.edges[-1])

    def reach(self, time: float) -> None:
        while self.end <= time and not self.is_settled:
            self._add_panel()

    def rate(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(
                times < self.end, self.table.at(times)[0], self.level * np.exp(-self.decay * times)
            )

    def count(self, times: Floats) -> Floats:
        """The integral of the rate."""
        table = self.table
        within = np.minimum(times, self.end)
        panel = np.minimum(np.searchsorted(table.edges, within, side="right") - 1, len(table.edges) - 2)
        whole = np.concatenate([[0.0], np.cumsum(table.masses()[0])])
        counts = whole[panel] + (within - table.edges[panel]) * self._means.at(within)[0]
        found: Floats = counts + self.level * math.exp(-self.decay * self.end) * self.lasting(times - within)
        return found

    def lasting(self, times: Floats) -> Floats:
        """The integral of the decay."""
        with np.errstate(over="ignore"):
            return -np.expm1(-self.decay * times) / self.decay if self.decay else times

    @property
    def _means(self) -> Table:
        """The rate's mean from the start of each panel, which is a polynomial of the same degree."""
        (ends,), _ = nodes_between(np.zeros(1), np.ones(1))
        nodes, weights = nodes_between(np.zeros(POINTS), ends)
        averaging = np.einsum("en,enp->pe", weights / ends[:, None], basis(nodes))
        return Table(self.table.edges, self.table.values @ averaging)

    def _add_panel(self) -> None:
        start = self.end
        while True:
            if len(self.table.edges) > MOST_PANELS or self._width < 1e-13 * start + 1e-200:
                raise not_converged()
            times, values = self._solved(start, start + self._width)
            is_nothing = not start and errors_of(values) * self._width < 1e-18
            if is_nothing or is_resolved(values, self._width < 1e-2 * min(start, self.mean_period)):
                break
            self._width /= 2 if start else 8
        end = start + self._width
        self.table = Table(
            np.append(self.table.edges, end), np.concatenate([self.table.values, values[None, None]], axis=1)
        )
        self._width *= 1.7
        limit = self.level * np.exp(-self.decay * times)
        if (np.abs(values - limit) > _SETTLED * limit + RELIABLE).any():
            self._agrees_since = end
        self.is_settled = end - self._agrees_since >= 2 * self.mean_period

    def _solved(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Collocation at the panel's points."""
        (times,), _ = nodes_between(np.array([start]), np.array([end]))
        which, nodes, weights = self.later.rule(times, self.table.edges)
        terms = weights * self.later.at(nodes)[0]
        earlier = times[which] - nodes
        inside = (earlier >= start) | (not start)
        known = self.first.at(times)[0]
        if start:
            past = terms[~inside] * self.table.at(np.maximum(earlier[~inside], 0.0))[0]
            known = known + np.bincount(which[~inside], past, POINTS)
        own = terms[inside, None] * basis((earlier[inside] - start) / (end - start))
        coupling = (which[inside] == np.arange(POINTS)[:, None]) @ own
        return times, np.linalg.solve(np.eye(POINTS) - coupling, known)


def _decay(later: Table, failing: float) -> float:
    """The growth that makes up for the chance of failing in a period. It keeps its digits when that is tiny."""
    held = later.values[0] > 0
    if not failing or not held.any():
        return 0.0
    masses = (later.values[0] * later.weights)[held]
    nodes = later.nodes[held]
    low, high = -720.0, 700.0
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if masses @ np.expm1(math.exp(middle) * nodes) < failing:
                low = middle
            else:
                high = middle
    return math.exp(low)
