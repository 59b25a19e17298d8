"""What the curves of renewed parts share, whichever clock renews them."""

import numpy as np

from dft.analysis.anew.covering import Covering
from dft.analysis.anew.period import Period, all_patterns, outcome_of
from dft.analysis.curves.base import Curve
from dft.arrays import Bools, Floats
from dft.compiler.explore.schedule import SIMULATE
from dft.compiler.explore.space import Mark
from dft.errors import NoExactMethodError
from dft.exact import RELIABLE
from dft.markov.longrun import IMPOSSIBLE, Passage, out_of_range


class RenewedCurve(Curve):
    def __init__(self, covering: Covering, opening: Period, later: Period, flows: bool) -> None:
        self.opening = opening
        self.later = later
        self.stops = later.stops
        self.counts = covering.counts
        self.patterns = all_patterns(len(covering.roots))
        if self.counts and (opening.has_jumps or later.has_jumps):
            raise NoExactMethodError(
                "a renewal's condition may change at the very instant when it is due", SIMULATE
            )
        # For each mark that a tick makes, the outcome before the tick.
        self.by_tick: dict[Mark, int] = {}
        if flows and self.counts:
            self.by_tick = {Mark("flow", -1, 0, 1): 1, Mark("flow", -1, 1, 0): 1}
        elif flows and not self.stops:
            new = outcome_of(covering.when_new)
            self.by_tick = {
                Mark("flow", -1, old, new): old for old in range(len(self.patterns)) if old != new
            }
        self.marks = tuple(dict.fromkeys([*opening.marks, *later.marks, *self.by_tick]))
        self._row_of = {mark: row for row, mark in enumerate(self.marks)}

    @property
    def method(self) -> str:
        inner = {curve.method for period in (self.opening, self.later) for curve in period.curves.curves}
        return f"one period between renewals ({'; '.join(sorted(inner))})"

    def _seen(self, weights: Floats) -> Floats:
        """A counter is true for no time."""
        return np.array([weights.sum(axis=0), np.zeros(weights.shape[1])]) if self.counts else weights

    def _placed(self, period: Period, rows: Floats) -> Floats:
        """From a row for each of the period's marks to one for each of ours."""
        placed = np.zeros((len(self.marks), rows.shape[1]))
        placed[[self._row_of[mark] for mark in period.marks]] = rows
        return placed

    def _at_tick(self, weights: Floats) -> Floats:
        """What a tick that meets these weights adds to each mark."""
        placed = np.zeros((len(self.marks), weights.shape[1]))
        placed[[self._row_of[mark] for mark in self.by_tick]] = weights[list(self.by_tick.values())]
        return placed


def first_failure(can_end: tuple[Bools, Bools], ends: tuple[Floats, Floats], lasts: Floats) -> Passage:
    """From how the first and a later period end, false or true, and for how long each is false on average."""
    (may_outlast, may_fail_first), (_, may_fail_later) = can_end
    if not may_outlast:
        return Passage.certain(float(lasts[0]))
    if not may_fail_later and may_fail_first:
        raise NoExactMethodError("the module can fail only before its first renewal", SIMULATE)
    if not may_fail_later:
        return IMPOSSIBLE
    if ends[1][1] < RELIABLE or not np.isfinite(mean := lasts[0] + ends[0][0] * lasts[1] / ends[1][1]):
        raise out_of_range()
    return Passage.certain(float(mean))
