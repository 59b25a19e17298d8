"""Functions of time that are not negative, as one polynomial on each panel, and their convolutions.

A *place* is a time with twice a float's digits, so that a panel may lie very close behind a corner. It is
held as a complex number, the nearest float plus i times the rest, since NumPy sorts those in that order.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from dft.arrays import Bools, Floats, Ints
from dft.errors import LimitError

Places = NDArray[np.complex128]
Function = Callable[[Fraction, Floats], Floats]  # At offsets from a corner, up to just before the next.

ORDER = 20
SAME_PLACE = 1e-29  # Relative.
CLOSEST = 1e-26  # The narrowest panel behind a corner, relative to the corner.
LAST_SHARE = 1e-5  # What vanishes at the end of a stretch is followed until this share of it is left.
_MOST_PANELS = 4_000
_MOST_CELLS = 40_000_000
_CELLS_AT_ONCE = 2_000_000

# The left end and Radau's points. Collocation in them damps what is too fast for a panel.
NODES: Floats = np.array([0.0, *(legendre.legroots([0] * (ORDER - 2) + [-1, 1])[:-1] + 1) / 2, 1.0])
_BARYCENTRIC = 1 / (NODES[:, None] - NODES + np.eye(ORDER)).prod(axis=1)
_BARYCENTRIC /= np.abs(_BARYCENTRIC).max()
_COEFFICIENTS = np.linalg.inv(legendre.legvander(2 * NODES - 1, ORDER - 1))
WEIGHTS: Floats = _COEFFICIENTS[0]
# From the values to their integral up to each node.
RUNNING: Floats = legendre.legvander(2 * NODES - 1, ORDER) @ legendre.legint(_COEFFICIENTS, lbnd=-1) / 2
RUNNING[0] = 0.0
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(14)


def too_much_work() -> LimitError:
    return LimitError(
        "following the times that are not exponential is over the limit on work",
        "ask for earlier times or for inf, or use dftc simulate",
    )


def place(time: Fraction) -> complex:
    nearest = float(time)
    return complex(nearest, float(time - Fraction(nearest)))


def plus(one: Any, other: Any) -> Places:
    """Of places or floats."""
    total = one.real + other.real
    taken = total - one.real
    rest = (one.real - (total - taken)) + (other.real - taken) + (one.imag + other.imag)
    nearest = total + rest
    return np.asarray(nearest + 1j * (rest - (nearest - total)))


def gap(later: Any, earlier: Any) -> Floats:
    difference = later - earlier
    return np.asarray(difference.real + difference.imag)


def basis(shares: Floats) -> Floats:
    """On a new last axis, the weight of each node's value at some shares of a panel."""
    terms = shares[..., None] - NODES
    terms[terms == 0] = 1e-300
    np.divide(_BARYCENTRIC, terms, out=terms)
    terms /= (terms @ np.ones(ORDER))[..., None]
    return terms


def roughness(values: Floats) -> Floats:
    """The two highest coefficients, which estimate the error. The nodes are on the last axis but one."""
    return np.asarray(np.abs(_COEFFICIENTS[-2:] @ values).sum(axis=-2))


