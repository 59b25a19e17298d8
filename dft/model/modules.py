"""Works out which events and gates each input of a spare gate activates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dft.model.behaviour import dormancy_of, is_memoryless
from dft.model.system import NONE, Node, Op, System
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place

Membership = dict[int, set[int]]  # For each input of a spare gate: the leaves and spare gates in its module.


def behind_aliases(nodes: Sequence[Node], index: int) -> int:
    """`gate X = B` is another name for B, and so the same input."""
    seen = set()
    while nodes[index].op is Op.OR and len(nodes[index].inputs) == 1 and index not in seen:
        seen.add(index)
        index = nodes[index].inputs[0]
    return index


def spare_inputs(system: System) -> list[int]:
    inputs = (child for node in system.nodes if node.op is Op.SPARE for child in node.inputs)
    return list(dict.fromkeys(behind_aliases(system.nodes, child) for child in inputs))


def members_below(system: System, terminals: Sequence[int] = ()) -> Membership:
    """Our rule: a module is an input and what lies below it, stopping at nested spare gates."""
    return {
        root: {
            n
            for n in system.below([root], frozenset({Op.SPARE}))
            if system.nodes[n].op in (Op.LEAF, Op.SPARE)
        }
        for root in spare_inputs(system)
    }


def assign_modules(
    system: System, membership: Membership, places: Mapping[int, Place], findings: Findings
) -> System:
    """Number the modules, and note on items and gates the module whose dormancy matters to them."""
    if not membership:
        return system
    roots = list(membership)
    number = {root: module for module, root in enumerate(roots)}
    nodes = [
        node._replace(claims=tuple(number[behind_aliases(system.nodes, child)] for child in node.inputs))
        if node.op is Op.SPARE
        else node
        for node in system.nodes
    ]
    system = replace(system, nodes=tuple(nodes))
    _check_starts(system, places, findings)
    owners: dict[tuple[Op, int], int] = {}
    resting = _resting(system, [membership[root] for root in roots])
    for module, root in enumerate(roots):
        for member in sorted(membership[root] & resting):
            key = (Op.LEAF, nodes[member].item) if nodes[member].op is Op.LEAF else (Op.SPARE, member)
            if owners.setdefault(key, module) != module:
                names = system.describe(member), system.describe(roots[owners[key]]), system.describe(root)
                findings.error(
                    Problem.SPARE_CONFLICT,
                    places[system.claimants[module][0][0]],
                    "'{}' is in two inputs of spare gates, '{}' and '{}'".format(*names),
                    "inputs may overlap only in what has dormancy 1, since else it would be unclear when that rests",
                )
                break
    items = [
        item._replace(module=owners.get((Op.LEAF, index), NONE)) for index, item in enumerate(system.items)
    ]
    for (op, gate), module in owners.items():
        if op is Op.SPARE:
            nodes[gate] = nodes[gate]._replace(within=module)
    return replace(system, items=tuple(items), nodes=tuple(nodes))


def _resting(system: System, modules: list[set[int]]) -> set[int]:
    """The leaves and spare gates to which it matters whether they are active."""
    nodes = system.nodes
    found = {
        i for i, n in enumerate(nodes) if n.op is Op.LEAF and dormancy_of(system.items[n.item].behaviour) != 1
    }
    waiting = [index for index, node in enumerate(nodes) if node.op is Op.SPARE]
    while passing := {g for g in waiting if any(not found.isdisjoint(modules[m]) for m in nodes[g].claims)}:
        found |= passing
        waiting = [gate for gate in waiting if gate not in passing]
    return found


def interchangeable_runs(system: System, gate: int) -> list[int]:
    """Number a spare gate's inputs so that neighbours share a number if their order cannot matter.

    The gate takes the leftmost working input. That is as good as any other of a run of like events,
    but only if they have no age or repair count to tell them apart.
    """
    if gate in system.renewable_gates and any(
        len(system.claimants[m]) > 1 for m in system.nodes[gate].claims
    ):
        return list(
            range(len(system.nodes[gate].inputs))
        )  # It gets its first inputs back ahead of any rival.
    runs: list[int] = []
    previous = None
    for position, child in enumerate(system.nodes[gate].inputs):
        node = system.nodes[child]
        behaviour = system.items[node.item].behaviour if node.op is Op.LEAF and not node.state else None
        alike = behaviour is not None and behaviour == previous and is_memoryless(behaviour)
        runs.append(runs[-1] if alike else position)
        previous = behaviour
    return runs


def _check_starts(system: System, places: Mapping[int, Place], findings: Findings) -> None:
    for claimants in system.claimants.values():
        gates = [gate for gate, _ in claimants]
        starting = [gate for gate, position in claimants if position < system.nodes[gate].k]
        name = system.describe(system.nodes[claimants[0][0]].inputs[claimants[0][1]])
        if len(set(gates)) < len(gates):
            twice = next(gate for gate in gates if gates.count(gate) > 1)
            findings.error(
                Problem.LISTED_TWICE, places[twice], f"'{name}' is an input of this spare gate twice"
            )
        elif len(starting) > 1:
            first, second = (system.describe(gate) for gate in starting[:2])
            hint = "an input works for one gate at a time; to use one spare gate twice, give it a name"
            findings.error(
                Problem.SPARE_CONFLICT,
                places[starting[1]],
                f"'{first}' and '{second}' both start on '{name}'",
                hint,
            )
