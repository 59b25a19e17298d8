"""Replaces dynamic constructs by static gates where no result can tell the difference."""

from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import assert_never

from dft.compiler.reduce.simplify import Nodes, with_nodes
from dft.model.behaviour import Behaviour, Event, Mode, UserChain
from dft.model.modules import interchangeable_runs
from dft.model.system import Crew, Inspection, Item, Link, Node, Op, Renewal, Restriction, System, Trigger


def vote_for_hot_spares(system: System) -> System:
    """A spare gate that shares nothing and lets nothing rest only counts its failed inputs.

    Sound if no input has a rival gate, and nothing in any input has a dormancy other than 1.
    One over like events is kept, since its chain counts them in one go.
    """
    resting = {item.module for item in system.items} | {node.within for node in system.nodes}
    nodes = list(system.nodes)
    for index, node in enumerate(nodes):
        if node.op is not Op.SPARE or any(m in resting or len(system.claimants[m]) > 1 for m in node.claims):
            continue
        if system.permanent[index] or len(set(interchangeable_runs(system, index))) > 1:
            nodes[index] = Node(Op.VOTE, node.inputs, len(node.inputs) - node.k + 1, name=node.name)
    return system if nodes == list(system.nodes) else replace(system, nodes=tuple(nodes))


def or_for_triggers(system: System, roots: Sequence[int]) -> tuple[System, list[int]]:
    """A dependent that only static gates can see is as good as `itself or the trigger's condition`.

    Sound if the dependent is never repaired or renewed and is read whole, the condition stays true once it is, and
    no link, renewal, restriction, dynamic gate or remaining trigger could tell in which order the two fail.
    """
    moved = _movable_dependents(system)
    if not moved:
        return system, list(roots)
    late = {leaf for item in moved for leaf in system.leaves[item]}
    above = {
        leaf: [t.condition for t in system.triggers if system.nodes[leaf].item in t.items] for leaf in late
    }
    for index, node in enumerate(system.nodes):
        if not late.isdisjoint(node.inputs):
            late.add(index)
            above[index] = list(node.inputs)
    # Settling order is kept for the dynamic gates, none of which stands above a moved dependent.
    early = [index for index in range(len(system.nodes)) if index not in late]
    return _with_ors(system, roots, moved, early + [i for i in _building_order(system, above) if i in late])


def _building_order(system: System, above: dict[int, list[int]]) -> list[int]:
    """Inputs first. Where failures spread in a circle, its nodes come once more for each of its triggers.

    Each round follows the spread one trigger further, so the last one has followed it to its end.
    """
    try:
        return list(TopologicalSorter(above).static_order())
    except CycleError:
        import networkx as nx

    circles = nx.condensation(nx.DiGraph([(child, node) for node in above for child in above[node]]))
    order = []
    for circle in nx.topological_sort(circles):
        members = circles.nodes[circle]["members"]
        conditions = {trigger.condition for trigger in system.triggers} & members
        rounds = 1 + len(conditions) if len(members) > 1 else 1
        order += sorted(members) * rounds
    return order


def _movable_dependents(system: System) -> set[int]:
    if not system.triggers:
        return set()
    observers = [index for index, node in enumerate(system.nodes) if _sees_order(node.op)]
    barred: set[int] = set()
    for tie, items in system.ties:
        match tie:
            case Link():
                observers.append(tie.condition)
            case Renewal():
                observers.append(tie.condition)
                barred.update(items)
            case Restriction():
                observers += tie.members
            case Trigger():
                for item in items:
                    whole = all(not system.nodes[leaf].state for leaf in system.leaves[item])
                    if not (
                        whole
                        and _fails_once(system.items[item].behaviour)
                        and system.permanent[tie.condition]
                    ):
                        barred.add(item)
            case Crew() | Inspection():  # They cannot bring back an event that is never repaired.
                pass
            case _:
                assert_never(tie)
    barred |= system.items_below(observers)
    while True:
        # A trigger that stays must still see its condition turn true at the same point of a step, and
        # one coin cannot be both in the chain and outside it.
        staying = [trigger for trigger in system.triggers if not barred.isdisjoint(trigger.items)]
        more = system.items_below(trigger.condition for trigger in staying)
        more.update(item for trigger in staying if trigger.probability != 1 for item in trigger.items)
        if more <= barred:
            return {item for trigger in system.triggers for item in trigger.items} - barred
        barred |= more


def _sees_order(op: Op) -> bool:
    match op:
        case Op.SPARE | Op.PAND | Op.POR:
            return True
        case Op.LEAF | Op.AND | Op.OR | Op.NOT | Op.XOR | Op.VOTE:
            return False
        case _:
            assert_never(op)


def _fails_once(behaviour: Behaviour) -> bool:
    match behaviour:
        case Event():
            return not behaviour.repairable
        case Mode() | UserChain():
            return False
        case _:
            assert_never(behaviour)


def _with_ors(
    system: System, roots: Sequence[int], moved: set[int], order: list[int]
) -> tuple[System, list[int]]:
    built = Nodes()
    items = list(system.items)
    number = [built.constant(False)] * len(system.nodes)
    causes: dict[int, list[tuple[int, int]]] = {}  # For each moved item: its triggers' conditions and coins.
    for index, trigger in enumerate(system.triggers):
        coin = built.constant(True)
        if trigger.probability != 1 and not moved.isdisjoint(trigger.items):
            items.append(Item(f"chance of trigger {index + 1}", Event(probability=trigger.probability)))
            coin = built.add(Node(Op.LEAF, item=len(items) - 1))
        for item in moved.intersection(trigger.items):
            causes.setdefault(item, []).append((trigger.condition, coin))
    for index in order:
        node = system.nodes[index]
        number[index] = built.add(node._replace(inputs=tuple(number[child] for child in node.inputs)))
        if node.item in causes:
            fired = [
                built.add(Node(Op.AND, (number[condition], coin))) for condition, coin in causes[node.item]
            ]
            number[index] = built.add(Node(Op.OR, (number[index], *fired)))
    left = [t._replace(items=tuple(item for item in t.items if item not in moved)) for t in system.triggers]
    system = replace(system, items=tuple(items), triggers=tuple(trigger for trigger in left if trigger.items))
    return with_nodes(system, built.nodes, number), [number[root] for root in roots]
