"""The least upper bound of the probability up to a time."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.curves.base import Curve
from dft.analysis.curves.chains import CalendarCurve, PlainCurve, StackedCurve, by_state, curve_of
from dft.analysis.curves.formulas import OneFailure, TwoStates
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.integrals import combined
from dft.analysis.maxima import TOLERANCE, Search, no_maximum
from dft.analysis.methods.base import TopMethod
from dft.analysis.methods.momentary import flows_if_any
from dft.analysis.parts import Horizon, PartMethod
from dft.arrays import Floats
from dft.errors import DftError, NoExactMethodError
from dft.exact import RELIABLE, ZERO
from dft.markov.instants import Instants
from dft.markov.sparse import Sparse
from dft.measures import PEAK
from dft.model.system import NEGATING
from dft.model.values import Values

_Chain = PlainCurve | StackedCurve | CalendarCurve
_LATEST = 1e290


class Peak(TopMethod):
    name = "search of the combined curve"
    measures = (PEAK,)

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(flows_if_any(self.task))

    @property
    def horizon(self) -> Horizon:
        return self.task.horizon._replace(finite=True)

    def refusal(self) -> DftError | None:
        refusal = super().refusal()
        if refusal or not self.horizon.long_run:
            return refusal
        for part in self.decomposition.parts:
            if part.method is PartMethod.REGENERATIVE:  # Its states alone do not tell that it has settled.
                message = (
                    "there is no exact method for the peak over all time "
                    f"with the times of '{part.part.name}' that are not exponential"
                )
                return NoExactMethodError(message, "ask for a finite time")
        return None

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        parts = set(curves.curves)
        negates = any(node.op in NEGATING for node in curves.split.skeleton)
        only_rises = not negates and all(map(_rises_between_ticks, parts))
        if only_rises and all(map(_rises_at_ticks, parts)):
            return self._curves_of_tops(curves.probability_over(times), curves)
        search = Search(curves.probability, curves.scales, only_rises, curves.points)
        finite = times.finite
        rows = np.empty((len(curves.split.roots) * curves.points, len(times)))
        if finite.any():
            rows[:, finite] = _up_to(search, times.pick(finite))
        if not finite.all():
            rows[:, ~finite] = _for_ever(search, curves)
        return self._curves_of_tops(np.minimum(1.0, rows), curves, self.name)


def _rises_between_ticks(curve: Curve) -> bool:
    """Whether it is proved that no output is ever less likely than a moment before, together with any others."""
    if isinstance(curve, TwoStates):
        return bool(np.all(curve.starts_failed * curve.repair <= curve.starts_working * curve.fail))
    if isinstance(curve, OneFailure):
        return bool((curve.patterns >= curve.patterns[0]).all())
    return isinstance(curve, _Chain) and _turns_nothing_false(curve, curve.space.chain.rates)


def _rises_at_ticks(curve: Curve) -> bool:
    return not isinstance(curve, _Chain) or all(
        _turns_nothing_false(curve, jump) for jump in curve.space.chain.jumps
    )


def _turns_nothing_false(curve: _Chain, moves: Sparse) -> bool:
    outcomes = curve.space.outcomes
    count = len(curve.patterns)
    before, after = np.divmod(
        np.unique(outcomes[moves.rows].astype(np.int64) * count + outcomes[moves.columns]), count
    )
    return bool((curve.patterns[after] >= curve.patterns[before]).all())


def _up_to(search: Search, instants: Instants) -> Floats:
    times = instants.exactly()
    ends = sorted({ZERO, *times})
    best = np.maximum.accumulate(search.curve(Instants.of(ends, instants.before)), axis=1)
    if len(ends) > 1:
        best[:, 1:] = np.maximum.accumulate(search.between(ends, best[:, 1:]), axis=1)
    position = {end: index for index, end in enumerate(ends)}
    return best[:, [position[time] for time in times]]


def _for_ever(search: Search, curves: SystemCurves) -> Floats:
    """The long run's highest value, and the search up to a time after which nothing can exceed that.

    If no state is more than 1 + ε times as likely as in the long run, but for some excess, that stays so.
    """
    best = curves.probability(Instants.long_run())
    cycling = combined([curve.scales for curve in curves.curves if curve.is_periodic])
    if cycling.beats:
        best = Search(curves.probability, cycling, search.only_rises, curves.points, True).in_a_period(best)
    in_states = {
        curve: curve_of(by_state(part.space), curves.values) if isinstance(curve, _Chain) else curve
        for curve, part in dict(zip(curves.curves, curves.decomposition.parts, strict=True)).items()
    }
    scales = curves.scales
    firsts = [first + (period or 0) for first, period in scales.beats]
    start = ZERO
    end = max([*firsts, Fraction(min(1 / scales.fastest, _LATEST) if scales.fastest else 1)])
    while end < _LATEST:
        best = search.between([start, end], best)
        excess = {curve: _excess(own, end) for curve, own in in_states.items()}
        total = sum((excess[curve] for curve in curves.curves), np.zeros(curves.points))
        if (total <= TOLERANCE * best.reshape(-1, curves.points) + RELIABLE).all():
            return np.maximum(best, curves.probability(Instants.of([end])))
        start = end
        end *= 2 if curves.is_costly else 16
    raise no_maximum()


def _excess(curve: Curve, time: Fraction) -> Floats:
    """For each point."""
    now = Instants.of([time])
    present, lasting = (curve.at(at)[: len(curve.patterns)] for at in (now, replace(now, settled=True)))
    excess: Floats = np.maximum(0.0, present - (1 + TOLERANCE) * lasting).sum(axis=0)
    return excess
