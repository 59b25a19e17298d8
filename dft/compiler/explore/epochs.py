"""Follows timers of any law, as long as all that run have begun on one instant.

A state then tells which timers run, and one age serves them all. Each step either keeps that age or begins
a new epoch. A timer that is yet to begin, at speed 0, does not run; nor does one whose failure waits.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Ints
from dft.compiler.explore.schedule import SIMULATE, time_in_words
from dft.compiler.machine.layout import Slot
from dft.compiler.machine.step import Step
from dft.errors import NoExactMethodError
from dft.exact import ZERO, exact
from dft.model.behaviour import Fixed, Law, Uniform, Weibull, remaining

IDLE = -1


class Run(NamedTuple):
    """How a timer runs."""

    law: Law
    age: Fraction  # It is known to have lasted so long when it begins.
    speed: float
    product: int  # The terms that the speed is still to be multiplied by.

    @property
    def earliest(self) -> Fraction:
        match self.law:
            case Fixed(duration=work) | Uniform(low=work) | Weibull(shift=work):
                return work / exact(self.speed)
        return ZERO

    @property
    def latest(self) -> Fraction | None:
        match self.law:
            case Fixed(duration=work) | Uniform(high=work):
                return work / exact(self.speed)
        return None


class Ring(NamedTuple):
    """A kind of jump: one timer runs out, or all the fixed ones of one instant."""

    timers: frozenset[int]
    run: Run
    keeps_age: bool = False  # Another timer goes on.


class Epochs:
    """Its matrices have a row for each timer. It sets `obstacle` at the first step that it cannot follow."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self.layout = layout = step.layout
        self.timers = step.clocks.timers
        self.obstacle: NoExactMethodError | None = None
        self._runs: dict[Run, int] = {}
        self._has_law = [
            np.isin(np.arange(len(layout.components[component].names)), list(timer.laws))
            for component, _, timer in self.timers
        ]
        slots = {slot: layout.pending.start + index for index, slot in enumerate(layout.slots)}
        self._waiting_rows = [slots.get(Slot(component, timer=at)) for component, at, _ in self.timers]

    def running(self, state: Ints) -> Ints:
        """The number of each timer's `Run` in settled states, or `IDLE`."""
        clocks = self.step.clocks
        speeds = clocks.speeds(state)[clocks.racing :]
        products = clocks.products(state)[clocks.racing :]
        found = np.full(speeds.shape, IDLE)
        for index, (component, position, timer) in enumerate(self.timers):
            runs = speeds[index] > 0
            if (row := self._waiting_rows[index]) is not None:
                runs &= state[row] == 0
            if not runs.any():
                continue
            row = self.layout.later_runs.get((component, position))
            is_later = np.ones(len(runs)) if row is None else state[row]
            facts = np.stack([state[component], is_later, speeds[index], products[index]])[:, runs]
            ways, which = np.unique(facts, axis=1, return_inverse=True)
            numbers = []
            for local, later, speed, product in ways.T.tolist():
                law = timer.laws[int(local)] if later or timer.first is None else Fixed(timer.first)
                run = Run(*remaining(law, ZERO if later else timer.age), speed, int(product))
                numbers.append(self._runs.setdefault(run, len(self._runs)))
            found[index, runs] = np.array(numbers)[which.ravel()]
        return found

    def rings(self, running: Ints) -> Iterator[tuple[Ring, Ints]]:
        """What can run out next, and in which columns."""
        if not running.size:
            return
        runs = list(self._runs)
        ways, which = np.unique(running, axis=1, return_inverse=True)
        found: dict[Ring, list[int]] = {}
        for way, numbers in enumerate(ways.T.tolist()):
            for ring in self._next({at: runs[number] for at, number in enumerate(numbers) if number != IDLE}):
                found.setdefault(ring, []).append(way)
        for ring, listed in found.items():
            yield ring, np.flatnonzero(np.isin(which.ravel(), listed))

    def follow(self, state: Ints, before: Ints, rung: frozenset[int], stopped: Bools) -> tuple[Bools, Bools]:
        """After a step: where some timer goes on, and where any runs. It notes the end of first runs in `state`."""
        layout = self.layout
        is_over = np.zeros(before.shape, dtype=np.bool_)
        for index, (component, position, _) in enumerate(self.timers):
            restarted = state[layout.restarting_rows(component)].any(axis=0)
            is_over[index] = restarted | ~self._has_law[index][state[component]] | (index in rung)
            if (row := layout.later_runs.get((component, position))) is not None:
                state[row] |= is_over[index]
        settled = state.copy()
        self.step.resume(settled)
        after = np.where(stopped, IDLE, self.running(settled))
        goes_on = (before != IDLE) & ~is_over & ~stopped
        begins = (after != IDLE) & ~goes_on
        for timer, column in np.argwhere(goes_on & (after != before))[:1].tolist():
            change = "be paused" if after[timer, column] == IDLE else "change its speed"
            self._refuse(timer, f"which can {change} once it has begun")
        for timer, column in np.argwhere(begins & goes_on.any(axis=0))[:1].tolist():
            other = time_in_words(layout, self.timers[int(goes_on[:, column].argmax())])
            self._refuse(timer, f"which can begin while {other} goes on")
        return goes_on.any(axis=0), (after != IDLE).any(axis=0)

    def _next(self, runs: dict[int, Run]) -> Iterator[Ring]:
        for timer, run in runs.items():
            if run.product and (run.earliest or run.latest) and len(runs) > 1:
                self._refuse(timer, "whose speed is swept while another such time runs")
        end = min((run.latest for run in runs.values() if run.latest is not None), default=None)
        fixed = {timer for timer, run in runs.items() if isinstance(run.law, Fixed)}
        chancy = {timer: run for timer, run in runs.items() if timer not in fixed}
        for timer, run in chancy.items():
            if end is None or run.earliest < end:
                yield Ring(frozenset({timer}), run)
        due = frozenset(timer for timer in fixed if runs[timer].latest == end)
        if due and all(run.latest != end for run in chancy.values()):
            yield Ring(due, runs[min(due)])

    def _refuse(self, timer: int, why: str) -> None:
        what = time_in_words(self.layout, self.timers[timer])
        self.obstacle = self.obstacle or NoExactMethodError(
            f"there is no exact method for {what}, {why}", SIMULATE
        )
