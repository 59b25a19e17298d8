"""Explores a part's chain where the most is still unknown.

A state is first opened: its repairs, switches and ticks are followed. Its many wear edges, which are slow,
come later or never.
"""

from enum import IntEnum
from functools import cached_property

import numpy as np

from dft.analysis.brackets.truncation import Truncation, Unexplored
from dft.analysis.parts import PartPlan
from dft.arrays import Floats, Ints
from dft.compiler.explore.explorer import Explorer
from dft.compiler.explore.rates import RateEntries
from dft.compiler.machine.components import Drive
from dft.errors import LimitError
from dft.exact import TINY
from dft.model.behaviour import Role, role_of
from dft.notes import Code
from dft.outlook.backlog import Backlog
from dft.outlook.homes import homes_of
from dft.outlook.prospects import Changes, Outlook, Prospects, changes_of
from dft.outlook.resting import as_a_period_begins, resting_states

MOST_HOMES = 1_024
CELLS_PER_STATE = 500  # The limit on work, for each state of the limit on states.
_FIRST_TRANSITIONS = 10_000
_MOST_STARTS = 200_000
_GROWTH = 4  # A round may take this many times the work of all before it.
_PASSES = 6  # In a round. After each, the states just found compete with the others.
_PASS_OVERHEAD = 100  # In transitions.
_OPENING_COST = 3
_CELLS_AT_ONCE = 3_000_000
_FLOW_STEPS = 40


class _Status(IntEnum):
    FOUND = 0
    OPENED = 1
    DONE = 2


class _States:
    """What is kept of each state. The arrays are views of larger ones, so that they are seldom copied."""

    def __init__(self) -> None:
        self._statuses = np.zeros(0, dtype=np.uint8)
        self._numbers = np.zeros((6, 0))
        self.resize(0)

    def resize(self, count: int) -> None:
        if (lacking := count - len(self._statuses)) > 0:
            more = lacking + count // 2
            self._statuses = np.pad(self._statuses, (0, more))
            blank = np.repeat([[1.0], [1.0], [1.0], [0.0], [0.0], [1.0]], more, axis=1)
            self._numbers = np.concatenate([self._numbers, blank], axis=1)
        self.count = count
        self.status = self._statuses[:count]
        self.prospects = self._numbers[:3, :count]
        self.wear = self._numbers[3, :count]  # Of an opened state, the rate of the edges not yet followed.
        # These two are guesses, which only decide where to go on.
        self.inflow = self._numbers[4, :count]
        self.leaving = self._numbers[5, :count]


