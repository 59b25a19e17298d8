"""Warnings, assumptions, and what the report leaves out."""

from collections.abc import Iterator

from dft.notes import Code
from dft.render.report.assumptions import assumptions
from dft.render.report.blocks import Block, Bullets, Cell, Heading, Paragraph, grid
from dft.render.report.context import Context

_SERIOUS = (Code.DOUBTFUL_INTERVAL, Code.WIDE_INTERVAL, Code.LEFT_OUT, Code.UNDERFLOW, Code.CANCELLATION)


def blocks(context: Context) -> Iterator[Block]:
    model = context.model
    yield Heading("Warnings")
    for warning in model.warnings:
        place = f"{warning.file}, line {warning.line}"
        yield Paragraph(f"{place}: {context.sentence(warning.message)}", "warning")
    if not model.warnings:
        yield Paragraph("Checking the model gave no warning.")
    if notes := context.study.notes:
        yield Heading("Notes on the figures")
        for note in notes:
            yield Paragraph(context.sentence(note.message), "warning" if note.code in _SERIOUS else "")
    yield Heading("Assumptions")
    yield Bullets(list(assumptions(model, context.study.is_timeless)))


def left_out(context: Context) -> Iterator[Block]:
    rows = [
        [
            Cell(context.subject(one)),
            Cell(
                context.sentence(one.reason),
                one.command or "No command gives it for this model.",
                look="command",
            ),
        ]
        for one in context.study.omissions
    ]
    if rows:
        yield grid("", ["Left out", "Why, and the command that gives it"], rows)
    else:
        yield Paragraph("Nothing is left out.")
