"""The stretches of path from which the next wave may branch off, and the draw among them."""

from typing import NamedTuple

import numpy as np

from dft.arrays import Floats
from dft.simulation.walkers import Walkers

_SLACK = 6  # It holds this many waves before it thins them out.
_BY_NATURE = 0.08
_FLATTENED = 0.17


class Stretches(NamedTuple):
    walkers: Walkers  # As each begins.
    detail: Floats  # In rows, what the drawer needs to know of each.
    worth: Floats  # For each unit of weight: the chance of a failure in it, and then that times each promise.


class Pool:
    def __init__(self, size: int, random: np.random.Generator) -> None:
        self.size = size
        self.random = random
        self._held: list[Stretches] = []
        self._count = 0

    def __bool__(self) -> bool:
        return self._count > 0

    def add(self, stretches: Stretches) -> None:
        self._held.append(stretches)
        self._count += len(stretches.walkers)
        if self._count > _SLACK * self.size:
            self._held = [self.draw(2 * self.size, splits=False)]
            self._count = len(self._held[0].walkers)

    @property
    def totals(self) -> Floats:
        """The weight of all that can fail in them, and then each view's guess at what that will find."""
        return np.asarray(np.sum([held.worth @ held.walkers.weight for held in self._held], axis=0))

    def draw(self, count: float, splits: bool = True) -> Stretches:
        """About `count`, each as often as it is worth, and weighed so that the mean of any sum stays the same."""
        walkers = Walkers.join([held.walkers for held in self._held])
        detail = np.concatenate([held.detail for held in self._held], axis=1)
        worth = np.concatenate([held.worth for held in self._held], axis=1)
        by_nature, *by_view = (_shares(row * walkers.weight) for row in worth)
        guided = np.mean(by_view, axis=0)
        mixture = _BY_NATURE * by_nature + _FLATTENED * _shares(np.sqrt(guided))
        expected = count * (mixture + (1 - _BY_NATURE - _FLATTENED) * guided)
        if not splits:
            expected = np.minimum(expected, 1.0)
        copies = np.floor(expected + self.random.random(len(expected))).astype(np.intp)
        chosen = np.repeat(np.arange(len(copies)), copies)
        drawn = walkers.pick(chosen)
        drawn.weight /= expected[chosen]
        return Stretches(drawn, detail[:, chosen], worth[:, chosen])


def _shares(amounts: Floats) -> Floats:
    return amounts / total if (total := amounts.sum()) > 0 else np.full(len(amounts), 1 / len(amounts))
