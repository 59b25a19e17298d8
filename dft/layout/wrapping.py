"""Spreads a statement over lines. The language lets a line end only inside brackets."""

from collections.abc import Callable, Sequence

from dft.layout.pieces import Bracket, Piece, Word, fits, items_of, last_word
from dft.layout.spelling import width_of

WIDTH = 120
INDENT = 4
COMMENT_GAP = "    "
_DEEPEST = WIDTH // 2  # Further in, a new line gains little room.
_SHORT_TAIL = 16  # A bracket is broken to make room for so much behind it, but not for a long list of names.


class Lines:
    """Each `reserve` is the width of what will follow the pieces on their last line."""

    def __init__(self, margin: int) -> None:
        self._done: list[str] = []
        self._line: list[str] = []
        self._comment = ""
        self._margin = margin  # Of this line.
        self._column = margin

    @property
    def room(self) -> int:
        return WIDTH - self._column - (1 if self._line else 0)

    def finish(self) -> list[str]:
        self._new_line(0)
        return self._done

    def append(self, text: str) -> None:
        self._line.append(text)
        self._column += width_of(text)

    def write(self, pieces: Sequence[Piece], margin: int, reserve: int = 0) -> None:
        """Only a comment ends the line between these pieces; `margin` is for what follows it."""
        for position, piece in enumerate(pieces):
            if piece.first.above or self._comment:
                self._start_line(piece.first, margin)
            if isinstance(piece, Bracket) and self._breaks(piece, _tail_width(pieces, position, reserve)):
                self._write_open(piece)
            else:
                self.append((piece.first.space if self._line else "") + piece.text)
            self._comment = last_word(piece).comment

    def fill(self, parts: Sequence[Sequence[Piece]], margin: int, reserve: int = 0) -> None:
        """As many on a line as fit. One that is too long for any line is split at its loosest operators."""
        for part in parts:
            behind = reserve if part is parts[-1] else 0
            if part is not parts[0] and not fits(part, self.room - behind):
                self._new_line(margin)
            if fits(part, self.room - behind) or len(terms := _terms(part)) == 1:
                self.write(part, margin, behind)
            else:
                self.fill(terms, margin, behind)

    def _breaks(self, bracket: Bracket, tail: int) -> bool:
        if bracket.is_tall:
            return True
        width = width_of((bracket.first.space if self._line else "") + bracket.text)
        return _can_break(bracket) and self._margin < _DEEPEST and self._column + width + tail > WIDTH

    def _write_open(self, bracket: Bracket) -> None:
        outer = self._margin
        margin = outer + INDENT
        self.append((bracket.first.space if self._line else "") + bracket.first.text)
        self._comment = bracket.first.comment
        items = items_of(bracket.inside)
        if bracket.has_comments:
            # The author's lines stay, since they say what each comment is about.
            lines = _split_before(bracket.inside, lambda piece: piece.first.starts_line)
            for line in lines:
                self._start_line(line[0].first, margin)
                self.write(line, margin, 1 if bracket.is_held_open and line is lines[-1] else 0)
            if bracket.is_held_open:
                self.append(",")
        elif _takes_a_line_each(bracket, items, WIDTH - margin):
            for item in items:
                self._new_line(margin)
                self.fill([item], margin + INDENT, 1 if item is items[-1] else 0)
            self.append(",")
        else:
            self._new_line(margin)
            self.fill(items, margin)
        self._start_line(bracket.last, margin)
        self._new_line(outer)
        self.append(bracket.last.text)

    def _start_line(self, word: Word, margin: int) -> None:
        self._new_line(margin)
        self._done += [" " * margin + comment for comment in word.above]
        word.above = []

    def _new_line(self, margin: int) -> None:
        if self._line:
            comment = COMMENT_GAP + self._comment if self._comment else ""
            self._done.append(" " * self._margin + "".join(self._line) + comment)
        self._line = []
        self._comment = ""
        self._margin = self._column = margin


def _can_break(piece: Piece) -> bool:
    return isinstance(piece, Bracket) and bool(piece.inside) and piece.first.text != "["


def _takes_a_line_each(bracket: Bracket, items: list[list[Piece]], room: int) -> bool:
    if not bracket.is_list:
        return False
    has_names = any(piece.text == "=" for piece in bracket.inside)
    return bracket.is_held_open or has_names or not all(fits(item, room) for item in items)


def _tail_width(pieces: Sequence[Piece], position: int, reserve: int) -> int:
    """Of what follows a piece, up to the next bracket at which the line can end."""
    width = 0
    for following in pieces[position + 1 : position + 1 + _SHORT_TAIL]:
        if _can_break(following):
            width += len(following.first.space) + 1
            break
        width += width_of(following.first.space + following.text)
    else:
        width += reserve
    return width if width <= _SHORT_TAIL else 0


def _terms(pieces: Sequence[Piece]) -> list[list[Piece]]:
    loosest = min((piece.first.level for piece in pieces[1:] if piece.first.level is not None), default=-1)
    return _split_before(pieces, lambda piece: piece.first.level == loosest)


def _split_before(pieces: Sequence[Piece], starts_part: Callable[[Piece], bool]) -> list[list[Piece]]:
    parts: list[list[Piece]] = []
    for piece in pieces:
        if not parts or starts_part(piece):
            parts.append([])
        parts[-1].append(piece)
    return parts
