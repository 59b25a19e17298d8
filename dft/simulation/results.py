"""What `simulate` returns. Each estimate has a 95% interval, whose last axis is (low, high)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dft.arrays import Floats
from dft.cheapest import Cheapest, cheapest_points
from dft.display import Displayable
from dft.exact import Beat
from dft.notes import Note
from dft.verdicts import Judgement, Verdict

METHODS = ("auto", "plain", "rare")
PLAIN = "plain Monte Carlo"
BRANCHING = "rare-event sampling with forced failures"


@dataclass(frozen=True)
class Estimates(Displayable):
    """One top's results. What was not asked for is None."""

    unreliability: Floats | None = None
    unreliability_interval: Floats | None = None
    probability: Floats | None = None
    probability_interval: Floats | None = None
    average: Floats | None = None
    average_interval: Floats | None = None
    density: Floats | None = None  # The mean since the time before, or since 0: a histogram.
    density_interval: Floats | None = None
    causes: Mapping[str, Floats] | None = None
    causes_interval: Mapping[str, Floats] | None = None
    mttf: float | None = None
    mttf_interval: Floats | None = None
    ever: float | None = None
    ever_interval: Floats | None = None
    conditional_mttf: float | None = None
    conditional_mttf_interval: Floats | None = None
    frequency: Floats | None = None
    frequency_interval: Floats | None = None
    effective_sample_size: float | None = None  # Of weighted runs: the least over the measures and times.
    failures: Floats | None = None
    failures_interval: Floats | None = None
    average_frequency: Floats | None = None
    average_frequency_interval: Floats | None = None
    mean_down: float | None = None
    mean_down_interval: Floats | None = None
    mean_up: float | None = None
    mean_up_interval: Floats | None = None
    requirement: Verdict | None = None
    requirement_details: Judgement | None = None


@dataclass(frozen=True)
class Simulation(Displayable):
    times: Floats
    tops: Mapping[str, Estimates]
    runs: int
    seed: int
    transitions: int  # Simulated, in all runs together.
    notes: tuple[Note, ...] = ()
    unit: str | None = None
    method: str = PLAIN
    costs: Mapping[str, Floats] | None = None  # Per unit of time, with a value for each time.
    costs_interval: Mapping[str, Floats] | None = None
    total_cost: Floats | None = None
    total_cost_interval: Floats | None = None
    # For plots: where each top's curves may jump. Those of all else have the empty name.
    jumps: Mapping[str, tuple[Beat, ...]] = field(default_factory=dict, repr=False, metadata={"json": False})
    # With `for_plot`: what jumps at ticks, from runs of its own on a grid that has both sides of them.
    curves: "Simulation | None" = field(default=None, repr=False, metadata={"json": False})
    # The tops that belong to event trees, and so are no safety functions.
    sequences: frozenset[str] = field(default=frozenset(), repr=False, metadata={"json": False})


@dataclass(frozen=True)
class SimulatedSweep(Displayable):
    """One simulation for each combination of the swept parameters' values."""

    params: tuple[Mapping[str, float], ...]
    solutions: tuple[Simulation, ...]
    # For plots: the unit of each swept parameter, where it is known.
    units: Mapping[str, str] = field(default_factory=dict, repr=False, metadata={"json": False})

    @property
    def cheapest(self) -> tuple[Cheapest, ...]:
        totals = [one.total_cost for one in self.solutions]
        return cheapest_points(self.params, self.solutions[0].times, totals)

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(dict.fromkeys(note for solution in self.solutions for note in solution.notes))