class PartialChain:
    """`columns` are the watched nodes that the top reads. `limit` is set once it can grow no more."""

    def __init__(self, plan: PartPlan, columns: tuple[int, ...]) -> None:
        self.plan = plan
        self.columns = list(columns)
        self.roots = [plan.part.watched[column] for column in columns]
        starts = min(_MOST_STARTS, max(1_000, plan.limits.states))
        self.explorer = explorer = Explorer(plan.part, plan.reductions, plan.limits, plan.wanted, starts)
        self.backlog = Backlog(explorer.layout, explorer.schedule)
        self.why_no_rest = self.backlog.obstacle  # Why nothing bounds the time until the plant is at rest.
        self.homes = self._add_homes()
        self.limit: LimitError | None = None
        self.transitions = 0
        self._states = _States()
        self._failing = 0.0  # A guess at the rate at which the nodes turn true.
        self._truncation: Truncation | None = None
        self._changes: dict[bool, Changes] = {}
        beats = explorer.schedule.beats
        self._tick_rate = max((1 / float(beat.period or beat.first or 1) for beat in beats), default=0.0)
        wearing = sum(any(e.drive is Drive.WEAR for e in c.edges) for c in explorer.layout.components)
        self._wear_cost = max(1, wearing)
        items = plan.part.system.items
        delays = [index for index, item in enumerate(items) if role_of(item.behaviour) is Role.DELAY]
        self._delay_lanes = [lane for index in delays for lane in explorer.step.clocks.lanes_of[index]]
        self._most_work = self.backlog.most if explorer.lost_at_start else 0.0  # Of the states found.

    @cached_property
    def outlook(self) -> Outlook | None:
        return None if self.why_no_rest else Outlook(self.backlog, self.roots)

    @property
    def is_begun(self) -> bool:
        return bool(self.transitions)

    @property
    def work(self) -> int:
        """In cells of states that have been stepped."""
        return self.transitions * max(50, len(self.explorer.layout.sizes))

    @property
    def is_whole(self) -> bool:
        return self._is_done and not self.limit and not self.explorer.lost_at_start

    @property
    def can_grow(self) -> bool:
        return not self.limit and not self._is_done

    def changes(self, rises_only: bool) -> Changes:
        if rises_only not in self._changes:
            self._changes[rises_only] = changes_of(self.backlog, self.roots, rises_only)
        return self._changes[rises_only]

    def truncation(self) -> Truncation:
        if self._truncation is None:
            states = self._states
            unexplored = Unexplored(
                states.status == _Status.FOUND,
                states.wear,
                Prospects(*states.prospects),
                self.explorer.lost_at_start,
                self._most_work + self.backlog.largest_step,
            )
            space = self.explorer.space(np.arange(0))
            self._truncation = Truncation(space, self.columns, unexplored, self.homes, self.outlook)
        return self._truncation

    def grow(self, share: float, horizon: float) -> None:
        """Until about `share` of what is unknown is left, or the round's work is done.

        `horizon` is the last finite time asked for, or 0.
        """
        states = self._states
        patience = 1 / max(horizon or 1e3 * self.backlog.largest_step or 1e30, 1e-100)
        table = self.explorer.schedule.timetable
        if table and table.period and self.plan.part.system.renewals and self.outlook:
            patience = min(patience, 1 / float(table.period))  # What wears within a period is not a home.
        if self.is_begun:
            self._guess_flows(patience)
        else:
            self._begin(patience)
        self._truncation = None
        budget = max(_FIRST_TRANSITIONS, _GROWTH * self.transitions)
        end = self.transitions + budget
        # Whatever leaves the explored states is also missing from them, for the rest of the horizon.
        floor = min(1.0, self._failing * max(horizon, 3 * self.backlog.largest_step))
        goal = None
        while self.transitions < end and self.can_grow:
            waiting = np.flatnonzero(states.status != _Status.DONE)
            is_opened = states.status[waiting] == _Status.OPENED
            onward = np.where(is_opened, states.wear[waiting] / states.leaving[waiting], 1.0)
            scores = np.maximum(
                states.inflow[waiting] * onward * (states.prospects[0, waiting] + floor), TINY
            )
            goal = share * scores.sum() if goal is None else goal
            if scores.sum() <= goal:
                break
            costs = np.where(is_opened, self._wear_cost, _OPENING_COST)
            chosen = _best(scores, costs, scores.sum() - goal, budget / _PASSES)
            self._follow(np.sort(waiting[chosen]), patience)
            self.transitions += _PASS_OVERHEAD

    @property
    def _is_done(self) -> bool:
        return self.is_begun and bool((self._states.status == _Status.DONE).all())

    def _add_homes(self) -> Ints:
        explorer = self.explorer
        if not self.why_no_rest:
            most = min(MOST_HOMES, self.plan.limits.states)
            resting = resting_states(explorer.layout, [work.busy for work in self.backlog.works])
            resting = as_a_period_begins(explorer.layout, explorer.schedule.timetable, resting)
            if (homes := homes_of(explorer.layout, resting, explorer.sorter, most)) is not None:
                return np.unique(explorer.add_states(homes))
            self.why_no_rest = f"it can be at rest in more than {most:,} ways"
        return np.arange(0)

    def _begin(self, patience: float) -> None:
        self._meet_new_states()
        start = self.explorer.start.matrix(1, self._states.count, False).pattern.dense()[0]
        self._states.inflow += _sources(start, self.homes)
        homes = self.homes[self._states.status[self.homes] == _Status.FOUND]
        for some in np.array_split(homes, 1 + len(homes) // self.explorer.batch_size):
            self._follow_some(some, _Status.FOUND, patience)
        self.transitions += 1

    def _follow(self, numbers: Ints, patience: float) -> None:
        rows = len(self.explorer.layout.sizes)
        most_states = self.plan.limits.states
        statuses = self._states.status[numbers]
        for status, cost in ((_Status.FOUND, _OPENING_COST), (_Status.OPENED, self._wear_cost)):
            group = numbers[statuses == status]
            size = max(1, min(_CELLS_AT_ONCE // (rows * max(8, cost)), most_states // (4 * cost)))
            for first in range(0, len(group), size):
                if self.limit:
                    return
                self._follow_some(group[first : first + size], status, patience)
                if self.work > CELLS_PER_STATE * max(most_states, 100_000):
                    message = f"exploring '{self.plan.part.name}' further is over the limit on work"
                    self.limit = LimitError(message, "raise it with --max-states", Code.WORK_LIMIT)

    def _follow_some(self, numbers: Ints, status: _Status, patience: float) -> None:
        if not numbers.size:
            return
        explorer = self.explorer
        states = self._states
        collections = [(explorer.rates, 1.0), *((jumps, self._tick_rate) for jumps in explorer.jumps)]
        known = [len(entries.entries.pieces[0]) for entries, _ in collections]
        state = explorer.look_at(numbers)
        rates = explorer.rates_in(state)
        if explorer.obstacle and not isinstance(explorer.obstacle, LimitError):
            raise explorer.obstacle
        wearing = explorer.step.clocks.wearing(state)
        wearing[self._delay_lanes] = False  # A delay is as quick as a repair.
        wearing = wearing[: len(rates)]
        if status is _Status.FOUND:
            states.leaving[numbers] = rates.sum(axis=0) + self._tick_rate + patience
            self._hold_back(numbers, state, rates.sum(axis=0, where=wearing))
            rates[wearing] = 0.0
            explorer.add_ticks(numbers, state)
        else:
            rates[~wearing] = 0.0
            states.wear[numbers] = 0.0
            states.status[numbers] = _Status.DONE
        self.transitions += len(numbers) + int(np.count_nonzero(rates))
        explorer.add_edges(numbers, state, rates)
        explorer.check_limits()
        if isinstance(explorer.obstacle, LimitError):  # These are complete; only the next would be too many.
            self.limit = explorer.obstacle.advising("")
            if self.limit.code is Code.STATE_LIMIT:
                most = self.plan.limits.states
                message = f"with those next to them, the explored states are over the limit of {most:,}"
                self.limit = LimitError(message, "raise it with --max-states", Code.STATE_LIMIT)
        self._meet_new_states()
        for (entries, scale), first in zip(collections, known, strict=True):
            self._pass_on(entries, first, scale)

    def _hold_back(self, numbers: Ints, state: Ints, wear: Floats) -> None:
        states = self._states
        states.wear[numbers] = wear
        states.status[numbers] = np.where(wear > 0, _Status.OPENED, _Status.DONE)
        if self.outlook:
            states.prospects[:, numbers] = self.outlook.of(state, wear)

    def _pass_on(self, entries: RateEntries, first: int, scale: float) -> None:
        states = self._states
        for sources, targets, rates in zip(*(piece[first:] for piece in entries.entries.pieces), strict=True):
            np.add.at(
                states.inflow, targets, states.inflow[sources] * (scale * rates / states.leaving[sources])
            )

    def _meet_new_states(self) -> None:
        explorer = self.explorer
        states = self._states
        known = states.count
        states.resize(explorer.store.count)
        size = max(1_000, _CELLS_AT_ONCE // len(explorer.layout.sizes))
        for first in range(known, states.count, size):
            numbers = np.arange(first, min(first + size, states.count))
            state = explorer.look_at(numbers)
            if self.plan.part.stops:
                going = state[explorer.layout.watched_values.start] == 0
                states.status[numbers[~going]] = _Status.DONE
                numbers = numbers[going]
                state = state.compress(going, axis=1)
            if self.outlook and numbers.size:
                states.prospects[:, numbers] = self.outlook.of(state)
                if explorer.schedule.timetable:
                    self._most_work = max(self._most_work, float(self.backlog.of(state).max()))

    def _guess_flows(self, patience: float) -> None:
        """Follow the explored chain for some cycles, so that what comes back is counted too."""
        states = self._states
        truncation = self.truncation()
        moves = [(truncation.rates, 1.0), *((jumps, self._tick_rate) for jumps in truncation.jumps)]
        leaving = truncation.leaving + len(truncation.jumps) * self._tick_rate + patience
        states.leaving[truncation.inside] = leaving
        arriving = _sources(truncation.start, truncation.homes)
        times = np.zeros(truncation.size)
        for _ in range(_FLOW_STEPS):
            stay = arriving / leaving
            times += stay
            arriving = np.sum([scale * matrix.after(stay) for matrix, scale in moves], axis=0)
        spent = np.zeros(states.count)
        spent[truncation.inside] = times
        whole = truncation.whole
        inflow = _sources(whole.chain.start, self.homes) + whole.chain.rates.after(spent)
        for jumps in whole.chain.jumps:
            inflow += self._tick_rate * jumps.after(spent)
        np.copyto(states.inflow, inflow, where=inflow > 0)
        is_true = np.logical_or.reduce(whole.patterns[:, self.columns], axis=1)[whole.outcomes]
        self._failing = float(
            whole.chain.rates.after(spent * ~is_true)[is_true].sum() / max(times.sum(), TINY)
        )


def _sources(start: Floats, homes: Ints) -> Floats:
    """The plant may come to rest in any of its homes."""
    sources = start.copy()
    sources[homes] += 0.3 / max(1, len(homes))
    return sources


def _best(scores: Floats, costs: Ints, enough: float, budget: float) -> Ints:
    """Those that give the most for their cost, until their scores are enough or the budget is spent."""
    gains = scores / costs
    chosen = np.flatnonzero(gains >= 1e-3 * gains.max())
    if len(chosen) > (most := int(budget)):
        chosen = chosen[np.argpartition(-gains[chosen], most)[:most]]
    chosen = chosen[np.argsort(-gains[chosen], kind="stable")]
    is_needed = (scores[chosen].cumsum() < 1.05 * enough) & (costs[chosen].cumsum() < budget)
    return chosen[: 1 + np.count_nonzero(is_needed)]
