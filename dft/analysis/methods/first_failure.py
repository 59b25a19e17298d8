"""The chance that a top has been true, and its density."""

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.methods.base import TopMethod
from dft.analysis.parts import Horizon
from dft.markov.instants import Instants
from dft.measures import DENSITY, UNRELIABILITY
from dft.model.values import Values
from dft.notes import Code, Note


class Unreliability(TopMethod):
    name = "modules that stop at the first failure, through a decision diagram"
    measures = (UNRELIABILITY,)

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        return self._unless_pruned(curves, times) or self._curves_of_tops(
            curves.probability_over(times), curves
        )


class Density(TopMethod):
    name = "the rates of change of modules that stop at the first failure"
    measures = (DENSITY,)

    @property
    def horizon(self) -> Horizon:
        return self.task.horizon._replace(long_run=False)

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        rows = np.zeros((values.count, len(times)))
        notes = []
        if times.finite.any():
            rows[:, times.finite] = curves.frequency(times.pick(times.finite))
        if curves.has_jumps:
            (top,) = self.task.subject.tops
            message = f"the unreliability of '{top}' also jumps at fixed times, which no density shows"
            notes.append(Note(Code.JUMPS, message))
        return self._curves_of_tops(rows, curves, notes=tuple(notes))
