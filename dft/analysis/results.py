"""What the analyses return."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from dft.arrays import Floats
from dft.cheapest import Cheapest, cheapest_points
from dft.display import Displayable
from dft.errors import NextCommand
from dft.exact import Beat
from dft.notes import Note
from dft.verdicts import Judgement, Verdict

TOGETHER = "all parts together"
FEW_TOPS = 8  # More than these are ranked in one table …
LEADING_SEQUENCES = 3  # … and of so many sequences, only the most frequent get tables of their own.


@dataclass(frozen=True)
class Measures(Displayable):
    """One top's results. Arrays have a value for each time; what was not asked for is None."""

    probability: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    unreliability: Floats | None = None
    density: Floats | None = None
    average: Floats | None = None
    frequency: Floats | None = None
    causes: Mapping[str, Floats] | None = None
    mttf: float | None = None
    ever: float | None = None
    conditional_mttf: float | None = None
    # With a tolerance: guaranteed intervals, one row of (low, high) for each time.
    probability_bracket: Floats | None = None
    unreliability_bracket: Floats | None = None
    tolerance_met: bool | None = None
    average_bracket: Floats | None = None
    frequency_bracket: Floats | None = None
    mttf_bracket: Floats | None = None  # One row.
    failures: Floats | None = None
    average_frequency: Floats | None = None
    mean_down: float | None = None
    mean_up: float | None = None
    sequence_frequency: Floats | None = None  # The probability times the frequency of its initiator.
    failures_bracket: Floats | None = None
    average_frequency_bracket: Floats | None = None
    peak: Floats | None = None
    requirement: Verdict | None = None
    requirement_details: Judgement | None = None


@dataclass(frozen=True)
class Outcome(Displayable):
    """Summed over the initiators: from the sequences' `probability`, and from their `average`."""

    frequency: Floats | None = None
    average_frequency: Floats | None = None
    frequency_bracket: Floats | None = None
    average_frequency_bracket: Floats | None = None


@dataclass(frozen=True)
class Cycle(Displayable):
    """The long-run mean time between an event's restorations, and the share that false alarms cause."""

    cycle: float
    false_share: float


@dataclass(frozen=True)
class Method(Displayable):
    """How some parts were solved for some measures."""

    parts: tuple[str, ...]
    method: str
    measures: tuple[str, ...]
    states: int | None = None  # Of each part, if it is a chain.


def merged_methods(methods: Iterable[Method]) -> tuple[Method, ...]:
    """One row for all parts that were solved alike for the same measures."""
    measures: dict[tuple[str, str, int | None], dict[str, None]] = {}
    for method in methods:
        for name in method.parts:
            measures.setdefault((name, method.method, method.states), {}).update(
                dict.fromkeys(method.measures)
            )
    parts: dict[tuple[str, tuple[str, ...], int | None], list[str]] = {}
    for (name, how, states), listed in measures.items():
        parts.setdefault((how, tuple(listed), states), []).append(name)
    rows = [Method(tuple(names), *key) for key, names in parts.items()]
    return tuple(sorted(rows, key=lambda method: method.parts == (TOGETHER,)))


@dataclass(frozen=True)
class StateProbabilities(Displayable):
    root: str
    names: tuple[str, ...]
    probability: Floats  # One row for each state, one column for each time.


@dataclass(frozen=True)
class Solution(Displayable):
    times: Floats
    tops: Mapping[str, Measures]
    events: Mapping[str, Cycle] = field(default_factory=dict)
    chains: tuple[StateProbabilities, ...] = ()
    methods: tuple[Method, ...] = ()
    notes: tuple[Note, ...] = ()
    unit: str | None = None
    given: str | None = None
    # With `for_plot`: the same on a grid that is dense enough for a curve.
    curves: "Solution | None" = field(default=None, repr=False, metadata={"json": False})
    costs: Mapping[str, Floats] | None = None  # Per unit of time, with a value for each time.
    total_cost: Floats | None = None
    outcomes: Mapping[str, Outcome] | None = None
    # For plots: where each top's curves may jump. Those of all else have the empty name.
    jumps: Mapping[str, tuple[Beat, ...]] = field(default_factory=dict, repr=False, metadata={"json": False})
    # The tops that belong to event trees, and so are no safety functions.
    sequences: frozenset[str] = field(default=frozenset(), repr=False, metadata={"json": False})


