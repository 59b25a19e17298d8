"""Advice on names that do not read as they look: plant tags like P-101A, and names with invisible joiners."""

import re
from collections.abc import Iterable
from dataclasses import replace

from dft.errors import JOINERS, Diagnostic, suggestion
from dft.syntax.problems import Problem
from dft.syntax.source import Span

_TEXT_OR_WORD = re.compile(r'"(?:\\.|[^"\\])*"|`[^`]*`|(\w+(?:[-−–/.]\w+)*)')
_NUMBER = re.compile(r"[0-9.]+[eE][-−–]?[0-9]+\w*|[-−–/.0-9]+")
_TAG = re.compile(r"[0-9].*|.*[-−–/].*|.*\.[0-9].*")
_WITHOUT_JOINERS = str.maketrans("", "", JOINERS)
_REACH = 200  # Characters either side of a mistake, since a line may be a whole model.


def tag_at(text: str, span: Span) -> str:
    """The word at `span`, if it would be one name but for its hyphens or its leading digit."""
    start = max(text.rfind("\n", 0, span.start) + 1, span.start - _REACH)
    for found in _TEXT_OR_WORD.finditer(text, start, min(span.end, span.start + _REACH) + _REACH):
        word = found[1]
        touches = found.start() < span.end and span.start < found.end()
        if word and touches and _TAG.fullmatch(word) and not _NUMBER.fullmatch(word):
            return word
    return ""


def backtick_hint(tag: str) -> str:
    return f"if {tag} is one name, write it between backticks wherever it stands: `{tag}`"


def with_tag_hint(error: Diagnostic, text: str) -> Diagnostic:
    """Where a tag is used it parses as arithmetic, and the checker's complaint would mislead."""
    tag = tag_at(error.text, Span(error.column - 1, error.column - 1 + error.length))
    if tag and (error.code == Problem.NOT_A_CONDITION or f"`{tag}`" in text):
        return replace(error, hint=backtick_hint(tag))
    return error


def name_hint(name: str, known: Iterable[str]) -> str:
    """What an unknown name was probably meant to be. One that looks the same is not simply suggested."""
    names = list(known)
    visible = name.translate(_WITHOUT_JOINERS)
    for other in names:
        if other != name and other.translate(_WITHOUT_JOINERS) == visible:
            return f"it only looks like '{other}': they differ by a zero-width joiner or non-joiner"
    return suggestion(name, names)
