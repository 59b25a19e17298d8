"""A Graphviz drawing, and how to get it out as a file."""

import html
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from dft.display import Displayable
from dft.errors import UsageError, display_width, printable
from dft.files import PathLike, write_file
from dft.notes import Note

FORMATS = ("svg", "png", "pdf", "dot")
FONT = "Helvetica"
INK = "#1b1f24"
FAINT = "#57606a"
ACCENT = "#1f5fa8"
ALARM = "#b3261e"
ALARM_FILL = "#fbdedb"
_PNG_DPI = 160
_PNG_SIDE = 16_000
_PNG_PIXELS = 60_000_000
_LONGEST_TEXT = 400


@dataclass(frozen=True)
class Picture(Displayable):
    dot: str  # Any Graphviz draws it: it names its own layout engine.
    notes: tuple[Note, ...] = ()
    _inputs: tuple[Path, ...] = ()

    def render(self, format: str = "svg") -> bytes:
        if format not in FORMATS:
            raise UsageError(f"a picture cannot be '{format}'", f"choose from {', '.join(FORMATS)}")
        if format == "dot":
            return self.dot.encode()
        from dft.render.engine import draw

        drawn = draw(self.dot, "svg" if format == "png" else format, FONT)
        if format == "png":
            width, height = (
                max(1, int(side)) / 72 for side in re.findall(rb'(?:width|height)="(\d+)pt"', drawn)[:2]
            )
            dpi = min(_PNG_DPI, _PNG_SIDE / max(width, height), (_PNG_PIXELS / (width * height)) ** 0.5)
            drawn = draw(self.dot, "png", FONT, dpi)
        return drawn

    def font_notes(self, format: str) -> tuple[Note, ...]:
        """Say which characters that format would show as boxes on this machine."""
        from dft.render import fonts

        return fonts.notes(fonts.choose(self.dot).missing) if format in fonts.FIXED_IN else ()

    def save(self, path: PathLike) -> None:
        """The name's ending gives the format."""
        write_file(path, self.render(format_of(path, FORMATS)), self._inputs)


def format_of(path: PathLike, allowed: Iterable[str]) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in allowed:
        raise UsageError(f"cannot tell a format from the name '{path}'", f"end it in .{', .'.join(allowed)}")
    return ending


def inline_svg(svg: bytes) -> str:
    """Without the XML prologue, so that it can stand inside a page."""
    text = svg.decode()
    return text[text.index("<svg") :]


def wrapped(text: str, width: int) -> list[str]:
    text = printable(text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…")
    return textwrap.wrap(
        text, max(4, width * len(text) // max(1, display_width(text))), break_on_hyphens=False
    )


def styled(text: str, size: float, colour: str = INK, bold: bool = False) -> str:
    """One line of an HTML-like label. Graphviz reads backslashes and entities even there."""
    safe = html.escape(printable(text)).replace("\\", "\\\\").replace("]", "&#93;").replace("&#x27;", "'")
    safe = safe if safe.strip() else " "
    return f'<FONT POINT-SIZE="{size:g}" COLOR="{colour}">{f"<B>{safe}</B>" if bold else safe}</FONT>'


def stacked(lines: Iterable[str]) -> str:
    rows = "".join(f"<TR><TD>{line}</TD></TR>" for line in lines)
    return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="0">{rows}</TABLE>>' if rows else ""
