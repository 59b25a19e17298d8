"""A study from its first figure to its last picture."""

import math
from collections.abc import Sequence

import numpy as np

from dft.analysis.demands import is_timeless
from dft.analysis.request import Request
from dft.analysis.results import merged_methods
from dft.analysis.selection import Selection
from dft.markov.instants import Instants
from dft.measures import (
    AVERAGE,
    AVERAGE_FREQUENCY,
    CAUSES,
    COST,
    FAILURES,
    FREQUENCY,
    LIMITED,
    MTTF,
    PROBABILITY,
    Measure,
)
from dft.model.model import Model
from dft.notes import Code
from dft.study.blame import blame_of, subjects_of
from dft.study.figures import (
    NO_FIRST_FAILURE,
    figures_of,
    frequencies_of,
    has_calendar,
    judgements_of,
    outcomes_from,
)
from dft.study.finder import MANY_EVENTS, Finder, Found
from dft.study.pictures import before_tests, curves_of, small_chains, tree_values
from dft.study.results import BeforeTest, Omission, Study
from dft.study.spread import uncertainties_of

_COUNTING = (AVERAGE_FREQUENCY, FREQUENCY, FAILURES)


def study_of(
    model: Model, request: Request, asked: Sequence[Measure], drawn: Sequence[int], samples: int | None = None
) -> Study:
    """With no measure `asked` for, each top gets the usual ones. `drawn` has the nodes that the trees show."""
    finder = Finder(model, request)
    times = request.times
    main = int(np.argmax(np.where(times.finite, times.times, -1)))
    time = times.pick(np.array([main]))
    tops = tuple(model.select(request.tops))
    changing = [top for top in tops if not is_timeless(model, top)]

    sequences = frozenset(model.sequences)
    found = figures_of(finder, asked)
    judgements = judgements_of(finder, found)
    frequencies = frequencies_of(Selection(model, request.tops), found.series)
    outcomes = outcomes_from(finder, frequencies, found)
    is_after_test = not times.before and before_tests(model, time).before
    before_test = _before_test(finder, time, main, found) if is_after_test else BeforeTest()
    left = found.omissions
    if changing and not asked and (timed := [top for top in changing if top in sequences]):
        command = finder.commands.line("solve", timed[:1], times, "--measure", "unreliability,mttf")
        left.append(
            Omission("event-trees", "The unreliability and MTTF of sequences", NO_FIRST_FAILURE, command)
        )

    subjects = subjects_of(finder, found.series, outcomes, time, left)
    leading = {name: _leading_measure(model, name, asked) for name in subjects}
    by_frequency = tuple(top for top in changing if leading.get(top) in _COUNTING and top not in sequences)
    _add_causes(finder, by_frequency, found)
    curves = [
        curve
        for top in subjects
        if top in changing
        for curve in curves_of(finder, top, asked, found.series, judgements.get(top), left)
    ]
    blames = [blame_of(finder, name, time, leading[name] is AVERAGE, left) for name in subjects]
    spreads = (
        list(uncertainties_of(finder, leading, time, found.methods, samples, left)) if model.draws else []
    )
    with_chains = [top for top in changing if top not in sequences]
    return Study(
        names=request.tops,
        tops=tops,
        times=times.times,
        main=main,
        before=times.before,
        is_after_test=is_after_test,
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
        before_test=before_test,
        by_frequency=by_frequency,
    )


def _before_test(finder: Finder, time: Instants, main: int, found: Found) -> BeforeTest:
    """Just after it a probability may be 0, which tells nothing of the risk."""
    tops = [one.owner for one in found.series if one.measure is PROBABILITY]
    if not tops:
        return BeforeTest()
    earlier = finder.find(PROBABILITY, tops, time.just_before(), True)
    found.add_remarks(earlier)
    later = {one.owner: one.figure(main).value for one in found.series if one.measure is PROBABILITY}
    if all(math.isclose(one.values[0], later[one.owner], rel_tol=1e-9) for one in earlier.series):
        return BeforeTest()
    frequencies = frequencies_of(Selection(finder.model, finder.request.tops), earlier.series)
    return BeforeTest(earlier.series, outcomes_from(finder, frequencies, Found()))


def _add_causes(finder: Finder, tops: Sequence[str], found: Found) -> None:
    """They are the only ranking that bears on a frequency, so they are estimated if need be."""
    known = {one.owner for one in found.series if one.measure is CAUSES}
    for top in tops:
        if top not in known:
            found.omissions[:] = [
                one for one in found.omissions if (one.measure, one.owners) != (CAUSES, (top,))
            ]
            found.add(finder.find(CAUSES, [top], finder.request.times, False))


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
