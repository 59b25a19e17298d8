"""What a method is asked, and what it must be able to say before it does any work."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from dft.analysis.answers import Answer, methods_used
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.parts import Horizon, PartLibrary, PartPlan
from dft.analysis.request import Request
from dft.arrays import Floats
from dft.compiler.explore.space import Wanted
from dft.compiler.reduce.part import Split
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.split import prepare, split_for_first_passage, split_for_states, whole
from dft.errors import DftError, listing
from dft.markov.instants import Instants
from dft.measures import COST, Measure
from dft.model.system import System
from dft.model.values import Values
from dft.notes import Note


@dataclass(eq=False)
class Subject:
    """Some tops of a system. The measures that are asked of them share its reductions and diagrams."""

    system: System
    tops: Mapping[str, int]
    library: PartLibrary
    _prepared: dict[Reductions, tuple[System, list[int]]] = field(default_factory=dict)
    _splits: dict[Hashable, Split] = field(default_factory=dict)
    _decompositions: dict[Hashable, Decomposition] = field(default_factory=dict)

    def prepared(self, reductions: Reductions) -> tuple[System, list[int]]:
        if reductions not in self._prepared:
            self._prepared[reductions] = prepare(self.system, list(self.tops.values()), reductions)
        return self._prepared[reductions]

    def split(self, reductions: Reductions, first_failure: bool = False, in_one: bool = False) -> Split:
        """For first failure there must be one top. With `in_one`, all that matters goes into one part."""
        key = reductions, first_failure, in_one
        if key not in self._splits:
            system, roots = self.prepared(reductions)
            names = list(self.tops)
            if in_one:
                self._splits[key] = whole(system, roots, listing(names, 3), stops=first_failure)
            elif first_failure:
                self._splits[key] = split_for_first_passage(system, roots[0], names[0], reductions)
            else:
                self._splits[key] = split_for_states(system, roots, names, reductions)
        return self._splits[key]

    def decomposition(self, split: Split, wanted: Wanted) -> Decomposition:
        if (split, wanted) not in self._decompositions:
            self._decompositions[split, wanted] = Decomposition.of(split, self.library, wanted)
        return self._decompositions[split, wanted]


@dataclass(frozen=True, eq=False)
class Task:
    measure: Measure
    subject: Subject
    request: Request
    given: int | None = None  # The node of `request.given`.
    part_of: Measure | None = None  # The measure that was asked for, if this one only serves it.

    @property
    def asked(self) -> Measure:
        return self.part_of or self.measure

    @property
    def counts_start(self) -> bool:
        """Costs count a tick at time 0. Failures do not."""
        return self.part_of is COST

    @property
    def reductions(self) -> Reductions:
        """Those that keep what the measure needs."""
        allowed = self.request.reductions
        preserved = self.measure.preserved
        return replace(
            allowed,
            rewrite=allowed.rewrite and not preserved.events,
            forget=allowed.forget and not preserved.repairs,
        )

    @property
    def wanted(self) -> Wanted:
        preserved = self.measure.preserved
        return Wanted(preserved.changes, preserved.causes, preserved.repairs)

    @property
    def is_optional(self) -> bool:
        return self.part_of is None and self.measure in self.request.optional

    @property
    def horizon(self) -> Horizon:
        return Horizon.of(self.request.times)

    def decomposition(self, wanted: Wanted | None = None, in_one: bool = False) -> Decomposition:
        split = self.subject.split(self.reductions, self.measure.preserved.first_failure, in_one)
        return self.subject.decomposition(split, self.wanted if wanted is None else wanted)


class TopMethod(ABC):
    """One way to answer a task."""

    name: ClassVar[str]
    measures: ClassVar[tuple[Measure, ...]]

    def __init__(self, task: Task) -> None:
        self.task = task

    @classmethod
    def is_for(cls, task: Task) -> bool:
        """Whether this is the kind of question that it answers. `refusal` then looks at the model."""
        return task.measure in cls.measures and task.given is None

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition()

    @property
    def horizon(self) -> Horizon:
        return self.task.horizon

    def method_of(self, part: PartPlan) -> str:
        return part.method

    @property
    def caveat(self) -> str:
        """What is known beforehand to keep its answer from being as good as asked."""
        return ""

    def refusal(self) -> DftError | None:
        """Why it does not apply. It solves nothing, and goes by no guess."""
        return self.decomposition.refusal(self.horizon)

    @abstractmethod
    def answer(self, times: Instants, values: Values) -> Answer: ...

    def _unless_pruned(self, curves: SystemCurves, times: Instants) -> Answer | None:
        """With a tolerance, an interval in place of a diagram that takes long."""
        if self.task.request.tolerance is None or self.decomposition.has_quick_circuits(curves.curves):
            return None
        from dft.analysis.methods.pruned import pruned_answer  # Few calls need it.

        return pruned_answer(self.task, curves, times)

    def _curves_of_tops(
        self, rows: Floats, curves: SystemCurves, *combination: str, notes: tuple[Note, ...] = ()
    ) -> Answer:
        """From a row for each top and point."""
        measure = self.task.measure
        tops = self.task.subject.tops
        by_top = zip(tops, np.split(rows, len(tops)), strict=True)
        values = {top: {measure.outputs[0].key: found} for top, found in by_top}
        return Answer(measure, values, methods_used(measure, curves, *combination), notes)
