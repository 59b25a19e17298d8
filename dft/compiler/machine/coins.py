"""Lets the coins that a sequence or a mutex reads into the first step, as far as the rules allow."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import assert_never

import numpy as np

from dft import limits
from dft.arrays import Bools, Ints
from dft.compiler.machine.batch import Batch, Chance
from dft.compiler.machine.gates import Gates
from dft.compiler.machine.layout import Slot
from dft.compiler.machine.waiting import Waiting
from dft.errors import LimitError, listing
from dft.model.groups import Groups
from dft.model.system import Op, System


class RestrictedCoins:
    """A coin that has come up is pending until it is admitted. The rules judge the first step as a whole."""

    def __init__(self, gates: Gates, waiting: Waiting) -> None:
        self.gates = gates
        self.waiting = waiting
        self.layout = gates.layout
        self.system = gates.system
        slots = enumerate(self.layout.slots, self.layout.pending.start)
        self.rows = {slot.item: row for row, slot in slots if slot == Slot(slot.item)}
        self._groups = _groups(self.system, list(self.rows)) if self.rows else []
        self._is_monotone = _monotone_nodes(self.system) if self.rows else []

    def admit_alone(self, batch: Batch, item: int, chance: Chance) -> Batch:
        trial = self._failed(batch, [item], batch.state[[self.rows[item]]] > 0, chance)
        self.waiting.take_back(trial, np.flatnonzero(self._breaks_a_rule(trial)), batch)
        return batch.after(trial)

    def admit_rest(self, batch: Batch, chance: Chance) -> Batch:
        """In rounds: each waiting coin alone, then the largest set that is allowed together.

        Each has been tried alone before, so its coverage is tossed, and no column branches here.
        """
        while waited := self._count(batch):
            for item in self.rows:
                batch = self.admit_alone(batch, item, chance)
            for group in self._groups:
                self._admit_together(batch, group, chance)
            if self._count(batch) == waited:
                break
        return batch

    def _count(self, batch: Batch) -> int:
        return int(batch.state[list(self.rows.values())].sum())

    def _admit_together(self, batch: Batch, group: list[int], chance: Chance) -> None:
        pending = batch.state[[self.rows[item] for item in group]] > 0
        columns = np.flatnonzero(pending.sum(axis=0) > 1)
        if not columns.size:
            return
        hopeful = self._hopeful(batch.pick(columns), group, pending[:, columns], chance)
        several = hopeful.sum(axis=0) > 1
        columns = columns[several]
        hopeful = hopeful[:, several]
        refused = self._admit(batch, columns, group, hopeful, chance)
        columns = columns[refused]
        hopeful = hopeful[:, refused]
        for pattern in np.unique(hopeful, axis=1).T:
            left = columns[(pattern == hopeful.T).all(axis=1)]
            for items in self._smaller_sets([group[at] for at in np.flatnonzero(pattern)]):
                everywhere = np.ones((len(items), left.size), dtype=np.bool_)
                left = left[self._admit(batch, left, items, everywhere, chance)]
                if not left.size:
                    break

    def _smaller_sets(self, items: list[int]) -> Iterator[Sequence[int]]:
        """The largest first, and those of one size in the written order."""
        sets = (chosen for size in range(len(items) - 1, 1, -1) for chosen in combinations(items, size))
        for count, chosen in enumerate(sets):
            if count == limits.COIN_SETS:
                names = listing((f"'{self.layout.names[item]}'" for item in items), 5)
                raise LimitError(
                    f"finding which of {names} may be failed together at time 0 "
                    f"takes more than the limit of {limits.COIN_SETS:,} tries",
                    "put fewer events with a probability under these sequences and mutexes",
                )
            yield chosen

    def _hopeful(self, batch: Batch, group: list[int], pending: Bools, chance: Chance) -> Bools:
        """Leaves out coins that are in no allowed set. Only members that no coin can turn false are heeded."""
        hopeful = pending.copy()
        needs: list[tuple[int, int, Bools]] = []  # A coin, the row of a member that it needs, and where.
        for at in np.flatnonzero(pending.any(axis=1)).tolist():
            alone = self._failed(batch, [group[at]], pending[[at]], chance).state
            self.gates.settle(alone)
            for rule, rows in zip(self.system.restrictions, self.layout.member_values, strict=True):
                heeded = np.array([self._is_monotone[member] for member in rule.members])[:, None]
                rose = (alone[rows] > batch.state[rows]) & heeded
                if rule.exclusive:
                    hopeful[at] &= ~(rose.any(axis=0) & ((alone[rows] * heeded).sum(axis=0) > 1))
                else:
                    early = rose[1:] & heeded[:-1] & (alone[rows][:-1] == 0)
                    needs += [
                        (at, rows.start + k, early[k].copy()) for k in np.flatnonzero(early.any(axis=1))
                    ]
        while True:
            at_best = self._failed(batch, group, hopeful, chance).state
            self.gates.settle(at_best)
            count = hopeful.sum()
            for at, row, where in needs:
                hopeful[at] &= ~where | (at_best[row] > 0)
            if hopeful.sum() == count:
                return hopeful

    def _admit(
        self, batch: Batch, columns: Ints, items: Sequence[int], chosen: Bools, chance: Chance
    ) -> Bools:
        """Changes the batch in place, and returns which of the columns refuse."""
        trial = self._failed(batch.pick(columns), items, chosen, chance)
        refused = self._breaks_a_rule(trial)
        batch.state[:, columns[~refused]] = trial.state[:, ~refused]
        return refused

    def _failed(self, batch: Batch, items: Sequence[int], chosen: Bools, chance: Chance) -> Batch:
        """A trial in which each item has failed in the columns of its row of `chosen`."""
        trial = batch.trial(batch.state.copy())
        for item, wanted in zip(items, chosen, strict=True):
            if (columns := np.flatnonzero(wanted[trial.origin])).size:
                slots = np.full(columns.size, self.rows[item] - self.layout.pending.start)
                trial = self.waiting.fail(trial, columns, slots, chance)
        return trial

    def _breaks_a_rule(self, trial: Batch) -> Bools:
        return self.gates.settle_failure(trial.state.copy())


def _groups(system: System, coins: list[int]) -> list[list[int]]:
    """Coins of different groups have no say in whether the other is allowed."""
    linked = Groups[int]()
    for rule in system.restrictions:
        linked.join(system.items_below(rule.members))
    for claimants in system.claimants.values():
        if len(claimants) > 1:
            linked.join(system.items_below(gate for gate, _ in claimants))
    groups: dict[int, list[int]] = {}
    for coin in coins:
        groups.setdefault(linked.leader(coin), []).append(coin)
    return [group for group in groups.values() if len(group) > 1]


def _monotone_nodes(system: System) -> list[bool]:
    """For each node, whether it is sure to stay true when more coins join the first step."""
    found: list[bool] = []
    for node in system.nodes:
        match node.op:
            case Op.LEAF | Op.AND | Op.OR | Op.VOTE:
                is_monotone = True
            case Op.PAND | Op.POR:
                is_monotone = not node.strict
            case Op.SPARE:
                is_monotone = all(len(system.claimants[module]) == 1 for module in node.claims)
            case Op.NOT | Op.XOR:
                is_monotone = False
            case _:
                assert_never(node.op)
        found.append(is_monotone and all(found[child] for child in node.inputs))
    return found
