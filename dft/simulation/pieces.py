"""A request is answered in pieces, each by its own runs: what they have in common, and the plain one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from dft.arrays import Floats, Ints
from dft.measures import Measure
from dft.notes import Code, Note
from dft.simulation.estimates import estimates_of, widest
from dft.simulation.results import Estimates
from dft.simulation.runs import Experiment, Lot, run
from dft.simulation.tally import Tally
from dft.simulation.trust import doubt

DEFAULT_RUNS = 100_000
_PILOT_RUNS = 8
_CELLS_AT_ONCE = 450_000
_TRIAL_CELLS = 20_000_000


class Counted(Protocol):
    runs: int
    steps: int

    def add(self, other: Self) -> None: ...


T = TypeVar("T", bound=Counted)


class Lots(NamedTuple, Generic[T]):
    work: Callable[[Lot], T]  # It travels to the workers.
    size: int
    trial_size: int
    default_runs: int


class Piece(ABC, Generic[T]):
    """Some measures of some tops, at those of the request's times that `positions` has."""

    measures: tuple[Measure, ...]
    positions: Ints
    max_steps: int
    branches = False

    @cached_property
    def lots(self) -> Lots[T]:
        return self._lots(Lot(0, _PILOT_RUNS, self.max_steps))

    @cached_property
    def trial(self) -> T:
        """One small lot, by which ways to answer are compared. It enters no estimate."""
        return self.lots.work(self.lot(0, self.lots.trial_size))

    def lot(self, number: int, runs: int) -> Lot:
        return Lot(number, runs, 20 * self.max_steps)

    @abstractmethod
    def _lots(self, pilot: Lot) -> Lots[T]:
        """A few runs show a model that cannot end far sooner than a full lot would."""

    @abstractmethod
    def estimates(self, tally: T) -> dict[str, Estimates]: ...

    def reached(self, tally: T) -> float:
        """The precision."""
        return widest(self.estimates(tally).values(), self.measures)

    def doubts(self, tally: T) -> list[Note]:
        """Those that more runs may settle."""
        return []

    @abstractmethod
    def notes(self, tally: T, estimates: Mapping[str, Estimates]) -> Iterator[Note]: ...


class PlainPiece(Piece[Tally]):
    def __init__(self, experiment: Experiment, times: Floats, positions: Ints, max_steps: int) -> None:
        self.experiment = experiment
        self.max_steps = max_steps
        self.measures = experiment.measures
        self.times = times[positions]
        self.positions = positions

    def _lots(self, pilot: Lot) -> Lots[Tally]:
        steps = run(self.experiment, pilot).steps / pilot.runs
        width = 1 + len(self.experiment.system.items)
        size = min(50_000, max(250, _CELLS_AT_ONCE // width // 250 * 250))
        cells = (1 + steps) * (width + 10)
        trial_size = int(np.clip(_TRIAL_CELLS / cells, 50, size))
        return Lots(partial(run, self.experiment), size, trial_size, DEFAULT_RUNS)

    def estimates(self, tally: Tally) -> dict[str, Estimates]:
        return estimates_of(self.experiment, tally, self.times)

    def notes(self, tally: Tally, estimates: Mapping[str, Estimates]) -> Iterator[Note]:
        experiment = self.experiment
        if any(found.ever == 1 for found in estimates.values()):
            message = "an mttf is finite only if every run ends in failure; all these did, but a rarer one might not"
            yield Note(Code.MEANING, message)
        for top, (name, found) in enumerate(estimates.items()):
            if found.conditional_mttf is not None and found.conditional_mttf_interval is not None:
                _, squares, longest = tally.lives[top][:, 0]
                margin = found.conditional_mttf_interval[1] - found.conditional_mttf
                failed = tally.firsts[top].sum()
                if reason := doubt(
                    experiment.system, experiment.roots[top], failed, squares, longest, margin
                ):
                    message = f"the interval of the mean time of '{name}' cannot be trusted: {reason}"
                    yield Note(Code.DOUBTFUL_INTERVAL, message)
