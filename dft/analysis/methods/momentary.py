"""Measures of what is true at a time: probability, its average, and frequency."""

from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.methods.base import Task, TopMethod
from dft.analysis.parts import PartMethod
from dft.arrays import Floats
from dft.compiler.explore.schedule import SIMULATE
from dft.compiler.explore.space import Mark, StateSpace, Wanted
from dft.errors import DftError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import AVERAGE, FREQUENCY, PROBABILITY
from dft.model.system import NEGATING
from dft.model.values import Values
from dft.notes import WITHOUT_TICKS


def flows_if_any(task: Task) -> Wanted:
    """Chains that have their flows serve the other two measures as well."""
    return Wanted(flows=FREQUENCY in task.request.measures)


def averages_of(curves: SystemCurves, times: Instants) -> Floats:
    spanned = times.finite & (times.times > 0)
    rows = np.empty((len(curves.split.roots) * curves.points, len(times)))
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
    name = "the parts' probabilities, through a decision diagram"
    measures = (PROBABILITY,)

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        return self._curves_of_tops(curves.probability_over(times), curves)


class Average(_Momentary):
    name = "integral of the combined curve"
    measures = (AVERAGE,)

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        return self._curves_of_tops(averages_of(curves, times), curves, self.name)


class Frequency(_Momentary):
    """In the long run it counts what happens at ticks too. At a finite time no rate can."""

    name = "the parts' rates of change, through a decision diagram"
    measures = (FREQUENCY,)

    def refusal(self) -> DftError | None:
        refusal = super().refusal()
        if not refusal and self.horizon.long_run and self._rises_at_ticks and len(self._ticking) > 1:
            return NoExactMethodError(
                "the ticks of several parts may change the top on one instant", SIMULATE
            )
        return refusal

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        rows = curves.over(curves.frequency, times)
        notes = []
        if self._rises_at_ticks and not times.finite.all():
            at_ticks = curves.integrator(lambda at: np.zeros((len(rows), len(at))), curves.jumps)
            rows[:, ~times.finite] += at_ticks.long_run_mean()[:, None]
        if self._rises_at_ticks and times.finite.any():
            notes.append(WITHOUT_TICKS)
        return self._curves_of_tops(rows, curves, notes=tuple(notes))

    @cached_property
    def _ticking(self) -> list[tuple[StateSpace, list[Mark]]]:
        """The parts whose outcome a tick can change, with those changes."""
        spaces = [part.space for part in self.decomposition.parts if part.method is PartMethod.TIMETABLE]
        return [(space, marks) for space in spaces if (marks := space.marks_at_ticks)]

    @cached_property
    def _rises_at_ticks(self) -> bool:
        negated = any(node.op in NEGATING for node in self.decomposition.split.skeleton)
        return any(
            negated or (space.patterns[mark.after] > space.patterns[mark.before]).any()
            for space, marks in self._ticking
            for mark in marks
        )


class FrequencyInOneChain(Frequency):
    name = "the rates of change in one chain"

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(in_one=True)
