"""Simulates a model for each combination of some parameters' values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dft.errors import DftError
from dft.model.model import Model, Overrides
from dft.notes import Code, Note
from dft.simulation.results import SimulatedSweep, Simulation
from dft.simulation.simulate import Trial


class Point(NamedTuple):
    settings: Overrides
    name: str  # As messages call it.


def simulate_points(
    model: Model,
    reread: Callable[[Overrides], Model],
    points: Sequence[Point],
    tops: Sequence[str],
    trial: Trial,
    simulate: Callable[[Model, Sequence[str], Trial], Simulation],
) -> SimulatedSweep:
    """A run has the same random numbers at every point, so that the points differ by little but the parameters."""
    trial = replace(trial.seeded(), own_streams=True)
    params = []
    simulations = []
    for settings, name in points:
        try:
            own = reread({**model.overrides, **settings})
            found = simulate(own, tops, trial)
        except DftError as error:
            raise error.within(name) from None
        notes = [Note(Code.WARNING, warning.summary, warning.hint) for warning in own.warnings]
        named = (Note(note.code, f"{name}: {note.message}", note.hint) for note in (*notes, *found.notes))
        params.append({parameter: own.params[parameter] for parameter in settings})
        simulations.append(replace(found, notes=tuple(named)))
    return SimulatedSweep(tuple(params), tuple(simulations))
