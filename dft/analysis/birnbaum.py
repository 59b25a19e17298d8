"""P(top given A) - P(top given not A), without taking one large chance from another where that can be avoided.

The difference is the chance that A's failure turns the top true, less the chance that it turns it false.
Each of those is a sum of positive terms. Under negation a plain difference is quicker, and serves where it keeps
its digits.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from dft.analysis.snapshot import Snapshot
from dft.arrays import Floats, Ints
from dft.model.relevance import influence
from dft.model.system import Service, System

_TERM_ERROR = 3e-14  # Relative, of a probability from a chain.
_MOST_CLASSES = 200


def error_of(gain: float, loss: float) -> float:
    """A bound on that of their difference."""
    return 2 * _TERM_ERROR * min(gain, loss)


class Birnbaum:
    def __init__(self, snapshot: Snapshot, weights: Sequence[Floats], times: int) -> None:
        self.snapshot = snapshot
        self.times = times
        from_the_first = {
            part: (np.zeros(len(weight), dtype=np.intp), np.arange(len(weight)))
            for part, weight in enumerate(weights)
        }
        self._effects = snapshot.circuit.effects(weights, times, from_the_first, net=not snapshot.is_mean)
        self._rises = cache(self._between_classes)

    def of(self, leaf: int, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The two chances at each time, given its part's distribution when it is failed, and when not."""
        part = self.snapshot.bits[leaf].variable
        if part not in self._effects:
            return np.zeros(self.times), np.zeros(self.times)
        rises, falls = self._effects[part]
        gain = (failed * rises + working * falls).sum(axis=0)
        loss = (failed * falls + working * rises).sum(axis=0)
        if self.snapshot.is_mean or len(failed) <= 2:
            return gain, loss
        if error_of(gain[0], loss[0]) > 2e-11 * abs(gain[0] - loss[0]):
            gain[0], loss[0] = self._in_pairs(leaf, failed[:, 0], working[:, 0]) or (gain[0], loss[0])
        return gain, loss

    def _in_pairs(self, leaf: int, failed: Floats, working: Floats) -> tuple[float, float] | None:
        """Compare only outcomes that agree on all that is independent of the event."""
        output = self.snapshot.outputs[leaf]
        part = self.snapshot.curves.split.parts[output.item]
        if (found := self._rises(output.item)) is None:
            return None
        classes, rises = found
        sources = [_sources_of_chance(part.system, node) for node in part.watched]
        independent = [k for k, theirs in enumerate(sources) if theirs.isdisjoint(sources[output.k])]
        patterns = self.snapshot.curves.curves[output.item].patterns
        groups = np.unique(patterns[:, independent], axis=0, return_inverse=True)[1].ravel()
        if_failed, if_working = np.zeros((2, groups.max() + 1, len(rises)))
        np.add.at(if_failed, (groups, classes), failed)
        np.add.at(if_working, (groups, classes), working)
        shares = if_working.sum(axis=1, keepdims=True)
        pairs = (if_working / np.where(shares > 0, shares, 1.0)).T @ if_failed
        return float((pairs * rises).sum()), float((pairs * rises.T).sum())

    def _between_classes(self, part: int) -> tuple[Ints, Floats] | None:
        """Classes of the outcomes that the top cannot tell apart, and the chance that each change turns it true."""
        circuit = self.snapshot.circuit
        _, examples, classes = np.unique(
            circuit.seen_of(part), axis=0, return_index=True, return_inverse=True
        )
        count = len(examples)
        if count > _MOST_CLASSES:
            return None
        changes = {part: (np.repeat(examples, count), np.tile(examples, count))}
        rises = circuit.effects(self.snapshot.weights, 1, changes)[part][0, :, 0]
        return classes.ravel(), rises.reshape(count, count)


def _sources_of_chance(system: System, node: int) -> set[int | Service]:
    items = influence(system, [node])[1]
    clocks = [c for c in system.services if not c.keeps_calendar and not items.isdisjoint(c.items)]
    return {*items, *clocks}
