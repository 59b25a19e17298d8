"""Reads a table of events as the statements that would declare them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path, PurePath

from dft import limits
from dft.errors import Diagnostic, LimitError, ModelError, listing, plural
from dft.notes import Code
from dft.syntax.decoding import digest_of
from dft.syntax.document import Document
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place, Span, in_file_order
from dft.syntax.statements import Broken
from dft.tables.cells import BadTable, Row, Sheet
from dft.tables.delimited import decoded, read_delimited
from dft.tables.header import header_row, known_columns, read_header
from dft.tables.rows import Rows
from dft.tables.source import Layout, Section, TableSource
from dft.tables.surroundings import Surroundings
from dft.tables.units import Kind

_WORKBOOKS = (".xlsx", ".xlsm")
_OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".fods", ".numbers")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


def read_table(
    data: bytes,
    name: str,
    path: Path,
    encoding: str | None,
    attributes: Mapping[str, Kind],
    findings: Findings,
) -> Document:
    """A file with no readable header raises, since every use of its events would be one more error."""
    try:
        sheets, guessed_encoding = _sheets(data, name, encoding, attributes)
        tables = _tables(sheets, attributes)
    except BadTable as bad:
        found = Diagnostic("error", bad.message, name, bad.row, 1, hint=bad.hint, code=bad.code)
        if bad.code is Problem.INPUT_LIMIT:
            raise LimitError(bad.message, bad.hint, Code.INPUT_LIMIT).located(found) from None
        raise ModelError(in_file_order([*findings.errors, found])) from None
    layouts = []
    sections = []
    start = 0
    for sheet, headings in tables:
        layouts.append(Layout(sheet, start))
        sections.append(Section(start, sheet.title, headings.number, tuple(map(str, headings.cells))))
        start += len(layouts[-1].text)
    text = "".join(layout.text for layout in layouts)
    source = TableSource(
        name,
        text,
        path,
        guessed_encoding,
        digest=digest_of(data),
        sections=tuple(sections),
        separator=sheets[0].separator,
    )
    document = Document(source, [], [], [])
    for (sheet, headings), layout in zip(tables, layouts, strict=True):
        header = read_header(headings, layout, attributes, partial(findings.record, source))
        Surroundings(sheet, header, layout, source, findings).check()
        rows = Rows(sheet, header, layout, source, findings)
        for statement in rows.statements():
            if isinstance(statement, Broken):
                document.broken.append(statement)
            else:
                document.statements.append(statement)
        rows.warn()
    _warn_of_encoding(source, findings)
    read = {sheet.title for sheet, _ in tables}
    if skipped := [f"'{sheet.title}'" for sheet in sheets if sheet.rows and sheet.title not in read]:
        message = f"ignoring the {plural('sheet', len(skipped))} {listing(skipped)}"
        hint = "a sheet is read if it is not hidden, and has a column 'name' and one of an attribute"
        findings.warn(Problem.IGNORED, Place(source, Span(0, 0)), message, hint)
    return document


def _sheets(
    data: bytes, name: str, encoding: str | None, attributes: Mapping[str, Kind]
) -> tuple[list[Sheet], str]:
    """With the encoding, if it had to be guessed."""
    ending = PurePath(name).suffix.lower()
    if ending in _OTHER_SPREADSHEETS:
        raise BadTable(
            Problem.FOREIGN_FILE, f"dftc does not read {ending} files", "save it as .xlsx or as CSV"
        )
    if data.startswith(_OLD_OFFICE):
        message = "this is a workbook in the old .xls format, or one with a password"
        raise BadTable(Problem.FOREIGN_FILE, message, "save it as .xlsx with no password, or as CSV")
    if len(data) > limits.FILE_BYTES:
        message = f"this table is over the limit of {limits.FILE_BYTES // 2**20} MB for a file"
        raise BadTable(Problem.INPUT_LIMIT, message, "split it into several")
    if ending in _WORKBOOKS or data.startswith(_ZIP):
        from dft.tables.workbook import read_workbook  # openpyxl is slow to import.

        return read_workbook(data), ""
    source = decoded(data, name, encoding)
    sheet = read_delimited(source.text, ending == ".tsv", partial(known_columns, attributes=attributes))
    return [sheet], source.guessed_encoding


def _tables(sheets: list[Sheet], attributes: Mapping[str, Kind]) -> list[tuple[Sheet, Row]]:
    """The sheets that declare events, each with its header."""
    shown = [sheet for sheet in sheets if not sheet.is_hidden]
    tables = [(sheet, row) for sheet in shown if (row := header_row(sheet, attributes))]
    if not tables:
        hint = "one row must name the columns, such as: name, label, fail (FIT), mttr (h)"
        first = next((sheet.rows[0].number for sheet in shown if sheet.rows), 1)
        raise BadTable(Problem.MISSING, "this table has no column 'name'", hint, first)
    for sheet, row in tables:
        if len(sheet.rows) > limits.EVENTS + limits.TITLE_ROWS + 1:
            message = f"this table has more rows than the limit of {limits.EVENTS:,} events"
            raise BadTable(Problem.INPUT_LIMIT, message, "keep the rows that the model uses", row.number)
    # A list of authors or revisions may have a column `name` too.
    return [(sheet, row) for sheet, row in tables if known_columns(row, attributes) > 1] or tables[:1]


def _warn_of_encoding(source: TableSource, findings: Findings) -> None:
    if source.guessed_encoding:
        at = next((offset for offset, letter in enumerate(source.text) if not letter.isascii()), 0)
        message = f"this file is not UTF-8, and was read as {source.guessed_encoding}"
        hint = "if its letters look wrong, save it as CSV UTF-8 or name its encoding with --encoding"
        findings.warn(Problem.ENCODING, Place(source, Span(at, at + 1)), message, hint)
