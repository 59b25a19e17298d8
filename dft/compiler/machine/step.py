"""One step of the model, written once for the explorer and the simulator.

A timed transition happens, and the gates settle. Pending failures then fire one at a time, the gates
settling after each. The watched nodes are looked at when none is left, and again after each round of
what takes no time: renewals that a condition sets off, and instant repairs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dft import limits
from dft.arrays import Bools, Ints
from dft.compiler.machine.batch import Batch, Chance, Odds
from dft.compiler.machine.blame import Blame
from dft.compiler.machine.clocks import Clocks
from dft.compiler.machine.coins import RestrictedCoins
from dft.compiler.machine.gates import Gates
from dft.compiler.machine.layout import Layout, Slot
from dft.compiler.machine.moves import Moves
from dft.compiler.machine.renewals import Renewals
from dft.compiler.machine.waiting import Waiting
from dft.errors import DftError, listing
from dft.model.behaviour import Event, Role, role_of
from dft.model.system import NONE
from dft.model.terms import Share
from dft.notes import Code


class Change(NamedTuple):
    """Two successive looks at the watched nodes. The batch's `state` is the later one."""

    before: Ints
    after: Batch
    blamed: Ints | None = None  # Among ticks on one instant: see `Blame.of_watched`.


class Stepped(NamedTuple):
    batch: Batch  # A column whose transition is forbidden is missing from it.
    changes: list[Change]


