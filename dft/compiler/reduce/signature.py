"""Describes a part without its names and, where that is safe, without the order it was written in.

Sound because a signature keeps all that the machine reads: every behaviour, gate and tie, and the written
order wherever a step follows it. Gates and ties are copied whole, so a new field is part of it by itself.
"""

from collections.abc import Hashable
from typing import NamedTuple, assert_never

from dft.compiler.reduce.part import Part
from dft.model.behaviour import Behaviour, Event, Mode, UserChain, has_coin
from dft.model.system import (
    NONE,
    Crew,
    Inspection,
    Item,
    Link,
    Node,
    Op,
    Renewal,
    Restriction,
    System,
    Tie,
    Trigger,
)


class _Signature(NamedTuple):
    nodes: tuple[Node, ...]
    items: tuple[Item, ...]
    ties: tuple[tuple[type, Tie], ...]  # As tuples, ties of two kinds could be equal.
    item_order: tuple[int, ...]  # Coins and inspections reach a queue in this order.
    rivals: tuple[tuple[int, ...], ...]  # Spare gates claim a shared input in this order.
    watched: tuple[int, ...]
    fixed: tuple[int, ...]
    stops: bool


def signature(part: Part) -> Hashable:
    """Parts with equal signatures have the same behaviour, output by output."""
    system = part.system
    nodes = _node_ranks(part)
    visited = [system.nodes[index] for index in nodes]
    items = _ranks([*(node.item for node in visited), *range(len(system.items))])
    modules = _ranks([module for node in visited for module in node.claims])

    def renamed(node: Node) -> Node:
        inputs = [nodes[child] for child in node.inputs]
        return node._replace(
            inputs=tuple(inputs if node.op in _ORDERED else sorted(inputs)),
            item=items[node.item],
            claims=tuple([modules[module] for module in node.claims]),
            within=modules[node.within],
            name="",
        )

    listed = [system.items[index] for index in items if index != NONE]
    claimants = (gates for gates in system.claimants.values() if len(gates) > 1)
    return _Signature(
        nodes=tuple(map(renamed, visited)),
        items=tuple([item._replace(name="", module=modules[item.module]) for item in listed]),
        ties=tuple([(type(tie), _nameless(tie, nodes, items)) for tie, _ in system.ties]),
        item_order=tuple([items[i] for i in range(len(system.items))]) if _follows_items(system) else (),
        rivals=tuple(sorted([tuple([nodes[gate] for gate, _ in gates]) for gates in claimants])),
        watched=tuple([nodes[index] for index in part.watched]),
        fixed=tuple([nodes[index] for index in part.fixed]),
        stops=part.stops,
    )


def _node_ranks(part: Part) -> dict[int, int]:
    """Number the nodes from the top down, taking a static gate's inputs by their shape."""
    system = part.system
    shapes: list[int] = []
    for node in system.nodes:
        inputs = [shapes[child] for child in node.inputs]
        leaf = system.items[node.item].behaviour if node.op is Op.LEAF else None
        shapes.append(hash((node.op, node.k, leaf, *(inputs if node.op in _ORDERED else sorted(inputs)))))
    ranks: dict[int, int] = {}
    waiting = [*range(len(system.nodes)), *reversed([*part.watched, *part.fixed, *system.tie_conditions()])]
    while waiting:
        if (index := waiting.pop()) not in ranks:
            ranks[index] = len(ranks)
            node = system.nodes[index]
            waiting += node.inputs if node.op in _ORDERED else sorted(node.inputs, key=shapes.__getitem__)
    return ranks


def _nameless(tie: Tie, nodes: dict[int, int], items: dict[int, int]) -> Tie:
    match tie:
        case Link():
            return tie._replace(items=tuple(items[i] for i in tie.items), condition=nodes[tie.condition])
        case Trigger() | Renewal():
            dependents = tuple(items[i] for i in tie.items)
            return tie._replace(items=dependents, condition=nodes[tie.condition], name="")
        case Crew():
            return tie._replace(items=tuple(sorted(items[i] for i in tie.items)), name="")
        case Inspection():
            return tie._replace(items=tuple(items[i] for i in tie.items), name="")
        case Restriction():
            return tie._replace(members=tuple(nodes[member] for member in tie.members), name="")
        case _:
            assert_never(tie)


def _follows_items(system: System) -> bool:
    """Whether a step may take several items in the order of their declarations."""
    for tie, _ in system.ties:
        match tie:
            case Inspection():
                return True
            case Link() | Trigger() | Crew() | Restriction() | Renewal():
                pass
            case _:
                assert_never(tie)
    return any(_moves_at_start(item.behaviour) for item in system.items)


def _moves_at_start(behaviour: Behaviour) -> bool:
    match behaviour:
        case Event():
            return has_coin(behaviour)
        case Mode() | UserChain():
            return False
        case _:
            assert_never(behaviour)


def _orders_inputs(op: Op) -> bool:
    match op:
        case Op.SPARE | Op.PAND | Op.POR:
            return True
        case Op.LEAF | Op.AND | Op.OR | Op.NOT | Op.XOR | Op.VOTE:
            return False
        case _:
            assert_never(op)


_ORDERED = frozenset(filter(_orders_inputs, Op))


def _ranks(values: list[int]) -> dict[int, int]:
    return {value: rank for rank, value in enumerate(dict.fromkeys([NONE, *values]))}
