"""Finds all that can influence some nodes, which is more than what lies below them."""

from collections.abc import Iterable
from typing import assert_never

from dft.model.behaviour import Behaviour, Event, Mode, UserChain
from dft.model.system import NONE, Crew, Inspection, Link, Op, Renewal, Restriction, System, Tie, Trigger


def has_queue(crew: Crew) -> bool:
    """A crew as large as its group never keeps anyone waiting."""
    return crew.size < len(crew.items)


def looks_at(tie: Tie) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The nodes and the items on which a tie's effect depends."""
    match tie:
        case Link() | Trigger():
            return (tie.condition,), ()
        case Restriction():
            return tie.members, ()
        case Crew():
            return (), tie.items if has_queue(tie) else ()
        case Inspection():
            return (), tie.items[:1] if tie.restart else ()
        case Renewal():
            return (tie.condition,), tie.items[:1] if tie.restart else ()
        case _:
            assert_never(tie)


def influence(system: System, roots: Iterable[int], items: Iterable[int] = ()) -> tuple[set[int], set[int]]:
    """Return the nodes and items that the given ones depend on, with those themselves."""
    seen_nodes: set[int] = set()
    seen_items: set[int] = set()
    seen_ties: set[int] = set()
    seen_modules = {NONE}
    nodes = list(roots)
    waiting = list(items)

    def need_holders(module: int) -> None:
        if module not in seen_modules:
            seen_modules.add(module)
            nodes.extend(gate for gate, _ in system.claimants.get(module, ()))

    while nodes or waiting:
        if nodes and (index := nodes.pop()) not in seen_nodes:
            seen_nodes.add(index)
            node = system.nodes[index]
            nodes += node.inputs
            match node.op:
                case Op.LEAF:
                    waiting.append(node.item)
                case Op.SPARE:
                    for module in (*node.claims, node.within):
                        need_holders(module)
                case Op.AND | Op.OR | Op.NOT | Op.XOR | Op.VOTE | Op.PAND | Op.POR:
                    pass  # They depend on their inputs alone.
                case _:
                    assert_never(node.op)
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
            if not (alone and _stops_wearing(item.behaviour)):
                found.add(item.module)
    return found & system.claimants.keys()


def _stops_wearing(behaviour: Behaviour) -> bool:
    """Whether nothing in it wears while it is true."""
    match behaviour:
        case Event():
            return behaviour.hidden is None
        case Mode() | UserChain():
            return False
        case _:
            assert_never(behaviour)
