"""How near states are to making some nodes true: a sum over the cut sets, of what each still lacks.

An item counts as true once it is, or has been, in a local state that some leaf reads as true. The cut
sets are necessary, not sufficient: whatever order, repair and `not` do, the nodes cannot be true before all
items of some set are.
"""

from collections import Counter
from collections.abc import Collection, Container, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, assert_never

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.boolean.build import build_functions, inputs_first
from dft.boolean.family import Compact, compact, minimal_sets
from dft.boolean.manager import OverBudget
from dft.compiler.machine.layout import Layout
from dft.errors import LimitError
from dft.limits import Limits
from dft.model.system import TRUE, Node, Op, System
from dft.outlook.reading import seen_states

_BUILDING_STEPS = 3_000_000  # A few seconds. A larger diagram would also be too slow to ask about each state.
_MOST_NODES = 20_000
_CELLS_AT_ONCE = 2_000_000
_FAR = 120  # Distances stop here, so that they fit a byte.


class Nearness(NamedTuple):
    total: Floats  # Over the cut sets, of the product of the weights of the items that are not true.
    distance: Ints  # The fewest that a cut set lacks, up to `_FAR`.


class Danger:
    """Factors and weights have a row for each of its `items`.

    Items that only one `or` reads share a variable of the diagram, whose factor is the sum of theirs.
    """

    def __init__(
        self, layout: Layout, sets: Compact, members: Sequence[Sequence[int]], leaves: Container[int] | None
    ) -> None:
        self._sets = sets
        self.items = np.array([item for group in members for item in group], dtype=np.intp)
        sizes = [len(group) for group in members]
        self._groups = [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]
        tables = [seen_states(layout, item, leaves) for item in self.items if item < len(layout.system.items)]
        self._seen = np.concatenate([np.zeros(0, dtype=np.bool_), *tables])
        self._offsets = np.cumsum([0, *map(len, tables)])[:-1, None]
        self._first_seen = np.array([table.argmax() for table in tables], dtype=layout.dtype)[:, None]
        self._ends_seen = all(table.any() and table[table.argmax() :].all() for table in tables)

    @classmethod
    def of(
        cls,
        layout: Layout,
        roots: Sequence[int],
        taken_as_true: Collection[int] = (),
        with_coins: bool = False,
        leaves: Container[int] | None = None,
    ) -> "Danger | None":
        """For any of the roots. None if the cut sets are too tangled.

        `with_coins`, each trigger that may not fire is one more item, numbered on from the system's.
        With `leaves`, only those can make an item count as true.
        """
        system = layout.system
        gates = _necessary_conditions(system, taken_as_true, with_coins)
        top = len(system.nodes) + len(system.items) + 2 * len(system.triggers)
        gates[top] = Node(Op.OR, tuple(roots))
        formula, is_cyclic = inputs_first(gates, [top])
        members = _merge_inputs(formula, len(system.nodes))
        branches = _branches(formula, top)
        formula, _ = inputs_first(formula, branches)
        try:
            built = build_functions(formula, branches, {}, Limits(), _BUILDING_STEPS)
            if is_cyclic:  # Triggers that set each other off still need a first cause.
                built.settle()
            families = [minimal_sets(built.manager, built.of[branch], monotone=True) for branch in branches]
        except (OverBudget, LimitError):
            return None
        sets = compact(built.manager, list(dict.fromkeys([0, *families])))
        if len(sets.low) > _MOST_NODES:
            return None
        return cls(layout, sets, [members[variable] for variable in built.order], leaves)

    @cached_property
    def largest_order(self) -> int:
        rows, low, high, roots = self._sets
        largest = np.zeros(len(low), dtype=np.intp)
        for _, nodes in rows:
            largest[nodes] = np.maximum(largest[low[nodes]], largest[high[nodes]] + 1)
        return int(largest[roots].max())

    def true_in(self, state: Ints) -> Bools:
        """For each item and column."""
        local = state[self.items]
        true: Bools = local >= self._first_seen if self._ends_seen else self._seen[self._offsets + local]
        return true

    def nearness(self, state: Ints, weights: Floats) -> Nearness:
        rows, low, high, roots = self._sets
        found = Nearness(np.empty(state.shape[1]), np.empty(state.shape[1], dtype=np.uint8))
        merged = self._of_variables(weights[:, None])
        for some in self._pieces(state.shape[1]):
            true = self.true_in(state[:, some])
            struck = np.zeros((len(self._groups), true.shape[1]), dtype=np.bool_)
            for row, group in zip(struck, self._groups, strict=True):
                true[group].any(axis=0, out=row)
            found.total[some] = self._sums(np.where(struck, 1.0, merged))[roots].sum(axis=0)
            lacking = (~struck).view(np.uint8)
            distances = np.zeros((len(low), true.shape[1]), dtype=np.uint8)
            distances[0] = _FAR
            for variable, nodes in rows:
                having = distances[high[nodes]] + lacking[variable]
                np.minimum(distances[low[nodes]], having, out=distances[nodes])
            found.distance[some] = distances[roots].min(axis=0)
        return found

    def by_branch(self, factors: Floats) -> Floats:
        """A row for each branch of the `or` at the top."""
        return self._sums(self._of_variables(factors))[self._sets.roots]

    def total(self, factors: Floats, levels: Floats | float = 1.0) -> Floats:
        """`levels` has a factor for each branch, in a column."""
        totals = np.empty(factors.shape[1])
        for some in self._pieces(len(totals)):
            totals[some] = (self._sums(self._of_variables(factors[:, some]))[self._sets.roots] * levels).sum(
                axis=0
            )
        return totals

    def slopes(self, factors: Floats, levels: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """The total, and its derivative by each factor."""
        rows, _, high, roots = self._sets
        totals = np.empty(factors.shape[1])
        slopes = np.zeros(factors.shape)
        for some in self._pieces(len(totals)):
            merged = self._of_variables(factors[:, some])
            below = self._sums(merged)
            above = np.zeros(below.shape)
            above[roots] = levels
            for (variable, nodes), (children, merge) in zip(rows[::-1], self._merges, strict=True):
                reach = above[nodes]
                slopes[self._groups[variable], some] = (reach * below[high[nodes]]).sum(axis=0)
                passed = np.concatenate([reach, reach * merged[variable]])
                above[children] += passed if merge is None else merge @ passed
            totals[some] = (below[roots] * levels).sum(axis=0)
        return totals, slopes

    def draw_sets(self, weights: Floats, count: int, random: np.random.Generator) -> Bools:
        """Cut sets, one in each column, each as likely as the product of its weights."""
        rows, low, high, roots = self._sets
        merged = self._of_variables(weights[:, None])
        sums = self._sums(merged)[:, 0]
        members = np.zeros((len(weights), count), dtype=np.bool_)
        at = random.choice(roots, count, p=sums[roots] / sums[roots].sum())
        for variable, nodes in reversed(rows):
            here = np.flatnonzero((at >= nodes.start) & (at < nodes.stop))
            node = at[here]
            taken = random.random(len(here)) * sums[node] < merged[variable] * sums[high[node]]
            at[here] = np.where(taken, high[node], low[node])
            if taken.any():
                group = self._groups[variable]
                shares = weights[group] / merged[variable]
                members[group.start + random.choice(len(shares), taken.sum(), p=shares), here[taken]] = True
        return members

    def _of_variables(self, factors: Floats) -> Floats:
        merged = np.empty((len(self._groups), factors.shape[1]))
        for row, group in zip(merged, self._groups, strict=True):
            factors[group].sum(axis=0, out=row)
        return merged

    def _sums(self, factors: Floats) -> Floats:
        """For each node and each column of the variables' factors, the sum of its sets' products."""
        rows, low, high, _ = self._sets
        sums = np.zeros((len(low), factors.shape[1]))
        sums[1] = 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            for variable, nodes in rows:
                having = sums[high[nodes]]
                having *= factors[variable]
                np.add(sums[low[nodes]], having, out=sums[nodes])
        return sums

    @cached_property
    def _merges(self) -> list[tuple[Ints, Any]]:
        """For each row from the top: its children, and a matrix that adds up what goes to the same child."""
        from scipy.sparse import csr_array

        rows, low, high, _ = self._sets
        found: list[tuple[Ints, Any]] = []
        for _, nodes in reversed(rows):
            children = np.concatenate([low[nodes], high[nodes]])
            distinct, which = np.unique(children, return_inverse=True)
            if len(distinct) == len(children):
                found.append((children, None))
            else:
                found.append((distinct, csr_array((np.ones(len(which)), (which, np.arange(len(which)))))))
        return found

    def _pieces(self, columns: int) -> Iterator[slice]:
        width = max(1_000, _CELLS_AT_ONCE // (len(self._sets.low) + len(self.items)))
        return (slice(first, first + width) for first in range(0, columns, width))


def _merge_inputs(formula: dict[int, Node], first_variable: int) -> dict[int, list[int]]:
    """Let one input of each `or` stand for all whose item nothing else reads. Return each variable's items."""
    readers = Counter(child for node in formula.values() for child in node.inputs)
    members = {variable: [variable - first_variable] for variable in readers if variable not in formula}

    def own_variable(index: int) -> int | None:
        inputs = formula[index].inputs if index in formula else ()
        is_own = len(inputs) == 1 and inputs[0] in members and readers[index] == readers[inputs[0]] == 1
        return inputs[0] if is_own else None

    for index, node in formula.items():
        if node.op is Op.OR:
            own = {child: variable for child in node.inputs if (variable := own_variable(child)) is not None}
            first = next(iter(own), None)
            if first is not None:
                members[own[first]] = [item for variable in own.values() for item in members[variable]]
                formula[index] = Node(Op.OR, (first, *(child for child in node.inputs if child not in own)))
    return members


def _branches(formula: dict[int, Node], top: int) -> list[int]:
    """What lies under the `or` gates at the top. Each has a small diagram, where all together may not."""
    found = []
    seen = {top}
    waiting = [top]
    while waiting:
        node = formula.get(index := waiting.pop())
        if node is None or node.op is not Op.OR:
            found.append(index)
        else:
            waiting += [child for child in dict.fromkeys(node.inputs) if child not in seen]
            seen.update(node.inputs)
    return found


def _necessary_conditions(
    system: System, taken_as_true: Collection[int], with_coins: bool
) -> dict[int, Node]:
    """For each node, a monotone gate that is true if the node is. An item's variable comes after the nodes."""
    causes: dict[int, list[int]] = {}
    gates = {}
    for coin, trigger in enumerate(system.triggers, len(system.nodes) + len(system.items)):
        cause = trigger.condition
        if with_coins and trigger.probability != 1:
            cause = coin + len(system.triggers)
            gates[cause] = Node(Op.AND, (trigger.condition, coin))
        for item in trigger.items:
            causes.setdefault(item, []).append(cause)
    for index, node in enumerate(system.nodes):
        match node.op:
            case Op.LEAF:
                ways = (len(system.nodes) + node.item, *causes.get(node.item, ()))
                gates[index] = TRUE if node.item in taken_as_true else Node(Op.OR, ways)
            case Op.AND | Op.OR | Op.VOTE:
                gates[index] = Node(node.op, node.inputs, node.k)
            case Op.NOT:
                gates[index] = TRUE
            case Op.XOR:
                gates[index] = Node(Op.OR, node.inputs)
            case Op.PAND:
                gates[index] = Node(Op.AND, node.inputs)
            case Op.POR:
                gates[index] = Node(Op.AND, node.inputs[:1])
            case Op.SPARE:  # A rival may hold what is shared, even while nothing has failed.
                claimed = zip(node.inputs, node.claims, strict=True)
                own = tuple(child for child, module in claimed if len(system.claimants[module]) == 1)
                gates[index] = Node(Op.VOTE, own, len(own) - node.k + 1) if len(own) >= node.k else TRUE
            case _:
                assert_never(node.op)
    return gates
