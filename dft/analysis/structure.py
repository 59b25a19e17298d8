"""A top's minimal cut sets over basic events, with every dynamic construct read as the failures it needs."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from dft.boolean import kernel
from dft.boolean.build import Functions, build_functions, inputs_first
from dft.boolean.family import Family, compact, minimal_sets
from dft.boolean.manager import Manager
from dft.boolean.orders import Groups
from dft.limits import Limits
from dft.model.behaviour import Event, Role, role_of
from dft.model.system import DYNAMIC, FALSE, NEGATING, TRUE, Node, Op, System, Trigger


@dataclass(frozen=True)
class CutSetFamily:
    family: Family
    leaves: list[int]  # The system's node for each of the family's variables.
    caveats: tuple[str, ...]
    is_impossible: bool  # Logic alone shows that the top is never true.


def cut_set_family(
    system: System, root: int, groups: Groups, limits: Limits, is_sequence: bool = False
) -> CutSetFamily:
    """A sequence's success branch rules a set out only if the set makes that branch fail for certain."""
    has_success = is_sequence and any(system.nodes[index].op in NEGATING for index in system.below([root]))
    gates, value = _opened(system, with_luck=has_success)
    conflicts: list[int] = []
    for rule in system.restrictions:
        if rule.exclusive and _only_fail(system, rule.members):
            conflicts.append(3 * len(system.nodes) + len(conflicts))
            gates[conflicts[-1]] = Node(Op.VOTE, tuple(value[member] for member in rule.members), 2)
    roots = [value[root], *(gate for gate in conflicts if len(gates[gate].inputs) > 1)]
    formula, cyclic = inputs_first(gates, roots)
    monotone = all(node.op not in NEGATING for node in formula.values())

    built = build_functions(formula, roots, groups, limits, only_roots=not cyclic)
    if cyclic:
        built.settle()
    manager = built.manager
    functions = [built.of[gate] for gate in roots]
    leaves = [
        leaf for leaf in built.order if leaf < len(system.nodes) and not _is_delay(system, system.nodes[leaf])
    ]
    if len(leaves) < len(built.order):
        manager, functions = _with_any_luck(built, functions, leaves, limits)
    sets = minimal_sets(manager, functions[0], monotone)
    for conflict in functions[1:]:
        sets = manager.apply(kernel.WITHOUT, sets, minimal_sets(manager, conflict, monotone))
    is_static = not system.ties and all(node.op is not Op.SPARE for node in system.nodes)
    is_impossible = system.nodes[root] == FALSE or (is_static and not sets)
    caveats = tuple(_caveats(system, root, monotone, has_success))
    return CutSetFamily(Family(manager, sets), leaves, caveats, is_impossible)


def _with_any_luck(
    built: Functions, functions: list[int], leaves: list[int], limits: Limits
) -> tuple[Manager, list[int]]:
    """Functions of the leaves alone, true where some values of the other variables make the given ones true."""
    manager = Manager(len(leaves), limits)
    position = {leaf: place for place, leaf in enumerate(leaves)}
    rows, low, high, roots = compact(built.manager, functions)
    found = np.arange(len(low))
    for variable, nodes in rows:
        sides = found[low[nodes]], found[high[nodes]]
        if (place := position.get(built.order[variable])) is None:
            found[nodes] = manager.many(kernel.OR, *sides)
        else:
            found[nodes] = manager.many(kernel.FUNCTION_NODE, *sides, place)
    return manager, found[roots].tolist()


def true_under(system: System, failed: set[int]) -> set[int]:
    """The nodes that are true, on the reading that cut sets use, when just the given leaves have failed."""
    gates, value = _opened(system)
    formula, cyclic = inputs_first(gates, value)
    built = Functions(formula, [], Limits())
    built.of |= dict.fromkeys(failed, 1)
    built.build()
    if cyclic:
        built.settle()
    return {index for index, node in enumerate(value) if built.of.get(node)}


