"""The work left on each clock that is not exponential. Load changes its speed, and what is done is kept."""

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.clocks import PlacedTimer
from dft.compiler.machine.step import Step
from dft.model.behaviour import Erlang, Fixed, Law, Lognormal, Weibull

SAME_INSTANT = 1e-12  # Relative: sums of fixed times that differ by less are one instant.


class Timers:
    """A timer with no time drawn yet holds nan, and one whose failure is waiting holds inf."""

    def __init__(self, step: Step) -> None:
        self.layout, self.placed = step.layout, step.clocks.timers
        self._tables = [self._table(placed) for placed in self.placed]
        items, inspections = len(self.layout.system.items), self.layout.system.inspections
        self._renewed_with = [
            [component]
            if component < items
            else list(inspections[component - items].items[:1]) * inspections[component - items].restart
            for component, _, _ in self.placed
        ]

    def fresh(self, runs: int) -> Floats:
        firsts = [np.nan if timer.first is None else float(timer.first) for _, _, timer in self.placed]
        return np.repeat(np.array(firsts)[:, None], runs, axis=1)

    def wind(self, left: Floats, state: Ints, random: np.random.Generator) -> None:
        """After a step: clear the timers that have stopped or been renewed, and draw for those that start."""
        for row, (component, _, timer), (runs, parameters), items in zip(
            left, self.placed, self._tables, self._renewed_with, strict=True
        ):
            local = state[component]
            running = runs[local]
            row[~running] = np.nan
            for item in items:
                row[state[self.layout.renewed.start + item] > 0] = np.nan
            starting = np.flatnonzero(running & np.isnan(row))
            if starting.size:
                row[starting] = _draw(next(iter(timer.laws.values())), parameters[:, local[starting]], random)

    def ring(self, left: Floats, due: Bools) -> None:
        for row, (_, _, timer), rings in zip(left, self.placed, due, strict=True):
            row[rings] = np.inf if timer.failure else np.nan

    def _table(self, placed: PlacedTimer) -> tuple[Bools, Floats]:
        size = len(self.layout.components[placed.component].names)
        runs, parameters = np.zeros(size, dtype=np.bool_), np.zeros((3, size))
        for state, law in placed.timer.laws.items():
            values = [float(value) for value in vars(law).values()]
            runs[state], parameters[: len(values), state] = True, values
        return runs, parameters


def _draw(kind: Law, parameters: Floats, random: np.random.Generator) -> Floats:
    """`parameters` has the law's fields in its rows."""
    first, second, third = parameters
    with np.errstate(over="ignore"):
        match kind:
            case Fixed():
                return first  # type: ignore[no-any-return]
            case Weibull():
                return third + second * random.weibull(first)  # type: ignore[no-any-return]
            case Lognormal():
                return np.asarray(random.lognormal(first, second))
            case Erlang():
                return np.asarray(random.gamma(first, 1 / second))
