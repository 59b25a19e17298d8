"""The minimal cut sets of a function, held as a zero-suppressed diagram so that they need no listing."""

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from dft.arrays import Floats, Ints
from dft.boolean import kernel
from dft.boolean.manager import Manager, OverBudget

_TRIAL_SHARE = 1 / 8  # Of a budget. So much is spent before a forecast is believed.
_FORECAST_MARGIN = 4


class _Way(NamedTuple):
    """A path from the root that is still to be followed."""

    bound: Any  # The least cost of a set that it leads to.
    turn: int  # Of equal bounds, the one set aside last comes first.
    spent: Any
    node: int
    chosen: list[int]


class Row(NamedTuple):
    variable: int
    nodes: slice


class Compact(NamedTuple):
    rows: list[Row]
    low: Ints
    high: Ints
    roots: list[int]


class _Lists(NamedTuple):
    """One entry for each node. Python reads lists faster than arrays."""

    low: list[int]
    high: list[int]
    variable: list[int]
    fewest: list[int]  # The size of its smallest set.


def compact(manager: Manager, roots: list[int]) -> Compact:
    """Number the nodes under the roots upwards from the lowest variable."""
    table = manager.table
    inner = manager.reachable(roots)
    number = np.zeros(len(table), dtype=np.int64)
    number[1] = 1
    number[inner] = np.arange(2, len(inner) + 2)
    variables = table[inner, 0]
    starts = [*np.flatnonzero(np.diff(variables, prepend=-1)).tolist(), len(inner)]
    rows = [Row(int(variables[a]), slice(a + 2, b + 2)) for a, b in pairwise(starts)]
    low, high = (np.concatenate([[0, 1], number[table[inner, side]]]) for side in (1, 2))
    return Compact(rows, low, high, number[roots].tolist())


def minimal_sets(manager: Manager, function: int, monotone: bool) -> int:
    """The smallest sets of variables that make a function true when all others are false."""
    rows, low, high, (root,) = compact(manager, [function])
    sets: Ints = np.arange(len(low))
    for variable, nodes in rows:
        without, having = sets[low[nodes]], sets[high[nodes]]
        # In a monotone function, a minimal set that needs no help from the variable is minimal without it too.
        having = manager.many(kernel.MINUS if monotone else kernel.WITHOUT, having, without)
        sets[nodes] = manager.many(kernel.FAMILY_NODE, without, having, variable)
    return int(sets[root])


