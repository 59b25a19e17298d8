"""Reads the cell of an attribute into an expression."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property

from dft.syntax import tree
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Span
from dft.tables.cells import Stored, Unreadable
from dft.tables.formulas import Formulas
from dft.tables.header import Column
from dft.tables.numerals import Numeral, marks_shown, numeral_in
from dft.tables.text import MONTH, narrowed
from dft.tables.units import TIME_UNITS, Unit

_THOUSANDS = r"[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9eE])"  # Or a number with three decimals.
_PLAIN = re.compile(rf"(?!{_THOUSANDS})[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_DOUBTFUL = re.compile(rf"[0-9]+,[0-9]+|(?<![\w.]){_THOUSANDS}")
_SUFFIX = re.compile(r"(/?) *([A-Za-z]+)")
_WORD = re.compile(r"[A-Za-z_][A-Za-z_0-9]*")
_DATE = re.compile(
    rf"\d{{1,4}}([-/.]) ?\d\d?\1 ?\d{{1,4}}(?:[ T]\d\d?:.*)?|\d\d?:\d\d.*"
    rf"|\d\d?[-./ ]+{MONTH}\.?(?:[-./ ]+\d+)?|{MONTH}[-./ ]+\d+",
    re.IGNORECASE,
)
_DASHED = re.compile(r"(?:[0-9.,]+ ?[x×*] ?)?[0-9.,]+ ?[-−–] ?[0-9.,]+(?: ?[A-Za-z%/]+)?")
_PLACEHOLDER = re.compile(r"[-−–—?]+|n/a|n\.a\.?|nan|null", re.IGNORECASE)
_HOURS = {"week": "168", "month": "730"}  # A parameter may have one of these names, but no heading means it.
_SHARES = ("probability", "coverage", "dormancy")
_COMPLEMENT = re.compile(r"1 ?- ?0?\.[0-9]+")


class Values:
    def __init__(self, separator: str, cells: Callable[[], Iterator[str]]) -> None:
        """`cells` yields those of all attributes, should a number need them as evidence."""
        self.separator = separator
        self.cells = cells
        self.formulas = Formulas()

    @cached_property
    def marks(self) -> set[str]:
        return marks_shown(map(narrowed, self.cells()))

    def read(self, cell: str, span: Span, column: Column) -> tree.Expression:
        if isinstance(cell, Unreadable):
            raise Mistake(Problem.NOT_A_NUMBER, span, cell.message, cell.hint)
        cell = narrowed(cell)
        if _PLAIN.fullmatch(cell):
            return _in_unit(tree.Number(span, cell, None), column)
        is_share = column.attribute in _SHARES and column.unit is None
        if not (is_share and _COMPLEMENT.fullmatch(cell)):
            _refuse_lookalikes(cell, span)
        numeral = numeral_in(cell)
        if numeral and (numeral.rest in ("", "%") or _SUFFIX.fullmatch(numeral.rest)):
            amount = _with_suffix(
                tree.Number(span, self._digits(numeral, cell, span), None), numeral.rest, column
            )
            return tree.Prefix(span, "-", amount) if numeral.is_negative else amount
        if _WORD.fullmatch(cell):
            return _under_heading(tree.Reference(span, tree.Name(span, cell), None), column)
        self._refuse_doubtful(cell, span)
        return _under_heading(self.formulas.read(cell, span, is_share), column)

    def _point_is_decimal(self) -> bool:
        """Commas between the cells say so too, unless some number says otherwise."""
        return self.marks == {"."} or (self.separator == "," and not self.marks)

    def _digits(self, numeral: Numeral, cell: str, span: Span) -> str:
        readings = numeral.readings
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if "." in cell and self._point_is_decimal():
            return readings["."]
        if len(self.marks) == 1:
            return readings[next(iter(self.marks))]
        whole, decimal = sorted(readings.values(), key=len)
        mark = "." if "." in cell else ","
        message = f"'{cell}' is ambiguous: it may be {whole} or {float(decimal):g}"
        hint = f"write {whole} or {decimal.replace('.', mark)}0; the table's other numbers do not settle it"
        raise Mistake(Problem.AMBIGUOUS, span, message, hint)

    def _refuse_doubtful(self, cell: str, span: Span) -> None:
        doubtful = None if isinstance(cell, Stored) else _DOUBTFUL.search(cell)
        if doubtful and not self._point_is_decimal():
            hint = "in a formula or a distribution, write numbers like 1200 or 1.2, and a blank behind each comma"
            raise Mistake(Problem.AMBIGUOUS, span, f"'{doubtful[0]}' is ambiguous in '{cell[:60]}'", hint)


def _refuse_lookalikes(cell: str, span: Span) -> None:
    """Most of these would pass for arithmetic."""
    if cell.startswith("#"):
        what, hint = "a spreadsheet's error", "mend the cell's formula, or widen its column, and save again"
    elif cell.startswith("="):
        what, hint = "a spreadsheet's formula", "save its value instead, or leave out the '='"
    elif _DATE.fullmatch(cell) and not ((numeral := numeral_in(cell)) and not numeral.rest):
        what, hint = "a date or a time of day", "a spreadsheet may have changed it; type the number again"
    elif _DASHED.fullmatch(cell):
        what, hint = "a range, or a power without its sign", "write one number, such as 6 or 1e-6"
    elif _PLACEHOLDER.fullmatch(cell):
        what, hint = "a placeholder", "leave the cell empty for the default"
    else:
        return
    raise Mistake(
        Problem.NOT_A_NUMBER, span, f"a number belongs here, but '{cell[:60]}' looks like {what}", hint
    )


def _in_unit(amount: tree.Expression, column: Column) -> tree.Expression:
    """The unit's span is the heading, so a mistake in it is the same mistake for all rows."""
    return amount if column.unit is None else _scaled(amount, column.unit, column.heading)


