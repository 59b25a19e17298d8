"""Which method answers what, and why: decided before any work, and then evaluated at any times and values."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft.analysis.accuracy import with_error
from dft.analysis.answers import Answer, solutions_of
from dft.analysis.commands import with_next_command, with_simulation
from dft.analysis.costs import Ledger
from dft.analysis.grid import jumps_by_top
from dft.analysis.methods.base import Subject, Task, TopMethod
from dft.analysis.methods.bounds import Bounds
from dft.analysis.methods.causes import CausesByIntegral, CausesInOneChain
from dft.analysis.methods.conditional import Conditional
from dft.analysis.methods.counts import Downtime, DowntimeInOneChain, Failures, FailuresInOneChain
from dft.analysis.methods.cycles import Cycles
from dft.analysis.methods.first_failure import Density, Unreliability
from dft.analysis.methods.mean_time import MeanTimeByIntegral, MeanTimeOfOneChain, MeanTimeOfOnePart
from dft.analysis.methods.momentary import Average, Frequency, FrequencyInOneChain, Probability
from dft.analysis.methods.peak import Peak
from dft.analysis.methods.states import States
from dft.analysis.on_ticks import notes_on_jumps
from dft.analysis.outcomes import Outcomes
from dft.analysis.parts import CHEAP_STATES, PartLibrary
from dft.analysis.request import Request
from dft.analysis.results import Solution
from dft.errors import DftError, LimitError, NoExactMethodError
from dft.exact import Beat
from dft.markov.instants import Instants
from dft.measures import BOUNDS, COST, MEASURES, STATES, Measure
from dft.model.binding import Binder, keeping
from dft.model.model import Model
from dft.model.system import System
from dft.model.values import ONE_POINT, Values
from dft.notes import Code, Note
from dft.verdicts import Kind

# For each measure, in order of preference.
METHODS: tuple[type[TopMethod], ...] = (
    Probability,
    Conditional,
    Bounds,
    Unreliability,
    Density,
    Average,
    Peak,
    Frequency,
    FrequencyInOneChain,
    Failures,
    FailuresInOneChain,
    Downtime,
    DowntimeInOneChain,
    CausesByIntegral,
    CausesInOneChain,
    MeanTimeOfOnePart,
    MeanTimeByIntegral,
    MeanTimeOfOneChain,
    Cycles,
    States,
)
_COLUMNS_AT_ONCE = 50_000  # Points times instants.
_CELLS_AT_ONCE = 10_000_000  # That times the parts.


class Rejection(NamedTuple):
    method: TopMethod
    reason: DftError


@dataclass(frozen=True, eq=False)
class Step:
    """One measure of some tops."""

    task: Task
    rejected: tuple[Rejection, ...]  # The better methods.
    method: TopMethod | None
    fallbacks: tuple[
        type[TopMethod], ...
    ]  # Looked at only if the method hits a limit that could not be foreseen.

    @property
    def refusal(self) -> DftError | None:
        """With no method: the first reason that has a way out, since the others only say that a method is not apt."""
        if self.method:
            return None
        reasons = [reason for _, reason in self.rejected]
        return next((reason for reason in reasons if reason.hint), reasons[-1])


class Plan:
    def __init__(
        self, model: Model, request: Request, varied: Collection[str] = (), library: PartLibrary | None = None
    ) -> None:
        """It holds for all values of the `varied` parameters that satisfy the model's guards."""
        self.model = model
        self.request = request
        self.varied = varied
        self.tops = model.select(request.tops)
        self.library = library or PartLibrary(request.reductions, request.limits)
        system = model.varying(varied)
        together = Subject(system, self.tops, self.library)
        alone = [Subject(system, {name: root}, self.library) for name, root in self.tops.items()]
        given = model.select_one(request.given) if request.given is not None else None
        apart = _is_renewed_together(system, request)
        tasks = [
            Task(measure, subject, request, given)
            for measure in (*MEASURES, STATES)
            if measure in request.measures and measure is not COST
            for subject in (
                alone
                if ((apart and measure is not STATES) or _is_of_one_top(measure, request)) and len(alone) > 1
                else [together]
            )
        ]
        binder = Binder(keeping(varied))
        costs = [
            cost._replace(amount=binder.amount(cost.amount))
            for cost in model.costs
            if COST in request.measures
        ]
        self.ledger = Ledger(system, costs, request, self.library)
        tasks += self.ledger.tasks
        initiators = [
            one if one.frequency is None else one._replace(frequency=binder.amount(one.frequency))
            for one in model.initiators
        ]
        self.outcomes = Outcomes(initiators if request.given is None else (), self.tops)
        # What must be solved is planned first, since what is optional may use its chains whatever their size.
        steps = {task: _step(task) for task in sorted(tasks, key=lambda task: task.is_optional)}
        self.steps = [steps[task] for task in tasks]

    def for_measure(self, measure: Measure, tops: Iterable[str], times: Instants) -> "Plan":
        """Another question on the same chains, with the tolerance if the measure takes one."""
        tolerance = self.request.tolerance if measure.is_bracketed else None
        request = replace(
            self.request, times=times, measures=(measure,), tops=tuple(tops), tolerance=tolerance, optional={}
        )
        return Plan(self.model, request, self.varied, self.library)

    def require_methods(self) -> None:
        for step in self.steps:
            if step.refusal and not step.task.is_optional:
                raise with_next_command(step.refusal, self.model, self.request, step.task.asked)

    @cached_property
    def points_at_once(self) -> int:
        parts = [part for step in self.steps if step.method for part in step.method.decomposition.parts]
        columns = min(_COLUMNS_AT_ONCE, _CELLS_AT_ONCE // max(1, len(parts)))
        by_times = columns // max(1, len(self.request.times))
        return max(1, int(min([by_times, *(part.points_at_once for part in set(parts))])))

    def evaluate(
        self,
        values: Values = ONE_POINT,
        times: Instants | None = None,
        measures: Sequence[Measure] | None = None,
    ) -> list[Answer]:
        """At the request's times and for all its measures, unless others or fewer are given."""
        self.require_methods()
        at = self.request.times if times is None else times
        wanted = measures or self.request.measures
        answers = [
            self._answer(step, at, values)
            for step in self.steps
            if not step.task.part_of and step.task.measure in wanted
        ]
        if self.outcomes.sequences:
            answers += self.outcomes.answers(answers, values)
        if COST in wanted:
            terms = [self._answer(step, at, values) for step in self.steps if step.task.part_of is COST]
            answers.append(self.ledger.answer(terms, values, len(at)))
        return answers

    def solutions(
        self,
        values: Values = ONE_POINT,
        times: Instants | None = None,
        measures: Sequence[Measure] | None = None,
    ) -> list[Solution]:
        at = self.request.times if times is None else times
        answers = self.evaluate(values, at, measures)
        return self.solutions_from(answers, values, at)

    def solutions_from(self, answers: Sequence[Answer], values: Values, times: Instants) -> list[Solution]:
        found = solutions_of(answers, values.count, self.tops, self.request, times, self.model.unit)
        if self.outcomes.sequences:
            found = [replace(solution, sequences=frozenset(self.outcomes.sequences)) for solution in found]
        return [replace(solution, jumps=self.jumps) for solution in found] if self.jumps[""] else found

    @cached_property
    def jumps(self) -> dict[str, tuple[Beat, ...]]:
        return jumps_by_top(self.model.system, self.tops)

    def _answer(self, step: Step, times: Instants, values: Values) -> Answer:
        failures = [step.refusal] if step.refusal else []
        for method in _methods_of(step):
            try:
                answer = method.answer(times, values)
                answer = replace(
                    answer, notes=(*answer.notes, *notes_on_jumps(method, answer, times, values))
                )
                if self.request.tolerance is not None:
                    answer = self._as_interval(answer, step.task)
                return with_error(answer, method.decomposition, times, self.request.tolerance)
            except (LimitError, NoExactMethodError) as failure:
                if failure.code is Code.OUT_OF_RANGE or method is not step.method:
                    values.require_one()  # It may be the fault of some points only.
                failures.append(failure)
        if step.task.is_optional:
            return Answer(step.task.measure, {}, notes=(left_out(step.task, failures[0]),))
        raise with_next_command(failures[0], self.model, self.request, step.task.asked)

    def _as_interval(self, answer: Answer, task: Task) -> Answer:
        if answer.kind is Kind.EXACT:
            key = task.measure.outputs[0].key
            return replace(
                answer, intervals={top: np.stack([v[key]] * 2, axis=-1) for top, v in answer.values.items()}
            )
        notes = (with_simulation(note, self.model, self.request, task.measure) for note in answer.notes)
        return replace(answer, notes=tuple(notes))


def left_out(task: Task, reason: DftError) -> Note:
    tops = ", ".join(f"'{top}'" for top in task.subject.tops)
    if task.measure is not BOUNDS:
        return Note(
            Code.LEFT_OUT, f"the {task.measure.name} of {tops} is left out: {reason.message}", reason.hint
        )
    if isinstance(reason, LimitError):
        return Note(
            Code.LEFT_OUT,
            f"the bounds of {tops} would take long and are left out",
            "ask for --measure bounds",
        )
    return Note(Code.LEFT_OUT, f"no bounds: {reason.message}", reason.hint)


def _is_of_one_top(measure: Measure, request: Request) -> bool:
    """Tops share their chains, unless these stop at one of them, serve its cut sets, or are explored for it."""
    return measure.preserved.first_failure or measure is BOUNDS or request.tolerance is not None


def _is_renewed_together(system: System, request: Request) -> bool:
    """Then the period of a part falls into independent parts for each top, where it may not for all at once."""
    joining = (one for one in system.renewals if not (one.keeps_calendar and system.is_unconditional(one)))
    return request.reductions.anew and any(one.every and len(one.items) > 1 for one in joining)


def _candidates(task: Task) -> list[type[TopMethod]]:
    if task.request.tolerance is None:
        return [kind for kind in METHODS if kind.is_for(task)]
    from dft.analysis.methods.bracket import BRACKETS  # Few calls need them, and a small model starts sooner.

    return [kind for kind in (*METHODS, *BRACKETS) if kind.is_for(task)]


def _step(task: Task) -> Step:
    candidates = _candidates(task)
    intervals = [kind for kind in candidates if kind not in METHODS]
    interval = intervals[0](task) if intervals else None
    rejected = []
    for position, kind in enumerate(candidates):
        method = kind(task)
        reason = _refusal(method)
        if not reason and interval and kind not in intervals:
            reason = _why_interval_is_better(method, interval)
        if reason:
            rejected.append(Rejection(method, reason))
            continue
        for part in method.decomposition.parts:
            part.is_required |= not task.is_optional and not interval
        return Step(task, tuple(rejected), method, tuple(candidates[position + 1 :]))
    return Step(task, tuple(rejected), None, ())


def _why_interval_is_better(exact: TopMethod, interval: TopMethod) -> DftError | None:
    """An exact answer is the interval if it is cheap, or if no other interval can close."""
    reason = exact.decomposition.why_not_within(CHEAP_STATES)
    return reason if reason and not _refusal(interval) and not interval.caveat else None


def _refusal(method: TopMethod) -> DftError | None:
    try:
        refusal = method.refusal()
    except LimitError as limit:  # Even a first look at the chain has hit a limit.
        return limit
    if refusal or not method.task.is_optional:
        return refusal
    return method.decomposition.why_not_within(method.task.request.optional[method.task.measure])


def _methods_of(step: Step) -> Iterator[TopMethod]:
    if step.method:
        yield step.method
        yield from (method for kind in step.fallbacks if not _refusal(method := kind(step.task)))
