"""Loads grammar/dft.lark, and builds the syntax tree from what its rules yield."""

import re
from dataclasses import fields
from functools import cache, partial
from typing import Any

from lark import Lark, Token, Transformer

from dft.syntax import tree
from dft.syntax.parse_tables import parser_of
from dft.syntax.precedence import Sign, group
from dft.syntax.source import Span
from dft.syntax.statements import KINDS, Statement

_PLAIN_SIGNS = str.maketrans("−–×", "--*")
Parts = list[Any]


@cache
def lark_parser() -> Lark:
    return parser_of("dft", _TreeBuilder())


def unquoted_name(text: str) -> str:
    return text[1:-1].replace("``", "`") if text[0] == "`" else text


def _unquoted_text(token: Token) -> str:
    return re.sub(r'\\(["\\])', r"\1", token[1:-1]) if "\\" in token else token[1:-1]


def _span(token: Token) -> Span:
    start = token.start_pos or 0
    return Span(start, start + len(token))


def _between(first: Token, last: Token) -> Span:
    return Span(first.start_pos or 0, (last.start_pos or 0) + len(last))


def _name(token: Token) -> tree.Name:
    return tree.Name(_span(token), unquoted_name(token) if token[0] == "`" else token.value)


def _statement(kind: type[Statement], arguments_at: int | None, parts: Parts) -> Statement:
    """Its span is its keyword's, until the parser sets the whole."""
    keyword = _span(parts[0])
    values: Parts = [keyword, keyword, *parts[1:]]
    if arguments_at is not None and values[arguments_at] is None:
        values[arguments_at] = tree.Arguments(Span(keyword.end, keyword.end), [], [])
    return kind(*values)


class _TreeBuilder(Transformer[Token, Any]):
    """One method for each rule of the grammar. Those of the statements follow from their nodes."""

    def __init__(self) -> None:
        super().__init__()
        for keyword, kind in KINDS.items():
            positions = {field.name: position for position, field in enumerate(fields(kind))}
            setattr(self, keyword, partial(_statement, kind, positions.get("arguments")))

    def start(self, parts: Parts) -> Parts:
        return parts

    declarations = references = expressions = edges = paths = argument = start

    def name(self, parts: Parts) -> tree.Name:
        return _name(parts[0])

    def declared(self, parts: Parts) -> tree.Declared:
        name, indices, label = parts
        if label is None:
            return tree.Declared(_name(name), indices, "", None)
        return tree.Declared(_name(name), indices, _unquoted_text(label), _span(label))

    def drawn(self, parts: Parts) -> tree.Prefix:
        tilde, law = parts
        return tree.Prefix(Span(tilde.start_pos, law.span.end), "~", law)

    def text(self, parts: Parts) -> tree.Text:
        return tree.Text(_span(parts[0]), _unquoted_text(parts[0]))

    def step(self, parts: Parts) -> tree.Step:
        return tree.Step(_name(parts[0]), parts[1])

    def range(self, parts: Parts) -> tree.Range:
        opening, first, last, closing = parts
        return tree.Range(Span(first.span.start, last.span.end), _between(opening, closing), first, last)

    def position(self, parts: Parts) -> tree.Position:
        opening, value, closing = parts
        return tree.Position(value.span, _between(opening, closing), value)

    def outcome(self, parts: Parts) -> tree.Declared:
        return self.declared([parts[0], None, parts[1]])

    def path(self, parts: Parts) -> tree.Path:
        conditions, outcome = parts
        return tree.Path(Span(conditions[0].span.start, outcome.name.span.end), conditions, outcome)

    def edge(self, parts: Parts) -> tree.Edge:
        source, target, arguments = parts
        return tree.Edge(Span(source.start_pos, arguments.span.end), _name(source), _name(target), arguments)

    def arguments(self, parts: Parts) -> tree.Arguments:
        opening, *given, closing = parts
        keywords = [tree.Keyword(_name(name), value) for name, value in given if name is not None]
        positional = [value for name, value in given if name is None]
        return tree.Arguments(_between(opening, closing), positional, keywords)

    def expression(self, parts: Parts) -> tree.Expression:
        return group(
            [Sign(p.lower().translate(_PLAIN_SIGNS), _span(p)) if isinstance(p, Token) else p for p in parts]
        )

    def call(self, parts: Parts) -> tree.Call:
        return tree.Call(Span(parts[0].start_pos, parts[1].span.end), _name(parts[0]), parts[1])

    def number(self, parts: Parts) -> tree.Number:
        digits, unit = parts
        text = digits.translate(_PLAIN_SIGNS)
        if unit is None:
            return tree.Number(_span(digits), text, None)
        return tree.Number(_between(digits, unit), text, tree.Name(_span(unit), unit.value))

    def truth(self, parts: Parts) -> tree.Truth:
        return tree.Truth(_span(parts[0]), parts[0].lower() == "true")

    def group(self, parts: Parts) -> tree.Group:
        opening, members, closing = parts
        return tree.Group(_between(opening, closing), members or [])

    def bracketed(self, parts: Parts) -> Any:
        opening, inside, closing = parts
        inside.span = _between(opening, closing)
        return inside

    def reference(self, parts: Parts) -> tree.Reference:
        name = _name(parts[0])
        index = parts[1]
        if index is None and len(parts) == 2:
            return tree.Reference(name.span, name, None)
        last = parts[-1] if len(parts) > 2 else tree.Step(name, index)
        end = last.index.brackets.end if last.index else last.name.span.end
        return tree.Reference(Span(name.span.start, end), name, index, tuple(parts[2:]))