class Panels(NamedTuple):
    """It is 0 outside its edges."""

    edges: Places
    values: Floats  # By panel, node and column.

    def locate(self, times: Places, before: Bools | bool, size: Floats) -> tuple[Ints, Floats]:
        """The panel of each time, which may be outside, and the share of it. `size` is what was rounded."""
        slack = SAME_PLACE * size
        nudged = plus(times, np.where(before, -slack - 1e-310, slack))
        index = np.searchsorted(self.edges, nudged, side="right") - 1
        inside = np.clip(index, 0, len(self.edges) - 2)
        since = gap(times, self.edges[inside])
        width = gap(self.edges[inside + 1], self.edges[inside])
        return index, np.where(since > slack, np.minimum(since, width), 0.0) / width

    def at(self, times: Places, before: Bools | bool = False, size: Floats | None = None) -> Floats:
        found = np.zeros((len(times), self.values.shape[2]))
        if not len(self.values):
            return found
        index, shares = self.locate(times, before, np.abs(times.real) if size is None else size)
        inside = np.flatnonzero((index >= 0) & (index < len(self.values)))
        for some in np.array_split(inside, 1 + len(inside) * self.values[0].size // _CELLS_AT_ONCE):
            found[some] = (basis(shares[some])[:, None] @ self.values[index[some]])[:, 0]
        found[found < 1e-280] = 0.0
        return found

    def integral(self, power: int = 0) -> Floats:
        """Of the function times a power of the time."""
        widths = gap(self.edges[1:], self.edges[:-1])[:, None]
        times = self.edges[:-1, None].real + widths * NODES
        return np.tensordot(widths * WEIGHTS * times**power, self.values, 2)


class Grading(NamedTuple):
    """How closely a function is followed."""

    shortest: float  # The time in which it may change, after a corner.
    finest: float  # A panel that begins at a corner is not split below this width.
    tolerance: float
    floor: float | None  # The error is relative to each value plus this; with None, to the integral.


def tabulate(function: Function, corners: Sequence[Fraction], grading: Grading) -> Panels:
    """From the first corner to the last. Between two of them the function is smooth."""
    lengths = np.array([float(end - start) for start, end in pairwise(corners)])
    origins = np.array([place(corner) for corner in corners])
    finest = np.maximum(grading.finest, CLOSEST * origins.real)
    waiting = np.array(
        [(at, *panel) for at, length in enumerate(lengths) for panel in _growing(grading.shortest, length)]
    )
    kept: list[tuple[Floats, Floats]] = []
    totals: Floats | float = 0.0
    spent = 0
    while len(waiting):
        stretch = waiting[:, 0].astype(np.intp)
        low, high = waiting[:, 1:].T
        width = high - low
        offsets = low[:, None] + width[:, None] * NODES
        found = [function(corners[at], offsets[stretch == at].ravel()) for at in np.unique(stretch)]
        values = np.concatenate(found).reshape(len(waiting), ORDER, -1)
        values[:, 0] = np.where(np.isfinite(values[:, 0]), values[:, 0], values[:, 1])  # At a pole.
        spent += len(waiting)
        if spent > _MOST_PANELS or spent * values[0].size > _MOST_CELLS or not np.isfinite(values).all():
            raise too_much_work()
        if grading.floor is None:
            spans = np.stack([width, width * (origins.real[stretch] + high)])[:, :, None]
            shares = spans * (WEIGHTS @ values)
            scale = totals + shares.sum(axis=1, keepdims=True)
            good = (spans * roughness(values) <= grading.tolerance * scale + 1e-280).all(axis=(0, 2))
        else:
            good = (roughness(values) <= grading.tolerance * (values.min(axis=1) + grading.floor)).all(axis=1)
            good |= low >= (1 - LAST_SHARE) * lengths[stretch]
        good |= high <= finest[stretch]
        if grading.floor is None:
            totals = totals + shares[:, good].sum(axis=1, keepdims=True)
        kept.append((waiting[good], values[good]))
        waiting = np.array([(at, *half) for at, *panel in waiting[~good].tolist() for half in _split(*panel)])
    panels, values = (np.concatenate(pieces) for pieces in zip(*kept, strict=True))
    order = np.lexsort((panels[:, 1], panels[:, 0]))
    starts = plus(origins[panels[order, 0].astype(np.intp)], panels[order, 1])
    return Panels(np.append(starts, origins[-1]), values[order])


def _growing(first: float, length: float) -> list[tuple[float, float]]:
    edges = [0.0]
    while 2 * (following := max(first, 4 * edges[-1])) < length:
        edges.append(following)
    return list(pairwise([*edges, length]))


def _split(low: float, high: float) -> list[tuple[float, float]]:
    inner = [high / 2.5**power for power in (4, 3, 2, 1)] if low == 0 else [(low + high) / 2]
    return list(pairwise([low, *inner, high]))


class Overlaps(NamedTuple):
    """The pieces of the integrals of f(s) g(t - s) on which both are polynomials, in the order of t and g."""

    time: Ints
    first: Ints  # The panel of f.
    second: Ints
    first_basis: Floats  # By piece, Gauss point and node. It holds the weights too.
    second_basis: Floats

    @classmethod
    def of(cls, times: Places, first: Places, second: Places) -> "Overlaps":
        """From the edges of f and of g."""
        back = plus(times[:, None], -second)
        last = np.searchsorted(first, back[:, :-1]) - 1
        earliest = np.maximum(np.minimum(np.searchsorted(first, back[:, 1:], side="right") - 1, last), 0)
        counts = np.maximum(np.minimum(last, len(first) - 2) - earliest + 1, 0).ravel()
        cell = np.repeat(np.arange(len(counts)), counts)
        ours = earliest.ravel()[cell] + np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
        time, theirs = np.divmod(cell, len(second) - 1)
        reach = gap(back[time, theirs], first[ours])
        our_width = gap(first[ours + 1], first[ours])
        their_width = gap(second[theirs + 1], second[theirs])
        # The narrower panel's own coordinate keeps its digits.
        is_ours = our_width <= their_width
        low = np.where(
            is_ours, gap(back[time, theirs + 1], first[ours]), gap(back[time, theirs], first[ours + 1])
        )
        low = np.maximum(low, 0.0)
        length = np.minimum(np.minimum(our_width, their_width), reach) - low
        length = np.where(reach > SAME_PLACE * times.real[time], np.maximum(length, 0.0), 0.0)[:, None]
        narrow = low[:, None] + length * (_GAUSS_POINTS + 1) / 2
        wide = reach[:, None] - narrow
        our_basis = basis(np.clip(np.where(is_ours[:, None], narrow, wide) / our_width[:, None], 0, 1))
        their_basis = basis(np.clip(np.where(is_ours[:, None], wide, narrow) / their_width[:, None], 0, 1))
        our_basis *= (length * _GAUSS_WEIGHTS / 2)[:, :, None]
        return cls(time, ours, theirs, our_basis, their_basis)

    def integrals(self, count: int, first: Floats, second: Floats, inner: int) -> Floats:
        """For each of the times, with both functions' columns read as matrices that share the `inner` size."""
        moments = self.second_basis.swapaxes(1, 2) @ (self.first_basis @ first[self.first])
        cells, starts = np.unique(self.time * len(second) + self.second, return_index=True)
        summed = np.zeros((count * len(second), *first.shape[1:]))
        summed[cells] = np.add.reduceat(moments, starts)
        rows = summed.reshape(count, len(second) * ORDER, -1, inner).swapaxes(1, 2)
        size = len(second) * ORDER * inner
        return (rows.reshape(-1, size) @ second.reshape(size, -1)).reshape(count, -1)


def convolution(times: Places, first: Panels, second: Panels, inner: int) -> Floats:
    cells = (len(first.values) + len(second.values)) * ORDER * max(ORDER, first.values.shape[2])
    found = [
        Overlaps.of(some, first.edges, second.edges).integrals(len(some), first.values, second.values, inner)
        for some in np.array_split(times, min(len(times), 1 + len(times) * cells // _CELLS_AT_ONCE))
    ]
    return np.maximum(np.concatenate(found), 0.0)
