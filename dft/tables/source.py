"""A table as a `Source`, whose diagnostics give a spreadsheet's rows and columns."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar, Literal, NamedTuple

from dft.errors import Diagnostic
from dft.syntax.problems import Problem
from dft.syntax.source import Source, Span
from dft.tables.cells import Row, Sheet, column_letters


class Section(NamedTuple):
    """The part of the text that one sheet fills."""

    start: int
    title: str
    header_row: int = 0
    headings: tuple[str, ...] = ()  # No list, since a source is hashed.


@dataclass(frozen=True)
class TableSource(Source):
    """Its text has a line for each row, sheet after sheet, with tabs between the cells."""

    is_table: ClassVar[bool] = True

    sections: tuple[Section, ...] = (Section(0, ""),)
    separator: str = ""  # A workbook has none.

    def line_of(self, offset: int) -> int:
        return super().line_of(offset) - super().line_of(self._section(offset).start) + 1

    def column_of(self, offset: int) -> int:
        return self.text.count("\t", self.text.rfind("\n", 0, offset) + 1, offset) + 1

    def diagnostic(
        self, code: Problem, severity: Literal["error", "warning"], span: Span, message: str, hint: str = ""
    ) -> Diagnostic:
        _, title, header_row, headings = self._section(span.start)
        row = self.line_of(span.start)
        column = self.column_of(span.start)
        where = f"row {row}, column {column_letters(column - 1)}"
        if row > header_row and column <= len(headings) and (heading := headings[column - 1]):
            where += f" ({heading[:40]})"
        if len(self.sections) > 1:
            where = f"sheet '{title}', {where}"
        return Diagnostic(severity, f"{where}: {message}", self.name, row, column, hint=hint, code=code)

    def _section(self, offset: int) -> Section:
        return self.sections[bisect_right(self.sections, offset, key=lambda section: section.start) - 1]


class Layout:
    """Lays one sheet out as text, from the offset `start` on."""

    def __init__(self, sheet: Sheet, start: int) -> None:
        self._row_starts: dict[int, int] = {}
        pieces = []
        at = start
        before = 1
        for number, cells in sheet.rows:
            line = "\t".join(cells)
            pieces += ["\n" * (number - before), line]
            self._row_starts[number] = at + number - before
            at += number - before + len(line)
            before = number
        self.text = "".join(pieces) + "\n"

    def starts(self, row: Row) -> list[int]:
        """Where each of its cells starts, and where one more would."""
        widths = [len(cell) + 1 for cell in row.cells]
        return list(accumulate(widths, initial=self._row_starts[row.number]))

    def span(self, row: Row, column: int) -> Span:
        start = self.starts(row)[column]
        return Span(start, start + len(row.cells[column]))
