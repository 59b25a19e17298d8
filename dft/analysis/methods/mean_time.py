"""The mean time until a top is first true."""

import math
from abc import abstractmethod
from fractions import Fraction
from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer, methods_used
from dft.analysis.curves.chains import CalendarCurve
from dft.analysis.curves.formulas import TwoStates
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.integrals import check_mass
from dft.analysis.methods.base import TopMethod
from dft.analysis.parts import Horizon, PartMethod
from dft.analysis.tails import Tail
from dft.arrays import Floats
from dft.compiler.explore.space import Wanted
from dft.errors import DftError, NoExactMethodError
from dft.exact import RELIABLE
from dft.markov.instants import Instants
from dft.markov.longrun import IMPOSSIBLE, Passage
from dft.measures import MTTF
from dft.model.system import Op
from dft.model.values import ONE_POINT, Values
from dft.notes import Code, Note


class _MeanTime(TopMethod):
    measures = (MTTF,)
    combination: tuple[str, ...] = ()

    @abstractmethod
    def _passage(self, curves: SystemCurves) -> Passage: ...

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        (top,) = self.task.subject.tops
        passage = self._passage(curves)
        notes = []
        ever, mean = (
            np.broadcast_to(held, values.count) for held in (passage.ever, passage.conditional_mean)
        )
        if passage.is_possible and np.isnan(mean).any():
            values.require_one()
            message = (
                f"'{top}' is possible, but with a chance below {RELIABLE:g}: too small for a conditional_mttf"
            )
            notes.append(Note(Code.UNDERFLOW, message))
        mttf = mean if passage.is_certain else np.full(values.count, math.inf)
        found = {top: {"mttf": mttf, "ever": ever, "conditional_mttf": mean}}
        return Answer(MTTF, found, methods_used(MTTF, curves, *self.combination), tuple(notes))


class MeanTimeOfOnePart(_MeanTime):
    name = "mean times in the states of one module"
    horizon = Horizon(finite=False, long_run=True)

    def refusal(self) -> DftError | None:
        split = self.decomposition.split
        root = split.skeleton[split.roots[0]]
        if root.op is not Op.LEAF:
            return NoExactMethodError("the top stands on several independent modules")
        part = self.decomposition.parts[root.item]
        if refusal := super().refusal():
            return refusal
        if part.method is PartMethod.TIMETABLE:
            return NoExactMethodError("the module follows a schedule")
        if part.method is PartMethod.CLOSED_FORM and not isinstance(part.curve(ONE_POINT), TwoStates):
            return NoExactMethodError("the lifetime is not exponential")
        return None

    def _passage(self, curves: SystemCurves) -> Passage:
        root = curves.split.skeleton[curves.split.roots[0]]
        curve = curves.curves[root.item]
        return curve.passage(curve.patterns[:, root.k])


class MeanTimeOfOneChain(MeanTimeOfOnePart):
    name = "mean times in the states of one chain for all modules"

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(in_one=True)


class MeanTimeByIntegral(_MeanTime):
    name = "integral of the combined curve"
    combination = (name,)
    horizon = Horizon(finite=True, long_run=True)

    def refusal(self) -> DftError | None:
        if not self.task.reductions.integrate and not MeanTimeOfOneChain(self.task).refusal():
            return NoExactMethodError("the reduction 'integrate' is off")
        return super().refusal()

    def _passage(self, curves: SystemCurves) -> Passage:
        long_run = Instants.of([math.inf])
        if not curves.can_be(True, long_run)[0, 0]:
            return IMPOSSIBLE
        if curves.can_be(False, long_run)[0, 0]:
            ever = curves.probability_over(long_run)[:, 0]
            return Passage.uncertain(
                ever, self._first_moment(ever, curves.values) if ever.max() >= RELIABLE else 0.0
            )
        root = curves.split.skeleton[curves.split.roots[0]]
        if root.op is Op.LEAF and isinstance(curve := curves.curves[root.item], CalendarCurve):
            mean = curve.time_in(~curve.patterns[:, root.k])
            if mean is not None:
                return Passage.certain(mean)
        tail = Tail(curves.curves)

        def reliability(instants: Instants) -> Floats:
            return curves.chance_of(False, instants)

        def remainder(time: float) -> Floats:
            return tail.of_falling(time, reliability(Instants.of([Fraction(time)]))[:, 0])

        return Passage.certain(
            curves.integrator(reliability).for_ever(remainder, curves.is_costly, tail.mostly_done)
        )

    def _first_moment(self, ever: Floats, values: Values) -> Floats:
        """From the density and the jumps. `ever` minus the unreliability would lose a late, light tail."""
        flows = self.task.decomposition(Wanted(flows=True)).at(values)
        tail = Tail(flows.curves)

        def with_time(chances: Floats, instants: Instants) -> Floats:
            return np.concatenate([chances, chances * instants.times])

        def remainder(time: float) -> Floats:
            return np.repeat([tail.chance(time), tail.moment(time)], values.count)

        integrator = flows.integrator(
            lambda at: with_time(flows.frequency(at), at),
            (lambda at: with_time(flows.jumps(at), at)) if flows.has_jumps else None,
        )
        later, moment = np.split(integrator.for_ever(remainder, flows.is_costly, tail.mostly_done), 2)
        check_mass(flows.probability(Instants.of([0]))[:, 0] + later, ever, flows.error)
        return moment
