"""A Graphviz drawing, and how to get it out as a file. The Graphviz inside pygraphviz does the work."""

import html
import os
import re
import sys
import tempfile
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from dft.display import Displayable
from dft.errors import UsageError, display_width, printable
from dft.files import PathLike, write_file

FORMATS = ("svg", "png", "pdf", "dot")
FONT = "Helvetica"
INK, FAINT, ACCENT, ALARM, ALARM_FILL = "#1b1f24", "#57606a", "#1f5fa8", "#b3261e", "#fbdedb"
_PNG_DPI, _PNG_SIDE, _PNG_PIXELS = 160, 16_000, 60_000_000
_LONGEST_TEXT = 400


@dataclass(frozen=True)
class Picture(Displayable):
    dot: str  # Any Graphviz draws it: it names its own layout engine.
    notes: tuple[str, ...] = ()
    _inputs: tuple[Path, ...] = ()

    def render(self, format: str = "svg") -> bytes:
        if format not in FORMATS:
            raise UsageError(f"a picture cannot be '{format}'; choose from {', '.join(FORMATS)}")
        if format == "dot":
            return self.dot.encode()
        drawn = _draw(self.dot, "svg" if format == "png" else format)
        if format == "png":
            width, height = (
                max(1, int(side)) / 72 for side in re.findall(rb'(?:width|height)="(\d+)pt"', drawn)[:2]
            )
            dpi = min(_PNG_DPI, _PNG_SIDE / max(width, height), (_PNG_PIXELS / (width * height)) ** 0.5)
            drawn = _draw(self.dot, "png", dpi)
        return drawn

    def save(self, path: PathLike) -> None:
        """The name's ending gives the format."""
        write_file(path, self.render(format_of(path, FORMATS)), self._inputs)


def format_of(path: PathLike, allowed: Iterable[str]) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in allowed:
        raise UsageError(f"cannot tell a format from the name '{path}'; end it in .{', .'.join(allowed)}")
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


def _draw(dot: str, format: str, dpi: float | None = None) -> bytes:
    with _own_fonts(), _silenced():
        import pygraphviz

        graph = pygraphviz.AGraph(string=dot)
        if dpi:
            graph.graph_attr["dpi"] = f"{dpi:.3f}"
        return bytes(graph.draw(format=format, prog=graph.graph_attr["layout"]))


@contextmanager
def _silenced() -> Iterator[None]:
    """Graphviz and Fontconfig write remarks about their own set-up straight to the process's standard error."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(2 if os.environ.get("DFTC_DEBUG") else nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


@contextmanager
def _own_fonts() -> Iterator[None]:
    """Add Matplotlib's fonts to the system's, so that a machine with none still gets text."""
    spec = find_spec("matplotlib")
    if "FONTCONFIG_FILE" in os.environ or spec is None or spec.origin is None:
        yield
        return
    folders = [
        str(Path(spec.origin).parent / "mpl-data/fonts/ttf"),
        "/usr/share/fonts",
        "/usr/local/share/fonts",
    ]
    folders += [
        "~/.fonts",
        "~/.local/share/fonts",
        "/System/Library/Fonts",
        "/Library/Fonts",
        "WINDOWSFONTDIR",
    ]
    preferred = "".join(f"<family>{name}</family>" for name in ("Arial", "Liberation Sans", "DejaVu Sans"))
    settings = (
        f"<fontconfig>{''.join(f'<dir>{html.escape(folder)}</dir>' for folder in folders)}"
        f'<cachedir prefix="xdg">dftc-fonts</cachedir>'
        f"<alias><family>{FONT}</family><accept>{preferred}</accept></alias></fontconfig>"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fonts.conf")
        path.write_text(settings, encoding="utf-8")
        os.environ["FONTCONFIG_FILE"] = str(path)
        try:
            yield
        finally:
            del os.environ["FONTCONFIG_FILE"]
