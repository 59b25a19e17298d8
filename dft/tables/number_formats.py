"""What a workbook's number format makes a cell mean to its reader: a date, a percentage, or so many days."""

import operator
import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from openpyxl.styles.numbers import is_date_format

from dft.tables.cells import Misformatted, Stored, Unreadable
from dft.tables.numerals import numeral_in
from dft.tables.text import tidied
from dft.tables.units import unit_in

DATE = Unreadable(
    "(date)",
    "the spreadsheet holds a date or a time of day here",
    "format the cell as a number or as text, and type its value again",
)
_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^\]-]*)[^\]]*\]'
    r"|\[(?P<comparison>[<>=]+) *(?P<bound>[-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)\]"
    r"|(?P<look>[_*].|\[[^\]]*\])"
    r"|(?P<value>general|@|(?:[0#?]+\\? )?[0#?]+/(?:[1-9][0-9]*|[0#?]+)"
    r"|\.?[0#?](?:[0#?.]|(?:,|\\?[ '’\xa0])(?=[0#?]))*(?:e[-+][0#?]+)?)"
    r"|(?P<sign>.)",
    re.IGNORECASE | re.DOTALL,
)
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_IMPLIED_CONDITIONS = {2: [(">=", 0.0)], 3: [(">", 0.0), ("<", 0.0)]}  # By the number of sections.
_ABOUT = re.compile(r"\+|~|≈|ca\.?|approx\.?|about", re.IGNORECASE)

_Reading = Callable[[str], str]  # Makes a cell of a stored number's digits.


class _Section(NamedTuple):
    """What stands between two semicolons."""

    tokens: list[re.Match[str]]

    @property
    def code(self) -> str:
        return "".join(token[0] for token in self.tokens)

    @property
    def is_for_text(self) -> bool:
        return any(token["value"] == "@" for token in self.tokens)

    @property
    def condition(self) -> tuple[str, float] | None:
        return next(((t["comparison"], float(t["bound"])) for t in self.tokens if t["bound"]), None)

    @property
    def literals(self) -> list[str]:
        """The text around each place where the value is shown."""
        found = [""]
        for token in self.tokens:
            if token["value"]:
                found.append("")
            else:
                found[-1] += token["quoted"] or token["escaped"] or token["currency"] or token["sign"] or ""
        return found


class NumberFormat:
    def __init__(self, code: str) -> None:
        self.code = code
        sections = [_Section([])]
        for token in _TOKEN.finditer(code):
            if token["sign"] == ";":
                sections.append(_Section([]))
            else:
                sections[-1].tokens.append(token)
        has_text = sections[-1].is_for_text or len(sections) > 3
        self._around_text = sections[-1].literals if has_text else None
        numeric = sections[:-1] if has_text and len(sections) > 1 else sections
        self._conditions = [section.condition for section in numeric]
        for at, implied in enumerate(_IMPLIED_CONDITIONS.get(len(numeric), [])):
            self._conditions[at] = self._conditions[at] or implied
        self._readings = [self._reading(section) for section in numeric]

    @property
    def is_plain(self) -> bool:
        return all(reading in (Stored, self._not_positive) for reading in self._readings)

    def number(self, digits: str) -> str:
        for condition, reading in zip(self._conditions, self._readings, strict=True):
            if condition is None or _COMPARISONS.get(condition[0], operator.eq)(float(digits), condition[1]):
                return reading(digits)
        return self._refused(digits)

    def text(self, text: str) -> str:
        if not text:
            return text
        if self._around_text and any(part.strip() for part in self._around_text):
            return tidied(text.join(self._around_text))
        if self._readings[0] is not Stored and (numeral := numeral_in(text)) and not numeral.rest:
            message = f"this number is stored as text, so its format {self.code[:40]} may or may not apply"
            return Misformatted(text, message, "store it as a number, or format the cell as General")
        return text

    def _reading(self, section: _Section) -> _Reading:
        if is_date_format(section.code):
            return lambda _: DATE
        literals = section.literals
        if not any(part.strip() for part in literals):
            return Stored
        if "".join(literals).strip() in ("-", "–", "()"):
            return self._not_positive
        if len(literals) != 2 or literals[1][:1].isdigit():
            return self._refused
        before = "" if _ABOUT.fullmatch(literals[0].strip()) else literals[0]
        written = tidied(f"{before} {literals[1]}")
        if not written:
            return Stored
        if written == "%" and any(token["sign"] == "%" for token in section.tokens):
            return lambda digits: Stored(f"{Decimal(digits).scaleb(2):f}%")
        unit = None if before.strip() and literals[1].strip() else unit_in(written.strip("()[]"))
        if unit and unit.word:
            return partial(_with_unit, unit.suffix)
        return Stored if unit and "demand" in written else self._refused

    def _not_positive(self, digits: str) -> str:
        """Accountants write a dash for zero, and brackets for a minus."""
        return Stored(digits) if float(digits) <= 0 else self._refused(digits)

    def _refused(self, digits: str) -> str:
        message = f"this cell's format {self.code[:40]} adds text or a scale that dftc does not understand"
        hint = "format the cell as General, and write any unit in the heading, as in mttr (day)"
        return Misformatted(digits, message, hint)


def _with_unit(suffix: str, digits: str) -> str:
    return Stored(digits + suffix)
