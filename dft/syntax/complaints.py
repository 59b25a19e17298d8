"""Puts a parser's refusal into plain words."""

import re
import unicodedata

from lark import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from dft.errors import JOINERS, suggestion
from dft.syntax.name_hints import backtick_hint, tag_at
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake, Span, decimal_comma_hint
from dft.syntax.statements import KEYWORDS, KINDS, RESERVED

_INSTEAD = {
    "&": "write 'and'",
    "|": "write 'or'",
    "!": "write 'not'",
    "~": "write 'not'",
    "%": "write a fraction, such as 0.05 for 5%",
    ":": "write '=' between a name and its value",
    "'": 'a label stands between double quotes ("…"), an unusual name between backticks (`…`)',
    "‘": 'a label stands between double quotes ("…")',
}
_LEADING = re.compile(r"\s*(\w*)")
_WORD = re.compile(rf'[^\W\d][\w{JOINERS}]*|[0-9][\w.]*|"[^"\n]*"|\*\*|\S')


def explain(text: str, statement: Span, error: UnexpectedInput) -> Mistake:
    at = min(statement.start + (error.pos_in_stream or 0), statement.end)
    leading = _LEADING.match(text, statement.start, statement.end)
    keyword = leading[1].lower() if leading else ""
    form = f"the form is: {KINDS[keyword].form}" if keyword in KINDS else ""
    before = text[statement.start : at]
    wanted = _wanted(error, in_brackets=sum(map(before.count, "([{")) > sum(map(before.count, ")]}")))
    found = _WORD.search(text, at, statement.end)
    if found is None:
        end = statement.start + len(text[statement.start : statement.end].rstrip())
        more = "to go on over several lines, put the condition in brackets" if wanted == "a value" else form
        return Mistake(
            Problem.SYNTAX,
            Span(end, end + 1),
            f"the statement ends where {wanted or 'more'} should follow",
            more,
        )
    word = found[0]
    span = Span(*found.span())
    if not word[0].isprintable():
        return Mistake(Problem.SYNTAX, span, f"{describe(word[0])} does not belong in a model", "remove it")
    if keyword not in KINDS:
        if keyword in RESERVED:
            hint = "to go on over several lines, put the whole condition in brackets"
        else:
            hint = suggestion(word, KEYWORDS) or f"a statement starts with one of: {', '.join(KEYWORDS)}"
        return Mistake(Problem.SYNTAX, span, f"a statement cannot start with '{word[:40]}'", hint)
    tag = tag_at(text, span)
    if word.lower() in RESERVED and wanted == "a name" and not tag:
        return Mistake(
            Problem.SYNTAX, span, f"'{word}' is a reserved word", f"to use it as a name, write `{word}`"
        )
    hint = decimal_comma_hint(text, span) or (backtick_hint(tag) if tag else _INSTEAD.get(word, form))
    if text[max(at - 1, 0) : at + 1] == "**":
        hint = "write '^' for a power"
    shown = describe(word) if len(word) == 1 and not word.isascii() else f"'{word[:40]}'"
    return Mistake(
        Problem.SYNTAX,
        span,
        f"expected {wanted}, but found {shown}" if wanted else f"{shown} is out of place",
        hint,
    )


def describe(character: str) -> str:
    name = unicodedata.name(character, "").lower() or f"U+{ord(character):04X}"
    return f"'{character}' ({name})" if character.isprintable() else f"the invisible character {name}"


def _wanted(error: UnexpectedInput, in_brackets: bool) -> str:
    allowed: set[str] = set()
    if isinstance(error, UnexpectedToken):
        allowed = set(error.accepts or error.expected)
    elif isinstance(error, UnexpectedCharacters):
        allowed = set(error.allowed or ())
    if "NUMBER" in allowed:
        return "a value"
    if "NAME" in allowed and "OPERATOR" not in allowed:
        return "a name"
    if "CLOSE" in allowed and in_brackets:
        return "',' or ')'" if "COMMA" in allowed else "an operator or ')'"
    if "SEMICOLON" in allowed:
        return "an operator or the end of the line" if "OPERATOR" in allowed else "the end of the line"
    words = {"EQUAL": "'='", "_WHEN": "'when'", "_FOR": "'for'", "LBRACE": "'{'", "BRACE": "'{'"}
    if allowed == {"STRING"}:
        return "a file's name in double quotes"
    return next((word for kind, word in words.items() if kind in allowed), "")
