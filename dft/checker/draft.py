"""A model under construction. The readers of all formats fill one in, and it does the common checks."""

from collections.abc import Callable
from dataclasses import replace

from dft.checker.advice import advise
from dft.checker.draws import with_error_factors
from dft.checker.guards import Guards
from dft.checker.pieces import Piece, pieces_of, ties_over, without_coin
from dft.checker.settling import settling_order
from dft.model.behaviour import Behaviour, Event, Fixed, Law, Role, Stage
from dft.model.binding import bound
from dft.model.common_cause import Group
from dft.model.costs import Cost
from dft.model.event_trees import Initiator
from dft.model.model import Model, Origin, Unsplit
from dft.model.modules import Membership, assign_modules, members_below
from dft.model.requirements import Requirement
from dft.model.system import (
    DYNAMIC,
    FALSE,
    Crew,
    Item,
    Link,
    Node,
    Op,
    Renewal,
    System,
    Tie,
    Trigger,
    over_nodes,
)
from dft.model.terms import Formula, Share
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place, Source


class Draft:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.items: list[Item] = []
        self.nodes: list[Node] = []  # In any order.
        self.terminals: dict[str, int] = {}
        self.origins: dict[str, Origin] = {}
        self.requirements: dict[str, Requirement] = {}
        self.guards = Guards()
        self.groups: list[tuple[Group, Place]] = []
        self.coverage: dict[str, Share] = {}  # Of each inspection that cannot find every hidden failure.
        self.error_factors: dict[int, tuple[Formula, Place]] = {}  # By item.
        self.initiators: list[Initiator] = []
        self.costs: list[Cost] = []
        self.services: list[str] = []  # The names of inspections and renewals.
        self.listed = 0  # How many inputs the arrays in gates and ties have stood for.
        self._places: dict[int, Place] = {}
        self._ties: list[tuple[Tie, Place]] = []
        self._shared: dict[Node, int] = {}
        self._delays: dict[tuple[int, Law], Node] = {}
        self._stand_ins: set[int] = set()
        self._whole_leaves: list[int] = []  # For each item.

    def item(self, name: str, behaviour: Behaviour, origin: Origin) -> int:
        self.origins.setdefault(name, origin)
        item = len(self.items)
        self.items.append(Item(name, behaviour))
        self._whole_leaves.append(self._append(Node(Op.LEAF, item=item)))
        return item

    def leaf(self, item: int) -> int:
        return self._whole_leaves[item]

    def leaves(self, items: list[int], state: str) -> list[int]:
        if not state:
            return [self._whole_leaves[item] for item in items]
        return [self._share(Node(Op.LEAF, item=item, state=state)) for item in items]

    def gate(self, node: Node, place: Place) -> int:
        """Add a gate with no name. Static ones that are written alike are one gate."""
        index = self._append(node) if node.op in DYNAMIC else self._share(node)
        self._places.setdefault(index, place)
        return index

    def delay(self, condition: int, law: Law, name: str, place: Place) -> Node:
        """An event that wears only while the condition holds, and is made new whenever that ends.

        Delays that are written alike are one gate, unless each draws a time of its own.
        """
        if isinstance(law, Fixed) and (condition, law) in self._delays:
            return self._delays[condition, law]
        unique = name if name not in self.origins else f"{name} #{len(self.items) + 1}"
        clock = self.item(unique, Event((Stage(law),), role=Role.DELAY), Origin(place))
        over = self.gate(Node(Op.NOT, (condition,)), place)
        self.tie(Link((clock,), over, load=0.0), place)
        self.tie(Renewal((clock,), None, f"end of {unique}", over), place)
        self._delays[condition, law] = Node(Op.AND, (condition, self.leaf(clock)))
        return self._delays[condition, law]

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

    def finish(
        self,
        sources: tuple[Source, ...],
        format: str,
        membership: Callable[[System, list[int]], Membership] = members_below,
    ) -> Model:
        if self.error_factors:
            with_error_factors(self.items, self.error_factors, self.groups, self.guards, self.findings)
        model, ties = self._assembled(sources, format, membership)
        groups = tuple(group for group, _ in self.groups)
        advise(model, ties, groups, self.findings)
        if groups or self.coverage:
            unsplit = Unsplit(
                model.system,
                model.terminals,
                groups,
                self.coverage,
                model.costs,
                model.initiators,
                model.formulas,
            )
            self._split(
                pieces_of(self.items, self.groups, self._ties, self.coverage, self.guards, self.findings)
            )
            model = replace(self._assembled(sources, format, membership)[0], unsplit=unsplit)
        return replace(model, warnings=self.findings.sorted_warnings())

    def _assembled(
        self, sources: tuple[Source, ...], format: str, membership: Callable[[System, list[int]], Membership]
    ) -> tuple[Model, list[tuple[Tie, Place]]]:
        order = settling_order(self.nodes, self._places)
        if len(order) < len(self.nodes):
            self._report_cycles(set(range(len(self.nodes))) - set(order))
            self.findings.raise_errors()
        number = dict(zip(order, range(len(order)), strict=True))
        nodes = [self.nodes[old] for old in order]
        nodes = [n._replace(inputs=tuple([number[i] for i in n.inputs])) if n.inputs else n for n in nodes]
        places = {number[old]: place for old, place in self._places.items()}
        terminals = {name: number[old] for name, old in self.terminals.items()}
        ties = [(over_nodes(tie, number), place) for tie, place in self._ties]
        working = [self._working(tie) if isinstance(tie, Crew) else tie for tie, _ in ties]
        system = System.tied(self.items, nodes, working)
        members = membership(system, list(terminals.values()))
        system = assign_modules(system, members, places, self.findings)
        self.findings.raise_errors()
        model = Model(
            system,
            terminals,
            self.origins,
            sources,
            format,
            spare_places={gate: places[gate] for gates in system.claimants.values() for gate, _ in gates},
            costs=tuple(
                cost._replace(nodes=tuple(number[node] for node in cost.nodes)) for cost in self.costs
            ),
            initiators=tuple(initiator.over_nodes(number) for initiator in self.initiators),
            trigger_places=tuple(place for tie, place in ties if isinstance(tie, Trigger)),
            requirements=self.requirements,
        )
        if guards := tuple(self.guards):
            model = replace(
                model, system=bound(system, ()), formulas=system, guards=guards, draws=self.guards.draws
            )
        return model, ties

    def _split(self, pieces: list[Piece]) -> None:
        """What read an event now reads the `or` of its pieces, under the event's name."""
        added: dict[int, Piece] = {}
        of_item: dict[int, list[int]] = {}
        coins: dict[int, int] = {}  # For each piece that needs one, its leaf.
        for group, _ in self.groups:  # A common cause's numbers come from those of its members.
            sources = (self.origins[self.items[item].name].source for item in group.items)
            source = "; ".join(dict.fromkeys(filter(None, sources)))
            self.origins[group.name] = self.origins[group.name]._replace(source=source)
        for piece in pieces:
            origin = self.origins[piece.group or self.items[piece.members[0]].name]
            behaviour = without_coin(piece, self.guards)
            if piece.is_own:
                (number,) = piece.members
                self.items[number] = Item(piece.name, behaviour or piece.event)
            else:
                if piece.name != piece.group and piece.name in self.origins:
                    message = f"'{piece.name}' is also the name of a sub-event"
                    self.findings.error(
                        Problem.DECLARED_TWICE, self.origins[piece.name].place, message, "rename it"
                    )
                number = self.item(piece.name, behaviour or piece.event, origin)
                added[number] = piece
            if behaviour is None:
                coin = self.item(f"{piece.name} (share)", Event(probability=piece.chance), origin)
                coins[number] = self.leaf(coin)
            for member in piece.members:
                of_item.setdefault(member, []).append(number)

        def tossed(leaf: int) -> int:
            number = self.nodes[leaf].item
            if number not in coins:
                return leaf
            name = added[number].name if number in added else ""
            return self._share(Node(Op.AND, (coins[number], leaf), name=name))

        # An item's whole leaf comes before those of its states.
        for index, node in enumerate(list(self.nodes)):
            own = of_item.get(node.item, []) if node.op is Op.LEAF else []
            if len(own) > 1 or (own and node.item in coins):
                others = [number for number in own if number != node.item]
                inputs = (self._append(node), *self.leaves(others, node.state))
                name = self.items[node.item].name + (f".{node.state}" if node.state else "")
                self.nodes[index] = Node(Op.OR, tuple(map(tossed, inputs)), name=name)
        self._ties = ties_over(self._ties, added, self.coverage, self.findings)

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
                self.findings.error(
                    Problem.CYCLE, self._places[named[0]], f"these gates form a cycle: {path}", hint
                )