def _scaled(amount: tree.Expression, unit: Unit, written: Span) -> tree.Expression:
    span = amount.span
    if unit.word == "%":
        return tree.Operation(span, [amount, tree.Number(span, "100", None)], ["/"])
    name = tree.Name(written, unit.word)
    if unit.word in _HOURS:
        period = tree.Number(span, _HOURS[unit.word], tree.Name(written, "h"))
        count = tree.Number(span, unit.per or "1", None)
        return tree.Operation(span, [amount, period, count], ["/" if unit.per else "*", "/"])
    if unit.per:
        return tree.Operation(span, [amount, tree.Number(span, unit.per, name)], ["/"])
    if isinstance(amount, tree.Number):
        return tree.Number(span, amount.text, name)
    return tree.Operation(span, [amount, tree.Number(span, "1", name)], ["*"])


def _with_suffix(number: tree.Number, suffix: str, column: Column) -> tree.Expression:
    """A unit in the cell takes the place of the heading's."""
    span = number.span
    if not suffix:
        return _in_unit(number, column)
    if suffix == "%":
        if column.kind != "number":
            message = f"'{column.attribute}' takes a {column.kind}, but this is a percentage"
            raise Mistake(Problem.UNITS, span, message, "write it as a plain number")
        return _scaled(number, Unit("number", "%"), span)
    word = suffix.lstrip("/ ")
    if not suffix.startswith("/"):
        return tree.Number(span, number.text, tree.Name(span, word))
    if column.unit and TIME_UNITS.get(word) == word.removesuffix("s" if len(word) > 1 else ""):
        return tree.Operation(span, [number, tree.Number(span, "1", tree.Name(span, word))], ["/"])
    divisor = tree.Reference(span, tree.Name(span, word), None)
    return _under_heading(tree.Operation(span, [number, divisor], ["/"]), column)


def _under_heading(value: tree.Expression, column: Column) -> tree.Expression:
    """A parameter may or may not have a unit of its own, and a distribution has numbers of several kinds."""
    if column.unit is None:
        return value
    if isinstance(value, tree.Reference) and value.name.text.lower() in ("never", "instant"):
        return value
    parts = list(_parts(value))
    if all(isinstance(part, tree.Number | tree.Operation | tree.Prefix) for part in parts):
        with_unit = sum(isinstance(part, tree.Number) and part.unit is not None for part in parts)
        operators = {sign for part in parts if isinstance(part, tree.Operation) for sign in part.operators}
        if with_unit == 0:
            return _in_unit(value, column)
        if with_unit == 1 and operators <= {"*", "/"}:
            return value
    message = "this is not a number, so it is unclear whether the heading's unit applies to it"
    hint = "write a number; for a parameter or a distribution, move the unit from the heading into the cells"
    raise Mistake(Problem.UNITS, value.span, message, hint)


def _parts(value: tree.Expression) -> Iterator[tree.Expression]:
    yield value
    for child in tree.children(value):
        yield from _parts(child)
