"""Pictures, plots and the report."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Literal, overload

from dft.analysis.compilation import compile_chains
from dft.analysis.parts import PartLibrary
from dft.analysis.request import check_tolerance
from dft.analysis.results import CutSets, Importance, Solution, Sweep
from dft.analysis.times import Times, read_times
from dft.api.arguments import DEFAULT_LIMITS, Names, instant_of, names_given, request_for
from dft.arrays import Floats
from dft.compiler.reduce.reductions import Reductions
from dft.doubt.results import Sensitivity, Uncertainty
from dft.errors import LimitError, NoExactMethodError, UsageError
from dft.files import PathLike, check_destination, write_file
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.measures import MEASURES, PROBABILITY, measures_named
from dft.model.model import Model
from dft.notes import Code, Note
from dft.render.book import Pages, drawing_format
from dft.render.picture import Picture, format_of
from dft.simulation.results import SimulatedSweep, Simulation

_EXPLORED_FOR_A_PICTURE = 100_000


@overload
def draw(
    model: Model,
    path: PathLike | None = ...,
    *,
    chain: bool = ...,
    top: Names = ...,
    depth: int | None = ...,
    time: float | str | None = ...,
    cutset: int | Iterable[str] | None = ...,
    around: int | str | None = ...,
    stop_at: str | None = ...,
    reduce: bool = ...,
    without: Names = ...,
    limits: Limits = ...,
    before: bool = ...,
    pages: Literal[False] = ...,
) -> Picture: ...


@overload
def draw(
    model: Model,
    path: PathLike | None = ...,
    *,
    chain: bool = ...,
    top: Names = ...,
    depth: int | None = ...,
    time: float | str | None = ...,
    cutset: int | Iterable[str] | None = ...,
    around: int | str | None = ...,
    stop_at: str | None = ...,
    reduce: bool = ...,
    without: Names = ...,
    limits: Limits = ...,
    before: bool = ...,
    pages: Literal[True],
) -> Pages: ...


@overload
def draw(
    model: Model,
    path: PathLike | None = ...,
    *,
    chain: bool = ...,
    top: Names = ...,
    depth: int | None = ...,
    time: float | str | None = ...,
    cutset: int | Iterable[str] | None = ...,
    around: int | str | None = ...,
    stop_at: str | None = ...,
    reduce: bool = ...,
    without: Names = ...,
    limits: Limits = ...,
    before: bool = ...,
    pages: bool,
) -> Picture | Pages: ...


def draw(
    model: Model,
    path: PathLike | None = None,
    *,
    chain: bool = False,
    top: Names = None,
    depth: int | None = None,
    time: float | str | None = None,
    cutset: int | Iterable[str] | None = None,
    around: int | str | None = None,
    stop_at: str | None = None,
    reduce: bool = True,
    without: Names = None,
    limits: Limits = DEFAULT_LIMITS,
    before: bool = False,
    pages: bool = False,
) -> Picture | Pages:
    """Draw the trees, or with `chain` the Markov chains. With a path, also save it in the format of its ending.

    With `pages`, the trees are drawn whole on pages of A4, for PDF or HTML.
    """
    from dft.analysis.annotations import highlight_of, notes_on_jump, probabilities_of, timeless_probabilities
    from dft.render.chain import draw_chains
    from dft.render.drawings import TreeDrawing
    from dft.render.gate_names import written_names

    if depth is not None and depth < 1:
        raise UsageError("the depth must be at least 1")
    if chain and (time is not None or cutset is not None):
        raise UsageError("-t and --cutset are for trees", "leave out --chain")
    if not chain and (around is not None or stop_at is not None or not reduce or without):
        raise UsageError("--around, --stop-at, --no-reduce and --without are for chains", "add --chain")
    if pages and (chain or depth is not None):
        raise UsageError("--pages draws whole trees", f"leave out {'--chain' if chain else '--depth'}")
    if path is not None:
        drawing_format(path, pages)
    if chain:
        model.require_numbers(top)
    elif time is not None:
        model.require_numbers(written_names(model, names_given(top)))
    at = instant_of(time, model, before)
    library = PartLibrary(Reductions.chosen(reduce, without or ()), limits)
    picture: Picture | Pages
    if pages:
        picture = _pages(model, names_given(top), at, cutset, library)
    elif chain:
        # The states near the start can be drawn without building the rest.
        most = min(_EXPLORED_FOR_A_PICTURE, limits.states // 2 + 1) if around is None else None
        chains = compile_chains(model, names_given(top), stop_at, library, most).chains
        picture = draw_chains(chains, around, depth, model.paths)
    else:
        drawing = TreeDrawing(model, names_given(top), depth)
        if not drawing.tops and (cutset is not None or depth is not None):
            hint = f"name a sequence, as in --top {next(iter(model.select(top)))}"
            raise UsageError("--cutset and --depth are for fault trees, and this is an event tree", hint)
        notes = []
        if at is not None:
            found = probabilities_of(model, drawing.nodes, at, library)
            drawing.add_probabilities(found, float(at.times[0]))
            notes = notes_on_jump(model, found, at, library)
        else:
            drawing.add_timeless_probabilities(partial(timeless_probabilities, model, library=library))
        if cutset is not None:
            drawing.add_highlight(highlight_of(model, drawing.tops, cutset, at, library))
        picture = drawing.picture()
        picture = replace(picture, notes=(*picture.notes, *notes))
    if path is not None:
        picture.save(path)
        picture = replace(picture, notes=(*picture.notes, *picture.font_notes(drawing_format(path, pages))))
    return picture


def _pages(
    model: Model,
    names: Sequence[str],
    at: Instants | None,
    cutset: int | Iterable[str] | None,
    library: PartLibrary,
) -> Pages:
    from dft.analysis.annotations import highlight_of, notes_on_jump, probabilities_of, timeless_probabilities
    from dft.render.drawings import chosen
    from dft.render.pages import paged, paged_nodes

    initiators, tops = chosen(model, names)
    if cutset is not None and not tops:
        hint = f"name a sequence, as in --top {next(iter(model.select(names)))}"
        raise UsageError("--cutset is for fault trees, and this is an event tree", hint)
    values: dict[int, float] = {}
    notes: list[Note] = []
    if at is not None:
        values = probabilities_of(model, paged_nodes(model, names), at, library)
        notes = notes_on_jump(model, values, at, library)
    else:
        for initiator in initiators:
            try:
                own = timeless_probabilities(model, [path.node for path in initiator.paths], library)
            except (LimitError, NoExactMethodError) as error:
                message = f"the numbers of '{initiator.name}' are left out: {error.message}"
                notes.append(Note(Code.LEFT_OUT, message, error.hint))
                continue
            values |= own
            if not own and not model.unquantified:
                message = f"the numbers of '{initiator.name}' change with time, so they need -t"
                notes.append(Note(Code.LEFT_OUT, message))
    highlight = None if cutset is None else highlight_of(model, tops, cutset, at, library)
    time = None if at is None else float(at.times[0])
    before = at is not None and at.before and not model.before_ticks
    return paged(model, names, values=values, time=time, highlight=highlight, notes=notes, before=before)


def plot(
    result: Solution | Sweep | Simulation | SimulatedSweep | Importance | Uncertainty | Sensitivity | CutSets,
    path: PathLike,
    *,
    exact: Solution | None = None,
) -> tuple[Note, ...]:
    """Save a result's curves or bars as SVG, PNG or PDF, and return any notes. `exact` is laid over a simulation."""
    from dft.render import plots

    image, notes = plots.plotted(result, format_of(path, plots.FORMATS), exact)
    write_file(path, image)
    return notes


