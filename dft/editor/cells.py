"""Finds and rewrites the cells of a text table, in the file as it is saved."""

from dft.editor.texts import Text
from dft.syntax.source import Span
from dft.tables.delimited import cell_spans
from dft.tables.source import TableSource


class Cells:
    def __init__(self, source: TableSource, text: Text) -> None:
        self._source = source
        self._typed = text.typed
        self._rows = cell_spans(text.typed, source.separator)

    def cell(self, row: int, column: int) -> Span:
        """In the typed text, without its padding. Rows and columns count from 1."""
        cells = self._rows[min(row, len(self._rows)) - 1]
        start, end = cells[min(column, len(cells)) - 1]
        written = self._typed[start:end].rstrip()
        return Span(start + len(written) - len(written.lstrip()), start + len(written))

    def typed_span(self, span: Span) -> Span:
        """The whole cell, unless it is saved just as it is read."""
        read = self.around(span.start)
        cell = self._typed_cell(read)
        start = self._typed.find(self._source.text[read.start : read.end], *cell)
        if start < 0 or span.end > read.end:
            return cell
        return Span(start + span.start - read.start, start + span.end - read.start)

    def around(self, offset: int) -> Span:
        """The cell in the source's text."""
        text = self._source.text
        line_start = text.rfind("\n", 0, offset) + 1
        line_end = text.index("\n", offset)
        tab = text.find("\t", offset, line_end)
        return Span(max(line_start, text.rfind("\t", line_start, offset) + 1), line_end if tab < 0 else tab)

    def rewritten(self, read: Span, content: str) -> tuple[Span, str]:
        cell = self._typed_cell(read)
        if self._typed.startswith('"', cell.start) or '"' in content or self._source.separator in content:
            content = '"' + content.replace('"', '""') + '"'
        return cell, content

    def _typed_cell(self, read: Span) -> Span:
        return self.cell(self._source.line_of(read.start), self._source.column_of(read.start))
