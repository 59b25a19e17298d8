"""A finished decision diagram in arrays, over independent variables with any number of outcomes.

Weights have one row for each outcome of a variable and one column for each time. All sums have
positive terms only, and the chance of false is carried beside the chance of true.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple, Protocol

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.boolean.scaled import Scaled

_CELLS_AT_ONCE = 20_000_000
SAFE_SHARE = 1e-4  # A difference is trusted while it is at least this share of its terms.
_NET_SHARE = 0.05  # The same, where the sums of such differences may cancel again.


class Bit(NamedTuple):
    """A Boolean variable of a manager, as one aspect of an independent variable."""

    variable: int
    values: Bools  # For each outcome.


class Level(NamedTuple):
    variable: int
    nodes: slice
    children: Ints  # One row for each node, one column for each outcome.


class Nodes(Protocol):
    @property
    def table(self) -> Ints: ...

    def reachable(self, roots: Sequence[int] | Ints) -> Ints: ...


class Diagram:
    """Nodes 0 and 1 are false and true. The others are numbered upwards from the lowest level."""

    def __init__(self, levels: list[Level], roots: Ints) -> None:
        self.levels = levels
        self.roots = roots
        self.size = levels[-1].nodes.stop if levels else 2

    @classmethod
    def of(cls, manager: Nodes, roots: Sequence[int] | Ints, bits: Sequence[Bit]) -> "Diagram":
        """The bits of one variable must be next to each other."""
        table = manager.table
        inner = manager.reachable(roots)
        descending = -table[inner, 0]
        entered = None
        if len({bit.variable for bit in bits}) < len(bits):
            owner = np.array([*(bit.variable for bit in bits), -1])
            children = table[inner, 1:]
            foreign = owner[np.minimum(table[children, 0], len(bits))] != owner[table[inner, :1]]
            entered = np.zeros(len(table), dtype=np.bool_)
            entered[children[foreign]] = entered[np.asarray(roots)] = True
        number = np.zeros(len(table), dtype=np.int32)
        levels = []
        size = 2
        number[1] = 1
        ends = np.searchsorted(descending, -np.arange(-1, len(bits)), side="left").tolist()
        for variable, group in groupby(reversed(range(len(bits))), key=lambda bit: bits[bit].variable):
            block = list(group)[::-1]
            nodes = inner[ends[block[-1] + 1] : ends[block[0]]]
            if len(block) == 1:
                children = table[nodes][:, 1 + bits[block[0]].values]
            else:
                assert entered is not None
                nodes = nodes[entered[nodes]]
                children = np.repeat(nodes[:, None], len(bits[block[0]].values), axis=1)
                for bit in block:
                    following = table[children, 1 + bits[bit].values]
                    children = np.where(table[children, 0] == bit, following, children)
            if len(nodes):
                levels.append(Level(variable, slice(size, size + len(nodes)), number[children]))
                number[nodes] = np.arange(size, size + len(nodes))
                size += len(nodes)
        return cls(levels, number[np.asarray(roots, dtype=np.intp)])

    @classmethod
    def of_list(cls, bits: Sequence[Bit], deciding: bool) -> "Diagram":
        """An `or` (true decides) or an `and` (false decides) of different variables."""
        levels = []
        rest = int(not deciding)
        for node, bit in enumerate(bits, 2):
            children = np.where(bit.values == deciding, int(deciding), rest)[None, :]
            levels.append(Level(bit.variable, slice(node, node + 1), children))
            rest = node
        return cls(levels, np.array([rest]))

    def time_slices(self, times: int) -> list[slice]:
        widest = max((level.children.size for level in self.levels), default=0)
        step = max(1, _CELLS_AT_ONCE // (2 * (self.size + widest)))
        return [slice(first, min(first + step, times)) for first in range(0, times, step)]

    def chances(self, weights: Sequence[Floats], times: slice) -> Floats:
        """For each node, the chance of false and of true at each time."""
        chances = np.zeros((self.size, 2, times.stop - times.start))
        chances[0, 0] = chances[1, 1] = 1.0
        for variable, nodes, children in self.levels:
            weight = weights[variable][:, times]
            if children.shape == (1, 2):
                chances[nodes.start] = (
                    chances[children[0, 0]] * weight[0] + chances[children[0, 1]] * weight[1]
                )
            else:
                np.einsum("nost,ot->nst", chances.take(children, axis=0), weight, out=chances[nodes])
        return chances

    def scaled_chances(self, weights: Sequence[Scaled], times: slice) -> Scaled:
        """The first root's chance of false and of true, without underflow."""
        start = np.zeros((self.size, 2, times.stop - times.start))
        start[0, 0] = start[1, 1] = 1.0
        mantissa, exponent = Scaled.of(
            start, np.zeros(start.shape, weights[0].exponent.dtype if weights else np.float64)
        )
        for variable, nodes, children in self.levels:
            weight = Scaled(*(part[:, None, times] for part in weights[variable]))
            mantissa[nodes], exponent[nodes] = (
                Scaled(mantissa[children], exponent[children]).times(weight).sum(1)
            )
        return Scaled(mantissa[self.roots[0]].copy(), exponent[self.roots[0]].copy())

    def reach(self, weights: Sequence[Floats], times: slice) -> Floats:
        """For each node, the chance that the path from the first root passes through it."""
        reach = np.zeros((self.size, times.stop - times.start))
        reach[self.roots[0]] = 1.0
        for variable, nodes, children in reversed(self.levels):
            _scatter(reach, children.ravel(), reach[nodes, None, :] * weights[variable][:, times])
        return reach

    def only(
        self,
        yes: Ints,
        no: Ints,
        weights: Sequence[Floats],
        times: slice,
        chances: Floats,
        nested: bool,
        net: bool,
    ) -> Floats:
        """The chance that each node of `yes` is true while its partner in `no` is false.

        With `nested`, each `no` implies its `yes`. The answer is then a difference, which is used
        wherever it keeps its digits; elsewhere the pair is followed down the diagram. With `net`,
        the answers to a pair and to its reverse may lack the same amount.
        """
        starts = np.array([level.nodes.start for level in self.levels])
        waiting: list[list[Ints]] = [[] for _ in self.levels]

        def known(keys: Ints) -> tuple[Floats, Bools]:
            u, v = keys >> 32, keys & 0xFFFFFFFF
            (u_false, u_true), (v_false, v_true) = chances[u].swapaxes(0, 1), chances[v].swapaxes(0, 1)
            values = u_true * v_false
            done = (u < 2) | (v < 2)
            if nested:
                scale = np.minimum(u_true, v_false)
                difference = np.where(u_true < v_false, u_true - v_true, v_false - u_false)
                values = np.where(done[:, None], values, difference)
                done |= (difference >= SAFE_SHARE * scale).all(axis=1)
            elif net:
                on_true, on_false = np.maximum(u_true, v_true), np.maximum(u_false, v_false)
                difference = np.where(on_true < on_false, u_true - v_true, v_false - u_false)
                values = np.where(done[:, None], values, np.maximum(difference, 0.0))
                done |= (np.abs(difference) >= _NET_SHARE * np.minimum(on_true, on_false)).all(axis=1)
            values[u == v] = 0.0
            return values, done | (u == v)

        def queue(keys: Ints) -> None:
            keys = keys[~known(keys)[1]]
            homes = np.searchsorted(starts, np.maximum(keys >> 32, keys & 0xFFFFFFFF), side="right") - 1
            for home in np.unique(homes):
                waiting[home].append(keys[homes == home])

        asked = (yes.astype(np.int64) << 32) | no
        queue(asked)
        opened = []
        for (variable, nodes, children), pending in zip(
            reversed(self.levels), reversed(waiting), strict=True
        ):
            if pending:
                keys = np.unique(np.concatenate(pending))
                u, v = (
                    np.where(
                        side[:, None] >= nodes.start,
                        children[np.maximum(side - nodes.start, 0)],
                        side[:, None],
                    )
                    for side in (keys >> 32, keys & 0xFFFFFFFF)
                )
                opened.append((variable, keys, (u << 32) | v))
                queue(opened[-1][2].ravel())
        if not opened:
            return known(asked)[0]
        index = np.sort(np.concatenate([keys for _, keys, _ in opened]))
        results = np.empty((len(index), chances.shape[2]))

        def look_up(keys: Ints) -> Floats:
            values, done = known(keys)
            values[~done] = results[np.searchsorted(index, keys[~done])]
            return values

        for variable, keys, pairs in reversed(opened):
            below = look_up(pairs.ravel()).reshape(*pairs.shape, -1)
            results[np.searchsorted(index, keys)] = (below * weights[variable][:, times]).sum(axis=1)
        return look_up(asked)

    def given_each_outcome(self, weights: Sequence[Floats], times: slice) -> dict[int, Floats]:
        """For each variable and outcome, the chance of false and of true given it, at each time."""
        chances = self.chances(weights, times)
        reach = self.reach(weights, times)
        home = np.zeros(self.size, dtype=np.intp)  # One more than each node's level.
        # Paths that never ask a level's variable.
        passing_by = np.zeros((len(self.levels) + 1, *chances.shape[1:]))
        given = {}
        for height, (variable, nodes, children) in enumerate(self.levels, 1):
            home[nodes] = height
            below = reach[nodes, None, None, :] * chances[children]
            given[variable] = below.sum(axis=0)
            landing = home[children].ravel()
            if landing.min() < height - 1:
                lands = np.zeros((height, chances[0].size))
                _scatter(lands, landing, below * weights[variable][:, None, times])
                passing_by[1:height] += lands.cumsum(axis=0)[:-1].reshape(-1, *chances.shape[1:])
        return {
            level.variable: given[level.variable] + by
            for level, by in zip(self.levels, passing_by[1:], strict=True)
        }


def _scatter(target: Floats, rows: Ints, values: Floats) -> None:
    width = target.shape[1]
    cells = rows if width == 1 else (rows.astype(np.intp)[:, None] * width + np.arange(width)).ravel()
    np.add.at(target.reshape(-1), cells, values.ravel())
