"""Tells where in a statement the cursor stands. It goes by tokens, since the statement is seldom finished."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dft.syntax import statements
from dft.syntax.document import Document, Token, TokenKind
from dft.syntax.source import Span


class Bracket(NamedTuple):
    sign: str
    at: int  # Among the statement's tokens.


@dataclass
class Surroundings:
    word: Span  # That is being typed, and that a completion replaces. It may be empty.
    before: list[Token] = field(
        default_factory=list
    )  # The statement up to the word, with no blank or comment.
    opened: list[Bracket] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        return self.before[0].text.lower() if self.before else ""

    @property
    def outside(self) -> list[str]:
        """The words and signs outside any bracket."""
        depth = 0
        found = []
        for token in self.before:
            depth -= token.text in (")", "]", "}")
            if not depth:
                found.append(token.text.lower())
            depth += token.text in ("(", "[", "{")
        return found

    def last(self, back: int = 1) -> str:
        return self.before[-back].text if back <= len(self.before) else ""

    def name_before(self, position: int) -> Token | None:
        """The name in front of a token, passing over an index."""
        depth = 0
        for token in reversed(self.before[:position]):
            depth += {"]": 1, "[": -1}.get(token.text, 0)
            if not depth and token.text != "[":
                return token if token.kind is TokenKind.NAME else None
        return None


def surroundings_of(document: Document, offset: int) -> Surroundings | None:
    """None in a comment, a label or a number."""
    written = [*statements.with_bodies(document.statements), *document.broken]
    start = max((one.span.start for one in written if one.span.start < offset), default=0)
    tokens = document.tokens_in(Span(start, offset))
    found = Surroundings(Span(offset, offset))
    if tokens:
        kind, span, _ = tokens[-1]
        if (
            kind is TokenKind.COMMENT
            or kind is TokenKind.NUMBER
            or (kind is TokenKind.LABEL and offset < span.end)
        ):
            return None
        if kind in (TokenKind.NAME, TokenKind.KEYWORD, TokenKind.RESERVED):
            found.word = tokens.pop().span
    for token in tokens:
        _take(token, found)
    for position, token in enumerate(found.before):
        if token.text == "`":  # It is not closed yet.
            found.word = Span(token.span.start, found.word.end)
            del found.before[position:]
            found.opened = [bracket for bracket in found.opened if bracket.at < position]
        elif token.text in ('"', "“", "„"):
            return None
    return found


def _take(token: Token, found: Surroundings) -> None:
    opens_block = token.text == "{" and found.keyword == statements.Block.keyword
    if not found.opened and (opens_block or token.text in ("\n", ";", "}")):
        found.before.clear()
    elif token.kind not in (TokenKind.BLANK, TokenKind.COMMENT, TokenKind.NEWLINE):
        if token.text in ("(", "[", "{"):
            found.opened.append(Bracket(token.text, len(found.before)))
        elif token.text in (")", "]", "}") and found.opened:
            found.opened.pop()
        found.before.append(token)
