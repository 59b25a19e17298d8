"""What is kept of the runs: counts and sums, whose size does not depend on how many runs there are."""

from dataclasses import dataclass, fields

import numpy as np

from dft.arrays import Floats, Ints


@dataclass
class Tally:
    """The first axis of each array is the top. A slot holds what happens after one time, up to the next."""

    runs: int
    steps: int
    firsts: Floats  # Runs in which it first turned true, by cause (or all in one) and slot.
    at_start: Floats  # Runs in which it was true at time 0.
    turns: Floats  # Turns to true less turns to false, by slot.
    shares: Floats  # Of the time up to each time, the share that it was true: see `moments`.
    lives: Floats  # The times at which it first turned true: see `moments`.

    @classmethod
    def empty(cls, tops: int, causes: int, times: int) -> "Tally":
        return cls(
            0,
            0,
            np.zeros((tops, causes, times + 1)),
            np.zeros(tops),
            np.zeros((tops, times + 1)),
            np.zeros((tops, 3, times)),
            np.zeros((tops, 3, 1)),
        )

    def add(self, other: "Tally") -> None:
        for field in fields(self):
            ours, theirs = getattr(self, field.name), getattr(other, field.name)
            total = ours + theirs
            if field.name in ("shares", "lives"):
                total[:, 2] = np.maximum(ours[:, 2], theirs[:, 2])
            setattr(self, field.name, total)


def moments(into: Floats, slots: Ints, values: Floats) -> None:
    """Keep, for each slot, the values' sum, the sum of their squares, and the largest."""
    np.add.at(into[0], slots, values)
    np.add.at(into[1], slots, values * values)
    np.maximum.at(into[2], slots, values)
