"""Warnings, assumptions, and what the report leaves out."""

from collections.abc import Iterator

from dft.model.behaviour import Event, plain_rate
from dft.model.system import DYNAMIC, NEGATING
from dft.notes import Code
from dft.render.report.blocks import Block, Bullets, Cell, Heading, Paragraph, grid
from dft.render.report.context import Context
from dft.render.report.words import subject_of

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
    yield Bullets(list(_assumptions(context)))


def _assumptions(context: Context) -> Iterator[str]:
    """Only those that bear on this model."""
    model = context.model.as_written
    system = model.system
    events = [item.behaviour for item in system.items if isinstance(item.behaviour, Event)]
    yield "The figures are those of the model. Failures that it does not hold, systematic ones included, are not counted."
    yield "Basic events are independent, but for the dependencies that the model states."
    if not (model.unsplit and model.unsplit.groups):
        yield "The model has no common-cause group. Common causes count only where they are events of their own."
    if context.study.is_timeless:
        yield "Nothing that is reported changes with time."
    else:
        yield "At time 0 each component works and is new, unless it is given a probability or an age."
    if any(plain_rate(law) for event in events for law in (event.stages[0].fail, event.hidden)):
        yield "A failure given by a rate has that rate at every age."
    if any(event.repairable for event in events):
        yield "A repair given by a rate or an MTTR takes an exponential time."
        yield "A repair leaves its component as new, unless the model ages it."
        yield "A repair begins as soon as the failure is known" + (
            " and, for a component that has a crew, one of the crew is free."
            if system.crews
            else "; none waits for a crew."
        )
    if any(event.hidden for event in events):
        yield "A hidden failure stays until a test that covers it finds it, or the component is restored for another reason."
    if system.inspections:
        yield "Tests take no time, and are carried out as scheduled."
    if system.renewals:
        yield "A renewal takes no time, and leaves its components as new."
    if any(node.op in DYNAMIC for node in system.nodes):
        yield "Spare and priority gates act at once and never fail themselves."
    if any(node.op in NEGATING for node in system.nodes):
        yield "The logic has negations, so a further failure may end a top event."
    if model.draws:
        yield "Uncertain parameters stand at their means, but under “Uncertainty”."
    if model.unit:
        yield "A year is 8,760 hours, and a month 730."


def left_out(context: Context) -> Iterator[Block]:
    rows = [
        [
            Cell(subject_of(one)),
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
