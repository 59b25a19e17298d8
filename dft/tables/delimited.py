"""Splits a CSV or TSV file into cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from dft import limits
from dft.syntax.decoding import decode
from dft.syntax.problems import Problem
from dft.syntax.source import Source, Span
from dft.tables.cells import BadTable, Row, Sheet
from dft.tables.text import tidied

_SEPARATORS = ",;\t|"
_NAMED_SEPARATOR = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*\n', re.IGNORECASE)


def decoded(data: bytes, name: str, encoding: str | None) -> Source:
    """`encoding` was given for the model's file, so it counts only where these bytes do not speak for themselves."""
    if b"\0" not in data:
        with suppress(UnicodeError):  # These end a line in a model, but no row in a spreadsheet.
            data = re.sub("[\x85\u2028\u2029]", " ", data.decode()).encode()
    source = decode(data, name)
    return decode(data, name, encoding) if encoding and source.guessed_encoding else source


def read_delimited(text: str, has_tabs: bool, known_columns: Callable[[Row], int]) -> Sheet:
    """The separator is the one under which some row is most like a header."""

    def fit(separator: str) -> tuple[int, int]:
        rows = islice(_rows(text, separator, strict=False), limits.TITLE_ROWS + 1)
        try:
            return max(((known_columns(row), len(row.cells)) for row in rows), default=(0, 0))
        except BadTable:
            return (0, 0)

    if named := _NAMED_SEPARATOR.match(text):
        separator = named[1]
        text = text[named.end() :]  # Excel does not count this line as a row.
    else:
        separator = max("\t" + _SEPARATORS if has_tabs else _SEPARATORS, key=fit)
    try:
        rows = list(_rows(text, separator, strict=True))
    except BadTable:  # Columns that were lined up by hand have blanks behind their closing quotes.
        unpadded = re.sub(rf'"[ \xa0]+(?={re.escape(separator)}|\n|\Z)', '"', text)
        rows = list(_rows(unpadded, separator, strict=True))
    return Sheet(rows, separator=separator)


def cell_spans(text: str, separator: str) -> list[list[Span]]:
    """Where the cells of each row stand in a file as it is saved, with their quotation marks and padding."""
    plain = rf"[^{re.escape(separator)}\r\n]*"
    pattern = re.compile(rf'((?: *"(?:[^"]|"")*+")?{plain})(\r\n|.|\Z)', re.DOTALL)
    rows: list[list[Span]] = [[]]
    for found in pattern.finditer(text, 1 if text.startswith("\ufeff") else 0):
        rows[-1].append(Span(*found.span(1)))
        if found[2] != separator:
            rows.append([])
    first_line = re.split("[\r\n]", text[:200].lstrip("\ufeff"))[0]
    return rows[1:] if _NAMED_SEPARATOR.match(first_line + "\n") else rows


def _rows(text: str, separator: str, strict: bool) -> Iterator[Row]:
    records = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, record in enumerate(records, 1):
            cells = [tidied(cell) for cell in record]
            if any(cells):
                yield Row(number, cells)
    except csv.Error as error:
        if "field limit" in str(error):
            message = f"a cell of this row is longer than {csv.field_size_limit():,} characters"
        else:
            message = "a cell of this row opens with a quotation mark, but does not end with one"
        hint = 'close each quoted cell, and double any quotation mark inside it: "valve, 2"" bore"'
        raise BadTable(Problem.SYNTAX, message, hint, number + 1) from None
