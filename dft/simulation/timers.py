"""The work left on each clock that is not exponential. Load changes its speed, and what is done is kept."""

from collections.abc import Callable, Sequence
from copy import copy
from fractions import Fraction
from typing import NamedTuple, assert_never

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.clocks import PlacedTimer
from dft.compiler.machine.step import Step
from dft.exact import TINY
from dft.model.behaviour import Erlang, Fixed, Law, Lognormal, Normal, Uniform, Weibull, remaining
from dft.simulation.dice import TimeSource
from dft.simulation.hazards import Ageing, parameters_of, time_to_gather

# Sums of fixed times are one instant if they differ by less than this share. The sums themselves are
# compensated, so it only has to cover the rounding of each duration.
SAME_INSTANT = 4e-15
_ARRAYS = ("left", "lost", "then", "anchors", "anchor", "is_unwound")


class _Table(NamedTuple):
    """A column for each local state."""

    runs: Bools
    parameters: Floats


def added(high: Floats, low: Floats, more: Floats) -> tuple[Floats, Floats]:
    """Add to a number that is kept as a float and what its rounding has lost."""
    with np.errstate(invalid="ignore"):
        total = high + more
        taken = total - high
        lost = np.nan_to_num(low + (high - (total - taken)) + (more - taken), nan=0.0, posinf=0.0, neginf=0.0)
        high = total + lost
        return high, np.nan_to_num(lost - (high - total), nan=0.0)


