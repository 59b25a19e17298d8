"""The probability of each top, given that a condition is true."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.methods.base import Subject, Task, TopMethod
from dft.arrays import Floats
from dft.boolean.scaled import Scaled
from dft.errors import LimitError
from dft.exact import RELIABLE
from dft.markov.instants import Instants
from dft.measures import PROBABILITY
from dft.model.system import Node, Op
from dft.model.values import Values
from dft.notes import Code

_HARMLESS_DIVISOR = 1e-100  # Above it, a quotient whose numerator underflows is itself below 1e-190.


class Conditional(TopMethod):
    name = "the probability of both, over that of the condition"
    measures = (PROBABILITY,)

    @classmethod
    def is_for(cls, task: Task) -> bool:
        return task.measure in cls.measures and task.given is not None

    @cached_property
    def decomposition(self) -> Decomposition:
        """Its first root is the condition, and each further one is a top together with it."""
        subject = self.task.subject
        given = self.task.given
        condition = self.task.request.given
        assert given is not None and condition is not None
        both = [
            Node(Op.AND, (top, given), name=f"{name} and {condition}") for name, top in subject.tops.items()
        ]
        roots = {condition: given} | {
            node.name: at for at, node in enumerate(both, len(subject.system.nodes))
        }
        system = replace(subject.system, nodes=(*subject.system.nodes, *both))
        return replace(self.task, subject=Subject(system, roots, subject.library)).decomposition()

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        chances = curves.probability_over(times).reshape(-1, values.count, len(times))
        ratios = chances[1:] / np.where(chances[0] > 0, chances[0], math.nan)
        for column in np.flatnonzero((chances[1:] < RELIABLE).any(axis=(0, 1))):
            instant = times.pick(np.array([column]))
            possible = curves.can_be(True, instant)[:, 0]
            if (chances[possible, :, column] < RELIABLE).any():
                values.require_one()
                ratios[:, 0, column] = self._without_underflow(curves, instant, chances[:, 0, column])
            ratios[~possible[1:], :, column] = 0.0 if possible[0] else math.nan
        return self._curves_of_tops(np.minimum(1.0, ratios).reshape(-1, len(times)), curves)

    def _without_underflow(self, curves: SystemCurves, instant: Instants, chances: Floats) -> Floats:
        if instant.finite[0] or not curves.is_periodic:
            at = instant if instant.finite[0] else Instants.long_run()
            random = np.random.default_rng(0)

            def of_roots(weights: Sequence[Scaled]) -> list[Scaled]:
                return [Scaled(*(part[1] for part in c.scaled_chances(weights, 1))) for c in curves.circuits]

            least, most = map(of_roots, zip(*(curve.enclosure(at) for curve in curves.curves), strict=True))
            moved = of_roots([curve.rounded_otherwise(at, random) for curve in curves.curves])
            low, *others = (_quotients(*pair) for pair in ((least, most), (most, least), (moved, moved)))
            if all((np.abs(other - low) <= 1e-10 * low + RELIABLE).all() for other in others):
                return low
        if chances[0] > _HARMLESS_DIVISOR:
            return np.asarray(chances[1:] / chances[0])
        raise LimitError(
            f"at t = {instant.times[0]:g}, '{self.task.request.given}' is possible, but its probability, "
            f"or that of the top with it, is below {RELIABLE:g}, and too small to divide by here",
            "choose another time or a likelier condition",
            Code.OUT_OF_RANGE,
        )


def _quotients(joint: list[Scaled], condition: list[Scaled]) -> Floats:
    return np.concatenate([np.where(both.mantissa > 0, both.over(condition[0]), 0.0) for both in joint[1:]])
