"""Says in words what a state is."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from dft.arrays import Ints
from dft.compiler.explore.space import StateSpace
from dft.compiler.reduce.symmetry import component_classes
from dft.model.behaviour import Event
from dft.model.system import Op


def state_names(space: StateSpace, numbers: Ints | None = None) -> list[str]:
    return ["; ".join(phrases) for phrases in state_phrases(space, numbers)]


def state_phrases(space: StateSpace, numbers: Ints | None = None) -> list[list[str]]:
    states = space.states(np.arange(space.chain.size) if numbers is None else numbers)
    namer = _Namer(space)
    return [namer.phrases(column) for column in states.T.tolist()]


def short_list(names: list[str]) -> str:
    return ", ".join(with_ranges(names))


def with_ranges(names: Sequence[str]) -> list[str]:
    """Write three or more neighbouring members of an array as a range."""

    def run(entry: tuple[int, str]) -> object:
        member = re.fullmatch(r"(.*)\[(\d+)\]", entry[1])
        return (member[1], int(member[2]) - entry[0]) if member else entry

    pieces = []
    for _, entries in groupby(enumerate(names), key=run):
        members = [name for _, name in entries]
        pieces += members if len(members) < 3 else [f"{members[0][:-1]}..{members[-1].rpartition('[')[2]}"]
    return pieces


class _Namer:
    def __init__(self, space: StateSpace) -> None:
        self.space = space
        self.layout = space.step.layout
        self.system = self.layout.system
        self.classes = component_classes(space.symmetries)
        self.counted = {member for members in self.classes for member in members}

    def phrases(self, state: list[int]) -> list[str]:
        if state[self.layout.ended]:
            return [f"{self.space.part.name} reached"]
        found = self._components(state)
        events = [state[i] for i, item in enumerate(self.system.items) if isinstance(item.behaviour, Event)]
        if events and not any(events):
            found.insert(0, "all up")
        return [*found, *self._spares(state), *self._queues(state), *self._memory(state)] or ["start"]

    def _components(self, state: list[int]) -> list[str]:
        layout = self.layout
        found = []
        for members in self.classes:  # The chain does not know which of them it is.
            group = short_list([layout.names[member] for member in sorted(members)])
            words = [layout.components[member].names[state[member]] for member in members]
            found += [f"{words.count(word)} of {group} {word}" for word in dict.fromkeys(words) if word]
        alike: dict[str, list[str]] = {}
        for index, component in enumerate(layout.components):
            if index not in self.counted and component.names[state[index]]:
                alike.setdefault(component.names[state[index]], []).append(layout.names[index])
        return found + [f"{short_list(names)} {word}" for word, names in alike.items()]

    def _spares(self, state: list[int]) -> list[str]:
        """Only where there was a choice, or a rival."""
        found = []
        for gate, rows in self.layout.holds.items():
            node = self.system.nodes[gate]
            inputs = [self.system.nodes[child] for child in node.inputs]
            held = [
                self.system.describe(child)
                for child, holds in zip(node.inputs, state[rows], strict=True)
                if holds
            ]
            plain = all(n.op is Op.LEAF for n in inputs) and all(
                len(self.system.claimants[m]) == 1 for m in node.claims
            )
            if plain:
                up = [
                    n.item
                    for n in inputs
                    if state[n.item] not in self.layout.components[n.item].truth[n.state]
                ]
                if len(up) == len(held) or any(
                    self.classes and {n.item for n in inputs} <= {*m} for m in self.classes
                ):
                    continue
            if held:
                gate_name = f" by {self.system.describe(gate)}" if not plain else ""
                found.append(f"{short_list(held)} in use{gate_name}")
        for module, lingers in zip(self.layout.lingering_modules, state[self.layout.lingers], strict=True):
            if lingers:
                found.append(
                    f"{self.system.describe(self.space.step.gates.module_roots[module])} still active"
                )
        return found

    def _queues(self, state: list[int]) -> list[str]:
        found = []
        for crew, rows in zip(self.layout.crews, self.layout.places, strict=True):
            queue = sorted(
                (place, item) for place, item in zip(state[rows], crew.items, strict=True) if place
            )
            words = [self.layout.components[item].names[state[item]] for _, item in queue]
            interchangeable = any({item for _, item in queue} <= {*members} for members in self.classes)
            if len({place for place, _ in queue}) > 1 and not (interchangeable and len(set(words)) == 1):
                names = (
                    [f"({word})" for word in words]
                    if interchangeable
                    else [self.layout.names[i] for _, i in queue]
                )
                found.append(f"{crew.name}: {' then '.join(names)}")
        return found

    def _memory(self, state: list[int]) -> list[str]:
        describe = self.system.describe
        found = []
        for gate, rows in self.layout.order_bits.items():
            node = self.system.nodes[gate]
            for position, bit in enumerate(state[rows]):
                earlier = node.inputs[position if node.op is Op.PAND else 0]
                later = node.inputs[position + 1]
                if bit:
                    found.append(
                        " before ".join(map(describe, (earlier, later) if node.strict else (later, earlier)))
                    )
        found += [f"{describe(node)} ruled out" for node, row in self.layout.dead.items() if state[row]]
        found += dict.fromkeys(
            f"first run of {self.layout.names[component]}"
            for (component, _), row in self.layout.later_runs.items()
            if self.space.rings and not state[row]
        )
        tossed = dict(zip(self.layout.tossing_slots, state[self.layout.tossed], strict=True))
        for index, waits in enumerate(state[self.layout.pending]):
            if waits:
                how = ("", " safely", " unsafely")[tossed.get(index, 0)]
                found.append(f"{self.layout.names[self.layout.slots[index].item]} waits to fail{how}")
        return found
