"""How often a top turns true: the number of times, its mean rate, and the spells between."""

import math
from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer, methods_used
from dft.analysis.curves.formulas import TwoStates
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.methods.base import TopMethod
from dft.analysis.parts import Horizon
from dft.analysis.tails import Tail
from dft.arrays import Floats
from dft.compiler.explore.space import Wanted
from dft.markov.instants import Instants
from dft.measures import AVERAGE_FREQUENCY, DOWNTIME, FAILURES
from dft.model.values import Values

_START = Instants.of([0])
_LONG_RUN = Instants.of([math.inf])


def long_run_frequency(curves: SystemCurves) -> Floats:
    """For each root and point. It counts what happens at ticks too."""
    rates = curves.over(curves.frequency, _LONG_RUN)[:, 0]
    if curves.may_rise_at_ticks and curves.is_periodic:
        at_ticks = curves.integrator(lambda at: np.zeros((len(rates), len(at))), curves.rises_at)
        rates = rates + at_ticks.long_run_mean()
    return rates


class Failures(TopMethod):
    name = "integral of the rate at which it turns true, plus the jumps at scheduled times"
    measures = (FAILURES, AVERAGE_FREQUENCY)

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(Wanted(flows=True))

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        finite = times.finite
        rows = np.zeros((len(curves.split.roots) * curves.points, len(times)))
        if finite.any():
            rows[:, finite] = self._up_to(curves, times.pick(finite))
        if self.task.measure is FAILURES:
            if not finite.all():
                rows[:, ~finite] = self._for_ever(curves)[:, None]
            return self._curves_of_tops(rows, curves, self.name)
        spanned = finite & (times.times > 0)
        rows[:, spanned] /= times.times[spanned]
        if (at_start := finite & ~spanned).any():
            rows[:, at_start] = np.where(rows[:, at_start] > 0, math.inf, curves.frequency(_START))
        if not finite.all():
            rows[:, ~finite] = long_run_frequency(curves)[:, None]
        return self._curves_of_tops(rows, curves, self.name)

    def _up_to(self, curves: SystemCurves, times: Instants) -> Floats:
        if not curves.may_rise_at_ticks:
            return curves.integrator(curves.frequency).up_to(times)

        def after_start(at: Instants) -> Floats:
            return curves.rises_at(at) * (at.times > 0)

        counts = curves.integrator(curves.frequency, after_start, times.before).up_to(times)
        if self.task.counts_start:
            counts += curves.rises_at(_START) * ((times.times > 0) | (not times.before))
        return counts

    def _for_ever(self, curves: SystemCurves) -> Floats:
        """Where it cannot turn true in the long run, it can only until the parts have settled."""
        ends = long_run_frequency(curves) == 0
        if not ends.any():
            return np.full(len(ends), math.inf)
        self.decomposition.require(Horizon(finite=True, long_run=True), None)
        tail = Tail(c for c in curves.curves if not (isinstance(c, TwoStates) and c.is_repaired and c.fails))
        scales = curves.scales
        fastest = scales.fastest + sum(1 / float(beat.period) for beat in scales.beats if beat.period)

        def remainder(time: float) -> float:
            return len(curves.curves) * tail.chance(time) + fastest * tail.moment(time)

        integrator = curves.integrator(
            lambda at: curves.frequency(at)[ends],
            (lambda at: curves.rises_at(at)[ends]) if curves.may_rise_at_ticks else None,
        )
        counts = np.full(len(ends), math.inf)
        counts[ends] = integrator.for_ever(remainder, curves.is_costly, tail.mostly_done)
        return counts


class Downtime(TopMethod):
    name = "long-run probability over long-run frequency"
    measures = (DOWNTIME,)
    horizon = Horizon(finite=False, long_run=True)

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(Wanted(flows=True))

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        rates = long_run_frequency(curves)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            down = curves.probability_over(_LONG_RUN)[:, 0] / rates
            up = curves.over(lambda at: curves.chance_of(False, at), _LONG_RUN)[:, 0] / rates
        tops = self.task.subject.tops
        by_top = zip(tops, np.split(down, len(tops)), np.split(up, len(tops)), strict=True)
        found = {top: {"mean_down": own_down, "mean_up": own_up} for top, own_down, own_up in by_top}
        return Answer(DOWNTIME, found, methods_used(DOWNTIME, curves, self.name))


class _InOneChain(TopMethod):
    """For where the ticks of several parts change a top in opposite ways on one instant."""

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(Wanted(flows=True), in_one=True)


class FailuresInOneChain(_InOneChain, Failures):
    name = "the same integral over one chain for all modules"


class DowntimeInOneChain(_InOneChain, Downtime):
    name = "long-run probability over long-run frequency, in one chain for all modules"
