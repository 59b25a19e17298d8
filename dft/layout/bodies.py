"""Lays out a file, and what stands between braces: entries, with the comments and empty lines among them."""

from bisect import bisect_left
from collections.abc import Sequence

from dft.layout.columns import Row
from dft.layout.entries import Entry, rows_of
from dft.layout.wrapping import INDENT
from dft.syntax.document import Document, Token, TokenKind
from dft.syntax.source import Span
from dft.syntax.statements import Block, Chain, Initiator
from dft.syntax.tree import Edge, Path


def rows_of_file(document: Document, tokens: list[Token]) -> list[Row]:
    page = _Page(tokens)
    page.add_body(document.statements, Span(0, len(document.source.text)), 0)
    return page.rows


class _Page:
    def __init__(self, tokens: list[Token]) -> None:
        self.rows: list[Row] = []
        self._tokens = tokens
        self._starts = [token.span.start for token in tokens]
        self._line_ends = 0  # In the text as it was, since the last row.
        self._is_at_top = True  # Of a body, where no line is left empty.

    def add_body(self, entries: Sequence[Entry], span: Span, margin: int) -> None:
        at = span.start
        for entry in entries:
            self._add_comments(Span(at, entry.span.start), margin)
            at = _end_of(entry)
            tokens = self._tokens_in(Span(entry.span.start, at))
            if isinstance(entry, Block | Chain | Initiator):
                self._add_braced(entry, tokens, margin)
            else:
                self._add(rows_of(entry, tokens, margin, "," if isinstance(entry, Edge) else ""))
        self._add_comments(Span(at, span.end), margin)

    def _add_braced(self, entry: Block | Chain | Initiator, tokens: list[Token], margin: int) -> None:
        heading = _heading(tokens)
        rows = rows_of(entry, heading, margin, " {")
        rows[-1].kind = ""
        self._add(rows)
        self._is_at_top = True
        self.add_body(_inside(entry), Span(heading[-1].span.end, entry.span.end), margin + INDENT)
        self.rows.append(Row(" " * margin + "}"))
        self._line_ends = 0
        self._is_at_top = False

    def _add_comments(self, gap: Span, margin: int) -> None:
        for token in self._tokens_in(gap):
            if token.kind is TokenKind.NEWLINE:
                self._line_ends += 1
            elif token.kind is TokenKind.COMMENT and self.rows and not self._line_ends:
                self.rows[-1].add_comment(token.text)
            elif token.kind is TokenKind.COMMENT:
                self._add([Row(" " * margin + token.text)])

    def _add(self, rows: list[Row]) -> None:
        if self._line_ends > 1 and not self._is_at_top:
            self.rows.append(Row(""))
        self.rows += rows
        self._line_ends = 0
        self._is_at_top = False

    def _tokens_in(self, span: Span) -> list[Token]:
        return self._tokens[bisect_left(self._starts, span.start) : bisect_left(self._starts, span.end)]


def _end_of(entry: Entry) -> int:
    if isinstance(entry, Path) and entry.outcome.label_span:
        return entry.outcome.label_span.end
    return entry.span.end


def _inside(entry: Block | Chain | Initiator) -> Sequence[Entry]:
    if isinstance(entry, Block):
        return entry.body
    return entry.edges if isinstance(entry, Chain) else entry.paths


def _heading(tokens: list[Token]) -> list[Token]:
    """Up to the last word before the body's brace."""
    depth = end = 0
    for position, token in enumerate(tokens):
        if token.text == "{" and not depth:
            break
        if token.text in ("(", "["):
            depth += 1
        elif token.text in (")", "]"):
            depth -= 1
        if token.kind not in (TokenKind.BLANK, TokenKind.NEWLINE, TokenKind.COMMENT):
            end = position + 1
    return tokens[:end]
