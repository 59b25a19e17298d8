"""Describes the name under the cursor: its label, its numbers with their units, and its source."""

import re
from collections.abc import Iterator
from pathlib import Path

from lsprotocol import types

from dft.checker.attributes import SOURCE
from dft.checker.behaviours import EVENT_ATTRIBUTES
from dft.checker.numbers import Scope
from dft.checker.symbols import ARGUMENT, OUTCOME, STATE, Symbol
from dft.checker.times import is_law, is_passed, time_law
from dft.editor.navigation import meant_by
from dft.editor.views import Cursor
from dft.errors import DftError
from dft.exact import rounded
from dft.formats.words import law_text, name_text, number_text
from dft.syntax import statements, tree
from dft.syntax.source import AlreadyReported, Mistake, Span

_LONGEST = 400  # Characters of a statement.
_DIGITS = 6
_POWERS = {"rate": -1, "duration": 1, "number": 0}
# Of time, for a bare number. Those of events follow from the checker's table.
_TIE_POWERS = {"every": 1, "first": 1, "at": 1, "frequency": -1}


def hover(cursor: Cursor) -> types.Hover | None:
    occurrence = cursor.occurrence
    if occurrence is None:
        return None
    symbol = meant_by(occurrence)[0]
    scope = cursor.view.values.scope_of(occurrence, cursor.part.source)
    paragraphs = [f"```dft\n{_declaration(symbol)}\n```"]
    if symbol.label:
        paragraphs.append(f"**{_plain(symbol.label)}**")
    if facts := list(_facts(symbol, scope)):
        paragraphs.append("\n".join(f"- {_plain(fact)}" for fact in facts))
    source = symbol.source
    where = f"{Path(source.name).name}, {'row' if source.is_table else 'line'} {symbol.place.line}"
    paragraphs.append(_plain(f"In the block {symbol.block.name}; {where}" if symbol.block else where))
    content = types.MarkupContent(types.MarkupKind.Markdown, "\n\n".join(paragraphs))
    return types.Hover(content, cursor.part.range(occurrence.span))


def _declaration(symbol: Symbol) -> str:
    name = name_text(symbol.name)
    if symbol.rows:
        return f"{symbol.kind} {name}[{min(symbol.rows)}..{max(symbol.rows)}]"
    if symbol.source.is_table or symbol.kind in (ARGUMENT, OUTCOME, STATE):
        return f"{symbol.kind} {name}"
    statement = symbol.statement
    span = statement.span
    if isinstance(statement, statements.Block) and statement.braces:
        span = Span(span.start, statement.braces.start)
    text = _written(symbol, span).rstrip()
    return text if len(text) <= _LONGEST else text[:_LONGEST] + " …"


def _facts(symbol: Symbol, scope: Scope) -> Iterator[str]:
    statement = symbol.statement
    if symbol.rows or symbol.kind in (OUTCOME, STATE):
        return
    if isinstance(statement, statements.Param):
        is_drawn = isinstance(statement.value, tree.Prefix) and statement.value.operator == "~"
        own = tree.Reference(symbol.definition, statement.declared.name, None)
        if value := _evaluated(own, 0, scope) or _evaluated(statement.value, 0, scope):
            yield f"{'mean' if is_drawn else 'value'} = {value}"
        return
    arguments: tree.Arguments | None = getattr(statement, "arguments", None)
    for keyword in arguments.keywords if arguments else ():
        name = keyword.name.text
        if symbol.kind == ARGUMENT and name != symbol.name:
            continue
        if isinstance(keyword.value, tree.Text):
            yield f"{SOURCE}: {keyword.value.text}"
        else:
            value = _evaluated(keyword.value, _power(symbol.kind, name.lower()), scope)
            yield f"{'default' if symbol.kind == ARGUMENT else name} = {value or _written(symbol, keyword.value.span)}"


def _power(kind: str, attribute: str) -> int:
    if kind == "event":
        return _POWERS[EVENT_ATTRIBUTES.get(attribute, "number")]
    return 0 if kind in ("use", "block", ARGUMENT) else _TIE_POWERS.get(attribute, 0)


def _evaluated(value: tree.Expression, bare_power: int, scope: Scope) -> str:
    """Empty for what is no number, is wrong, or differs from member to member."""
    try:
        if is_law(value) or is_passed(value, scope):
            law = law_text(time_law(value, "", scope), _DIGITS, True)
            return f"{law}, with times in {scope.unit}" if scope.unit else law
        quantity = scope.evaluate(value)
    except (Mistake, AlreadyReported, DftError):
        return ""
    number = number_text(rounded(quantity.value), _DIGITS)
    power = quantity.power or bare_power
    if not scope.unit or not power:
        return number
    units: dict[float, str] = {1: scope.unit, -1: f"/ {scope.unit}"}
    return f"{number} {units.get(power) or f'{scope.unit}^{power:g}'}"


def _written(symbol: Symbol, span: Span) -> str:
    return symbol.source.text[span.start : span.end]


def _plain(text: str) -> str:
    """Labels are no Markdown."""
    return re.sub(r"[\\`*_\[\]<>&~]", r"\\\g<0>", text)
