"""Cut sets, importance, and the causes of the first failure."""

from collections.abc import Iterator, Mapping
from functools import partial

from dft.analysis.results import CutSets, EventImportance, Importance, TopCutSets
from dft.errors import listing, plural
from dft.measures import CAUSES
from dft.model.system import AT_START
from dft.notes import Code
from dft.render.report.blocks import Block, Cell, Heading, Paragraph, grid
from dft.render.report.context import Context
from dft.render.report.numbers import DIGITS, figure_cell, number, over, rounded, share, when
from dft.render.report.words import KINDS, per, titled
from dft.study.results import LEADING
from dft.verdicts import Kind

_ORDERS_SHOWN = 12
_ON_PIECES = (
    "Common causes and imperfect tests split an event into independent contributions. An event's own name stands "
    "here for its failing alone, in a way that every test finds; a group's name for the common failure of its members; "
    "and brackets for the hidden failures that only some tests find, or none."
)
_ON_MEAN_SETS = (
    "In an averaged table, that joint probability is worked out at each time and then averaged. It is not the product "
    "of the events' mean probabilities: for two events that are tested together it is about a third larger."
)
_ON_MEAN_IMPORTANCE = (
    "In an averaged table, products are taken at each time and then averaged, and each ratio is one of such means. "
    "So the columns cannot be worked out from each other: Criticality is not the printed Birnbaum times the printed "
    "Probability over the top's mean. “Definitions” has the formulas."
)
_ROUGH_DIGITS = 2


def cut_sets(context: Context) -> Iterator[Block]:
    results = [blame.cut_sets for blame in context.study.blames if blame.cut_sets]
    if results:
        yield from _not_by_frequency(context)
        yield Paragraph(
            "A cut set's probability is that all its events are present together. Its share is that, divided by "
            "the total. Cut sets overlap, so shares may add up to more than 100%. No cut-off changes any figure."
        )
        if any(result.average for result in results):
            yield Paragraph(_ON_MEAN_SETS)
        if context.model.unsplit and len(context.model.system.items) > len(
            context.model.unsplit.system.items
        ):
            yield Paragraph(_ON_PIECES, "note")
    for result in results:
        for name, sets in {**(result.outcomes or {}), **result.tops}.items():
            yield Heading(context.title(name))
            yield from _sets(context, sets, result)
        yield from context.remarks(note for note in result.notes if note.code is not Code.LEFT_OUT)


def _not_by_frequency(context: Context) -> Iterator[Block]:
    study = context.study
    if study.by_frequency:
        text = (
            f"This section ranks by probability (unavailability), not by frequency, so it does not tell what drives the "
            f"frequency of {listing(study.by_frequency)}: a failure that is soon repaired ranks low here, "
            "however often it occurs."
        )
        if any(one.measure is CAUSES and one.owner in study.by_frequency for one in study.figures):
            text += " For that, see “Causes of first failure”."
        yield Paragraph(text, "warning")


def _sets(context: Context, sets: TopCutSets, result: CutSets) -> Iterator[Block]:
    orders = [f"{count:,} of order {order}" for order, count in sets.count_by_order.items()]
    if len(orders) > _ORDERS_SHOWN:
        rest = list(sets.count_by_order.values())[_ORDERS_SHOWN:]
        orders[_ORDERS_SHOWN:] = [f"{sum(rest):,} of higher orders"]
    counted = f"{sets.count:,} minimal cut {plural('set', sets.count)}"
    yield Paragraph(f"{counted}: {', '.join(orders)}." if orders else f"{counted}.")
    if not sets.cutsets:
        return
    is_exact = sets.probability_bracket is None and sets.probability_interval is None
    digits = DIGITS if is_exact else _ROUGH_DIGITS
    rows = []
    for at, members in enumerate(sets.cutsets):
        labels = [context.model.label(member) for member in members]
        numbers = [
            Cell("") if column is None else number(float(column[at]), digits)
            for column in (sets.probabilities, sets.frequencies)
        ]
        numbers.append(Cell("") if sets.shares is None else share(float(sets.shares[at])))
        events = Cell(", ".join(members) or "(always)", "; ".join(filter(None, dict.fromkeys(labels))))
        initiator = Cell(sets.initiators[at] if sets.initiators else "")
        order = Cell(str(len(members)), number=len(members))
        rows.append([Cell(str(at + 1), number=at + 1), initiator, events, order, *numbers])
    caption = f"The {len(rows)} leading cut sets" if sets.left_out else "All cut sets"
    if result.time is not None:
        is_estimated = sets.probability_interval is not None
        caption += _basis(context, result, _kind(sets.probability_bracket is not None, is_estimated))
        total = sets.probability if sets.frequency is None else sets.frequency
        caption += f"; total {rounded(total or 0.0, digits)}{'' if sets.frequency is None else ' ' + per(result.unit)}"
    header = ["No.", "Initiating event", "Events", "Order", "Probability"]
    yield grid(caption, [*header, titled("Frequency", per(result.unit)), "Share"], rows)


