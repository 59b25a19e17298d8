"""Renames a symbol in all files. The edits are tried first, and refused unless each name keeps its meaning."""

import re
import unicodedata
from collections import Counter
from pathlib import Path

from lsprotocol import types

from dft.checker.numbers import SOFT_UNITS, unit_named
from dft.checker.symbols import OUTCOME, VALUES, Symbol
from dft.editor.checks import first_check
from dft.editor.edits import Respelling, applied, edits_of, text_edits
from dft.editor.navigation import Mention, mentions
from dft.editor.views import Cursor, Part, View
from dft.editor.workspace import Workspace
from dft.errors import JOINERS, UsageError
from dft.syntax import statements, tree
from dft.syntax.document import TokenKind
from dft.syntax.foreign import format_of
from dft.syntax.grammar import unquoted_name
from dft.syntax.source import Source, Span

_WORDS_IN_NUMBERS = ("index", "repairs", "instant", "never", "inf")


def renamable(workspace: Workspace, cursor: Cursor | None) -> tuple[Symbol, list[Mention], list[View]]:
    """Raises `UsageError` if no new name would do."""
    if cursor is None or cursor.occurrence is None:
        raise UsageError("there is no declared name here", "put the cursor on one")
    symbol = cursor.occurrence.symbol
    workspace.includers.look_again()
    found, views = mentions(workspace, cursor)
    for part, _, _, is_definition in found:
        file = Path(part.source.name).name
        if part.is_workbook:
            message = f"'{symbol.name}' is {'declared' if is_definition else 'used'} in the workbook {file}"
            raise UsageError(message, "an editor cannot change that; save it as CSV, and include that")
        if part.source.guessed_encoding:
            raise UsageError(f"{file} is not UTF-8", "open it first, and see that its letters look right")
    for view in views:
        for part in view.parts.values():
            _refuse_unread(symbol, view, part)
            _refuse_as_unit(symbol, part)
    return symbol, found, views


def rename(workspace: Workspace, cursor: Cursor | None, wanted: str) -> dict[str, list[types.TextEdit]]:
    """The edits for each URI. Raises `UsageError` to refuse."""
    symbol, found, views = renamable(workspace, cursor)
    name = _new_name(wanted, symbol)
    if name == symbol.name:
        return {}
    parts = {one.part.identity: one.part for one in found}
    respellings: dict[str, list[Respelling]] = {identity: [] for identity in parts}
    for part, span, own, is_definition in found:
        if not own.name.startswith(symbol.name):
            raise UsageError(f"'{symbol.name}' is tied to '{own.name}'", "rename them by hand")
        index = own.name.removeprefix(symbol.name)  # Of a row of the array.
        respellings[part.identity].append(Respelling(span, name + index, is_definition))
    edits = {identity: edits_of(part, respellings[identity]) for identity, part in parts.items()}
    files = workspace.files.edited({key: applied(part.text.typed, edits[key]) for key, part in parts.items()})
    for view in views:
        _refuse_clash(symbol, name, view)
        source = files.source(view.root.identity)
        if format_of(source) != "dft":
            raise UsageError(f"with '{name}', the model would pass for another tool's", "choose another name")
        after = View(source, files)
        _require_same_meaning(view, after, name)
        _require_no_new_error(view, after)
    return {part.uri: text_edits(part, edits[identity]) for identity, part in parts.items()}


def _new_name(wanted: str, symbol: Symbol) -> str:
    name = unicodedata.normalize("NFC", wanted.strip())
    if re.fullmatch("`([^`]|``)+`", name):
        name = unquoted_name(name)
    if not name or not all(letter.isprintable() or letter in JOINERS for letter in name):
        raise UsageError("a name is some visible text on one line")
    if name.lower() in statements.RESERVED:
        raise UsageError(f"'{name}' is a reserved word", "choose another name")
    is_unit = unit_named(name) and (len(name) > 1 or name.islower())
    if symbol.kind in VALUES and (is_unit or name.lower() in _WORDS_IN_NUMBERS):
        raise UsageError(f"'{name}' has a meaning of its own in numbers", "choose another name")
    return name


