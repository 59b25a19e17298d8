"""Lays out one statement, edge or path. Of a statement with braces, it takes the heading only."""

from collections.abc import Sequence

from dft import limits
from dft.layout.columns import Column, Place, Row
from dft.layout.pieces import (
    Bracket,
    Piece,
    Word,
    drop_comma,
    fits,
    items_of,
    must_break,
    on_one_line,
    pieces_of,
)
from dft.layout.wrapping import INDENT, WIDTH, Lines
from dft.syntax.document import Token, TokenKind
from dft.syntax.source import Span
from dft.syntax.statements import Statement, Use
from dft.syntax.tree import Arguments, Edge, Path

Entry = Statement | Edge | Path

_COLUMNS = {"->": Column.ARROW, "for": Column.FOR, "=": Column.VALUE, "~": Column.VALUE, "when": Column.VALUE}


def rows_of(entry: Entry, tokens: Sequence[Token], margin: int, ending: str = "") -> list[Row]:
    arguments: Arguments | None = None if isinstance(entry, Use) else getattr(entry, "arguments", None)
    attributes_at = [arguments.span.start] if arguments and arguments.span.start < arguments.span.end else []
    pieces = pieces_of(tokens, attributes_at)
    _drop_trailing_commas(pieces, attributes_at)
    if not fits(pieces, WIDTH - margin - len(ending)):
        return [Row(line) for line in _wrapped(entry, pieces, margin, ending)]
    row = _in_cells(pieces, attributes_at, margin)
    row.kind = type(entry).__name__
    if row.cells:
        row.cells[max(row.cells)] += ending
    else:
        row.text += ending
    return [row]


def _drop_trailing_commas(pieces: list[Piece], attributes_at: list[int]) -> None:
    for position in reversed(range(len(pieces))):
        if pieces[position].text != ",":
            continue
        if position + 1 == len(pieces) or _column_of(pieces[position + 1], attributes_at) is not None:
            drop_comma(pieces, position)


def _column_of(piece: Piece, attributes_at: list[int]) -> Column | None:
    if piece.first.token.span.start in attributes_at:
        return Column.ATTRIBUTES
    return _COLUMNS.get(piece.text.lower())


def _in_cells(pieces: list[Piece], attributes_at: list[int], margin: int) -> Row:
    labels = [piece for piece in pieces[2:] if piece.first.token.kind is TokenKind.LABEL]
    head: list[Piece] = []
    cells: dict[Place, list[Piece]] = {}
    cell = head
    for piece in pieces:
        column = Column.LABEL if labels and piece is labels[0] else _column_of(piece, attributes_at)
        if column is not None:
            cell = cells[column, 0] = []
        cell.append(piece)
    row = Row(" " * margin + on_one_line(head))
    row.cells = {place: " " + on_one_line(cell) for place, cell in cells.items()}
    match cells.get((Column.ATTRIBUTES, 0)):
        case [Bracket(inside=inside)] if inside:
            items = items_of(inside)
            row.attributes = tuple(item[0].text.lower() for item in items)
            for number, item in enumerate(items):
                row.cells[Column.ATTRIBUTES, number] = (" " if number else " (") + on_one_line(item)
            row.cells[Column.ATTRIBUTES, len(items) - 1] += ")"
    return row


def _wrapped(entry: Entry, pieces: list[Piece], margin: int, ending: str) -> list[str]:
    lines = Lines(margin)
    inner = margin + INDENT
    signs = [position for position, piece in enumerate(pieces) if piece.text.lower() in ("=", "when")]
    if isinstance(entry, Path):
        lines.fill(items_of(pieces), inner)
    elif signs:
        value = pieces[signs[0] + 1 :]
        lines.write(pieces[: signs[0] + 1], inner, len(" ("))
        lines.write([_bracketed(value)] if _needs_brackets(value, lines.room) else value, inner)
    else:
        lines.write(pieces, inner, len(ending))
    lines.append(ending)
    return lines.finish()


def _needs_brackets(value: list[Piece], room: int) -> bool:
    """Without them, a line cannot end at an operator."""
    has_operator = any(piece.first.level is not None for piece in value)
    return has_operator and not must_break(value) and not fits(value, room) and _depth(value) < limits.NESTING


def _depth(pieces: list[Piece]) -> int:
    depth = 0
    while brackets := [piece for piece in pieces if isinstance(piece, Bracket)]:
        pieces = [piece for bracket in brackets for piece in bracket.inside]
        depth += 1
    return depth


def _bracketed(value: list[Piece]) -> Bracket:
    first, last = (Token(TokenKind.SIGN, Span(0, 0), sign) for sign in "()")
    return Bracket(Word(first, " "), value, Word(last), is_list=False, is_held_open=False)
