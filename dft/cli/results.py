"""The commands that compute numbers."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import click
import numpy as np

import dft
from dft.cli import console, options
from dft.cli.options import Count, Job, composed
from dft.errors import listing
from dft.measures import MEASURES, SIMULATED, Shape, names_of
from dft.render.documents import Result
from dft.simulation.results import METHODS

_NOT_MET = 4
_require = click.option("--require", is_flag=True, help="Exit with status 4 unless each requirement is met.")


@click.command(epilog="Example: dftc solve plant.dft -t 100,500,1000")
@options.on_model
@options.times
@options.before
@click.option(
    "--measure",
    multiple=True,
    metavar="A,B",
    help=f"Any of {names_of(MEASURES)}. {options.FIELD_NAMES}  [default: probability,bounds]",
)
@click.option("--given", metavar="TOP", type=composed, help="Divide: the probability given that TOP is true.")
@click.option("--states", is_flag=True, help="Also give the probability of each state.")
@options.tolerance
@options.sweep
@_require
@click.option("--explain", is_flag=True, help="Print the plan, and solve nothing.")
@options.plot
@options.tabular
@options.reductions
@options.workers
@options.limits
def solve(
    job: Job,
    times: tuple[str, ...],
    measure: tuple[str, ...],
    given: str | None,
    states: bool,
    tolerance: float | None,
    sweep: tuple[str, ...],
    explain: bool,
    plot: Path | None,
    no_reduce: bool,
    without: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    before: bool,
    require: bool,
) -> None:
    """Compute failure probability, its bounds and other measures exactly."""
    job.check_plot(plot)
    if explain and plot:
        raise dft.UsageError(
            "--explain solves nothing, so there is nothing to plot", "leave out one of the two"
        )
    if require and (explain or given is not None):
        flag = "--explain" if explain else "--given"
        raise dft.UsageError(f"{flag} gives no verdict for --require", "leave out one of the two")
    if require:
        _check_requirements(job)
    if scheduler and not sweep:
        raise dft.UsageError("--scheduler spreads the points of a --sweep", "one solve runs here")
    method: Callable[..., dft.Solution | dft.Sweep | dft.Explanation]
    if explain:  # Of a sweep, this is the plan of its first point.
        method = partial(dft.explain, job.model)
    elif sweep:
        values = options.pairs("--sweep", sweep)
        method = partial(
            dft.sweep, job.model, values, jobs=jobs, scheduler=scheduler, for_plot=plot is not None
        )
    else:
        method = partial(dft.solve, job.model, for_plot=plot is not None)
    with console.showing_progress():
        result = method(
            ",".join(times) or None,
            measure,
            top=job.top,
            given=given,
            states=states,
            tolerance=tolerance,
            reduce=not no_reduce,
            without=without,
            limits=job.limits,
            before=before,
        )
    _show(job, result)
    if plot is not None and not isinstance(result, dft.Explanation):
        console.note(dft.plot(result, plot))
    if require and not isinstance(result, dft.Explanation):
        _exit_unless_met(result)


@click.command(epilog="Example: dftc simulate plant.dft -t 100,500,1000 --runs 100000 --seed 1")
@options.on_model
@options.times
@click.option(
    "--measure",
    multiple=True,
    metavar="A,B",
    help=f"Any of {names_of(SIMULATED)}. {options.FIELD_NAMES}  [default: unreliability]",
)
@click.option(
    "--runs",
    type=Count(),
    metavar="N",
    help="How many runs; with --precision, at most.  [default: 100,000, or as the precision needs]",
)
@options.seed
@click.option(
    "--precision",
    type=float,
    metavar="SHARE",
    help="Stop when each interval is within ± this share of its estimate.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="auto",
    help="rare forces failures and weighs the runs; auto may do so with --precision.  [default: auto]",
)
@options.before
@options.sweep
@click.option(
    "--max-steps", type=Count(), metavar="N", help="Limit for a run that waits for a top.  [default: 50,000]"
)
@_require
@options.plot
@click.option("--no-exact", is_flag=True, help="Do not lay the exact curves over the plot.")
@options.tabular
@options.workers
def simulate(
    job: Job,
    times: tuple[str, ...],
    measure: tuple[str, ...],
    runs: int | None,
    seed: int | None,
    precision: float | None,
    method: str,
    before: bool,
    sweep: tuple[str, ...],
    max_steps: int | None,
    plot: Path | None,
    no_exact: bool,
    jobs: int | None,
    scheduler: str | None,
    require: bool,
) -> None:
    """Estimate measures by Monte Carlo, each with a 95% interval."""
    job.check_plot(plot)
    if require:
        _check_requirements(job)
    simulating: Callable[..., dft.Simulation | dft.SimulatedSweep] = partial(dft.simulate, job.model)
    if sweep:
        simulating = partial(dft.simulate_sweep, job.model, options.pairs("--sweep", sweep))
    with console.showing_progress():
        result = simulating(
            ",".join(times) or None,
            measure,
            runs=runs,
            seed=seed,
            precision=precision,
            top=job.top,
            max_steps=max_steps,
            jobs=jobs,
            scheduler=scheduler,
            method=method,
            before=before,
            for_plot=plot is not None,
        )
    _show(job, result)
    if plot is not None:
        exact = _exact_curves(job, result) if isinstance(result, dft.Simulation) and not no_exact else None
        console.note(dft.plot(result, plot, exact=exact))
    if require:
        _exit_unless_met(result)


def _show(job: Job, result: Result) -> None:
    """A pipe that closes early must not keep --require from failing."""
    try:
        job.show(result)
    except BrokenPipeError:
        console.drop_output()


def _check_requirements(job: Job) -> None:
    if not job.model.requirements_of(job.top):
        tops = "no top that --top names" if job.top else "no top"
        raise dft.UsageError(
            f"--require has nothing to check: {tops} has a requirement",
            "state one, like: top T (below = 1e-3, at = 1000) = A or B",
        )


def _exit_unless_met(result: dft.Solution | dft.Simulation | dft.Sweep | dft.SimulatedSweep) -> None:
    points: Sequence[dft.Solution | dft.Simulation]
    points = [result] if isinstance(result, dft.Solution | dft.Simulation) else result.solutions
    failed = dict.fromkeys(
        f"the requirement of '{top}' is {values.requirement}"
        for point in points
        for top, values in point.tops.items()
        if values.requirement not in (None, dft.Verdict.MET)
    )
    if failed:
        console.error(listing(failed, 3))
        raise click.exceptions.Exit(_NOT_MET)


def _exact_curves(job: Job, result: dft.Simulation) -> dft.Solution | None:
    estimates = next(iter(result.tops.values()))
    curves = [
        m.name
        for m in SIMULATED
        if m.shape is Shape.CURVE and getattr(estimates, m.outputs[0].key) is not None
    ]
    if not curves or not np.isfinite(result.times).any():
        return None
    try:
        with console.showing_progress():
            times = result.times[np.isfinite(result.times)]
            limits = dft.Limits(states=200_000)
            return dft.solve(job.model, times, curves, top=job.top, limits=limits, for_plot=True)
    except (dft.LimitError, dft.NoExactMethodError) as error:
        console.note([f"the plot has no exact curve: {error.message}"])
        return None


@click.command(epilog="Example: dftc cutsets plant.dft -t 1000 --limit 5")
@options.on_model
@click.option("-t", "--time", metavar="TIME", help="List the most probable first, as of this time.")
@options.before
@options.average
@click.option("--max-order", type=Count(0), metavar="K", help="List only sets of at most K events.")
@click.option("--limit", type=Count(0), metavar="N", help="List at most N sets.  [default: 100,000]")
@click.option(
    "--cutoff", type=float, metavar="P", help="List only sets of probability (frequency) at least P."
)
@click.option("--count", is_flag=True, help="Only count them.")
@options.tolerance
@options.plot
@options.tabular
@options.limits
def cutsets(
    job: Job,
    time: str | None,
    max_order: int | None,
    limit: int | None,
    cutoff: float | None,
    count: bool,
    tolerance: float | None,
    before: bool,
    average: bool,
    plot: Path | None,
) -> None:
    """Count and list the minimal cut sets."""
    job.check_plot(plot)
    with console.showing_progress():
        result = dft.cutsets(
            job.model,
            time,
            top=job.top,
            max_order=max_order,
            limit=limit,
            count=count,
            cutoff=cutoff,
            limits=job.limits,
            tolerance=tolerance,
            before=before,
            average=average,
        )
    job.show(result)
    if plot is not None:
        console.note(dft.plot(result, plot))


@click.command(epilog="Example: dftc importance plant.dft -t 1000")
@options.on_model
@click.option("-t", "--time", metavar="TIME", help="The time at which the events are compared.")
@options.before
@options.average
@click.option("--exact", is_flag=True, help="Compute Fussell-Vesely even where that takes long.")
@options.tolerance
@options.plot
@options.tabular
@options.limits
def importance(
    job: Job,
    time: str | None,
    exact: bool,
    tolerance: float | None,
    plot: Path | None,
    before: bool,
    average: bool,
) -> None:
    """Rank the events by how much they matter."""
    job.check_plot(plot)
    with console.showing_progress():
        result = dft.importance(
            job.model,
            time,
            top=job.top,
            exact=exact,
            limits=job.limits,
            tolerance=tolerance,
            before=before,
            average=average,
        )
    job.show(result)
    if plot is not None:
        console.note(dft.plot(result, plot))
