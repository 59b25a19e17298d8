"""Answers one request to `simulate`: deals out the runs, and turns their tally into estimates."""

import math
import secrets
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from dft import progress
from dft.arrays import Floats
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.split import prepare
from dft.errors import UsageError
from dft.model.system import AT_START, System
from dft.simulation import intervals
from dft.simulation.results import Estimates, Simulation
from dft.simulation.runs import Experiment, Lot, run
from dft.simulation.tally import Tally
from dft.simulation.trust import doubt
from dft.workers import in_order

MEASURES = ("unreliability", "probability", "average", "density", "causes", "mttf")
DEFAULT_RUNS, MOST_RUNS_FOR_PRECISION, DEFAULT_STEPS = 100_000, 100_000_000, 50_000
_PILOT_RUNS = 8
_CELLS_AT_ONCE = 450_000


@dataclass(frozen=True)
class Trial:
    times: Floats
    before: bool  # At a tick, the value just before it.
    measures: tuple[str, ...]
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
        if np.isinf(self.times).any() and {"probability", "average", "density"}.intersection(self.measures):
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
        follows="probability" in trial.measures or "average" in trial.measures,
        averages="average" in trial.measures,
        causes="causes" in trial.measures,
        endless="mttf" in trial.measures or bool(np.isinf(trial.times).any()),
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
            if trial.precision and _widest(_estimates(experiment, total, trial)) <= trial.precision:
                break
    assert total is not None
    estimates = _estimates(experiment, total, trial)
    if trial.precision and (reached := _widest(estimates)) > trial.precision:
        reason = (
            f"the widest interval is ±{reached:.2g} of its value"
            if math.isfinite(reached)
            else "some estimate is still 0"
        )
        notes.append(f"the precision of {trial.precision:g} was not reached in {total.runs:,} runs: {reason}")
    if "mttf" in trial.measures and any(found.ever == 1 for found in estimates.values()):
        notes.append(
            "an mttf is finite only if every run ends in failure; all these did, but a rarer one might not"
        )
    for top, (name, found) in enumerate(estimates.items()):
        if found.conditional_mttf is not None and found.conditional_mttf_interval is not None:
            _, squares, longest = total.lives[top][:, 0]
            margin = found.conditional_mttf_interval[1] - found.conditional_mttf
            if reason := doubt(system, roots[top], total.firsts[top].sum(), squares, longest, margin):
                notes.append(f"the interval of the mean time of '{name}' cannot be trusted: {reason}")
    return Simulation(trial.times, estimates, total.runs, seed, total.steps, tuple(notes), unit)


def _estimates(experiment: Experiment, tally: Tally, trial: Trial) -> dict[str, Estimates]:
    slots, runs = np.searchsorted(experiment.times, trial.times), tally.runs
    system = experiment.system
    causes = [*system.component_names, AT_START]
    estimates = {}
    for top, name in enumerate(experiment.names):
        found: dict[str, Any] = {}
        firsts = tally.firsts[top].sum(axis=0)
        true = tally.turns[top].cumsum()[slots]
        for measure, hits in (("unreliability", firsts.cumsum()[slots]), ("probability", true)):
            if measure in trial.measures:
                found |= {measure: hits / runs, f"{measure}_interval": intervals.of_proportion(hits, runs)}
        if "average" in trial.measures:
            sums, at_start = tally.shares[top][:, slots], trial.times == 0
            found["average"] = np.where(at_start, true, sums[0]) / runs
            spans = intervals.of_share(sums[0], sums[1], runs)
            found["average_interval"] = np.where(
                at_start[:, None], intervals.of_proportion(true, runs), spans
            )
        if "density" in trial.measures:
            widths = np.diff(experiment.times, prepend=0.0)[slots]
            widths, hits = (
                np.where(widths > 0, widths, np.nan),
                firsts[slots] - (slots == 0) * tally.at_start[top],
            )
            found["density"] = hits / runs / widths
            found["density_interval"] = intervals.of_proportion(hits, runs) / widths[:, None]
        if "causes" in trial.measures:
            counts = zip(causes, tally.firsts[top].cumsum(axis=1)[:, slots], strict=True)
            shown = {c: hits for at, (c, hits) in enumerate(counts) if at < len(system.items) or hits.any()}
            found["causes"] = {cause: hits / runs for cause, hits in shown.items()}
            found["causes_interval"] = {
                cause: intervals.of_proportion(hits, runs) for cause, hits in shown.items()
            }
        if "mttf" in trial.measures:
            found |= _mean_time(float(firsts.sum()), tally.lives[top][:, 0], runs)
        estimates[name] = Estimates(**found)
    return estimates


def _mean_time(failed: float, sums: Floats, runs: int) -> dict[str, Any]:
    mean = float(sums[0] / failed) if failed else math.nan
    interval = intervals.of_mean(sums[0], sums[1], sums[2], failed)
    return {
        "mttf": mean if failed == runs else math.inf,
        "mttf_interval": interval if failed == runs else np.full(2, math.inf),
        "ever": failed / runs,
        "ever_interval": intervals.of_proportion(np.array(failed), runs),
        "conditional_mttf": mean,
        "conditional_mttf_interval": interval,
    }


def _widest(estimates: Mapping[str, Estimates]) -> float:
    """The largest half-width relative to its estimate. Early zeros are passed over while later values are not 0."""
    widest = 0.0
    for found in estimates.values():
        for name in (field.name for field in fields(found) if not field.name.endswith("_interval")):
            values, ends = getattr(found, name), getattr(found, f"{name}_interval")
            if values is None or name == "mttf":
                continue
            if name == "causes":
                values, ends = np.array(list(values.values())), np.array(list(ends.values()))
                values = np.broadcast_to(
                    values.sum(axis=0), values.shape
                )  # Against the whole, not each sliver.
            values, halves = np.ravel(values), np.ravel(np.diff(ends)) / 2
            seen = values > 0
            widest = max(
                widest,
                float((halves[seen] / values[seen]).max())
                if seen.any()
                else math.inf
                if halves.any()
                else 0.0,
            )
    return widest
