"""Works out all that a report shows, from one plan."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dft.analysis.annotations import probabilities_of
from dft.analysis.compilation import compile_chains
from dft.analysis.cutsets import Listing, cut_sets
from dft.analysis.grid import plotting_times
from dft.analysis.importance import importance
from dft.analysis.parts import PartLibrary
from dft.analysis.plan import Plan
from dft.analysis.request import Request
from dft.analysis.results import LEADING, SMALL_CHAIN, CutSets, Solution, Study
from dft.analysis.selection import Selection
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import BOUNDS, CAUSES, MTTF, PROBABILITY, UNRELIABILITY
from dft.model.model import Model
from dft.notes import Code, Note

T = TypeVar("T")
_TIMES_SHOWN = 25
_STATES_FOR_EXTRAS = 200_000  # A report does not wait long for what goes beyond the probability.


def narrowed(model: Model, request: Request) -> tuple[Request, Solution | None]:
    """With many sequences: the request for the leading ones and the other tops, and an overview of all."""
    selection = Selection(model, request.tops)
    if not selection.is_many:
        return request, None
    plan = Plan(model, replace(request, measures=(PROBABILITY,), optional={}))
    (overview,) = plan.solutions(times=_shown(request.times))
    chances = {
        top: 0.0 if values.probability is None else float(values.probability.max())
        for top, values in overview.tops.items()
        if top in selection.tops
    }
    ranked = selection.ranked(chances)
    impossible = [top for top in selection.unnamed if not chances[top]]
    skipped = {*selection.in_brief(ranked), *impossible}
    leading = [*selection.outcomes, *(top for top in ranked if top not in skipped)] or ranked[:1]
    return replace(request, tops=tuple(leading)), overview


def _shown(times: Instants) -> Instants:
    return times.pick(np.unique(np.linspace(0, len(times) - 1, _TIMES_SHOWN).round().astype(int)))


def study_of(model: Model, request: Request, drawn: list[int], overview: Solution | None = None) -> Study:
    """`drawn` has the nodes whose probabilities the picture of the tree shows."""
    times = request.times
    limits = request.limits
    last = times.pick(np.argmax(np.where(times.finite, times.times, -1), keepdims=True))
    shown = _shown(times)
    optional = {
        PROBABILITY: limits.states,
        **dict.fromkeys((UNRELIABILITY, MTTF, CAUSES), _STATES_FOR_EXTRAS),
    }
    optional |= request.optional
    if model.initiators and not model.select(request.tops).keys() - model.sequences:
        optional = {PROBABILITY: limits.states}  # A sequence answers a demand; it has no first failure.
    plan = Plan(model, replace(request, measures=tuple(optional), optional=optional))
    library = plan.library.within(_STATES_FOR_EXTRAS)
    (results,) = plan.solutions(times=shown, measures=[PROBABILITY, BOUNDS, UNRELIABILITY, MTTF])
    curves = None
    if 0 < last.times[0] < np.inf:
        (curves,) = plan.solutions(times=plotting_times(model.system, times), measures=[PROBABILITY, BOUNDS])
    on_tree = _unless_refused(lambda: probabilities_of(model, drawn, last, library))
    return Study(
        time=float(last.times[0]),
        results=results,
        on_tree={} if isinstance(on_tree, Note) else on_tree,
        curves=curves,
        cut_sets=_unless_refused(lambda: _leading_cut_sets(model, request.tops, last, library)),
        importance=_unless_refused(lambda: importance(model, request.tops, last, False, library)),
        causes=plan.solutions(times=last, measures=[CAUSES])[0],
        chains=_unless_refused(lambda: compile_chains(model, request.tops, None, library, SMALL_CHAIN + 1)),
        overview=overview,
    )


def _leading_cut_sets(model: Model, tops: Sequence[str], time: Instants, library: PartLibrary) -> CutSets:
    ranked = _unless_refused(lambda: cut_sets(model, tops, Listing(time, None, LEADING, False), library))
    if isinstance(ranked, CutSets):
        return ranked
    listed = cut_sets(model, tops, Listing(None, None, LEADING, False, by_order=True), library)
    return replace(
        listed, notes=(*listed.notes, Note(ranked.code, f"their probabilities are {ranked.message}"))
    )


def _unless_refused(work: Callable[[], T]) -> T | Note:
    try:
        return work()
    except (LimitError, NoExactMethodError) as error:
        return Note(Code.LEFT_OUT, f"left out: {error.message}", error.hint)
