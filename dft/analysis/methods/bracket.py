"""Guaranteed intervals, for `--tolerance`. `dft.analysis.brackets` does the work."""

import math
from abc import abstractmethod
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.brackets.combination import PARTIAL_CHAIN, Combination, is_monotone
from dft.analysis.brackets.enclosure import has_long_run
from dft.analysis.brackets.growth import PartialChain
from dft.analysis.brackets.narrowing import ROUNDING, Enclosures, Ends, Goal, Narrowed, PartialChains, is_cut
from dft.analysis.decomposition import Decomposition
from dft.analysis.methods.base import Task, TopMethod
from dft.analysis.methods.counts import Failures, FailuresInOneChain
from dft.analysis.methods.first_failure import Unreliability
from dft.analysis.methods.mean_time import MeanTimeByIntegral, MeanTimeOfOneChain, MeanTimeOfOnePart
from dft.analysis.methods.momentary import (
    Average,
    Frequency,
    FrequencyInOneChain,
    Probability,
    flows_if_any,
)
from dft.analysis.methods.pruned import PrunedRounds, on_wide_interval, rows_of
from dft.analysis.parts import CHEAP_STATES, RENEWED, Horizon, PartMethod, PartPlan
from dft.analysis.results import TOGETHER, Method
from dft.arrays import Floats
from dft.errors import DftError, LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import (
    AVERAGE,
    AVERAGE_FREQUENCY,
    FAILURES,
    FREQUENCY,
    MTTF,
    PROBABILITY,
    UNRELIABILITY,
    Measure,
)
from dft.model.beats import repair_ends
from dft.model.behaviour import Mode
from dft.model.values import ONE_POINT, Values
from dft.notes import TOO_LARGE, WITHOUT_TICKS, Note
from dft.verdicts import Kind

_START = Instants.of([0])
_LONG_RUN = Instants.of([math.inf])


def why_no_interval(decomposition: Decomposition, chains: PartialChains, horizon: Horizon) -> DftError | None:
    for part in dict.fromkeys(decomposition.parts):
        refusal = part.refusal(horizon)
        if refusal and (refusal.code not in TOO_LARGE or not is_cut(part)):
            return refusal
    for part, chain in chains.of(decomposition).items():
        schedule = chain.explorer.schedule
        if schedule.obstacle or schedule.restarting:
            return schedule.obstacle or part.refusal(horizon)
    return None


def _explorable(decomposition: Decomposition) -> Decomposition:
    """One period between renewals needs its whole chains. Where those are not cheap, the part itself is explored."""
    parts = [
        part.plain if part.method in RENEWED and part.why_not_within(CHEAP_STATES) else part
        for part in decomposition.parts
    ]
    if parts == list(decomposition.parts):
        return decomposition
    return Decomposition(decomposition.split, parts, decomposition.limits)


class Bracket(TopMethod):
    name = "guaranteed interval from the most probable states"
    exact: ClassVar[tuple[type[TopMethod], ...]]  # For when the chains turn out to fit.
    most = 1.0

    @classmethod
    def is_for(cls, task: Task) -> bool:
        return task.measure in cls.measures and task.request.tolerance is not None

    @cached_property
    def decomposition(self) -> Decomposition:
        wanted = flows_if_any(self.task)
        apart = _explorable(self.task.decomposition(wanted))
        ticking = list(filter(_has_timetable, apart.parts))
        if self.horizon.long_run and len(apart.parts) > 1 and self._needs_one_chain(ticking):
            return _explorable(self.task.decomposition(wanted, in_one=True))
        return apart

    def refusal(self) -> DftError | None:
        return why_no_interval(self.decomposition, self.task.subject.library.partial_chains, self.horizon)

    @property
    def caveat(self) -> str:
        """Why the interval cannot close, however much is explored. Empty if it can."""
        for chain in self._chains.values():
            if self._is_open_ended(chain):
                return (
                    f"nothing bounds how long '{chain.plan.part.name}' stays outside the explored states, "
                    f"since {chain.why_no_rest}"
                )
        return ""

    def method_of(self, part: PartPlan) -> str:
        return PARTIAL_CHAIN if is_cut(part) else part.method

    def answer(self, times: Instants, values: Values) -> Answer:
        values.require_one()
        measure = self.task.measure
        request = self.task.request
        horizon = float(request.times.times[request.times.finite].max(initial=0.0))
        narrowed = self.task.subject.library.partial_chains.narrow(
            self.decomposition,
            partial(self._ends, times=times),
            np.repeat([[0.0], [self.most]], len(times) if measure.needs_times else 1, axis=1),
            Goal(request.tolerance or 0.0, horizon, request.keeps_best_on_interrupt),
        )
        for method in (kind(self.task) for kind in self.exact if narrowed.is_whole):
            try:
                if not method.refusal():
                    return method.answer(times, values)
            except LimitError as limit:
                narrowed = narrowed._replace(limit=limit)
            except NoExactMethodError:
                if type(method) is self.exact[-1]:
                    raise
        (top,) = self.task.subject.tops
        return Answer(
            measure,
            {},
            self._methods(narrowed),
            tuple(self._notes(narrowed, times)),
            Kind.GUARANTEED,
            {top: narrowed.ends.T[None] if measure.needs_times else narrowed.ends.T},
            narrowed.is_narrow,
        )

    @abstractmethod
    def _ends(self, enclosures: Enclosures, times: Instants) -> Ends: ...

    @cached_property
    def _chains(self) -> dict[PartPlan, PartialChain]:
        return self.task.subject.library.partial_chains.of(self.decomposition)

    def _needs_one_chain(self, ticking: list[PartPlan]) -> bool:
        """A part that is cut short tells its long-run mean, but not how that goes with others' timetables."""
        return len(ticking) > 1 and any(map(is_cut, ticking))

    def _is_open_ended(self, chain: PartialChain) -> bool:
        return self.horizon.long_run and not has_long_run(chain)

    def _notes(self, narrowed: Narrowed, times: Instants) -> list[Note]:
        return [] if narrowed.is_narrow else [on_wide_interval(self.task, narrowed.limit, self.caveat)]

    def _methods(self, narrowed: Narrowed) -> tuple[Method, ...]:
        measures = (self.task.measure.name,)
        methods = []
        for part, plan in zip(self.decomposition.split.parts, self.decomposition.parts, strict=True):
            if enclosure := narrowed.enclosures.get(plan):
                methods.append(Method((part.name,), PARTIAL_CHAIN, measures, enclosure.truncation.size))
            elif narrowed.enclosures:
                curve = plan.curve(ONE_POINT)
                methods.append(Method((part.name,), curve.method, measures, curve.states))
        return (*methods, Method((TOGETHER,), self.name, measures))


