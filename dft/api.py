"""The functions that `dft` exports. Each reads its arguments, and hands the work to a stage.

What only some calls need is imported when they are made, so that a small model starts quickly.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from dft.analysis.compilation import compile_chains
from dft.analysis.demands import stated_times
from dft.analysis.markov_chains import Compilation
from dft.analysis.parts import PartLibrary
from dft.analysis.plan import Plan
from dft.analysis.request import Request, check_tolerance, completed
from dft.analysis.results import CutSets, Explanation, Importance, Solution, Sweep
from dft.analysis.solving import dense_times, solutions
from dft.analysis.times import Times, read_time, read_times, telling_times
from dft.arrays import Floats
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.simplify import relevant
from dft.doubt.results import Sensitivity, Uncertainty
from dft.errors import LimitError, NoExactMethodError, UsageError, unknown_choice
from dft.files import PathLike, check_destination, write_file
from dft.formats.read import in_dialect
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.measures import MEASURES, PROBABILITY, SIMULATED, UNRELIABILITY, measures_named
from dft.model.model import Model, Overrides
from dft.model.values import ONE_POINT
from dft.notes import Code, Note
from dft.reading import read
from dft.render.book import Pages, drawing_format
from dft.render.picture import Picture, format_of
from dft.simulation.results import SimulatedSweep, Simulation
from dft.syntax import decoding

if TYPE_CHECKING:
    from dft.simulation.simulate import Trial

Names = str | Sequence[str] | None
_DEFAULT_LIMITS = Limits()
_EXPLORED_FOR_A_PICTURE = 100_000


def load(
    path: PathLike | Sequence[PathLike],
    params: Overrides | None = None,
    *,
    encoding: str | None = None,
    dialect: str | None = None,
) -> Model:
    """Read and check a model in any format that dftc knows. Only Open-PSA may come in several files.

    `dialect="dftcalc"` reads a Galileo file as DFTCalc does.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    return read([in_dialect(decoding.read_file(Path(one), encoding), dialect) for one in paths], params or {})


def loads(
    text: str | bytes,
    params: Overrides | None = None,
    *,
    name: str = "<text>",
    encoding: str | None = None,
    folder: PathLike | None = None,
    dialect: str | None = None,
) -> Model:
    """The same for a model's text. Diagnostics call it `name`. With a `folder`, it may include files."""
    source = (
        decoding.from_text(text, name) if isinstance(text, str) else decoding.decode(text, name, encoding)
    )
    if folder is not None:
        source = decoding.in_folder(source, Path(folder), encoding)
    return read([in_dialect(source, dialect)], params or {})


def compile(
    model: Model,
    *,
    top: Names = None,
    stop_at: str | None = None,
    reduce: bool = True,
    without: Names = None,
    limits: Limits = _DEFAULT_LIMITS,
) -> Compilation:
    """Build the chains that `solve` uses for the probability; with `reduce=False`, the one literal chain."""
    model.require_numbers(top)
    return compile_chains(
        model, _names(top), stop_at, PartLibrary(Reductions.chosen(reduce, without or ()), limits)
    )


def solve(
    model: Model,
    times: Times | None = None,
    measures: Names = None,
    *,
    top: Names = None,
    given: str | None = None,
    states: bool = False,
    tolerance: float | None = None,
    reduce: bool = True,
    without: Names = None,
    limits: Limits = _DEFAULT_LIMITS,
    for_plot: bool = False,
    before: bool = False,
) -> Solution:
    """Compute measures exactly. The default is the probability and, where they are quick, its bounds.

    With `for_plot`, the result also holds dense curves from the same chains, which `plot` then draws.
    """
    request = _request(model, times, measures, top, given, states, tolerance, reduce, without, limits, before)
    dense = dense_times(model, request, swept=False) if for_plot else None
    return solutions(Plan(model, replace(request, keeps_best_on_interrupt=True)), ONE_POINT, dense)[0]


