"""Every figure at every time, the curves, and the costs."""

from collections.abc import Iterator, Sequence

from dft.analysis.results import Solution
from dft.measures import COST, CYCLE, OUTPUTS
from dft.render.plots import plot
from dft.render.report.blocks import Block, Cell, Drawing, Grid, Heading, Paragraph, embedded, grid
from dft.render.report.context import Context
from dft.render.report.hours import with_hours
from dft.render.report.numbers import FULL_DIGITS, duration, figure_cell, kind_cell, share
from dft.render.report.words import KINDS, per, titled, unit_of
from dft.simulation.results import Simulation
from dft.study.results import ALL_COSTS, Series
from dft.verdicts import Kind

_COLUMNS = 6  # Of numbers, that fit across A4.
_INTERVAL_COLUMNS = 4
_PANELS_A_ROW = 2


def blocks(context: Context) -> Iterator[Block]:
    study = context.study
    unit = context.model.unit
    curves = {top: [one for one in study.curves if top in one.tops] for top in study.tops}
    tops = [
        top for top in study.tops if context.figures[top] and (top not in context.sequences or curves[top])
    ]
    if study.is_timeless:
        tops = [top for top in tops if top not in context.sequences]
        if tops:
            yield by_figure(context, "", [one for top in tops for one in context.figures[top]], "Top event")
        return
    for number, top in enumerate(tops):
        figures = sorted(context.figures[top], key=lambda one: list(OUTPUTS).index(one.key))
        yield Heading(context.title(top))
        if len(study.times) > 1:
            timed = [one for one in figures if one.times is not None]
            names = [titled(context.name_of(one.key, top), unit_of(one.key, unit)) for one in timed]
            yield from by_time(context, "", timed, names)
            figures = [one for one in figures if one.times is None]
        if figures:
            yield by_figure(context, "", figures)
        if not has_one_plot(context):
            yield from plots(curves[top], f"curve{number}")
    if cycles := [one for one in study.figures if one.measure is CYCLE]:
        yield by_figure(context, "Restorations", cycles, "Event")


def has_one_plot(context: Context) -> bool:
    """Then it stands in the summary, which has room for one row of panels."""
    study = context.study
    if len(study.curves) != 1 or len(study.tops) != 1:
        return False
    (own,) = study.curves[0].tops.values()
    drawn = [
        key
        for key in OUTPUTS
        if any(getattr(own, name, None) is not None for name in (key, f"{key}_bracket"))
    ]
    return len(drawn) <= _PANELS_A_ROW


def plots(curves: Sequence[Solution | Simulation], prefix: str) -> Iterator[Drawing]:
    for count, curve in enumerate(curves):
        yield Drawing(embedded(plot(curve, "svg"), f"{prefix}-{count}"), look="plot")


def by_figure(context: Context, caption: str, figures: Sequence[Series], owner: str = "") -> Grid:
    """At the main time. `owner` heads a column of names."""
    rows = []
    for one in figures:
        figure = one.figure(context.study.main)
        rows.append(
            [
                context.named(one.owner) if owner else Cell(""),
                Cell(context.name_of(one.key, one.owner)),
                Cell("" if one.times is None else context.moment(one.key, figure.time)),
                _value(context, one, context.study.main),
                Cell(unit_of(one.key, context.model.unit)),
                kind_cell(one.kind, one.is_doubtful),
            ]
        )
    return grid(caption, [owner, "Figure", "Time", "Value", "Unit", "Kind"], rows)


def _value(context: Context, series: Series, position: int) -> Cell:
    figure = series.figure(position)
    return with_hours(figure_cell(figure, FULL_DIGITS), series.key, figure, context.model.unit)


def by_time(
    context: Context, caption: str, figures: Sequence[Series], names: Sequence[str]
) -> Iterator[Grid]:
    """A column for each series, headed by its name and its kind."""
    most = _COLUMNS if all(one.kind is Kind.EXACT for one in figures) else _INTERVAL_COLUMNS
    tables = -(-len(figures) // most)
    size = -(-len(figures) // max(1, tables))
    for start in range(0, len(figures), max(1, size)):
        shown = figures[start : start + size]
        header = [f"{name}\n{KINDS[one.kind]}" for name, one in zip(names[start:], shown, strict=False)]
        rows = [
            [
                Cell(duration(time, None), number=time),
                *(_value(context, one, at) for one in shown),
            ]
            for at, time in enumerate(context.study.times.tolist())
        ]
        yield grid(caption, [titled("t", context.model.unit or ""), *header], rows)


def costs(context: Context) -> Iterator[Block]:
    study = context.study
    figures = [one for one in study.figures if one.measure is COST]
    if not figures:
        return
    unit = per(context.model.unit)
    yield Paragraph(f"Each cost is a mean {unit}, in the currency of the model's amounts.")
    total = figures[-1].figure(study.main).value
    rows = [
        [
            Cell("Total", look="strong") if one.owner == ALL_COSTS else context.named(one.owner),
            figure_cell(figure := one.figure(study.main), FULL_DIGITS),
            share(figure.value / total) if total else Cell(""),
            kind_cell(one.kind, one.is_doubtful),
        ]
        for one in figures
    ]
    caption = f"Costs {context.moment('costs', study.time)}"
    yield grid(caption, ["Cost", titled("Amount", unit), "Share", "Kind"], rows)
    if len(study.times) > 1:
        names = ["Total" if one.owner == ALL_COSTS else one.owner for one in figures]
        yield from by_time(context, f"Costs {unit}, from 0 to each time", figures, names)
