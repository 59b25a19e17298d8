"""Finds components and subtrees that can trade places without changing anything.

The system becomes a labelled graph. Colour refinement proposes vertices that look alike, and each
proposed swap is then checked edge by edge, so a guess can cost a reduction but never an answer.

Sound if the graph holds all that the machine reads. Behaviours and ties are labels as a whole, but for
their names and the nodes and items that they list, which become edges.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import assert_never

from dft.model.behaviour import Behaviour, Event, Fixed, Mode, UserChain, has_coin
from dft.model.modules import interchangeable_runs
from dft.model.races import Racer, find_races
from dft.model.system import (
    DYNAMIC,
    NONE,
    Crew,
    Inspection,
    Link,
    Op,
    Renewal,
    Restriction,
    System,
    Tie,
    Trigger,
)

Vertex = tuple[str, int] | tuple[str, int, int]
Blocks = list[list[Vertex]]  # Blocks of corresponding vertices; any order of the blocks is as good.
Edge = tuple[Vertex, Hashable, Vertex]
Runs = dict[int, list[int]]

_REFINEMENTS = 10
_FAILED_GUESSES = 500


def find_symmetries(system: System, fixed: Sequence[int], from_start: bool = False) -> list[Blocks]:
    """Return classes of blocks, outer ones first. The nodes in `fixed` keep their place.

    A spare gate starts on its first inputs, so trading its inputs keeps the future but not the start.
    With `from_start` only swaps that keep the start too are used, and none of fixed clocks, since the order
    of those that tick together decides which is blamed.

    Sound because each swap maps every gate, rate and tie onto its equal, and keeps the winner of each race.
    """
    if len({item.behaviour for item in system.items}) == len(system.items):
        return []
    runs = {
        gate: list(range(len(node.inputs))) if from_start else interchangeable_runs(system, gate)
        for gate, node in enumerate(system.nodes)
        if node.op is Op.SPARE
    }
    races = [(_vertex(system, a), _vertex(system, b)) for a, b in find_races(system, from_start)]
    while True:
        graph = _Graph(system, fixed, runs, races, from_start)
        confirmed = {gate: graph.confirm_runs(gate, labels) for gate, labels in runs.items()}
        if confirmed == runs:
            return graph.classes()
        runs = confirmed


def are_interchangeable(
    system: System, fixed: Sequence[int], racers: Sequence[Racer], everyone: Iterable[Racer]
) -> bool:
    """Whether each order of the racers is the written one under other names, whatever else races.

    So it is if the first can trade places with each of the rest, and no third of `everyone` moves with them.
    """
    items = {system.items[racer.number].behaviour for racer in racers if racer.kind in ("item", "dependent")}
    if len({racer.kind for racer in racers}) != 1 or len(items) > 1:
        return False
    runs = {gate: list(range(len(node.inputs))) for gate, node in enumerate(system.nodes) if node.claims}
    graph = _Graph(system, fixed, runs, [], clocks_apart=False)
    first, *rest = (graph.number[_vertex(system, racer)] for racer in racers)
    racing = {graph.number[_vertex(system, racer)] for racer in everyone}
    for other in rest:
        moved = {vertex for pair in graph.swap(first, other) or () for vertex in pair}
        if moved & racing != {first, other}:
            return False
    return True


def orbits(classes: list[Blocks], components: int) -> list[list[int]]:
    """The sets of components that the classes can move into each other."""
    orbit = [[component] for component in range(components)]
    for blocks in classes:
        for vertices in zip(*blocks, strict=True):
            if vertices[0][0] == "component":
                merged = sorted({member for vertex in vertices for member in orbit[vertex[1]]})
                for member in merged:
                    orbit[member] = merged
    return [members for component, members in enumerate(orbit) if members[0] == component]


def component_classes(classes: list[Blocks]) -> list[list[int]]:
    """The members of each class whose blocks hold one component each."""
    return [
        members
        for blocks in classes
        if len(members := [v[1] for block in blocks for v in block if v[0] == "component"]) == len(blocks)
    ]


def _vertex(system: System, racer: Racer) -> Vertex:
    match racer.kind:
        case "dependent":
            return "slot", racer.trigger, racer.number
        case "gate":
            return "node", racer.number
        case "item":
            return "component", racer.number
        case "inspection":
            return "component", len(system.items) + racer.number
        case _:
            assert_never(racer.kind)


class _Graph:
    def __init__(
        self,
        system: System,
        fixed: Sequence[int],
        runs: Runs,
        races: list[tuple[Vertex, Vertex]],
        clocks_apart: bool,
    ) -> None:
        self.system = system
        self._coins = {index for index, item in enumerate(system.items) if has_coin(item.behaviour)}
        kinds = dict(_kinds(system, fixed))
        for component in _fixed_clocks(system) if clocks_apart else ():
            kinds["component", component] = "clock", component
        self.vertices = list(kinds)
        self.number = {vertex: index for index, vertex in enumerate(self.vertices)}
        labels: dict[Hashable, int] = {}
        self.edges: list[set[tuple[int, int]]] = [set() for _ in kinds]
        for source, label, target in (*_edges(system, runs), *((a, "before", b) for a, b in races)):
            code = labels.setdefault(label, len(labels) + 1)
            self.edges[self.number[source]].add((code, self.number[target]))
            self.edges[self.number[target]].add((-code, self.number[source]))
        self.colours = _numbered(list(kinds.values()))
        for _ in range(_REFINEMENTS):
            old = self.colours
            around = [tuple(sorted([(label, old[w]) for label, w in edges])) for edges in self.edges]
            self.colours = _numbered(list(zip(old, around, strict=True)))
            if max(self.colours) == max(old):
                break
        self._neighbours: dict[int, dict[tuple[int, int], dict[int, None]]] = {}

    def confirm_runs(self, gate: int, labels: list[int]) -> list[int]:
        """Keep two inputs in one run only if they can trade places with nothing else that has a state."""
        confirmed = labels[:1]
        for position in range(1, len(labels)):
            left, right = (self.number["claim", gate, at] for at in (position - 1, position))
            pairs = self.swap(left, right) if labels[position] == labels[position - 1] else None
            moved = [self.vertices[vertex] for vertex, _ in pairs or ()]
            alone = sum(vertex[0] == "component" for vertex in moved) == 1
            confirmed.append(confirmed[-1] if alone and not any(map(self._remembers, moved)) else position)
        return confirmed

    def classes(self) -> list[Blocks]:
        alike: dict[int, list[int]] = {}
        for index, (kind, *_) in enumerate(self.vertices):
            if kind in ("node", "component"):
                alike.setdefault(self.colours[index], []).append(index)
        inside: list[tuple[tuple[int, int], ...]] = [()] * len(self.vertices)  # The blocks found so far.
        found: list[Blocks] = []
        failures = 0
        for candidates in sorted(alike.values(), key=lambda members: -members[-1]):
            groups: dict[Hashable, list[int]] = {}
            for vertex in candidates:
                groups.setdefault(inside[vertex], []).append(vertex)
            for group in groups.values():
                while len(group) > 1 and failures < _FAILED_GUESSES:
                    blocks = self._blocks(group)
                    taken = {vertex for block in blocks for vertex in block} | {group[0]}
                    group = [vertex for vertex in group if vertex not in taken]
                    if not blocks:
                        failures += len(group)
                    for position, block in enumerate(blocks):
                        for vertex in block:
                            inside[vertex] += ((len(found), position),)
                    if blocks:
                        found.append([[self.vertices[vertex] for vertex in block] for block in blocks])
        return found

    def _remembers(self, vertex: Vertex) -> bool:
        """Whether it can tell two working events apart: by a gate's memory, or by a failure that waits."""
        if vertex[0] == "node":
            return self.system.nodes[vertex[1]].op in DYNAMIC
        waits = vertex[0] == "slot" or (vertex[0] == "component" and vertex[1] in self._coins)
        return waits and bool(self.system.restrictions)

    def _blocks(self, group: list[int]) -> list[list[int]]:
        """The first vertex's block and all that it can trade with; the smallest block if there is a choice."""
        choices: dict[tuple[int, ...], list[list[int]]] = {}
        for other in group[1:]:
            if pairs := self.swap(group[0], other):
                ours, theirs = zip(*sorted(pairs), strict=True)
                choices.setdefault(ours, []).append(list(theirs))
        if not choices:
            return []
        first = min(choices, key=len)
        blocks = [list(first)]
        used = set(first)
        for block in choices[first]:
            if used.isdisjoint(block):
                blocks.append(block)
                used.update(block)
        return blocks

    def swap(self, u: int, v: int) -> list[tuple[int, int]] | None:
        """Extend the swap of two vertices to an automorphism, or give up."""
        if self.colours[u] != self.colours[v]:
            return None
        image = {u: v, v: u}
        pairs = [(u, v)]
        fresh = [(u, v)]
        undecided: list[tuple[int, int]] = []
        while fresh or undecided:
            may_guess = not fresh  # Guess only when nothing is forced.
            a, b = fresh.pop() if fresh else undecided.pop()
            theirs = self._around(b)
            for kind, ours in self._around(a).items():
                left = [x for x in ours if x not in image and x not in theirs.get(kind, ())]
                right = [y for y in theirs.get(kind, ()) if y not in image and y not in ours]
                if len(left) != len(right):
                    return None
                if len(left) > 1 and (a, b) not in undecided[-1:]:
                    undecided.append((a, b))
                if len(left) == 1 or (left and may_guess):
                    may_guess &= len(left) == 1
                    image[left[0]], image[right[0]] = right[0], left[0]
                    pairs.append((left[0], right[0]))
                    fresh.append(pairs[-1])
        for a, b in pairs:
            if {(label, image.get(w, w)) for label, w in self.edges[a]} != self.edges[b]:
                return None
        return pairs

    def _around(self, vertex: int) -> dict[tuple[int, int], dict[int, None]]:
        if vertex not in self._neighbours:
            grouped = self._neighbours[vertex] = {}
            for label, other in sorted(self.edges[vertex]):
                grouped.setdefault((label, self.colours[other]), {})[other] = None
        return self._neighbours[vertex]