@dataclass(frozen=True)
class Sweep(Displayable):
    """One solution for each combination of the swept parameters' values."""

    params: tuple[Mapping[str, float], ...]
    solutions: tuple[Solution, ...]
    # For plots: the unit of each swept parameter, where it is known.
    units: Mapping[str, str] = field(default_factory=dict, repr=False, metadata={"json": False})

    @property
    def cheapest(self) -> tuple[Cheapest, ...]:
        return cheapest_points(
            self.params, self.solutions[0].times, [one.total_cost for one in self.solutions]
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(dict.fromkeys(note for solution in self.solutions for note in solution.notes))


@dataclass(frozen=True)
class Reason:
    """Why a method does not apply."""

    method: str
    code: str
    message: str
    hint: str = ""
    commands: tuple[NextCommand, ...] = ()


@dataclass(frozen=True)
class PlannedPart:
    name: str
    events: int
    method: str
    states: int | None = None  # Of its chain, if that is small enough to have been counted.
    states_at_least: float | None = None
    states_at_most: float | None = None
    same_as: str | None = None  # The equal part whose solution it takes.
    rejected: tuple[Reason, ...] = ()


@dataclass(frozen=True)
class PlannedStep:
    """One measure of some tops. It has a method or a refusal."""

    measure: str
    tops: tuple[str, ...]
    method: str | None
    parts: tuple[PlannedPart, ...]
    rejected: tuple[Reason, ...]  # The better methods.
    fallbacks: tuple[str, ...]  # Those that are looked at if the method hits a limit.
    refusal: Reason | None
    optional: bool  # If it is refused, it is left out with a note.


@dataclass(frozen=True)
class Explanation(Displayable):
    """What `solve` would do."""

    times: Floats
    plan: tuple[PlannedStep, ...]
    notes: tuple[Note, ...] = ()
    unit: str | None = None


@dataclass(frozen=True)
class TopCutSets(Displayable):
    count: int  # Of all minimal cut sets, listed or not.
    count_by_order: Mapping[int, int]
    cutsets: tuple[tuple[str, ...], ...] | None  # None if only the count was asked for.
    probabilities: Floats | None = None  # With a time: that all of a set's events are true.
    shares: Floats | None = None  # Of the top's probability. Sets overlap, so they may add up to over 1.
    probability: float | None = None  # The top's own, which no cut-off changes.
    # Where the values are approximate, (low, high) for the top's probability: guaranteed, or at 95%.
    probability_bracket: Floats | None = None
    probability_interval: Floats | None = None
    frequencies: Floats | None = None  # Each set's probability times the frequency of its initiator.
    frequency: float | None = None  # The sequence's or the outcome's own.
    initiators: tuple[str, ...] | None = None  # For an outcome: that of each set.

    @property
    def left_out(self) -> int:
        return self.count - len(self.cutsets or ())


@dataclass(frozen=True)
class CutSets(Displayable):
    tops: Mapping[str, TopCutSets]
    time: float | None = None
    notes: tuple[Note, ...] = ()
    unit: str | None = None
    average: bool = False  # The probabilities are means from 0 to the time.
    outcomes: Mapping[str, TopCutSets] | None = (
        None  # Over all their initiators; shares are of the frequency.
    )
    sequences: tuple[str, ...] = field(default=(), metadata={"json": False})  # Among the tops.
    in_brief: tuple[str, ...] = field(
        default=(), metadata={"json": False}
    )  # A reader gets one line of these.


@dataclass(frozen=True)
class EventImportance(Displayable):
    """An undefined value (0/0) is not a number."""

    probability: float
    birnbaum: float
    criticality: float
    diagnostic: float
    fussell_vesely: float
    raw: float
    rrw: float


@dataclass(frozen=True)
class InitiatorImportance(Displayable):
    frequency: float
    birnbaum: float  # The outcome's probability, given the initiator.
    criticality: float  # Its share of the outcome's frequency.
    rrw: float


@dataclass(frozen=True)
class Importance(Displayable):
    """For each top, its events, the most critical first."""

    tops: Mapping[str, Mapping[str, EventImportance]]
    probabilities: Mapping[str, float]  # Of the tops.
    time: float
    approximate: tuple[str, ...] = ()  # The tops whose `fussell_vesely` is an upper bound.
    notes: tuple[Note, ...] = ()
    unit: str | None = None
    # For the tops whose values are approximate, (low, high) for the probability: guaranteed, or at 95%.
    probability_brackets: Mapping[str, Floats] | None = None
    probability_intervals: Mapping[str, Floats] | None = None
    average: bool = False  # The probabilities are means from 0 to the time.
    outcomes: Mapping[str, Mapping[str, EventImportance]] | None = None  # Measures of their frequencies.
    initiators: Mapping[str, Mapping[str, InitiatorImportance]] | None = None  # For each outcome.
    frequencies: Mapping[str, float] | None = None  # Of the sequences and the outcomes.
    sequences: tuple[str, ...] = field(default=(), metadata={"json": False})  # Among the tops.
    in_brief: tuple[str, ...] = field(
        default=(), metadata={"json": False}
    )  # A reader gets one line of these.


@dataclass(frozen=True)
class Highlight:
    """Some events, and the nodes that they make true."""

    events: tuple[str, ...]
    true: frozenset[int]
    top: str
    is_cut_set: bool
