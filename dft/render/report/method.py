"""How each figure was found, what kind of number it is, and what it means."""

from collections.abc import Iterator

from dft.compiler.explore.naming import with_ranges
from dft.errors import listing
from dft.measures import CAUSES, MEASURES
from dft.render.chain import draw_chains
from dft.render.report.blocks import Block, Cell, Drawing, Heading, Paragraph, Terms, embedded, grid
from dft.render.report.context import Context
from dft.render.report.numbers import kind_cell
from dft.render.report.words import FIGURES, OF_SEQUENCES, in_field_words, measure_name

_KINDS = (
    (
        "exact",
        "Computed with no cut-off and no rare-event approximation, to a relative error below 1e-9 unless a note "
        "says otherwise. A probability below 1e-290 may show as 0.",
    ),
    (
        "guaranteed",
        "An interval that is proved to hold the model's true value. Its ends are rounded outwards.",
    ),
    (
        "estimated",
        "From Monte Carlo simulation with a fixed seed, with a 95% confidence interval. One such interval in "
        "twenty misses the true value.",
    ),
)
_VERDICTS = (
    "Verdict",
    "“Met” if the value, or all of its interval, is below the limit; “not met” if none of it is; else “undecided”.",
)
_IMPORTANCE = (
    ("Criticality", "Birnbaum × P(event) / P(top): the share of the risk that hangs on the event."),
    ("Fussell-Vesely", "P(some minimal cut set with the event) / P(top)."),
    ("Birnbaum", "P(top | event) − P(top | no event)."),
    ("Diagnostic", "P(event | top)."),
    ("RAW", "Risk achievement worth: P(top | event) / P(top)."),
    ("RRW", "Risk reduction worth: P(top) / P(top | no event)."),
)
_MEAN_IMPORTANCE = (
    (
        "Criticality, averaged",
        "mean [Birnbaum × P(event)] / mean P(top), with the product taken at each time.",
    ),
    ("Fussell-Vesely, averaged", "mean P(some minimal cut set with the event) / mean P(top)."),
    ("Birnbaum, averaged", "mean P(top | event) − mean P(top | no event)."),
    ("Diagnostic, averaged", "mean P(event and top) / mean P(top)."),
    ("RAW, averaged", "Risk achievement worth: mean P(top | event) / mean P(top)."),
    ("RRW, averaged", "Risk reduction worth: mean P(top) / mean P(top | no event)."),
)


def blocks(context: Context) -> Iterator[Block]:
    study = context.study
    yield Paragraph(
        "The tree is split into modules that are independent of each other. Each is solved by a formula or as a "
        "Markov chain, and a binary decision diagram combines them. A figure with no exact answer is given as a "
        "guaranteed interval, or else estimated."
    )
    yield Terms(_KINDS)
    if study.fallbacks:
        rows = [
            [
                Cell(context.subject(one)),
                kind_cell(one.kind),
                Cell(" ".join(map(context.sentence, one.reasons)), one.command, look="command"),
            ]
            for one in study.fallbacks
        ]
        yield grid(
            "Figures that are not exact", ["Figure", "Kind", "Why, and the command for it alone"], rows
        )
    yield from _methods(context)
    for count, chain in enumerate(study.chains):
        if not count:
            yield Heading("Markov chains")
        yield Drawing(
            embedded(draw_chains([chain], None, None, ()).render("svg"), f"chain{count}"), look="chain"
        )
    yield Heading("Definitions")
    shown = [one for figures in context.figures.values() for one in figures]
    renamed = {one.key for one in shown if one.owner in context.sequences and one.key in OF_SEQUENCES}
    keys = {one.key for one in shown if one.owner not in context.sequences or one.key not in OF_SEQUENCES}
    keys |= {one.key for one in study.figures if one.measure is not CAUSES and one.key in ("costs", "cycle")}
    terms = [FIGURES[key] for key in FIGURES if key in keys]
    terms += [OF_SEQUENCES[key] for key in OF_SEQUENCES if key in renamed]
    if study.judgements:
        terms.append(_VERDICTS)
    kinds = {blame.importance.average for blame in study.blames if blame.importance}
    if study.is_timeless and kinds:
        kinds = {False}
    if False in kinds:
        terms += _IMPORTANCE
    if True in kinds:
        terms += _MEAN_IMPORTANCE
    yield Terms(terms)


def _methods(context: Context) -> Iterator[Block]:
    """Modules that differ only in size share a row."""
    names = context.own_words
    titles = {measure.name: measure_name(measure, context.has_sequences) for measure in MEASURES}
    alike: dict[tuple[str, tuple[str, ...]], tuple[dict[str, None], list[int]]] = {}
    for method in context.study.methods:
        modules, sizes = alike.setdefault((method.method, method.measures), ({}, []))
        modules.update(dict.fromkeys(method.parts))
        if method.states:
            sizes.append(method.states)
    rows = []
    for (how, measures), (modules, sizes) in alike.items():
        listed = in_field_words(listing(with_ranges(list(modules)), 4), names)
        ends = dict.fromkeys([min(sizes), max(sizes)] if sizes else [])
        states = Cell(" to ".join(f"{end:,}" for end in ends), number=max(sizes, default=None))
        figures = ", ".join(titles.get(name, name) for name in measures)
        rows.append([Cell(figures), Cell(listed), Cell(in_field_words(how, names)), states])
    if rows:
        yield grid("Methods", ["Figures", "Modules", "Method", "States"], rows)