class Timers:
    """One row for each timer, one column for each run.

    A timer with no time drawn yet has nan left, and one whose failure is waiting has inf.
    """

    def __init__(self, step: Step, runs: int) -> None:
        self.layout = step.layout
        self.placed = step.clocks.timers
        self._tables = [self._table(placed) for placed in self.placed]
        self._restarting_rows = [self.layout.restarting_rows(placed.component) for placed in self.placed]
        firsts = np.array(
            [np.nan if timer.first is None else float(timer.first) for _, _, timer in self.placed]
        )
        self.left = np.repeat(firsts[:, None], runs, axis=1)
        self.lost = np.zeros_like(self.left)  # What rounding has taken from `left`.
        self.then = np.zeros_like(self.left)  # A random time that follows a shift.
        # For a fixed time, when the unbroken row of fixed times that leads up to it began; else nan.
        self.anchors = self.left * 0.0
        self.anchor = np.zeros(runs)  # The same for each run's last step.
        self.is_unwound = np.ones(runs, dtype=np.bool_)  # The run has only just started.

    @classmethod
    def join(cls, groups: Sequence["Timers"]) -> "Timers":
        joined = copy(groups[0])
        for name in _ARRAYS:
            setattr(joined, name, np.concatenate([getattr(group, name) for group in groups], axis=-1))
        return joined

    def pick(self, columns: Ints) -> "Timers":
        picked = copy(self)
        for name in _ARRAYS:
            setattr(picked, name, getattr(self, name).take(columns, axis=-1))
        return picked

    def wind(self, state: Ints, source_for: Callable[[int, Ints], TimeSource]) -> Floats:
        """After a step: clear the timers that have stopped or been renewed, and draw for those that start.

        `source_for` is told the row and the columns. Return the ages at which they start, and nan for the others.
        """
        ages = np.full(self.left.shape, np.nan)
        for row, (component, _, timer) in enumerate(self.placed):
            left = self.left[row]
            running = self._tables[row].runs[state[component]]
            left[~running] = np.nan
            for restarting in self._restarting_rows[row]:
                left[state[restarting] > 0] = np.nan
            if timer.age and 0 in timer.laws:
                is_aged = running & self.is_unwound & ~state[self._restarting_rows[row]].any(axis=0)
                if (aged := np.flatnonzero(is_aged)).size:
                    self._set(
                        row, aged, *_draw_rest(timer.laws[0], timer.age, aged.size, source_for(row, aged))
                    )
                    ages[row, aged] = float(timer.age)
            if (starting := np.flatnonzero(running & np.isnan(left))).size:
                parameters = self.parameters(row, state, starting)
                kind = next(iter(timer.laws.values()))
                self._set(row, starting, *_draw(kind, parameters, source_for(row, starting)))
                ages[row, starting] = 0.0
        self.is_unwound[:] = False
        return ages

    def _set(self, row: int, columns: Ints, fixed: Floats, drawn: Floats) -> None:
        is_fixed = (fixed > 0) | (drawn == 0)
        self.left[row, columns] = np.where(is_fixed, fixed, drawn)
        self.then[row, columns] = np.where(is_fixed, drawn, 0.0)
        self.anchors[row, columns] = np.where(is_fixed, self.anchor[columns], np.nan)
        self.lost[row, columns] = 0.0

    def parameters(self, row: int, state: Ints, columns: Ints) -> Floats:
        """The fields of a timer's law, each in a row."""
        return self._tables[row].parameters[:, state[self.placed[row].component, columns]]

    def hold(self, row: int) -> None:
        """Where a timer runs, it will never be due."""
        self.left[row, ~np.isnan(self.left[row])] = np.inf
        self.then[row] = 0.0
        self.anchors[row] = np.nan

    def until_due(self, speeds: Floats) -> Floats:
        return np.asarray(self._waits(speeds).min(axis=0, initial=np.inf))

    def _waits(self, speeds: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(speeds > 0, self.left / speeds, np.inf)

    def advance(self, now: Floats, wait: Floats, speeds: Floats) -> tuple[Floats, Bools, Bools]:
        """Run until a timer is due, or for `wait`. Return the time taken, the timers due, and where fixed ones are."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            waits = self._waits(speeds)
            wait = np.minimum(wait, waits.min(axis=0))
            is_fixed = ~np.isnan(self.anchors)
            on_time = ((waits == wait) & is_fixed).any(axis=0)
            slack = np.where(is_fixed & on_time, SAME_INSTANT * (now - self.anchors + wait), 0.0)
            due = (waits <= wait + slack) & np.isfinite(waits)
            self.anchor = np.where(due & is_fixed, self.anchors, now + wait).min(axis=0)
            self.left, self.lost = added(self.left, self.lost, np.where(speeds > 0, -speeds * wait, 0.0))
        self.left = np.maximum(self.left, 0.0)
        return wait, due, on_time

    def ring(self, due: Bools) -> Bools:
        """Return those of the due timers that have run out. The others have only come to the end of a shift."""
        shifted = due & (self.then > 0)
        for row, (_, _, timer), rings in zip(self.left, self.placed, due, strict=True):
            row[rings] = np.inf if timer.failure else np.nan
        if shifted.any():
            self.left[shifted] = self.then[shifted]
            self.then[shifted] = self.lost[shifted] = 0.0
            self.anchors[shifted] = np.nan
        return due & ~shifted

    def _table(self, placed: PlacedTimer) -> _Table:
        size = len(self.layout.components[placed.component].names)
        runs = np.zeros(size, dtype=np.bool_)
        parameters = np.zeros((3, size))
        for state, law in placed.timer.laws.items():
            values = [float(value) for value in vars(law).values()]
            runs[state] = True
            parameters[: len(values), state] = values
        return _Table(runs, parameters)


def _draw_rest(law: Law, age: Fraction, count: int, random: TimeSource) -> tuple[Floats, Floats]:
    """As `_draw`, for a time that has not run out by an age."""
    law, age = remaining(law, age)
    parameters = parameters_of(law, count)
    if not age:
        return _draw(law, parameters, random)
    assert isinstance(law, Ageing)  # An Erlang lifetime has phases, and no timer.
    drawn = time_to_gather(law, parameters, np.full(count, float(age)), random.standard_exponential(count))
    return np.zeros(count), np.maximum(drawn, TINY)


def _draw(kind: Law, parameters: Floats, random: TimeSource) -> tuple[Floats, Floats]:
    """A time's fixed part and its random part. `parameters` has the law's fields in its rows."""
    first, second, third = parameters
    with np.errstate(over="ignore"):
        match kind:
            case Fixed():
                return first, 0 * first
            case Weibull():
                drawn = second * random.weibull(first)
            case Lognormal():
                drawn = np.asarray(random.lognormal(first, second))
            case Normal() | Uniform():
                drawn = time_to_gather(kind, parameters, 0 * first, random.standard_exponential(len(first)))
            case Erlang():
                drawn = np.asarray(random.gamma(first, 1 / second))
            case _:
                assert_never(kind)
    return third, np.maximum(drawn, TINY)
