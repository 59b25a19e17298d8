"""Finds the gates that share nothing with the rest of a tree, which can each have a diagram of their own."""

from collections.abc import Sequence
from typing import NamedTuple

from dft.model.system import Node, Op


class _Visits(NamedTuple):
    """The times of a depth-first walk. An item's are under the complement of its number."""

    first: dict[int, int]
    last: dict[int, int]
    left: dict[int, int]
    order: list[int]  # In which the nodes were left.


class _Overlap(NamedTuple):
    inputs: list[int]
    earliest: int
    latest: int


def modularise(skeleton: Sequence[Node], root: int) -> tuple[dict[int, Node], list[int]]:
    """Return the nodes under the root, inputs first, and the modules among them, the root last.

    Leaves with the same `item` depend on each other. The inputs of an `and` or `or` that share nothing
    with its other inputs are put under a gate of their own, which is then a module.
    """
    first, last, left, order = _visit(skeleton, root)
    # The earliest and the latest visit to anything at or below a node.
    reach: dict[int, tuple[int, int]] = {}
    nodes: dict[int, Node] = {}
    modules: list[int] = []
    private: set[int] = set()  # Leaves and modules that are used once.

    def new_module(op: Op, inputs: list[int]) -> int:
        modules.append(len(skeleton) + len(nodes))
        nodes[modules[-1]] = Node(op, tuple(inputs))
        return modules[-1]

    for index in order:
        node = skeleton[index]
        if node.op is Op.LEAF:
            reach[index] = (first[~node.item], last[~node.item])
            nodes[index] = node
            if first[~node.item] == last[~node.item]:
                private.add(index)
            continue
        earliest = min((reach[child][0] for child in node.inputs), default=first[index])
        latest = max((reach[child][1] for child in node.inputs), default=first[index])
        if node.op in (Op.AND, Op.OR) and not private.issuperset(node.inputs):
            alone = [child for child in node.inputs if child in private]
            shared = set()
            for group, low, high in _overlapping(
                [child for child in node.inputs if child not in private], reach
            ):
                if first[index] < low and high < left[index] and 1 < len(group) < len(node.inputs):
                    alone.append(new_module(node.op, group))
                else:
                    shared.update(group)
            if shared and len(alone) > 1:
                alone = [new_module(node.op, alone)]
            node = node._replace(inputs=(*(child for child in node.inputs if child in shared), *alone))
        nodes[index] = node
        reach[index] = min(earliest, first[index]), max(latest, last[index])
        if index == root or (first[index] <= earliest and latest < left[index]):
            modules.append(index)
            if first[index] == last[index]:
                private.add(index)
    return nodes, modules or [root]


def _visit(skeleton: Sequence[Node], root: int) -> _Visits:
    """Walk depth first, noting when each node is first reached, last reached, and left (Dutuit and Rauzy)."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    order = []
    waiting = [(root, False)]
    clock = 0
    while waiting:
        index, leaving = waiting.pop()
        node = skeleton[index]
        clock = clock + 1
        if leaving:
            left[index] = clock
            order.append(index)
            continue
        if node.op is Op.LEAF:
            first.setdefault(~node.item, clock)
            last[~node.item] = clock
        last[index] = clock
        if first.setdefault(index, clock) == clock:
            waiting.append((index, True))
            waiting += [(child, False) for child in reversed(node.inputs)]
    return _Visits(first, last, left, order)


def _overlapping(inputs: Sequence[int], reach: dict[int, tuple[int, int]]) -> list[_Overlap]:
    groups: list[_Overlap] = []
    for child in sorted(set(inputs), key=reach.__getitem__):
        low, high = reach[child]
        if groups and low <= groups[-1].latest:
            groups[-1].inputs.append(child)
            groups[-1] = groups[-1]._replace(latest=max(high, groups[-1].latest))
        else:
            groups.append(_Overlap([child], low, high))
    return groups
