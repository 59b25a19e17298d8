"""Derivatives of a top by the chain rule: its probability is linear in that of each part's outcomes.

So only a part's own contribution is differenced, which keeps its digits however small it is beside the others,
and one pass over the diagram serves all parts.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from dft.analysis.curves.base import Curve
from dft.analysis.decomposition import SystemCurves, at_times
from dft.analysis.integrals import Integrator
from dft.analysis.methods.base import TopMethod
from dft.analysis.methods.first_failure import Unreliability
from dft.analysis.methods.mean_time import MeanTimeByIntegral
from dft.analysis.methods.momentary import Average, Probability
from dft.analysis.parts import PartPlan
from dft.analysis.tails import Tail
from dft.arrays import Bools, Floats
from dft.boolean.circuit import Circuit
from dft.doubt.dependence import parameters_of_system
from dft.doubt.differences import OFFSETS, Derivative, differentiated
from dft.doubt.results import Key
from dft.markov.instants import Instants
from dft.measures import AVERAGE, MTTF
from dft.model.values import OnlyOnePoint, Values

Contributions = Callable[[Instants], Floats]


def can_go_through_parts(method: TopMethod | None) -> bool:
    if type(method) is not MeanTimeByIntegral:
        return type(method) in (Probability, Unreliability, Average)
    curves = method.decomposition.at(Values({}))
    ends_alike = all(
        not c.is_periodic and c.possible(Instants.long_run()).sum() == 1 for c in set(curves.curves)
    )
    return ends_alike and not curves.can_be(False, Instants.of([math.inf]))[0, 0]


class ThroughParts:
    def __init__(self, method: TopMethod) -> None:
        self.method = method
        self.times = method.task.request.times
        self.parts = method.decomposition.parts
        self.curves: SystemCurves = method.decomposition.at(Values({}))
        self._names = {part: parameters_of_system(part.part.system) for part in set(self.parts)}

    def derivatives(self, ladders: Mapping[str, Sequence[Fraction]], fits: Bools) -> dict[Key, Derivative]:
        """By each ladder's longest step, with a row for each. `fits` has a column for each: the values that count."""
        names = list(ladders)
        row_of = {name: row for row, name in enumerate(names)}
        moved: list[tuple[int, int, list[Curve]]] = []  # A row, a part, and its curves along the ladder.
        for together in self._apart(names):
            values = Values({name: ladders[name] for name in together})
            chosen = set(together)
            made: dict[PartPlan, list[Curve]] = {}
            for position, part in enumerate(self.parts):
                for name in self._names[part] & chosen:
                    if part not in made:
                        made[part] = _curves_at(part, values)
                    moved.append((row_of[name], position, made[part]))
        measure = self.method.task.measure
        found = {}
        for top, circuit in zip(self.method.task.subject.tops, self.curves.circuits, strict=True):
            slope = self._of_top(circuit, moved, fits)
            found[Key("tops", top, measure.outputs[0].key)] = slope
            if measure is MTTF:  # The top is certain.
                found[Key("tops", top, "conditional_mttf")] = slope
                found[Key("tops", top, "ever")] = Derivative(*np.zeros((3, len(names), 1)))
        return found

    def _apart(self, names: Sequence[str]) -> list[list[str]]:
        """Groups in which no part has two of the names."""
        parts_of: dict[str, set[PartPlan]] = {name: set() for name in names}
        for part, own in self._names.items():
            for name in own & parts_of.keys():
                parts_of[name].add(part)
        return disjoint_groups(parts_of)

    def _of_top(self, circuit: Circuit, moved: list[tuple[int, int, list[Curve]]], fits: Bools) -> Derivative:
        """A contribution is measured from an outcome. The likeliest at the start, or at the end, keeps most digits."""
        rows = fits.shape[1]
        is_mean_time = self.method.task.measure is MTTF
        references = self._likeliest(is_mean_time)
        read = set(circuit.variables)
        moved = [entry for entry in moved if entry[1] in read]
        outcomes = [len(curve.patterns) for curve in self.curves.curves]
        changes = {
            part: (
                np.repeat(references[part], outcomes[part]),
                np.tile(np.arange(outcomes[part]), len(references[part])),
            )
            for _, part, _ in moved
        }
        ways = 1 if is_mean_time else 2

        def contributions(at: Instants) -> Floats:
            effects = circuit.effects(self.curves.weights(self.curves.rows(at)), len(at), changes)
            found = np.zeros((len(OFFSETS), 2, ways, rows, len(at)))
            for row, part, curves in moved:
                if part in effects:
                    weights = np.concatenate([curve.at(at)[: outcomes[part]] for curve in curves], axis=1)
                    effect = effects[part].reshape(2, ways, outcomes[part], len(at))
                    found[:, :, :, row] += np.einsum(
                        "ojt,swot->jswt", weights.reshape(outcomes[part], -1, len(at)), effect
                    )
            return found.reshape(-1, len(at))

        values = self._measured(contributions, [curve for _, _, curves in moved for curve in curves], rows)
        values = np.where(
            fits[:, None, None, :, None], values.reshape(len(OFFSETS), 2, ways, rows, -1), np.nan
        )
        slopes = [
            differentiated(values[:, 0, way]).minus(differentiated(values[:, 1, way])) for way in range(ways)
        ]
        return slopes[0].times(-1.0) if is_mean_time else slopes[0].or_better(slopes[1])

    def _likeliest(self, is_mean_time: bool) -> list[list[int]]:
        if is_mean_time:  # From any other, the integral over all time would not end.
            return [[int(curve.possible(Instants.long_run()).argmax())] for curve in self.curves.curves]
        times = self.times
        ends = [
            times.pick(np.array([at])) if times.finite[at] else Instants.long_run()
            for at in (int(times.times.argmin()), int(times.times.argmax()))
        ]
        first, last = (self.curves.weights(self.curves.rows(at)) for at in ends)
        return [[int(early.argmax()), int(late.argmax())] for early, late in zip(first, last, strict=True)]

    def _measured(self, contributions: Contributions, moved: list[Curve], rows: int) -> Floats:
        base = self.curves.curves
        measure = self.method.task.measure
        if measure is MTTF:
            tail = Tail(moved)
            integrator = Integrator(contributions, self.curves.scales, points=rows)
            return integrator.for_ever(tail.moment, self.curves.is_costly, tail.mostly_done)
        times = self.times
        spanned = times.finite & (times.times > 0) & (measure is AVERAGE)
        if not spanned.any():
            return at_times(contributions, times, base, rows)
        means = (
            Integrator(contributions, self.curves.scales, points=rows).up_to(times.pick(spanned))
            / times.times[spanned]
        )
        found = np.empty((len(means), len(times)))
        found[:, spanned] = means
        if not spanned.all():
            found[:, ~spanned] = at_times(contributions, times.pick(~spanned), base, rows)
        return found


def _curves_at(part: PartPlan, values: Values) -> list[Curve]:
    if values.count <= part.points_at_once:
        try:
            curve = part.curve(values)
            return [curve] * (values.count // curve.points)
        except OnlyOnePoint:
            pass
    return [part.curve(values.pick([point])) for point in range(values.count)]


def disjoint_groups(touched: Mapping[str, set[PartPlan]] | Mapping[str, set[int]]) -> list[list[str]]:
    """Few groups of names, in each of which no two touch the same thing."""
    groups: list[tuple[list[str], set[object]]] = []
    for name, own in touched.items():
        group = next((group for group in groups if group[1].isdisjoint(own)), None)
        if group is None:
            group = [], set()
            groups.append(group)
        group[0].append(name)
        group[1].update(own)
    return [names for names, _ in groups]
