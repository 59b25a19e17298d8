"""Aligns runs of like statements."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from dft.layout.spelling import width_of
from dft.layout.wrapping import COMMENT_GAP, WIDTH

_MOST_PADDING = 20  # Over a wider gap the eye loses the line.


class Column(IntEnum):
    """From left to right."""

    ARROW = 0
    LABEL = 1
    ATTRIBUTES = 2
    FOR = 3
    VALUE = 4  # From =, ~ or when.
    COMMENT = 5


Place = tuple[Column, int]  # The number tells one attribute from the next.


@dataclass(slots=True)
class Row:
    """One line of the result. Its cells are still to be put behind its text."""

    text: str
    kind: str = ""  # Neighbours of one kind are aligned.
    cells: dict[Place, str] = field(default_factory=dict)  # Each with the least space before it.
    attributes: tuple[str, ...] = ()  # Their names.

    def add_comment(self, comment: str) -> None:
        self.cells[Column.COMMENT, 0] = COMMENT_GAP + comment


def aligned(rows: list[Row]) -> list[str]:
    for _, run in groupby(rows, key=lambda row: row.kind or id(row)):
        columns: dict[Place, list[list[Row]]] = {}
        above = None
        for row in run:
            for place in row.cells:
                stretches = columns.setdefault(place, [])
                if not stretches or not _continues(above, row, place):
                    stretches.append([])
                stretches[-1].append(row)
            above = row
        for place in sorted(columns):
            for stretch in columns[place]:
                _align(stretch, place)
    return [row.text for row in rows]


def _continues(above: Row | None, row: Row, place: Place) -> bool:
    """Labels line up only with their neighbours, and attributes only where the rows have the same ones."""
    column, number = place
    if above is None:
        return False
    if column is Column.LABEL:
        return place in above.cells
    return number == 0 or above.attributes == row.attributes


def _align(rows: list[Row], place: Place) -> None:
    for group in _groups(rows):
        widest = max(width_of(row.text) for row in group)
        for row in group:
            row.text += " " * (widest - width_of(row.text)) + row.cells.pop(place)


class _Extent(NamedTuple):
    """The widths of some rows: of their text so far, and of the code that is to follow."""

    narrowest: int
    widest: int
    rest: int

    def joined(self, other: "_Extent") -> "_Extent":
        return _Extent(
            min(self.narrowest, other.narrowest), max(self.widest, other.widest), max(self.rest, other.rest)
        )

    def can_join(self, other: "_Extent") -> bool:
        both = self.joined(other)
        return both.widest - both.narrowest <= _MOST_PADDING and both.widest + both.rest <= WIDTH


def _extent_of(row: Row) -> _Extent:
    code = "".join([cell for (column, _), cell in row.cells.items() if column is not Column.COMMENT])
    width = width_of(row.text)
    return _Extent(width, width, width_of(code))


def _groups(rows: list[Row]) -> Iterator[list[Row]]:
    """Neighbours that can be aligned. A single row that cannot join them does not part them."""
    extents = [_extent_of(row) for row in rows]
    group = [rows[0]]
    extent = extents[0]
    for position in range(1, len(rows)):
        if extent.can_join(extents[position]):
            group.append(rows[position])
            extent = extent.joined(extents[position])
        elif position + 1 < len(rows) and extent.can_join(extents[position + 1]):
            yield [rows[position]]
        else:
            yield group
            group = [rows[position]]
            extent = extents[position]
    yield group
