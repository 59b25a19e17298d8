"""For each repairable event: the long-run mean time between restorations, and the false alarms' share."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer, methods_used
from dft.analysis.decomposition import Decomposition, rows_over
from dft.analysis.methods.base import TopMethod
from dft.analysis.parts import Horizon
from dft.compiler.reduce.split import prepare, split_for_reading
from dft.markov.instants import Instants
from dft.measures import CYCLE
from dft.model.behaviour import Event
from dft.model.values import Values
from dft.notes import Code, Note


class Cycles(TopMethod):
    name = "long-run rates"
    measures = (CYCLE,)
    horizon = Horizon(finite=False, long_run=True)

    @cached_property
    def _events(self) -> dict[str, int]:
        system = self.task.subject.system
        return {
            item.name: system.leaves[index][0]
            for index, item in enumerate(system.items)
            if isinstance(item.behaviour, Event) and item.behaviour.repairable
        }

    @cached_property
    def decomposition(self) -> Decomposition:
        task = self.task
        system, leaves = prepare(task.subject.system, list(self._events.values()), task.reductions)
        split, _ = split_for_reading(system, [], leaves)
        # The events need not be watched: their repairs are counted anyway.
        split = replace(split, parts=tuple(replace(part, watched=()) for part in split.parts))
        return Decomposition.of(split, task.subject.library, task.wanted, task.reductions)

    def answer(self, times: Instants, values: Values) -> Answer:
        if not self._events:
            return Answer(
                CYCLE, {}, notes=(Note(Code.LEFT_OUT, "no event is ever repaired, so there are no cycles"),)
            )
        curves = self.decomposition.at(values)
        rates = {
            (name, kind): np.zeros(values.count) for name in self._events for kind in ("repair", "alarm")
        }
        for part, curve in enumerate(curves.curves):
            means = (
                rows_over(curve, Instants.of([math.inf]))[len(curve.patterns) :, :, 0] + curve.tick_rates()
            )
            names = curves.component_names(part)
            for mark, mean in zip(curve.marks, means, strict=True):
                for name in self._events.keys() & names[mark.component]:
                    rates[name, mark.kind] += mean / len(names[mark.component])
        found = {}
        for name in self._events:
            repairs = rates[name, "repair"]
            with np.errstate(divide="ignore", over="ignore"):
                found[name] = {
                    "cycle": 1 / repairs,
                    "false_share": rates[name, "alarm"] / np.where(repairs, repairs, np.nan),
                }
        return Answer(CYCLE, found, methods_used(CYCLE, curves, self.name, diagram=False))
