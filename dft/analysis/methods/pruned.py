"""Guaranteed intervals from pruned decision diagrams, with less left out from round to round."""

import math
from contextlib import suppress

import numpy as np

from dft.analysis.answers import Answer, methods_used
from dft.analysis.brackets.narrowing import ROUNDING, Narrowed
from dft.analysis.decomposition import SystemCurves, rows_over
from dft.analysis.methods.base import Task
from dft.analysis.methods.momentary import averages_of
from dft.arrays import Floats
from dft.boolean.bounding import Bounding, boundings
from dft.boolean.circuit import Circuit
from dft.errors import LimitError
from dft.exact import RELIABLE
from dft.markov.instants import Instants
from dft.measures import AVERAGE
from dft.notes import Code, Note
from dft.verdicts import Kind

_NAME = "guaranteed interval from pruned decision diagrams"
_FIRST_FALL = 1e3
_FALL = 10.0  # Of the threshold in a round, which then takes about three times as long.
_LEAST_FALL = 3.0
_STEEPEST_FALL = 1e30
_COSTLY = 1_000_000  # Pairs in a round. From then on only the best order goes on.
_BYTES_PER_PAIR = 32  # Of the memory limit, for the work of a round after which no other begins.
_SAMPLES = np.arange(1, 9) * (math.sqrt(5) - 1) / 2 % 1  # Shares of a span, in step with no timetable.


def rows_of(task: Task, curves: SystemCurves, times: Instants) -> Floats:
    return averages_of(curves, times) if task.measure is AVERAGE else curves.probability_over(times)


def pruned_answer(task: Task, curves: SystemCurves, times: Instants) -> Answer:
    curves.values.require_one()
    (top,) = task.subject.tops
    narrowed = PrunedRounds(task, curves, curves.split.roots[0], times).narrow(task.request.tolerance or 0.0)
    return Answer(
        task.measure,
        {},
        methods_used(task.measure, curves, _NAME, diagram=False),
        () if narrowed.is_narrow else (on_wide_interval(task, narrowed.limit),),
        Kind.GUARANTEED,
        {top: narrowed.ends.T[None]},
        narrowed.is_narrow,
    )


def on_wide_interval(task: Task, limit: LimitError | None, caveat: str = "") -> Note:
    (top,) = task.subject.tops
    reasons = [reason for reason in (limit and limit.message, caveat) if reason]
    message = (
        f"the interval of the {task.measure.name} of '{top}' is wider than the tolerance: "
        f"{'; and '.join(reasons) or 'exploring more would not narrow it'}"
    )
    if limit and limit.code is Code.INTERRUPTED:
        return Note(Code.INTERRUPTED, message)
    return Note(Code.WIDE_INTERVAL, message, limit.hint if limit else "")


class PrunedRounds:
    """Each round is steered by one time. Its diagrams bound the root at all times."""

    def __init__(self, task: Task, curves: SystemCurves, root: int, times: Instants) -> None:
        self._task = task
        self._curves = curves
        self._root = root
        self._times = times
        self._limits = curves.decomposition.limits
        self._patterns = [curve.patterns for curve in curves.curves]
        self._ends = np.repeat([[0.0], [1.0]], len(times), axis=1)
        self._is_exact = False
        self._shared = task.subject.library.partial_chains

    def narrow(self, tolerance: float) -> Narrowed:
        limit = None
        try:
            try:
                self._prune(tolerance)
            except LimitError as reached:
                limit = reached.advising("raise it with --max-memory")
                self._try_whole_diagram()
        except KeyboardInterrupt:
            if not self._task.request.keeps_best_on_interrupt:
                raise
            self._shared.is_interrupted = True
        if self._shared.is_interrupted:
            limit = LimitError("the work was interrupted", code=Code.INTERRUPTED)
        is_narrow = bool((self._ends[1] <= (1 + tolerance) * self._ends[0]).all())
        return Narrowed(self._ends, {}, None if is_narrow else limit, is_narrow)

    def _prune(self, tolerance: float) -> None:
        orders = boundings(self._curves.split.skeleton, self._root, self._patterns, self._limits)
        for column in np.argsort(-self._times.times).tolist():
            weights = None
            threshold = self._ends[1, column]
            fall = _FIRST_FALL
            steepest = _STEEPEST_FALL
            work = 0
            while (excess := self._excess(column, tolerance)) > 1:
                if work > max(_COSTLY, self._limits.memory / _BYTES_PER_PAIR):
                    raise LimitError("the pruned diagrams have used the work that the memory limit allows")
                weights = weights or self._weights(column)
                fall = min(fall, steepest, max(_LEAST_FALL, 1.5 * excess))
                before = work
                try:
                    orders, work = self._round(orders, weights, threshold / fall, column)
                except LimitError:
                    if fall <= _LEAST_FALL:
                        raise
                    steepest = math.sqrt(fall)
                    continue
                if self._shared.is_interrupted:  # Later measures still get their first round.
                    return
                threshold /= fall
                fall = fall**2 if work < min(_COSTLY, 2 * before) else _FALL

    def _excess(self, column: int, tolerance: float) -> float:
        """How many times too wide the interval is, or 0 if no round could change that."""
        low, high = self._ends[:, column].tolist()
        if self._is_exact or high <= max(RELIABLE, (1 + tolerance) * low):
            return 0.0
        return (high / low - 1) / tolerance if low else math.inf

    def _round(
        self, orders: list[Bounding], weights: list[Floats], threshold: float, column: int
    ) -> tuple[list[Bounding], int]:
        """The orders that stay in the race, and the work of the best."""
        low, high = self._ends[:, column].tolist()
        so_far = f"the interval is {high / low - 1:.2%} wide; " if high < 100 * low else ""
        results: list[tuple[float, int, Bounding]] = []
        for order in orders:
            try:
                bounds = order.at(weights, threshold, f"{so_far}pruning a decision diagram")
            except LimitError:
                if order is orders[-1] and not results:
                    raise
                continue
            low, high = self._take(bounds.circuits)[:, column].tolist()
            self._is_exact |= bounds.is_exact
            results.append(((high - low) * bounds.work, bounds.work, order))
        _, work, best = min(results, key=lambda result: result[:2])
        return ([best] if work > _COSTLY else [order for _, _, order in results]), work

    def _take(self, circuits: list[Circuit]) -> Floats:
        found = rows_of(self._task, self._curves.through(circuits), self._times)
        low = np.where(found[0] < RELIABLE, 0.0, found[0] * (1 - ROUNDING))
        high = found[-1] * (1 + ROUNDING)
        self._ends = np.array([np.maximum(self._ends[0], low), np.minimum(self._ends[1], high)])
        return found

    def _try_whole_diagram(self) -> None:
        """It needs less memory for a node, and may fit where little can be left out."""
        if self._shared.is_interrupted:
            return
        with suppress(LimitError):
            self._take([Circuit.of(self._curves.split.skeleton, self._root, self._patterns, self._limits)])

    def _weights(self, column: int) -> list[Floats]:
        at = self._times.pick(np.array([column]))
        if self._task.measure is AVERAGE and at.finite[0]:
            at = Instants.of((at.times[0] * _SAMPLES).tolist())
        curves = self._curves.curves
        found = {curve: rows_over(curve, at).mean(axis=2) for curve in dict.fromkeys(curves)}
        return self._curves.weights([found[curve] for curve in curves])
