"""Finds all that can influence some nodes, which is more than what lies below them."""

from collections.abc import Iterable

from dft.model.behaviour import Event
from dft.model.system import NONE, Crew, Link, Op, Restriction, System, Tie, Trigger


def has_queue(crew: Crew) -> bool:
    """A crew as large as its group never keeps anyone waiting."""
    return crew.size < len(crew.items)


def looks_at(tie: Tie) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The nodes and the items on which a tie's effect depends."""
    if isinstance(tie, Link | Trigger):
        return (tie.condition,), ()
    if isinstance(tie, Restriction):
        return tie.members, ()
    return (), tie.items if isinstance(tie, Crew) and has_queue(tie) else ()


def influence(system: System, roots: Iterable[int], items: Iterable[int] = ()) -> tuple[set[int], set[int]]:
    """Return the nodes and items that the given ones depend on, with those themselves."""
    seen_nodes, seen_items, seen_ties, seen_modules = set[int](), set[int](), set[int](), {NONE}
    nodes, waiting = list(roots), list(items)

    def need_holders(module: int) -> None:
        if module not in seen_modules:
            seen_modules.add(module)
            nodes.extend(gate for gate, _ in system.claimants.get(module, ()))

    while nodes or waiting:
        if nodes and (index := nodes.pop()) not in seen_nodes:
            seen_nodes.add(index)
            node = system.nodes[index]
            nodes += node.inputs
            if node.op is Op.LEAF:
                waiting.append(node.item)
            elif node.op is Op.SPARE:
                for module in (*node.claims, node.within):
                    need_holders(module)
        if waiting and (item := waiting.pop()) not in seen_items:
            seen_items.add(item)
            need_holders(system.items[item].module)
            for tie in system.ties_of.get(item, ()):
                if tie not in seen_ties:
                    seen_ties.add(tie)
                    watched, mates = looks_at(system.ties[tie][0])
                    nodes += watched
                    waiting += mates
    return seen_nodes, seen_items


def lingering_modules(system: System) -> set[int]:
    """The modules in which something can still wear after the module has failed."""
    found = {node.within for node in system.nodes}
    for index, item in enumerate(system.items):
        for gate, position in system.claimants.get(item.module, ())[:1]:
            root = system.nodes[system.nodes[gate].inputs[position]]
            alone = root.item == index and not root.state
            if not (alone and isinstance(item.behaviour, Event) and item.behaviour.hidden is None):
                found.add(item.module)
    return found & system.claimants.keys()
