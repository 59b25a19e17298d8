"""A statement as words and nested brackets, each with the comments that go with it."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field

from dft.layout.spelling import width_of
from dft.syntax.document import Token, TokenKind

# From loosest to tightest. A power is never split.
_LEVELS = {"or": 0, "xor": 1, "and": 2, **dict.fromkeys("+-−–", 3), **dict.fromkeys("*/×", 4)}
_OPERANDS = (TokenKind.NAME, TokenKind.NUMBER)
_OPERAND_ENDS = (")", "]", "}", "true", "false")
_NO_SPACE_AFTER = ("(", "[", "{", ".", "..", "^")
_NO_SPACE_BEFORE = (")", "]", "}", "[", ",", ".", "..", "^")


@dataclass(slots=True)
class Word:
    token: Token
    space: str = ""  # Before it, unless it starts a line.
    level: int | None = None  # Of an operator between two operands.
    starts_line: bool = False  # In the text as it was.
    above: list[str] = field(default_factory=list)  # Comments on lines of their own.
    comment: str = ""  # At the end of its line.

    @property
    def text(self) -> str:
        return self.token.text

    @property
    def first(self) -> "Word":
        return self

    @property
    def must_break(self) -> bool:
        return bool(self.above or self.comment)


@dataclass(slots=True)
class Bracket:
    first: Word
    inside: list["Piece"]  # Without a trailing comma.
    last: Word
    is_list: bool  # It may end with a comma.
    is_held_open: bool  # By a comma, with the closing bracket on a later line.
    has_comments: bool = field(init=False)  # Of its own, not of a bracket inside it.
    is_tall: bool = field(init=False)  # It cannot stand on one line.
    text: str = field(init=False)  # On one line.

    def __post_init__(self) -> None:
        self.has_comments = bool(self.first.comment or self.last.above) or any(
            piece.first.above or last_word(piece).comment for piece in self.inside
        )
        self.is_tall = self.has_comments or self.is_held_open or must_break(self.inside)
        self.text = self.first.text + on_one_line(self.inside) + self.last.text

    @property
    def must_break(self) -> bool:
        return self.is_tall or bool(self.first.above or self.last.comment)


Piece = Word | Bracket


def last_word(piece: Piece) -> Word:
    return piece.last if isinstance(piece, Bracket) else piece


def must_break(pieces: Iterable[Piece]) -> bool:
    return any(piece.must_break for piece in pieces)


def on_one_line(pieces: Iterable[Piece]) -> str:
    return "".join([piece.first.space + piece.text for piece in pieces]).removeprefix(" ")


def fits(pieces: Sequence[Piece], room: int) -> bool:
    return not must_break(pieces) and width_of(on_one_line(pieces)) <= room


def items_of(pieces: Iterable[Piece]) -> list[list[Piece]]:
    """Each with its comma."""
    items: list[list[Piece]] = [[]]
    for piece in pieces:
        items[-1].append(piece)
        if piece.text == ",":
            items.append([])
    return [item for item in items if item]


def pieces_of(tokens: Iterable[Token], attributes_at: Container[int]) -> list[Piece]:
    """A bracket that opens at one of these offsets holds attributes, and so stands apart from a name."""
    levels: list[list[Piece]] = [[]]
    opened: list[tuple[Word, bool]] = []
    previous = None
    for word in _words(tokens):
        are_attributes = word.token.span.start in attributes_at
        if previous is not None:
            word.level = _LEVELS.get(word.text.lower()) if _ends_operand(previous) else None
            word.space = " " if are_attributes or _stand_apart(previous, word) else ""
        if word.text in ("(", "[", "{"):
            opened.append((word, are_attributes or _opens_list(previous, word)))
            levels.append([])
        elif word.text in (")", "]", "}"):
            first, is_list = opened.pop()
            inside = levels.pop()
            had_comma = bool(inside) and inside[-1].text == ","
            if had_comma:
                drop_comma(inside, len(inside) - 1)
            levels[-1].append(Bracket(first, inside, word, is_list, had_comma and word.starts_line))
        else:
            levels[-1].append(word)
        previous = word
    return levels[0]


def drop_comma(pieces: list[Piece], position: int) -> None:
    last_word(pieces[position - 1]).comment = pieces.pop(position).first.comment


def _words(tokens: Iterable[Token]) -> list[Word]:
    words: list[Word] = []
    above: list[str] = []
    starts_line = False
    for token in tokens:
        if token.kind is TokenKind.NEWLINE:
            starts_line = True
        elif token.kind is TokenKind.COMMENT and starts_line:
            above.append(token.text)
        elif token.kind is TokenKind.COMMENT:
            words[-1].comment = token.text
        elif token.text == ",":  # It moves up to its item, past any comments.
            words.append(Word(token, comment=words[-1].comment))
            words[-2].comment = ""
        elif token.kind is not TokenKind.BLANK:
            words.append(Word(token, starts_line=starts_line, above=above))
            above = []
            starts_line = False
    return words


def _ends_operand(word: Word) -> bool:
    return word.token.kind in _OPERANDS or word.text.lower() in _OPERAND_ENDS


def _opens_list(previous: Word | None, word: Word) -> bool:
    if word.text == "(" and previous is not None:
        return previous.token.kind is TokenKind.NAME or previous.text.lower() == "of"
    return word.text == "{"


def _stand_apart(left: Word, right: Word) -> bool:
    if left.text.endswith(".") and right.text.startswith("."):  # As in [1. ..3], which is not [1.. .3].
        return True
    if left.text in _NO_SPACE_AFTER or right.text in _NO_SPACE_BEFORE:
        return False
    if left.text in ("+", "-", "−", "–") and left.level is None:
        return False
    return not (right.text == "(" and left.token.kind is TokenKind.NAME)
