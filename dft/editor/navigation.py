"""Goes from a name to its definition, and to all its uses."""

from typing import NamedTuple

from lsprotocol import types

from dft.checker.includes import identity_of
from dft.checker.symbols import OUTCOME, Occurrence, Symbol
from dft.editor.views import START, Cursor, Part, View
from dft.editor.workspace import Workspace
from dft.syntax import tree
from dft.syntax.source import Span


class Mention(NamedTuple):
    part: Part
    span: Span
    symbol: Symbol
    is_definition: bool


def definitions(workspace: Workspace, cursors: list[Cursor]) -> list[types.Location]:
    found = []
    for cursor in cursors:
        view = cursor.view
        if occurrence := cursor.occurrence:
            found += [view.parts[one.source.name].location(one.definition) for one in meant_by(occurrence)]
        for place, path in view.survey.program.inclusions:
            if place.source is cursor.part.source and place.span.start <= cursor.offset <= place.span.end:
                identity = identity_of(path)
                if workspace.files.stamp(identity) is not None:
                    found.append(types.Location(workspace.files.uri(identity, path), START))
    return [location for position, location in enumerate(found) if location not in found[:position]]


def meant_by(occurrence: Occurrence) -> list[Symbol]:
    """`XV[2]` leads to its own row of a table."""
    match occurrence.reference:
        case tree.Reference(index=tree.Position(value=tree.Number(text=text))) if text.isdigit():
            return [symbol.rows.get(int(text[:20]), symbol) for symbol in occurrence.symbols]
    return list(occurrence.symbols)


def references(workspace: Workspace, cursor: Cursor, with_definitions: bool) -> list[types.Location]:
    found, _ = mentions(workspace, cursor)
    for view, symbol in _arrays_of_row(cursor):
        for place in symbol.references:
            part = view.parts[place.source.name]
            occurrence = view.index.at(place.span.start, place.source)
            if (
                occurrence
                and cursor.occurrence
                and meant_by(occurrence)[0] in (symbol, cursor.occurrence.symbol)
            ):
                found.append(Mention(part, place.span, symbol, False))
    return [one.part.location(one.span) for one in found if with_definitions or not one.is_definition]


def _arrays_of_row(cursor: Cursor) -> list[tuple[View, Symbol]]:
    occurrence = cursor.occurrence
    array = cursor.view.index.symbols.get(occurrence.symbol.name.rpartition("[")[0]) if occurrence else None
    return [(cursor.view, array)] if array and occurrence and occurrence.symbol in array.rows.values() else []


def mentions(workspace: Workspace, cursor: Cursor) -> tuple[list[Mention], list[View]]:
    """All places that must be spelt alike, and the models that they are in. Models may share files."""
    found: dict[tuple[str, Span], Mention] = {}
    parts: dict[str, list[tuple[View, Part]]] = {}
    seen: set[Symbol] = set()
    waiting = [(cursor.view, symbol) for symbol in cursor.occurrence.symbols] if cursor.occurrence else []
    for view, symbol in waiting:
        if symbol in seen:
            continue
        seen.add(symbol)
        waiting += [(view, row) for row in symbol.rows.values()]
        if symbol.kind == OUTCOME:
            waiting += [(view, other) for other in view.index.outcomes[symbol.name]]
        # An array of rows is declared nowhere but in its rows.
        for place in symbol.references if symbol.rows else [symbol.place, *symbol.references]:
            part = view.parts[place.source.name]
            if (part.identity, place.span) in found:
                continue
            is_definition = place.source is symbol.source and place.span == symbol.definition
            found[part.identity, place.span] = Mention(part, place.span, symbol, is_definition)
            if part.identity not in parts:
                parts[part.identity] = workspace.parts(part.identity) or [(view, part)]
            for other, same in parts[part.identity]:
                if occurrence := other.index.at(place.span.start, same.source):
                    waiting += [(other, one) for one in occurrence.symbols if occurrence.span == place.span]
    views = dict.fromkeys(view for models in parts.values() for view, _ in models)
    return [found[key] for key in sorted(found)], list(views)
