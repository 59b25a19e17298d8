"""Says where each piece of a state lives.

A batch of states is a matrix with one column for each state. Its first rows are the state itself.
The rows after them are scratch: they follow from the state, or count what happens in one step.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from dft.arrays import Ints
from dft.compiler.machine.components import Component, lower_item, lower_service
from dft.compiler.machine.products import Products
from dft.model.behaviour import has_coin
from dft.model.relevance import has_queue, lingering_modules
from dft.model.system import NONE, PRIORITY, Inspection, Op, System


class Slot(NamedTuple):
    """A failure that can be pending: a trigger's dependent, or one that a restriction holds back."""

    item: int
    trigger: int = NONE
    timer: int = NONE  # Which of the item's timers has run out. With no trigger either: its coin.


def can_die(system: System) -> list[bool]:
    """For each node, whether failures in the wrong order can leave it false for ever."""
    found: list[bool] = []
    for index, node in enumerate(system.nodes):
        if node.op in PRIORITY:
            found.append(system.permanent[index])
        else:
            found.append(node.op in (Op.AND, Op.OR, Op.VOTE) and any(found[i] for i in node.inputs))
    return found


class Layout:
    def __init__(
        self, system: System, watched: Sequence[int], latches: bool = False, repair_horizon: int = 0
    ) -> None:
        self.system = system
        self.watched = list(watched)
        self.products = Products()
        self.sizes: list[int] = []  # How many values each row can take.
        self.owned: dict[Hashable, list[int]] = {}  # The stored rows of each vertex of the symmetry graph.
        self.components: list[Component] = [lower_item(item, repair_horizon) for item in system.items] + [
            lower_service(service) for service in system.services
        ]
        self.names = system.component_names
        for index, component in enumerate(self.components):  # A component's row is its index.
            self._add([("component", index)], len(component.names))
        self.crews = [crew for crew in system.crews if has_queue(crew)]
        self.places = [self._add([("component", i) for i in c.items], len(c.items) + 1) for c in self.crews]
        self.holds = {
            index: self._add([("claim", index, position) for position in range(len(node.inputs))])
            for index, node in enumerate(system.nodes)
            if node.op is Op.SPARE
        }
        self.lingering_modules = sorted(lingering_modules(system))
        self.lingers = self._add([("module", module) for module in self.lingering_modules])
        self.order_bits = {
            index: self._add([("node", index)] * (len(node.inputs) - 1))
            for index, node in enumerate(system.nodes)
            if node.op in PRIORITY
        }
        mortal = [index for index, dies in enumerate(can_die(system)) if dies] if latches else []
        self.dead = {index: self._add([("node", index)]).start for index in mortal}
        self.ended = self._add([None], len(self.components) + 2).start  # 1 + the cause, once stopped.
        self.slots = self._slots()
        owners = [
            ("component", s.item) if s.trigger == NONE else ("slot", s.trigger, s.item) for s in self.slots
        ]
        if system.restrictions:
            self.pending = self._add(owners)
        # The outcome of a waiting failure's coverage: not tossed yet, safe or unsafe.
        self.tossing_slots = [
            index
            for index, slot in enumerate(self.slots)
            if system.restrictions
            and any(len(ways) > 1 for ways in self.components[slot.item].strike.values())
        ]
        self.tossed = self._add([owners[index] for index in self.tossing_slots], 3)
        # Whether a timer whose first run is special is past it. Only who follows that gives these rows room.
        self.later_runs = {
            (index, position): self._add([("component", index)], 1).start
            for index, component in enumerate(self.components)
            for position, timer in enumerate(component.timers)
            if timer.age or timer.first is not None
        }
        self.stored = len(self.sizes)
        if not system.restrictions:  # Nothing is left pending between steps.
            self.pending = self._scratch(len(owners))
        self.refused = self._scratch(len(self.slots) if system.restrictions else 0)
        self.link_values = self._scratch(len(system.links))
        self.trigger_values = self._scratch(len(system.triggers))
        self.member_values = [self._scratch(len(rule.members)) for rule in system.restrictions]
        self.renewal_values = self._scratch(len(system.renewals))
        self.watched_values = self._scratch(len(watched))
        self.tracked = slice(self.link_values.start, self.watched_values.stop)
        self.tracked_nodes = np.array([*system.tie_conditions(), *watched], dtype=np.intp)
        self.armed = self._scratch(len(system.triggers))  # Each trigger's condition when last looked at.
        self.renewals_armed = self._scratch(len(system.renewals))
        self.observed = self._scratch(len(watched))  # The watched nodes when last looked at.
        self.repaired = self.renewed = self.alarmed = self.blames = slice(0, 0)

    def track_blame(self) -> None:
        """Add the rows that `Blame` needs."""
        self.judged = self._scratch(len(self.tracked_nodes))  # The tracked nodes as last blamed.
        size = len(self.components) + 1
        self.node_blames = self._scratch(len(self.tracked_nodes), size)
        self.slot_blames = self._scratch(len(self.slots), size)
        self.last_blame = self._scratch(1, size).start
        self.blames = slice(self.node_blames.start, self.last_blame + 1)

    @property
    def tracks_blame(self) -> bool:
        return self.blames.stop > 0

    def count_repairs(self) -> None:
        """Add rows that count each item's finished repairs, renewals and false alarms within a step."""
        self.repaired = self._scratch(len(self.system.items))
        self.renewed = self._scratch(len(self.system.items) if self.system.renewals else 0)
        self.alarmed = self._scratch(len(self.system.items))

    @property
    def counts_repairs(self) -> bool:
        return self.repaired.stop > 0

    @property
    def made_new(self) -> slice:
        """The rows `repaired` and `renewed`, which whoever goes on from a step must clear."""
        return slice(self.repaired.start, self.renewed.stop)

    def restarting_rows(self, component: int) -> list[int]:
        """A step has started the component's timers anew if one of these rows is not 0."""
        system = self.system
        service = system.services[component - len(system.items)] if component >= len(system.items) else None
        if service is not None and not (service.restart and service.items):
            return []
        item = component if service is None else service.items[0]
        if isinstance(service, Inspection) or item not in system.renewed:
            return [self.repaired.start + item]
        return [self.repaired.start + item, self.renewed.start + item]

    @property
    def dtype(self) -> type[np.unsignedinteger]:
        widest = max([*self.sizes, *(len(node.inputs) + 1 for node in self.system.nodes)])
        return np.uint8 if widest < 2**8 else np.uint16 if widest < 2**16 else np.uint32

    def blank(self, count: int = 1) -> Ints:
        """Before time 0: all is new, and each spare gate holds its first inputs."""
        state = np.zeros((len(self.sizes), count), dtype=self.dtype)
        for gate, rows in self.holds.items():
            state[rows.start : rows.start + self.system.nodes[gate].k] = 1
        return state

    def _slots(self) -> list[Slot]:
        system = self.system
        slots = []
        for item in sorted(system.items_below(m for rule in system.restrictions for m in rule.members)):
            if has_coin(system.items[item].behaviour):
                slots.append(Slot(item))
            slots += [Slot(item, timer=i) for i, t in enumerate(self.components[item].timers) if t.failure]
        return slots + [Slot(item, index) for index, t in enumerate(system.triggers) for item in t.items]

    def _add(self, owners: Sequence[Hashable], size: int = 2) -> slice:
        for owner in owners:
            self.owned.setdefault(owner, []).append(len(self.sizes))
            self.sizes.append(size)
        return slice(len(self.sizes) - len(owners), len(self.sizes))

    def _scratch(self, count: int, size: int = 2) -> slice:
        self.sizes += [size] * count
        return slice(len(self.sizes) - count, len(self.sizes))