class Step:
    def __init__(
        self, layout: Layout, stops: bool = False, looks: bool = False, order_in_service: bool = True
    ) -> None:
        """With `stops`, a step ends as soon as the first watched node is true. With `looks`, it
        reports the changes of the watched nodes."""
        self.layout = layout
        self.system = layout.system
        self.stops = stops
        self.looks = looks
        self.gates = Gates(layout)
        self.clocks = Clocks(self.gates)
        self.moves = moves = Moves(layout, order_in_service)
        components = layout.components
        self.coins = {
            index: item.behaviour.probability
            for index, item in enumerate(self.system.items)
            if isinstance(item.behaviour, Event) and item.behaviour.probability != 0
        }
        struck = {*self.coins, *(slot.item for slot in layout.slots)}
        self._strikes = {item: moves.define(item, components[item].strike) for item in sorted(struck)}
        self._rings = {(i, at): moves.define(i, timer.action) for i, at, timer in self.clocks.timers}
        self._instants = {i: moves.define(i, c.instant) for i, c in enumerate(components) if c.instant}
        counters = {i for i, item in enumerate(self.system.items) if role_of(item.behaviour) is Role.COUNT}
        self._counters = [
            (item, index)
            for index, one in enumerate(self.system.services)
            for item in one.items
            if item in counters
        ]
        self._renewals = Renewals(self.gates, moves)
        self._inspections = [
            {
                i: moves.define(i, components[i].inspected(check.false_alarm, check.miss))
                for i in sorted(check.items)
                if i not in counters
            }
            for check in self.system.inspections
        ]
        self._slot_rows = {slot: layout.pending.start + index for index, slot in enumerate(layout.slots)}
        self._slot_actions = np.array(
            [
                self._strikes[s.item] if s.timer == NONE else self._rings[s.item, s.timer]
                for s in layout.slots
            ],
            dtype=np.intp,
        )
        self._waiting = Waiting(moves, self._slot_actions)
        self._restricted = RestrictedCoins(self.gates, self._waiting)
        moves.seal()
        self.blame = Blame(self.gates) if layout.tracks_blame else None
        for probability in (*self.coins.values(), *(trigger.probability for trigger in self.system.triggers)):
            layout.products.split(probability)  # So that it is known from the start whether anything varies.
        self._openings = {
            item: (
                np.array([state for state, _ in c.opening]),
                self.odds([chance for _, chance in c.opening]),
            )
            for item, c in enumerate(components)
            if c.opening
        }
        self._dependents = [
            np.array([self._slot_rows[Slot(item, index)] for item in trigger.items], dtype=np.intp)
            for index, trigger in enumerate(self.system.triggers)
        ]
        # In a plain model every column makes just its one transition, and stays where it is in the batch.
        self.is_plain = not (
            layout.slots or self._instants or self.system.services or self.system.restrictions
        )

    def resume(self, state: Ints) -> None:
        """Fill in the scratch rows of states that lie between steps."""
        self.gates.settle(state)
        state[self.layout.armed] = state[self.layout.trigger_values]
        state[self.layout.renewals_armed] = state[self.layout.renewal_values]
        state[self.layout.observed] = state[self.layout.watched_values]

    def start(self, batch: Batch, chance: Chance, tossed: Sequence[int] = ()) -> Stepped:
        """Time 0: the coins, but for those `tossed` already, are together the first step."""
        for item, (states, odds) in self._openings.items():
            new = np.flatnonzero(batch.state[item] == 0)
            batch, columns, branch, _ = chance.branch(batch, new, odds.columns(np.zeros_like(new)))
            batch.state[item, columns] = states[branch]
        if self.system.restrictions:
            self._remember_members(batch.state)
        restricted = self._restricted
        for item, probability in self.coins.items():
            if item not in tossed:
                batch, heads = self._toss(batch, np.arange(batch.origin.size), probability, chance)
                if item in restricted.rows:
                    batch.state[restricted.rows[item], heads] = 1
                    batch = restricted.admit_alone(batch, item, chance)
                else:
                    batch = self.strike(batch, heads, item, chance)
        batch = restricted.admit_rest(batch, chance)
        self.gates.settle(batch.state)
        return self._finish(batch, chance)

    def odds(self, chances: Sequence[float | Share]) -> Odds:
        constants, products = zip(*map(self.layout.products.split, chances), strict=True)
        return Odds(np.array(constants)[:, None], np.array(products)[:, None])

    def strike(self, batch: Batch, columns: Ints, item: int, chance: Chance) -> Batch:
        return self.moves.act(batch, columns, self._strikes[item], chance)

    def fire(self, batch: Batch, lanes: Ints, chance: Chance) -> Stepped:
        """Take an exponential edge in each column. The batch is new, and is changed in place."""
        clocks = self.clocks
        state = batch.state
        columns = batch.origin
        components = clocks.component[lanes]
        edges = clocks.offset[lanes] + state.reshape(-1)[components * state.shape[1] + columns]
        self.moves.move(state, columns, components, clocks.target[edges])
        if self.system.services:
            serving = np.where(clocks.ticks[edges], components - len(self.system.items), NONE)
            batch = self._serve(batch, serving == np.arange(len(self.system.services))[:, None], chance, None)
        if self.system.restrictions:
            broken = self.gates.settle_failure(batch.state) & clocks.failure[edges[batch.origin]]
            batch = batch.where(~broken)
        elif self.gates.has_memory or self.stops or self.looks or not self.is_plain:
            self.gates.settle(batch.state)
        return self._finish(batch, chance)

    def ring(self, batch: Batch, due: Bools, chance: Chance) -> Stepped:
        """Let timers run out: `due` has a row for each timer. All that are due make one step."""
        blame = self.blame
        if blame:
            blame.begin(batch.state)
        ticking = np.zeros((len(self.system.services), due.shape[1]), dtype=np.bool_)
        for (component, position, timer), wanted in zip(self.clocks.timers, due, strict=True):
            if timer.ticks:
                ticking[component - len(self.system.items)] = wanted
            if timer.ticks or not wanted.any():
                continue
            slot = Slot(component, timer=position)
            columns = np.flatnonzero(wanted[batch.origin])
            if slot in self._slot_rows:
                batch.state[self._slot_rows[slot], columns] = 1
                if blame:
                    blame.timer_waits(batch.state, self._slot_rows[slot] - self.layout.pending.start, columns)
            else:
                batch = self.moves.act(batch, columns, self._rings[component, position], chance)
            if blame:
                blame.after_tick(batch.state, component)
        batch = self._serve(batch, ticking, chance, blame)
        if blame:
            blame.after_ticks(batch.state)
        self.gates.settle(batch.state)
        return self._finish(batch, chance, blame)

    def _finish(self, batch: Batch, chance: Chance, blame: Blame | None = None) -> Stepped:
        layout = self.layout
        done: list[Batch] = []
        changes: list[Change] = []
        for _ in range(limits.ZERO_TIME_ROUNDS):
            if layout.slots:
                batch = self._fire_pending(batch, chance, blame)
            if self.looks:
                changes.append(self._look(batch, blame))
            if not self._instants and not self._renewals.can_be_set_off:
                return Stepped(batch, changes)
            due = self._renewals.set_off(batch.state)
            hurried = due.any(axis=0) | self._ready_repairs(batch.state).any(axis=0)
            if self.stops:
                hurried &= batch.state[layout.watched_values.start] == 0
            if not hurried.any():
                return Stepped(Batch.join([*done, batch]), changes)
            if self.looks and self._clear_counters(batch.state, due & hurried):
                self.gates.settle(batch.state)
                changes.append(self._look(batch, blame))
            done.append(batch.where(~hurried))
            batch = self._take_no_time(batch.where(hurried), due[:, hurried], chance)
            self.gates.settle(batch.state)
            self._renewals.rearm(batch.state)
            if blame:
                blame.after_repairs(batch.state)
        raise self._zero_time_loop()

    def _look(self, batch: Batch, blame: Blame | None) -> Change:
        layout = self.layout
        now = batch.showing(batch.state[layout.watched_values].copy())
        before = batch.state[layout.observed].copy()
        batch.state[layout.observed] = now.state
        return Change(before, now, blame.of_watched(batch.state) if blame else None)

    def _clear_counters(self, state: Ints, due: Bools) -> bool:
        """A renewal that comes twice in a row counts twice only if its counter is seen false between."""
        cleared = False
        for item, service in self._counters:
            renewal = service - len(self._inspections)
            if renewal >= 0 and state[item, due[renewal]].any():
                state[item, due[renewal]] = 0
                cleared = True
        return cleared

    def _take_no_time(self, batch: Batch, due: Bools, chance: Chance) -> Batch:
        batch = self._repair_instantly(batch, chance)  # No repair branches, so the columns stay.
        if due.any():
            self._renewals.carry_out(batch.state, due)
            self._count(batch.state, np.pad(due, ((len(self._inspections), 0), (0, 0))))
        return batch

    def _zero_time_loop(self) -> DftError:
        repaired = listing(self.layout.names[item] for item in self._instants)
        renewals = listing(one.name for one in self.system.renewals if one.every is None)
        causes = [f"the instant repair of {repaired}"] if repaired else []
        if renewals:
            causes.append(f"the renewal {renewals}")
        return DftError(
            f"the model loops in zero time: triggers and {' or '.join(causes)} set each other off "
            f"more than {limits.ZERO_TIME_ROUNDS:,} times in one step",
            "put a delay(…) into the renewal's condition" if renewals else "give the repair a duration",
            Code.ZERO_TIME_LOOP,
        )

    def _fire_pending(self, batch: Batch, chance: Chance, blame: Blame | None) -> Batch:
        layout = self.layout
        done = list[Batch]()
        batch.state[layout.refused] = 0
        while True:
            batch = self._arm_triggers(batch, chance, blame)
            pending = batch.state[layout.pending]
            if not pending.any():
                return Batch.join([*done, batch])
            pending &= self.moves.applies(batch.state, self._slot_actions)
            self._waiting.tidy(batch.state)
            ready = pending > batch.state[layout.refused] if self.system.restrictions else pending
            busy = ready.any(axis=0)
            slots = ready.argmax(axis=0)[busy]
            done.append(batch.where(~busy))
            batch = batch.where(busy)
            if slots.size:
                batch = self._fire_slots(batch, slots, chance, blame)

    def _fire_slots(self, batch: Batch, slots: Ints, chance: Chance, blame: Blame | None) -> Batch:
        layout = self.layout
        trial = batch.trial(batch.state.copy() if self.system.restrictions else batch.state)
        trial = self._waiting.fail(trial, trial.origin, slots, chance)
        broken = np.flatnonzero(self.gates.settle_failure(trial.state))
        if blame:
            blame.after_failure(trial.state, slots[trial.origin])
        if self.system.restrictions:
            trial.state[layout.refused] = 0  # After any failure, those that wait get another try.
            self._waiting.take_back(trial, broken, batch)
            trial.state[layout.refused.start + slots[trial.origin[broken]], broken] = 1
        return batch.after(trial)

    def _arm_triggers(self, batch: Batch, chance: Chance, blame: Blame | None) -> Batch:
        now = self.layout.trigger_values
        armed = self.layout.armed
        for index in np.flatnonzero((batch.state[now] > batch.state[armed]).any(axis=1)).tolist():
            columns = np.flatnonzero(batch.state[now.start + index] > batch.state[armed.start + index])
            batch, heads = self._toss(batch, columns, self.system.triggers[index].probability, chance)
            batch.state[self._dependents[index][:, None], heads] = 1
            if blame:
                blame.trigger_fired(
                    batch.state, index, self._dependents[index] - self.layout.pending.start, heads
                )
        batch.state[armed] = batch.state[now]
        return batch

    def _toss(self, batch: Batch, columns: Ints, probability: Share, chance: Chance) -> tuple[Batch, Ints]:
        if probability == 1:
            return batch, columns
        odds = self.odds([1 - probability, probability]).columns(np.zeros(columns.size, dtype=np.intp))
        batch, columns, heads, _ = chance.branch(batch, columns, odds)
        return batch, columns[heads == 1]

    def _remember_members(self, state: Ints) -> None:
        settled = state.copy()
        self.gates.settle(settled)
        state[self.layout.tracked] = settled[self.layout.tracked]

    def _serve(self, batch: Batch, ticking: Bools, chance: Chance, blame: Blame | None) -> Batch:
        """`ticking` has a row for each service, and is indexed by origin. Inspections come before renewals."""
        if not ticking.any():
            return batch
        first = len(self.system.items)
        inspections = len(self._inspections)
        for index in np.flatnonzero(ticking[:inspections].any(axis=1)).tolist():
            batch = self._inspect(batch, ticking[index], index, chance)
            if blame:
                blame.after_tick(batch.state, first + index)
        done = ticking[:, batch.origin]
        if done[inspections:].any():
            done[inspections:] = self._renewals.whose_condition_holds(batch.state, done[inspections:])
            if blame:
                self._blame_renewals(batch.state, done[inspections:], blame)
            self._renewals.carry_out(batch.state, done[inspections:])
        self._count(batch.state, done)
        return batch

    def _blame_renewals(self, state: Ints, due: Bools, blame: Blame) -> None:
        """They act together, but are blamed as if they came one by one."""
        first = len(self.system.items) + len(self._inspections)
        for index in np.flatnonzero(due.any(axis=1)).tolist():
            trial = state.copy()
            self._renewals.carry_out(trial, due & (np.arange(len(due)) <= index)[:, None])
            blame.after_tick(trial, first + index)
            for rows in (self.layout.judged, self.layout.blames):
                state[rows] = trial[rows]

    def _count(self, state: Ints, done: Bools) -> None:
        """`done` has a row for each service. A counter's other state ends by an instant repair."""
        for item, service in self._counters:
            state[item] |= done[service]

    def _inspect(self, batch: Batch, wanted: Bools, inspection: int, chance: Chance) -> Batch:
        """`wanted` is indexed by origin. Repairs that take no time end before any gate sees them."""
        for item, action in self._inspections[inspection].items():
            trial = batch.trial(batch.state)
            first_failed = min(self.layout.components[item].truth[""])
            worked = batch.state[item] < first_failed
            trial = self.moves.act(trial, np.flatnonzero(wanted[batch.origin]), action, chance)
            if self.layout.counts_repairs:
                trial.state[self.layout.alarmed.start + item] += worked[trial.origin] & (
                    trial.state[item] >= first_failed
                )
            batch = batch.after(trial)
        while self._instants and (self._ready_repairs(batch.state) & wanted[batch.origin]).any():
            batch = self._repair_instantly(batch, chance, wanted[batch.origin])
        return batch

    def _ready_repairs(self, state: Ints) -> Bools:
        ready = self.moves.applies(state, np.fromiter(self._instants.values(), dtype=np.intp))
        for row, item in zip(ready, self._instants, strict=True):
            row &= self.moves.is_served(state, item)
        return ready

    def _repair_instantly(self, batch: Batch, chance: Chance, among: Bools | bool = True) -> Batch:
        for ready, action in zip(
            self._ready_repairs(batch.state) & among, self._instants.values(), strict=True
        ):
            batch = self.moves.act(batch, np.flatnonzero(ready), action, chance)
        return batch
