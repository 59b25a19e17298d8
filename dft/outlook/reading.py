"""What the gates can see of each component, and which of its moves can turn a gate true."""

from collections.abc import Container, Iterable
from typing import assert_never

import numpy as np

from dft.arrays import Bools
from dft.compiler.machine.layout import Layout
from dft.model.behaviour import Event, Mode, UserChain
from dft.model.system import NEGATING, Node, Op, System


def seen_states(layout: Layout, item: int, among: Container[int] | None = None) -> Bools:
    """For each local state, whether some leaf is true in it, or some of those `among`."""
    component = layout.components[item]
    seen = np.zeros(len(component.names), dtype=np.bool_)
    for leaf in layout.system.leaves[item]:
        if among is None or leaf in among:
            seen[list(component.truth[layout.system.nodes[leaf].state])] = True
    return seen


def ignores_repairs(system: System, roots: Iterable[int]) -> bool:
    """Whether no repair, and no inspection that finds a failure, can turn one of the roots true."""
    return all(_ignores_repairs(system, system.nodes[index]) for index in system.below(roots))


def _ignores_repairs(system: System, node: Node) -> bool:
    match node.op:
        case Op.LEAF:
            behaviour = system.items[node.item].behaviour
            match behaviour:
                case Event():
                    return node.state in ("", "worn")
                case Mode():
                    return True
                case UserChain():
                    down = {behaviour.states.index(node.state)} if node.state else behaviour.down
                    return not any(
                        e.repair and e.target in down and e.source not in down for e in behaviour.edges
                    )
                case _:
                    assert_never(behaviour)
        case Op.AND | Op.OR | Op.VOTE | Op.SPARE | Op.PAND:
            return True
        case Op.NOT | Op.XOR | Op.POR:
            return False
        case _:
            assert_never(node.op)


def ignores_renewals(layout: Layout, roots: Iterable[int]) -> bool:
    """Whether no renewal can turn one of the roots true."""
    system = layout.system
    nodes = [system.nodes[index] for index in system.below(roots)]
    has_rivals = any(len(system.claimants[module]) > 1 for node in nodes for module in node.claims)
    if has_rivals and shares_renewed_spares(system):  # A gate that goes back may find its inputs taken.
        return False
    renewed = [node for node in nodes if node.op is Op.LEAF and node.item in system.renewed]
    if any(0 in layout.components[node.item].truth[node.state] for node in renewed):
        return False
    is_touched = bool(renewed) or (has_rivals and bool(system.renewed))
    return not is_touched or all(node.op not in (*NEGATING, Op.POR) for node in nodes)


def shares_renewed_spares(system: System) -> bool:
    claims = (module for gate in system.renewable_gates for module in system.nodes[gate].claims)
    return any(len(system.claimants[module]) > 1 for module in claims)


def struck_through(system: System) -> dict[int, set[int]]:
    """For each item under a trigger's condition, all items that one of its moves can make fail."""
    direct: dict[int, set[int]] = {}
    for trigger in system.triggers:
        for item in system.items_below([trigger.condition]):
            direct.setdefault(item, set()).update(trigger.items)
    found = {}
    for item, dependents in direct.items():
        struck = found[item] = set(dependents)
        waiting = list(struck)
        while waiting:
            further = direct.get(waiting.pop(), set()) - struck
            struck |= further
            waiting += further
    return found
