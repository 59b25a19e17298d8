"""Costs are no measure of their own: each is a sum of some nodes' averages or average frequencies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.methods.base import Subject, Task
from dft.analysis.parts import PartLibrary
from dft.analysis.request import Request
from dft.compiler.reduce.simplify import relevant
from dft.measures import AVERAGE, AVERAGE_FREQUENCY, COST
from dft.model.costs import Cost, with_counters
from dft.model.system import System
from dft.model.values import Values


class Ledger:
    def __init__(self, system: System, costs: Sequence[Cost], request: Request, library: PartLibrary) -> None:
        counting, self.costs = with_counters(system, costs)
        wanted = dict.fromkeys((node, cost.is_rate) for cost in self.costs for node in cost.nodes)
        self._position = {term: position for position, term in enumerate(wanted)}
        self.tasks = []
        for node, is_rate in wanted:
            # One node at a time: with many to tell apart, a part would lose its symmetry.
            own, (root,) = relevant(counting, [node])
            subject = Subject(own, {counting.describe(node): root}, library)
            self.tasks.append(Task(AVERAGE if is_rate else AVERAGE_FREQUENCY, subject, request, part_of=COST))

    def answer(self, answers: Sequence[Answer], values: Values, times: int) -> Answer:
        """From an answer to each of the tasks."""
        rows = [row for answer in answers for outputs in answer.values.values() for row in outputs.values()]
        found = {}
        for cost in self.costs:
            terms = [rows[self._position[node, cost.is_rate]] for node in cost.nodes if cost.amount]
            total = sum(terms, np.zeros((values.count, times)))
            found[cost.name] = {"costs": values.of(cost.amount)[:, None] * total}
        methods = (replace(method, measures=(COST.name,)) for answer in answers for method in answer.methods)
        notes = dict.fromkeys(note for answer in answers for note in answer.notes)
        return Answer(COST, found, tuple(methods), tuple(notes))
