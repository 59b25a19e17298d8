"""Replaces events that are certain, or impossible, by constants. Risk models use such events as switches."""

from collections.abc import Mapping
from dataclasses import replace

from dft.model.behaviour import Event
from dft.model.system import DYNAMIC, FALSE, TRUE, Op, System


def constant_events(system: System) -> dict[int, bool]:
    """Sound for an event that no tie acts on, that nothing but its coin moves, and that only static gates read."""
    found = {}
    for index, (_, event, _) in enumerate(system.items):
        if isinstance(event, Event) and event.probability in (0, 1) and index not in system.ties_of:
            stays = not event.repairable if event.probability else not (event.stages[0].fail or event.hidden)
            if stays and not any(system.nodes[leaf].state for leaf in system.leaves[index]):
                found[index] = bool(event.probability)
    if found:
        dynamic = (index for index, node in enumerate(system.nodes) if node.op in DYNAMIC)
        for item in system.items_below([*dynamic, *system.tie_conditions()]):
            found.pop(item, None)
    return found


def folded(system: System, constants: Mapping[int, bool]) -> System:
    """The nodes keep their numbers. The events stay, with nothing that reads them."""
    if not constants:
        return system
    nodes = [
        (TRUE if constants[node.item] else FALSE) if node.op is Op.LEAF and node.item in constants else node
        for node in system.nodes
    ]
    return replace(system, nodes=tuple(nodes))
