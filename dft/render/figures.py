"""Decides what a picture of the tree shows: which gates are opened, and what each figure says."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import assert_never

from dft.compiler.explore.naming import short_list
from dft.formats.words import law_text, number_text
from dft.model.behaviour import Behaviour, Event, Fixed, Law, Mode, Role, UserChain, plain_rate, role_of
from dft.model.model import Model
from dft.model.relevance import influence, looks_at
from dft.model.system import Link, Node, Op, Renewal, Trigger
from dft.model.terms import value_of
from dft.notes import Code, Note
from dft.render.gate_names import given_names

_COMFORTABLE = 300  # Figures in a picture.
_MOST = 3_000  # The same with a depth given.
_DEEPEST = 60
_MOST_INPUTS = 150
_LONG_ARRAY = 6
_LAST_INDEX = re.compile(r"\[-?\d+\](?=[^\[()]*$)")


@dataclass(eq=False)
class Figure:
    node: int
    symbol: str  # A gate's operation; event, mode, chain, house, transfer, more; or "" for an alias.
    name: str = ""
    label: str = ""
    mark: str = ""  # Written inside the symbol.
    caption: list[str] = field(default_factory=list)
    children: list[Figure] = field(default_factory=list)
    repeated: bool = False  # An event that stands elsewhere too, or a gate that a transfer points to.
    stands_for: tuple[int, ...] = ()  # The nodes that are left out in its place.
    value: float | None = None
    lit: bool = False
    is_top: bool = False

    def walk(self) -> Iterator[Figure]:
        yield self
        for child in self.children:
            yield from child.walk()


def watched_by(model: Model, tie: Link | Trigger | Renewal) -> tuple[int, bool]:
    """The node that a tie's arrow starts at, and whether the tie acts while that node is false."""
    node = model.system.nodes[tie.condition]
    return (node.inputs[0], True) if node.op is Op.NOT and not node.name else (tie.condition, False)


def lapse_text(law: Law | None) -> str:
    """A bare number is a fixed time."""
    return number_text(law.duration, 6) if isinstance(law, Fixed) else law_text(law, 4, True)


def is_drawn(model: Model, targets: Sequence[int]) -> bool:
    """A delay's own ties are how it is built, and nothing that its author wrote."""
    return not any(role_of(model.system.items[item].behaviour) is Role.DELAY for item in targets[:1])


def choose_figures(
    model: Model, tops: Mapping[str, int], depth: int | None
) -> tuple[list[Figure], list[Note]]:
    """One tree for each top, then one for each other thing that acts on them; and notes on what is left out."""
    if depth is not None:
        chooser = _Chooser(model, tops, min(depth, _DEEPEST), _MOST)
        note = Note(Code.LEFT_OUT, f"cut off at the limit of {_MOST:,} figures", "--pages draws it whole")
        return chooser.trees, [note] if chooser.ran_out else []
    for levels in (_DEEPEST, *range(12, 0, -1)):
        chooser = _Chooser(model, tops, levels, _COMFORTABLE if levels > 1 else _MOST)
        if not chooser.ran_out:
            break
    note = Note(
        Code.LEFT_OUT,
        f"only the top {levels} levels are shown",
        "draw it whole with --pages, open a transfer with --top GATE, or set --depth",
    )
    return chooser.trees, [note] if chooser.is_cut else []


