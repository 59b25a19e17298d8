"""Functions of time that are never negative, held as polynomials on panels to a relative 1e-11."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from dft.analysis.integrals import gauss, not_converged
from dft.arrays import Bools, Floats, Ints
from dft.exact import RELIABLE

POINTS = 20
TOLERANCE = 1e-11
_NOISE = 2e-10  # Allowed on a narrow panel, where it is the function's own rounding.
_NEGLIGIBLE = 1e-14
MOST_PANELS = 5_000


def nodes_between(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Gauss points and their weights, with a row for each panel."""
    points, functionals = gauss(POINTS)
    width = (right - left)[:, None]
    return left[:, None] + width * points, width * functionals[:, 0]


def basis(shares: Floats) -> Floats:
    """For each place within a panel, the weights of the values at the panel's points."""
    found: Floats = legendre.legvander(2 * shares - 1, POINTS - 1) @ _to_coefficients().T
    return found


@cache
def _to_coefficients() -> Floats:
    return np.linalg.inv(legendre.legvander(2 * gauss(POINTS)[0] - 1, POINTS - 1)).T.astype(np.float64)


def errors_of(values: Floats) -> Floats:
    """The last axis holds a panel's points."""
    errors: Floats = np.abs(values @ gauss(POINTS)[1][:, 1:]).sum(axis=-1)
    return errors


def is_resolved(values: Floats, is_narrow: Bools | bool) -> Bools:
    tolerance = np.where(is_narrow, _NOISE, TOLERANCE)
    resolved: Bools = errors_of(values) <= tolerance * values.min(axis=-1) + RELIABLE
    return resolved


class Table:
    """Its values have an axis for rows, panels and points. Outside its edges it is 0."""

    def __init__(self, edges: Floats, values: Floats) -> None:
        self.edges = edges
        self.values = values
        self.nodes, self.weights = nodes_between(edges[:-1], edges[1:])

    @classmethod
    def of(cls, function: Callable[[Floats], Floats], edges: Iterable[float], unit: float) -> "Table":
        """From 0. It leaves out a first stretch that is nothing beside `unit` and holds next to no mass."""
        ordered = np.array(sorted({0.0, *edges}))
        left = ordered[:-1]
        right = ordered[1:]
        kept: list[tuple[Floats, Floats]] = []
        mass: Floats | float = 0.0
        spent = 0
        while left.size:
            nodes, weights = nodes_between(left, right)
            values = function(nodes.ravel()).reshape(-1, *nodes.shape)
            if (spent := spent + left.size) > 4 * MOST_PANELS or not np.isfinite(values).all():
                raise not_converged()
            masses = (values * weights).sum(axis=2)
            total = (mass + masses.sum(axis=1))[:, None]
            good = is_resolved(values, right - left < 1e-2 * right).all(axis=0)
            dropped = (left == 0) & (right < _NEGLIGIBLE * unit) & (masses <= _NEGLIGIBLE * total).all(axis=0)
            good &= ~dropped & (left > 0)
            kept.append((left[good], values[:, good]))
            mass = mass + masses[:, good].sum(axis=1)
            left = left[~good & ~dropped]
            right = right[~good & ~dropped]
            middle = left + (right - left) / np.where(left == 0, 4, 2)
            left = np.concatenate([left, middle])
            right = np.concatenate([middle, right])
        starts = np.concatenate([starts for starts, _ in kept])
        order = np.argsort(starts)
        found = np.concatenate([values for _, values in kept], axis=1)
        return cls(np.append(starts[order], ordered[-1]), found[:, order])

    @cached_property
    def _coefficients(self) -> Floats:
        return np.ascontiguousarray((self.values @ _to_coefficients()).swapaxes(1, 2))

    def rows(self, wanted: slice) -> "Table":
        return Table(self.edges, self.values[wanted])

    def at(self, times: Floats) -> Floats:
        edges = self.edges
        panel = np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(edges) - 2)
        shares = (times - edges[panel]) / (edges[panel + 1] - edges[panel])
        polynomials = legendre.legvander(2 * np.clip(shares, 0, 1) - 1, POINTS - 1).T
        found = np.array([np.einsum("pt,pt->t", row[:, panel], polynomials) for row in self._coefficients])
        return np.where((times >= edges[0]) & (times <= edges[-1]), np.maximum(found, 0.0), 0.0)

    def masses(self, growth: float = 0.0) -> Floats:
        """For each row and panel, the integral of the function times exp(growth × time)."""
        with np.errstate(divide="ignore", over="ignore"):
            tilted = np.exp(np.log(self.values) + growth * self.nodes) if growth else self.values
            found: Floats = (tilted * self.weights).sum(axis=2)
        return found

    def trimmed(self, growth: float) -> "Table":
        """Without the last panels, if they add nothing to `masses`."""
        tails = np.cumsum(self.masses(growth)[:, ::-1], axis=1)[:, ::-1]
        count = max(1, int((~(tails <= _NEGLIGIBLE * tails[:, :1]) | np.isinf(tails)).any(axis=0).sum()))
        return Table(self.edges[: count + 1], self.values[:, :count])

    def rule(self, times: Floats, other_edges: Floats) -> tuple[Ints, Floats, Floats]:
        """For a convolution up to each time: which time each point serves, the points, and their weights."""
        own = np.broadcast_to(self.edges, (len(times), len(self.edges)))
        breaks = np.concatenate([own, times[:, None] - other_edges], axis=1)
        breaks = np.sort(np.clip(breaks, self.edges[0], np.minimum(times, self.edges[-1])[:, None]), axis=1)
        which, place = np.nonzero(np.diff(breaks, axis=1) > 0)
        nodes, weights = nodes_between(breaks[which, place], breaks[which, place + 1])
        return np.repeat(which, POINTS), nodes.ravel(), weights.ravel()

    def convolved(self, other: Callable[[Floats], Floats], other_edges: Floats, times: Floats) -> Floats:
        """With a function that is smooth between its edges."""
        times, places = np.unique(times, return_inverse=True)
        found = np.zeros((len(self.values), len(times)))
        at_once = max(1, 1_000 // (len(self.edges) + len(other_edges)))
        for start in range(0, len(times), at_once):
            some = times[start : start + at_once]
            which, nodes, weights = self.rule(some, other_edges)
            terms = self.at(nodes) * (weights * other(np.maximum(some[which] - nodes, 0.0)))
            found[:, start : start + at_once] = [np.bincount(which, row, len(some)) for row in terms]
        return found[:, places]
