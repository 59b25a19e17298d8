"""Chooses each top's measures, finds them, and judges the requirements by them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dft.analysis.demands import Demand, demands_of, is_timeless
from dft.analysis.grid import beats_of
from dft.analysis.selection import Selection
from dft.compiler.reduce.simplify import relevant
from dft.errors import LimitError
from dft.markov.instants import Instants
from dft.measures import (
    AVERAGE,
    AVERAGE_FREQUENCY,
    BOUNDS,
    CAUSES,
    COST,
    MEASURES,
    MTTF,
    PEAK,
    PROBABILITY,
    UNRELIABILITY,
    Measure,
    Shape,
)
from dft.model.event_trees import outcomes_of
from dft.model.model import Model
from dft.study.finder import REFUSALS, Finder, Found
from dft.study.results import Omission, Series
from dft.verdicts import Judgement, Kind, Verdict, judge

_EXTRAS = {BOUNDS: PROBABILITY, PEAK: PROBABILITY, CAUSES: MTTF}  # Unasked, each needs the other to be exact.
NO_FIRST_FAILURE = "A sequence answers a demand, so it has no first failure"


def has_calendar(model: Model, top: str) -> bool:
    """Whether its probability is a sawtooth, of which one instant tells little."""
    system, _ = relevant(model.system, list(model.select(top).values()))
    return any(beat.period for beat in beats_of(system))


def figures_of(finder: Finder, asked: Sequence[Measure]) -> Found:
    model = finder.model
    request = finder.request
    requirements = model.requirements_of(request.tops)
    tops = list(model.select(request.tops))
    sequences = set(model.sequences)
    required = {top: requirement.measure for top, requirement in requirements.items()}
    usual = {top: _usual(model, top, top in sequences, bool(asked)) for top in tops}
    found = Found()
    for measure in sorted(MEASURES, key=lambda measure: measure in _EXTRAS):
        if measure.shape in (Shape.OF_COST, Shape.OF_EVENT):
            if measure in asked or (measure is COST and model.costs):
                found.add(finder.find(measure, tops, request.times, True))
            continue
        wanted = [top for top in tops if measure in asked or required.get(top) == measure.name]
        if measure.preserved.first_failure:
            unnamed = sequences - set(request.tops)  # Whoever names a sequence and such a measure means it.
            skipped = [top for top in wanted if top in unnamed and required.get(top) != measure.name]
            wanted = [top for top in wanted if top not in skipped]
            if skipped:
                when = request.times if measure.needs_times else None
                command = finder.commands.line("solve", skipped[:1], when, "--measure", measure.name)
                found.omissions.append(
                    Omission("results", "", NO_FIRST_FAILURE, command, measure, tuple(skipped))
                )
        added = [top for top in tops if measure in usual[top] and top not in wanted]
        if measure is UNRELIABILITY and not request.times.finite.any():
            added = []  # The MTTF tells whether the top is certain to occur.
        if measure is PROBABILITY:
            wanted = [top for top in tops if top in wanted or top in added]
            added = []
        if wanted:
            found.add(finder.find(measure, wanted, request.times, True))
        if measure in _EXTRAS:
            for top in added:
                found.add(_extra(finder, measure, top, found.series))
        elif added:
            found.add(finder.find(measure, added, request.times, False))
    return found


def _usual(model: Model, top: str, is_sequence: bool, has_asked: bool) -> list[Measure]:
    if has_asked:
        return [PROBABILITY] if is_sequence else []  # Sequences are ranked by it.
    if is_sequence:
        is_periodic = any(beat.period for beat in beats_of(model.system))  # For all, so that they add up.
        return [PROBABILITY, AVERAGE] if is_periodic else [PROBABILITY]
    if is_timeless(model, top):
        return [PROBABILITY, BOUNDS]
    measures = [PROBABILITY, BOUNDS, AVERAGE, AVERAGE_FREQUENCY, MTTF, CAUSES]
    if not model.system.permanent[model.select_one(top)]:  # Otherwise it equals the probability.
        measures.append(UNRELIABILITY)
    if has_calendar(model, top):
        measures.append(PEAK)
    return measures


def _extra(finder: Finder, measure: Measure, top: str, known: Sequence[Series]) -> Found:
    """What only explains another figure is given where it is exact, and is not estimated."""
    times = finder.request.times
    reason = "The report adds this only where the figure that it explains is exact"
    exact = [
        one for one in known if (one.measure, one.owner, one.kind) == (_EXTRAS[measure], top, Kind.EXACT)
    ]
    command = finder.commands.line("report", [top], times, "--measure", measure.name, "-o", "more.html")
    if exact and measure is CAUSES and not (times.finite.all() and (exact[0].low == exact[0].high).all()):
        reason = "In the long run, or with times that are not exponential, they may take long"
    elif exact:
        try:
            return finder.solved(measure, [top], times, False)
        except REFUSALS as refusal:
            reason = refusal.message
            if not isinstance(refusal, LimitError) and not measure.is_simulated:
                command = ""
    elif not measure.is_simulated:
        reason = "This needs an exact solution, and the probability has none here"
        command = ""
    section = "causes" if measure is CAUSES else "results"
    return Found(omissions=[Omission(section, "", reason, command, measure, (top,))])


def judgements_of(finder: Finder, found: Found) -> dict[str, Judgement | None]:
    """Adds to `found` what must be said of them."""
    model = finder.model
    request = finder.request
    asked = request.times if request.has_given_times else None
    requirements = model.requirements_of(request.tops)
    judgements: dict[str, Judgement | None] = dict.fromkeys(requirements)
    for demand in demands_of(model, requirements, asked, request.times.before):
        if demand.times is None:
            found.notes.append(demand.lacks_time())
            continue
        for series, positions in _grounds(finder, demand, demand.times, found):
            figures = [series.figure(position) for position in positions]
            judgement = judge(demand.tops[series.owner], figures, model.unit)
            if series.is_doubtful:
                judgement = replace(judgement, verdict=Verdict.UNDECIDED, band=None)
            judgements[series.owner] = judgement
    return judgements


def _grounds(
    finder: Finder, demand: Demand, times: Instants, found: Found
) -> list[tuple[Series, Sequence[int]]]:
    grounds: list[tuple[Series, Sequence[int]]] = []
    if positions := demand.positions_in(finder.request.times):
        own = (one for one in found.series if one.measure is demand.measure and one.owner in demand.tops)
        grounds = [(series, positions) for series in own]
    known = {series.owner for series, _ in grounds}
    if lacking := [top for top in demand.tops if top not in known]:
        more = finder.find(demand.measure, lacking, times, True)
        found.add_remarks(more)
        grounds += [(series, range(len(times))) for series in more.series]
    return grounds


def frequencies_of(selection: Selection, figures: Sequence[Series]) -> list[Series]:
    """Each sequence's probability, and its mean, times the frequency of its initiator."""
    return [
        replace(one, values=rate * one.values, low=rate * one.low, high=rate * one.high)
        for one in figures
        if one.measure in (PROBABILITY, AVERAGE)
        and (rate := selection.frequencies.get(one.owner)) is not None
    ]


def outcomes_from(finder: Finder, frequencies: Sequence[Series], found: Found) -> list[Series]:
    """A sum is of the weakest kind among its terms."""
    known = {(one.owner, one.measure): one for one in frequencies}
    sums = []
    for outcome, tops in outcomes_of(finder.model.initiators).items():
        for measure in (PROBABILITY, AVERAGE):
            terms = [known[top, measure] for top in tops if (top, measure) in known]
            if len(terms) == len(tops):
                values, low, high = np.sum([(one.values, one.low, one.high) for one in terms], axis=0)
                kind = max((one.kind for one in terms), key=list(Kind).index)
                is_doubtful = any(one.is_doubtful for one in terms)
                first = terms[0]
                sums.append(
                    Series(measure, outcome, first.key, first.times, values, low, high, kind, is_doubtful)
                )
            elif terms and measure is PROBABILITY:
                reason = "Not all of its sequences are in this report with a frequency"
                command = finder.commands.line("solve", [outcome], finder.request.times)
                found.omissions.append(
                    Omission("event-trees", f"The frequency of {outcome}", reason, command)
                )
    return sums
