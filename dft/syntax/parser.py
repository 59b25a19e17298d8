"""Parses our language with grammar/dft.lark."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

from lark import Lark, Token, Transformer, UnexpectedInput

from dft import limits
from dft.errors import JOINERS
from dft.resources import bundled
from dft.syntax import tree
from dft.syntax.complaints import explain
from dft.syntax.precedence import Sign, TooDeep, group
from dft.syntax.scanning import Scanner
from dft.syntax.source import Findings, Mistake, Place, Source, Span
from dft.syntax.statements import statement_spans, too_deep

_PLAIN_SIGNS = str.maketrans("−–×", "--*")
Parts = list[Any]


@dataclass
class Parsed:
    statements: list[tree.Statement]
    unreadable_names: set[str]  # Words of broken statements, which may have been declared there.


def parse(source: Source, findings: Findings) -> Parsed:
    """Return the statements that can be read, and record a mistake for each of the others."""
    try:
        return _parse(source, findings)
    except TooDeep as deep:
        raise too_deep(Place(source, deep.span)) from None


def _parse(source: Source, findings: Findings) -> Parsed:
    spans, unreadable = [], set[str]()

    def reject(span: Span, mistake: Mistake) -> None:
        findings.record(source, mistake)
        words = re.findall(rf"`([^`]+)`|([\w{JOINERS}]+)", source.text[span.start : span.end])
        unreadable.update(quoted or plain for quoted, plain in words)

    for span, mistake in statement_spans(source):
        if mistake:
            reject(span, mistake)
        else:
            spans.append(span)
    try:
        statements = _parse_spans(source, spans)
    except UnexpectedInput:
        readable = []
        for span in spans:
            try:
                _parser().parse(source.text[span.start : span.end] + ";")
                readable.append(span)
            except UnexpectedInput as error:
                reject(span, explain(source.text, span, error))
            except TooDeep:
                raise TooDeep(span) from None
        statements = _parse_spans(source, readable)
    _check_depth(source, statements)
    return Parsed(statements, unreadable)


def parse_expression(text: str) -> tree.Expression | None:
    """Parse a value given outside any file. Its spans mean nothing."""
    findings = Findings()
    statements = parse(Source(text, f"param x = {text}"), findings).statements
    return statements[0].value if len(statements) == 1 and not findings.errors else None


def _parse_spans(source: Source, spans: list[Span]) -> list[tree.Statement]:
    pieces, at = [], 0
    for span in spans:  # Blanks stand in for what is left out, so that offsets stay true.
        pieces += [" " * (span.start - at), source.text[span.start : span.end], ";"]
        at = span.end + 1
    return cast(list[tree.Statement], _scanner().parse("".join(pieces)))


def _check_depth(source: Source, statements: list[tree.Statement]) -> None:
    """Later stages walk expressions by recursion."""
    level = [s.value for s in statements if s.value] + [m for s in statements for m in s.members]
    for statement in statements:
        for arguments in (statement.arguments, *(edge.arguments for edge in statement.edges)):
            level += arguments.positional + [keyword.value for keyword in arguments.keywords]
        level += [end for d in statement.declared if d.range for end in (d.range.first, d.range.last)]
    for _ in range(limits.NESTING + 1):
        level = [child for expression in level for child in tree.children(expression)]
    if level:
        raise too_deep(Place(source, level[0].span))


@cache
def _parser() -> Lark:
    grammar = (bundled("grammar") / "dft.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", transformer=_TreeBuilder())


@cache
def _scanner() -> Scanner:
    return Scanner(_parser())


def _span(token: Token) -> Span:
    start = token.start_pos or 0
    return Span(start, start + len(token))


def _name(token: Token) -> tree.Name:
    return tree.Name(_span(token), token[1:-1].replace("``", "`") if token[0] == "`" else token.value)


def _statement(
    keyword: Token,
    declared: list[tree.Declared] | None = None,
    arguments: tree.Arguments | None = None,
    members: list[tree.Expression] | None = None,
    value: tree.Expression | None = None,
    edges: list[tree.Edge] | None = None,
) -> tree.Statement:
    span = _span(keyword)
    arguments = arguments or tree.Arguments(span, [], [])
    return tree.Statement(
        keyword.type.lower(), span, declared or [], arguments, members or [], value, edges or []
    )


class _TreeBuilder(Transformer[Token, Any]):
    """One method for each rule of the grammar."""

    def start(self, parts: Parts) -> Parts:
        return parts

    declarations = references = expressions = edges = argument = start

    def param(self, parts: Parts) -> tree.Statement:
        return _statement(parts[0], [parts[1]], value=parts[2])

    gate = top = param

    def unit(self, parts: Parts) -> tree.Statement:
        return _statement(parts[0], [tree.Declared(_name(parts[1]), None, "")])

    def event(self, parts: Parts) -> tree.Statement:
        return _statement(parts[0], parts[1], parts[2])

    mode = event

    def chain(self, parts: Parts) -> tree.Statement:
        return _statement(parts[0], parts[1], parts[2], edges=parts[3])

    def link(self, parts: Parts) -> tree.Statement:
        return _statement(parts[0], None, parts[2], parts[1], parts[3])

    trigger = link

    def crew(self, parts: Parts) -> tree.Statement:
        return _statement(parts[0], [parts[1]], parts[2], parts[3])

    inspection = crew

    def sequence(self, parts: Parts) -> tree.Statement:
        return _statement(parts[0], members=parts[1])

    mutex = sequence

    def declared(self, parts: Parts) -> tree.Declared:
        name, indices, label = parts
        text = label[1:-1] if label else ""
        return tree.Declared(
            _name(name), indices, re.sub(r'\\(["\\])', r"\1", text) if "\\" in text else text
        )

    def range(self, parts: Parts) -> tree.Range:
        return tree.Range(Span(parts[0].span.start, parts[1].span.end), *parts)

    def edge(self, parts: Parts) -> tree.Edge:
        return tree.Edge(_name(parts[0]), _name(parts[1]), parts[2])

    def arguments(self, parts: Parts) -> tree.Arguments:
        *given, closing = parts
        keywords = [tree.Keyword(_name(name), value) for name, value in given if name is not None]
        return tree.Arguments(_span(closing), [value for name, value in given if name is None], keywords)

    def expression(self, parts: Parts) -> tree.Expression:
        return group(
            [Sign(p.lower().translate(_PLAIN_SIGNS), _span(p)) if isinstance(p, Token) else p for p in parts]
        )

    def call(self, parts: Parts) -> tree.Call:
        return tree.Call(Span(parts[0].start_pos, parts[1].span.end), _name(parts[0]), parts[1])

    def number(self, parts: Parts) -> tree.Number:
        digits, unit = parts
        span = Span(_span(digits).start, _span(unit or digits).end)
        return tree.Number(span, digits.translate(_PLAIN_SIGNS), unit and tree.Name(_span(unit), str(unit)))

    def truth(self, parts: Parts) -> tree.Truth:
        return tree.Truth(_span(parts[0]), parts[0].lower() == "true")

    def group(self, parts: Parts) -> tree.Group:
        opening, members = _span(parts[0]), parts[1] or []
        return tree.Group(Span(opening.start, members[-1].span.end + 1 if members else opening.end), members)

    def bracketed(self, parts: Parts) -> Any:
        opening, inside, closing = parts
        inside.span = Span(_span(opening).start, _span(closing).end)
        return inside

    def reference(self, parts: Parts) -> tree.Reference:
        name, index, state = _name(parts[0]), parts[1], parts[2] and _name(parts[2])
        end = state.span.end if state else index.span.end + 1 if index else name.span.end
        return tree.Reference(Span(name.span.start, end), name, index, state)