def explain(
    model: Model,
    times: Times | None = None,
    measures: Names = None,
    *,
    top: Names = None,
    given: str | None = None,
    states: bool = False,
    tolerance: float | None = None,
    reduce: bool = True,
    without: Names = None,
    limits: Limits = _DEFAULT_LIMITS,
    before: bool = False,
) -> Explanation:
    """What `solve` would do with the same arguments, and why. It solves nothing."""
    from dft.analysis.explain import explanation_of

    request = _request(model, times, measures, top, given, states, tolerance, reduce, without, limits, before)
    if model.requirements_of(request.tops):
        note = Note(Code.LEFT_OUT, "the plan leaves out the requirements", "ask for their measures and times")
        request = replace(request, notes=(*request.notes, note))
    return explanation_of(Plan(model, request))


def sweep(
    model: Model,
    values: Mapping[str, str | Iterable[float | str]],
    times: Times | None = None,
    measures: Names = None,
    *,
    top: Names = None,
    given: str | None = None,
    states: bool = False,
    tolerance: float | None = None,
    reduce: bool = True,
    without: Names = None,
    limits: Limits = _DEFAULT_LIMITS,
    jobs: int | None = None,
    scheduler: str | None = None,
    for_plot: bool = False,
    before: bool = False,
) -> Sweep:
    """`solve` for every combination of the parameters' values; the last parameter changes fastest."""
    from dft.analysis.parameter_units import units_of
    from dft.analysis.sweep import sweep

    request = _request(model, times, measures, top, given, states, tolerance, reduce, without, limits, before)
    dense = dense_times(model, request, swept=True) if for_plot else None
    found = sweep(model, partial(read, model.sources), values, request, dense, jobs, scheduler)
    return replace(found, units=units_of(model, partial(read, model.sources), values))


def simulate(
    model: Model,
    times: Times | None = None,
    measures: Names = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    top: Names = None,
    max_steps: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    before: bool = False,
    for_plot: bool = False,
) -> Simulation:
    """Estimate measures by Monte Carlo, each with a 95% interval. The default is the unreliability.

    With a `precision` and no `runs`, rare failures are forced and weighted if that is quicker.
    With `before`, a value at the time of a tick is the one just before it.
    With `for_plot`, further runs give the probability on both sides of the ticks, which `plot` then draws.
    """
    from dft.analysis.estimated_curves import simulate_with_curves

    trial = _trial(
        model, times, measures, runs, seed, precision, max_steps, jobs, scheduler, method, before, top
    )
    return simulate_with_curves(model, _names(top), trial, least_times=1 if for_plot else None)


def simulate_sweep(
    model: Model,
    values: Mapping[str, str | Iterable[float | str]],
    times: Times | None = None,
    measures: Names = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    top: Names = None,
    max_steps: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    before: bool = False,
    for_plot: bool = False,
) -> SimulatedSweep:
    """`simulate` for every combination of the parameters' values, with common random numbers."""
    from dft.analysis.estimated_curves import simulate_with_curves
    from dft.analysis.parameter_units import units_of
    from dft.analysis.sweep import points_of, where
    from dft.simulation.sweep import Point, simulate_points

    trial = _trial(
        model, times, measures, runs, seed, precision, max_steps, jobs, scheduler, method, before, top
    )
    points = [
        Point({name: setting.text for name, setting in point.items()}, where(point))
        for point in points_of(model, values)
    ]
    simulate = partial(simulate_with_curves, least_times=2 if for_plot else None)
    found = simulate_points(model, partial(read, model.sources), points, _names(top), trial, simulate)
    return replace(found, units=units_of(model, partial(read, model.sources), values))


def uncertainty(
    model: Model,
    times: Times | None = None,
    measures: Names = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    top: Names = None,
    limits: Limits = _DEFAULT_LIMITS,
    jobs: int | None = None,
    scheduler: str | None = None,
    for_plot: bool = False,
    before: bool = False,
) -> Uncertainty:
    """Solve exactly at samples of the uncertain parameters, and give each measure's spread over them."""
    from dft.doubt.uncertainty import Sampling, uncertainty

    request = _request(
        model, times, measures or PROBABILITY.name, top, None, False, None, True, None, limits, before
    )
    dense = dense_times(model, request, swept=True) if for_plot else None
    return uncertainty(
        model, partial(read, model.sources), request, Sampling(samples, seed, jobs, scheduler), dense
    )