def _opened(system: System, with_luck: bool = False) -> tuple[dict[int, Node], list[int]]:
    """Static gates for all but the leaves, and the node that stands for each of the system's nodes.

    An order of failures, a delay and a trigger's coin count as going towards failure, or `with_luck` are variables.
    """
    size = len(system.nodes)
    gates: dict[int, Node] = {}
    fresh = count(3 * size + len(system.restrictions))

    def gate(op: Op, *inputs: int) -> int:
        gates[index := next(fresh)] = Node(op, inputs)
        return index

    causes: dict[int, list[Trigger]] = {}
    for trigger in system.triggers:
        for leaf in (
            leaf for item in trigger.items for leaf in system.leaves[item] if not system.nodes[leaf].state
        ):
            if trigger.probability:
                causes.setdefault(leaf, []).append(trigger)
    needs: dict[int, list[int]] = {}
    for rule in system.restrictions:
        if not rule.exclusive and _only_fail(system, rule.members):
            for earlier, later in zip(rule.members, rule.members[1:], strict=False):
                needs.setdefault(later, []).append(earlier)
    value = [
        index + 2 * size if index in needs else index + size if index in causes else index
        for index in range(size)
    ]
    fired = {
        trigger: gate(Op.AND, value[trigger.condition], next(fresh))
        if with_luck and trigger.probability != 1
        else value[trigger.condition]
        for trigger in system.triggers
    }
    for index, node in enumerate(system.nodes):
        inputs = tuple([value[child] for child in node.inputs])
        if node.op is Op.SPARE:
            gates[index] = Node(Op.VOTE, inputs, len(inputs) - node.k + 1)
        elif with_luck and node.op is Op.PAND and len(inputs) > 1:
            gates[index] = Node(Op.AND, (*inputs, next(fresh)))
        elif with_luck and node.op is Op.POR:
            is_alone = gate(Op.NOT, gate(Op.OR, *inputs[1:]))
            gates[index] = Node(Op.AND, (inputs[0], gate(Op.OR, is_alone, next(fresh))))
        elif node.op in DYNAMIC:
            gates[index] = Node(Op.AND, inputs if node.op is Op.PAND else inputs[:1])
        elif node.op is not Op.LEAF:
            gates[index] = Node(node.op, inputs, node.k)
        elif _is_delay(system, node) and not with_luck:
            gates[index] = TRUE
        if index in causes:
            gates[index + size] = Node(Op.OR, (index, *(fired[trigger] for trigger in causes[index])))
        if index in needs:
            own = index + size if index in causes else index
            gates[index + 2 * size] = Node(Op.AND, (own, *(value[need] for need in needs[index])))
    return gates, value


def _is_delay(system: System, node: Node) -> bool:
    return node.op is Op.LEAF and role_of(system.items[node.item].behaviour) is Role.DELAY


def _only_fail(system: System, members: tuple[int, ...]) -> bool:
    """Whether only failures can turn the members true, so that the restriction always holds."""
    alarmed = {item for check in system.inspections if check.false_alarm for item in check.items}
    nodes = [system.nodes[index] for index in system.below(members)]
    return all(
        node.op not in NEGATING
        and node.state != "worn"
        and (
            node.op is not Op.LEAF
            or (isinstance(system.items[node.item].behaviour, Event) and node.item not in alarmed)
        )
        for node in nodes
    )


def _caveats(system: System, root: int, monotone: bool, has_success: bool) -> list[str]:
    nodes = [system.nodes[index] for index in system.below([root, *(t.condition for t in system.triggers)])]
    found = []
    if has_success:
        found.append(
            "a sequence's cut sets leave out the events of its success branches, and sets that make such a branch "
            "fail are gone; a set's probability is that of its own events alone, so its share can be above 1"
        )
    elif not monotone:
        found.append(
            "under 'not' and 'xor', a cut set makes the top true only while certain other events are not"
        )
    if any(node.op in (Op.PAND, Op.POR) for node in nodes):
        found.append(
            "under pand and por, a cut set makes the top true only if its events fail in the right order"
        )
    if any(_is_delay(system, node) for node in nodes):
        found.append("under a delay, a cut set makes the top true only if it lasts long enough")
    if any(trigger.probability not in (0, 1) for trigger in system.triggers):
        found.append(
            "a cut set that acts through a trigger with a probability makes the top true only by chance"
        )
    if any(len(system.claimants[module]) > 1 for node in nodes for module in node.claims):
        found.append(
            "a shared spare can also be lost to the gate that takes it first; the cut sets count only its failure"
        )
    return found
