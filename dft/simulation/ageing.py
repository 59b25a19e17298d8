"""An event that ages without limit has a table for some repairs. If a run gets past it, all begins again."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dft import limits
from dft.arrays import Ints
from dft.compiler.machine.layout import Layout
from dft.errors import LimitError
from dft.model.behaviour import Event

T = TypeVar("T")
FIRST_REPAIRS = 32


class _PastTable(Exception):
    pass


def with_long_enough_tables(work: Callable[[int], T]) -> T:
    """`work` is told how many repairs to tabulate."""
    repairs = FIRST_REPAIRS
    while True:
        try:
            return work(repairs)
        except _PastTable as past:
            repairs *= 4
            if 2 * repairs > limits.LOCAL_STATES:
                raise LimitError(
                    f"'{past}' is repaired more than {repairs // 4:,} times in one run, and ages each time",
                    "give it a limit on restorations, or ask for earlier times",
                ) from None


class TableEnds:
    def __init__(self, layout: Layout, repairs: int) -> None:
        self.layout = layout
        self.repairs = repairs
        self.ends = [(index, sorted(c.beyond)) for index, c in enumerate(layout.components) if c.beyond]

    def check(self, state: Ints) -> None:
        for item, beyond in self.ends:
            if np.isin(state[item], beyond).any():
                event = self.layout.system.items[item].behaviour
                assert isinstance(event, Event)
                for repairs in range(self.repairs + 1):
                    event.stage(repairs)  # Raises if the table ends early, at a value out of range.
                raise _PastTable(self.layout.names[item])
