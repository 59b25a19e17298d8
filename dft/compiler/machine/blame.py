"""Works out which of several ticks on one instant made a node change.

The ticks are taken in the order of declaration, and a node's change is blamed on the last tick after
which its value was different. A failure that is set off inherits the blame from what set it off.
"""

import numpy as np

from dft.arrays import Ints
from dft.compiler.machine.gates import Gates
from dft.model.system import NONE


class Blame:
    """Its rows hold 1 + a component, or 0 for whatever began the step."""

    def __init__(self, gates: Gates) -> None:
        self.gates = gates
        self.layout = gates.layout
        layout = self.layout
        system = gates.system
        # For each slot, the rows of the restrictions' members whose change may let it through.
        self._releasers = [
            np.array(
                [
                    self._row_for(row)
                    for rule, rows in zip(system.restrictions, layout.member_values, strict=True)
                    if slot.item in system.items_below(rule.members)
                    for row in range(rows.start, rows.stop)
                ],
                dtype=np.intp,
            )
            for slot in layout.slots
        ]

    def begin(self, state: Ints) -> None:
        state[self.layout.blames] = 0
        state[self.layout.judged] = state[self.layout.tracked]

    def after_tick(self, state: Ints, component: int) -> None:
        settled = state.copy()
        self.gates.settle(settled)
        self._note(state, settled[self.layout.tracked], np.array(1 + component))

    def after_ticks(self, state: Ints) -> None:
        """A failure that was waiting is blamed on a tick that changed what held it back."""
        for index, releasers in enumerate(self._releasers):
            row = self.layout.slot_blames.start + index
            if releasers.size:
                state[row] = np.where(state[row], state[row], state[releasers].max(axis=0))

    def timer_waits(self, state: Ints, slot: int, columns: Ints) -> None:
        state[self.layout.slot_blames.start + slot, columns] = 1 + self.layout.slots[slot].item

    def trigger_fired(self, state: Ints, trigger: int, slots: Ints, columns: Ints) -> None:
        condition = self._row_for(self.layout.trigger_values.start + trigger)
        state[self.layout.slot_blames.start + slots[:, None], columns] = state[condition, columns]

    def after_failure(self, state: Ints, slots: Ints) -> None:
        """`slots` has the one that fired in each column. Those that it may have released inherit its blame."""
        layout = self.layout
        blamed = state[layout.slot_blames.start + slots, np.arange(len(slots))]
        self._note(state, state[layout.tracked], blamed)
        if layout.system.restrictions:
            state[layout.slot_blames] = np.where(state[layout.refused], blamed, state[layout.slot_blames])
        state[layout.last_blame] = blamed

    def after_repairs(self, state: Ints) -> None:
        self._note(state, state[self.layout.tracked], state[self.layout.last_blame])

    def of_watched(self, state: Ints) -> Ints:
        """For each watched node, the component to blame, or `NONE` for whatever began the step."""
        rows = self.layout.watched_values
        return state[self._row_for(rows.start) : self._row_for(rows.stop)].astype(np.intp) + NONE

    def _note(self, state: Ints, values: Ints, blamed: Ints) -> None:
        layout = self.layout
        changed = values != state[layout.judged]
        state[layout.node_blames] = np.where(changed, blamed, state[layout.node_blames])
        state[layout.last_blame] = np.where(changed.any(axis=0), blamed, state[layout.last_blame])
        state[layout.judged] = values

    def _row_for(self, tracked_row: int) -> int:
        return int(self.layout.node_blames.start + tracked_row - self.layout.tracked.start)
