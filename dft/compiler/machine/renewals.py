"""Carries out renewals: all that are due make their items new together."""

import numpy as np

from dft.arrays import Bools, Ints
from dft.compiler.machine.gates import Gates
from dft.compiler.machine.moves import Moves


class Renewals:
    """Its arrays of what is due have a row for each renewal."""

    def __init__(self, gates: Gates, moves: Moves) -> None:
        self.gates = gates
        self.moves = moves
        self.layout = layout = gates.layout
        self.system = system = gates.system
        self._items = np.array(sorted(system.renewed), dtype=np.intp)
        row_of = {item: row for row, item in enumerate(self._items.tolist())}
        self._rows = [[row_of[item] for item in one.items if item in row_of] for one in system.renewals]
        self._gates = {
            gate: [row_of[item] for item in items] for gate, items in system.renewable_gates.items()
        }
        self._slots = [
            (index, row_of[slot.item]) for index, slot in enumerate(layout.slots) if slot.item in row_of
        ]
        self._is_conditional = np.array(
            [not system.is_unconditional(one) for one in system.renewals], np.bool_
        )
        self._has_no_clock = np.array([one.every is None for one in system.renewals], np.bool_)[:, None]
        self.can_be_set_off = bool(self._has_no_clock.any())

    def set_off(self, state: Ints) -> Bools:
        """Those without a period whose condition has turned true since this was last asked."""
        now = state[self.layout.renewal_values]
        risen: Bools = (now > state[self.layout.renewals_armed]) & self._has_no_clock
        state[self.layout.renewals_armed] = now
        return risen

    def rearm(self, state: Ints) -> None:
        """A condition that a round has made false turns true anew if a trigger then brings it back."""
        state[self.layout.renewals_armed] &= state[self.layout.renewal_values]

    def whose_condition_holds(self, state: Ints, ticking: Bools) -> Bools:
        """All are judged on the same state, which no gate remembers."""
        if not ticking[self._is_conditional].any():
            return ticking
        settled = state.copy()
        self.gates.settle(settled)
        return ticking & (settled[self.layout.renewal_values] > 0)

    def carry_out(self, state: Ints, due: Bools) -> None:
        fresh = np.zeros((len(self._items), state.shape[1]), dtype=np.bool_)
        for rows, wanted in zip(self._rows, due, strict=True):
            fresh[rows] |= wanted
        self.moves.renew(state, self._items, fresh)
        layout = self.layout
        for slot, row in self._slots:  # A failure that was waiting was the old item's.
            state[layout.pending.start + slot] *= ~fresh[row]
        if layout.tossing_slots:
            state[layout.tossed] *= state[layout.pending][layout.tossing_slots]
        self._go_back(state, {gate: np.logical_and.reduce(fresh[rows]) for gate, rows in self._gates.items()})

    def _go_back(self, state: Ints, anew: dict[int, Bools]) -> None:
        """A first input that another gate goes on holding stays with that one."""
        holds = self.layout.holds
        for gate, where in anew.items():
            state[holds[gate]] *= ~where
        for gate, where in anew.items():
            node = self.system.nodes[gate]
            for position, module in enumerate(node.claims[: node.k]):
                held = state[[holds[rival].start + at for rival, at in self.system.claimants[module]]].any(
                    axis=0
                )
                state[holds[gate].start + position] |= where & ~held
