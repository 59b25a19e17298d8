"""Rebuilds a system with fewer, flatter gates, and cuts pieces out of it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dft.model.behaviour import INSTANT, Event, Fixed
from dft.model.relevance import has_queue, influence
from dft.model.system import DYNAMIC, FALSE, NONE, TRUE, Acting, Inspection, Node, Op, System


class Nodes:
    """A growing list of nodes, in which static gates are folded and equal ones are shared."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[tuple[object, ...], int] = {}

    def add(self, node: Node) -> int:
        """Return a node that has the same value. Its inputs must be here already."""
        if node.op in DYNAMIC:
            self.nodes.append(node)
            return len(self.nodes) - 1
        if node.op is Op.LEAF:
            return self._share((node.item, node.state), node)
        op, k, inputs = node.op, node.k, [child for child in node.inputs if not self._is_constant(child)]
        trues = sum(self.nodes[child].op is Op.AND for child in node.inputs if self._is_constant(child))
        if op is Op.NOT and not inputs:
            return self.constant(not trues)
        if op is Op.XOR and trues % 2:
            return self.add(Node(Op.NOT, (self.add(Node(Op.XOR, tuple(inputs))),), name=node.name))
        if op in (Op.AND, Op.OR, Op.VOTE):
            k = {Op.AND: len(node.inputs), Op.OR: 1}.get(op, k) - trues
            if not 0 < k <= len(inputs):
                return self.constant(k <= 0)
            op = Op.OR if k == 1 else Op.AND if k == len(inputs) else Op.VOTE
            if op is not Op.VOTE:
                k, inputs = 0, list(dict.fromkeys(inputs))
        if op is not Op.NOT and len(inputs) < 2:
            return inputs[0] if inputs else self.constant(False)
        return self._share((op, k, *sorted(inputs)), Node(op, tuple(inputs), k, name=node.name))

    def constant(self, value: bool) -> int:
        return self._share((value,), TRUE if value else FALSE)

    def _is_constant(self, index: int) -> bool:
        node = self.nodes[index]
        return not node.inputs and node.op is not Op.LEAF

    def _share(self, key: tuple[object, ...], node: Node) -> int:
        index = self._known.setdefault(key, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index


def with_nodes(system: System, nodes: Sequence[Node], number: Sequence[int] | dict[int, int]) -> System:
    """The same system over new nodes; `number` says where each old one has gone."""
    return System(
        system.items,
        tuple(nodes),
        tuple(link._replace(condition=number[link.condition]) for link in system.links),
        tuple(trigger._replace(condition=number[trigger.condition]) for trigger in system.triggers),
        system.crews,
        system.inspections,
        tuple(r._replace(members=tuple(number[m] for m in r.members)) for r in system.restrictions),
    )


def simplify(system: System, roots: Sequence[int]) -> tuple[System, list[int]]:
    """Fold constants and aliases, share equal gates, and merge an `or` into the only `or` above it."""
    old, named = system.nodes, {*roots, *system.tie_conditions()}
    merges = [
        len(parents) == 1
        and node.op in (Op.AND, Op.OR)
        and old[parents[0]].op is node.op
        and index not in named
        for index, (node, parents) in enumerate(zip(old, system.parents, strict=True))
    ]
    built, number = Nodes(), [NONE] * len(old)
    for index, node in enumerate(old):
        if not merges[index]:
            inputs, waiting = [], list(node.inputs[::-1])
            while waiting:
                if merges[child := waiting.pop()]:
                    waiting += old[child].inputs[::-1]
                else:
                    inputs.append(number[child])
            number[index] = built.add(node._replace(inputs=tuple(inputs)) if inputs else node)
    system = replace(system, inspections=tuple(_on_calendar(system, check) for check in system.inspections))
    return with_nodes(system, built.nodes, number), [number[root] for root in roots]


def relevant(system: System, roots: Sequence[int], items: Iterable[int] = ()) -> tuple[System, list[int]]:
    """Drop all that cannot influence the roots."""
    nodes, needed = influence(system, roots, items)
    if len(nodes) == len(system.nodes) and len(needed) == len(system.items):
        return system, list(roots)
    piece, number = extract(system, sorted(nodes), sorted(needed))
    return piece, [number[root] for root in roots]


def extract(system: System, nodes: Sequence[int], items: Sequence[int]) -> tuple[System, dict[int, int]]:
    """Cut out nodes and items that depend on nothing else, with the ties that act on them."""
    number = {old: new for new, old in enumerate(nodes)}
    item_number = {old: new for new, old in enumerate(items)}
    claimed = dict.fromkeys(module for index in nodes for module in system.nodes[index].claims)
    module_number = {NONE: NONE} | {old: new for new, old in enumerate(claimed)}

    def renumbered(node: Node) -> Node:
        if node.op is Op.LEAF:
            return Node(Op.LEAF, item=item_number[node.item], state=node.state)
        inputs, claims = (
            tuple([number[i] for i in node.inputs]),
            tuple([module_number[m] for m in node.claims]),
        )
        return Node(
            node.op, inputs, node.k, node.strict, NONE, "", claims, module_number[node.within], node.name
        )

    def kept(listed: tuple[int, ...]) -> tuple[int, ...]:
        return tuple([item_number[item] for item in listed if item in item_number])

    ties = system.ties_acting_on(items)
    piece = System(
        tuple(system.items[i]._replace(module=module_number[system.items[i].module]) for i in items),
        (),
        tuple(link._replace(items=kept(link.items)) for link in ties.links),
        tuple(trigger._replace(items=kept(trigger.items)) for trigger in ties.triggers),
        tuple(crew._replace(items=kept(crew.items)) for crew in ties.crews if has_queue(crew)),
        tuple(check._replace(items=kept(check.items)) for check in ties.inspections),
        ties.restrictions,
    )
    return with_nodes(piece, [renumbered(system.nodes[index]) for index in nodes], number), number


def _on_calendar(system: System, inspection: Inspection) -> Inspection:
    """A restart changes nothing if repairs only ever end at an inspection."""
    if not inspection.restart or not inspection.items or not isinstance(inspection.every, Fixed):
        return inspection
    (item,) = inspection.items
    event = system.items[item].behaviour
    assert isinstance(event, Event)
    others: list[Acting] = [*system.triggers, *filter(has_queue, system.crews), *system.inspections]
    at_once = all(stage.fail is None and stage.repair in (INSTANT, None) for stage in event.stages)
    alone = (
        sum(item in tie.items for tie in others) == 1 and not event.probability and not event.endless_ageing
    )
    return inspection._replace(restart=False) if not event.repairable or (at_once and alone) else inspection
