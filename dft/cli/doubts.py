"""The commands that say how sure a number is."""

from pathlib import Path

import click

import dft
from dft.cli import console, options
from dft.cli.options import Count, Job
from dft.cli.quick_imports import import_alone
from dft.measures import MEASURES, names_of

_measures = click.option(
    "--measure",
    multiple=True,
    metavar="A,B",
    help=f"Any of {names_of(MEASURES)}. {options.FIELD_NAMES}  [default: probability]",
)


@click.command(epilog="Example: dftc uncertainty uncertain_plant.dft -t 1000 --samples 100000 --seed 1")
@options.on_model
@options.times
@options.before
@_measures
@click.option(
    "--samples", type=Count(), metavar="N", help="[default: 10,000, or 1,000 where each is solved by itself]"
)
@options.seed
@options.plot
@options.tabular
@options.workers
@options.limits
def uncertainty(
    job: Job,
    times: tuple[str, ...],
    measure: tuple[str, ...],
    samples: int | None,
    seed: int | None,
    plot: Path | None,
    jobs: int | None,
    scheduler: str | None,
    before: bool,
) -> None:
    """Give each measure's spread over the uncertain parameters."""
    job.check_plot(plot)
    import_alone("scipy.stats.qmc")  # All of `scipy.stats` takes longer than 100,000 samples.
    with console.showing_progress():
        result = dft.uncertainty(
            job.model,
            ",".join(times) or None,
            measure,
            samples=samples,
            seed=seed,
            top=job.top,
            limits=job.limits,
            jobs=jobs,
            scheduler=scheduler,
            for_plot=plot is not None,
            before=before,
        )
    job.show(result)
    if plot is not None:
        console.note(dft.plot(result, plot))


@click.command(epilog="Example: dftc sensitivity plant.dft -t 1000 --plot tornado.svg")
@options.on_model
@options.times
@options.before
@_measures
@click.option(
    "--events", is_flag=True, help="Use each event's own numbers, even if the model has parameters."
)
@options.plot
@options.tabular
@options.limits
def sensitivity(
    job: Job, times: tuple[str, ...], measure: tuple[str, ...], events: bool, plot: Path | None, before: bool
) -> None:
    """Give each measure's derivative and elasticity by each parameter."""
    job.check_plot(plot)
    with console.showing_progress():
        result = dft.sensitivity(
            job.model,
            ",".join(times) or None,
            measure,
            top=job.top,
            events=events,
            limits=job.limits,
            before=before,
        )
    job.show(result)
    if plot is not None:
        console.note(dft.plot(result, plot))
