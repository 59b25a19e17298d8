"""Measures and breaks the text of pages. It goes by DejaVu Sans, the widest font that a viewer may choose."""

import re
from functools import cache, lru_cache
from pathlib import Path

from matplotlib import get_data_path
from matplotlib.ft2font import FT2Font

from dft.errors import display_width, printable

SIZE = 7.5  # Points. It is still 7 where a page is shrunk to a column of 168 mm.
LINE = 9.5
_MEASURED_AT = 100
# A line may end after a space or a name's punctuation, or inside a name in camel case.
_BREAK = re.compile(r"(?<=[ _])|(?<=[^\d][.,/-])(?=\S)|(?<=[a-z])(?=[A-Z][a-z])")


def width_of(text: str, bold: bool = False) -> float:
    return SIZE * sum(_advance(letter, bold) for letter in text)


def widest(lines: tuple[str, ...] | list[str], bold: bool = False) -> float:
    return max((width_of(line, bold) for line in lines), default=0.0)


@lru_cache(maxsize=4096)
def broken(text: str, width: float, bold: bool = False) -> tuple[str, ...]:
    """All of the text, in lines of at most that width."""
    lines = []
    line = ""
    used = 0.0
    for word in re.findall(r"\S+ ?", printable(text)):
        for piece in _pieces(word, width, bold):
            if line and used + width_of(piece.rstrip(), bold) > width:
                lines.append(line.rstrip())
                line = ""
                used = 0.0
            line += piece
            used += width_of(piece, bold)
    return (*lines, line.rstrip()) if line else tuple(lines)


def clipped(text: str, width: float, most: int, bold: bool = False) -> tuple[tuple[str, ...], bool]:
    """At most so many lines, and whether some text is then missing."""
    lines = broken(text, width, bold)
    if len(lines) <= most:
        return lines, False
    last = " ".join(lines[most - 1 : most + 1])
    while last and width_of(last + "…", bold) > width:
        last = last[:-1]
    return (*lines[: most - 1], last + "…"), True


def _pieces(word: str, width: float, bold: bool) -> list[str]:
    if width_of(word.rstrip(), bold) <= width:
        return [word]
    pieces: list[str] = []
    for piece in _BREAK.split(word):
        pieces += [piece] if width_of(piece.rstrip(), bold) <= width else list(piece)
    return pieces


@cache
def _advance(letter: str, bold: bool) -> float:
    """As a share of the font's size."""
    font = _font(bold)
    if not font.get_char_index(ord(letter)):
        return min(1, display_width(letter))
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / _MEASURED_AT


@cache
def _font(bold: bool) -> FT2Font:
    font = FT2Font(str(Path(get_data_path(), "fonts/ttf", f"DejaVuSans{'-Bold' if bold else ''}.ttf")))
    font.set_size(_MEASURED_AT, 72)
    return font
