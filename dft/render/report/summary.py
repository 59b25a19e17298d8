"""The answer: each requirement with its verdict, and each top's figures."""

import math
from collections.abc import Iterator

from dft.errors import plural
from dft.formats.words import number_text
from dft.notes import Code
from dft.render.report import event_trees, results
from dft.render.report.blocks import Block, Cell, Links, Paragraph, grid
from dft.render.report.context import Context
from dft.render.report.hours import FREQUENCIES, hourly, with_hours
from dft.render.report.numbers import duration, figure_cell, kind_cell
from dft.render.report.words import unit_of
from dft.study.results import ALL_COSTS, Series
from dft.verdicts import Figure, Kind, Verdict, band_of, bands_for

_BANDED = ("average", "average_frequency")
_ORDER = (*_BANDED, "probability", "peak", "unreliability")
_ON_BANDS = (
    "A band alone is not a SIL. It only places the figure in IEC 61508's table for low demand (PFDavg) or for "
    "high or continuous demand (PFH), and it means something only for a safety function in that mode. A SIL also "
    "needs the architectural constraints and the systematic capability, which this report does not assess."
)


def blocks(context: Context) -> Iterator[Block]:
    study = context.study
    yield from _requirements(context)
    if study.is_time_chosen and not study.is_timeless:
        time = "the long run" if study.time == float("inf") else duration(study.time, context.model.unit)
        text = f"No mission time was given, so dftc chose {time}. State the real one with -t."
        yield Paragraph(text, "warning")
    yield from event_trees.leading(context)
    yield from context.remarks(note for note in study.notes if note.code is Code.IMPOSSIBLE)
    tops = [top for top in study.tops if top not in context.sequences]
    header = ["Top event", "Figure", "Time", "Value", "Unit", "Kind", "IEC 61508 band"]
    own = {top: list(_rows(context, top)) for top in tops}
    rows = [row for listed in own.values() for row in listed]
    if len(tops) > 1 and len(rows) <= len(tops):
        yield grid("Figures", header, rows)
    else:
        for top in filter(own.get, tops):
            yield grid(context.title(top), header[1:], [row[1:] for row in own[top]])
    for total in (one for one in study.figures if one.owner == ALL_COSTS and one.key == "costs"):
        yield grid("All costs", header[1:], [_row(context, total)[1:]])
    judged = [one.measure for top, one in study.judgements.items() if one and top not in context.sequences]
    if any(row[-1].text for row in rows) or set(judged) & set(_BANDED):
        yield Paragraph(_ON_BANDS, "note")
    if any(top not in context.sequences and not context.figures[top] for top in study.tops):
        yield Paragraph("Some top events have no figure at all. “Left out” says why.", "warning")
    yield _pointers(context)
    if results.has_one_plot(context):
        yield from results.plots(study.curves, "curve")


def _headline(figures: list[Series]) -> list[Series]:
    shown = [one for one in figures if one.key not in ("lower", "upper")] or figures
    return sorted(shown, key=lambda one: _ORDER.index(one.key) if one.key in _ORDER else len(_ORDER))


def _rows(context: Context, top: str) -> Iterator[list[Cell]]:
    study = context.study
    earlier = [one for one in study.before_test.probabilities if one.owner == top]
    for series in _headline(context.figures[top]):
        if earlier and series.key == "probability":
            figure = earlier[0].figure(0)
            if not math.isclose(figure.value, series.figure(study.main).value, rel_tol=1e-9):
                yield _row(context, earlier[0], is_before_test=True)
        yield _row(context, series)


def _row(context: Context, series: Series, is_before_test: bool = False) -> list[Cell]:
    figure = series.figure(0 if is_before_test else context.study.main)
    time = "" if series.times is None else context.moment(series.key, figure.time)
    unit = context.model.unit
    return [
        context.named(series.owner),
        Cell(context.name_of(series.key, series.owner), look="strong"),
        Cell(context.before_test if is_before_test else time),
        _value(series.key, figure, unit),
        Cell(unit_of(series.key, unit)),
        kind_cell(series.kind, series.is_doubtful),
        Cell("not judged")
        if series.is_doubtful and series.key in _BANDED
        else _band(series.key, figure, unit),
    ]


def _value(key: str, figure: Figure, unit: str | None, *limits: float) -> Cell:
    edges = [band.high for band in bands_for(key, unit)]
    cell = figure_cell(figure, limits=[*edges, *limits])._replace(look="strong")
    return with_hours(cell, key, figure, unit, [*edges, *limits])


def _band(key: str, figure: Figure, unit: str | None) -> Cell:
    if key not in _BANDED:
        return Cell("")
    bands = bands_for(key, unit)
    if not bands:
        return Cell("none", "the model states no unit of time")
    if not figure.time:
        return Cell("none", "no time has passed")
    worst = band_of(key, figure.high, unit)
    if worst is None:
        return Cell("none", "above the band of SIL 1")
    if worst != band_of(key, figure.low, unit):
        return Cell(worst, "by the interval's upper end")
    return Cell(worst, "below that band's lower edge" if figure.high < bands[0].low else "")


def _requirements(context: Context) -> Iterator[Block]:
    model = context.model
    study = context.study
    rows = []
    for top, requirement in model.requirements_of(study.names).items():
        key = requirement.measure
        judgement = study.judgements[top]
        unit = unit_of(key, model.unit)
        limit = f"{context.name_of(key, top)} below {number_text(requirement.limit, 12)} {unit}"
        if key in FREQUENCIES and (by_the_hour := hourly(requirement.limit, model.unit, "per h")):
            limit += f" ({by_the_hour})"
        verdict = judgement.verdict if judgement else Verdict.UNDECIDED
        found = [Cell("no figure"), Cell(""), Cell("")]
        time = "" if requirement.time is None else context.moment(key, float(requirement.time))
        if judgement:
            figure = Figure(judgement.time, judgement.value, *judgement.interval, judgement.kind)
            is_doubtful = (
                judgement.kind is Kind.ESTIMATED and judgement.band is None and verdict is Verdict.UNDECIDED
            )
            band = Cell("") if is_doubtful or top in context.sequences else _band(key, figure, model.unit)
            value = _value(key, figure, model.unit, requirement.limit)
            found = [value._replace(text=f"{value.text} {unit}".strip()), kind_cell(figure.kind), band]
            time = context.moment(key, judgement.time)
            if judgement.times_judged > 1:
                time += f", the worst of {judgement.times_judged:,} times"
        shown = Cell(str(verdict), look=f"verdict {verdict.name.lower()}")
        rows.append([context.named(top), Cell(limit.strip(), time), *found, shown])
    if rows:
        header = ["Top event", "Requirement", "Value", "Kind", "IEC 61508 band", "Verdict"]
        yield grid(plural("Requirement", len(rows)), header, rows)
    else:
        yield Paragraph(
            "The model states no requirement for these top events, so there is no verdict.", "note"
        )


def _pointers(context: Context) -> Links:
    warnings = len(context.model.warnings)
    notes = len(context.study.notes)
    left = len(context.study.omissions)
    return Links(
        [
            ("assumptions", f"{warnings or 'No'} {plural('warning', warnings)} about the model"),
            ("assumptions", f"{notes or 'No'} {plural('note', notes)} on the figures"),
            ("left-out", f"{left} {plural('item', left)} left out" if left else "Nothing left out"),
        ]
    )
