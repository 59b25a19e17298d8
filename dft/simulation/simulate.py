"""Answers one request to `simulate`: deals out the runs, and turns their tally into estimates."""

import math
import secrets
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from dft import progress
from dft.arrays import Floats
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.split import prepare
from dft.errors import UsageError
from dft.measures import AVERAGE, DENSITY, MTTF, PROBABILITY, Measure
from dft.model.system import System
from dft.notes import Code, Note
from dft.simulation.estimates import estimates_of, widest
from dft.simulation.results import Estimates, Simulation
from dft.simulation.runs import Experiment, Lot, run
from dft.simulation.tally import Tally
from dft.simulation.trust import doubt
from dft.workers import in_order

DEFAULT_RUNS, MOST_RUNS_FOR_PRECISION, DEFAULT_STEPS = 100_000, 100_000_000, 50_000
_PILOT_RUNS = 8
_CELLS_AT_ONCE = 450_000


@dataclass(frozen=True)
class Trial:
    times: Floats
    before: bool  # At a tick, the value just before it.
    measures: tuple[Measure, ...]
    runs: int | None
    seed: int | None
    precision: float | None
    max_steps: int
    jobs: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        if (self.runs is not None and self.runs < 1) or self.max_steps < 1:
            raise UsageError("the numbers of runs and of steps must be at least 1")
        if self.seed is not None and self.seed < 0:
            raise UsageError("the seed cannot be negative")
        if self.precision is not None and not 0 < self.precision < 1:
            raise UsageError("the precision is a share between 0 and 1, such as 0.01 for ±1%")
        if np.isinf(self.times).any() and {PROBABILITY, AVERAGE, DENSITY}.intersection(self.measures):
            raise UsageError(
                "a run cannot reach t = inf", "for the long run, take the average up to a late time"
            )


def simulate(system: System, tops: Mapping[str, int], trial: Trial, unit: str | None) -> Simulation:
    system, roots = prepare(system, list(tops.values()), Reductions(rewrite=False))
    seed = secrets.randbelow(2**32) if trial.seed is None else trial.seed
    experiment = Experiment(
        system,
        tuple(roots),
        tuple(tops),
        np.unique(trial.times[np.isfinite(trial.times)]),
        before=trial.before,
        measures=trial.measures,
        endless=MTTF in trial.measures or bool(np.isinf(trial.times).any()),
        seed=seed,
    )
    # A few runs show a model that cannot end far sooner than a full batch would.
    run(experiment, Lot(0, _PILOT_RUNS, trial.max_steps))
    wanted = trial.runs or (MOST_RUNS_FOR_PRECISION if trial.precision else DEFAULT_RUNS)
    size = min(50_000, max(250, _CELLS_AT_ONCE // (1 + len(system.items)) // 250 * 250))
    count = -(-wanted // size)
    lots = (Lot(1 + n, min(size, wanted - n * size), 20 * trial.max_steps) for n in range(count))
    total, notes = None, []
    with closing(in_order(partial(run, experiment), lots, count, trial.jobs, trial.scheduler)) as tallies:
        for tally in tallies:
            if total is None:
                total = tally
            else:
                total.add(tally)
            progress.report("simulating", total.runs, wanted)
            if trial.precision and _reached(experiment, total, trial) <= trial.precision:
                break
    assert total is not None
    estimates = estimates_of(experiment, total, trial.times)
    if trial.precision and (reached := _reached(experiment, total, trial)) > trial.precision:
        reason = f"the widest interval is ±{reached:.2g} of its value"
        if math.isinf(reached):
            reason = "some estimate is still 0"
        message = f"the precision of {trial.precision:g} was not reached in {total.runs:,} runs: {reason}"
        notes.append(Note(Code.WIDE_INTERVAL, message))
    notes += _mean_time_notes(experiment, total, estimates)
    return Simulation(trial.times, estimates, total.runs, seed, total.steps, tuple(notes), unit)


def _reached(experiment: Experiment, tally: Tally, trial: Trial) -> float:
    return widest(estimates_of(experiment, tally, trial.times).values(), trial.measures)


def _mean_time_notes(
    experiment: Experiment, tally: Tally, estimates: Mapping[str, Estimates]
) -> Iterator[Note]:
    if any(found.ever == 1 for found in estimates.values()):
        message = (
            "an mttf is finite only if every run ends in failure; all these did, but a rarer one might not"
        )
        yield Note(Code.MEANING, message)
    for top, (name, found) in enumerate(estimates.items()):
        if found.conditional_mttf is not None and found.conditional_mttf_interval is not None:
            _, squares, longest = tally.lives[top][:, 0]
            margin = found.conditional_mttf_interval[1] - found.conditional_mttf
            failed = tally.firsts[top].sum()
            if reason := doubt(experiment.system, experiment.roots[top], failed, squares, longest, margin):
                message = f"the interval of the mean time of '{name}' cannot be trusted: {reason}"
                yield Note(Code.DOUBTFUL_INTERVAL, message)
