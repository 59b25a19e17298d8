"""Puts the nodes in the order in which they settle."""

import heapq
from collections.abc import Mapping, Sequence

from dft.model.modules import behind_aliases
from dft.model.system import Node, Op
from dft.syntax.source import Place


def settling_order(nodes: Sequence[Node], places: Mapping[int, Place]) -> list[int]:
    """Inputs first; and of spare gates that share an input, the one written first if it can.

    Gates on or above a cycle are left out.
    """
    parents: list[list[int]] = [[] for _ in nodes]
    for index, node in enumerate(nodes):
        for child in node.inputs:
            parents[child].append(index)
    missing = [len(node.inputs) for node in nodes]
    spares = [index for index, node in enumerate(nodes) if node.op is Op.SPARE]
    spares.sort(key=lambda gate: places[gate].order if gate in places else ())
    rank = {gate: position for position, gate in enumerate(spares)}
    unsettled: dict[int, list[int]] = {}
    for gate in spares:
        for child in nodes[gate].inputs:
            unsettled.setdefault(behind_aliases(nodes, child), []).append(gate)
    order = [index for index, count in enumerate(missing) if count == 0]
    ready: list[int] = []
    done = 0
    while done < len(order) or ready:
        if done == len(order):
            order.append(_next_spare(nodes, ready, spares, unsettled))
        for parent in parents[order[done]]:
            missing[parent] -= 1
            if missing[parent] == 0 and parent in rank:
                heapq.heappush(ready, rank[parent])
            elif missing[parent] == 0:
                order.append(parent)
        done += 1
    return order


def _next_spare(
    nodes: Sequence[Node], ready: list[int], spares: list[int], unsettled: dict[int, list[int]]
) -> int:
    def queues(rank: int) -> list[list[int]]:
        return [unsettled[behind_aliases(nodes, child)] for child in nodes[spares[rank]].inputs]

    def has_its_turn(rank: int) -> bool:
        return all(queue[0] == spares[rank] for queue in queues(rank))

    if has_its_turn(ready[0]):
        rank = heapq.heappop(ready)
    else:
        ready.sort()
        rank = next(filter(has_its_turn, ready), ready[0])
        ready.remove(rank)
    for queue in queues(rank):
        queue.remove(spares[rank])
    return spares[rank]
