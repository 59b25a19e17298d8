"""A study from its first figure to its last picture."""

from collections.abc import Sequence

import numpy as np

from dft.analysis.demands import is_timeless
from dft.analysis.request import Request
from dft.analysis.results import merged_methods
from dft.analysis.selection import Selection
from dft.measures import AVERAGE, COST, LIMITED, MTTF, PROBABILITY, Measure
from dft.model.model import Model
from dft.notes import Code
from dft.study.blame import blame_of, subjects_of
from dft.study.figures import figures_of, frequencies_of, has_calendar, judgements_of, outcomes_from
from dft.study.finder import MANY_EVENTS, Finder
from dft.study.pictures import before_tests, curves_of, small_chains, tree_values
from dft.study.results import Omission, Study
from dft.study.spread import uncertainties_of


def study_of(model: Model, request: Request, asked: Sequence[Measure], drawn: Sequence[int]) -> Study:
    """With no measure `asked` for, each top gets the usual ones. `drawn` has the nodes that the trees show."""
    finder = Finder(model, request)
    times = request.times
    main = int(np.argmax(np.where(times.finite, times.times, -1)))
    time = times.pick(np.array([main]))
    tops = tuple(model.select(request.tops))
    changing = [top for top in tops if not is_timeless(model, top)]

    found = figures_of(finder, asked)
    judgements = judgements_of(finder, found)
    frequencies = frequencies_of(Selection(model, request.tops), found.series)
    outcomes = outcomes_from(finder, frequencies, found)
    left = found.omissions
    if changing and not asked and (sequences := [top for top in changing if top in model.sequences]):
        command = finder.commands.line("solve", sequences[:1], times, "--measure", "unreliability,mttf")
        reason = "A sequence answers a demand, so it has no first failure"
        left.append(Omission("event-trees", "The unreliability and MTTF of sequences", reason, command))

    subjects = subjects_of(finder, found.series, outcomes, time, left)
    leading = {name: _leading_measure(model, name, asked) for name in subjects}
    curves = [
        curve
        for top in subjects
        if top in changing
        for curve in curves_of(finder, top, asked, found.series, judgements.get(top), left)
    ]
    blames = [blame_of(finder, name, time, leading[name] is AVERAGE, left) for name in subjects]
    spreads = list(uncertainties_of(finder, leading, time, found.methods, left)) if model.draws else []
    with_chains = [top for top in changing if top not in model.sequences]
    return Study(
        names=request.tops,
        tops=tops,
        times=times.times,
        main=main,
        before=times.before,
        is_after_test=not times.before and before_tests(model, time).before,
        is_timeless=not changing and not any(one.measure is COST for one in found.series),
        is_time_chosen=any(note.code is Code.TIMES_CHOSEN for note in request.notes),
        figures=found.series,
        frequencies=frequencies,
        outcomes=outcomes,
        judgements=judgements,
        curves=curves,
        on_trees=tree_values(finder, drawn, time, not changing, left),
        blames=blames,
        uncertainties=spreads,
        chains=small_chains(finder, with_chains, left) if with_chains else [],
        methods=merged_methods(found.methods),
        fallbacks=tuple(dict.fromkeys(found.fallbacks)),
        notes=tuple(dict.fromkeys(found.notes)),
        omissions=tuple(dict.fromkeys(left)),
    )


def _leading_measure(model: Model, name: str, asked: Sequence[Measure]) -> Measure:
    """The one that a reader cares for most."""
    if requirement := model.requirements_of(name).get(name):
        return next(measure for measure in LIMITED if measure.name == requirement.measure)
    is_sequence = not set(model.select(name)).isdisjoint(model.sequences)
    for measure in asked:
        if measure in ((PROBABILITY, AVERAGE) if is_sequence else (*LIMITED, MTTF)):
            return measure
    is_small = len(model.system.items) <= MANY_EVENTS  # Means of all importance measures take long.
    return AVERAGE if is_small and has_calendar(model, name) else PROBABILITY
