"""Parses the formulas in cells, and tells them from ranges and tolerances."""

import re

from dft.syntax import tree
from dft.syntax.moving import moved
from dft.syntax.parser import parse
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Source, Span
from dft.syntax.statements import Param

_OPENING = "param x = "
_UNIT = re.compile(r"s|h|min|fit|(second|minute|hour|day|week|month|year)s?", re.IGNORECASE)


class Formulas:
    """Equal cells are parsed once. Each gets a copy, so that a mistake is told in its own row."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, bool], tree.Expression] = {}

    def read(self, cell: str, span: Span, is_share: bool) -> tree.Expression:
        key = cell, is_share
        if key not in self._known:
            value = _parsed(cell, span)
            if _may_be_range(value, is_share):
                message = f"a number belongs here, but '{cell[:60]}' looks like a range or a tolerance"
                hint = "write one number; if a sum or a difference is meant, make it a parameter"
                raise Mistake(Problem.NOT_A_NUMBER, span, message, hint)
            self._known[key] = value
        value_here: tree.Expression = moved(self._known[key], span.start - len(_OPENING))
        return value_here


def _parsed(cell: str, span: Span) -> tree.Expression:
    mistakes: list[Mistake] = []
    document = parse(Source("", _OPENING + cell), mistakes.append)
    match document.statements:
        case [Param(value=value)] if not mistakes and not document.comments:
            return value
    if mistakes and mistakes[0].code is Problem.INPUT_LIMIT:
        raise Mistake(Problem.INPUT_LIMIT, span, mistakes[0].message, mistakes[0].hint)
    hint = "a cell holds a number such as 1.5e-6, a parameter or a distribution, or nothing"
    raise Mistake(Problem.NOT_A_NUMBER, span, f"'{cell[:60]}' is not a number", hint)


def _may_be_range(value: tree.Expression, is_share: bool) -> bool:
    is_product = False
    if isinstance(value, tree.Operation):
        is_product = value.operators[0] in ("*", "/", "^")
        if value.operators[0] in ("+", "-") and not (is_share and _is_complement(value)):
            terms = value.operands
            if any(map(_may_be_bounds, terms, value.operators, terms[1:])):
                return True
    return any(_may_be_range(child, is_product) for child in tree.children(value))


def _may_be_bounds(left: tree.Expression, sign: str, right: tree.Expression) -> bool:
    if isinstance(_end(right, 0), tree.Prefix):  # As in lam +- 50.
        return True
    if isinstance(left, tree.Call) or isinstance(right, tree.Call):
        return False
    if _is_literal(left) and _is_literal(right):
        return True
    between_numbers = isinstance(_end(left, -1), tree.Number) and isinstance(_end(right, 0), tree.Number)
    return sign == "-" and between_numbers and (_is_literal(left) or _is_literal(right))  # As in 2-3 * lam.


def _is_complement(value: tree.Operation) -> bool:
    """A range that starts at 1 goes on with a larger number, as in 1 - 5 / 100."""
    match value:
        case tree.Operation(operands=[tree.Number(text="1", unit=None), rest], operators=["-"]):
            first = _end(rest, 0)
            if isinstance(first, tree.Number):
                return first.unit is None and float(first.text) <= 1
            return not isinstance(first, tree.Prefix)
    return False


def _end(value: tree.Expression, side: int) -> tree.Expression:
    """Its first operand for side 0, and its last for -1."""
    while isinstance(value, tree.Operation):
        value = value.operands[side]
    return value


def _is_literal(value: tree.Expression) -> bool:
    return all(_UNIT.fullmatch(reference.name.text) for reference in tree.references_in([value]))
