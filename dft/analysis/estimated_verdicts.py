"""Judges requirements by the 95% intervals of a simulation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dft.analysis.demands import Demand, demands_of, undecided
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import DENSITY
from dft.model.model import Model
from dft.notes import Code, Note
from dft.simulation.results import Estimates, Simulation
from dft.simulation.simulate import Trial, simulate
from dft.verdicts import Figure, Judgement, Kind, Verdict, judge


def simulate_and_judge(model: Model, tops: Sequence[str], trial: Trial) -> Simulation:
    """A measure or time that the trial lacks gets runs of its own, with the same seed."""
    model.require_numbers(tops)
    trial = trial.seeded()
    found = simulate(model.system, model.select(tops), trial, model.unit, model.costs)
    asked = Instants.of(trial.times.tolist(), trial.before) if trial.has_given_times else None
    estimates = dict(found.tops)
    notes = list(found.notes)
    for demand in demands_of(model, model.requirements_of(tops), asked, trial.before):
        judgements = dict(_judgements(demand, model, trial, found, notes))
        for top in demand.tops:
            judgement = judgements.get(top)
            estimates[top] = replace(
                estimates.get(top, Estimates()),
                requirement=judgement.verdict if judgement else Verdict.UNDECIDED,
                requirement_details=judgement,
            )
    return replace(
        found, tops=estimates, notes=tuple(dict.fromkeys(notes)), sequences=frozenset(model.sequences)
    )


def _judgements(
    demand: Demand, model: Model, trial: Trial, found: Simulation, notes: list[Note]
) -> Iterator[tuple[str, Judgement]]:
    """Adds to `notes` what must be known of them."""
    measure = demand.measure
    if demand.times is None:
        notes.append(demand.lacks_time())
        return
    if not measure.is_simulated or measure is DENSITY:  # A simulated density is a mean between two times.
        notes.append(
            undecided(demand.tops, f"runs do not give the {measure.name} at a time", "use dftc solve")
        )
        return
    times = demand.times.times.tolist()
    has_all = set(times) <= set(found.times.tolist()) and demand.tops.keys() <= found.tops.keys()
    if measure not in trial.measures or not has_all:
        own = replace(trial, times=demand.times.times, measures=(measure,))
        try:
            found = simulate(model.system, model.select(demand.tops), own, model.unit)
        except (LimitError, NoExactMethodError) as error:
            notes.append(undecided(demand.tops, error.message, error.hint))
            return
        notes += found.notes
    is_doubtful = any(note.code is Code.DOUBTFUL_INTERVAL for note in found.notes)
    if is_doubtful:
        notes.append(undecided(demand.tops, "an interval may not hold", "ask for more runs"))
    position = {time: index for index, time in enumerate(found.times.tolist())}
    for top, requirement in demand.tops.items():
        values = getattr(found.tops[top], measure.name).tolist()
        ends = getattr(found.tops[top], f"{measure.name}_interval").tolist()
        figures = []
        for time in times:
            low, high = ends[position[time]]
            figures.append(Figure(time, values[position[time]], low, high, Kind.ESTIMATED))
        judgement = judge(requirement, figures, model.unit)
        yield top, replace(judgement, verdict=Verdict.UNDECIDED, band=None) if is_doubtful else judgement
