"""What the analyses return."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dft.arrays import Floats
from dft.display import Displayable


@dataclass(frozen=True)
class Measures:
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


@dataclass(frozen=True)
class Cycle:
    """The long-run mean time between an event's restorations, and the share that false alarms cause."""

    cycle: float
    false_share: float


@dataclass(frozen=True)
class Method:
    """How some parts were solved for some measures."""

    parts: tuple[str, ...]
    method: str
    measures: tuple[str, ...]
    states: int | None = None  # Of each part, if it is a chain.


@dataclass(frozen=True)
class StateProbabilities:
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
    notes: tuple[str, ...] = ()
    unit: str | None = None
    given: str | None = None


@dataclass(frozen=True)
class Sweep(Displayable):
    """One solution for each combination of the swept parameters' values."""

    params: tuple[Mapping[str, float], ...]
    solutions: tuple[Solution, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for solution in self.solutions for note in solution.notes))


@dataclass(frozen=True)
class TopCutSets:
    count: int  # Of all minimal cut sets, listed or not.
    count_by_order: Mapping[int, int]
    cutsets: tuple[tuple[str, ...], ...] | None  # None if only the count was asked for.
    probabilities: Floats | None = None  # With a time: that all of a set's events are true.
    shares: Floats | None = None  # Of the top's probability. Sets overlap, so they may add up to over 1.
    probability: float | None = None  # The top's own, which no cut-off changes.

    @property
    def left_out(self) -> int:
        return self.count - len(self.cutsets or ())


@dataclass(frozen=True)
class CutSets(Displayable):
    tops: Mapping[str, TopCutSets]
    time: float | None = None
    notes: tuple[str, ...] = ()
    unit: str | None = None


@dataclass(frozen=True)
class EventImportance:
    """An undefined value (0/0) is not a number."""

    probability: float
    birnbaum: float
    criticality: float
    diagnostic: float
    fussell_vesely: float
    raw: float
    rrw: float


@dataclass(frozen=True)
class Importance(Displayable):
    """For each top, its events, the most critical first."""

    tops: Mapping[str, Mapping[str, EventImportance]]
    probabilities: Mapping[str, float]  # Of the tops.
    time: float
    approximate: tuple[str, ...] = ()  # The tops whose `fussell_vesely` is an upper bound.
    notes: tuple[str, ...] = ()
    unit: str | None = None
