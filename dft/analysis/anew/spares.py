"""Takes a cause that never rests out of the spares that it fails, since it may be all that joins them."""

from collections.abc import Sequence

from dft.compiler.reduce.simplify import with_nodes
from dft.model.system import NONE, Node, Op, System


def without_hot_causes(system: System, roots: Sequence[int]) -> tuple[System, list[int]]:
    """`spare(P, X or N)` becomes `spare(P, X) or (P and N)`.

    Sound if nothing comes back, N is never dormant, P has no rival, and only these gates can see X.
    Until N fails the two are alike, and from then on both are P.
    """
    hot = {
        spare: causes
        for spare in {node.inputs[-1] for node in system.nodes if node.op is Op.SPARE}
        if (causes := _hot_causes(system, spare, roots))
    }
    if not hot:
        return system, list(roots)
    nodes: list[Node] = []
    number: list[int] = []

    def add(node: Node) -> int:
        nodes.append(node)
        return len(nodes) - 1

    for index, node in enumerate(system.nodes):
        inputs = tuple(number[child] for child in node.inputs if child not in hot.get(index, ()))
        made = add(node._replace(inputs=inputs))
        if node.op is Op.SPARE and node.inputs[-1] in hot:
            cause = add(Node(Op.OR, tuple(number[child] for child in hot[node.inputs[-1]])))
            made = add(Node(Op.OR, (made, add(Node(Op.AND, (inputs[0], cause))))))
        number.append(made)
    return with_nodes(system, nodes, number), [number[root] for root in roots]


def _hot_causes(system: System, spare: int, roots: Sequence[int]) -> list[int]:
    nodes = system.nodes
    inputs = nodes[spare].inputs
    if nodes[spare].op is not Op.OR or any(nodes[child].op is not Op.LEAF for child in inputs):
        return []
    if not all(_has_only_this_spare(system, gate, spare) for gate in system.parents[spare]):
        return []
    causes = [child for child in inputs if system.items[nodes[child].item].module == NONE]
    own = [child for child in inputs if child not in causes]
    read = {*roots, *system.tie_conditions()}
    is_private = spare not in read and all(
        leaf not in read and system.parents[leaf] == ([spare] if leaf == child else [])
        for child in own
        for leaf in system.leaves[nodes[child].item]
        if leaf == child or leaf in read or system.parents[leaf]
    )
    modules = {nodes[gate].claims[-1] for gate in system.parents[spare]}
    members = {index for index, item in enumerate(system.items) if item.module in modules}
    wakes_others = any(node.within in modules for node in nodes) or members != {nodes[c].item for c in own}
    return causes if own and is_private and not wakes_others and not system.restrictions else []


def _has_only_this_spare(system: System, gate: int, spare: int) -> bool:
    node = system.nodes[gate]
    if node.op is not Op.SPARE or node.k != 1 or node.inputs[1:] != (spare,):
        return False
    return system.permanent[gate] and len(system.claimants[node.claims[0]]) == 1
