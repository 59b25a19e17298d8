"""Offers the spelling that an error's hint suggests, as a quick fix."""

import re

from lsprotocol import types

from dft.editor.checks import first_check
from dft.editor.diagnostics import converted, range_of, span_of
from dft.editor.edits import Edit, Respelling, edits_of, text_edits
from dft.editor.views import Part, View
from dft.errors import Diagnostic
from dft.syntax.document import TokenKind
from dft.syntax.problems import Problem
from dft.syntax.source import Span

_SUGGESTION = re.compile(r"did you mean '(.+)'\?|it only looks like '(.+)': .*")
_QUOTED = re.compile(r"'([^']+)'$")
_FILE_NAME = re.compile(r'[^/\\"“”„]+(?=["“”]$)')


def quick_fixes(view: View, part: Part, wanted: types.Range) -> list[types.CodeAction]:
    """For the errors on the lines of the range."""
    actions = []
    for found in first_check(view).errors:
        suggested = _SUGGESTION.fullmatch(found.hint)
        if found.file != part.source.name or not suggested:
            continue
        at = range_of(found, part)
        word = suggested[1] or suggested[2]
        if (
            wanted.start.line <= at.end.line
            and at.start.line <= wanted.end.line
            and (edits := _edits(found, word, part))
        ):
            actions.append(
                types.CodeAction(
                    f"Change to '{word}'",
                    kind=types.CodeActionKind.QuickFix,
                    diagnostics=[converted(found, at)],
                    is_preferred=True,
                    edit=types.WorkspaceEdit(changes={part.uri: text_edits(part, edits)}),
                )
            )
    return actions


def _edits(found: Diagnostic, word: str, part: Part) -> list[Edit]:
    if part.source.is_table:
        return _in_cell(found, word, part)
    span = span_of(found, part)
    if found.code == Problem.INCLUDE:
        name = _FILE_NAME.search(part.source.text, *span)
        return [Edit(part.text.typed_span(Span(*name.span())), word)] if name else []
    match part.document.tokens_in(span):
        case [token] if token.kind is TokenKind.NAME:
            return edits_of(part, [Respelling(token.span, word)])
    return []


def _in_cell(found: Diagnostic, word: str, part: Part) -> list[Edit]:
    """The error is about a whole cell, and its message ends with the name."""
    misspelt = _QUOTED.search(found.message)
    if not misspelt:
        return []
    source = part.source
    row = Span(source.offset_of(found.line, 1), source.offset_of(found.line + 1, 1))
    places = re.compile(rf"(?<!\w){re.escape(misspelt[1])}(?!\w)").finditer(source.text, *row)
    own = [one for one in places if source.text.count("\t", row.start, one.start()) + 1 == found.column]
    return edits_of(part, [Respelling(Span(*one.span()), word) for one in own])
