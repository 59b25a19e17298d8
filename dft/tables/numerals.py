"""Numbers as spreadsheets write them in any country: 1,5 and 1.5, 1.200,5 and 1 200.5."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from dft.tables.cells import Stored

# The digits are taken loosely here; `readings` decides whether they make a number.
_NUMERAL = re.compile(
    r"([-+−–]?) ?([.,]?[0-9](?:[0-9.,]|['’ ](?=[0-9]))*+)([eE][-+−–]?[0-9]+)? *(.*)",
)
_FORMS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{other}'’ ])(?:[0-9]{{3}}\2)*[0-9]{{3}}|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})"
        rf"(?:[{mark}]([0-9]*))?"
    )
    for mark, other in (".,", ",.")
}
_MINUS = str.maketrans("−–", "--")


class Numeral(NamedTuple):
    is_negative: bool
    readings: dict[str, str]  # For each decimal mark under which it is a number, that number in our language.
    rest: str  # What follows it in the cell.


def numeral_in(cell: str) -> Numeral | None:
    """The number that the cell starts with."""
    found = _NUMERAL.fullmatch(cell)
    if found is None:
        return None
    sign, digits, exponent, rest = found.groups("")
    readings = {}
    for mark in "." if isinstance(cell, Stored) else ".,":
        form = _FORMS[mark].fullmatch(digits)
        if form is None or mark in form[1]:
            continue
        whole = re.sub("[^0-9]", "", form[1])
        if whole == form[1] or not exponent:  # Nobody groups thousands before an exponent.
            readings[mark] = whole + (f".{form[3]}" if form[3] else "") + exponent.translate(_MINUS)
    return Numeral(sign not in ("", "+"), readings, rest) if readings else None


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    shown: set[str] = set()
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Stored):
            numeral = numeral_in(cell)
            if numeral and len(numeral.readings) == 1:
                shown.update(numeral.readings)
    return shown
