"""Splits fault trees at gates into panels that each fit on a page."""

from bisect import bisect_left
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

from dft.compiler.explore.naming import short_list
from dft.render.canvas import Canvas, Shape, Text
from dft.render.cards import Card
from dft.render.faces import Face
from dft.render.flow import Block, laid_out
from dft.render.lettering import LINE, clipped, widest
from dft.render.panels import HEIGHT, ROOM, PageOf, Remark, key_room, page_words, paint_page_words, row_width
from dft.render.picture import INK

_MOST_CARDS = 130  # No page holds more, so no larger tree is tried.
_HEADING_WIDTH = 230.0
_HEADING_LINES = 5
_CALLERS_WIDTH = 118.0
_CALLERS_HEIGHT = 13.0


class TreePanel:
    def __init__(self, block: Block, callers: list[Hashable]) -> None:
        """`callers` will hold the panels that have a transfer to this one."""
        card = block.face.card
        self.block = block
        self.callers = callers
        self.title = card.name
        faces = list(block.faces())
        self.remarks = [remark for face in faces for remark in face.remarks]
        self.holds: list[Hashable] = [f.card for f in faces if not f.is_transfer or f.card.drawn_as]
        self.leads_to = [face.card.drawn_as or face.card for face in faces if face.is_transfer]
        self.has_transfers = bool(self.leads_to)
        heading = _heading(card)
        self.heading, is_cut = clipped(heading, max(_HEADING_WIDTH, block.width), _HEADING_LINES)
        if is_cut:
            self.remarks.append(Remark("…", heading))
        self.width = max(block.width, widest(self.heading), _CALLERS_WIDTH)
        self.height = block.height + LINE * len(self.heading) + _CALLERS_HEIGHT

    @property
    def fits(self) -> bool:
        return self.width <= ROOM and self.height + key_room(self.remarks) <= HEIGHT

    def paint(self, canvas: Canvas, left: float, top: float, page_of: PageOf) -> None:
        for row, line in enumerate(self.heading):
            canvas.texts.append(Text(left + self.width / 2, top + LINE * row + 7, line, anchor="middle"))
        start = left + (self.width - self.block.width) / 2
        top += self.height - self.block.height
        if self.callers:
            pages = sorted({page_of[caller] for caller in self.callers})
            _paint_callers(canvas, pages, start + self.block.centre, top, left, left + self.width)
        self.block.paint(canvas, start, top, self.block.face.box_height, page_of)


def tree_panels(roots: Sequence[Card]) -> list[TreePanel]:
    """Each panel is followed by those that it leads to."""
    splitter = _Splitter()
    panels: list[TreePanel] = []
    done: set[Card] = set()
    waiting = list(reversed(roots))
    while waiting:
        card = waiting.pop()
        if card not in done:
            done.add(card)
            own = splitter.panels(card)
            for panel in own:
                done.add(panel.block.face.card)
                panels.append(panel)
                for target in panel.leads_to:
                    splitter.callers.setdefault(target, []).append(panel)
            waiting += reversed([target for panel in own for target in panel.leads_to])
    return panels


class _Splitter:
    def __init__(self) -> None:
        self.face_of = cache(Face)
        self.callers: dict[Card, list[Hashable]] = {}

    def panels(self, card: Card) -> list[TreePanel]:
        if len(card.inputs) <= 1 or self._fits(card, {card}):
            return [self._panel(card, self._opened(card))]
        panels = [self._panel(run, {run}) for run in self._runs(card)]
        panels[0].holds.append(card)
        panels[0].callers = self.callers.setdefault(card, [])
        return panels

    def _opened(self, root: Card) -> set[Card]:
        """A subtree is opened whole if it can be. One that fits on a page of its own is not torn apart."""
        opened = {root}
        waiting = deque(root.inputs)
        while waiting:
            card = waiting.popleft()
            if not card.inputs or card.stands_alone or card in opened:
                continue
            whole = _gates_under(card)
            if whole and self._fits(root, opened | whole):
                opened |= whole
            elif not (whole and self._fits(card, whole)) and self._fits(root, opened | {card}):
                opened.add(card)
                waiting += card.inputs
        return opened

    def _runs(self, card: Card) -> list[Card]:
        """A gate with too many inputs for a page is drawn again on each, with the next run of them."""
        total = len(card.inputs)
        runs = []
        start = 0
        while start < total:
            ends = range(start + 2, min(total, start + _MOST_CARDS) + 1)

            def overflows(end: int, start: int = start) -> bool:
                run = _run(card, start, end)
                return not self._fits(run, {run})

            end = start + 1 + bisect_left(ends, True, key=overflows)
            runs.append(_run(card, start, end))
            start = end
        for run, following in pairwise(runs):
            run.inputs[-1].drawn_as = following
        return runs

    def _fits(self, root: Card, opened: set[Card]) -> bool:
        return sum(len(card.inputs) for card in opened) <= _MOST_CARDS and self._panel(root, opened).fits

    def _panel(self, root: Card, opened: set[Card]) -> TreePanel:
        return TreePanel(laid_out(root, opened, ROOM, self.face_of), self.callers.setdefault(root, []))


def _gates_under(root: Card) -> set[Card]:
    """All that could be opened with it; or none, if they are too many for any page."""
    gates = [root]
    cards = 0
    for gate in gates:
        cards += len(gate.inputs)
        if cards > _MOST_CARDS or len(gates) > _MOST_CARDS:
            return set()
        gates += [card for card in gate.inputs if card.inputs and not card.stands_alone]
    return set(gates)


def _run(card: Card, start: int, end: int) -> Card:
    total = len(card.inputs)
    inputs = card.inputs[start:end]
    if end < total:
        rest = Card(f"inputs {end + 1:,} to {total:,}", "more", is_named=False, drawn_as=card)
        rest.lit = card.lit and any(later.lit for later in card.inputs[end:])
        inputs.append(rest)
    rule = f"inputs {start + 1:,} to {end:,} of {total:,}"
    return replace(
        card,
        inputs=inputs,
        rule=f"{card.rule}; {rule}" if card.rule else rule,
        first_input=None if card.first_input is None else start + 1,
    )


def _heading(card: Card) -> str:
    sentences = [f"{card.heading}."] if card.heading else []
    if card.stands_for:
        copies = "copies" if len(card.stands_for) > 1 else "copy"
        sentences.append(
            f"Also stands for the equal {copies} {short_list(card.stands_for)}: read the copy's name "
            f"for {card.copy}, here, in the tags and behind the transfers. Other names mean the very same event or gate."
        )
    return " ".join(sentences)


def _paint_callers(
    canvas: Canvas, pages: list[int], x: float, bottom: float, left: float, right: float
) -> None:
    """The triangle of a tree that transfers lead to, and the pages that they are on."""
    words = page_words("from", pages, right - left - 12)
    width = 12 + row_width(words)
    x = min(max(x - width / 2, left), right - width)
    y = bottom - 4
    canvas.shapes.append(Shape([(x + 4.5, y - 7), (x + 9, y), (x, y)], INK, "#ffffff"))
    paint_page_words(canvas, x + 12, y, words)
