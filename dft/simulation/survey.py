"""One question about one top that weighted runs answer, and what each run scores for it."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.machine.layout import Layout
from dft.measures import CAUSES, FREQUENCY, Measure
from dft.model.behaviour import Event, Fixed, has_coin
from dft.model.costs import Cost
from dft.model.system import System
from dft.outlook.danger import Danger
from dft.simulation.census import Census
from dft.simulation.guide import Guide
from dft.simulation.timers import SAME_INSTANT

_NEARER = 6  # Towards a time asked for, each leg is this much shorter than the one before.
_WARM_UP = 0.15  # What a branch counts for before the window, beside one in it.


class Kind(Enum):
    FIRST_FAILURE = auto()
    MOMENT = auto()
    AVERAGE = auto()
    COUNT = auto()
    # The times of these two are the beginning, the middle and the end of a window.
    LONG_RUN = auto()
    MEAN_TIME = auto()


@dataclass(frozen=True, eq=False)
class Survey:
    system: System
    root: int
    name: str
    kind: Kind
    measures: tuple[Measure, ...]
    times: Floats  # Ascending. A slot holds what happens after the time before, up to its own.
    before: bool
    branches: bool
    seed: tuple[int, ...]
    own_streams: bool
    sighted: tuple[int, ...] = ()  # Nodes whose joint distribution is wanted.
    usual: float = 0.05  # A local state with this share of the time is left to nature.
    # By the number of repairs in the tables. They travel to the workers, which then need not build them.
    dangers: dict[int, Danger | None] = field(default_factory=dict)
    guides: dict[int, Guide] = field(default_factory=dict)
    costs: tuple[Cost, ...] = ()  # Over nodes alone. With these, the root is just the first such node.

    @cached_property
    def watched(self) -> list[int]:
        return list(dict.fromkeys([self.root, *(node for cost in self.costs for node in cost.nodes)]))

    @property
    def ends_at_failure(self) -> bool:
        return self.kind in (Kind.FIRST_FAILURE, Kind.MEAN_TIME)

    @property
    def tells_causes(self) -> bool:
        return CAUSES in self.measures

    @property
    def probes(self) -> bool:
        return self.kind is Kind.MOMENT and FREQUENCY in self.measures

    @property
    def has_fixed_times(self) -> bool:
        timers = [timer for component in Layout(self.system, []).components for timer in component.timers]
        laws = [law for timer in timers for law in timer.laws.values()]
        return any(timer.first is not None for timer in timers) or any(isinstance(law, Fixed) for law in laws)

    @property
    def starts_surely(self) -> bool:
        """Chance plays no part at time 0."""
        system = self.system
        behaviours = [item.behaviour for item in system.items]
        is_aged = any(isinstance(behaviour, Event) and behaviour.age for behaviour in behaviours)
        return not (system.triggers or system.inspections or is_aged or any(map(has_coin, behaviours)))

    @cached_property
    def seen_times(self) -> Floats:
        """Just after the ticks that fall on the times, or just before. A mean up to a tick has nothing of it."""
        is_before = self.before or self.kind is Kind.AVERAGE
        return self.times * (1 - SAME_INSTANT if is_before else 1 + SAME_INSTANT)


class Legs:
    """Walkers pause at the end of each. Near a time at which the top is looked at, failures matter more."""

    def __init__(self, survey: Survey, span: float | None) -> None:
        times = survey.seen_times
        stops = list(times)
        if survey.kind is Kind.MOMENT and span:
            for earlier, time in zip([0.0, *times], times, strict=False):
                gap = max(2 * span, 1e-12 * time)
                while time - 2 * gap > earlier:
                    stops.append(time - gap)
                    gap *= _NEARER
        self.stops = np.unique(stops)
        self.slots: Ints = np.searchsorted(times, self.stops)
        self.is_asked = np.isin(self.stops, times)
        self.boosts = np.ones(len(self.stops))
        if survey.kind is Kind.MOMENT and span:
            starts = np.concatenate([[0.0], self.stops[:-1]])
            self.boosts = span / (times[self.slots] - starts + span)
        elif survey.kind in (Kind.LONG_RUN, Kind.MEAN_TIME):
            self.boosts[0] = _WARM_UP


class Scores:
    """A row for each run, and mostly a column for each slot."""

    def __init__(self, runs: int, slots: int, causes: int, costs: int) -> None:
        self.firsts = np.zeros((runs, causes, slots))  # The top first turns true.
        self.at_start = np.zeros(runs)
        self.rises = np.zeros((runs, slots))
        self.spent = np.zeros((runs, costs, slots))
        self.time_true = np.zeros((runs, slots))
        self.true_at_end = np.zeros((runs, slots))
        self.rate_at_end = np.zeros((runs, slots))
        self.highest_rate = 0.0  # Of all steps together, at the end of a slot.
        # These three come from the run itself, never from its branches.
        self.time_alive = np.zeros((runs, slots))
        self.alive_at_end = np.zeros((runs, slots))
        self.unsettled = np.zeros(runs)  # At the first time, something has yet to fail for good.
        self.branches_seen: Counter[int] = Counter()  # Of the `or` at the top.
        self.census = Census()
        self.steps = 0
