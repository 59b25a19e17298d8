"""Groups a flat run of operands and operators by precedence."""

from typing import NamedTuple

from dft import limits
from dft.syntax import tree
from dft.syntax.source import Span

_NOT, _OF, _SIGN, _POWER = 3, 4, 7, 8
_LEVELS = {"or": 0, "xor": 1, "and": 2, "of": _OF, "+": 5, "-": 5, "*": 6, "/": 6, "^": _POWER}


class Sign(NamedTuple):
    text: str
    span: Span


class TooDeep(Exception):
    def __init__(self, span: Span) -> None:
        self.span = span


Piece = Sign | tree.Expression | tree.Arguments


def group(pieces: list[Piece]) -> tree.Expression:
    """The grammar has made sure that the pieces come in a possible order."""
    return _climb(pieces[::-1], 0, 0)


def _climb(rest: list[Piece], loosest: int, depth: int) -> tree.Expression:
    """Take from the end of `rest` all that binds at least as tightly as `loosest`."""
    first = rest.pop()
    assert not isinstance(first, tree.Arguments)
    if depth > limits.NESTING:
        raise TooDeep(first.span)
    if isinstance(first, Sign):
        operand = _climb(rest, _NOT if first.text == "not" else _SIGN, depth + 1)
        first = tree.Prefix(Span(first.span.start, operand.span.end), first.text, operand)
    while (level := _next_level(rest)) >= loosest:
        operands = [first]
        operators = []
        while _next_level(rest) == level:
            sign = rest.pop()
            assert isinstance(sign, Sign)
            if level == _OF:
                listed = rest.pop()
                assert isinstance(listed, tree.Arguments)
                first = tree.Vote(Span(first.span.start, listed.span.end), first, listed)
            else:  # Powers group from the right, and all else from the left.
                operators.append(sign.text)
                operands.append(_climb(rest, level + (level != _POWER), depth + 1))
        if operators:
            first = tree.Operation(Span(first.span.start, operands[-1].span.end), operands, operators)
    return first


def _next_level(rest: list[Piece]) -> int:
    return _LEVELS[rest[-1].text] if rest and isinstance(rest[-1], Sign) else -1
