"""Builds a part's Markov chain, stepping many states at a time."""

import math
from fractions import Fraction

import numpy as np

from dft import progress
from dft.arrays import Floats, Ints
from dft.compiler.explore.canonical import Sorter
from dft.compiler.explore.forget import Forgetter, forgettable
from dft.compiler.explore.schedule import no_method_for, require_finite, schedule_of
from dft.compiler.explore.space import NOTHING_MORE, Mark, StateSpace, Wanted
from dft.compiler.explore.store import Packer, Store
from dft.compiler.machine.batch import Batch, EveryBranch
from dft.compiler.machine.layout import Layout
from dft.compiler.machine.step import Step, Stepped
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.symmetry import find_symmetries
from dft.errors import LimitError
from dft.exact import TINY, logarithm
from dft.limits import Limits
from dft.markov.chain import Chain
from dft.markov.entries import Entries
from dft.model.behaviour import Event
from dft.model.system import NONE

_CELLS_AT_ONCE = 3_000_000  # Of successor states: small enough to stay in the processor's cache.
_BYTES_PER_STATE, _BYTES_PER_TRANSITION = 100, 28  # With what the solver will need.
_ADVICE = "bracket the answer with dftc solve --tolerance 1e-3, or estimate it with dftc simulate"


class TooManyStates(LimitError):
    pass


def explore(
    part: Part, reductions: Reductions, limits: Limits, wanted: Wanted = NOTHING_MORE, most: int | None = None
) -> StateSpace:
    """Breadth first. With `most`, stop once there are that many states, and leave the rest unexplored."""
    explorer, done = Explorer(part, reductions, limits, wanted), 0
    while done < explorer.store.count and not (most and done and explorer.store.count >= most):
        frontier = np.arange(done, min(explorer.store.count, done + explorer.batch_size))
        explorer.expand(frontier)
        done += len(frontier)
    return explorer.space(np.arange(done, explorer.store.count), last=True)


