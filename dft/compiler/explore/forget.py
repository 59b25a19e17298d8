"""Erases from a state what can no longer matter, so that states that differ only there become one.

A component that nothing needs is put into its final failed state. That keeps true every gate that is
true for good. A gate that is false for good gets a latch instead, which holds it false.

Sound if a gate is called decided only when no future can change it, and need reaches all that an
undecided node reads, by gates, links, triggers, renewals, restrictions and spare modules. Below a latch the
inputs have been erased, so they say nothing about the latched gate or those above it.
"""

from collections.abc import Iterator, Sequence
from typing import assert_never

import numpy as np

from dft.arrays import Bools, Ints
from dft.compiler.machine.components import Component
from dft.compiler.machine.gates import Gates
from dft.model.behaviour import Behaviour, Event, Mode, UserChain
from dft.model.relevance import has_queue
from dft.model.system import (
    NONE,
    PRIORITY,
    Crew,
    Inspection,
    Link,
    Op,
    Renewal,
    Restriction,
    System,
    Tie,
    Trigger,
)


def forgettable(system: System) -> list[int]:
    """The items that never come back, as far as any gate can tell, and hold nobody up."""
    busy = {item for tie, items in system.ties if _keeps_busy(tie) for item in items}
    return [
        index
        for index, item in enumerate(system.items)
        if index not in busy
        and _can_end(item.behaviour)
        and all(system.permanent[leaf] for leaf in system.leaves[index])
    ]


def _keeps_busy(tie: Tie) -> bool:
    """Whether the state of its items matters to it, even where no gate needs them."""
    match tie:
        case Crew():
            return has_queue(tie)
        case Inspection():
            return tie.restart
        case Renewal():
            return True
        case Link() | Trigger() | Restriction():
            return False
        case _:
            assert_never(tie)


def _can_end(behaviour: Behaviour) -> bool:
    match behaviour:
        case Event():
            return not behaviour.repairable
        case UserChain():
            return True
        case Mode():
            return False
        case _:
            assert_never(behaviour)


def _needed_by(system: System, tie: Tie) -> Iterator[tuple[Sequence[int], Sequence[int]]]:
    """Items, and the nodes that are needed while any of them is."""
    match tie:
        case Link() | Trigger() | Renewal():
            yield tie.items, [tie.condition]
        case Restriction():
            for position, member in enumerate(tie.members):
                if tie.exclusive or position:
                    seen = tie.members if tie.exclusive else tie.members[position - 1 : position + 1]
                    yield sorted(system.items_below([member])), seen
        case Crew() | Inspection():  # They read no node.
            pass
        case _:
            assert_never(tie)


def _only_counts(op: Op) -> bool:
    """Whether enough inputs that are true for good make the gate so."""
    match op:
        case Op.AND | Op.OR | Op.VOTE:
            return True
        case Op.LEAF | Op.NOT | Op.XOR | Op.SPARE | Op.PAND | Op.POR:
            return False
        case _:
            assert_never(op)


def _final_state(component: Component, states: list[str]) -> int | None:
    """A local state with no way out, in which all the named states are true."""
    left = {edge.source for edge in component.edges} | {*component.strike, *component.take_out}
    final = set(range(len(component.names))).intersection(*(component.truth[name] for name in states)) - left
    return max(final, default=None)


