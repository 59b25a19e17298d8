"""Puts a model's errors and warnings at their places in the editor's files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from lsprotocol import types

from dft.checker.includes import identity_of
from dft.editor.checks import UNCHECKED
from dft.editor.files import Files
from dft.editor.views import START, Part, View
from dft.errors import Diagnostic, plural
from dft.syntax.problems import Problem
from dft.syntax.source import Span

Located = dict[str, list[types.Diagnostic]]  # By URI.
_SEVERITIES = {"error": types.DiagnosticSeverity.Error, "warning": types.DiagnosticSeverity.Warning}


def located(view: View, diagnostics: Sequence[Diagnostic], files: Files) -> Located:
    """Each of the model's files has an entry."""
    by_uri: Located = {part.uri: [] for part in view.parts.values()}
    for found in diagnostics:
        if part := view.parts.get(found.file):
            by_uri[part.uri].append(converted(found, range_of(found, part)))
        else:  # It could not be read.
            uri = files.uri(identity_of(Path(found.file)), Path(found.file))
            by_uri.setdefault(uri, []).append(converted(found, line_of(found)))
    for part, summary in _at_includes(view, diagnostics):
        by_uri[part.uri].append(summary)
    return by_uri


def _at_includes(view: View, diagnostics: Sequence[Diagnostic]) -> Iterator[tuple[Part, types.Diagnostic]]:
    """An error in a file that is not open must show too, and no editor opens a workbook."""
    inclusions = view.survey.program.inclusions
    for place, path in inclusions:
        part = view.parts[place.source.name]
        at = part.range(place.span)
        names = [str(path)]
        for name in names:
            names += [
                str(one.path)
                for one in inclusions
                if one.place.source.name == name and str(one.path) not in names
            ]
        inside = [found for found in diagnostics if found.file in names and found.file != part.source.name]
        if str(path) in view.parts and view.parts[str(path)].is_workbook:
            yield from ((part, converted(found, at)) for found in inside)
        elif errors := [found for found in inside if found.severity == "error"]:
            first = errors[0]
            message = (
                f"{len(errors)} {plural('error', len(errors))} in what this includes: "
                f"{Path(first.file).name}:{first.line}: {first.message}"
            )
            yield part, converted(Diagnostic("error", message, "", 1, 1, code=Problem.INCLUDE), at)


def span_of(found: Diagnostic, part: Part) -> Span:
    start = part.source.offset_of(found.line, found.column)
    return Span(start, start + found.length)


def range_of(found: Diagnostic, part: Part) -> types.Range:
    if part.is_workbook:
        return START
    if part.source.is_table:
        return part.text.typed_range(part.cells.cell(found.line, found.column))
    start, end = span_of(found, part)
    return part.range(Span(start, min(end, start + max(0, len(found.text) - found.column + 1))))


def line_of(found: Diagnostic) -> types.Range:
    return types.Range(types.Position(max(found.line, 1) - 1, 0), types.Position(max(found.line, 1), 0))


def converted(found: Diagnostic, at: types.Range) -> types.Diagnostic:
    lines = [found.message, *(f"in {copy}" for copy in found.copies)]
    if found.hint:
        lines.append(f"hint: {found.hint}")
    severity = (
        types.DiagnosticSeverity.Information if found.code == UNCHECKED else _SEVERITIES[found.severity]
    )
    return types.Diagnostic(at, "\n".join(lines), severity, code=str(found.code) or None, source="dftc")


def merged(models: list[Located]) -> Located:
    """Of a file that models share, a name is unused only if none of them uses it."""
    by_uri: Located = {}
    for uri in dict.fromkeys(uri for model in models for uri in model):
        sharing = [model[uri] for model in models if uri in model]
        kept = by_uri[uri] = []
        for found in (found for own in sharing for found in own):
            if found not in kept and (found.code != Problem.UNUSED or all(found in own for own in sharing)):
                kept.append(found)
    return by_uri
