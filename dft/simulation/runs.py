"""Steps one batch of runs from time 0 until nothing more is to be learnt from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.batch import Batch, OneBranch
from dft.compiler.machine.layout import Layout
from dft.compiler.machine.step import Step, Stepped
from dft.errors import DftError, LimitError
from dft.measures import AVERAGE, Measure
from dft.model.system import NONE, System
from dft.notes import Code
from dft.simulation.ageing import TableEnds, with_long_enough_tables
from dft.simulation.dice import Dice, running_sums
from dft.simulation.tally import Tally, moments
from dft.simulation.timers import SAME_INSTANT, Timers, added

CHECKPOINT = 2_048  # Steps between looks at whether the runs are getting anywhere.


@dataclass(frozen=True, eq=False)
class Experiment:
    system: System
    roots: tuple[int, ...]
    names: tuple[str, ...]
    times: Floats  # Finite and ascending.
    before: bool
    measures: tuple[Measure, ...]
    endless: bool  # Runs go on past the last time, until every top has been true.
    seed: int
    own_streams: bool = False

    @cached_property
    def follows(self) -> bool:
        """Whether runs go on after the tops have been true."""
        return not all(measure.preserved.first_failure for measure in self.measures)

    @cached_property
    def averages(self) -> bool:
        return AVERAGE in self.measures

    @cached_property
    def causes(self) -> bool:
        return any(measure.preserved.causes for measure in self.measures)


@dataclass(frozen=True)
class Lot:
    """A batch of runs. Its number alone decides its random numbers, whoever runs it."""

    number: int
    runs: int
    most_steps: int


def run(experiment: Experiment, lot: Lot) -> Tally:
    return with_long_enough_tables(lambda repairs: _Runs(experiment, lot, repairs).finish())


def layout_for(system: System, roots: Sequence[int], tells_causes: bool, repairs: int) -> Layout:
    layout = Layout(system, roots, repair_horizon=repairs)
    if system.renewals or any(component.timers for component in layout.components):
        layout.count_repairs()
    if tells_causes and sum(len(component.timers) for component in layout.components) > 1:
        layout.track_blame()
    return layout


def zero_time_loop(time: float) -> DftError:
    return DftError(
        f"the model loops in zero time: a run made {CHECKPOINT:,} steps without time passing, at t = {time:g}",
        "give the failures, repairs and delays in the loop a duration",
        Code.ZERO_TIME_LOOP,
    )


class _Runs:
    def __init__(self, experiment: Experiment, lot: Lot, repairs: int) -> None:
        self.experiment = experiment
        self.lot = lot
        self.layout = layout = layout_for(experiment.system, experiment.roots, experiment.causes, repairs)
        self.step = Step(layout, looks=True, order_in_service=False)
        self.timers = Timers(self.step, lot.runs)
        self.dice = Dice([experiment.seed, lot.number], lot.runs, experiment.own_streams)
        self.chance = OneBranch(self.dice.generator)
        self.times = experiment.times * (1 - SAME_INSTANT if experiment.before else 1 + SAME_INSTANT)
        self.end = float(experiment.times[-1]) * (1 + SAME_INSTANT) if self.times.size else 0.0
        tops = len(experiment.roots)
        self.tally = Tally.empty(
            tops, len(layout.components) + 1 if experiment.causes else 1, len(self.times)
        )
        self.tally.runs = lot.runs
        self.table_ends = TableEnds(layout, repairs)
        # One column for each run that is still going.
        self.state = layout.blank(lot.runs)
        self.numbers = np.arange(lot.runs)
        self.now = np.zeros(lot.runs)
        self.at_checkpoint = np.zeros(lot.runs)
        self.lost = np.zeros(lot.runs)  # What rounding has taken from `now`.
        # The step is at a fixed time, which a time asked for may be.
        self.on_time = np.ones(lot.runs, dtype=np.bool_)
        self.has_started = False
        self.was_true = np.zeros((tops, lot.runs), dtype=np.bool_)
        self.time_true = np.zeros((tops if experiment.averages else 0, lot.runs))
        self.forbidden = np.zeros(
            (self.step.clocks.racing if experiment.system.restrictions else 0, lot.runs), np.bool_
        )

    def finish(self) -> Tally:
        everyone = np.arange(self.lot.runs)
        stepped = self.step.start(Batch.of(self.state), self.chance)
        self._take(stepped, everyone, np.full(self.lot.runs, len(self.layout.components)))
        self.tally.at_start += self.was_true.sum(axis=1)
        self.has_started = True
        steps = 0
        while self.now.size:
            self._advance()
            steps += 1
            if steps % CHECKPOINT == 0 and self.now.size:
                self._check_progress(steps)
        return self.tally

    def _advance(self) -> None:
        clocks = self.step.clocks
        self.table_ends.check(self.state)
        if self.timers.placed:
            self.timers.wind(self.state, lambda _, columns: self.dice.of(self.numbers[columns]))
            self.state[self.layout.made_new] = 0
        speeds = clocks.speeds(self.state)
        edges, speeds = speeds[: clocks.racing], speeds[clocks.racing :]
        if self.forbidden.size:
            edges[self.forbidden] = 0.0
        total = running_sums(edges)[-1] if len(edges) else np.zeros(edges.shape[1])
        random = self.dice.of(self.numbers)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            wait = random.standard_exponential(len(total)) / total
            lanes = (edges <= random.random(len(total)) * total).sum(
                axis=0, dtype=np.uint8 if len(edges) < 255 else np.intp
            )
        if self.timers.placed:
            wait, due, self.on_time = self.timers.advance(self.now, wait, speeds)
            later, self.lost = added(self.now, self.lost, wait)
        else:
            due = np.zeros(speeds.shape, dtype=np.bool_)
            later = self.now + wait
        if self.experiment.averages:
            self._add_time_true(later)
        self.now = later
        going = self._going()
        if not going.all():
            kept = np.flatnonzero(going)
            lanes = lanes[kept]
            due = due.take(kept, axis=1)
            self._keep(kept)
        self.tally.steps += len(lanes)
        self._move(lanes.astype(np.intp), due)

    def _move(self, lanes: Ints, due: Bools) -> None:
        clocks = self.step.clocks
        ringing = due.any(axis=0)
        if not ringing.any() and self.step.is_plain:
            batch = Batch.of(self.state)
            self._take(self.step.fire(batch, lanes, self.chance), batch.origin, clocks.component[lanes])
            return
        if (columns := np.flatnonzero(~ringing)).size:
            if self.forbidden.size:  # It stays marked if the step refuses it, until the state changes.
                self.forbidden[lanes[columns], columns] = True
            stepped = self.step.fire(Batch.of(self.state.take(columns, axis=1)), lanes[columns], self.chance)
            self._take(stepped, columns, clocks.component[lanes[columns]])
        if ringing.any() and (columns := np.flatnonzero((due := self.timers.ring(due)).any(axis=0))).size:
            due = due.take(columns, axis=1)
            stepped = self.step.ring(Batch.of(self.state.take(columns, axis=1)), due, self.chance)
            self._take(stepped, columns, clocks.component[clocks.racing + due.argmax(axis=0)])

    def _take(self, stepped: Stepped, columns: Ints, causes: Ints) -> None:
        """Record a step of the given columns. `causes` has the component that moved in each."""
        if stepped.batch.state is not self.state:
            moved = columns[stepped.batch.origin]
            self.state[:, moved] = stepped.batch.state
            self.forbidden[:, moved] = False
        tally = self.tally
        for before, (after, origin, *_), blamed in stepped.changes:
            for top in range(len(after)):
                changed = np.flatnonzero(before[top] != after[top])
                runs = columns[origin[changed]]
                true = after[top, changed] > 0
                slots = self._slots(runs)
                np.add.at(tally.turns[top], slots, np.where(true, 1.0, -1.0))
                first = np.flatnonzero(true > self.was_true[top, runs])
                cause = causes[origin[changed[first]]] if self.experiment.causes else np.zeros_like(first)
                if blamed is not None:
                    cause = np.where(blamed[top, changed[first]] == NONE, cause, blamed[top, changed[first]])
                np.add.at(tally.firsts[top], (cause, slots[first]), 1.0)
                self.was_true[top, runs[first]] = True
                if self.experiment.endless:
                    moments(
                        tally.lives[top],
                        np.zeros(len(first), dtype=np.intp),
                        self.now[runs[first]],
                    )

    def _slots(self, runs: Ints) -> Ints:
        """How many of the times asked for lie before the runs' last step."""
        is_after = self.experiment.before and self.has_started  # Only a tick at time 0 can tie.
        slots = np.searchsorted(self.times, self.now[runs], side="right" if is_after else "left")
        if not self.timers.placed:
            return slots
        # A random time that rounds onto a fixed one has in truth come after it.
        return np.where(
            self.on_time[runs], slots, np.searchsorted(self.experiment.times, self.now[runs], side="right")
        )

    def _going(self) -> Bools:
        """The runs whose next step can still show something."""
        experiment = self.experiment
        in_time = self.now <= self.end
        if experiment.follows and not experiment.endless:
            return in_time
        open_question: Bools = ~self.was_true.all(axis=0) & (
            np.isfinite(self.now) if experiment.endless else in_time
        )
        return open_question | in_time if experiment.follows else open_question

    def _keep(self, runs: Ints) -> None:
        self.numbers = self.numbers[runs]
        self.now = self.now[runs]
        self.at_checkpoint = self.at_checkpoint[runs]
        self.state = self.state.take(runs, axis=1)
        self.forbidden = self.forbidden.take(runs, axis=1)
        self.time_true = self.time_true.take(runs, axis=1)
        self.was_true = self.was_true.take(runs, axis=1)
        if self.timers.placed:
            self.timers = self.timers.pick(runs)
            self.lost = self.lost[runs]
            self.on_time = self.on_time[runs]

    def _add_time_true(self, later: Floats) -> None:
        times = self.experiment.times
        true = self.state[self.layout.observed]
        first = np.searchsorted(times, self.now, side="right")
        counts = np.searchsorted(times, later, side="right") - first
        for passing in np.array_split(np.flatnonzero(counts), 1 + counts.sum() // 1_000_000):
            runs = np.repeat(passing, counts[passing])
            ends = np.cumsum(counts[passing])
            slots = first[runs] + np.arange(len(runs)) - np.repeat(ends - counts[passing], counts[passing])
            for top, so_far in enumerate(self.time_true):
                spent = so_far[runs] + true[top, runs] * (times[slots] - self.now[runs])
                moments(self.tally.shares[top], slots, spent / times[slots])
        self.time_true += true * (np.minimum(later, self.end) - np.minimum(self.now, self.end))

    def _check_progress(self, steps: int) -> None:
        gained = self.now - self.at_checkpoint
        self.at_checkpoint = self.now.copy()
        if not gained.all():
            raise zero_time_loop(self.now[gained.argmin()])
        most = self.lot.most_steps
        early = self.now < self.end
        if not early.all() and steps > most:
            never = ", ".join(
                f"'{n}'" for n, was in zip(self.experiment.names, self.was_true, strict=True) if not was.all()
            )
            raise LimitError(
                f"a run cannot end: after {steps:,} steps, the limit, {never} has still not been true and may "
                "never be",
                "raise the limit with --max-steps, choose another --top, or ask for finite times only",
            )
        needed = steps + CHECKPOINT * float(((self.end - self.now) / gained).max())
        if steps >= 4 * CHECKPOINT and needed > 200 * most:
            raise LimitError(
                f"a run would take about {needed:.0e} steps to reach t = {self.experiment.times[-1]:g}, over the "
                f"limit of {200 * most:,}",
                "raise --max-steps, or ask for earlier times",
            )