def _refuse_unread(symbol: Symbol, view: View, part: Part) -> None:
    """The name may stand where a mistake keeps us from telling what it is."""
    document = part.document
    source = part.source
    if not document.broken:
        return
    if source.is_table:
        word = re.compile(rf"(?<!\w){re.escape(symbol.name)}(?!\w)")
        rows = document.broken if symbol.kind in VALUES else []
        spans = [Span(*found.span()) for row in rows for found in word.finditer(source.text, *row.span)]
    else:
        read = []
        for statement in statements.with_bodies(document.statements):
            braces = statement.braces if isinstance(statement, statements.Block) else None
            read.append(Span(statement.span.start, braces.start) if braces else statement.span)
        spans = [
            token.span
            for token in document.tokens
            if token.kind is TokenKind.NAME
            and unquoted_name(token.text) == symbol.name
            and not any(start <= token.span.start < end for start, end in read)
        ]
    for span in spans:
        if view.index.at(span.start, source) is None:
            message = f"'{symbol.name}' also stands {_where(source, span)}, which cannot be read"
            raise UsageError(message, "mend the error there first")


def _refuse_as_unit(symbol: Symbol, part: Part) -> None:
    """Without the parameter `month`, `3 months` would fall back on the usual month."""
    if symbol.kind not in VALUES or symbol.name not in SOFT_UNITS:
        return
    written = statements.with_bodies(part.document.statements)
    waiting = [value for statement in written for value in statements.expressions_of(statement)]
    for value in waiting:
        waiting += tree.children(value)
        word = value.unit if isinstance(value, tree.Number) else None
        if isinstance(value, tree.Reference) and value.name.text != symbol.name:
            word = value.name
        if word and unit_named(word.text) == symbol.name:
            message = f"'{symbol.name}' serves as a unit {_where(part.source, word.span)}"
            raise UsageError(message, f"write it there as a factor first, like 3 * {symbol.name}")


def _refuse_clash(symbol: Symbol, name: str, view: View) -> None:
    """The usual ones. Those in a block or a chain show when the meanings are compared."""
    other = None
    if symbol.kind == OUTCOME:
        other = next(iter(view.index.outcomes.get(name, ())), None)
    elif view.index.symbols.get(symbol.name) is symbol:
        other = view.index.symbols.get(name)
    if other:
        message = f"'{name}' is already declared {_where(other.source, other.definition)}"
        raise UsageError(message, "choose another name")


def _meanings(view: View) -> dict[tuple[str, int], Counter[object]]:
    """For each line, what its names stand for. A symbol goes by where it is declared, and an array by its size."""
    meanings: dict[tuple[str, int], Counter[object]] = {}
    identities: dict[Symbol, object] = {}
    for file, part in view.parts.items():
        on_line: Counter[int] = Counter()
        for span, symbols, _ in view.index.occurrences[file]:
            line = part.source.line_of(span.start)
            on_line[line] += 1
            if symbols[0].source is part.source and symbols[0].definition == span:
                identities[symbols[0]] = part.identity, line, on_line[line]
    for file, part in view.parts.items():
        for span, symbols, _ in view.index.occurrences[file]:
            meant = [identities.get(row) for symbol in symbols for row in symbol.rows.values() or [symbol]]
            line_meanings = meanings.setdefault((part.identity, part.source.line_of(span.start)), Counter())
            line_meanings[line_meanings.total(), *meant] += 1
    return meanings


def _require_same_meaning(before: View, after: View, name: str) -> None:
    ours = _meanings(before)
    theirs = _meanings(after)
    for identity, line in sorted(ours.keys() | theirs.keys()):
        if ours.get((identity, line)) != theirs.get((identity, line)):
            message = (
                f"with '{name}', a name on line {line} of {Path(identity).name} would mean something else"
            )
            raise UsageError(message, "choose a name that is not in use; rename an array of rows as a whole")


def _require_no_new_error(before: View, after: View) -> None:
    known = Counter((Path(one.file).name, one.line, one.code) for one in first_check(before).errors)
    for error in first_check(after).errors:
        key = Path(error.file).name, error.line, error.code
        known[key] -= 1
        if known[key] < 0:
            raise UsageError(
                f"line {error.line} of {key[0]} would be wrong: {error.message}", "choose another name"
            )


def _where(source: Source, span: Span) -> str:
    return f"{'in row' if source.is_table else 'on line'} {source.line_of(span.start)} of {Path(source.name).name}"
