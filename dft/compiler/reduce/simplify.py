"""Rebuilds a system with fewer, flatter gates, and cuts pieces out of it.

Sound because only gates that remember nothing are folded or shared, every node that a root or a tie reads
keeps its value, and each kind of tie is carried over with its nodes and items renumbered.
"""

from collections.abc import Iterable, Sequence
from typing import assert_never

from dft.model.behaviour import INSTANT, Event, Fixed
from dft.model.relevance import has_queue, influence
from dft.model.system import (
    FALSE,
    NONE,
    TRUE,
    Crew,
    Inspection,
    Link,
    Node,
    Op,
    Renewal,
    Restriction,
    Service,
    System,
    Tie,
    Trigger,
    over_nodes,
)


class Nodes:
    """A growing list of nodes, in which static gates are folded and equal ones are shared."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[tuple[object, ...], int] = {}

    def add(self, node: Node) -> int:
        """Return a node that has the same value. Its inputs must be here already."""
        match node.op:
            case Op.LEAF:
                return self._share((node.item, node.state), node)
            case Op.AND:
                return self._at_least(len(node.inputs), node)
            case Op.OR:
                return self._at_least(1, node)
            case Op.VOTE:
                return self._at_least(node.k, node)
            case Op.NOT:
                inputs, trues = self._without_constants(node)
                return self._static(Op.NOT, inputs, node.name) if inputs else self.constant(not trues)
            case Op.XOR:
                inputs, trues = self._without_constants(node)
                if trues % 2:
                    return self.add(Node(Op.NOT, (self.add(Node(Op.XOR, tuple(inputs))),), name=node.name))
                return self._static(Op.XOR, inputs, node.name) if inputs else self.constant(False)
            case Op.SPARE | Op.PAND | Op.POR:  # Each has a memory of its own.
                self.nodes.append(node)
                return len(self.nodes) - 1
            case _:
                assert_never(node.op)

    def add_with_inputs(self, node: Node) -> int:
        """The same, but a gate that a constant decides keeps its other inputs."""
        index = self.add(node)
        if self.nodes[index] in (TRUE, FALSE) and self._without_constants(node)[0]:
            return self._static(node.op, list(node.inputs), node.name, node.k)
        return index

    def constant(self, value: bool) -> int:
        return self._share((value,), TRUE if value else FALSE)

    def _at_least(self, threshold: int, node: Node) -> int:
        inputs, trues = self._without_constants(node)
        missing = threshold - trues
        if not 0 < missing <= len(inputs):
            return self.constant(missing <= 0)
        if 1 < missing < len(inputs):
            return self._static(Op.VOTE, inputs, node.name, missing)
        return self._static(Op.OR if missing == 1 else Op.AND, list(dict.fromkeys(inputs)), node.name)

    def _static(self, op: Op, inputs: list[int], name: str, k: int = 0) -> int:
        if len(inputs) == 1 and op is not Op.NOT:
            return inputs[0]
        return self._share((op, k, *sorted(inputs)), Node(op, tuple(inputs), k, name=name))

    def _without_constants(self, node: Node) -> tuple[list[int], int]:
        """A gate's other inputs, and how many of the constants are true."""
        inputs = []
        trues = 0
        for index in node.inputs:
            child = self.nodes[index]
            if child.inputs or child.op is Op.LEAF:
                inputs.append(index)
            elif child.op is Op.AND:
                trues += 1
        return inputs, trues

    def _share(self, key: tuple[object, ...], node: Node) -> int:
        index = self._known.setdefault(key, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index


def with_nodes(system: System, nodes: Sequence[Node], number: Sequence[int] | dict[int, int]) -> System:
    """The same system over new nodes; `number` says where each old one has gone."""
    return System.tied(system.items, nodes, [over_nodes(tie, number) for tie, _ in system.ties])


def _acting_on(tie: Tie, number: dict[int, int]) -> Tie | None:
    """The tie over renumbered items, some of which may be gone; None if it does nothing."""
    match tie:
        case Crew() if not has_queue(tie):
            return None
        case Link() | Trigger() | Crew() | Inspection() | Renewal():
            return tie._replace(items=tuple([number[item] for item in tie.items if item in number]))
        case Restriction():
            return tie
        case _:
            assert_never(tie)


def ties_on(system: System, items: Iterable[int]) -> list[Tie]:
    """The ties that act on any of the items, in the order written."""
    found = {index for item in items for index in system.ties_of.get(item, ())}
    return [system.ties[index][0] for index in sorted(found)]


def simplify(system: System, roots: Sequence[int]) -> tuple[System, list[int]]:
    """Fold constants and aliases, share equal gates, and merge an `or` into the only `or` above it."""
    old = system.nodes
    named = {*roots, *system.tie_conditions()}
    merges = [
        len(parents) == 1
        and node.op in (Op.AND, Op.OR)
        and old[parents[0]].op is node.op
        and index not in named
        for index, (node, parents) in enumerate(zip(old, system.parents, strict=True))
    ]
    # Whether a spare gate goes back at a renewal depends on all that stands below it.
    in_spares = system.below(i for i, node in enumerate(old) if node.op is Op.SPARE and system.renewals)
    built = Nodes()
    number = [NONE] * len(old)
    for index, node in enumerate(old):
        if not merges[index]:
            inputs = []
            waiting = list(node.inputs[::-1])
            while waiting:
                if merges[child := waiting.pop()]:
                    waiting += old[child].inputs[::-1]
                else:
                    inputs.append(number[child])
            add = built.add_with_inputs if index in in_spares else built.add
            number[index] = add(node._replace(inputs=tuple(inputs)) if node.inputs else node)
    ties = [_on_calendar(system, tie) if isinstance(tie, Service) else tie for tie, _ in system.ties]
    simpler = System.tied(system.items, built.nodes, [over_nodes(tie, number) for tie in ties])
    return simpler, [number[root] for root in roots]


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
        return node._replace(
            inputs=tuple([number[child] for child in node.inputs]),
            claims=tuple([module_number[module] for module in node.claims]),
            within=module_number[node.within],
        )

    acting = (_acting_on(tie, item_number) for tie in ties_on(system, items))
    piece = System.tied(
        [system.items[i]._replace(module=module_number[system.items[i].module]) for i in items],
        [renumbered(system.nodes[index]) for index in nodes],
        [over_nodes(tie, number) for tie in acting if tie is not None],
    )
    return piece, number


def _on_calendar(system: System, service: Service) -> Service:
    """A restart changes nothing if the period only ever starts anew at one of its own ticks."""
    if not service.restart or not service.items or not isinstance(service.every, Fixed):
        return service
    item = service.items[0]
    event = system.items[item].behaviour
    assert isinstance(event, Event)
    if isinstance(service, Renewal):
        is_only_one = sum(isinstance(tie, Renewal) for tie in ties_on(system, [item])) == 1
        return service._replace(restart=False) if is_only_one and not event.repairable else service
    at_once = all(stage.fail is None and stage.repair in (INSTANT, None) for stage in event.stages)
    alone = (
        sum(map(_times_repairs, ties_on(system, [item]))) == 1
        and not event.probability
        and not event.endless_ageing
    )
    return service._replace(restart=False) if not event.repairable or (at_once and alone) else service


def _times_repairs(tie: Tie) -> bool:
    """Whether it has a say in when an instant repair happens."""
    match tie:
        case Trigger() | Inspection():
            return True
        case Crew():
            return has_queue(tie)
        case Link() | Restriction() | Renewal():
            return False
        case _:
            assert_never(tie)
