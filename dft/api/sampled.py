"""Simulation, and how sure a number is."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from dft.analysis.demands import stated_times
from dft.analysis.solving import dense_times
from dft.analysis.times import Times, read_times
from dft.api.arguments import DEFAULT_LIMITS, Names, names_given, request_for
from dft.doubt.results import Sensitivity, Uncertainty
from dft.errors import UsageError
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.measures import PROBABILITY, SIMULATED, UNRELIABILITY, measures_named
from dft.model.model import Model
from dft.reading import read
from dft.simulation.results import SimulatedSweep, Simulation

if TYPE_CHECKING:
    from dft.simulation.simulate import Trial


def simulate(
    model: Model,
    times: Times | None = None,
    measures: Names = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    top: Names = None,
    max_steps: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    before: bool = False,
    for_plot: bool = False,
) -> Simulation:
    """Estimate measures by Monte Carlo, each with a 95% interval. The default is the unreliability.

    With a `precision` and no `runs`, rare failures are forced and weighted if that is quicker.
    With `before`, a value at the time of a tick is the one just before it.
    With `for_plot`, further runs give the probability on both sides of the ticks, which `plot` then draws.
    """
    from dft.analysis.estimated_curves import simulate_with_curves

    trial = _trial(
        model, times, measures, runs, seed, precision, max_steps, jobs, scheduler, method, before, top
    )
    return simulate_with_curves(model, names_given(top), trial, least_times=1 if for_plot else None)


def simulate_sweep(
    model: Model,
    values: Mapping[str, str | Iterable[float | str]],
    times: Times | None = None,
    measures: Names = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    top: Names = None,
    max_steps: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    before: bool = False,
    for_plot: bool = False,
) -> SimulatedSweep:
    """`simulate` for every combination of the parameters' values, with common random numbers."""
    from dft.analysis.estimated_curves import simulate_with_curves
    from dft.analysis.parameter_units import units_of
    from dft.analysis.sweep import points_of, where
    from dft.simulation.sweep import Point, simulate_points

    trial = _trial(
        model, times, measures, runs, seed, precision, max_steps, jobs, scheduler, method, before, top
    )
    points = [
        Point({name: setting.text for name, setting in point.items()}, where(point))
        for point in points_of(model, values)
    ]
    simulate = partial(simulate_with_curves, least_times=2 if for_plot else None)
    found = simulate_points(model, partial(read, model.sources), points, names_given(top), trial, simulate)
    return replace(found, units=units_of(model, partial(read, model.sources), values))


def uncertainty(
    model: Model,
    times: Times | None = None,
    measures: Names = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    top: Names = None,
    limits: Limits = DEFAULT_LIMITS,
    jobs: int | None = None,
    scheduler: str | None = None,
    for_plot: bool = False,
    before: bool = False,
) -> Uncertainty:
    """Solve exactly at samples of the uncertain parameters, and give each measure's spread over them."""
    from dft.doubt.uncertainty import Sampling, uncertainty

    request = request_for(
        model, times, measures or PROBABILITY.name, top, None, False, None, True, None, limits, before
    )
    dense = dense_times(model, request, swept=True) if for_plot else None
    return uncertainty(
        model, partial(read, model.sources), request, Sampling(samples, seed, jobs, scheduler), dense
    )


def sensitivity(
    model: Model,
    times: Times | None = None,
    measures: Names = None,
    *,
    top: Names = None,
    events: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    before: bool = False,
) -> Sensitivity:
    """Each measure's derivative and elasticity by each parameter; with `events`, or none, by each event's numbers."""
    from dft.doubt.sensitivity import sensitivity

    request = request_for(
        model, times, measures or PROBABILITY.name, top, None, False, None, True, None, limits, before
    )
    return sensitivity(model, partial(read, model.sources), request, events)


def _trial(
    model: Model,
    times: Times | None,
    measures: Names,
    runs: int | None,
    seed: int | None,
    precision: float | None,
    max_steps: int | None,
    jobs: int | None,
    scheduler: str | None,
    method: str,
    before: bool,
    top: Names,
) -> Trial:
    from dft.simulation.simulate import DEFAULT_STEPS, Trial

    wanted = measures_named(measures, SIMULATED, "simulated measure") or (UNRELIABILITY,)
    points = Instants.of([]) if times is None else read_times(times, model)
    if times is None and any(measure.needs_times for measure in wanted):
        stated = stated_times(model, names_given(top))
        if stated is None:
            raise UsageError("a simulation needs times, such as -t 100,500,1000")
        points = stated
        if not measures:
            required = {
                requirement.measure for requirement in model.requirements_of(names_given(top)).values()
            }
            wanted = tuple(measure for measure in SIMULATED if measure.name in required) or wanted
    steps = DEFAULT_STEPS if max_steps is None else max_steps
    trial = Trial(
        points.times, before or points.before, wanted, runs, seed, precision, steps, jobs, scheduler, method
    )
    return replace(trial, has_given_times=times is not None)
