"""Builds a part's Markov chain, stepping many states at a time."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dft import progress
from dft.arrays import Bools, Floats, Ints
from dft.compiler.explore.canonical import Sorter
from dft.compiler.explore.epochs import IDLE, Epochs, Ring
from dft.compiler.explore.forget import Forgetter, forgettable
from dft.compiler.explore.rates import RateEntries
from dft.compiler.explore.schedule import no_method_for, schedule_of, why_endless
from dft.compiler.explore.space import ChainTerms, Mark, StateSpace, Wanted
from dft.compiler.explore.store import Packer, Store
from dft.compiler.machine.batch import Batch, Chance, EveryBranch, LikelyBranches, TooManyColumns
from dft.compiler.machine.clocks import placed_timers
from dft.compiler.machine.layout import Layout
from dft.compiler.machine.step import Step, Stepped
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.symmetry import find_symmetries
from dft.errors import DftError, LimitError
from dft.exact import TINY, logarithm
from dft.limits import Limits
from dft.markov.chain import Chain
from dft.model.behaviour import Event
from dft.model.system import NONE
from dft.model.terms import Amount, Share, Term, apply, as_amount
from dft.notes import Code

_CELLS_AT_ONCE = 3_000_000  # Of successor states: small enough to stay in the processor's cache.
# With what the solver will need.
_BYTES_PER_STATE = 100
_BYTES_PER_TRANSITION = 28


def why_too_large(
    name: str, states: float, transitions: float, limits: Limits, key_bytes: int = 8
) -> LimitError | None:
    if states > limits.states:
        message = f"the chain of '{name}' has more than the limit of {limits.states:,} states"
        return LimitError(message, "raise it with --max-states, or use dftc simulate", Code.STATE_LIMIT)
    memory = (_BYTES_PER_STATE + 2 * key_bytes) * states + _BYTES_PER_TRANSITION * transitions
    return limits.why_too_much(memory, f"the chain of '{name}'", "use dftc simulate")


class _Followed(NamedTuple):
    targets: Ints
    keeps_age: Bools
    is_timed: Bools


class Explorer:
    """It sets `obstacle` once it finds that the chain cannot be built, or not within the limits."""

    def __init__(
        self,
        part: Part,
        reductions: Reductions,
        limits: Limits,
        wanted: Wanted,
        most_starts: int | None = None,
    ) -> None:
        """With `most_starts`, the least likely outcomes of time 0 may be left out, and no epochs are followed."""
        system = part.system
        self.part = part
        self.limits = limits
        self.wanted = wanted
        forgets = reductions.forget and len(system.items) > 1 and bool(forgettable(system))
        self.merges_stops = part.stops and (reductions.forget or wanted.causes) and len(part.watched) == 1
        self.layout = layout = Layout(system, part.watched, latches=forgets)
        if not self.merges_stops:
            layout.sizes[layout.ended] = 1
        self.schedule = schedule_of(layout, placed_timers(layout))
        has_epochs = self.schedule.has_epochs and most_starts is None
        for row in layout.later_runs.values() if has_epochs else ():
            layout.sizes[row] = 2
        if wanted.repairs or has_epochs or any(service.restart for service in system.services):
            layout.count_repairs()
        if wanted.causes and sum(len(component.timers) for component in layout.components) > 1:
            layout.track_blame()
        self.step = Step(layout, part.stops, wanted.flows, order_in_service=not reductions.forget)
        self.epochs = Epochs(self.step) if has_epochs else None
        self.rings: dict[Ring, int] = {}
        self.forgetter = Forgetter(self.step.gates) if forgets else None
        tells_apart = wanted.causes or wanted.repairs
        self.symmetries = find_symmetries(system, part.fixed, tells_apart) if reductions.symmetry else []
        self.sorter = Sorter(layout, self.step.clocks, self.symmetries) if self.symmetries else None
        self.chance = EveryBranch(limits, layout.products)
        self.varies = layout.products.vary
        self.obstacle: DftError | None = why_endless(system) or self.schedule.obstacle
        self.done = 0  # Of the states, taken breadth first.
        self.store = Store(Packer(layout.sizes[: layout.stored], layout.dtype))
        self.patterns = Store(Packer([2] * len(part.watched), layout.dtype))
        self.outcomes: list[tuple[Ints, Ints]] = []
        self.marks: dict[Mark, int] = {}
        self.rates = RateEntries()
        self.restarts = RateEntries()
        self.mark_rates = RateEntries()
        self.jumps = [RateEntries() for _ in self.schedule.kinds]
        self.mark_jumps = [RateEntries() for _ in self.schedule.kinds]
        parallel = any(len({e[:2] for e in c.edges}) < len(c.edges) for c in set(layout.components))
        # Then every transition of a state leads to a different other state.
        self.is_literal = self.step.is_plain and not (forgets or self.sorter or self.merges_stops or parallel)
        self.batch_size = max(16, _CELLS_AT_ONCE // (len(layout.sizes) * max(1, self.step.clocks.racing)))
        self.task = f"exploring {part.name}"
        self.lost_at_start = 0.0
        start = self._start(self.chance) if most_starts is None else self._likely_starts(most_starts)
        self.start = RateEntries()
        causes = np.full(start.origin.size, len(layout.components))
        if self.epochs:
            states = self._follow(
                start, causes, np.full((len(self.epochs.timers), len(causes)), IDLE)
            ).targets
        else:
            states = self._number(start, causes)
        self.start.add(np.zeros_like(states), states, start.weight, start.product)

    @property
    def is_finished(self) -> bool:
        return self.done == self.store.count

    def go_on(self, most: float = math.inf) -> None:
        """Breadth first, until the end, an obstacle, or `most` states."""
        while not self.is_finished and not self.obstacle and not (self.done and self.store.count >= most):
            frontier = np.arange(self.done, min(self.store.count, self.done + self.batch_size))
            self.expand(frontier)
            self.done += len(frontier)

    def expand(self, numbers: Ints) -> None:
        """Add the transitions of the given states, which ascend, and number their targets."""
        state = self.look_at(numbers)
        if self.part.stops:
            going = state[self.layout.watched_values.start] == 0
            for jumps in () if self.epochs else self.jumps:
                stopped = self._batch(state[:0, ~going])
                jumps.add(numbers[~going], numbers[~going], stopped.weight, stopped.product)
            numbers = numbers[going]
            state = state.compress(going, axis=1)
        rates = self.rates_in(state)
        if not self.obstacle:
            self.add_edges(numbers, state, rates)
            self.add_ticks(numbers, state)
            self.add_rings(numbers, state)
            self.check_limits()

    def rates_in(self, state: Ints) -> Floats:
        """For each lane of edges and each of the states that have been looked at."""
        clocks = self.step.clocks
        speeds = clocks.speeds(state)
        for timer in () if self.epochs else self.schedule.unsupported:
            if speeds[clocks.racing + timer].any():
                beside = (
                    "in a module that keeps a calendar"
                    if self.schedule.timetable
                    else "in a module this large"
                )
                self.obstacle = no_method_for(self.layout, clocks.timers[timer], beside)
                break
        rates = speeds[: clocks.racing]
        if self.sorter:
            self.sorter.let_one_stand_for_equals(state, rates)
        return rates

    def add_ticks(self, numbers: Ints, state: Ints) -> None:
        for kind, timers in enumerate(self.schedule.kinds):
            batch, causes = self._ring(timers, numbers, state.copy(), self.mark_jumps[kind])
            self.jumps[kind].add(
                numbers[batch.origin], self._number(batch, causes), batch.weight, batch.product
            )

    def add_rings(self, numbers: Ints, state: Ints) -> None:
        if not self.epochs:
            return
        running = self.epochs.running(state)
        for ring, columns in self.epochs.rings(running):
            marks = self.mark_jumps[self._kind(ring)]
            batch, causes = self._ring(ring.timers, numbers[columns], state.take(columns, axis=1), marks)
            origins = columns[batch.origin]
            targets, keeps_age, _ = self._follow(batch, causes, running[:, origins], ring.timers)
            for keeps in np.unique(keeps_age).tolist():
                some = keeps_age == keeps
                jumps = self.jumps[self._kind(ring._replace(keeps_age=keeps))]
                jumps.add(numbers[origins[some]], targets[some], *_weights(batch, some))

    def _kind(self, ring: Ring) -> int:
        if ring not in self.rings:
            self.rings[ring] = len(self.rings)
            self.jumps.append(RateEntries())
            self.mark_jumps.append(RateEntries())
        return self.rings[ring]

    def _ring(
        self, timers: frozenset[int], numbers: Ints, state: Ints, marks: RateEntries
    ) -> tuple[Batch, Ints]:
        """Let the timers run out, changing `state`. Return what comes of it, and the causes."""
        step = self.step
        due = np.zeros((len(step.clocks.timers), len(numbers)), dtype=np.bool_)
        due[list(timers)] = True
        stepped = step.ring(self._batch(state), due, self.chance)
        causes = np.full(len(numbers), step.clocks.timers[min(timers)].component)
        self._add_marks(marks, stepped, numbers, causes)
        batch = stepped.batch
        causes = causes[batch.origin]
        if step.blame:
            blamed = step.blame.of_watched(batch.state)[0]
            causes = np.where(blamed == NONE, causes, blamed)
        return batch, causes

    def add_states(self, state: Ints) -> Ints:
        """Number some states, whether or not the start leads to them."""
        self.step.resume(state)
        return self._number(self._batch(state), np.zeros(state.shape[1], dtype=np.intp))

    def space(self, unexplored: Ints, last: bool = False) -> StateSpace:
        """The chain so far. With `last`, the explorer gives up its memory and cannot go on."""
        size = self.store.count
        outcomes = np.zeros(self.store.count, dtype=np.int32)
        for first in range(0, len(unexplored), 16 * self.batch_size):
            self.look_at(unexplored[first : first + 16 * self.batch_size])
        for numbers, found in self.outcomes:
            outcomes[numbers] = found
        self.outcomes = [(np.arange(size), outcomes)]
        terms = ChainTerms(
            self.start.matrix(1, size, last),
            self.rates.matrix(size, size, last),
            tuple(entries.matrix(size, size, last) for entries in self.jumps),
            self.restarts.matrix(size, size, last),
            self.mark_rates.matrix(size, len(self.marks), last),
            tuple(entries.matrix(size, len(self.marks), last) for entries in self.mark_jumps),
        )
        chain = Chain(
            terms.start.pattern.dense()[0],
            terms.rates.pattern,
            tuple(
                jumps.pattern.with_loops(unexplored[:0] if self.rings else unexplored)
                for jumps in terms.jumps
            ),
            terms.restarts.pattern if self.rings or self.schedule.restarting else None,
        )
        return StateSpace(
            self.part,
            chain,
            self.schedule,
            self.patterns.packer.unpack(self.patterns.keys).T.astype(np.bool_),
            outcomes,
            tuple(self.marks),
            terms.mark_rates.pattern,
            tuple(marks.pattern for marks in terms.mark_jumps),
            self.symmetries,
            self.step,
            self.store,
            unexplored,
            terms if self.varies else None,
            tuple(self.rings),
        )

    def _likely_starts(self, most: int) -> Batch:
        for least in (0.0, *(10.0**-digits for digits in range(30, -1, -2))):
            chance = LikelyBranches(self.limits, self.layout.products, least, most)
            with suppress(TooManyColumns):
                start = self._start(chance)
                self.lost_at_start = chance.lost
                return start
        raise LimitError(
            f"'{self.part.name}' can start in more than {most:,} likely ways", code=Code.STATE_LIMIT
        )

    def _start(self, chance: Chance) -> Batch:
        """Interchangeable coins are tossed by their count: k heads go to the first k."""
        step = self.step
        system = self.layout.system
        batch = self._batch(self.layout.blank())
        tossed: list[int] = []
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
                odds = step.odds(_binomial(len(members), event.probability)).columns(
                    np.zeros_like(batch.origin)
                )
                batch, columns, heads, _ = chance.branch(batch, np.arange(batch.origin.size), odds)
                for position, item in enumerate(members):
                    batch = step.strike(batch, columns[heads > position], item, chance)
                tossed += members
        return step.start(batch, chance, tossed).batch

    def _batch(self, state: Ints) -> Batch:
        return Batch.of(state, product=np.zeros(state.shape[1], dtype=np.intp) if self.varies else None)

    def look_at(self, numbers: Ints) -> Ints:
        layout = self.layout
        state = self.store.packer.unpack(self.store.keys[numbers], len(layout.sizes))
        self.step.resume(state)
        if self.merges_stops:
            state[layout.watched_values.start] = state[layout.ended] > 0
        self.outcomes.append((numbers, self._outcomes(state[layout.watched_values])))
        return state

    def _outcomes(self, values: Ints) -> Ints:
        return self.patterns.number(self.patterns.packer.pack(values))

    def add_edges(self, numbers: Ints, state: Ints, rates: Floats) -> None:
        by_source = np.ascontiguousarray(rates.T)
        enabled = np.flatnonzero(by_source > 0)
        if not enabled.size:
            return
        columns = enabled // len(rates)
        lanes = enabled - columns * len(rates)
        products = self.step.clocks.products(state)[lanes, columns] if self.varies else None
        batch = Batch.of(state.take(columns, axis=1), by_source.take(enabled), products)
        stepped = self.step.fire(batch, lanes, self.chance)
        batch = stepped.batch
        sources = numbers[columns]
        if self.is_literal and not any(self.wanted) and not self.epochs:
            self.rates.add(sources, self._number(batch, lanes), batch.weight, batch.product, distinct=True)
            return
        causes = self.step.clocks.component[lanes]
        self._add_marks(self.mark_rates, stepped, sources, causes)
        sources = sources[batch.origin]
        if self.epochs:
            before = self.epochs.running(state)[:, columns[batch.origin]]
            targets, keeps_age, is_timed = self._follow(batch, causes[batch.origin], before)
            restarted = ~keeps_age & (is_timed | (before != IDLE).any(axis=0))
        else:
            targets = self._number(batch, causes[batch.origin])
            restarted = np.zeros(batch.origin.size, dtype=np.bool_)
        self.restarts.add(sources[restarted], targets[restarted], *_weights(batch, restarted))
        moved = (sources != targets) & ~restarted
        self.rates.add(sources[moved], targets[moved], *_weights(batch, moved))

    def _number(self, batch: Batch, causes: Ints) -> Ints:
        stopped = self._forget(batch.state)
        return self._store(batch.state, stopped, causes)

    def _follow(
        self, batch: Batch, causes: Ints, before: Ints, rung: frozenset[int] = frozenset()
    ) -> _Followed:
        """Timers are compared after forgetting, which stops some, and before sorting, which moves them."""
        assert self.epochs is not None
        stopped = self._forget(batch.state)
        keeps_age, is_timed = self.epochs.follow(batch.state, before, rung, stopped)
        return _Followed(self._store(batch.state, stopped, causes), keeps_age, is_timed)

    def _forget(self, state: Ints) -> Bools:
        """Return where the part has stopped, which may not show afterwards."""
        stopped = np.zeros(state.shape[1], dtype=np.bool_)
        if self.part.stops:
            stopped = state[self.layout.watched_values.start] > 0
        if self.forgetter:
            self.forgetter.forget(state)
        return stopped

    def _store(self, state: Ints, stopped: Bools, causes: Ints) -> Ints:
        layout = self.layout
        if self.sorter:
            self.sorter.sort(state)
        if self.merges_stops:
            ended = np.flatnonzero(stopped)
            state[:, ended] = 0
            state[layout.ended, ended] = 1 + causes[ended] if self.wanted.causes else 1
        return self.store.number(self.store.packer.pack(state))

    def _add_marks(self, entries: RateEntries, stepped: Stepped, sources: Ints, causes: Ints) -> None:
        for old, look, blamed in stepped.changes:
            new = look.state
            origin = look.origin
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
            entries.add(sources[origin[changed]], self._columns(marks)[which], *_weights(look, changed))
        if self.wanted.repairs:
            state = stepped.batch.state
            origin = stepped.batch.origin
            items = range(len(self.layout.system.items))
            for rows, marks in (
                (self.layout.repaired, [Mark("repair", item) for item in items]),
                (self.layout.alarmed, [Mark("alarm", item) for item in items]),
            ):
                item, column = np.nonzero(state[rows])
                weights, products = _weights(stepped.batch, column)
                counts = state[rows][item, column]
                entries.add(sources[origin[column]], self._columns(marks)[item], weights * counts, products)

    def _columns(self, marks: list[Mark]) -> Ints:
        return np.array([self.marks.setdefault(mark, len(self.marks)) for mark in marks], dtype=np.intp)

    def check_limits(self) -> None:
        progress.report(self.task, self.store.count)
        transitions = sum(entries.count for entries in (self.rates, self.mark_rates, *self.jumps))
        key_bytes = 8 * self.store.packer.words
        too_large = why_too_large(self.part.name, self.store.count, transitions, self.limits, key_bytes)
        self.obstacle = (self.epochs and self.epochs.obstacle) or too_large


def _weights(batch: Batch, columns: Ints | Bools) -> tuple[Floats, Ints | None]:
    return batch.weight[columns], None if batch.product is None else batch.product[columns]


def _binomial(count: int, probability: Share) -> list[Amount]:
    """The chance of each number of heads."""
    if probability == 1:
        return [float(heads == count) for heads in range(count + 1)]
    ways = [math.log(math.comb(count, heads)) for heads in range(count + 1)]
    if isinstance(probability, Term):
        yes, no = apply("ln", probability), apply("ln", 1 - probability)
        powers = (yes * heads + no * (count - heads) + Fraction(ways[heads]) for heads in range(count + 1))
        return [as_amount(apply("exp", power)) for power in powers]
    logs = logarithm(probability), logarithm(1 - probability)
    return [max(math.exp(ways[k] + k * logs[0] + (count - k) * logs[1]), TINY) for k in range(count + 1)]
