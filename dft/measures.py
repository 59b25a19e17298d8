"""Every measure, declared once. The solver, the simulator, tables, JSON, CSV, plots and help all read this."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from dft.errors import unknown_choice


class Shape(Enum):
    CURVE = auto()  # For each top, a value at each time.
    CURVE_BY_CAUSE = auto()  # The same for each event.
    SINGLE = auto()  # For each top, one value.
    OF_EVENT = auto()  # Beside the tops: for each event, one value.
    OF_COST = auto()  # Beside the tops: for each cost, a value at each time; and their sum.
    OF_OUTCOME = auto()  # Beside the tops: for each outcome of the event trees, a value at each time.
    OF_STATE = auto()  # Beside the tops: for each state of each chain, a value at each time.


class Dimension(Enum):
    NONE = auto()
    TIME = auto()
    RATE = auto()


class Output(NamedTuple):
    key: str  # In JSON, and as a field of the results.
    dimension: Dimension = Dimension.NONE
    bounds: str = ""  # The output of which it is the lower or the upper bound.
    if_uncertain: bool = False  # It tells nothing new where the top is certain, so plots then leave it out.


class Preserved(NamedTuple):
    """What a reduction must keep, besides whether each top is true at each time."""

    first_failure: bool = False  # Whether it has been true. What happens afterwards may then go.
    changes: bool = False  # The rates at which it turns true.
    events: bool = False  # The events and dynamic gates themselves, which no rewriting may hide.
    causes: bool = False  # Whose transition each change was.
    repairs: bool = False  # Each event's repairs, even if no top can tell.


@dataclass(frozen=True)
class Measure:
    name: str
    shape: Shape
    outputs: tuple[Output, ...]
    preserved: Preserved = field(default_factory=Preserved)
    is_simulated: bool = False
    is_bracketed: bool = False  # `--tolerance` gives an interval for its first output.

    @property
    def needs_times(self) -> bool:
        return self.shape not in (Shape.SINGLE, Shape.OF_EVENT)


PROBABILITY = Measure(
    "probability", Shape.CURVE, (Output("probability"),), is_simulated=True, is_bracketed=True
)
BOUNDS = Measure(
    "bounds",
    Shape.CURVE,
    (Output("lower", bounds="probability"), Output("upper", bounds="probability")),
    Preserved(events=True),
)
UNRELIABILITY = Measure(
    "unreliability",
    Shape.CURVE,
    (Output("unreliability"),),
    Preserved(first_failure=True),
    is_simulated=True,
    is_bracketed=True,
)
DENSITY = Measure(
    "density",
    Shape.CURVE,
    (Output("density", Dimension.RATE),),
    Preserved(first_failure=True, changes=True),
    is_simulated=True,
)
CAUSES = Measure(
    "causes",
    Shape.CURVE_BY_CAUSE,
    (Output("causes"),),
    Preserved(first_failure=True, changes=True, events=True, causes=True),
    is_simulated=True,
)
AVERAGE = Measure("average", Shape.CURVE, (Output("average"),), is_simulated=True, is_bracketed=True)
FREQUENCY = Measure(
    "frequency",
    Shape.CURVE,
    (Output("frequency", Dimension.RATE),),
    Preserved(changes=True),
    is_simulated=True,
    is_bracketed=True,
)
MTTF = Measure(
    "mttf",
    Shape.SINGLE,
    (
        Output("mttf", Dimension.TIME),
        Output("ever", if_uncertain=True),
        Output("conditional_mttf", Dimension.TIME, if_uncertain=True),
    ),
    Preserved(first_failure=True),
    is_simulated=True,
    is_bracketed=True,
)
FAILURES = Measure(
    "failures",
    Shape.CURVE,
    (Output("failures"),),
    Preserved(changes=True),
    is_simulated=True,
    is_bracketed=True,
)
AVERAGE_FREQUENCY = Measure(
    "average_frequency",
    Shape.CURVE,
    (Output("average_frequency", Dimension.RATE),),
    Preserved(changes=True),
    is_simulated=True,
    is_bracketed=True,
)
PEAK = Measure("peak", Shape.CURVE, (Output("peak"),))
DOWNTIME = Measure(
    "downtime",
    Shape.SINGLE,
    (Output("mean_down", Dimension.TIME), Output("mean_up", Dimension.TIME)),
    Preserved(changes=True),
    is_simulated=True,
)
COST = Measure(
    "cost", Shape.OF_COST, (Output("costs", Dimension.RATE),), Preserved(changes=True), is_simulated=True
)
CYCLE = Measure(
    "cycle",
    Shape.OF_EVENT,
    (Output("cycle", Dimension.TIME), Output("false_share")),
    Preserved(events=True, repairs=True),
)
STATES = Measure("states", Shape.OF_STATE, (Output("probability"),))  # Asked for by a flag of its own.

# These two follow from the probability, wherever an initiator has a frequency.
SEQUENCES = Measure("sequences", Shape.CURVE, (Output("sequence_frequency", Dimension.RATE),))
OUTCOMES = Measure("outcomes", Shape.OF_OUTCOME, (FREQUENCY.outputs[0], AVERAGE_FREQUENCY.outputs[0]))

# In the order of their columns.
MEASURES = (
    PROBABILITY,
    BOUNDS,
    UNRELIABILITY,
    DENSITY,
    AVERAGE,
    PEAK,
    FREQUENCY,
    FAILURES,
    AVERAGE_FREQUENCY,
    CAUSES,
    MTTF,
    DOWNTIME,
    CYCLE,
    COST,
)
SIMULATED = tuple(measure for measure in MEASURES if measure.is_simulated)
# One number for each top and time, of which less is better: a requirement may limit these.
LIMITED = tuple(measure for measure in MEASURES if measure.shape is Shape.CURVE and len(measure.outputs) == 1)
OUTPUTS = {output.key: output for measure in (*MEASURES, SEQUENCES) for output in measure.outputs}


def measures_named(
    given: str | Iterable[str] | None, known: Sequence[Measure], kind: str
) -> tuple[Measure, ...]:
    entries = [given] if isinstance(given, str) else list(given or ())
    by_name = {measure.name: measure for measure in known}
    names = dict.fromkeys(name.strip().lower() for entry in entries for name in entry.split(","))
    for name in names:
        if name not in by_name:
            raise unknown_choice(kind, name, by_name)
    return tuple(by_name[name] for name in names)


def outputs_of(shape: Shape) -> list[Output]:
    return [output for measure in MEASURES if measure.shape is shape for output in measure.outputs]


def names_of(measures: Iterable[Measure], separator: str = ", ") -> str:
    return separator.join(measure.name for measure in measures)
