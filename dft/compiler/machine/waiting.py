"""Failures that a sequence or a mutex may hold back. Each is safe or unsafe once and for all."""

import numpy as np

from dft.arrays import Ints
from dft.compiler.machine.batch import Batch, Chance
from dft.compiler.machine.components import Action
from dft.compiler.machine.moves import Moves

_SAFE, _UNSAFE = 1, 2  # In `Layout.tossed`; 0 is not tossed yet.


class Waiting:
    def __init__(self, moves: Moves, slot_actions: Ints) -> None:
        self.moves = moves
        self.layout = moves.layout
        layout = self.layout
        self._actions = np.repeat(slot_actions[:, None], 3, axis=1)  # By slot, and by what was tossed.
        self._unsafe = []
        for index in layout.tossing_slots:
            item, _, timer = layout.slots[index]
            component = layout.components[item]
            action = component.timers[timer].action if timer >= 0 else component.strike
            self._actions[index, _SAFE] = moves.define(item, _certain(action, 0))
            self._actions[index, _UNSAFE] = moves.define(item, _certain(action, -1))
            self._unsafe.append(min(component.truth["unsafe"]))

    def fail(self, batch: Batch, columns: Ints, slots: Ints, chance: Chance) -> Batch:
        """Let one pending failure happen in each of the columns."""
        layout = self.layout
        tossed = np.zeros(len(columns), dtype=np.intp)
        for row, slot in enumerate(layout.tossing_slots, layout.tossed.start):
            own = np.flatnonzero(slots == slot)
            tossed[own] = batch.state[row, columns[own]]
            batch.state[row, columns[own]] = 0
        batch.state[layout.pending.start + slots, columns] = 0
        return self.moves.act(batch, columns, self._actions[slots, tossed], chance)

    def take_back(self, trial: Batch, columns: Ints, before: Batch) -> None:
        """Undo the failures in some columns of a trial, but remember how each came out."""
        layout = self.layout
        after = trial.state[:, columns]
        state = before.state[:, trial.origin[columns]]
        for row, (slot, unsafe) in enumerate(
            zip(layout.tossing_slots, self._unsafe, strict=True), layout.tossed.start
        ):
            pending = layout.pending.start + slot
            fresh = (state[pending] > after[pending]) & (state[row] == 0)
            state[row, fresh] = np.where(after[layout.slots[slot].item, fresh] == unsafe, _UNSAFE, _SAFE)
        trial.state[:, columns] = state

    def tidy(self, state: Ints) -> None:
        """A failure that no longer waits has no outcome."""
        if self.layout.tossing_slots:
            state[self.layout.tossed] *= state[self.layout.pending][self.layout.tossing_slots]


def _certain(action: Action, branch: int) -> Action:
    return {state: ((branches[branch][0], 1.0),) for state, branches in action.items()}
