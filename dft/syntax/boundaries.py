"""Finds where each statement ends, so that one broken statement does not hide the others."""

import re
from collections.abc import Callable, Iterator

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
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\ufeff"


def statement_spans(text: str, on_comment: Callable[[Span], None]) -> Iterator[tuple[Span, Mistake | None]]:
    """Yield each statement, without its comment or terminator, and any mistake in its brackets."""
    text += "\n"
    start = position = 0
    comment = -1
    opened: list[int] = []
    mistake: Mistake | None = None
    while found := _LANDMARK.search(text, position):
        at, position = found.span()
        mark = text[at]
        if mark in "([{":
            opened.append(at)
            if len(opened) > limits.NESTING:
                mistake = too_deep(Span(at, position))
                opened.clear()
                position = text.index("\n", at)  # The rest of the line may be millions of brackets.
        elif mark in ")]}":
            opener = text[opened.pop()] if opened else ""
            if _CLOSING.get(opener) != mark:
                mistake = mistake or _wrong_closing(Span(at, position), opener, mark)
        elif mark in "#/":
            on_comment(Span(at, position))
            comment = -1 if opened else at
        elif mark in "\n;":
            if opened:
                if position < len(text) and not (mark == "\n" and _NEW_STATEMENT.match(text, position)):
                    continue
                opener = text[opened[-1]]
                here = Span(opened[-1], opened[-1] + 1)
                hint = f"add the missing '{_CLOSING[opener]}'"
                mistake = mistake or Mistake(Problem.SYNTAX, here, f"this '{opener}' is never closed", hint)
                opened.clear()
            written = text[start : comment if comment >= start else at].rstrip(_BLANKS)
            if written:
                end = start + len(written)
                yield Span(end - len(written.lstrip(_BLANKS)), end), mistake
            start = position
            mistake = None
        elif position - at < 2 or text[position - 1] not in '"“”`':
            what, closing = ("name", "`") if mark == "`" else ("label", '"')
            hint = f"end it with {closing} on the same line"
            mistake = mistake or Mistake(
                Problem.SYNTAX, Span(at, position), f"this {what} is never closed", hint
            )


def _wrong_closing(span: Span, opener: str, closer: str) -> Mistake:
    if not opener:
        return Mistake(Problem.SYNTAX, span, f"this '{closer}' closes nothing", "remove it")
    return Mistake(Problem.SYNTAX, span, f"'{opener}' is closed by '{closer}'", f"write '{_CLOSING[opener]}'")


def too_deep(span: Span) -> Mistake:
    message = f"this expression is nested deeper than the limit of {limits.NESTING} levels"
    return Mistake(Problem.INPUT_LIMIT, span, message, "give its inner parts names of their own")
