"""Lays all the values of a request side by side, so that each point is one row of numbers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, assert_never

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.plan import Plan
from dft.arrays import Floats
from dft.doubt.results import Key, Numbers
from dft.markov.instants import Instants
from dft.measures import Measure, Shape
from dft.model.values import OnlyOnePoint, Values
from dft.notes import Code, Note

T = TypeVar("T")


def by_key(answers: Iterable[Answer]) -> dict[Key, Floats]:
    """The first axis of each is the point."""
    found = {}
    for answer in answers:
        shape = answer.measure.shape
        for owner, outputs in answer.values.items():
            for output, values in outputs.items():
                match shape:
                    case Shape.CURVE | Shape.SINGLE:
                        found[Key("tops", owner, output)] = values
                    case Shape.CURVE_BY_CAUSE:
                        found[Key("causes", owner, output)] = values
                    case Shape.OF_EVENT:
                        found[Key("events", owner, output)] = values
                    case Shape.OF_COST:
                        found[Key("costs", owner, output)] = values
                    case Shape.OF_OUTCOME:
                        found[Key("outcomes", owner, output)] = values
                    case Shape.OF_STATE:
                        raise AssertionError("states are asked of `solve` alone")
                    case _:
                        assert_never(shape)
    if costs := [values for key, values in found.items() if key.section == "costs"]:
        found[Key("total_cost", "", "costs")] = np.sum(costs, axis=0)
    return found


class Columns:
    def __init__(self, at_one_point: Sequence[Answer]) -> None:
        found = by_key(at_one_point)
        ends = np.cumsum([values.size for values in found.values()]).tolist()
        self.slices = {key: slice(end - found[key].size, end) for key, end in zip(found, ends, strict=True)}
        self.single = {key for key, values in found.items() if values.ndim == 1}
        self.count = ends[-1] if ends else 0
        self.point: Floats = self.rows(at_one_point, 1)[0]

    def rows(self, answers: Iterable[Answer], points: int) -> Floats:
        """What the answers lack is 0, as a cause that cannot be is."""
        rows = np.zeros((points, self.count))
        for key, values in by_key(answers).items():
            if key in self.slices:
                rows[:, self.slices[key]] = values.reshape(len(values), -1)
        return rows

    def evaluate(
        self,
        plan: Plan,
        values: Values,
        notes: dict[Code, Note],
        times: Instants | None = None,
        measures: Sequence[Measure] | None = None,
    ) -> Floats:
        """It adds to `notes` the first of each kind."""
        together = plan.points_at_once
        if values.count <= together:
            try:
                answers = plan.evaluate(values, times, measures)
            except OnlyOnePoint:
                together = 1
            else:
                for note in (note for answer in answers for note in answer.notes):
                    notes.setdefault(note.code, note)
                return self.rows(answers, values.count)
        pieces = (range(at, min(at + together, values.count)) for at in range(0, values.count, together))
        return np.concatenate(
            [self.evaluate(plan, values.pick(piece), notes, times, measures) for piece in pieces]
        )

    def numbers(self, key: Key, row: Floats) -> Numbers:
        own = row[self.slices[key]]
        return float(own[0]) if key in self.single else own

    def sections(self, make: Callable[[Key], T]) -> dict[str, Any]:
        """The fields of a `ByOutput`."""
        found: dict[str, Any] = {"tops": {}}
        for key in self.slices:
            if key.section == "total_cost":
                found[key.section] = make(key)
            elif key.section == "costs":
                found.setdefault(key.section, {})[key.owner] = make(key)
            else:
                found.setdefault(key.section, {}).setdefault(key.owner, {})[key.output] = make(key)
        return found

    def described(self, column: int) -> str:
        key = next(key for key, own in self.slices.items() if own.start <= column < own.stop)
        if key.section == "total_cost":
            return "the total cost"
        if key.section == "costs":
            return f"the cost '{key.owner}'"
        return f"the {f'cause {key.output}' if key.section == 'causes' else key.output} of '{key.owner}'"
