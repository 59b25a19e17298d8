"""Finds where each statement ends, so that one broken statement does not hide the others."""

import re
from collections.abc import Iterator

from dft import limits
from dft.syntax.source import Mistake, Place, Source, Span, over_limit

KEYWORDS = (
    *("param", "unit", "event", "mode", "chain", "gate", "top"),
    *("link", "crew", "inspection", "trigger", "sequence", "mutex"),
)
RESERVED = ("and", "or", "xor", "not", "of", "true", "false", "when", "for")

_LANDMARK = re.compile(
    r"""[(\[{)\]};\n]|(?:\#|//)[^\n]*|"(?:\\.|[^"\\\n])*"?|[“”„][^“”"\n]*[“”"]?|`[^`\n]*`?"""
)
# Inside brackets a keyword is never followed by a name, so such a line shows a bracket left open.
_NEW_STATEMENT = re.compile(
    rf"[^\S\n]*(?:{'|'.join(KEYWORDS)})[^\S\n]+(?!(?:{'|'.join(RESERVED)})\b)(?:[^\W\d]|`)", re.IGNORECASE
)
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def statement_spans(source: Source) -> Iterator[tuple[Span, Mistake | None]]:
    """Yield each statement, without its comment or terminator, and any mistake in its brackets."""
    text = source.text + "\n"
    start, comment = 0, -1
    opened: list[int] = []
    mistake: Mistake | None = None
    for found in _LANDMARK.finditer(text):
        mark, at = text[found.start()], found.start()
        if mark in "([{":
            opened.append(at)
            if len(opened) > limits.NESTING:
                raise too_deep(Place(source, Span(at, at + 1)))
        elif mark in ")]}":
            if not opened:
                mistake = mistake or Mistake(Span(at, at + 1), f"this '{mark}' closes nothing", "remove it")
            elif _CLOSING[opener := text[opened.pop()]] != mark:
                message = f"'{opener}' is closed by '{mark}'"
                mistake = mistake or Mistake(Span(at, at + 1), message, f"write '{_CLOSING[opener]}'")
        elif mark in "#/":
            comment = -1 if opened else at
        elif mark in "\n;":
            last = found.end() == len(text)
            if opened and not last and not (mark == "\n" and _NEW_STATEMENT.match(text, at + 1)):
                continue
            if opened:
                opener = text[opened[-1]]
                hint = f"add the missing '{_CLOSING[opener]}'"
                here = Span(opened[-1], opened[-1] + 1)
                mistake = mistake or Mistake(here, f"this '{opener}' is never closed", hint)
            yield Span(start, comment if comment >= start else at), mistake
            start, opened, mistake = at + 1, [], None
        elif found.end() - at < 2 or text[found.end() - 1] not in '"“”`':
            what, closing = ("name", "`") if mark == "`" else ("label", '"')
            hint = f"end it with {closing} on the same line"
            mistake = mistake or Mistake(Span(*found.span()), f"this {what} is never closed", hint)


def too_deep(place: Place) -> Exception:
    message = f"this expression is nested deeper than the limit of {limits.NESTING} levels"
    return over_limit(place, message, "give its inner parts names of their own")
