"""Parses our language, statement by statement, so that a broken one does not hide the others."""

from collections.abc import Callable
from functools import cache

from lark import UnexpectedInput

from dft import limits
from dft.syntax import tree
from dft.syntax.boundaries import outline_of, too_deep
from dft.syntax.complaints import explain
from dft.syntax.document import Document
from dft.syntax.grammar import lark_parser
from dft.syntax.moving import moved
from dft.syntax.nesting import nested
from dft.syntax.precedence import TooDeep
from dft.syntax.scanning import Scanner
from dft.syntax.source import Mistake, Source, Span
from dft.syntax.statements import Block, Broken, Param, Statement, expressions_of

_BATCH = 20  # Statements that are parsed at once. A mistake makes only its own batch slow.


def parse(source: Source, report: Callable[[Mistake], None]) -> Document:
    """Report one mistake for each broken statement. Nothing raises but `report`, which may do so to stop early."""
    text = source.text
    broken: list[Broken] = []

    def refuse(span: Span, mistake: Mistake) -> None:
        report(mistake)
        broken.append(Broken(span, text[span.start : span.end]))

    def accept(span: Span, mistake: Mistake | None) -> bool:
        if mistake is not None:
            refuse(span, mistake)
        return mistake is None

    outline = outline_of(text, refuse)
    known = source.folder.parsed if source.folder else None
    statements, unknown = _recalled(text, outline.statements, known) if known else ([], outline.statements)
    for first in range(0, len(unknown), _BATCH):
        spans = unknown[first : first + _BATCH]
        try:
            statements += _parse_spans(text, spans)
        except (UnexpectedInput, TooDeep):
            statements += _parse_spans(
                text, [span for span in spans if accept(span, _mistake_in(text, span))]
            )
    statements.sort(key=lambda statement: statement.span)
    # Each level takes a character at least, so a short statement cannot be too deep.
    statements = [
        statement
        for statement in statements
        if statement.span.end - statement.span.start <= limits.NESTING
        or accept(statement.span, _excess_depth(statement))
    ]
    if known is not None:  # A block is changed by what follows, so it is not kept.
        known |= {text[slice(*one.span)]: one for one in statements if not isinstance(one, Block)}
    statements = nested(statements, outline.bodies, refuse)
    return Document(
        source, statements, sorted(broken, key=lambda statement: statement.span), outline.comments
    )


def parse_expression(text: str) -> tree.Expression | None:
    """Parse a value given outside any file. Its spans mean nothing."""
    document = parse(Source(text, f"param x = {text}"), lambda mistake: None)
    match document.statements:
        case [Param(value=value)] if not document.broken:
            return value
    return None


def _recalled(
    text: str, spans: list[Span], known: dict[str, Statement]
) -> tuple[list[Statement], list[Span]]:
    """The statements that have been parsed before, and the spans of the others."""
    statements = []
    unknown = []
    for span in spans:
        if statement := known.get(text[span.start : span.end]):
            shift = span.start - statement.span.start
            statements.append(moved(statement, shift) if shift else statement)
        else:
            unknown.append(span)
    return statements, unknown


@cache
def _scanner() -> Scanner:
    return Scanner(lark_parser())


def _parse_spans(text: str, spans: list[Span]) -> list[Statement]:
    pieces = []
    first = at = spans[0].start if spans else 0
    for span in spans:  # Blanks stand in for what is left out, so that offsets stay true.
        pieces += [" " * (span.start - at), text[span.start : span.end], ";"]
        at = span.end + 1
    statements: list[Statement] = _scanner().parse("".join(pieces), first)
    for statement, span in zip(statements, spans, strict=True):
        statement.span = span
    return statements


def _mistake_in(text: str, span: Span) -> Mistake | None:
    try:
        lark_parser().parse(text[span.start : span.end] + ";")
    except UnexpectedInput as error:
        return explain(text, span, error)
    except TooDeep as deep:
        return too_deep(Span(span.start + deep.span.start, span.start + deep.span.end))
    return None


def _excess_depth(statement: Statement) -> Mistake | None:
    """Later stages walk expressions by recursion."""
    level = expressions_of(statement)
    for _ in range(limits.NESTING + 1):
        level = [child for expression in level for child in tree.children(expression)]
        if not level:
            return None
    return too_deep(level[0].span)
