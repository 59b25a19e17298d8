"""Erases from a state what can no longer matter, so that states that differ only there become one.

A component that nothing needs is put into its final failed state. That keeps true every gate that is
true for good. A gate that is false for good gets a latch instead, which holds it false.

Sound if a gate is called decided only when no future can change it, and need reaches all that an
undecided node reads, by gates, links, triggers, restrictions and spare modules. Below a latch the
inputs have been erased, so they say nothing about the latched gate or those above it.
"""

import numpy as np

from dft.arrays import Bools, Ints
from dft.compiler.machine.components import Component
from dft.compiler.machine.gates import Gates
from dft.model.behaviour import Event, UserChain
from dft.model.relevance import has_queue
from dft.model.system import NONE, PRIORITY, Link, Op, System, Trigger


def forgettable(system: System) -> list[int]:
    """The items that never come back, as far as any gate can tell, and hold nobody up."""
    busy = {item for crew in system.crews if has_queue(crew) for item in crew.items}
    busy |= {item for inspection in system.inspections if inspection.restart for item in inspection.items}
    return [
        index
        for index, item in enumerate(system.items)
        if index not in busy
        and (
            isinstance(item.behaviour, UserChain)
            or (isinstance(item.behaviour, Event) and not item.behaviour.repairable)
        )
        and all(system.permanent[leaf] for leaf in system.leaves[index])
    ]


def _final_state(component: Component, states: list[str]) -> int | None:
    """A local state with no way out, in which all the named states are true."""
    left = {edge.source for edge in component.edges} | {*component.strike, *component.take_out}
    final = set(range(len(component.names))).intersection(*(component.truth[name] for name in states)) - left
    return max(final, default=None)


class Forgetter:
    def __init__(self, gates: Gates) -> None:
        self.gates, self.layout, self.system = gates, gates.layout, gates.system
        system, layout = self.system, self.layout
        finals = {
            item: _final_state(layout.components[item], [system.nodes[n].state for n in system.leaves[item]])
            for item in forgettable(system)
        }
        self._items = np.array([item for item, final in finals.items() if final is not None], dtype=np.intp)
        self._finals = np.array([finals[item] for item in self._items.tolist()], dtype=layout.dtype)[:, None]
        self._kept = np.setdiff1d(np.arange(len(system.items)), self._items)
        self._permanent = np.array(system.permanent)[:, None]
        self._inputs = [np.array(node.inputs, dtype=np.intp) for node in system.nodes]
        self._gates = [index for index, node in enumerate(system.nodes) if node.op is not Op.LEAF]
        # Gates that may turn false again, but that a permanent input can still decide.
        self._mixed = [
            index
            for index in self._gates
            if system.nodes[index].op in (Op.OR, Op.VOTE, Op.AND) and not system.permanent[index]
        ]
        self._readers = [  # Each item's first leaf, then its second, and so on.
            np.array([(item, leaves[n]) for item, leaves in enumerate(system.leaves) if n < len(leaves)]).T
            for n in range(max(map(len, system.leaves), default=0))
        ]
        watching: tuple[Link | Trigger, ...] = (*system.links, *system.triggers)
        self._ties = [(np.array(t.items, dtype=np.intp), [t.condition]) for t in watching]
        for rule in system.restrictions:
            for position, member in enumerate(rule.members):
                if rule.exclusive or position:
                    seen = rule.members if rule.exclusive else rule.members[position - 1 : position + 1]
                    self._ties.append(
                        (np.array(sorted(system.items_below([member])), dtype=np.intp), list(seen))
                    )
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
        sure, never = values & self._permanent, np.zeros_like(values)
        for index in self._mixed:
            sure[index] = values[index] & (sure[self._inputs[index]].sum(axis=0) >= self._threshold(index))
        for index, row in self.layout.dead.items():
            node, inputs = self.system.nodes[index], self._inputs[index]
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
        system, root = self.system, self.gates.module_roots[module]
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

    def __init__(self, plan: Forgetter, state: Ints, values: Bools, decided: Bools) -> None:
        self.plan, self.state, self.values, self.decided = plan, state, values, decided
        system, count = plan.system, state.shape[1]
        self.nodes = np.zeros_like(values)
        self.nodes[plan.layout.watched] = True
        self.items = np.zeros((len(system.items), count), dtype=np.bool_)
        self.holds = {gate: state[rows] > 0 for gate, rows in plan.layout.holds.items()}
        self.held, self.wanted, self.activation = np.zeros((3, plan.gates.modules + 1, count), dtype=np.bool_)
        for gate, holds in self.holds.items():
            self.held[plan._claims[gate]] |= holds
        self.can_change = np.ones_like(self.items)
        self.can_change[plan._items] = state[plan._items] != plan._finals
        self.dormant = plan.gates.active(state) == 0
        total = -1
        while True:
            self._spread()
            previous, total = total, sum(map(np.count_nonzero, (self.nodes, self.wanted, self.activation)))
            if total == previous or not plan._entangled:
                break

    def _spread(self) -> None:
        plan, nodes = self.plan, self.nodes
        for index in reversed(plan._gates):
            if index in self.holds:
                self._spread_from_spare(index)
            else:
                nodes[plan._inputs[index]] |= nodes[index] > self.decided[index]
        for items, leaves in plan._readers:
            self.items[items] |= nodes[leaves] > self.decided[leaves]
        self.items[plan._kept] = True
        self.items &= self.can_change
        for items, conditions in plan._ties:
            nodes[conditions] |= self.items[items].any(axis=0)
        for item, module in plan._sensitive:
            self.activation[module] |= self.items[item]
        for gate, claims in plan._claims.items():
            if (within := plan.system.nodes[gate].within) != NONE:
                self.activation[within] |= self.activation[claims].any(axis=0)
        if plan._entangled:
            for module, root in plan.gates.module_roots.items():
                self.wanted[module] |= self.activation[module] & (self.dormant[module] > self.values[root])

    def _spread_from_spare(self, gate: int) -> None:
        """A spare gate matters for its value, or because it may take a module that matters."""
        claims, inputs = self.plan._claims[gate], self.plan._inputs[gate]
        reachable = self.holds[gate] >= self.held[claims]
        if self.plan.system.permanent[gate]:
            alive = (self.nodes[gate] | (self.wanted[claims] & reachable).any(axis=0)) > self.values[gate]
            matters = reachable & alive
        else:
            matters = np.ones_like(reachable)
        self.nodes[inputs] |= matters
        self.wanted[claims] |= matters > self.values[inputs]
