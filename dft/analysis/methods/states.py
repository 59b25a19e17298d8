"""The probability of each state of each chain."""

from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.curves.chains import by_state
from dft.analysis.decomposition import Decomposition, rows_over
from dft.analysis.methods.base import Task, TopMethod
from dft.compiler.explore.naming import state_names
from dft.errors import DftError, LimitError
from dft.markov.instants import Instants
from dft.measures import STATES
from dft.model.values import Values
from dft.notes import Code

_LISTED_STATES = 200_000


class States(TopMethod):
    name = "each chain's distribution"
    measures = (STATES,)

    @classmethod
    def is_for(cls, task: Task) -> bool:
        return task.measure in cls.measures

    @cached_property
    def decomposition(self) -> Decomposition:
        subject = self.task.subject
        return Decomposition.of(subject.split(self.task.reductions), subject.library, as_chains=True)

    def refusal(self) -> DftError | None:
        if refusal := super().refusal():
            return refusal
        for part in self.decomposition.parts:
            if too_many := part.why_not_within(_LISTED_STATES):
                hint = "add a top for each group of states that you want"
                return LimitError(f"{too_many.message}, the limit for --states", hint, Code.INPUT_LIMIT)
        return None

    def answer(self, times: Instants, values: Values) -> Answer:
        found = {}
        names = {}
        for number, part in enumerate(self.decomposition.parts):
            rows = rows_over(part.regrouped_curve(by_state(part.space), values), times).swapaxes(0, 1)
            found[str(number)] = {"probability": np.repeat(rows, values.count // len(rows), axis=0)}
            names[str(number)] = part.part.name, tuple(state_names(part.space))
        return Answer(STATES, found, state_names=names)