class _ChanceBracket(Bracket):
    """For measures that grow with the top, so that pruned diagrams bound them too."""

    _diagram_limit: LimitError | None = None

    def _ends(self, enclosures: Enclosures, times: Instants) -> Ends:
        curves = Combination(self.decomposition, enclosures).curves
        is_final = ~times.finite & bool(self.caveat)
        if curves.decomposition.has_quick_circuits(curves.curves):
            return Ends(rows_of(self.task, curves, times), is_final)
        tolerance = (self.task.request.tolerance or 0.0) / 4
        sure, possible = (
            PrunedRounds(self.task, curves, root, times).narrow(tolerance) for root in curves.split.roots
        )
        ends = np.array([sure.ends[0], possible.ends[1]])
        self._diagram_limit = sure.limit or possible.limit
        if self._diagram_limit:  # Exploring more is worth it while the chains leave most of the width.
            is_final |= 2 * (possible.ends[0] - sure.ends[1]) <= ends[1] - ends[0]
        return Ends(ends, is_final)

    def _notes(self, narrowed: Narrowed, times: Instants) -> list[Note]:
        return super()._notes(narrowed._replace(limit=narrowed.limit or self._diagram_limit), times)


class ProbabilityBracket(_ChanceBracket):
    measures: ClassVar[tuple[Measure, ...]] = (PROBABILITY,)
    exact: ClassVar[tuple[type[TopMethod], ...]] = (Probability,)


class UnreliabilityBracket(ProbabilityBracket):
    measures = (UNRELIABILITY,)
    exact = (Unreliability,)

    @cached_property
    def decomposition(self) -> Decomposition:
        """At infinity the parts' outcomes have all come to rest, whatever their timetables."""
        return self.task.decomposition()


class AverageBracket(_ChanceBracket):
    measures = (AVERAGE,)
    exact = (Average,)


class _ChangesBracket(Bracket):
    most = math.inf

    @property
    def caveat(self) -> str:
        if self._is_unbounded:
            return "nothing bounds how often the top turns true in the states that are not explored"
        return super().caveat

    def _needs_one_chain(self, ticking: list[PartPlan]) -> bool:
        """Only one chain tells what ticks do."""
        return bool(ticking)

    @property
    def _is_unbounded(self) -> bool:
        rises_only = is_monotone(self.decomposition.split)
        return any(math.isinf(chain.changes(rises_only).per_step) for chain in self._chains.values())


class FrequencyBracket(_ChangesBracket):
    measures = (FREQUENCY,)
    exact = (Frequency, FrequencyInOneChain)

    def _ends(self, enclosures: Enclosures, times: Instants) -> Ends:
        combination = Combination(self.decomposition, enclosures)
        ends = combination.curves.over(combination.frequency, times)
        return Ends(ends, (~times.finite | np.isinf(ends[1])) & bool(self.caveat))

    def _notes(self, narrowed: Narrowed, times: Instants) -> list[Note]:
        notes = super()._notes(narrowed, times)
        if times.finite.any() and any(map(_has_timetable, self.decomposition.parts)):
            notes.append(WITHOUT_TICKS)
        return notes