def _kind(is_bounded: bool, is_estimated: bool) -> str:
    if is_bounded:
        return "approximate, from the most probable states"
    return KINDS[Kind.ESTIMATED if is_estimated else Kind.EXACT]


def _basis(context: Context, result: CutSets | Importance, kind: str) -> str:
    if context.study.is_timeless or result.time is None:
        return f" ({kind})"
    if result.average:
        return f", averaged over time {over(result.time, result.unit)} ({kind})"
    before = any(blame.before for blame in context.study.blames)  # All are at the same time.
    return f", {when(result.time, result.unit, before)} ({kind})"


def importance(context: Context) -> Iterator[Block]:
    results = [blame.importance for blame in context.study.blames if blame.importance]
    if results:
        yield from _not_by_frequency(context)
    if any(result.average for result in results):
        yield Paragraph(_ON_MEAN_IMPORTANCE)
    for result in results:
        for name, events in {**(result.outcomes or {}), **result.tops}.items():
            yield Heading(context.title(name))
            yield from _ranking(context, name, events, result)
        yield from context.remarks(result.notes)


def _ranking(
    context: Context, name: str, events: Mapping[str, EventImportance], result: Importance
) -> Iterator[Block]:
    kind = _kind(name in (result.probability_brackets or ()), name in (result.probability_intervals or ()))
    shown = partial(number, digits=DIGITS if kind == KINDS[Kind.EXACT] else _ROUGH_DIGITS)
    rows = [
        [
            context.named(event),
            shown(own.probability),
            share(own.criticality),
            *map(shown, (own.fussell_vesely, own.birnbaum, own.diagnostic, own.raw, own.rrw)),
        ]
        for event, own in list(events.items())[:LEADING]
    ]
    if not rows:
        yield Paragraph("It depends on no event that can change.")
        return
    caption = (
        f"The {len(rows)} most critical of {len(events):,} events"
        if len(events) > len(rows)
        else "All events"
    )
    bound = "\nupper bound" if name in result.approximate else ""
    birnbaum = f"Birnbaum\n{per(result.unit)}" if name in (result.outcomes or ()) else "Birnbaum"
    header = [
        "Event",
        "Probability",
        "Criticality",
        f"Fussell-Vesely{bound}",
        birnbaum,
        "Diagnostic",
        "RAW",
        "RRW",
    ]
    yield grid(caption + _basis(context, result, kind), header, rows)
    if initiators := (result.initiators or {}).get(name):
        rows = [
            [context.named(initiator), number(own.frequency), number(own.birnbaum), share(own.criticality)]
            for initiator, own in initiators.items()
        ]
        header = [
            "Initiating event",
            titled("Frequency", per(result.unit)),
            "Probability of the outcome",
            "Share",
        ]
        yield grid(f"Initiating events{_basis(context, result, kind)}", header, rows)


def _cause(context: Context, event: str) -> Cell:
    return Cell("Present at time 0") if event == AT_START else context.named(event)


def causes(context: Context) -> Iterator[Block]:
    study = context.study
    for top in study.tops:
        series = [one for one in study.figures if one.measure is CAUSES and one.owner == top]
        figures = {one.key: figure for one in series if (figure := one.figure(study.main)).value}
        if not figures:
            continue
        total = sum(figure.value for figure in figures.values())
        ranked = sorted(figures, key=lambda event: -figures[event].value)
        rows = [
            [_cause(context, event), figure_cell(figures[event]), share(figures[event].value / total)]
            for event in ranked[:LEADING]
        ]
        if rest := ranked[LEADING:]:
            together = sum(figures[event].value for event in rest)
            rows.append([Cell(f"{len(rest):,} others"), number(together), share(together / total)])
        yield Heading(context.title(top))
        if top in study.by_frequency:
            yield Paragraph(
                "Of this report's rankings, this is the one that bears on the frequency. It blames the event that fails "
                "last, and counts only the first occurrence of the top event. So its shares are close to those of the "
                "frequency while a second occurrence is unlikely, and may differ otherwise. The probability of a first "
                f"one is {rounded(total, 2)}."
            )
        time = over(study.time, context.model.unit)
        caption = f"The event whose failure first completes the top event, {time} ({KINDS[series[0].kind]})"
        yield grid(caption, ["Event", "Probability", "Share"], rows)
