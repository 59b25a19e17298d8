"""Components, the gates over them, and the ties between them: a model without its text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, assert_never

from dft.exact import ONE, ZERO, Beat
from dft.model.behaviour import Behaviour, Fixed, Law, Mode, Role, role_of, stays_true
from dft.model.terms import Amount, Share

NONE = -1
AT_START = "(start)"  # Stands in for an event's name as the cause of what is true at time 0.


class Op(StrEnum):
    LEAF = "leaf"
    AND = "and"  # With no inputs: true.
    OR = "or"  # With no inputs: false.
    NOT = "not"
    XOR = "xor"
    VOTE = "vote"
    SPARE = "spare"
    PAND = "pand"
    POR = "por"


class _Family(Enum):
    LEAF = auto()
    MONOTONE = auto()  # Static, and never made false by an input that turns true.
    NEGATING = auto()
    SPARE = auto()
    PRIORITY = auto()


def _family(op: Op) -> _Family:
    match op:
        case Op.LEAF:
            return _Family.LEAF
        case Op.AND | Op.OR | Op.VOTE:
            return _Family.MONOTONE
        case Op.NOT | Op.XOR:
            return _Family.NEGATING
        case Op.SPARE:
            return _Family.SPARE
        case Op.PAND | Op.POR:
            return _Family.PRIORITY
        case _:
            assert_never(op)


PRIORITY = frozenset(op for op in Op if _family(op) is _Family.PRIORITY)
DYNAMIC = PRIORITY | {op for op in Op if _family(op) is _Family.SPARE}
NEGATING = frozenset(op for op in Op if _family(op) is _Family.NEGATING)


class Node(NamedTuple):
    op: Op
    inputs: tuple[int, ...] = ()
    k: int = 0  # A vote's threshold, or a spare gate's need.
    strict: bool = False  # A priority gate for which a tie is out of order.
    item: int = NONE  # A leaf reads this item …
    state: str = ""  # … or one named state of it.
    claims: tuple[int, ...] = ()  # A spare gate's module for each input.
    within: int = NONE  # The module whose activation a spare gate passes on.
    name: str = ""


TRUE, FALSE = Node(Op.AND), Node(Op.OR)


class Item(NamedTuple):
    name: str
    behaviour: Behaviour
    module: int = NONE  # It is dormant while this module is.


class Link(NamedTuple):
    items: tuple[int, ...]
    condition: int
    load: Amount = 1.0
    repair: Amount = 1.0


class Trigger(NamedTuple):
    items: tuple[int, ...]
    condition: int
    probability: Share = ONE
    name: str = ""


class Crew(NamedTuple):
    items: tuple[int, ...]  # Repairable events only.
    size: int
    name: str


class Inspection(NamedTuple):
    items: tuple[int, ...]
    every: Law
    name: str
    first: Fraction | None = None
    false_alarm: Share = ZERO
    miss: Share = ZERO
    restart: bool = False

    @property
    def keeps_calendar(self) -> bool:
        return isinstance(self.every, Fixed) and not self.restart

    @property
    def beat(self) -> Beat | None:
        """Its first time and its period, if the period is fixed."""
        return _beat(self.every, self.first)


class Renewal(NamedTuple):
    items: tuple[int, ...]
    every: Law | None  # With none, it is carried out whenever the condition turns true.
    name: str
    condition: int
    first: Fraction | None = None
    restart: bool = False  # The period starts anew whenever the first item is made new.

    @property
    def keeps_calendar(self) -> bool:
        return isinstance(self.every, Fixed) and not self.restart

    @property
    def beat(self) -> Beat | None:
        return _beat(self.every, self.first)


def _beat(every: Law | None, first: Fraction | None) -> Beat | None:
    if not isinstance(every, Fixed):
        return None
    return Beat(every.duration if first is None else first, every.duration)


class Restriction(NamedTuple):
    members: tuple[int, ...]  # Nodes.
    exclusive: bool  # A mutex; otherwise a sequence.
    name: str = ""


Service = Inspection | Renewal  # Each is a component too, which holds its clock.
Acting = Link | Trigger | Crew | Service  # These name the items that they act on.
Tie = Acting | Restriction


def over_nodes(tie: Tie, number: Sequence[int] | dict[int, int]) -> Tie:
    """The tie over renumbered nodes."""
    match tie:
        case Link() | Trigger() | Renewal():
            return tie._replace(condition=number[tie.condition])
        case Restriction():
            return tie._replace(members=tuple(number[member] for member in tie.members))
        case Crew() | Inspection():
            return tie
        case _:
            assert_never(tie)


@dataclass(frozen=True, eq=False)
class System:
    """Nodes come after their inputs, and settle in that order. All else is in the order written."""

    items: tuple[Item, ...]
    nodes: tuple[Node, ...]
    links: tuple[Link, ...] = ()
    triggers: tuple[Trigger, ...] = ()
    crews: tuple[Crew, ...] = ()
    inspections: tuple[Inspection, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    renewals: tuple[Renewal, ...] = ()

    @property
    def services(self) -> tuple[Service, ...]:
        return (*self.inspections, *self.renewals)

    @cached_property
    def renewed(self) -> frozenset[int]:
        """The items that some renewal makes new."""
        listed = (item for renewal in self.renewals for item in renewal.items)
        return frozenset(item for item in listed if role_of(self.items[item].behaviour) is not Role.COUNT)

    @cached_property
    def renewable_gates(self) -> dict[int, list[int]]:
        """The spare gates that go back to their first inputs if these items are renewed together."""
        found = {}
        for gate in (i for i, node in enumerate(self.nodes) if node.op is Op.SPARE and self.renewals):
            below = ((item, self.items[item].behaviour) for item in sorted(self.items_below([gate])))
            items = [i for i, b in below if not isinstance(b, Mode) and role_of(b) is Role.COMPONENT]
            if items and self.renewed.issuperset(items):
                found[gate] = items
        return found

    def is_unconditional(self, renewal: Renewal) -> bool:
        condition = self.nodes[renewal.condition]
        return condition.op is Op.AND and not condition.inputs

    @cached_property
    def parents(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.nodes]
        for index, node in enumerate(self.nodes):
            for child in node.inputs:
                found[child].append(index)
        return found

    @cached_property
    def leaves(self) -> list[list[int]]:
        """For each item, the nodes that read it."""
        found: list[list[int]] = [[] for _ in self.items]
        for index, node in enumerate(self.nodes):
            if node.op is Op.LEAF:
                found[node.item].append(index)
        return found

    @cached_property
    def claimants(self) -> dict[int, list[tuple[int, int]]]:
        """For each module, the spare gates that may hold it, with its position among their inputs."""
        found: dict[int, list[tuple[int, int]]] = {}
        for index, node in enumerate(self.nodes):
            for position, module in enumerate(node.claims):
                found.setdefault(module, []).append((index, position))
        return found

    @cached_property
    def permanent(self) -> list[bool]:
        """For each node, whether it stays true once it is true."""
        found: list[bool] = []
        for node in self.nodes:
            match node.op:
                case Op.LEAF:
                    stays = stays_true(self.items[node.item].behaviour, node.state)
                    found.append(stays and node.item not in self.renewed)
                case Op.AND | Op.OR | Op.VOTE | Op.SPARE | Op.PAND | Op.POR:
                    found.append(all(found[child] for child in node.inputs))
                case Op.NOT | Op.XOR:
                    found.append(False)
                case _:
                    assert_never(node.op)
        return found

    @property
    def component_names(self) -> list[str]:
        """The items and then the services, as the compiler numbers them."""
        return [item.name for item in self.items] + [service.name for service in self.services]

    @cached_property
    def ties(self) -> list[tuple[Tie, Sequence[int]]]:
        """Every tie, with the items whose behaviour it changes."""
        return [(tie, self._acted_on(tie)) for tie in self._all_ties()]

    def _all_ties(self) -> tuple[Tie, ...]:
        return (
            *self.links,
            *self.triggers,
            *self.crews,
            *self.inspections,
            *self.restrictions,
            *self.renewals,
        )

    def _acted_on(self, tie: Tie) -> Sequence[int]:
        match tie:
            case Link() | Trigger() | Crew() | Inspection() | Renewal():
                return tie.items
            case Restriction():
                return sorted(self.items_below(tie.members))
            case _:
                assert_never(tie)

    @cached_property
    def ties_of(self) -> dict[int, list[int]]:
        """For each item that has any, its positions in `ties`."""
        found: dict[int, list[int]] = {}
        for index, (_, items) in enumerate(self.ties):
            for item in items:
                found.setdefault(item, []).append(index)
        return found

    @classmethod
    def tied(cls, items: Sequence[Item], nodes: Sequence[Node], ties: Sequence[Tie]) -> "System":
        links = []
        triggers = []
        crews = []
        inspections = []
        restrictions = []
        renewals = []
        for tie in ties:
            match tie:
                case Link():
                    links.append(tie)
                case Trigger():
                    triggers.append(tie)
                case Crew():
                    crews.append(tie)
                case Inspection():
                    inspections.append(tie)
                case Restriction():
                    restrictions.append(tie)
                case Renewal():
                    renewals.append(tie)
                case _:
                    assert_never(tie)
        system = cls(
            tuple(items),
            tuple(nodes),
            tuple(links),
            tuple(triggers),
            tuple(crews),
            tuple(inspections),
            tuple(restrictions),
            tuple(renewals),
        )
        assert len(system._all_ties()) == len(ties)
        return system

    def tie_conditions(self) -> Iterator[int]:
        """The nodes that links, triggers, restrictions and renewals look at."""
        for tie in self._all_ties():
            match tie:
                case Link() | Trigger() | Renewal():
                    yield tie.condition
                case Restriction():
                    yield from tie.members
                case Crew() | Inspection():
                    pass
                case _:
                    assert_never(tie)

    def below(self, roots: Iterable[int], stop_at: frozenset[Op] = frozenset()) -> set[int]:
        """The roots and all nodes under them, not looking inside gates of the kinds `stop_at`."""
        seen = set(roots)
        waiting = list(seen)
        while waiting:
            node = self.nodes[waiting.pop()]
            if node.op not in stop_at:
                for child in node.inputs:
                    if child not in seen:
                        seen.add(child)
                        waiting.append(child)
        return seen

    def items_below(self, roots: Iterable[int]) -> set[int]:
        return {self.nodes[index].item for index in self.below(roots)} - {NONE}

    def describe(self, index: int, depth: int = 2) -> str:
        """A node's name, or a short rendering of it if it has none."""
        node = self.nodes[index]
        if node.op is Op.LEAF:
            return self.items[node.item].name + (f".{node.state}" if node.state else "")
        if node.name:
            return node.name
        if not node.inputs:
            return "true" if node.op is Op.AND else "false"
        inputs = [self.describe(child, depth - 1) for child in node.inputs[:3]] if depth else []
        if len(inputs) < len(node.inputs):
            inputs.append("…")
        word = {Op.VOTE: f"{node.k} of ", Op.AND: "all", Op.OR: "any"}.get(node.op, node.op.value)
        return f"{word}({', '.join(inputs)})"
