"""Writes names into a file: between backticks where a model needs them, and in quotes where a table does."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from lsprotocol import types

from dft.editor.views import Part
from dft.formats.words import name_text
from dft.syntax.source import Span
from dft.tables.text import guarded


class Respelling(NamedTuple):
    span: Span  # In the source.
    name: str
    is_definition: bool = False


class Edit(NamedTuple):
    span: Span  # In the typed text.
    text: str


def edits_of(part: Part, respellings: Iterable[Respelling]) -> list[Edit]:
    """In the order of the file."""
    ordered = sorted(respellings)
    text = part.source.text
    if not part.source.is_table:
        return [Edit(part.text.typed_span(one.span), _apart(text, one)) for one in ordered]
    edits = []
    for cell, inside in groupby(ordered, key=lambda one: part.cells.around(one.span.start)):
        within = [
            Edit(Span(start - cell.start, end - cell.start), guarded(name) if is_own else name_text(name))
            for (start, end), name, is_own in inside
        ]
        edits.append(Edit(*part.cells.rewritten(cell, applied(text[cell.start : cell.end], within))))
    return edits


def _apart(text: str, respelling: Respelling) -> str:
    """A name that loses its backticks must not run into the word beside it, as in `a b`or C."""
    start, end = respelling.span
    spelt = name_text(respelling.name)
    before = " " if text[start - 1 : start].isalnum() and text[start] == "`" else ""
    after = " " if text[end : end + 1].isalnum() else ""
    return before + spelt + after


def applied(text: str, edits: list[Edit]) -> str:
    pieces = []
    at = 0
    for (start, end), new in edits:
        pieces += [text[at:start], new]
        at = end
    return "".join(pieces) + text[at:]


def text_edits(part: Part, edits: list[Edit]) -> list[types.TextEdit]:
    return [types.TextEdit(part.text.typed_range(span), text) for span, text in edits]
