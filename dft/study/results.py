"""What a study has found, and what it has left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dft.analysis.markov_chains import MarkovChain
from dft.analysis.results import CutSets, Importance, Method, Solution
from dft.arrays import Floats
from dft.doubt.results import Uncertainty
from dft.measures import Measure
from dft.notes import Note
from dft.simulation.results import Simulation
from dft.verdicts import Figure, Judgement, Kind

LEADING = 30  # Of the cut sets, events and causes, a report shows this many.
SEED = 1
ALL_COSTS = "(total)"


@dataclass(frozen=True)
class Series:
    """One output of a measure, for a top, an event, a cost or an outcome."""

    measure: Measure
    owner: str
    key: str  # The output's. For the causes, the event.
    times: Floats | None  # With none, the arrays have one entry.
    values: Floats  # Of a guaranteed interval, the upper end.
    low: Floats
    high: Floats
    kind: Kind
    is_doubtful: bool = False  # The runs were too few for its interval to be trusted.

    def figure(self, position: int) -> Figure:
        at = 0 if self.times is None else position
        time = 0.0 if self.times is None else float(self.times[at])
        return Figure(time, float(self.values[at]), float(self.low[at]), float(self.high[at]), self.kind)


class Omission(NamedTuple):
    section: str  # The anchor of the one in which a reader would look for it.
    what: str  # With `measure` and `owners`, this may be empty.
    reason: str
    command: str
    measure: Measure | None = None
    owners: tuple[str, ...] = ()


class Fallback(NamedTuple):
    """Why some figures are not exact."""

    measure: Measure
    owners: tuple[str, ...]
    kind: Kind
    reasons: tuple[str, ...]  # Against the exact method, and then against a guaranteed interval.
    command: str  # It gives such figures by themselves.


class Blame(NamedTuple):
    """What a top or an outcome is due to."""

    name: str
    cut_sets: CutSets | None
    importance: Importance | None
    before: bool  # What is no mean is taken just before the time.


class Sampled(NamedTuple):
    result: Uncertainty
    command: str  # It takes more samples.


class BeforeTest(NamedTuple):
    """Just before a test that falls on the main time. Each series has that one time."""

    probabilities: Sequence[Series] = ()
    outcomes: Sequence[Series] = ()


class TreeValues(NamedTuple):
    values: Mapping[int, float]
    time: float | None  # None if they never change.
    before: bool


class Repetition(NamedTuple):
    command: str
    python: str


@dataclass(frozen=True)
class Study:
    names: tuple[str, ...]  # As --top gave them.
    tops: tuple[str, ...]
    times: Floats
    main: int  # The position of the time at which all is shown that has only one.
    before: bool
    is_after_test: bool  # A test or the like falls on the main time, and the figures are those just after it.
    is_timeless: bool
    is_time_chosen: bool  # By dftc: neither the user nor a requirement gave one.
    figures: Sequence[Series]
    frequencies: Sequence[Series]  # Of the sequences.
    outcomes: Sequence[Series]
    judgements: Mapping[
        str, Judgement | None
    ]  # For each requirement. None is undecided for lack of a figure.
    curves: Sequence[Solution | Simulation]  # Each has one top.
    on_trees: TreeValues
    blames: Sequence[Blame]
    uncertainties: Sequence[Sampled]
    chains: Sequence[MarkovChain]
    methods: Sequence[Method]
    fallbacks: Sequence[Fallback]
    notes: Sequence[Note]
    omissions: Sequence[Omission]
    before_test: BeforeTest
    by_frequency: tuple[str, ...]  # The tops whose leading figure counts occurrences, and is no probability.

    @property
    def time(self) -> float:
        return float(self.times[self.main])
