"""What each gate means, for a whole batch of states at once. Truth values are 0 and 1."""

from collections.abc import Callable
from functools import partial
from graphlib import CycleError, TopologicalSorter

import numpy as np

from dft.arrays import Bools, Ints
from dft.compiler.machine.layout import Layout
from dft.model.system import NONE, Node, Op

Rule = Callable[[Ints, Ints], Ints]  # From the states and the values below, to one gate's value.


class Gates:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.system = layout.system
        self.modules = 1 + max(self.system.claimants, default=NONE)
        self.module_roots = {
            module: self.system.nodes[gate].inputs[position]
            for module, ((gate, position), *_) in self.system.claimants.items()
        }
        self._lingering_roots = [self.module_roots[module] for module in layout.lingering_modules]
        self._activators = [
            (np.array(self.system.nodes[gate].claims), layout.holds[gate], self.system.nodes[gate].within)
            for gate in self._outer_gates_first()
        ]
        self._prepare_leaves()
        self._rules = [
            (index, self._rule(index, node), layout.dead.get(index))
            for index, node in enumerate(self.system.nodes)
            if node.op is not Op.LEAF
        ]
        self.has_memory = bool(layout.holds or layout.order_bits)

    def settle(self, state: Ints) -> Ints:
        """Update the gates' memory from the bottom up, and return every node's value."""
        was_active = self.active(state)[self.layout.lingering_modules] if self._lingering_roots else None
        values = np.empty((len(self.system.nodes), state.shape[1]), dtype=state.dtype)
        values[self._plain_leaves] = state[self._plain_rows] >= self._thresholds
        for leaf, row, truth in self._other_leaves:
            values[leaf] = truth[state[row]]
        for index, rule, dead in self._rules:
            values[index] = rule(state, values) if dead is None else rule(state, values) > state[dead]
        if was_active is not None:
            state[self.layout.lingers] = was_active & values[self._lingering_roots]
        state[self.layout.tracked] = values[self.layout.tracked_nodes]
        return values

    def active(self, state: Ints) -> Ints:
        """For each module, whether it is active. The extra last row serves what is in no module.

        A module is active while an active gate holds it, and after failing while active.
        """
        active = np.zeros((self.modules + 1, state.shape[1]), dtype=state.dtype)
        active[NONE] = 1
        if self._lingering_roots:
            active[self.layout.lingering_modules] = state[self.layout.lingers]
        for modules, holds, within in self._activators:
            active[modules] |= state[holds] if within == NONE else state[holds] & active[within]
        return active

    def settle_failure(self, state: Ints) -> Bools:
        """Settle after a failure, and return the columns where it breaks a sequence or a mutex."""
        before = [state[rows].copy() for rows in self.layout.member_values]
        self.settle(state)
        broken = np.zeros(state.shape[1], dtype=np.bool_)
        for rule, rows, old in zip(self.system.restrictions, self.layout.member_values, before, strict=True):
            now = state[rows]
            rose = now > old
            if rule.exclusive:
                broken |= rose.any(axis=0) & (now.sum(axis=0) > 1)
            else:
                broken |= (rose[1:] > now[:-1]).any(axis=0)
        return broken

    def _prepare_leaves(self) -> None:
        plain: list[tuple[int, int, int]] = []
        self._other_leaves = []
        for index, node in enumerate(self.system.nodes):
            if node.op is Op.LEAF:
                component = self.layout.components[node.item]
                size = len(component.names)
                true = component.truth[node.state]
                if min(true, default=size) == size - len(true):
                    plain.append((index, node.item, size - len(true)))
                else:
                    self._other_leaves.append((index, node.item, np.isin(np.arange(size), list(true))))
        self._plain_leaves, self._plain_rows, thresholds = np.array(plain, dtype=np.intp).reshape(-1, 3).T
        self._thresholds = thresholds.astype(self.layout.dtype)[:, None]

    def _outer_gates_first(self) -> list[int]:
        holders = self.system.claimants
        outer = {
            g: [gate for gate, _ in holders.get(self.system.nodes[g].within, ())] for g in self.layout.holds
        }
        if not any(outer.values()):
            return list(outer)
        try:
            return list(TopologicalSorter(outer).static_order())
        except CycleError:  # Each pass activates at least one more gate, or none is left to activate.
            return list(outer) * len(outer)

    def _rule(self, index: int, node: Node) -> Rule:
        inputs = np.array(node.inputs, dtype=np.intp)
        if node.op is Op.SPARE:
            rivals = [
                (position, self.layout.holds[gate].start + at)
                for position, module in enumerate(node.claims)
                for gate, at in self.system.claimants[module]
                if gate != index
            ]
            taken: dict[int, list[int]] = {}
            for position, row in rivals:
                taken.setdefault(position, []).append(row)
            return partial(_spare, inputs, node.k, self.layout.holds[index], taken)
        if node.op in (Op.PAND, Op.POR):
            return partial(_priority, node.op, node.strict, inputs, self.layout.order_bits[index])
        if node.op is Op.NOT:
            return lambda state, values: values[node.inputs[0]] ^ 1
        if node.op is Op.VOTE:
            return lambda state, values: values[inputs].sum(axis=0, dtype=values.dtype) >= node.k
        join = {Op.AND: np.bitwise_and, Op.OR: np.bitwise_or, Op.XOR: np.bitwise_xor}[node.op]
        if len(inputs) == 2:
            return lambda state, values: join(values[node.inputs[0]], values[node.inputs[1]])
        return lambda state, values: join.reduce(values[inputs], axis=0, initial=int(node.op is Op.AND))


def _spare(
    inputs: Ints, need: int, rows: slice, taken: dict[int, list[int]], state: Ints, values: Ints
) -> Ints:
    """Let go of failed inputs, take the leftmost free ones, and fail if that is not enough."""
    free = values[inputs] ^ 1
    holds = state[rows]
    holds &= free
    short: Ints = need - holds.sum(axis=0, dtype=state.dtype)
    free ^= holds
    for position, rivals in taken.items():
        free[position] &= np.bitwise_or.reduce(state[rivals], axis=0) ^ 1
    if 64 * len(inputs) > state.shape[1]:
        free &= free.cumsum(axis=0) <= short
        short -= free.sum(axis=0, dtype=state.dtype)
    else:  # The same row by row, which is faster for a wide batch.
        for row in free:
            row &= short > 0
            short -= row
    holds |= free
    return np.minimum(short, 1)


def _priority(op: Op, strict: bool, inputs: Ints, rows: slice, state: Ints, values: Ints) -> Ints:
    """Compare each input with the one that must come before it: its left neighbour, or the first.

    One bit for each pair remembers which of two true inputs turned true earlier. A repair clears it,
    so only the last failure of each counts. Where a tie is in order, the bit says that the later input
    came first. Where it is not, the bit says that the earlier input came first.
    """
    true = values[inputs]
    bits = state[rows]
    earlier, later = true[:-1] if op is Op.PAND else true[:1], true[1:]
    if strict:
        bits[:] = earlier & ((later ^ 1) | bits)
        in_order = np.bitwise_and.reduce(bits, axis=0, initial=1)
    else:
        bits[:] = later & ((earlier ^ 1) | bits)
        in_order = np.bitwise_or.reduce(bits, axis=0, initial=0) ^ 1
    # In order, the last input of a pand being true means that all are.
    result: Ints = in_order & true[-1 if op is Op.PAND else 0]
    return result
