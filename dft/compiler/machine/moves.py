"""Changes components' local states, and keeps the crews' queues in step with them."""

import numpy as np

from dft.arrays import Bools, Ints
from dft.compiler.machine.batch import Batch, Chance, Odds
from dft.compiler.machine.components import Action
from dft.compiler.machine.layout import Layout
from dft.model.system import NONE, Renewal


class Moves:
    """A place in a queue is 0 outside it; places up to the crew's size are being served."""

    def __init__(self, layout: Layout, order_in_service: bool) -> None:
        self.layout = layout
        self.order_in_service = order_in_service
        components = layout.components
        sizes = [len(component.names) for component in components]
        self._offset = np.cumsum([0, *sizes])
        self._in_repair = np.array([s in c.in_repair for c in components for s in range(len(c.names))])
        self._crew = np.full(len(components), NONE)
        self._place = np.zeros(len(components), dtype=np.intp)
        for index, (crew, rows) in enumerate(zip(layout.crews, layout.places, strict=True)):
            self._crew[list(crew.items)] = index
            self._place[list(crew.items)] = np.arange(rows.start, rows.stop)
        self._restarts = [  # An item, and a clock that starts anew with it.
            (service.items[0], clock, service)
            for clock, service in enumerate(layout.system.services, len(layout.system.items))
            if service.restart and service.items
        ]
        self._actions: list[tuple[int, Action]] = []

    def define(self, component: int, action: Action) -> int:
        """Register an action. Call `seal` after the last one."""
        self._actions.append((component, action))
        return len(self._actions) - 1

    def seal(self) -> None:
        sizes = [len(self.layout.components[component].names) for component, _ in self._actions]
        self._actor = np.array([component for component, _ in self._actions], dtype=np.intp)
        self._first = np.cumsum([0, *sizes])
        self._targets = np.zeros((2, sum(sizes)), dtype=self.layout.dtype)
        chances, products = self._odds = Odds(
            np.zeros((2, sum(sizes))), np.zeros((2, sum(sizes)), dtype=np.intp)
        )
        self._applies = np.zeros(sum(sizes), dtype=np.bool_)
        for first, (_, action) in zip(self._first, self._actions, strict=False):
            for state, branches in action.items():
                self._applies[first + state] = True
                for branch, (target, chance) in enumerate(branches):
                    self._targets[branch, first + state] = target
                    cell = branch, first + state
                    chances[cell], products[cell] = self.layout.products.split(chance)
        self._branches = bool(chances[1].any())

    def applies(self, state: Ints, actions: Ints) -> Bools:
        """For each action and column, whether the action would do anything."""
        applies: Bools = self._applies[self._first[actions, None] + state[self._actor[actions]]]
        return applies

    def is_served(self, state: Ints, item: int) -> Bools | bool:
        crew = self._crew[item]
        return True if crew == NONE else state[self._place[item]] <= self.layout.crews[crew].size

    def act(self, batch: Batch, columns: Ints, actions: Ints | int, chance: Chance) -> Batch:
        """Apply one action to each of the columns. Further branches become columns at the end."""
        chosen = np.broadcast_to(actions, columns.shape)
        actors = self._actor[chosen]
        entries = self._first[chosen] + batch.state[actors, columns]
        applies = self._applies[entries]
        if not applies.all():
            columns = columns[applies]
            actors = actors[applies]
            entries = entries[applies]
        branch: Ints | int = 0
        if self._branches:
            batch, columns, branch, position = chance.branch(batch, columns, self._odds.columns(entries))
            actors, entries = actors[position], entries[position]
        self.move(batch.state, columns, actors, self._targets[branch, entries])
        return batch

    def move(self, state: Ints, columns: Ints, components: Ints, targets: Ints) -> None:
        """Put one component of each of the columns into a new local state."""
        flat = state.reshape(-1)
        cells = components * state.shape[1] + columns
        assert flat.base is not None, "a batch is contiguous, so this is a view"
        if self.layout.crews or self._restarts or self.layout.counts_repairs:
            offset = self._offset[components]
            was, now = self._in_repair[offset + flat[cells]], self._in_repair[offset + targets]
            done, broken = np.flatnonzero(was > now), np.flatnonzero(now > was)
            self._finish_repairs(state, columns[done], components[done])
            self._join_queues(state, columns[broken], components[broken])
        flat[cells] = targets

    def renew(self, state: Ints, items: Ints, wanted: Bools) -> None:
        """Make each item new in the columns of its row of `wanted`. That is no repair."""
        for item, where in zip(
            items[self._crew[items] != NONE], wanted[self._crew[items] != NONE], strict=True
        ):
            columns = np.flatnonzero(where & (state[self._place[item]] > 0))
            self._leave_queues(state, columns, np.full(columns.size, item))
        state[items] *= ~wanted
        if self.layout.counts_repairs:
            state[self.layout.renewed.start + items] |= wanted
        for item, clock, service in self._restarts:
            if isinstance(service, Renewal):
                state[clock] *= ~wanted[items == item].any(axis=0)

    def _finish_repairs(self, state: Ints, columns: Ints, items: Ints) -> None:
        if self.layout.counts_repairs:
            state[self.layout.repaired.start + items, columns] += 1
        for item, clock, _ in self._restarts:
            state[clock, columns[items == item]] = 0
        self._leave_queues(state, columns, items)

    def _leave_queues(self, state: Ints, columns: Ints, items: Ints) -> None:
        for index, rows in enumerate(self.layout.places):
            mine = np.flatnonzero(self._crew[items] == index)
            if mine.size:
                cells = self._place[items[mine]], columns[mine]
                left_at = np.full(state.shape[1], rows.stop - rows.start, dtype=state.dtype)
                left_at[columns[mine]] = state[cells]
                state[cells] = 0
                state[rows] -= state[rows] > left_at

    def _join_queues(self, state: Ints, columns: Ints, items: Ints) -> None:
        for index, (crew, rows) in enumerate(zip(self.layout.crews, self.layout.places, strict=True)):
            mine = np.flatnonzero(self._crew[items] == index)
            if mine.size:
                place = (state[rows] > 0).sum(axis=0, dtype=state.dtype)[columns[mine]] + 1
                if not self.order_in_service:  # All who are being served share the last such place.
                    place = np.maximum(place, crew.size)
                state[self._place[items[mine]], columns[mine]] = place