class Forgetter:
    def __init__(self, gates: Gates) -> None:
        self.gates = gates
        self.layout = layout = gates.layout
        self.system = system = gates.system
        finals = {
            item: _final_state(layout.components[item], [system.nodes[n].state for n in system.leaves[item]])
            for item in forgettable(system)
        }
        self._items = np.array([item for item, final in finals.items() if final is not None], dtype=np.intp)
        self._finals = np.array([finals[item] for item in self._items.tolist()], dtype=layout.dtype)[:, None]
        self._kept = np.delete(np.arange(len(system.items)), self._items)
        self._permanent = np.array(system.permanent)[:, None]
        self._inputs = [np.array(node.inputs, dtype=np.intp) for node in system.nodes]
        self._gates = [index for index, node in enumerate(system.nodes) if node.op is not Op.LEAF]
        # Gates that may turn false again, but that a permanent input can still decide.
        self._mixed = [
            index
            for index in self._gates
            if _only_counts(system.nodes[index].op) and not system.permanent[index]
        ]
        self._readers = [  # Each item's first leaf, then its second, and so on.
            np.array([(item, leaves[n]) for item, leaves in enumerate(system.leaves) if n < len(leaves)]).T
            for n in range(max(map(len, system.leaves), default=0))
        ]
        self._ties = [
            (np.array(items, dtype=np.intp), list(nodes))
            for tie, _ in system.ties
            for items, nodes in _needed_by(system, tie)
        ]
        self._sensitive = [
            (index, item.module) for index, item in enumerate(system.items) if item.module != NONE
        ]
        self._claims = {gate: np.array(system.nodes[gate].claims) for gate in layout.holds}
        self._entangled = bool(self._ties) or any(len(gates) > 1 for gates in system.claimants.values())
        self._entangled |= any(self._is_seen_from_outside(module) for module in system.claimants)
        self._slot_items = [slot.item for slot in layout.slots]

    def forget(self, state: Ints) -> None:
        layout = self.layout
        values = self.gates.settle(state).astype(np.bool_)
        sure, never = self._verdicts(state, values)
        needs = _Needs(self, state, values, sure | never)
        state[self._items] = np.where(needs.items[self._items], state[self._items], self._finals)
        for node, row in layout.dead.items():
            state[row] = needs.nodes[node] & never[node]
        if layout.holds:
            self.gates.settle(state)  # Spare gates let go of what has been erased.
            state[layout.lingers] &= needs.activation[layout.lingering_modules]
        for node, rows in layout.order_bits.items():
            open_question = needs.nodes[node] > needs.decided[node]
            state[rows] = np.where(open_question, state[rows], self.system.nodes[node].strict)
        if self.system.restrictions:
            state[layout.pending] &= needs.items[self._slot_items]
            state[layout.tossed] *= state[layout.pending][layout.tossing_slots]

    def _verdicts(self, state: Ints, values: Bools) -> tuple[Bools, Bools]:
        """The nodes that are true for good, and those that are false for good."""
        sure = values & self._permanent
        never = np.zeros_like(values)
        for index in self._mixed:
            sure[index] = values[index] & (sure[self._inputs[index]].sum(axis=0) >= self._threshold(index))
        for index, row in self.layout.dead.items():
            node = self.system.nodes[index]
            inputs = self._inputs[index]
            if node.op in PRIORITY:
                bits = state[self.layout.order_bits[index]]
                late = values[inputs[1:]] > bits if node.strict else bits
                doomed = late.any(axis=0) | never[inputs if node.op is Op.PAND else inputs[:1]].any(axis=0)
            else:
                doomed = never[inputs].sum(axis=0) > len(inputs) - self._threshold(index)
            never[index] = doomed | (state[row] > 0)
        return sure, never

    def _threshold(self, index: int) -> int:
        node = self.system.nodes[index]
        return 1 if node.op is Op.OR else len(node.inputs) if node.op is Op.AND else node.k

    def _is_seen_from_outside(self, module: int) -> bool:
        """Whether something in a module may be needed when the module's own gate is not."""
        system = self.system
        root = self.gates.module_roots[module]
        inside = system.below([root])
        holders = {gate for gate, _ in system.claimants[module]}
        items = {system.nodes[node].item for node in inside} - {NONE}
        return (
            not inside.isdisjoint(self.layout.watched)
            or any(not {*system.parents[node]} <= inside | holders for node in inside)
            or any(leaf not in inside for item in items for leaf in system.leaves[item])
            or any(m == module and (i not in items or i in self._kept) for i, m in self._sensitive)
            or any(node.within == module and index not in inside for index, node in enumerate(system.nodes))
        )


class _Needs:
    """Spreads need from the watched nodes downwards and along ties, until nothing more is needed."""

    def __init__(self, forgetter: Forgetter, state: Ints, values: Bools, decided: Bools) -> None:
        self.forgetter = forgetter
        self.values = values
        self.decided = decided
        count = state.shape[1]
        self.nodes = np.zeros_like(values)
        self.nodes[forgetter.layout.watched] = True
        self.items = np.zeros((len(forgetter.system.items), count), dtype=np.bool_)
        self.holds = {gate: state[rows] > 0 for gate, rows in forgetter.layout.holds.items()}
        self.held, self.wanted, self.activation = np.zeros(
            (3, forgetter.gates.modules + 1, count), dtype=np.bool_
        )
        for gate, holds in self.holds.items():
            self.held[forgetter._claims[gate]] |= holds
        self.can_change = np.ones_like(self.items)
        self.can_change[forgetter._items] = state[forgetter._items] != forgetter._finals
        self.dormant = forgetter.gates.active(state) == 0
        total = -1
        while True:
            self._spread()
            previous = total
            total = sum(map(np.count_nonzero, (self.nodes, self.wanted, self.activation)))
            if total == previous or not forgetter._entangled:
                break

    def _spread(self) -> None:
        forgetter = self.forgetter
        nodes = self.nodes
        for index in reversed(forgetter._gates):
            if index in self.holds:
                self._spread_from_spare(index)
            else:
                nodes[forgetter._inputs[index]] |= nodes[index] > self.decided[index]
        for items, leaves in forgetter._readers:
            self.items[items] |= nodes[leaves] > self.decided[leaves]
        self.items[forgetter._kept] = True
        self.items &= self.can_change
        for items, conditions in forgetter._ties:
            nodes[conditions] |= self.items[items].any(axis=0)
        for item, module in forgetter._sensitive:
            self.activation[module] |= self.items[item]
        for gate, claims in forgetter._claims.items():
            if (within := forgetter.system.nodes[gate].within) != NONE:
                self.activation[within] |= self.activation[claims].any(axis=0)
        if forgetter._entangled:
            for module, root in forgetter.gates.module_roots.items():
                self.wanted[module] |= self.activation[module] & (self.dormant[module] > self.values[root])

    def _spread_from_spare(self, gate: int) -> None:
        """A spare gate matters for its value, or because it may take a module that matters."""
        claims = self.forgetter._claims[gate]
        inputs = self.forgetter._inputs[gate]
        reachable = self.holds[gate] >= self.held[claims]
        if self.forgetter.system.permanent[gate]:
            alive = (self.nodes[gate] | (self.wanted[claims] & reachable).any(axis=0)) > self.values[gate]
            matters = reachable & alive
        else:
            matters = np.ones_like(reachable)
        self.nodes[inputs] |= matters
        self.wanted[claims] |= matters > self.values[inputs]
