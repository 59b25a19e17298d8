"""Finds installed fonts for the characters that the usual font lacks, such as Chinese and Japanese."""

import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from dft.errors import listing
from dft.notes import Code, Note

FIXED_IN = ("png", "pdf")  # An SVG holds text, for which its viewer finds fonts.
# Western letters, Greek, Russian and the signs that we draw. They need no search, which is slow to start.
_EVERYDAY = re.compile("[\x00-\u017f\u0391-\u03c9\u0400-\u045f\u2010-\u2027\u2190-\u22ff]")


class Choice(NamedTuple):
    families: tuple[str, ...]  # To fall back on, in order.
    missing: str  # The characters that no font has.


def choose(text: str) -> Choice:
    wanted = set(_EVERYDAY.sub("", text))
    if not wanted:
        return Choice((), "")
    files = _files()
    has = {family: _among(wanted, file) for family, file in files.items()}
    families: list[str] = []
    while True:
        # The fewest fonts give the most even look, and Matplotlib's usual one comes first.
        useful = [family for family in sorted(has) if has[family] & wanted]
        if not useful:
            return Choice(tuple(families), "".join(sorted(wanted)))
        best = max(
            useful, key=lambda family: (family == "DejaVu Sans", len(has[family] & wanted), "Sans" in family)
        )
        families.append(best)
        wanted -= has[best]


def notes(missing: str, with_text: str = "svg") -> tuple[Note, ...]:
    if not missing:
        return ()
    message = f"no font on this machine has {listing(missing, 6)}, so the picture shows boxes"
    return (
        Note(
            Code.FONT, message, f"install a font that does, such as a Noto font, or save it as .{with_text}"
        ),
    )


@cache
def _files() -> dict[str, str]:
    """For each family, the file of its plainest face."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # Matplotlib lists the fonts once and keeps the list on disk, so it misses any installed since.
    for file in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # Damaged, or made of bitmaps.
            fontManager.addfont(file)
    files: dict[str, str] = {}
    for font in sorted(
        fontManager.ttflist, key=lambda font: (font.style != "normal", font.weight != 400, font.fname)
    ):
        if (
            not font.name.replace(" ", "").lstrip(".").startswith("LastResort")
        ):  # It has a box for everything.
            files.setdefault(font.name, font.fname)
    return files


def _among(characters: set[str], file: str) -> set[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):  # Removed since it was listed.
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}
