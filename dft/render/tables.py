"""A table, as aligned text, CSV or HTML. Users' text stays text in all three."""

import csv
import html
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

from dft.errors import display_width, printable


class Exact(float):
    """A number that was given, such as a time, and so is shown as it is."""


Cell = str | float | int | None


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""

    def text(self) -> str:
        rows = [self.header, *self.rows] if any(self.header) else self.rows
        columns = [
            _aligned(list(map(shown, column)), right)
            for column, right in zip(zip(*rows, strict=True), self._numeric() if rows else (), strict=True)
        ]
        lines = [printable(self.title)] if self.title else []
        lines += ["  ".join(("", *cells)).rstrip() for cells in zip(*columns, strict=True)]
        return "".join(f"{line}\n" for line in lines)

    def csv(self) -> str:
        stream = io.StringIO()
        csv.writer(stream, lineterminator="\n").writerows(
            list(map(_csv_cell, row)) for row in (self.header, *self.rows)
        )
        return stream.getvalue()

    def html(self) -> str:
        sides = ["right" if numeric else "left" for numeric in self._numeric()]

        def line(tag: str, cells: Sequence[Cell]) -> str:
            pairs = zip(cells, sides, strict=True)
            inner = "".join(
                f'<{tag} style="text-align:{side}">{html.escape(shown(cell))}</{tag}>' for cell, side in pairs
            )
            return f"<tr>{inner}</tr>\n"

        caption = f"<caption>{html.escape(printable(self.title))}</caption>\n" if self.title else ""
        head = f"<thead>{line('th', self.header)}</thead>\n" if any(self.header) else ""
        return f'<table class="dft">\n{caption}{head}<tbody>{"".join(line("td", row) for row in self.rows)}</tbody></table>\n'

    def _numeric(self) -> list[bool]:
        return [any(isinstance(row[at], int | float) for row in self.rows) for at in range(len(self.header))]


def _aligned(cells: list[str], right: bool) -> list[str]:
    pad = str.rjust if right else str.ljust
    if "".join(cells).isascii():  # Then each character is one column wide.
        width = max(map(len, cells))
        return [pad(cell, width) for cell in cells]
    width = max(map(display_width, cells))
    return [pad(cell, width + len(cell) - display_width(cell)) for cell in cells]


def shown(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return printable(cell or "")
    if isinstance(cell, int):
        return f"{cell:,}"
    if math.isnan(cell):
        return "undefined"
    if isinstance(cell, Exact) or cell in (0, 1) or math.isinf(cell):
        return f"{cell:.15g}"
    text = f"{cell:#.7g}".removesuffix(".")
    return f"{cell:.12f}" if text == "1.000000" and cell < 1 else text  # Nearly certain is not certain.


def _csv_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        # A spreadsheet would run such a cell as a formula, also after splitting it at a semicolon.
        cell = printable(cell)
        for sign in "=+-@":
            cell = cell.replace(f";{sign}", f";'{sign}")
        return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) else cell
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)