class Explorer:
    def __init__(self, part: Part, reductions: Reductions, limits: Limits, wanted: Wanted) -> None:
        system = part.system
        require_finite(system)
        self.part, self.limits, self.wanted = part, limits, wanted
        forgets = reductions.forget and len(system.items) > 1 and bool(forgettable(system))
        self.merges_stops = part.stops and (reductions.forget or wanted.causes) and len(part.watched) == 1
        self.layout = layout = Layout(system, part.watched, latches=forgets)
        if not self.merges_stops:
            layout.sizes[layout.ended] = 1
        if wanted.repairs or any(inspection.restart for inspection in system.inspections):
            layout.count_repairs()
        if wanted.causes and sum(len(component.timers) for component in layout.components) > 1:
            layout.track_blame()
        self.step = Step(layout, part.stops, wanted.flows, order_in_service=not reductions.forget)
        self.schedule = schedule_of(layout, self.step.clocks.timers)
        self.forgetter = Forgetter(self.step.gates) if forgets else None
        tells_apart = wanted.causes or wanted.repairs
        self.symmetries = find_symmetries(system, part.fixed, tells_apart) if reductions.symmetry else []
        self.sorter = Sorter(layout, self.step.clocks, self.symmetries) if self.symmetries else None
        self.chance = EveryBranch(limits)
        self.store = Store(Packer(layout.sizes[: layout.stored], layout.dtype))
        self.patterns = Store(Packer([2] * len(part.watched), layout.dtype))
        self.outcomes: list[tuple[Ints, Ints]] = []
        self.marks: dict[Mark, int] = {}
        self.rates, self.restarts, self.mark_rates = Entries(), Entries(), Entries()
        self.jumps = [Entries() for _ in self.schedule.kinds]
        self.mark_jumps = [Entries() for _ in self.schedule.kinds]
        parallel = any(len({e[:2] for e in c.edges}) < len(c.edges) for c in set(layout.components))
        # Then every transition of a state leads to a different other state.
        self.is_literal = self.step.is_plain and not (forgets or self.sorter or self.merges_stops or parallel)
        self.batch_size = max(16, _CELLS_AT_ONCE // (len(layout.sizes) * max(1, self.step.clocks.racing)))
        start = self._start()
        self.start = self._number(start, np.full(start.origin.size, len(layout.components))), start.weight

    def expand(self, numbers: Ints) -> None:
        """Add the transitions of the given states, which ascend, and number their targets."""
        step = self.step
        state = self._look_at(numbers)
        if self.part.stops:
            going = state[self.layout.watched_values.start] == 0
            for jumps in self.jumps:
                jumps.add(numbers[~going], numbers[~going], np.ones(np.count_nonzero(~going)))
            numbers, state = numbers[going], state.compress(going, axis=1)
        speeds = step.clocks.speeds(state)
        for timer in self.schedule.unsupported:
            if speeds[step.clocks.racing + timer].any():
                raise no_method_for(self.layout, step.clocks.timers[timer])
        rates = speeds[: step.clocks.racing]
        if self.sorter:
            self.sorter.let_one_stand_for_equals(state, rates)
        self._add_edges(numbers, state, rates)
        for kind, timers in enumerate(self.schedule.kinds):
            due = np.zeros((len(step.clocks.timers), len(numbers)), dtype=np.bool_)
            due[list(timers)] = True
            stepped = step.ring(Batch.of(state.copy()), due, self.chance)
            causes = np.full(len(numbers), step.clocks.timers[min(timers)].component)
            self._add_marks(self.mark_jumps[kind], stepped, numbers, causes)
            batch = stepped.batch
            causes = causes[batch.origin]
            if step.blame:
                blamed = step.blame.of_watched(batch.state)[0]
                causes = np.where(blamed == NONE, causes, blamed)
            self.jumps[kind].add(numbers[batch.origin], self._number(batch, causes), batch.weight)
        self._check_limits()

    def space(self, unexplored: Ints, last: bool = False) -> StateSpace:
        """The chain so far. With `last`, the explorer gives up its memory and cannot go on."""
        size, outcomes = self.store.count, np.zeros(self.store.count, dtype=np.int32)
        for first in range(0, len(unexplored), 16 * self.batch_size):
            self._look_at(unexplored[first : first + 16 * self.batch_size])
        for numbers, found in self.outcomes:
            outcomes[numbers] = found
        self.outcomes = [(np.arange(size), outcomes)]
        rates = self.rates.matrix(size, size, last)
        jumps = [entries.matrix(size, size, last).with_loops(unexplored) for entries in self.jumps]
        restarts = self.restarts.matrix(size, size, last) if self.schedule.restarting else None
        start = np.bincount(*self.start, minlength=size).astype(np.float64)
        return StateSpace(
            self.part,
            Chain(start, rates, tuple(jumps), restarts),
            self.schedule,
            self.patterns.packer.unpack(self.patterns.keys).T.astype(np.bool_),
            outcomes,
            tuple(self.marks),
            self.mark_rates.matrix(size, len(self.marks), last),
            tuple(entries.matrix(size, len(self.marks), last) for entries in self.mark_jumps),
            self.symmetries,
            self.step,
            self.store,
            unexplored,
        )

    def _start(self) -> Batch:
        """Interchangeable coins are tossed by their count: k heads go to the first k."""
        step, system = self.step, self.layout.system
        batch, tossed = Batch.of(self.layout.blank()), list[int]()
        shared = any(len(gates) > 1 for gates in system.claimants.values())
        for members in (
            self.sorter.plain_classes if self.sorter and not shared and not system.restrictions else ()
        ):
            members = sorted(members)
            event = system.items[members[0]].behaviour if members[0] in step.coins else None
            # In a crew's queue they would get ahead of the other coins.
            queued = any(
                members[0] in c.items and {*c.items} & {*step.coins} - {*members} for c in system.crews
            )
            if (
                isinstance(event, Event)
                and event.stages[0].coverage == 1
                and not queued
                and not {*members} & {*tossed}
            ):
                chances = np.repeat(_binomial(len(members), event.probability)[:, None], batch.origin.size, 1)
                batch, columns, heads, _ = self.chance.branch(batch, np.arange(batch.origin.size), chances)
                for position, item in enumerate(members):
                    batch = step.strike(batch, columns[heads > position], item, self.chance)
                tossed += members
        return step.start(batch, self.chance, tossed).batch

    def _look_at(self, numbers: Ints) -> Ints:
        layout = self.layout
        state = self.store.packer.unpack(self.store.keys[numbers], len(layout.sizes))
        self.step.resume(state)
        if self.merges_stops:
            state[layout.watched_values.start] = state[layout.ended] > 0
        self.outcomes.append((numbers, self._outcomes(state[layout.watched_values])))
        return state

    def _outcomes(self, values: Ints) -> Ints:
        return self.patterns.number(self.patterns.packer.pack(values))

    def _add_edges(self, numbers: Ints, state: Ints, rates: Floats) -> None:
        by_source = np.ascontiguousarray(rates.T)
        enabled = np.flatnonzero(by_source > 0)
        if not enabled.size:
            return
        columns = enabled // len(rates)
        lanes = enabled - columns * len(rates)
        stepped = self.step.fire(
            Batch.of(state.take(columns, axis=1), by_source.take(enabled)), lanes, self.chance
        )
        batch, sources = stepped.batch, numbers[columns]
        if self.is_literal and not any(self.wanted):
            self.rates.add(sources, self._number(batch, lanes), batch.weight, distinct=True)
            return
        causes = self.step.clocks.component[lanes]
        self._add_marks(self.mark_rates, stepped, sources, causes)
        restarted = np.zeros(batch.origin.size, dtype=np.bool_)
        if self.schedule.restarting:
            restarted = batch.state[self.layout.renewed.start + self.schedule.restarting.items[0]] > 0
        sources, targets = sources[batch.origin], self._number(batch, causes[batch.origin])
        self.restarts.add(sources[restarted], targets[restarted], batch.weight[restarted])
        moved = (sources != targets) & ~restarted
        self.rates.add(sources[moved], targets[moved], batch.weight[moved])

    def _number(self, batch: Batch, causes: Ints) -> Ints:
        layout, state = self.layout, batch.state
        ended = np.flatnonzero(state[layout.watched_values.start]) if self.merges_stops else None
        if self.forgetter:
            self.forgetter.forget(state)
        if self.sorter:
            self.sorter.sort(state)
        if ended is not None:
            state[:, ended] = 0
            state[layout.ended, ended] = 1 + causes[ended] if self.wanted.causes else 1
        return self.store.number(self.store.packer.pack(state))

    def _add_marks(self, entries: Entries, stepped: Stepped, sources: Ints, causes: Ints) -> None:
        found: list[tuple[Ints, Ints, Floats]] = []
        for old, (new, origin, weight), blamed in stepped.changes:
            changed = np.flatnonzero((old != new).any(axis=0))
            before, after = (self._outcomes(values.take(changed, axis=1)) for values in (old, new))
            cause = causes[origin[changed]] if self.wanted.causes else np.full(len(changed), -1)
            if blamed is not None:
                latest = blamed[(old != new).argmax(axis=0)[changed], changed]
                cause = np.where(latest == NONE, cause, latest)
            outcomes = self.patterns.count
            codes, which = np.unique(
                ((cause + 1) * outcomes + before) * outcomes + after, return_inverse=True
            )
            marks = [
                Mark("flow", c // outcomes**2 - 1, c // outcomes % outcomes, c % outcomes)
                for c in codes.tolist()
            ]
            found.append((sources[origin[changed]], self._columns(marks)[which], weight[changed]))
        if self.wanted.repairs:
            state, origin, weight = stepped.batch
            items = range(len(self.layout.system.items))
            for rows, marks in (
                (self.layout.renewed, [Mark("repair", item) for item in items]),
                (self.layout.alarmed, [Mark("alarm", item) for item in items]),
            ):
                item, column = np.nonzero(state[rows])
                counts = state[rows][item, column]
                found.append((sources[origin[column]], self._columns(marks)[item], weight[column] * counts))
        if found:
            rows_from, columns, values = (np.concatenate(pieces) for pieces in zip(*found, strict=True))
            entries.add(rows_from, columns, values)

    def _columns(self, marks: list[Mark]) -> Ints:
        return np.array([self.marks.setdefault(mark, len(self.marks)) for mark in marks], dtype=np.intp)

    def _check_limits(self) -> None:
        states, what = self.store.count, f"the chain of '{self.part.name}'"
        progress.report(f"exploring {self.part.name}", states)
        if states > self.limits.states:
            raise TooManyStates(
                f"{what} has more than the limit of {self.limits.states:,} states; "
                f"raise it with --max-states, {_ADVICE}"
            )
        transitions = sum(entries.count for entries in (self.rates, self.mark_rates, *self.jumps))
        memory = 2 * self.store.keys.nbytes + _BYTES_PER_STATE * states + _BYTES_PER_TRANSITION * transitions
        try:
            self.limits.check_memory(memory, what, _ADVICE)
        except LimitError as error:
            raise TooManyStates(str(error)) from None


def _binomial(count: int, probability: Fraction) -> Floats:
    if probability == 1:
        return np.eye(1, count + 1, count).ravel()
    heads, tails = logarithm(probability), logarithm(1 - probability)
    logs = [math.log(math.comb(count, k)) + k * heads + (count - k) * tails for k in range(count + 1)]
    return np.maximum(np.exp(logs), TINY)
