"""Describes a part without its names and, where that is safe, without the order it was written in."""

from collections.abc import Hashable

from dft.compiler.reduce.part import Part
from dft.model.behaviour import has_coin
from dft.model.system import DYNAMIC, NONE, Op


def signature(part: Part) -> Hashable:
    """Parts with equal signatures have the same behaviour, output by output."""
    system = part.system
    shapes: list[int] = []
    for node in system.nodes:
        inputs = [shapes[child] for child in node.inputs]
        leaf = system.items[node.item].behaviour if node.op is Op.LEAF else None
        shapes.append(hash((node.op, node.k, leaf, *(inputs if node.op in DYNAMIC else sorted(inputs)))))
    nodes: dict[int, int] = {}
    waiting = [*range(len(system.nodes)), *reversed([*part.watched, *part.fixed, *system.tie_conditions()])]
    while waiting:
        if (index := waiting.pop()) not in nodes:
            nodes[index], node = len(nodes), system.nodes[index]
            waiting += node.inputs if node.op in DYNAMIC else sorted(node.inputs, key=shapes.__getitem__)
    visited = [system.nodes[index] for index in nodes]
    items = _ranks([*(node.item for node in visited), *range(len(system.items))])
    modules = _ranks([module for node in visited for module in node.claims])

    def renamed(listed: tuple[int, ...]) -> tuple[int, ...]:
        return tuple([items[item] for item in listed])

    def inputs_of(index: int) -> tuple[int, ...]:
        inputs = [nodes[child] for child in system.nodes[index].inputs]
        return tuple(inputs if system.nodes[index].op in DYNAMIC else sorted(inputs))

    # Coins and inspections reach a queue in the order of the items; rivals claim in the order of the gates.
    ordered = system.inspections or any(has_coin(item.behaviour) for item in system.items)
    rivals = [
        tuple([nodes[gate] for gate, _ in gates]) for gates in system.claimants.values() if len(gates) > 1
    ]
    return (
        tuple(
            (
                n.op,
                inputs_of(i),
                n.k,
                n.strict,
                items[n.item],
                n.state,
                *(modules[m] for m in (n.within, *n.claims)),
            )
            for i, n in zip(nodes, visited, strict=True)
        ),
        tuple((system.items[i].behaviour, modules[system.items[i].module]) for i in items if i != NONE),
        renamed(tuple(range(len(system.items)))) if ordered else (),
        tuple(sorted(rivals)),
        tuple((renamed(t.items), nodes[t.condition], t.load, t.repair) for t in system.links),
        tuple((renamed(t.items), nodes[t.condition], t.probability) for t in system.triggers),
        tuple((frozenset(renamed(crew.items)), crew.size) for crew in system.crews),
        tuple(check._replace(items=renamed(check.items), name="") for check in system.inspections),
        tuple((tuple(nodes[m] for m in rule.members), rule.exclusive) for rule in system.restrictions),
        tuple(nodes[index] for index in part.watched),
        tuple(nodes[index] for index in part.fixed),
        part.stops,
    )


def _ranks(values: list[int]) -> dict[int, int]:
    return {value: rank for rank, value in enumerate(dict.fromkeys([NONE, *values]))}
