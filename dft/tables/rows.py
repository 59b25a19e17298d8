"""Reads the rows below a header, each into an event."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from dft.errors import listing, plural
from dft.syntax import tree
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Mistake, Place, Source, Span
from dft.syntax.statements import Broken, Event
from dft.tables.cells import Misformatted, Row, Sheet, Unreadable, column_letters
from dft.tables.header import SOURCE, Header
from dft.tables.source import Layout
from dft.tables.text import unguarded
from dft.tables.values import Values

_BEFORE_COMMA = re.compile(r"[-+]?[0-9]+(?:[. ][0-9]{3})*")
_AFTER_COMMA = re.compile(r"[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)? ?[%/A-Za-z ]*")
_DECIMALS = re.compile(r"[0-9]+([eE][-+]?[0-9]+)? ?[%/A-Za-z ]*")
_SPLIT_HINT = "write numbers with a decimal point, as in 0.5 or 0.0, and give each row all its commas"


class _Flaw(NamedTuple):
    """Why a row's cells cannot be matched with the headings."""

    column: int
    code: Problem
    message: str
    hint: str


class Rows:
    def __init__(
        self, sheet: Sheet, header: Header, layout: Layout, source: Source, findings: Findings
    ) -> None:
        self.sheet = sheet
        self.header = header
        self.layout = layout
        self.source = source
        self.findings = findings
        # A long table may repeat its header on each page.
        self.rows = [
            row for row in sheet.rows if row.number > header.row.number and row.cells != header.row.cells
        ]
        self.values = Values(sheet.separator, self._attribute_cells)
        self.width = max(at for at, cell in enumerate(header.row.cells) if cell) + 1
        self.merged = self._merged_cells()
        # Where rows leave off their last cells, one that a decimal comma has lengthened does not stand out.
        self.is_ragged = sheet.separator == "," and any(
            len(row.cells) < self.width and any(row.cell(column.position) for column in header.columns)
            for row in self.rows
        )

    def statements(self) -> Iterator[Event | Broken]:
        for row in self.rows:
            if statement := self._statement(row):
                yield statement

    def warn(self) -> None:
        self._warn_of_columns()
        self._warn_of_commas()
        hidden = [
            row for row in self.rows if row.number in self.sheet.hidden_rows and row.cell(self.header.name)
        ]
        if hidden:
            numbers = listing(str(row.number) for row in hidden)
            message = f"hidden rows are read like any other: {numbers}"
            place = Place(self.source, self.layout.span(hidden[0], self.header.name))
            self.findings.warn(Problem.AMBIGUOUS, place, message, "show them, or delete them")

    def _warn_of_commas(self) -> None:
        if self.sheet.separator != "," or self.findings.errors or "." in self.values.marks:
            return
        for row in self.rows:
            for at, number in self._split_numbers(row):
                if self.is_ragged or number.startswith("0,"):
                    message = f"'{number}' is read as two cells, but may be one number"
                    place = Place(self.source, self.layout.span(row, at))
                    self.findings.warn(Problem.AMBIGUOUS, place, message, _SPLIT_HINT)
                    return

    def _split_numbers(self, row: Row) -> Iterator[tuple[int, str]]:
        """Each attribute's cell that would make a number with a comma and the next cell."""
        for at, *_ in self.header.columns:
            if _BEFORE_COMMA.fullmatch(row.cell(at)) and _DECIMALS.fullmatch(row.cell(at + 1)):
                yield at, f"{row.cells[at]},{row.cells[at + 1]}"

    def _warn_of_columns(self) -> None:
        headings = self.header.row
        ignored = {at: headings for at in self.header.others if not headings.cells[at].startswith("#")}
        has_gaps = not all(headings.cells)
        for row in self.rows:
            if has_gaps or len(row.cells) > self.width:
                for at, cell in enumerate(row.cells):
                    if cell and not headings.cell(at):
                        ignored.setdefault(at, row)
        if ignored:
            names = [
                f"'{headings.cell(at)}'" if headings.cell(at) else f"{column_letters(at)} (no heading)"
                for at in sorted(ignored)
            ]
            first = min(ignored)
            self.findings.warn(
                Problem.IGNORED,
                Place(self.source, self.layout.span(ignored[first], first)),
                f"ignoring the {plural('column', len(names))} {listing(names, most=100)}",
                "a # before a heading silences this",
            )

    def _attribute_cells(self) -> Iterator[str]:
        return (row.cell(column.position) for row in self.rows for column in self.header.columns)

    def _merged_cells(self) -> dict[int, int]:
        """For each row, a column that is read in which it shows the value of another cell."""
        read = {self.header.name, *(column.position for column in self.header.columns)}
        rows = {row.number: row for row in self.sheet.rows} if self.sheet.merges else {}
        merged = {}
        for numbers, columns in self.sheet.merges:
            first = rows.get(numbers.start)
            is_banner = len(numbers) == 1 and self.header.name in columns  # It titles the rows below it.
            if first and first.cell(columns.start) and not is_banner:
                for column in read.intersection(columns):
                    covered = numbers[1:] if column == columns.start else numbers
                    merged.update(dict.fromkeys(covered, column))
        return merged

    def _statement(self, row: Row) -> Event | Broken | None:
        cells = row.cells
        starts = self.layout.starts(row)
        whole = Span(starts[0], starts[-1] - 1)
        name = unguarded(row.cell(self.header.name))
        mistakes = []
        keywords = []

        def span(column: int) -> Span:
            return Span(starts[column], starts[column + 1] - 1) if column < len(cells) else whole

        filled = [column for column in self.header.columns if row.cell(column.position)]
        if not name and not filled:
            return None  # A note, or a title between groups of rows.
        if flaw := self._misshapen(row, name):
            mistakes.append(Mistake(flaw.code, span(flaw.column), flaw.message, flaw.hint))
            filled = []
        for column in filled:
            at = span(column.position)
            try:
                value = self.values.read(cells[column.position], at, column)
                keywords.append(tree.Keyword(tree.Name(at, column.attribute), value))
            except Mistake as bad_cell:
                mistakes.append(bad_cell)
        if mistakes:
            for found in mistakes:
                self.findings.record(self.source, found)
            return Broken(whole, f"`{name}`")
        declared = tree.Declared(tree.Name(span(self.header.name), str(name)), None, "", None)
        label = self.header.label
        if label is not None and _is_text(row.cell(label)):
            declared.label = str(unguarded(cells[label]))
            declared.label_span = span(label)
        source = self.header.source
        if source is not None and _is_text(row.cell(source)):
            text = tree.Text(span(source), str(unguarded(cells[source])))
            keywords.append(tree.Keyword(tree.Name(text.span, SOURCE), text))
        return Event(whole, declared.name.span, [declared], tree.Arguments(whole, [], keywords))

    def _misshapen(self, row: Row, name: str) -> _Flaw | None:
        if self.sheet.separator and len(row.cells) > self.width and (shifted := self._shifted(row)):
            return shifted
        for at, number in self._split_numbers(row) if self.is_ragged else ():
            if number.startswith("0,"):
                message = f"rows of this table leave off their last cells, so '{number}' may be one number"
                return _Flaw(at, Problem.AMBIGUOUS, message, _SPLIT_HINT)
        if row.number in self.merged:
            column = self.merged[row.number]
            message = f"the cell in column {column_letters(column)} is merged with another"
            return _Flaw(column, Problem.AMBIGUOUS, message, "unmerge them, and give each cell its own value")
        if isinstance(name, Unreadable):
            return _Flaw(self.header.name, Problem.BAD_VALUE, name.message, name.hint)
        if not name:
            hint = "name its event, or delete it; a unit belongs in the heading, as in fail (FIT)"
            return _Flaw(self.header.name, Problem.MISSING, "this row has values, but no name", hint)
        return None

    def _shifted(self, row: Row) -> _Flaw | None:
        """A separator inside a cell that is not quoted moves all that follows it to the right."""
        headings = len(self.header.row.cells)
        is_longer = len(row.cells) > headings
        overflows = any(row.cells[self.width :])
        if self.sheet.separator == "," and (is_longer or overflows):
            attributes = {column.position for column in self.header.columns}
            for at, (left, right) in enumerate(pairwise(row.cells)):
                if at in attributes and _BEFORE_COMMA.fullmatch(left) and _AFTER_COMMA.fullmatch(right):
                    message = (
                        f"this row has more cells than the header, so '{left},{right}' may be one number"
                    )
                    hint = "write numbers with a decimal point and no other comma, or save with semicolons between cells"
                    return _Flaw(at, Problem.AMBIGUOUS, message, hint)
        if any(row.cells[headings:]):
            message = f"this row has {len(row.cells)} cells, but the header has {headings}"
            hint = f"put a cell that holds {self.sheet.separator!r} in quotation marks, or add a heading"
            return _Flaw(headings, Problem.SYNTAX, message, hint)
        return None


def _is_text(cell: str) -> bool:
    return bool(cell) and (isinstance(cell, Misformatted) or not isinstance(cell, Unreadable))