def plot_times(model: Model, times: Times) -> Floats:
    """Times from 0 to the last of `times`, dense enough for a curve, with both sides of each fixed switch."""
    from dft.analysis.grid import plotting_times

    return plotting_times(model.system, read_times(times, model)).times


def report(
    model: Model,
    path: PathLike,
    times: Times | None = None,
    *,
    top: Names = None,
    limits: Limits = DEFAULT_LIMITS,
    before: bool = False,
    measures: Names = None,
    tolerance: float | None = None,
    title: str | None = None,
    author: str | None = None,
    revision: str | None = None,
    date: str | datetime.date | None = None,
    samples: int | None = None,
) -> None:
    """Write one self-contained HTML file: the answer, the trees, the data, the method, and how to repeat it.

    A figure with no exact answer is a guaranteed interval, or else an estimate. Without a `date`, it is that
    of SOURCE_DATE_EPOCH, or today's. `samples` is for uncertain data: 0 takes none, and the default is as many
    as some seconds' work pays for.
    """
    from dft.analysis.commands import times_text
    from dft.doubt.uncertainty import FEWEST_SAMPLES
    from dft.render.pages import paged_nodes
    from dft.render.report.cover import Cover, date_text
    from dft.render.report.document import report_html
    from dft.study.commands import Commands
    from dft.study.gather import study_of

    check_destination(path, model.paths)
    check_tolerance(tolerance)
    if samples is not None and (not isinstance(samples, Integral) or (samples and samples < FEWEST_SAMPLES)):
        raise UsageError(
            f"the samples must be a whole number of at least {FEWEST_SAMPLES}", "give 0 for none"
        )
    cover = Cover(title or "", author or "", str(revision or ""), date_text(date))
    asked = measures_named(measures, MEASURES, "measure")
    names = [measure.name for measure in asked]
    timed = [*names, PROBABILITY.name]  # Trees and cut sets need a time, whatever the measures are.
    request = request_for(model, times, timed, top, None, False, None, True, None, limits, before)
    request = replace(request, tolerance=tolerance)
    given_times = times if times is None or isinstance(times, str) else times_text(request.times)
    options: dict[str, object] = {"top": list(request.tops), "before": before, "measures": ",".join(names)}
    options |= {
        "tolerance": tolerance and float(tolerance),
        "samples": samples and int(samples),
        **cover._asdict(),
    }
    repetition = Commands(model, request).repetition(given_times, options)
    study = study_of(model, request, asked, paged_nodes(model, request.tops), samples)
    write_file(path, report_html(model, study, cover, repetition), model.paths)