def _numbered(values: Sequence[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(value, len(numbers)) for value in values]


def _fixed_clocks(system: System) -> Iterator[int]:
    yield from (index for index, item in enumerate(system.items) if _keeps_timetable(item.behaviour))
    yield from (len(system.items) + index for index, one in enumerate(system.services) if one.beat)


def _keeps_timetable(behaviour: Behaviour) -> bool:
    match behaviour:
        case Mode():
            return bool(behaviour.beats)
        case Event():
            return any(
                isinstance(stage.repair, Fixed) and stage.repair.duration for stage in behaviour.stages
            )
        case UserChain():
            return False
        case _:
            assert_never(behaviour)


def _numbered_ties(system: System) -> Iterator[tuple[Tie, int]]:
    """Each tie with its position among those of its kind."""
    counts = Counter[type]()
    for tie, _ in system.ties:
        yield tie, counts[type(tie)]
        counts[type(tie)] += 1


def _kinds(system: System, fixed: Sequence[int]) -> Iterator[tuple[Vertex, Hashable]]:
    for index, item in enumerate(system.items):
        yield ("component", index), item.behaviour
    # Services are components too. All come before the gates, so that outer classes are found first.
    ties = [pair for tie, index in _numbered_ties(system) for pair in _tie_kinds(system, tie, index)]
    yield from (pair for pair in ties if pair[0][0] == "component")
    anchors = set(fixed)
    for index, node in enumerate(system.nodes):
        anchor = index if index in anchors else NONE
        yield ("node", index), (node._replace(inputs=(), item=NONE, claims=(), within=NONE, name=""), anchor)
        yield from ((("claim", index, position), "claim") for position in range(len(node.claims)))
    yield from ((("module", module), "module") for module in system.claimants)
    yield from (pair for pair in ties if pair[0][0] != "component")


def _clock_of(system: System, renewal: int) -> Vertex:
    return "component", len(system.items) + len(system.inspections) + renewal


def _tie_kinds(system: System, tie: Tie, index: int) -> Iterator[tuple[Vertex, Hashable]]:
    match tie:
        case Link():
            yield ("link", index), ("link", tie._replace(items=(), condition=NONE))
        case Trigger():
            yield ("trigger", index), ("trigger", tie._replace(items=(), condition=NONE, name=""))
            yield from ((("slot", index, item), "slot") for item in tie.items)
        case Crew():
            yield ("crew", index), ("crew", tie._replace(items=(), name=""))
        case Inspection():
            yield ("component", len(system.items) + index), ("inspection", tie._replace(items=(), name=""))
        case Renewal():
            yield _clock_of(system, index), ("renewal", tie._replace(items=(), condition=NONE, name=""))
        case Restriction():
            yield ("rule", index), ("rule", tie._replace(members=(), name=""))
        case _:
            assert_never(tie)


def _edges(system: System, runs: Runs) -> Iterator[Edge]:
    for index, item in enumerate(system.items):
        if item.module != NONE:
            yield ("component", index), "in", ("module", item.module)
    for index in range(len(system.nodes)):
        yield from _node_edges(system, index, runs)
    for tie, index in _numbered_ties(system):
        yield from _tie_edges(system, tie, index)


def _node_edges(system: System, index: int, runs: Runs) -> Iterator[Edge]:
    node = system.nodes[index]
    here = ("node", index)
    match node.op:
        case Op.LEAF:
            yield here, "reads", ("component", node.item)
        case Op.AND | Op.OR | Op.NOT | Op.XOR | Op.VOTE:
            yield from ((here, ("times", n), ("node", child)) for child, n in Counter(node.inputs).items())
        case Op.PAND | Op.POR:
            yield from ((here, ("at", at), ("node", child)) for at, child in enumerate(node.inputs))
        case Op.SPARE:
            for position, (child, module) in enumerate(zip(node.inputs, node.claims, strict=True)):
                yield here, ("run", runs[index][position]), ("claim", index, position)
                yield ("claim", index, position), "reads", ("node", child)
                yield ("claim", index, position), "holds", ("module", module)
            if node.within != NONE:
                yield here, "in", ("module", node.within)
        case _:
            assert_never(node.op)


def _tie_edges(system: System, tie: Tie, index: int) -> Iterator[Edge]:
    match tie:
        case Link():
            yield ("link", index), "reads", ("node", tie.condition)
            yield from ((("link", index), "acts", ("component", item)) for item in tie.items)
        case Trigger():
            yield ("trigger", index), "reads", ("node", tie.condition)
            for item in tie.items:
                yield ("trigger", index), "holds", ("slot", index, item)
                yield ("slot", index, item), "acts", ("component", item)
        case Crew():
            yield from ((("crew", index), "acts", ("component", item)) for item in tie.items)
        case Inspection():
            clock = ("component", len(system.items) + index)
            yield from ((clock, "acts", ("component", item)) for item in tie.items)
        case Renewal():
            yield _clock_of(system, index), "reads", ("node", tie.condition)
            yield from ((_clock_of(system, index), "acts", ("component", item)) for item in tie.items)
        case Restriction():
            for at, member in enumerate(tie.members):
                label = ("times", tie.members.count(member)) if tie.exclusive else ("at", at)
                yield ("rule", index), label, ("node", member)
        case _:
            assert_never(tie)
