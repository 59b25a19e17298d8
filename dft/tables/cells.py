"""A table's cells, whichever kind of file they came from."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

from dft.syntax.problems import Problem


class Stored(str):
    """A number that a workbook holds as such, so that its point is a decimal point. A unit may follow it."""


class Unreadable(str):
    """A workbook's cell that holds no value to go by. It is an error only in a column that is read."""

    message: str
    hint: str

    def __new__(cls, shown: str, message: str, hint: str) -> Self:
        cell = super().__new__(cls, shown)
        cell.message = message
        cell.hint = hint
        return cell


class Misformatted(Unreadable):
    """Its number format leaves its value in doubt, but it will do for a label."""


class Row(NamedTuple):
    number: int  # As a spreadsheet shows it.
    cells: list[str]  # Each is on one line, with no tab in it and no blank at its ends.

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Merge(NamedTuple):
    """Merged cells, of which only the first holds a value. Columns count from 0."""

    rows: range
    columns: range


@dataclass
class Sheet:
    rows: list[Row]  # In rising order. Empty ones are left out.
    title: str = ""  # Only a workbook's sheets have one.
    separator: str = ""  # Only a text file has one.
    is_hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    merges: list[Merge] = field(default_factory=list)


class BadTable(Exception):
    """Nothing in the file can be read."""

    def __init__(self, code: Problem, message: str, hint: str, row: int = 1) -> None:
        super().__init__(code, message, hint, row)
        self.code = code
        self.message = message
        self.hint = hint
        self.row = row


def column_letters(column: int) -> str:
    """A for column 0, and AA for column 26."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)
