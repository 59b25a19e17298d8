"""Exact answers, and the chains behind them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

from dft.analysis.compilation import compile_chains
from dft.analysis.markov_chains import Compilation
from dft.analysis.parts import PartLibrary
from dft.analysis.plan import Plan
from dft.analysis.results import CutSets, Explanation, Importance, Solution, Sweep
from dft.analysis.solving import dense_times, solutions
from dft.analysis.times import Times, read_time, telling_times
from dft.api.arguments import DEFAULT_LIMITS, Names, instant_of, names_given, request_for
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.simplify import relevant
from dft.limits import Limits
from dft.model.model import Model
from dft.model.values import ONE_POINT
from dft.notes import Code, Note
from dft.reading import read


def compile(
    model: Model,
    *,
    top: Names = None,
    stop_at: str | None = None,
    reduce: bool = True,
    without: Names = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Compilation:
    """Build the chains that `solve` uses for the probability; with `reduce=False`, the one literal chain."""
    model.require_numbers(top)
    return compile_chains(
        model, names_given(top), stop_at, PartLibrary(Reductions.chosen(reduce, without or ()), limits)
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
    limits: Limits = DEFAULT_LIMITS,
    for_plot: bool = False,
    before: bool = False,
) -> Solution:
    """Compute measures exactly. The default is the probability and, where they are quick, its bounds.

    With `for_plot`, the result also holds dense curves from the same chains, which `plot` then draws.
    """
    request = request_for(
        model, times, measures, top, given, states, tolerance, reduce, without, limits, before
    )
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
    limits: Limits = DEFAULT_LIMITS,
    before: bool = False,
) -> Explanation:
    """What `solve` would do with the same arguments, and why. It solves nothing."""
    from dft.analysis.explain import explanation_of

    request = request_for(
        model, times, measures, top, given, states, tolerance, reduce, without, limits, before
    )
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
    limits: Limits = DEFAULT_LIMITS,
    jobs: int | None = None,
    scheduler: str | None = None,
    for_plot: bool = False,
    before: bool = False,
) -> Sweep:
    """`solve` for every combination of the parameters' values; the last parameter changes fastest."""
    from dft.analysis.parameter_units import units_of
    from dft.analysis.sweep import sweep

    request = request_for(
        model, times, measures, top, given, states, tolerance, reduce, without, limits, before
    )
    dense = dense_times(model, request, swept=True) if for_plot else None
    found = sweep(model, partial(read, model.sources), values, request, dense, jobs, scheduler)
    return replace(found, units=units_of(model, partial(read, model.sources), values))


def cutsets(
    model: Model,
    time: float | str | None = None,
    *,
    top: Names = None,
    max_order: int | None = None,
    limit: int | None = None,
    count: bool = False,
    limits: Limits = DEFAULT_LIMITS,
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
    at = instant_of(time, model, before)
    listing = Listing(at, max_order, limit, count, Leeway(tolerance), average, cutoff)
    return cut_sets(model, names_given(top), listing, PartLibrary(Reductions(), limits))


def importance(
    model: Model,
    time: float | str | None = None,
    *,
    top: Names = None,
    exact: bool = False,
    limits: Limits = DEFAULT_LIMITS,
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
    found = importance(model, names_given(top), at, exact, library, Leeway(tolerance), average)
    return replace(found, notes=(*notes, *found.notes))
