"""Initiating events, their sequences, and the outcomes that these add up to."""

from collections.abc import Iterator, Sequence

from dft.formats.words import number_text
from dft.measures import AVERAGE, PROBABILITY, Measure
from dft.render.report.blocks import Block, Cell, Grid, Paragraph, grid
from dft.render.report.context import Context
from dft.render.report.numbers import DIGITS, FULL_DIGITS, figure_cell, kind_cell
from dft.render.report.results import by_figure, by_time
from dft.render.report.words import figure_name, per, titled, unit_of
from dft.study.results import Series

_IN_SUMMARY = 8


def leading(context: Context) -> Iterator[Block]:
    """For the summary: the outcomes or, without frequencies, the most probable sequences."""
    if context.study.outcomes:
        yield _outcomes(context, DIGITS)
    elif ranked := _ranked(context):
        caption = "Sequences, given their initiating event"
        if len(ranked) > _IN_SUMMARY:
            caption += f": the {_IN_SUMMARY} leading of {len(ranked):,}; “Event trees” has all"
        yield _sequences(context, caption, ranked[:_IN_SUMMARY], DIGITS)


def blocks(context: Context) -> Iterator[Block]:
    model = context.model
    study = context.study
    initiators = [one for one in model.initiators if not set(study.tops).isdisjoint(one.tops.values())]
    if not initiators:
        return
    yield Paragraph(
        "A sequence holds all paths from one initiating event to one outcome. Its probability is conditional on "
        "that event, and allows for successes and for what the branches share. The event trees are drawn under “Trees”."
    )
    rows = [
        [
            context.named(one.name),
            Cell("not given")
            if one.frequency is None
            else Cell(number_text(one.frequency, 7), number=float(one.frequency)),
            Cell(f"{len(one.paths):,}", number=len(one.paths)),
            Cell(f"{len(one.tops):,}", number=len(one.tops)),
        ]
        for one in initiators
    ]
    yield grid(
        "Initiating events", ["Event", titled("Frequency", per(model.unit)), "Paths", "Sequences"], rows
    )
    if study.outcomes:
        yield _outcomes(context, FULL_DIGITS)
    ranked = _ranked(context)
    yield _sequences(context, "Sequences", ranked, FULL_DIGITS)
    figures = [one for top in ranked for one in context.figures[top]]
    if len(study.times) > 1 and not study.is_timeless:
        names = [f"{one.owner}: {_frequency_name(one.measure).lower()}" for one in study.outcomes]
        yield from by_time(context, f"Outcomes {per(model.unit)}, at each time", study.outcomes, names)
        timed = [one for one in figures if one.times is not None]
        names = [_column_name(one, model.unit) for one in timed]
        yield from by_time(context, "Sequences at each time", timed, names)
    if further := [one for one in figures if one.measure not in (PROBABILITY, AVERAGE)]:
        yield by_figure(context, "Further figures", further, "Sequence")


def _column_name(series: Series, unit: str | None) -> str:
    name = figure_name(series.key, of_sequence=True)
    return titled(f"{series.owner}: {name}", unit_of(series.key, unit))


def _frequency_name(measure: Measure) -> str:
    return "Frequency" if measure is PROBABILITY else "Mean frequency"


def _by_owner(figures: Sequence[Series]) -> dict[tuple[str, Measure], Series]:
    return {(one.owner, one.measure): one for one in figures}


def _ranked(context: Context) -> list[str]:
    study = context.study
    known = [_by_owner(study.frequencies), _by_owner(study.figures)]

    def sizes(top: str) -> list[float]:
        series = (own.get((top, measure)) for own in known for measure in (AVERAGE, PROBABILITY))
        return [-one.figure(study.main).value if one else 0.0 for one in series]

    return sorted((top for top in study.tops if top in context.sequences), key=sizes)


def _cells(context: Context, series: Sequence[Series | None], digits: int) -> list[Cell]:
    cells = [figure_cell(one.figure(context.study.main), digits) if one else Cell("") for one in series]
    known = [one for one in series if one]
    kinds = dict.fromkeys(kind_cell(one.kind, one.is_doubtful) for one in known)
    if len(kinds) == 1:
        return [*cells, *kinds]
    return [*cells, Cell(", ".join(kind.text for kind in kinds) or "no figure")]


def _before_test(figures: Sequence[Series], owner: str, digits: int) -> Cell:
    """The column is dropped if no test falls on the time."""
    own = (figure_cell(one.figure(0), digits) for one in figures if one.owner == owner)
    return next(own, Cell(""))


def _headings(context: Context, at_a_time: str, mean: str) -> list[str]:
    time = context.study.time
    return [
        f"{at_a_time}\n{context.moment('probability', time)}",
        f"{mean}\n{context.moment('average', time)}",
    ]


def _frequency_headings(context: Context) -> list[str]:
    unit = per(context.model.unit)
    return _headings(context, *(titled(_frequency_name(measure), unit) for measure in (PROBABILITY, AVERAGE)))


def _outcomes(context: Context, digits: int) -> Grid:
    study = context.study
    known = _by_owner(study.outcomes)
    sizes = {
        one.owner: one.figure(study.main).value for one in study.outcomes
    }  # The mean wins, as it is later.
    rows = [
        [
            Cell(name, look="name"),
            _before_test(study.before_test.outcomes, name, digits),
            *_cells(context, [known.get((name, measure)) for measure in (PROBABILITY, AVERAGE)], digits),
        ]
        for name in sorted(sizes, key=lambda name: -sizes[name])
    ]
    earlier = f"{titled('Frequency', per(context.model.unit))}\n{context.before_test}"
    return grid("Outcomes", ["Outcome", earlier, *_frequency_headings(context), "Kind"], rows)


def _sequences(context: Context, caption: str, tops: Sequence[str], digits: int) -> Grid:
    study = context.study
    known = [_by_owner(study.figures), _by_owner(study.frequencies)]
    rows = []
    for top in tops:
        series = [own.get((top, measure)) for own in known for measure in (PROBABILITY, AVERAGE)]
        earlier = _before_test(study.before_test.probabilities, top, digits)
        rows.append([context.named(top), earlier, *_cells(context, series, digits)])
    chances = _headings(context, "Probability", "Mean probability")
    return grid(
        caption,
        ["Sequence", f"Probability\n{context.before_test}", *chances, *_frequency_headings(context), "Kind"],
        rows,
    )