class Family:
    """Node 0 holds no set, and node 1 only the empty set."""

    def __init__(self, manager: Manager, root: int) -> None:
        self.manager = manager
        self.rows, self.low, self.high, (self.root,) = compact(manager, [root])

    def count_by_size(self) -> list[int]:
        """Exact, however many there are."""
        largest = np.zeros(len(self.low), dtype=np.intp)
        estimate = np.zeros(len(self.low))
        estimate[1] = 1
        for _, nodes in self.rows:
            low, high = self.low[nodes], self.high[nodes]
            largest[nodes] = np.maximum(largest[low], largest[high] + 1)
            estimate[nodes] = np.minimum(estimate[low] + estimate[high], 1e300)
        counts = np.zeros(
            (len(self.low), largest[self.root] + 1), dtype=np.int64 if estimate[self.root] < 1e18 else object
        )
        counts[1, 0] = 1
        for _, nodes in self.rows:
            counts[nodes] = counts[self.low[nodes]]
            counts[nodes, 1:] += counts[self.high[nodes], :-1]
        return [int(number) for number in counts[self.root]]

    def cheapest_first(
        self, costs: Sequence[Any], largest: int | None = None
    ) -> Iterator[tuple[Any, list[int]]]:
        """Yield sets of at most `largest` variables with the sums of their costs, in rising order."""
        low, high, variable, fewest = self._as_lists()
        best: list[Any] = [None, 0]
        for node in range(2, len(low)):
            having = best[high[node]] + costs[variable[node]]
            without = best[low[node]]
            best.append(having if without is None or having < without else without)
        room = len(low) if largest is None else largest
        waiting: list[_Way] = []
        if self.root and fewest[self.root] <= room:
            waiting.append(_Way(best[self.root], 0, 0, self.root, []))
        turns = count(-1, -1)
        while waiting:
            bound, _, spent, node, chosen = heapq.heappop(waiting)
            while node > 1:  # Follow the best way down, and leave each other turn for later.
                paid = spent + costs[variable[node]]
                ways = []
                if low[node] and len(chosen) + fewest[low[node]] <= room:
                    ways.append(_Way(spent + best[low[node]], 1, spent, low[node], chosen))
                if len(chosen) + 1 + fewest[high[node]] <= room:
                    longer = [*chosen, variable[node]]
                    ways.append(_Way(paid + best[high[node]], 0, paid, high[node], longer))
                ways.sort()  # At equal bounds, the way with the variable comes first.
                if largest is None or ways[0].bound <= bound:
                    _, _, spent, node, chosen = ways.pop(0)
                else:  # The cheapest way is too long, so the others must be compared again.
                    node = 0
                for way in ways:
                    heapq.heappush(waiting, way._replace(turn=next(turns)))
            if node == 1:
                yield spent, chosen

    def all_sets(self, largest: int | None = None) -> Iterator[list[int]]:
        """In no useful order, but quickly."""
        low, high, variable, fewest = self._as_lists()
        room = len(low) - 1 if largest is None else min(largest, len(low) - 1)
        waiting: list[tuple[int, list[int]]] = [(self.root, [])]
        while waiting:
            node, chosen = waiting.pop()
            while node > 1 and len(chosen) + fewest[node] <= room:
                waiting.append((high[node], [*chosen, variable[node]]))
                node = low[node]
            if node == 1 and len(chosen) <= room:
                yield chosen

    def sums_with_each(self, factors: Sequence[float]) -> Floats:
        """For each variable, the sum over the sets containing it of the product of their factors."""
        below = np.zeros(len(self.low))
        above = np.zeros(len(self.low))
        sums = np.zeros(len(factors))
        below[1] = above[self.root] = 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            for variable, nodes in self.rows:
                below[nodes] = below[self.low[nodes]] + factors[variable] * below[self.high[nodes]]
            for variable, nodes in reversed(self.rows):
                sums[variable] = factors[variable] * (above[nodes] @ below[self.high[nodes]])
                np.add.at(above, self.low[nodes], above[nodes].copy())
                np.add.at(above, self.high[nodes], factors[variable] * above[nodes])
        return np.nan_to_num(sums, nan=np.inf)

    def unions_with_each(self, variables: int) -> Ints:
        """For each variable, the function that is true when some set containing it is.

        Raises `OverBudget` early where the work grows so fast that it would end far past the manager's budget.
        """
        manager = self.manager
        size = len(self.low)
        manager.limits.check_memory(
            4.0 * size * variables, "the table of cut sets by event", "choose a subtree with --top"
        )
        unions = np.zeros((size, variables + 1), dtype=np.int32)  # The last column is for any set at all.
        unions[1, -1] = 1
        start = manager.steps
        allowed = max(1, manager.budget - start)
        spent: list[int] = []
        for variable, nodes in self.rows:
            if _is_hopeless(spent, len(self.rows), allowed):
                raise OverBudget
            without, having = unions[self.low[nodes], variable:], unions[self.high[nodes], variable:]
            having[:, 0] = having[:, -1]
            needed = having > 0
            either = manager.many(kernel.OR, without[needed], having[needed])
            without[needed] = manager.many(kernel.FUNCTION_NODE, without[needed], either, variable)
            unions[nodes, variable:] = without
            spent.append(manager.steps - start)
        return unions[self.root, :-1]

    def _as_lists(self) -> _Lists:
        low = self.low.tolist()
        high = self.high.tolist()
        variable = [0] * len(self.low)
        fewest = [len(low), 0] + [0] * (len(low) - 2)
        for index, nodes in self.rows:
            for node in range(nodes.start, nodes.stop):
                variable[node] = index
                fewest[node] = min(fewest[low[node]], fewest[high[node]] + 1)
        return _Lists(low, high, variable, fewest)


def _is_hopeless(spent: list[int], rows: int, allowed: float) -> bool:
    """`spent` has the steps up to each row so far. They are taken to go on rising as a power of the row's number."""
    if not spent or spent[-1] <= _TRIAL_SHARE * allowed:
        return False
    earlier = bisect_right(spent, spent[-1] / 4)
    if earlier == 0:
        return False
    power = math.log(spent[-1] / max(1, spent[earlier - 1])) / math.log(len(spent) / earlier)
    return power * math.log(rows / len(spent)) > math.log(_FORECAST_MARGIN * allowed / spent[-1])
