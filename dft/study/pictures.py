"""The numbers behind a report's pictures: curves, the probabilities on the trees, and the small Markov chains."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dft.analysis.annotations import probabilities_of
from dft.analysis.compilation import compile_chains
from dft.analysis.grid import falls_on_tick, jumps_by_top, plotting_times
from dft.analysis.markov_chains import MarkovChain
from dft.analysis.results import Measures, Solution
from dft.compiler.reduce.simplify import relevant
from dft.errors import LimitError
from dft.markov.instants import Instants
from dft.measures import AVERAGE, AVERAGE_FREQUENCY, FAILURES, PEAK, PROBABILITY, Measure, Shape
from dft.model.model import Model
from dft.simulation.results import Estimates, Simulation
from dft.study.finder import MANY_EVENTS, REFUSALS, Finder
from dft.study.results import SEED, Omission, Series, TreeValues
from dft.verdicts import Judgement, Kind

_COARSE_STEPS = 10  # For curves of which each point costs much work.
_INTEGRALS = (AVERAGE, AVERAGE_FREQUENCY, FAILURES, PEAK)
_SMALL_CHAIN = 25
_CHAINS_SHOWN = 4


def curves_of(
    finder: Finder,
    top: str,
    asked: Sequence[Measure],
    figures: Sequence[Series],
    judgement: Judgement | None,
    left: list[Omission],
) -> Iterator[Solution | Simulation]:
    """Each by the method that gave the figure."""
    times = finder.request.times
    if not times.times[times.finite].any():
        return
    drawn = {measure.name for measure in asked or (PROBABILITY, AVERAGE)}
    drawn |= {judgement.measure} if judgement else set()
    kinds = {
        one.measure: one.kind
        for one in figures
        if one.owner == top and one.measure.name in drawn and one.measure.shape is Shape.CURVE
    }
    end = max(times.pick(times.finite).exactly())
    even = [end * step / _COARSE_STEPS for step in range(_COARSE_STEPS + 1)]
    early = [even[1] / 4**power for power in (1, 2, 3)]  # A repairable plant settles soon.
    coarse = Instants.of(sorted([*early, *even]), times.before)
    roots = finder.model.select(top)
    system, _ = relevant(finder.model.system, list(roots.values()))
    groups: dict[tuple[Kind, bool], list[Measure]] = {}
    for measure, kind in kinds.items():
        is_dear = kind is not Kind.EXACT or (measure in _INTEGRALS and len(system.items) > MANY_EVENTS)
        groups.setdefault((kind, is_dear), []).append(measure)
    for (kind, is_dear), measures in groups.items():
        grid = coarse if is_dear else plotting_times(system, times)
        series: list[Series] = []
        for measure in measures:
            known = [one for one in figures if one.owner == top and one.measure is measure]
            try:
                series += known if np.array_equal(grid.times, times.times) else _curve(finder, known[0], grid)
            except REFUSALS as refusal:
                name = "simulate" if kind is Kind.ESTIMATED else "solve"
                command = finder.commands.line(
                    name, [top], times, "--measure", measure.name, "--plot", "curve.svg"
                )
                left.append(Omission("curves", "The curve of ", refusal.message, command, measure, (top,)))
        if series:
            curves = _plottable(top, grid, series, judgement, finder.model.unit)
            jumps = jumps_by_top(finder.model.system, roots)
            yield replace(curves, jumps=jumps, sequences=frozenset(finder.model.sequences))


def _curve(finder: Finder, figure: Series, grid: Instants) -> list[Series]:
    if figure.kind is Kind.EXACT:
        return finder.solved(figure.measure, [figure.owner], grid, True).series
    work = finder.bounded if figure.kind is Kind.GUARANTEED else finder.simulated
    return work(figure.measure, [figure.owner], grid).series


def _plottable(
    top: str, grid: Instants, series: Sequence[Series], judgement: Judgement | None, unit: str | None
) -> Solution | Simulation:
    fields: dict[str, Any] = {"requirement_details": judgement}
    fields["requirement"] = judgement.verdict if judgement else None
    for one in series:
        ends = np.stack([one.low, one.high], axis=-1)
        if one.kind is Kind.GUARANTEED:
            fields[f"{one.key}_bracket"] = ends
        else:
            fields[one.key] = one.values
        if one.kind is Kind.ESTIMATED:
            fields[f"{one.key}_interval"] = ends
    if series[0].kind is Kind.ESTIMATED:
        return Simulation(grid.times, {top: Estimates(**fields)}, 0, SEED, 0, unit=unit)
    return Solution(grid.times, {top: Measures(**fields)}, unit=unit)


def before_tests(model: Model, time: Instants) -> Instants:
    """Just after a test many probabilities are 0, and tell nothing of what matters."""
    is_tested = 0 < time.times[0] < math.inf and falls_on_tick(model.system, time)[0]
    return time.just_before() if is_tested else time


def tree_values(
    finder: Finder, nodes: Sequence[int], time: Instants, is_timeless: bool, left: list[Omission]
) -> TreeValues:
    model = finder.model
    time = before_tests(model, time)
    values: Mapping[int, float] = {}
    try:
        values = probabilities_of(model, nodes, time, finder.library.within(finder.patience))
    except REFUSALS as refusal:
        command = finder.commands.line("draw", finder.request.tops, time, "--pages", "-o", "trees.pdf")
        if not isinstance(refusal, LimitError) or refusal.is_hopeless:
            command = finder.commands.line("report", ["GATE"], time, "-o", "more.html")
        reason = f"The trees show exact values only, and for all gates together: {refusal.message}"
        left.append(Omission("trees", "The probabilities on the trees", reason, command))
    if is_timeless:
        return TreeValues(values, None, False)
    return TreeValues(values, float(time.times[0]), time.before)


def small_chains(finder: Finder, tops: Sequence[str], left: list[Omission]) -> list[MarkovChain]:
    command = finder.commands.line("draw", tops, None, "--chain", "-o", "chains.pdf")
    if len(finder.model.system.items) > MANY_EVENTS:
        reason = f"The report draws them for models of up to {MANY_EVENTS} events"
        left.append(Omission("method", "Pictures of the Markov chains", reason, command))
        return []
    try:
        library = finder.library.within(finder.patience)
        chains = compile_chains(finder.model, tops, None, library, _SMALL_CHAIN + 1).chains
    except REFUSALS as refusal:
        left.append(Omission("method", "Pictures of the Markov chains", refusal.message, ""))
        return []
    small = sorted((one for one in chains if 2 < one.states <= _SMALL_CHAIN), key=lambda one: -one.states)
    kinds: dict[tuple[int, int], MarkovChain] = {}
    for chain in small:
        kinds.setdefault((chain.states, chain.transitions), chain)
    shown = list(kinds.values())[:_CHAINS_SHOWN]
    if count := len(chains) - len(shown):
        what = f"Pictures of {count:,} Markov chains" if count > 1 else "The picture of one Markov chain"
        reason = (
            f"The report draws at most {_CHAINS_SHOWN}, of 3 to {_SMALL_CHAIN} states, and one of each size"
        )
        left.append(Omission("method", what, reason, command))
    return shown
