"""Measures of what is true at a time: probability, its average, and frequency."""

from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.methods.base import Task, TopMethod
from dft.analysis.methods.counts import long_run_frequency
from dft.arrays import Floats
from dft.compiler.explore.space import Wanted
from dft.markov.instants import Instants
from dft.measures import AVERAGE, FREQUENCY, PROBABILITY
from dft.model.values import Values
from dft.notes import WITHOUT_TICKS


def flows_if_any(task: Task) -> Wanted:
    """Chains that have their flows serve the other measures as well."""
    asked = (measure.preserved for measure in task.request.measures)
    return Wanted(flows=any(needs.changes and not needs.first_failure for needs in asked))


def averages_of(curves: SystemCurves, times: Instants) -> Floats:
    spanned = times.finite & (times.times > 0)
    rows = np.empty((len(curves.circuits) * curves.points, len(times)))
    if spanned.any():
        integrals = curves.integrator(curves.probability).up_to(times.pick(spanned))
        rows[:, spanned] = np.minimum(1.0, integrals / times.times[spanned])
    if not spanned.all():
        rows[:, ~spanned] = curves.probability_over(times.pick(~spanned))
    return rows


class _Momentary(TopMethod):
    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(flows_if_any(self.task))


class Probability(_Momentary):
    name = "the modules' probabilities, through a decision diagram"
    measures = (PROBABILITY,)

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        return self._unless_pruned(curves, times) or self._curves_of_tops(
            curves.probability_over(times), curves
        )


class Average(_Momentary):
    name = "integral of the combined curve"
    measures = (AVERAGE,)

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        return self._unless_pruned(curves, times) or self._curves_of_tops(
            averages_of(curves, times), curves, self.name
        )


class Frequency(_Momentary):
    """In the long run it counts what happens at ticks too. At a finite time no rate can."""

    name = "the modules' rates of change, through a decision diagram"
    measures = (FREQUENCY,)

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        finite = times.finite
        rows = np.empty((len(curves.split.roots) * curves.points, len(times)))
        if finite.any():
            rows[:, finite] = curves.frequency(times.pick(finite))
        if not finite.all():
            rows[:, ~finite] = long_run_frequency(curves)[:, None]
        notes = (WITHOUT_TICKS,) if finite.any() and curves.may_rise_at_ticks else ()
        return self._curves_of_tops(rows, curves, notes=notes)


class FrequencyInOneChain(Frequency):
    name = "the rates of change in one chain"

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(in_one=True)