class _Chooser:
    def __init__(self, model: Model, tops: Mapping[str, int], depth: int, budget: int) -> None:
        self.model = model
        self.system = model.system
        self.piece_kinds = _piece_kinds(model)
        self.depth = depth
        self.budget = budget
        self.opened: dict[int, Figure] = {}
        self.shown: set[int] = set()
        self.ran_out = self.is_cut = False
        self.trees: list[Figure] = []
        self._grow(list(dict.fromkeys(tops.values())))
        for tree in self.trees:
            tree.is_top = True
        while not self.is_cut and (others := self._outside_influences(set(tops.values()))):
            self._grow(others)
        figures = [figure for tree in self.trees for figure in tree.walk()]
        uses = Counter(self.system.nodes[figure.node].item for figure in figures if not figure.stands_for)
        for figure in figures:
            if figure.symbol in ("event", "mode", "chain"):
                figure.repeated = uses[self.system.nodes[figure.node].item] > 1
            elif figure.symbol == "transfer" and figure.node in self.opened:
                self.opened[figure.node].repeated = True

    @cached_property
    def _given_names(self) -> dict[int, str]:
        return given_names(self.system)

    def _outside_influences(self, tops: set[int]) -> list[int]:
        """Conditions of ties, rival spare gates and crew mates that are in no tree yet; the highest first."""
        system = self.system
        nodes, items = influence(system, tops)
        wanted = {gate for gate in nodes if system.nodes[gate].op is Op.SPARE}
        for tie, targets in system.ties:
            if not items.isdisjoint(targets) and is_drawn(self.model, targets):
                if isinstance(tie, Renewal) and system.is_unconditional(tie):
                    continue
                watched, mates = looks_at(tie)
                wanted.update(
                    [watched_by(self.model, tie)[0]] if isinstance(tie, Link | Trigger | Renewal) else watched
                )
                drawn = {system.nodes[node].item for node in self.shown}
                wanted.update(system.leaves[mate][0] for mate in mates if mate not in drawn)
        wanted -= self.shown
        return sorted(wanted - system.below(child for node in wanted for child in system.nodes[node].inputs))

    def _grow(self, roots: list[int]) -> None:
        """Breadth first, so that a shared gate is opened where it stands highest."""
        trees = [self._figure(root, 0) for root in roots]
        self.trees += trees
        waiting = deque((tree, 0) for tree in trees)
        while waiting:
            figure, level = waiting.popleft()
            if figure.symbol not in ("transfer", "more"):
                figure.children = list(self._inputs(self.system.nodes[figure.node], level + 1))
                waiting.extend((child, level + 1) for child in figure.children)

    def _inputs(self, node: Node, level: int) -> Iterator[Figure]:
        def array(child: int) -> object:
            """`Line[1].Pump` goes with `Line[2].Pump`, but not with `Line[1].Valve`."""
            if self.system.nodes[child].op is not Op.LEAF:
                return child
            return _LAST_INDEX.sub("[]", self.system.describe(child, 0))

        shown = 0
        for _, run in groupby(node.inputs, key=array):
            members = list(run)
            if shown >= _MOST_INPUTS:
                break
            shown += len(members)
            if len(members) > _LONG_ARRAY:
                yield from (self._figure(member, level) for member in members[:2])
                yield self._left_out(
                    members[2:-1], short_list([self.system.describe(m) for m in members[2:-1]])
                )
                members = members[-1:]
            yield from (self._figure(member, level) for member in members)
        if rest := node.inputs[shown:]:
            self.is_cut = True
            yield self._left_out(list(rest), f"{len(rest):,} more")

    def _left_out(self, nodes: list[int], name: str) -> Figure:
        self.shown.update(nodes)
        return Figure(nodes[0], "more", name, mark="⋯", stands_for=tuple(nodes))

    def _figure(self, index: int, level: int) -> Figure:
        node = self.system.nodes[index]
        self.shown.add(index)
        self.budget -= 1
        if node.op is Op.LEAF:
            name, behaviour, module = self.system.items[node.item]
            symbol, caption = symbol_and_caption(behaviour, module >= 0, self.model.unit)
            label = self.model.label(name)
            if kind := self.piece_kinds.get(node.item):
                label = f"{label} ({kind})" if label else kind
            return Figure(index, symbol, self.system.describe(index), label, caption=caption)
        label = self.model.label(node.name)
        if not node.inputs:
            return Figure(
                index,
                "house",
                node.name,
                label,
                caption=[str(node.op is Op.AND or node.op is Op.VOTE).lower()],
            )
        self.ran_out |= self.budget < 0
        if index in self.opened or self.ran_out or (level >= self.depth and (node.name or level >= _DEEPEST)):
            self.is_cut |= index not in self.opened
            return Figure(index, "transfer", node.name or self._given_names[index], label)
        figure = Figure(
            index, "" if node.op is Op.OR and len(node.inputs) == 1 else node.op.value, node.name, label
        )
        if node.op in (Op.VOTE, Op.SPARE):
            figure.mark = f"{node.k}/{len(node.inputs)}" if node.op is Op.VOTE else f"need {node.k}"
        elif node.strict:
            figure.mark = "<"
        if node.name or node.op is Op.SPARE:
            self.opened[index] = figure
        return figure


def _piece_kinds(model: Model) -> dict[int, str]:
    """For the pieces whose names do not tell: an event's own one is called like the gate above it."""
    if model.unsplit is None:
        return {}
    system = model.system
    gates = {node.name for node in system.nodes}
    groups = {model.origins[group.name] for group in model.unsplit.groups}
    kinds = {}
    for index, item in enumerate(system.items):
        if item.name in gates:
            kinds[index] = "own sub-event"
        elif index >= len(model.unsplit.system.items) and model.origins[item.name] in groups:
            kinds[index] = "common cause"
    return kinds


def symbol_and_caption(behaviour: Behaviour, is_spare: bool, unit: str | None) -> tuple[str, list[str]]:
    match behaviour:
        case Event(role=Role.DELAY):
            return "event", [f"has lasted {lapse_text(behaviour.stages[0].fail)} {unit or ''}".strip()]
        case Event():
            return "event", _event_caption(behaviour, is_spare, unit)
        case Mode(off=off, on=on):
            return "mode", [f"off {law_text(off, 4, True)}", f"on {law_text(on, 4, True)}"]
        case UserChain():
            return "chain", [f"{len(behaviour.states)} states"]
        case _:
            assert_never(behaviour)


def _event_caption(behaviour: Event, is_spare: bool, unit: str | None) -> list[str]:
    stage = behaviour.stages[0]
    lines = []
    for symbol, word, law in (
        ("λ", "fail", stage.fail),
        ("hidden λ", "hidden", behaviour.hidden),
        ("μ", "repair", stage.repair),
    ):
        if law:
            rate = f"{symbol} = {law_text(law, 4)}{f'/{unit}' if unit else ''}"
            lines.append(rate if plain_rate(law) else f"{word} {law_text(law, 4)}")
    if behaviour.probability:
        lines.append(f"p = {_share_text(value_of(behaviour.probability))}")
    if behaviour.age:
        lines.append(f"age {number_text(behaviour.age, 6)} {unit or ''}".strip())
    if behaviour.worn:
        lines.append(f"worn after phase {behaviour.worn}")
    if is_spare:
        lines.append(f"dormancy {behaviour.dormancy:.4g}")
    if stage.coverage != 1:
        lines.append(f"coverage {_share_text(value_of(stage.coverage))}")
    if behaviour.restorations is not None:
        lines.append(f"restorations {behaviour.restorations}")
    if len(set(behaviour.stages[:-1])) > 1 or behaviour.endless_ageing is not None:
        lines.append("ages")
    return lines


def _share_text(share: Fraction) -> str:
    """Nearly certain is not certain."""
    text = f"{float(share):.4g}"
    return f"1 - {float(1 - share):.4g}" if text == "1" and share < 1 else text
