"""The syntax tree of a whole file, which loses no character of it."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property
from heapq import merge
from typing import NamedTuple

from dft.errors import JOINERS
from dft.syntax.grammar import lark_parser
from dft.syntax.source import Source, Span
from dft.syntax.statements import RESERVED, Broken, Statement, with_bodies


class TokenKind(Enum):
    KEYWORD = auto()  # It opens a statement that can be read.
    RESERVED = auto()
    NAME = auto()
    NUMBER = auto()
    LABEL = auto()
    COMMENT = auto()
    NEWLINE = auto()
    BLANK = auto()
    SIGN = auto()  # An operator, a bracket, punctuation, or a character that is out of place.


class Token(NamedTuple):
    kind: TokenKind
    span: Span
    text: str


@dataclass(frozen=True, eq=False)
class Document:
    """Each list is in the order of the file."""

    source: Source
    statements: list[Statement]
    broken: list[Broken]  # Also those inside a block.
    comments: list[Span]  # Also those inside a statement. Each runs to the end of its line.

    def in_order(self) -> Iterator[Statement | Broken]:
        return merge(self.statements, self.broken, key=lambda statement: statement.span)

    def unreadable_names(self) -> set[str]:
        """The words of broken statements, which may have been declared there."""
        words = (
            word for broken in self.broken for word in re.findall(rf"`([^`]+)`|([\w{JOINERS}]+)", broken.text)
        )
        return {quoted or plain for quoted, plain in words}

    @cached_property
    def tokens(self) -> list[Token]:
        """They cover the text without a gap. Solving never needs them, so they are made on demand."""
        text = self.source.text
        keywords = {statement.keyword_span for statement in with_bodies(self.statements)}
        tokens = []

        def add_code(start: int, end: int) -> None:
            for found in _token_pattern().finditer(text, start, end):
                span = Span(*found.span())
                kind = TokenKind.KEYWORD if span in keywords else TokenKind[str(found.lastgroup)]
                tokens.append(Token(kind, span, found[0]))

        at = 0
        for comment in self.comments:
            add_code(at, comment.start)
            tokens.append(Token(TokenKind.COMMENT, comment, text[comment.start : comment.end]))
            at = comment.end
        add_code(at, len(text))
        return tokens

    def tokens_in(self, span: Span) -> list[Token]:
        """Those that start inside a node's span."""
        first, last = (bisect_left(self.tokens, end, key=lambda token: token.span.start) for end in span)
        return self.tokens[first:last]


@cache
def _token_pattern() -> re.Pattern[str]:
    terminals = {terminal.name: terminal.pattern.to_regexp() for terminal in lark_parser().terminals}
    patterns = {
        TokenKind.NAME: terminals["NAME"],
        TokenKind.RESERVED: f"(?i:{'|'.join(RESERVED)})",
        TokenKind.NUMBER: terminals["NUMBER"],
        TokenKind.LABEL: terminals["STRING"],
        TokenKind.NEWLINE: r"\n",
        TokenKind.BLANK: r"(?:[^\S\n]|[\u200b\ufeff])+",
        TokenKind.SIGN: r"->|\.\.|.",
    }
    return re.compile("|".join(f"(?P<{kind.name}>{pattern})" for kind, pattern in patterns.items()))
