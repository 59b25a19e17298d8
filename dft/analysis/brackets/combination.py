"""Combines the parts' intervals through the static gates above them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import assert_never

import numpy as np

from dft.analysis.brackets.enclosure import Enclosure
from dft.analysis.curves.base import Curve, Scales
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.parts import PartPlan
from dft.arrays import Bools, Floats
from dft.compiler.explore.space import Mark
from dft.compiler.reduce.part import Split
from dft.markov.instants import Instants
from dft.model.system import NEGATING, Node, Op
from dft.model.values import ONE_POINT

PARTIAL_CHAIN = "partial chain"


class _KnownCurve(Curve):
    """The outcomes and marks of the explored states."""

    method = PARTIAL_CHAIN
    is_costly = True

    def __init__(self, enclosure: Enclosure) -> None:
        self.part = enclosure
        self.patterns = enclosure.patterns
        self.marks = enclosure.truncation.marks

    def at(self, instants: Instants) -> Floats:
        return self.part.outcomes(instants)[:-1]

    @property
    def scales(self) -> Scales:
        return self.part.inner.scales

    def possible(self, instants: Instants) -> Bools:
        return np.ones((len(self.patterns), len(instants)), dtype=np.bool_)

    def unsettled(self, times: Floats) -> Floats:
        return np.ones(len(times))


class _TickingCurve(_KnownCurve):
    """Given that the outcome just before an instant is known. Its marks then tell the outcome after it."""

    def at(self, instants: Instants) -> Floats:
        weights = super().at(instants.just_before()) / self.known(instants)
        if not instants.before:
            for mark, chances in zip(self.marks, self.jumps(instants), strict=True):
                weights[mark.before] -= chances
                weights[mark.after] += chances
        return np.maximum(weights, 0.0)

    def known(self, instants: Instants) -> Floats:
        total: Floats = super().at(instants.just_before()).sum(axis=0)
        return np.maximum(total, 1e-100)

    @property
    def marks_at_ticks(self) -> Sequence[Mark]:
        ticks = self.part.truncation.mark_jumps
        return [mark for column, mark in enumerate(self.marks) if any(t[:, column].any() for t in ticks)]

    def jumps(self, instants: Instants) -> Floats:
        return self.part.inner.jumps(instants)[:-1] / self.known(instants)


class _EnclosedCurve(_KnownCurve):
    """With the unknown as a last outcome. A pattern says first what is surely true, and then what may be."""

    def __init__(self, enclosure: Enclosure) -> None:
        super().__init__(enclosure)
        unknown = np.repeat([[False, True]], self.patterns.shape[1], axis=1)
        self.patterns = np.concatenate([np.tile(self.patterns, 2), unknown])
        self.marks = ()

    def at(self, instants: Instants) -> Floats:
        return self.part.outcomes(instants)


class Combination:
    """For the first root. Each result has a row for the lower end and one for the upper."""

    def __init__(self, decomposition: Decomposition, enclosures: Mapping[PartPlan, Enclosure]) -> None:
        self.decomposition = decomposition
        plans = decomposition.parts
        self.enclosures = {part: enclosures[plan] for part, plan in enumerate(plans) if plan in enclosures}
        self.curves = self._curves(_surely_and_possibly(decomposition.split, self.enclosures), _EnclosedCurve)
        self.is_monotone = is_monotone(decomposition.split)

    def frequency(self, instants: Instants) -> Floats:
        """What is known of all parts gives the lower end. Any other change may turn the root true."""
        count = len(instants)
        rows = self.curves.rows(instants)
        weights = self.curves.weights(rows)
        counted = [self._counted(curve) for curve in self._known.curves]
        changing = []
        all_known = np.ones(count)
        unknown_flows = {}
        for part, own in enumerate(weights):
            flows = rows[part][len(own) :]
            if enclosure := self.enclosures.get(part):
                found = enclosure.flows(instants, counted[part], self.is_monotone)
                flows, unknown_flows[part] = found[:-1], found[-1]
                known = np.maximum(own[:-1].sum(axis=0), 1e-100)
                rows[part] = np.concatenate([own[:-1], flows]) / known
                all_known *= known
            changing.append(flows[counted[part]].sum(axis=0))
        with np.errstate(invalid="ignore"):  # A hazard may be infinite.
            low = all_known * self._known.rising(rows, count)[0]
            high = low.copy()
            for part, flow in unknown_flows.items():
                only_unknown = np.zeros_like(weights[part])
                only_unknown[-1] = 1.0
                given = [*weights[:part], only_unknown, *weights[part + 1 :]]
                possible = self.curves.circuits[1].chances(given, count)[1]
                others = sum(changing[:part] + changing[part + 1 :], np.zeros(count))
                high += np.where(possible > 0, flow * possible, 0.0) + weights[part][-1] * others
        return np.array([np.where(np.isfinite(low), low, 0.0), np.where(np.isnan(high), np.inf, high)])

    @cached_property
    def may_rise_at_ticks(self) -> bool:
        unseen = (part.chain.changes(self.is_monotone).per_tick for part in self.enclosures.values())
        return any(unseen) or self._ticking.may_rise_at_ticks

    def rises_at(self, instants: Instants) -> Floats:
        """As `frequency`, for the mean number at the very instants."""
        ticking = self._ticking
        all_known = np.ones(len(instants))
        unknown = np.zeros((len(ticking.curves), len(instants)))
        changing = np.zeros(unknown.shape)
        unseen = np.zeros(len(instants))
        for part, curve in enumerate(ticking.curves):
            if isinstance(curve, _TickingCurve):
                found = curve.part.jumps(instants, self.is_monotone)
                changing[part] = found[:-1][self._counted(curve)].sum(axis=0)
                unseen += found[-1]
                unknown[part] = curve.part.outcomes(instants.just_before())[-1]
                all_known *= curve.known(instants)
            elif curve.marks_at_ticks:
                changing[part] = curve.jumps(instants)[self._counted(curve)].sum(axis=0)
        low = np.zeros(len(instants))
        if ticking.may_rise_at_ticks:
            low = all_known * ticking.rises_at(instants)[0]
        for part in self.enclosures:
            unseen += unknown[part] * np.delete(changing, part, axis=0).sum(axis=0)
        return np.array([low, low + unseen])

    @cached_property
    def _ticking(self) -> SystemCurves:
        return self._curves(self.decomposition.split, _TickingCurve)

    @cached_property
    def _known(self) -> SystemCurves:
        return self._curves(self.decomposition.split, _KnownCurve)

    def _curves(self, split: Split, kind: Callable[[Enclosure], Curve]) -> SystemCurves:
        plans = self.decomposition.parts
        cut = {plans[part]: kind(enclosure) for part, enclosure in self.enclosures.items()}
        curves = [cut[plan] if plan in cut else plan.curve(ONE_POINT) for plan in plans]
        return SystemCurves(Decomposition(split, plans, self.decomposition.limits), curves, ONE_POINT)

    def _counted(self, curve: Curve) -> Bools:
        """The marks that can turn the root true."""
        rises = [(curve.patterns[mark.after] > curve.patterns[mark.before]).any() for mark in curve.marks]
        return np.array(rises, dtype=np.bool_) | (not self.is_monotone)


def is_monotone(split: Split) -> bool:
    return all(node.op not in NEGATING for node in split.skeleton)


def _surely_and_possibly(split: Split, enclosed: Collection[int]) -> Split:
    """The first root becomes two: true whatever the unknown values are, and true for some of them."""
    nodes: list[Node] = []
    sure: list[int] = []
    possible: list[int] = []

    def add(node: Node) -> int:
        nodes.append(node)
        return len(nodes) - 1

    def only(yes: int, no: int) -> int:
        return add(Node(Op.AND, (yes, add(Node(Op.NOT, (no,))))))

    def both_ends(low: Node, high: Node) -> tuple[int, int]:
        match low.op:
            case Op.LEAF | Op.AND | Op.OR | Op.VOTE:
                return add(low), add(high)
            case Op.NOT:
                return add(high), add(low)
            case Op.XOR:
                least, most = low.inputs[0], high.inputs[0]
                for other_least, other_most in zip(low.inputs[1:], high.inputs[1:], strict=True):
                    surely = Node(Op.OR, (only(least, other_most), only(other_least, most)))
                    possibly = Node(Op.OR, (only(most, other_least), only(other_most, least)))
                    least, most = add(surely), add(possibly)
                return least, most
            case Op.SPARE | Op.PAND | Op.POR:
                raise AssertionError("a skeleton is static")
            case _:
                assert_never(low.op)

    for node in split.skeleton[: split.roots[0] + 1]:
        low = node._replace(inputs=tuple(sure[child] for child in node.inputs))
        high = node._replace(inputs=tuple(possible[child] for child in node.inputs))
        if node.op is Op.LEAF and node.item in enclosed:
            high = node._replace(k=node.k + len(split.parts[node.item].watched))
        ends = (add(low),) * 2 if low == high else both_ends(low, high)
        sure.append(ends[0])
        possible.append(ends[1])
    return replace(split, skeleton=tuple(nodes), roots=(sure[-1], possible[-1]))
