"""Simulates what jumps at ticks on the grid of a plot, without touching the table's runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dft.analysis.estimated_verdicts import simulate_and_judge
from dft.analysis.grid import jumps_by_top, plotting_times
from dft.compiler.reduce.simplify import relevant
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import FREQUENCY, PROBABILITY
from dft.model.model import Model
from dft.notes import Code, Note
from dft.simulation.results import BRANCHING, Simulation
from dft.simulation.simulate import Trial, simulate

_MOST_RUNS = 100_000


def simulate_with_curves(
    model: Model, tops: Sequence[str], trial: Trial, least_times: int | None
) -> Simulation:
    """Curves are added if there are at least `least_times` finite times; with None, never."""
    roots = model.select(tops)
    found = replace(simulate_and_judge(model, tops, trial), jumps=jumps_by_top(model.system, roots))
    finite = trial.times[np.isfinite(trial.times)]
    measures = tuple(measure for measure in trial.measures if measure in (PROBABILITY, FREQUENCY))
    has_ticks = any(found.jumps.get(top, found.jumps[""]) for top in roots)
    if least_times is None or len(finite) < least_times or not (measures and has_ticks and finite.any()):
        return found
    if found.method == BRANCHING:  # Plain runs would not see so rare a failure.
        return found
    system, _ = relevant(model.system, list(roots.values()))
    dense = replace(
        trial,
        times=np.unique(plotting_times(system, Instants.of(finite.tolist())).times),
        before=False,
        measures=measures,
        runs=min(found.runs, _MOST_RUNS),
        seed=found.seed,
        precision=None,
        method="plain",
    )
    try:
        curves = simulate(model.system, roots, dense, model.unit)
    except (LimitError, NoExactMethodError) as error:
        note = Note(Code.LEFT_OUT, f"the plot shows only the times asked for: {error.message}")
        return replace(found, notes=(*found.notes, note))
    return replace(found, curves=replace(curves, jumps=found.jumps))