def sensitivity(
    model: Model,
    times: Times | None = None,
    measures: Names = None,
    *,
    top: Names = None,
    events: bool = False,
    limits: Limits = _DEFAULT_LIMITS,
    before: bool = False,
) -> Sensitivity:
    """Each measure's derivative and elasticity by each parameter; with `events`, or none, by each event's numbers."""
    from dft.doubt.sensitivity import sensitivity

    request = _request(
        model, times, measures or PROBABILITY.name, top, None, False, None, True, None, limits, before
    )
    return sensitivity(model, partial(read, model.sources), request, events)


def cutsets(
    model: Model,
    time: float | str | None = None,
    *,
    top: Names = None,
    max_order: int | None = None,
    limit: int | None = None,
    count: bool = False,
    limits: Limits = _DEFAULT_LIMITS,
    tolerance: float | None = None,
    before: bool = False,
    average: bool = False,
    cutoff: float | None = None,
) -> CutSets:
    """Count the minimal cut sets, and list them by order or, at a time, the most probable first.

    For a plant that has no exact answer, or with a `tolerance`, the probabilities are approximate and say so.
    With `average` they are means from 0 to the time. A `cutoff` lists only the sets of at least that
    probability or, for an outcome of event trees, that frequency.
    """
    from dft.analysis.cutsets import Listing, cut_sets
    from dft.analysis.snapshot import Leeway

    if time is not None or cutoff is not None:
        model.require_numbers(top)
    at = _time(time, model, before)
    listing = Listing(at, max_order, limit, count, Leeway(tolerance), average, cutoff)
    return cut_sets(model, _names(top), listing, PartLibrary(Reductions(), limits))


