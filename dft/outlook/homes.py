"""Lists every state in which a plant can be at rest, and perhaps some that it never gets to."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from dft.arrays import Bools, Ints
from dft.compiler.explore.canonical import Sorter
from dft.compiler.explore.store import Packer, Store
from dft.compiler.machine.gates import Gates
from dft.compiler.machine.layout import Layout
from dft.model.system import NEGATING, Op
from dft.outlook.resting import self_clearing

_CELLS = 20_000_000  # Of the states that are tried in one go.


def homes_of(layout: Layout, resting: Sequence[Bools], sorter: Sorter | None, most: int) -> Ints | None:
    """One column for each, before the gates settle. None if there are more than `most`.

    Each piece of a state that can differ at rest is changed in every way, until that gives nothing new.
    """
    choices = _Choices(layout, resting)
    if choices.count > most * 50 or (sorter is None and choices.count > most):
        return None
    store = Store(Packer(layout.sizes[: layout.stored], layout.dtype))
    state = layout.blank()
    for component, states in enumerate(resting):
        state[component] = states.argmax()
    done = 0
    for_numbering = [state]
    while True:
        for changed in for_numbering:
            if sorter:
                sorter.sort(changed)
            store.number(store.packer.pack(changed))
        if store.count > most:
            return None
        if done == store.count:
            return _lasting(layout, store.packer.unpack(store.keys, len(layout.sizes)))
        last = min(
            store.count, done + 1 + _CELLS // (len(layout.sizes) * (1 + choices.count + choices.swaps))
        )
        state = store.packer.unpack(store.keys[done:last], len(layout.sizes))
        for_numbering = [np.concatenate([state, *choices.changed(state)], axis=1)]
        done = last


def _lasting(layout: Layout, state: Ints) -> Ints:
    """Without those that a renewal would have ended in the step that led to them."""
    if not (clearing := self_clearing(layout)):
        return state
    settled = state.copy()
    Gates(layout).settle(settled)
    return state.compress(~settled[layout.renewal_values][clearing].any(axis=0), axis=1)


class _Choices:
    def __init__(self, layout: Layout, resting: Sequence[Bools]) -> None:
        self.layout = layout
        system = layout.system
        may_be_true = _may_be_true(layout, resting)
        self.values = {row: np.flatnonzero(states).tolist() for row, states in enumerate(resting)}
        flags = list(layout.dead.values())
        for gate, rows in layout.order_bits.items():
            if any(may_be_true[child] for child in system.nodes[gate].inputs):
                flags += range(rows.start, rows.stop)
        for row, module in enumerate(layout.lingering_modules, layout.lingers.start):
            gate, position = system.claimants[module][0]
            if may_be_true[system.nodes[gate].inputs[position]]:
                flags.append(row)
        self.full_gates = []  # They hold just as many as they need.
        for gate, rows in layout.holds.items():
            if may_be_true[gate]:
                flags += range(rows.start, rows.stop)
            else:
                self.full_gates.append(range(rows.start, rows.stop))
        self.values |= {row: [0, 1] for row in flags}
        self.values = {row: values for row, values in self.values.items() if len(values) > 1}
        self.count = sum(len(values) - 1 for values in self.values.values())
        self.swaps = sum(len(rows) ** 2 for rows in self.full_gates)

    def changed(self, state: Ints) -> Iterator[Ints]:
        for row, values in self.values.items():
            for value in values:
                other = state.compress(state[row] != value, axis=1)
                other[row] = value
                yield other.compress(self._holds_are_possible(other), axis=1)
        for rows in self.full_gates:
            for released, taken in permutations(rows, 2):
                other = state.compress(state[released] > state[taken], axis=1)
                other[released] = 0
                other[taken] = 1
                yield other

    def _holds_are_possible(self, state: Ints) -> Bools:
        layout = self.layout
        possible = np.ones(state.shape[1], dtype=np.bool_)
        for gate, rows in layout.holds.items():
            possible &= state[rows].sum(axis=0) <= layout.system.nodes[gate].k
        for claimants in layout.system.claimants.values():
            if len(claimants) > 1:
                rows_held = [layout.holds[gate].start + position for gate, position in claimants]
                possible &= state[rows_held].sum(axis=0) <= 1
        return possible


def _may_be_true(layout: Layout, resting: Sequence[Bools]) -> list[bool]:
    """For each node, False only if it and all below it are false whenever the plant is at rest."""
    system = layout.system
    found: list[bool] = []
    for node in system.nodes:
        if node.op is Op.LEAF:
            true = layout.components[node.item].truth[node.state]
            found.append(bool(resting[node.item][list(true)].any()))
        else:
            shares = any(len(system.claimants[module]) > 1 for module in node.claims)
            is_odd = node.op in NEGATING or shares or not node.inputs or not 0 <= node.k <= len(node.inputs)
            is_odd |= node.op is Op.VOTE and not node.k
            found.append(is_odd or any(found[child] for child in node.inputs))
    return found