class AverageFrequencyBracket(_ChangesBracket):
    measures: ClassVar[tuple[Measure, ...]] = (AVERAGE_FREQUENCY,)
    exact = (Failures, FailuresInOneChain)

    def _ends(self, enclosures: Enclosures, times: Instants) -> Ends:
        combination = Combination(self.decomposition, enclosures)
        spanned = times.finite & (times.times > 0)
        ends = np.empty((2, len(times)))
        if spanned.any():
            ends[:, spanned] = self._up_to(combination, times.pick(spanned)) / times.times[spanned]
        if not spanned.all():
            rest = Instants.of(times.times[~spanned].tolist())
            ends[:, ~spanned] = combination.curves.over(combination.frequency, rest)
        return Ends(ends, (~times.finite | np.isinf(ends[1])) & bool(self.caveat))

    def _up_to(self, combination: Combination, times: Instants) -> Floats:
        """The mean number of failures."""
        finite_ends = slice(1 if self._is_unbounded else 2)

        def rates(at: Instants) -> Floats:
            return combination.frequency(at)[finite_ends]

        def after_start(at: Instants) -> Floats:
            return np.where(at.times > 0, combination.rises_at(at)[finite_ends], 0.0)

        jumps = after_start if combination.may_rise_at_ticks else None
        counts = np.full((2, len(times)), math.inf)
        counts[finite_ends] = combination.curves.integrator(rates, jumps, times.before).up_to(times)
        return counts


class FailuresBracket(AverageFrequencyBracket):
    measures = (FAILURES,)

    def _ends(self, enclosures: Enclosures, times: Instants) -> Ends:
        combination = Combination(self.decomposition, enclosures)
        spanned = times.finite & (times.times > 0)
        ends = np.zeros((2, len(times)))
        if spanned.any():
            ends[:, spanned] = self._up_to(combination, times.pick(spanned))
        is_final = np.isinf(ends[1]) & self._is_unbounded
        if not times.finite.all():
            ends[:, ~times.finite], is_final[~times.finite] = self._for_ever(combination)
        return Ends(ends, is_final)

    def _for_ever(self, combination: Combination) -> Ends:
        """Endless if it goes on failing. Else at least the chance that it has turned true, and that if for good."""
        curves = combination.curves
        subject = self.task.subject
        (root,) = subject.tops.values()
        is_permanent = subject.system.permanent[root]
        least, most = curves.over(combination.frequency, _LONG_RUN)[:, 0]
        if least > 0 and not is_permanent:
            return Ends(np.full((2, 1), math.inf))
        precision = 2 * sum(part.precision for part in combination.enclosures.values()) + ROUNDING
        error = np.array([[1 - precision], [1 + precision]])
        first, last = (error * curves.probability_over(at) for at in (_START, _LONG_RUN))
        ends = np.maximum(last - first[::-1], 0.0)
        if is_permanent:
            return Ends(ends, not all(map(has_long_run, self._chains.values())))
        ends[1] = math.inf
        return Ends(ends, bool(self.caveat) or not most)


class _InOneChain(Bracket):
    """For where the ticks of several parts change a top in opposite ways on one instant."""

    name = "guaranteed interval from the most probable states of one chain for all modules"

    @cached_property
    def decomposition(self) -> Decomposition:
        return self.task.decomposition(flows_if_any(self.task), in_one=True)


class AverageFrequencyBracketInOneChain(_InOneChain, AverageFrequencyBracket):
    pass


class FailuresBracketInOneChain(_InOneChain, FailuresBracket):
    pass


class MeanTimeBracket(Bracket):
    measures = (MTTF,)
    exact = (MeanTimeOfOnePart, MeanTimeByIntegral, MeanTimeOfOneChain)
    most = math.inf
    horizon = MeanTimeOfOneChain.horizon

    @cached_property
    def decomposition(self) -> Decomposition:
        apart = self.task.decomposition()
        if len(apart.split.skeleton) == 1 and apart.split.parts[0].stops:
            return apart
        return self.task.decomposition(in_one=True)

    def _is_open_ended(self, chain: PartialChain) -> bool:
        return bool(chain.why_no_rest)

    def _ends(self, enclosures: Enclosures, times: Instants) -> Ends:
        (enclosure,) = enclosures.values()
        low, high = enclosure.mean_time
        if enclosure.cycles:
            return Ends(np.array([[low], [high]]))
        has_another_bound = math.isfinite(enclosure.steady_hazard)
        is_final = not low or has_another_bound or enclosure.lost_for_good < enclosure.tolerance
        return Ends(np.array([[low], [high]]), is_final)


BRACKETS: tuple[type[Bracket], ...] = (
    ProbabilityBracket,
    UnreliabilityBracket,
    AverageBracket,
    FrequencyBracket,
    AverageFrequencyBracket,
    AverageFrequencyBracketInOneChain,
    FailuresBracket,
    FailuresBracketInOneChain,
    MeanTimeBracket,
)


def _has_timetable(plan: PartPlan) -> bool:
    system = plan.part.system
    has_beats = any(isinstance(item.behaviour, Mode) and item.behaviour.beats for item in system.items)
    has_beats |= any(service.beat for service in system.services)
    has_beats |= any(repair_ends(system, item) for item in range(len(system.items)))
    return has_beats and plan.method is not PartMethod.CLOSED_FORM