def importance(
    model: Model,
    time: float | str | None = None,
    *,
    top: Names = None,
    exact: bool = False,
    limits: Limits = _DEFAULT_LIMITS,
    tolerance: float | None = None,
    before: bool = False,
    average: bool = False,
) -> Importance:
    """Rank the events by how much they matter to each top at one time.

    Where Fussell-Vesely would take long it is an upper bound, and the result says so, unless `exact` is set.
    For a plant that has no exact answer, or with a `tolerance`, all values are approximate and say so.
    With `average`, every probability in the definitions is the mean from 0 to the time.
    """
    from dft.analysis.importance import importance
    from dft.analysis.snapshot import Leeway

    model.require_numbers(top)
    tops = model.select(top)
    notes: list[Note] = []
    if time is None:
        time = float(telling_times(relevant(model.system, list(tops.values()))[0], first_failure=False)[-1])
        if time:
            notes.append(
                Note(
                    Code.TIMES_CHOSEN,
                    f"no time was given, so this is at t = {time:g}",
                    "choose another with -t",
                )
            )
    at = read_time(time, model).just_before() if before else read_time(time, model)
    library = PartLibrary(Reductions(), limits)
    found = importance(model, _names(top), at, exact, library, Leeway(tolerance), average)
    return replace(found, notes=(*notes, *found.notes))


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
    limits: Limits = _DEFAULT_LIMITS,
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
        model.require_numbers(written_names(model, _names(top)))
    at = _time(time, model, before)
    library = PartLibrary(Reductions.chosen(reduce, without or ()), limits)
    picture: Picture | Pages
    if pages:
        picture = _pages(model, _names(top), at, cutset, library)
    elif chain:
        # The states near the start can be drawn without building the rest.
        most = min(_EXPLORED_FOR_A_PICTURE, limits.states // 2 + 1) if around is None else None
        chains = compile_chains(model, _names(top), stop_at, library, most).chains
        picture = draw_chains(chains, around, depth, model.paths)
    else:
        drawing = TreeDrawing(model, _names(top), depth)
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
                values |= timeless_probabilities(model, [path.node for path in initiator.paths], library)
            except (LimitError, NoExactMethodError) as error:
                message = f"the numbers of '{initiator.name}' are left out: {error.message}"
                notes.append(Note(Code.LEFT_OUT, message, error.hint))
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


def convert(model: Model, to: str, *, top: Names = None) -> str:
    """The model's text in `dft`, `galileo` or `openpsa`. What that format cannot express is a `ModelError`.

    `csv` gives a table of the events alone, without gates and ties. Save it as UTF-8.
    Uncertain numbers stand at their means in `galileo`, and in `csv` but for events' error factors.
    """
    from dft.formats import write_csv, write_dft, write_galileo, write_openpsa

    writers = {
        "dft": write_dft.write_dft,
        "galileo": write_galileo.write_galileo,
        "openpsa": write_openpsa.write_openpsa,
        "csv": write_csv.write_csv,
    }
    if to not in writers:
        raise unknown_choice("format", to, writers)
    return writers[to](model, model.select(top), not top)


def report(
    model: Model,
    path: PathLike,
    times: Times | None = None,
    *,
    top: Names = None,
    limits: Limits = _DEFAULT_LIMITS,
    before: bool = False,
    measures: Names = None,
    tolerance: float | None = None,
    title: str | None = None,
    author: str | None = None,
    revision: str | None = None,
    date: str | datetime.date | None = None,
) -> None:
    """Write one self-contained HTML file: the answer, the trees, the data, the method, and how to repeat it.

    A figure with no exact answer is a guaranteed interval, or else an estimate. Without a `date`, it is that
    of SOURCE_DATE_EPOCH, or today's.
    """
    from dft.analysis.commands import times_text
    from dft.render.pages import paged_nodes
    from dft.render.report.cover import Cover, date_text
    from dft.render.report.document import report_html
    from dft.study.commands import Commands
    from dft.study.gather import study_of

    check_destination(path, model.paths)
    check_tolerance(tolerance)
    cover = Cover(title or "", author or "", str(revision or ""), date_text(date))
    asked = measures_named(measures, MEASURES, "measure")
    names = [measure.name for measure in asked]
    timed = [*names, PROBABILITY.name]  # Trees and cut sets need a time, whatever the measures are.
    request = _request(model, times, timed, top, None, False, None, True, None, limits, before)
    request = replace(request, tolerance=tolerance)
    given_times = times if times is None or isinstance(times, str) else times_text(request.times)
    options: dict[str, object] = {"top": list(request.tops), "before": before, "measures": ",".join(names)}
    options |= {"tolerance": tolerance and float(tolerance), **cover._asdict()}
    repetition = Commands(model, request).repetition(given_times, options)
    study = study_of(model, request, asked, paged_nodes(model, request.tops))
    write_file(path, report_html(model, study, cover, repetition), model.paths)


def _names(given: Names) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def _request(
    model: Model,
    times: Times | None,
    measures: Names,
    top: Names,
    given: str | None,
    states: bool,
    tolerance: float | None,
    reduce: bool,
    without: Names,
    limits: Limits,
    before: bool = False,
) -> Request:
    model.require_numbers(top)
    wanted = measures_named(measures, MEASURES, "measure")
    reductions = Reductions.chosen(reduce, without or ())
    request = Request(Instants.of([]), wanted, _names(top), given, tolerance, reductions, limits)
    request = completed(request, model, times, states)
    return replace(request, times=request.times.just_before()) if before else request


def _time(given: float | str | None, model: Model, before: bool) -> Instants | None:
    if given is None:
        if before:
            raise UsageError("--before needs a time", "add -t")
        return None
    time = read_time(given, model)
    return time.just_before() if before else time


def _trial(
    model: Model,
    times: Times | None,
    measures: Names,
    runs: int | None,
    seed: int | None,
    precision: float | None,
    max_steps: int | None,
    jobs: int | None,
    scheduler: str | None,
    method: str,
    before: bool,
    top: Names,
) -> Trial:
    from dft.simulation.simulate import DEFAULT_STEPS, Trial

    wanted = measures_named(measures, SIMULATED, "simulated measure") or (UNRELIABILITY,)
    points = Instants.of([]) if times is None else read_times(times, model)
    if times is None and any(measure.needs_times for measure in wanted):
        stated = stated_times(model, _names(top))
        if stated is None:
            raise UsageError("a simulation needs times, such as -t 100,500,1000")
        points = stated
        if not measures:
            required = {requirement.measure for requirement in model.requirements_of(_names(top)).values()}
            wanted = tuple(measure for measure in SIMULATED if measure.name in required) or wanted
    steps = DEFAULT_STEPS if max_steps is None else max_steps
    trial = Trial(
        points.times, before or points.before, wanted, runs, seed, precision, steps, jobs, scheduler, method
    )
    return replace(trial, has_given_times=times is not None)
