"""Finds where each statement ends, so that one broken statement does not hide the others."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from dft import limits
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Span
from dft.syntax.statements import KEYWORDS, RESERVED

_LANDMARK = re.compile(
    r"""[(\[{)\]};\n]|(?:\#|//)[^\n]*|"(?:\\.|[^"\\\n])*"?|[“”„][^“”"\n]*[“”"]?|`[^`\n]*`?"""
)
# Inside brackets a keyword is never followed by a name, so such a line shows a bracket left open.
_NEW_STATEMENT = re.compile(
    rf"[^\S\n]*(?:{'|'.join(KEYWORDS)})[^\S\n]+(?!(?:{'|'.join(RESERVED)})\b)(?:[^\W\d]|`)", re.IGNORECASE
)
_HEADING = re.compile(r"[\s\u200b\ufeff]*block\b", re.IGNORECASE)
_BRACE_NEXT = re.compile(r"(?:\s+|(?:\#|//)[^\n]*)*+\{")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\ufeff"


@dataclass
class Outline:
    """Spans of statements leave out comments and terminators. A block's heading is a statement of its own."""

    statements: list[Span] = field(default_factory=list)
    comments: list[Span] = field(default_factory=list)
    bodies: dict[Span, Span] = field(default_factory=dict)  # For each block's heading, its braces.


def outline_of(text: str, refuse: Callable[[Span, Mistake], None]) -> Outline:
    """A statement with a mistake in its brackets goes to `refuse` instead."""
    return _Outliner(text, refuse).outline()


class _Outliner:
    def __init__(self, text: str, refuse: Callable[[Span, Mistake], None]) -> None:
        self.text = text + "\n"
        self.refuse = refuse
        self.found = Outline()
        self.start = 0
        self.comment = -1  # Where one starts that ends the statement.
        self.opened: list[int] = []
        self.mistake: Mistake | None = None
        self.blocks: list[tuple[Span, int]] = []  # The heading and the brace of each that is open.

    def outline(self) -> Outline:
        text = self.text
        opened = self.opened
        position = 0
        while found := _LANDMARK.search(text, position):
            at, position = found.span()
            mark = text[at]
            if mark == "{" and not opened and _HEADING.match(text, self.start):
                self.blocks.append((self._end(at), at))
            elif mark == "}" and self.blocks and not any(text[bracket] == "{" for bracket in opened):
                self._end(at)
                self._close_block(position)
            elif mark in "([{":
                opened.append(at)
                if len(opened) > limits.NESTING:
                    self.mistake = too_deep(Span(at, position))
                    opened.clear()
                    position = text.index("\n", at)  # The rest of the line may be millions of brackets.
            elif mark in ")]}":
                opener = text[opened.pop()] if opened else ""
                if _CLOSING.get(opener) != mark:
                    self.mistake = self.mistake or _wrong_closing(Span(at, position), opener, mark)
            elif mark in "#/":
                self.found.comments.append(Span(at, position))
                if not opened and self.comment < self.start:
                    self.comment = at
            elif mark in "\n;":
                if not self._goes_on(mark, position):
                    self._end(at)
            elif position - at < 2 or text[position - 1] not in '"“”`':
                self.mistake = self.mistake or _open_quote(Span(at, position), mark)
        while self.blocks:
            brace = self.blocks[-1][1]
            self.refuse(Span(brace, brace + 1), _never_closed(brace, "{"))
            self._close_block(len(text) - 1)
        return self.found

    def _goes_on(self, mark: str, position: int) -> bool:
        text = self.text
        if self.opened:
            return position < len(text) and not (mark == "\n" and _NEW_STATEMENT.match(text, position))
        return mark == "\n" and bool(_HEADING.match(text, self.start) and _BRACE_NEXT.match(text, position))

    def _end(self, at: int) -> Span:
        if self.opened:
            self.mistake = self.mistake or _never_closed(self.opened[-1], self.text[self.opened[-1]])
            self.opened.clear()
        written = self.text[self.start : self.comment if self.comment >= self.start else at].rstrip(_BLANKS)
        end = self.start + len(written)
        span = Span(end - len(written.lstrip(_BLANKS)), end)
        if written and self.mistake:
            self.refuse(span, self.mistake)
        elif written:
            self.found.statements.append(span)
        self.start = at + 1
        self.mistake = None
        return span

    def _close_block(self, end: int) -> None:
        heading, brace = self.blocks.pop()
        self.found.bodies[heading] = Span(brace, end)


def _never_closed(at: int, opener: str) -> Mistake:
    hint = f"add the missing '{_CLOSING[opener]}'"
    return Mistake(Problem.SYNTAX, Span(at, at + 1), f"this '{opener}' is never closed", hint)


def _open_quote(span: Span, mark: str) -> Mistake:
    what, closing = ("name", "`") if mark == "`" else ("label", '"')
    return Mistake(
        Problem.SYNTAX, span, f"this {what} is never closed", f"end it with {closing} on the same line"
    )


def _wrong_closing(span: Span, opener: str, closer: str) -> Mistake:
    if not opener:
        return Mistake(Problem.SYNTAX, span, f"this '{closer}' closes nothing", "remove it")
    return Mistake(Problem.SYNTAX, span, f"'{opener}' is closed by '{closer}'", f"write '{_CLOSING[opener]}'")


def too_deep(span: Span) -> Mistake:
    message = f"this expression is nested deeper than the limit of {limits.NESTING} levels"
    return Mistake(Problem.INPUT_LIMIT, span, message, "give its inner parts names of their own")
