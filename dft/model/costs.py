"""What a model spends. A cost only observes, so it is no part of the system."""

from collections.abc import Iterable
from typing import NamedTuple

from dft.model.behaviour import COUNTER
from dft.model.system import Item, Node, Op, Service, System
from dft.model.terms import Amount


class Cost(NamedTuple):
    name: str
    amount: Amount
    is_rate: bool  # It runs while its one node is true. Otherwise it falls due whenever a node turns true …
    nodes: tuple[int, ...]
    services: tuple[str, ...] = ()  # … and whenever one of these inspections and renewals is carried out.


def with_counters(system: System, costs: Iterable[Cost]) -> tuple[System, list[Cost]]:
    """The same costs over nodes alone: each service gets an event that turns true when it is carried out."""
    listed = list(costs)
    counted = dict.fromkeys(name for cost in listed for name in cost.services)
    items = {name: len(system.items) + position for position, name in enumerate(counted)}
    leaves = {name: len(system.nodes) + position for position, name in enumerate(counted)}
    ties = [
        tie._replace(items=(*tie.items, items[tie.name]))
        if isinstance(tie, Service) and tie.name in items
        else tie
        for tie, _ in system.ties
    ]
    counting = System.tied(
        [*system.items, *(Item(name, COUNTER) for name in counted)],
        [*system.nodes, *(Node(Op.LEAF, item=items[name]) for name in counted)],
        ties,
    )
    return counting, [
        cost._replace(nodes=(*cost.nodes, *(leaves[name] for name in cost.services)), services=())
        for cost in listed
    ]
