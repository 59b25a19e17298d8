"""Decides what pages say of each gate and event. A gate has one card, however often it is used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from dft.analysis.results import Highlight
from dft.compiler.explore.naming import short_list
from dft.model.system import DYNAMIC, NEGATING, NONE, Op
from dft.render.bonds import Bond, bonds_of
from dft.render.equal_copies import copies_around, kinds_of_copies
from dft.render.figures import symbol_and_caption
from dft.render.panels import Remark
from dft.render.written import Written

_REPEATED = Remark("▼", "marks an event that stands in more than one place")
_LONGEST_MARK = 3
_MOST_LISTED = 8


@dataclass(eq=False)
class Card:
    name: str
    symbol: str  # As a figure's.
    label: str = ""
    rule: str = ""  # What the symbol has no room to say.
    mark: str = ""
    caption: list[str] = field(default_factory=list)
    value: str = ""
    lit: bool = False
    is_top: bool = False
    is_named: bool = True
    repeated: bool = False
    inputs: list[Card] = field(default_factory=list)
    first_input: int | None = None  # The number of the first, if their order matters.
    stands_alone: bool = False  # It heads a tree of its own, and is a transfer wherever it is an input.
    drawn_as: Card | None = None  # It is only a transfer, to this one.
    stands_for: list[str] = field(default_factory=list)  # The copies that are equal to …
    copy: str = ""  # … this one.
    heading: str = ""  # Why it is drawn, if it is under no top.
    tags: list[Remark] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)


class Deck:
    """The cards of some trees and of all that acts on them."""

    def __init__(self, written: Written, values: Mapping[int, float], highlight: Highlight | None) -> None:
        self.written = written
        self.values = values
        self.lit = highlight.true if highlight else frozenset()
        self.lit_remarks = [_highlight_remark(highlight)] if highlight else []
        self.cards: dict[int, Card] = {}
        self.roots: list[Card] = []
        self._bonds_at = _bonds_by_node(written)
        self._kinds = kinds_of_copies(written, self._bonds_at, self._result)
        self._drawn: dict[tuple[int, str], tuple[str, Card]] = {}  # By a copy's kind and a gate's name in it.
        self._bonds: dict[Bond, None] = {}  # Those that act on something that is drawn.
        self._unfollowed: list[Bond] = []
        self._root_nodes: list[int] = []

    def add(self, root: int, heading: str = "") -> Card:
        waiting = [root]
        opened = []
        while waiting:
            node = waiting.pop()
            if node not in self.cards:
                card = self.cards[node] = self._card(node)
                if not self._refer_to_equal_copy(node, card):
                    self._note_bonds(node)
                    opened.append(node)
                    waiting += reversed(self.written.nodes[node].inputs)
        for node in opened:
            self.cards[node].inputs = [self.cards[child] for child in self.written.nodes[node].inputs]
        card = self.cards[root]
        card.stands_alone = True
        card.heading = heading
        self.roots.append(card)
        self._root_nodes.append(root)
        return card

    def finish(self) -> None:
        """Add the conditions of ties, rival spare gates and crew mates that are in no tree yet; then the tags."""
        self._follow_bonds()
        written = self.written
        covered = written.system.below(self._root_nodes)
        for node in reversed(written.scope):
            if written.nodes[node].op is Op.SPARE and node not in covered and node not in self.cards:
                self.add(node, "A spare gate that acts on these trees")
        self._follow_bonds()
        covered = written.system.below(self._root_nodes)
        items = {written.nodes[node].item for node in covered}
        for node in written.scope:
            item = written.nodes[node].item
            if (
                item != NONE
                and item not in items
                and any(b in self._bonds for b in self._bonds_at.get(node, ()))
            ):
                items.add(item)
                self.add(node, "Under no top, but coupled to these trees")
        self._follow_bonds()
        self._add_tags()

    def _follow_bonds(self) -> None:
        while self._unfollowed:
            bonds, self._unfollowed = self._unfollowed, []
            watched = {node for bond in bonds for node in (*bond.members, bond.source) if node is not None}
            for node in sorted(watched, reverse=True):  # The highest first, since it may hold the others.
                if node not in self.cards:
                    self.add(node, "Under no top, but coupled to these trees")

    def _note_bonds(self, node: int) -> None:
        for bond in self._bonds_at.get(node, ()):
            if bond not in self._bonds and (bond.source != node or self._acts_on(bond, node)):
                self._bonds[bond] = None
                self._unfollowed.append(bond)

    def _acts_on(self, bond: Bond, node: int) -> bool:
        return self.written.nodes[node].item in bond.items

    def _result(self, node: int) -> Hashable:
        return self._value(node), node in self.lit

    def _value(self, node: int) -> str:
        return f"{self.values[node]:.4g}" if node in self.values else ""

    def _card(self, index: int) -> Card:
        written = self.written
        node = written.nodes[index]
        label = written.model.label(written.own_name(index))
        card = Card(
            written.name(index), node.op.value, label, value=self._value(index), lit=index in self.lit
        )
        if card.lit:
            card.remarks += self.lit_remarks
        if node.op is Op.LEAF:
            _, behaviour, module = written.items[node.item]
            card.symbol, card.caption = symbol_and_caption(behaviour, module != NONE, written.model.unit)
            if written.own_name(index) in written.model.unquantified:
                card.caption = ["no number given"]
            elif not card.caption:
                card.caption = ["never by itself"]
            if written.is_repeated(index):
                card.repeated = True
                card.remarks.append(_REPEATED)
            return card
        card.is_named = bool(node.name)
        if not node.inputs:
            card.symbol = "house"
            card.caption = ["false" if node.op is Op.OR else "true"]
            card.name = node.name or "constant"
            return card
        card.stands_alone = written.is_repeated(index) and not written.is_negated_event(index)
        if node.op in DYNAMIC:
            card.first_input = 1
        if node.op is Op.OR and len(node.inputs) == 1:
            card.symbol = ""
        elif node.op is Op.SPARE:
            card.mark = f"need {node.k}"
        elif node.op is Op.VOTE:
            card.mark = f"{node.k}/{len(node.inputs)}"
            if len(card.mark) > _LONGEST_MARK:
                card.mark = "≥"
                card.rule = f"at least {node.k:,} of {len(node.inputs):,}"
        elif node.op in NEGATING:
            card.rule = node.op.value
        elif node.op in DYNAMIC:
            card.rule = f"{'strict ' if node.strict else ''}priority {'and' if node.op is Op.PAND else 'or'}"
        return card

    def _refer_to_equal_copy(self, node: int, card: Card) -> bool:
        name = self.written.nodes[node].name
        if not self.written.nodes[node].inputs:
            return False
        keys = {copy: (self._kinds[copy], name[len(copy) :]) for copy in copies_around(name)}
        for copy, key in keys.items():
            if key in self._drawn:
                original, drawn = self._drawn[key]
                if drawn.copy in ("", original):  # A drawing is read with one name in place of one other.
                    drawn.copy = original
                    drawn.stands_for.append(copy)
                    drawn.stands_alone = True
                    card.drawn_as = drawn
                    card.caption = [f"equal to {drawn.name}"]
                    return True
        for copy, key in keys.items():
            self._drawn.setdefault(key, (copy, card))
        return False

    def _add_tags(self) -> None:
        of_item: dict[int, list[Card]] = {}
        for node, card in self.cards.items():
            of_item.setdefault(self.written.nodes[node].item, []).append(card)
        counts = Counter[str]()
        for bond in self._bonds:
            counts[bond.letters] += 1
            code = f"{bond.letters}{counts[bond.letters]}"
            words = self._words(bond)
            if bond.members:
                members = [self.cards[node] for node in bond.members]
                remark = Remark(code, words, bond.letters)
                for place, card in enumerate(members, 1):
                    card.tags.append(Remark(f"{code}.{place}", "", "S") if bond.letters == "S" else remark)
                    card.remarks.append(remark)
                continue
            targets = [card for item in bond.items for card in of_item.get(item, ())]
            source = None if bond.source is None else self.cards[bond.source]
            remark = Remark(code, words, bond.letters, [source] if source else [], "condition")
            for card in targets:
                card.tags.append(remark)
            if source:
                source.tags.append(Remark(f"{code} →", words, bond.letters, targets, "acts"))

    def _words(self, bond: Bond) -> str:
        written = self.written
        words = f"{bond.name}: {bond.words}" if bond.name else bond.words
        if bond.source is not None:
            opening = "while" if bond.letters == "L" else "when"
            words += f" {opening} {written.name(bond.source)} is {'false' if bond.negated else 'true'}"
        names = list(map(written.name, bond.members)) or [written.items[item].name for item in bond.items]
        if len(names) > _MOST_LISTED:
            return f"{words}; for {len(names):,} {'conditions' if bond.members else 'events'}"
        return f"{words}; for {short_list(names)}"


def _bonds_by_node(written: Written) -> Mapping[int, Sequence[Bond]]:
    leaves: dict[int, list[int]] = {}
    for node in written.scope:
        leaves.setdefault(written.nodes[node].item, []).append(node)
    found: dict[int, list[Bond]] = {}
    for bond in bonds_of(written):
        nodes = [*bond.members, *(node for item in bond.items for node in leaves.get(item, ()))]
        if bond.source is not None:
            nodes.append(bond.source)
        for node in dict.fromkeys(nodes):
            found.setdefault(node, []).append(bond)
    return found


def _highlight_remark(highlight: Highlight) -> Remark:
    verdict = "" if highlight.is_cut_set else f", which is not a cut set of {highlight.top}"
    return Remark("red", f"highlighted: {{{', '.join(highlight.events)}}}{verdict}", "lit")
