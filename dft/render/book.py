"""Trees on numbered pages, and how to get them out as a file."""

from __future__ import annotations

import html
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from dft.display import Displayable
from dft.errors import UsageError, printable
from dft.files import PathLike, write_file
from dft.notes import Note
from dft.render.picture import FORMATS, format_of

if TYPE_CHECKING:
    from dft.render.canvas import Canvas

PAGE_FORMATS = ("pdf", "html")
_INLINE = "display:block;width:100%;height:auto;scroll-margin-top:6rem"  # Clear of a site's fixed header.
_AROUND_INLINE = "max-width:220mm;margin:1em 0;padding:0.5em;border:1px solid #d0d7de;background:#fff"
_STYLE = """
@page { size: A4; margin: 15mm }
body { margin: 0; background: #e8eaed; color: #1b1f24; font: 10pt Helvetica, Arial, sans-serif }
section, nav { box-sizing: border-box; max-width: 260mm; margin: 6mm auto; padding: 12mm; background: #fff }
svg { display: block; width: 100%; height: auto; scroll-margin-top: 14mm }
h1 { margin: 0 0 4mm; font-size: 14pt }
ol { columns: 2; margin: 0; padding-left: 3em; overflow-wrap: anywhere }
a { color: #1f5fa8; text-decoration: none }
@media print {
  body { background: none }
  nav { display: none }
  section { margin: 0; padding: 0; break-inside: avoid }
  section + section { break-before: page }
}
"""


def drawing_format(path: PathLike, pages: bool) -> str:
    """The format that a file's name asks for, if pages or a single picture can have it."""
    ending = Path(path).suffix.lower().removeprefix(".")
    if pages and ending in FORMATS and ending not in PAGE_FORMATS:
        raise UsageError(f"a .{ending} file cannot hold pages", "end the name in .pdf or .html")
    if not pages and ending == "html":
        raise UsageError(
            "a single picture cannot be .html", f"add --pages, or end the name in .{', .'.join(FORMATS)}"
        )
    return format_of(path, PAGE_FORMATS if pages else FORMATS)


@dataclass(frozen=True)
class Page:
    number: int  # From 1.
    title: str  # Plain text.
    anchor: str  # The id of the `svg` element, and the only id in it.
    svg: str  # To stand inside HTML. It is 180 mm wide and at most 252 mm high, and shows its title and number.
    canvas: Canvas = field(repr=False, compare=False)

    def inline(self, prefix: str, last: int) -> str:
        """For another tool's HTML, with ids that start with `prefix`, and no links beyond the page `last`."""
        canvas = replace(self.canvas, jumps=[jump for jump in self.canvas.jumps if jump.page <= last])
        svg = canvas.svg(self.title, prefix, self.number).replace("<svg ", f'<svg style="{_INLINE}" ', 1)
        return f'<div class="dft-page" style="{_AROUND_INLINE}">{svg}</div>'


@dataclass(frozen=True)
class Pages(Displayable):
    pages: tuple[Page, ...]
    notes: tuple[Note, ...] = ()
    title: str = ""
    _inputs: tuple[Path, ...] = ()

    def render(self, format: str = "html") -> bytes:
        if format not in PAGE_FORMATS:
            raise UsageError(f"pages cannot be '{format}'", f"choose from {', '.join(PAGE_FORMATS)}")
        if format == "html":
            return self._html().encode()
        from dft.render.pdf import pdf_of

        return pdf_of(printable(self.title), [(page.title, page.canvas) for page in self.pages])

    def font_notes(self, format: str) -> tuple[Note, ...]:
        """Say which characters that format would show as boxes on this machine."""
        from dft.render import fonts

        if format not in fonts.FIXED_IN:
            return ()
        text = self.title + "".join(text.text for page in self.pages for text in page.canvas.texts)
        return fonts.notes(fonts.choose(text).missing, "html")

    def save(self, path: PathLike) -> None:
        """The name's ending gives the format."""
        write_file(path, self.render(format_of(path, PAGE_FORMATS)), self._inputs)

    def _html(self) -> str:
        title = html.escape(printable(self.title))
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>{title}</title>\n<style>{_STYLE}</style>\n<nav><h1>{title}</h1><ol>",
            *(f'<li><a href="#{page.anchor}">{html.escape(page.title)}</a></li>' for page in self.pages),
            "</ol>",
            *(f"<p>{html.escape(printable(note))}</p>" for note in self.notes),
            "</nav>",
            *(f"<section>{page.svg}</section>" for page in self.pages),
            "</html>\n",
        ]
        return "\n".join(lines)
