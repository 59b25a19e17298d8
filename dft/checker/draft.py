"""A model under construction. The readers of all formats fill one in, and it does the common checks."""

import heapq
from collections.abc import Callable
from dataclasses import replace

from dft import limits
from dft.checker.advice import advise
from dft.model.behaviour import Behaviour, Event
from dft.model.binding import bound
from dft.model.model import Model, Origin
from dft.model.modules import Membership, assign_modules, behind_aliases, members_below
from dft.model.system import (
    DYNAMIC,
    FALSE,
    Crew,
    Item,
    Link,
    Node,
    Op,
    Restriction,
    System,
    Tie,
    Trigger,
)
from dft.model.terms import Guard
from dft.syntax.source import Findings, Place, Source, over_limit


class Draft:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.items: list[Item] = []
        self.nodes: list[Node] = []  # In any order.
        self.terminals: dict[str, int] = {}
        self.origins: dict[str, Origin] = {}
        self.guards: dict[Guard, None] = {}
        self._places: dict[int, Place] = {}
        self._ties: list[tuple[Tie, Place]] = []
        self._shared: dict[Node, int] = {}
        self._stand_ins: set[int] = set()
        self._inputs = 0

    def item(self, name: str, behaviour: Behaviour, origin: Origin) -> int:
        self.origins.setdefault(name, origin)
        self.items.append(Item(name, behaviour))
        self.leaf(len(self.items) - 1)
        return len(self.items) - 1

    def leaf(self, item: int, state: str = "") -> int:
        return self._share(Node(Op.LEAF, item=item, state=state))

    def gate(self, node: Node, place: Place) -> int:
        """Add a gate with no name. Static ones that are written alike are one gate."""
        index = self._append(node) if node.op in DYNAMIC else self._share(node)
        self._places.setdefault(index, place)
        return index

    def copy(self, gate: int) -> int:
        return self._append(self.nodes[gate])

    def reserve(self, name: str, origin: Origin) -> int:
        """Add a named gate, which others may use before `define` gives its content."""
        self.origins.setdefault(name, origin)
        index = self._append(Node(Op.OR, name=name))
        self._places[index] = origin.place
        return index

    def define(self, gate: int, node: Node) -> None:
        self.nodes[gate] = node._replace(name=self.nodes[gate].name)

    def stand_in(self) -> int:
        """A node in place of one whose mistake is on record."""
        self._stand_ins.add(len(self.nodes))
        return self._append(FALSE)

    def is_stand_in(self, node: int) -> bool:
        return node in self._stand_ins

    def tie(self, tie: Tie, place: Place) -> None:
        self._ties.append((tie, place))

    def count_inputs(self, count: int, place: Place) -> None:
        self._inputs += count
        if self._inputs > limits.GATE_INPUTS:
            raise over_limit(place, f"the gates have more than the limit of {limits.GATE_INPUTS:,} inputs")

    def finish(
        self,
        sources: tuple[Source, ...],
        format: str,
        membership: Callable[[System, list[int]], Membership] = members_below,
    ) -> Model:
        order = self._settling_order()
        if len(order) < len(self.nodes):
            self._report_cycles(set(range(len(self.nodes))) - set(order))
            self.findings.raise_errors()
        number = dict(zip(order, range(len(order)), strict=True))
        nodes = [self.nodes[old] for old in order]
        nodes = [n._replace(inputs=tuple([number[i] for i in n.inputs])) if n.inputs else n for n in nodes]
        places = {number[old]: place for old, place in self._places.items()}
        terminals = {name: number[old] for name, old in self.terminals.items()}
        ties = [(_renumbered(tie, number), place) for tie, place in self._ties]
        working = [self._working(tie) if isinstance(tie, Crew) else tie for tie, _ in ties]
        system = System.tied(self.items, nodes, working)
        members = membership(system, list(terminals.values()))
        system = assign_modules(system, members, places, self.findings)
        self.findings.raise_errors()
        model = Model(system, terminals, self.origins, sources, format)
        if self.guards:
            model = replace(model, system=bound(system, ()), formulas=system, guards=tuple(self.guards))
        advise(model, places, ties, self.findings)
        return replace(model, warnings=self.findings.sorted_warnings())

    def _append(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def _share(self, node: Node) -> int:
        index = self._shared.get(node)
        if index is None:
            index = self._shared[node] = self._append(node)
        return index

    def _working(self, crew: Crew) -> Crew:
        """An event that is never repaired joins no queue."""
        behaviours = ((item, self.items[item].behaviour) for item in crew.items)
        return crew._replace(items=tuple(i for i, b in behaviours if isinstance(b, Event) and b.repairable))

    def _settling_order(self) -> list[int]:
        """Inputs first; and of spare gates that share an input, the one written first if it can."""
        parents: list[list[int]] = [[] for _ in self.nodes]
        for index, node in enumerate(self.nodes):
            for child in node.inputs:
                parents[child].append(index)
        missing = [len(node.inputs) for node in self.nodes]
        spares = [index for index, node in enumerate(self.nodes) if node.op is Op.SPARE]
        spares.sort(key=lambda gate: self._places[gate].span.start if gate in self._places else 0)
        rank = {gate: position for position, gate in enumerate(spares)}
        unsettled: dict[int, list[int]] = {}
        for gate in spares:
            for child in self.nodes[gate].inputs:
                unsettled.setdefault(behind_aliases(self.nodes, child), []).append(gate)
        order = [index for index, count in enumerate(missing) if count == 0]
        ready: list[int] = []
        done = 0
        while done < len(order) or ready:
            if done == len(order):
                order.append(self._next_spare(ready, spares, unsettled))
            for parent in parents[order[done]]:
                missing[parent] -= 1
                if missing[parent] == 0 and parent in rank:
                    heapq.heappush(ready, rank[parent])
                elif missing[parent] == 0:
                    order.append(parent)
            done += 1
        return order

    def _next_spare(self, ready: list[int], spares: list[int], unsettled: dict[int, list[int]]) -> int:
        def queues(rank: int) -> list[list[int]]:
            return [unsettled[behind_aliases(self.nodes, child)] for child in self.nodes[spares[rank]].inputs]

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

    def _report_cycles(self, stuck: set[int]) -> None:
        import networkx as nx

        graph = nx.DiGraph([(gate, child) for gate in sorted(stuck) for child in self.nodes[gate].inputs])
        for component in nx.strongly_connected_components(graph):
            first = min(component)
            if len(component) > 1 or graph.has_edge(first, first):
                cycle = [edge[0] for edge in nx.find_cycle(graph.subgraph(component), first)]
                named = [gate for gate in cycle if self.nodes[gate].name]
                names = [self.nodes[gate].name for gate in (*named, named[0])]
                path = " -> ".join(names if len(names) < 20 else [*names[:10], "…", *names[-3:]])
                hint = "a gate cannot depend on itself; for a failure that spreads, use a trigger"
                self.findings.error(self._places[named[0]], f"these gates form a cycle: {path}", hint)


def _renumbered(tie: Tie, number: dict[int, int]) -> Tie:
    if isinstance(tie, Link | Trigger):
        return tie._replace(condition=number[tie.condition])
    if isinstance(tie, Restriction):
        return tie._replace(members=tuple(number[member] for member in tie.members))
    return tie
