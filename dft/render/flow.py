"""Lays out a tree within a width. A gate's inputs run on from row to row like text, in their written order."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field

from dft.render.canvas import Canvas, Shape, Text
from dft.render.cards import Card
from dft.render.faces import Face
from dft.render.panels import PageOf
from dft.render.picture import ALARM, FAINT, INK

_GAP = 8.0
_BETWEEN_ROWS = 9.0  # Or a row would seem to hang from the one above it.
_LEAST_ROOM = 250.0
_DROP = 6.0  # From a symbol to the line that joins its inputs.
_RISE = 7.0  # From there to their boxes.
_NUMBERED_RISE = 11.0
_INDENT = 8.0  # For the line that runs down beside several rows.


@dataclass
class Block:
    """A card with all that is opened under it."""

    face: Face
    width: float
    centre: float  # Of the card, from the block's left edge.
    below: float  # How far the block reaches under the card's box.
    rows: list[list[tuple[float, "Block"]]] = field(default_factory=list)  # Each input with its left edge.

    @property
    def height(self) -> float:
        return self.face.box_height + self.below

    def faces(self) -> Iterator[Face]:
        yield self.face
        for row in self.rows:
            for _, block in row:
                yield from block.faces()

    def paint(self, canvas: Canvas, left: float, top: float, box_height: float, page_of: PageOf) -> None:
        card = self.face.card
        x = left + self.centre
        page = page_of[card.drawn_as or card] if self.face.is_transfer else None
        self.face.paint(canvas, x, top, box_height, page)
        y = top + box_height + self.face.drop
        stem = [(x, y), (x, y + _DROP)]
        position = card.first_input
        lit = []
        for at, row in enumerate(self.rows):
            bus = y + _DROP
            y = bus + _rise(card)
            feed = [*stem, (left, stem[1][1]), (left, bus)] if at else stem
            tallest = max(block.face.box_height for _, block in row)
            for offset, block in row:
                own = left + offset + block.centre
                line = [*feed, (own, bus), (own, y)]
                if card.lit and block.face.card.lit:
                    lit.append(Shape(line, ALARM, pen=1.5))
                canvas.shapes.append(Shape(line[-2:], INK))
                if position is not None and block.face.card.symbol != "more":
                    canvas.texts.append(Text(own + 2, y - 2.3, str(position), FAINT))
                    position += 1
                block.paint(canvas, left + offset, y, tallest, page_of)
            ends = [feed[-1][0], *(left + offset + block.centre for offset, block in row)]
            canvas.shapes += [Shape(feed), Shape([(min(ends), bus), (max(ends), bus)])]
            y += _row_height(row) + _BETWEEN_ROWS
        canvas.shapes += lit


def laid_out(
    card: Card, opened: Container[Card], room: float, face_of: Callable[[Card, bool], Face]
) -> Block:
    is_open = card in opened and bool(card.inputs)
    face = face_of(card, not is_open and bool(card.inputs or card.drawn_as))
    if not is_open:
        return Block(face, face.width, face.width / 2, face.below)
    rows: list[list[tuple[float, Block]]] = [[]]
    inner = room - _INDENT
    closed = [laid_out(child, (), room, face_of).width + _GAP for child in card.inputs if child not in opened]
    if len(closed) == len(card.inputs) - 1 and room - sum(closed) >= _LEAST_ROOM:
        inner = room - sum(closed) - 1e-6  # The one subtree makes room for its neighbours, to keep one row.
    blocks = [laid_out(child, opened, inner, face_of) for child in card.inputs]
    start = 0.0 if sum(block.width + _GAP for block in blocks) - _GAP <= room else _INDENT
    left = start
    for block in blocks:
        if rows[-1] and left + block.width > room:
            rows.append([])
            left = start
        rows[-1].append((left, block))
        left += block.width + _GAP
    width = max(face.width, *(row[-1][0] + row[-1][1].width for row in rows))
    if len(rows) == 1 and left - _GAP < width:  # The gate's own box is the wider.
        rows = [[(offset + (width - left + _GAP) / 2, block) for offset, block in rows[0]]]
    ends = [offset + block.centre for offset, block in rows[0]]
    centre = min(max((ends[0] + ends[-1]) / 2, face.width / 2), width - face.width / 2)
    below = face.drop + sum(_DROP + _rise(card) + _row_height(row) for row in rows)
    below += _BETWEEN_ROWS * (len(rows) - 1)
    return Block(face, width, centre, below, rows)


def _rise(card: Card) -> float:
    return _RISE if card.first_input is None else _NUMBERED_RISE


def _row_height(row: list[tuple[float, Block]]) -> float:
    return max(block.face.box_height for _, block in row) + max(block.below for _, block in row)
