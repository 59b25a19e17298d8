"""What sections are made of. Each kind has a macro of its name in `templates/blocks.html`, which escapes all text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from dft.render.picture import inline_svg


class Cell(NamedTuple):
    text: str
    below: str = ""  # In small type.
    number: float | None = None  # It sorts by this.
    look: str = ""  # A CSS class.
    bar: float | None = None  # A share, drawn beside the text.


class Grid(NamedTuple):
    caption: str
    header: Sequence[str]  # What follows a line break is in small type.
    rows: Sequence[Sequence[Cell]]

    def is_numeric(self, column: int) -> bool:
        return any(row[column].number is not None for row in self.rows)


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    look: str = ""


class Bullets(NamedTuple):
    items: Sequence[str]


class Terms(NamedTuple):
    pairs: Sequence[tuple[str, str]]


class Verbatim(NamedTuple):
    lines: Sequence[str]
    look: str = ""


class Drawing(NamedTuple):
    svg: Markup
    look: str = ""


class Links(NamedTuple):
    targets: Sequence[tuple[str, str]]  # Anchors, with their text.
    look: str = ""


Block = Grid | Heading | Paragraph | Bullets | Terms | Verbatim | Drawing | Links


def grid(caption: str, header: Sequence[str], rows: Sequence[Sequence[Cell | str]]) -> Grid:
    """Columns with nothing in them are dropped."""
    cells = [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    kept = [at for at in range(len(header)) if any(row[at].text or row[at].below for row in cells)]
    return Grid(caption, [header[at] for at in kept], [[row[at] for at in kept] for row in cells])


def embedded(svg: bytes, prefix: str) -> Markup:
    """Pictures in one page must not share identifiers, nor restyle each other."""
    text = re.sub(
        r"<metadata>.*?</metadata>|<!--.*?-->|<style.*?</style>", "", inline_svg(svg), flags=re.DOTALL
    )
    return Markup(
        re.sub(r"<[^<>]*>", lambda tag: re.sub(r'( id="|url\(#|href="#)', rf"\1{prefix}-", tag[0]), text)
    )
