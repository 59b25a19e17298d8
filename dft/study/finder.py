"""Finds a measure exactly, or else as a guaranteed interval, or else by simulation; and records which, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.parts import CHEAP_STATES, PartLibrary
from dft.analysis.plan import Plan
from dft.analysis.request import Request
from dft.analysis.results import TOGETHER, Method
from dft.errors import DftError, LimitError, NoExactMethodError
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.measures import BOUNDS, COST, DENSITY, Measure, Shape
from dft.model.model import Model
from dft.notes import Code, Note
from dft.simulation.results import Simulation
from dft.study.commands import Commands
from dft.study.results import ALL_COSTS, SEED, Fallback, Omission, Series
from dft.verdicts import Kind

REFUSALS = (LimitError, NoExactMethodError)
MANY_EVENTS = 200
_PATIENT_STATES = 500_000
_TOLERANCE = 0.01
_PRECISION = 0.05
_PATIENT_CELLS = 20_000_000  # States times events.
_SIMULATED_CELLS = 100_000_000  # Transitions times events.


@dataclass
class Found:
    series: list[Series] = field(default_factory=list)
    methods: list[Method] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    fallbacks: list[Fallback] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)

    def add(self, other: "Found") -> None:
        self.series += other.series
        self.add_remarks(other)

    def add_remarks(self, other: "Found") -> None:
        self.methods += other.methods
        self.notes += other.notes
        self.fallbacks += other.fallbacks
        self.omissions += other.omissions


class Finder:
    def __init__(self, model: Model, request: Request) -> None:
        self.model = model
        self.request = request
        self.commands = Commands(model, request)
        self.library = PartLibrary(request.reductions, request.limits)
        self._size = max(20, len(model.system.items))
        # Beyond so many states, what nobody asked for falls back, and the report says so. An interval ends there too.
        self.patience = min(_PATIENT_STATES, max(CHEAP_STATES, _PATIENT_CELLS // self._size // 1000 * 1000))
        states = min(request.limits.states, self.patience)
        self._bounded = PartLibrary(request.reductions, Limits(states, request.limits.memory))

    def find(self, measure: Measure, tops: Sequence[str], times: Instants, is_asked: bool) -> Found:
        try:
            return self.solved(measure, tops, times, is_asked)
        except REFUSALS as refusal:
            if len(tops) == 1 or measure.shape in (Shape.OF_COST, Shape.OF_EVENT):
                return self._fallen_back(measure, tops, times, is_asked, refusal)
        found = Found()  # One top's refusal must not cost the others their exact figures.
        for top in tops:
            found.add(self.find(measure, [top], times, is_asked))
        return found

    def solved(self, measure: Measure, tops: Sequence[str], times: Instants, is_asked: bool) -> Found:
        """Exactly, or within the user's own tolerance."""
        tolerance = self.request.tolerance if measure.is_bracketed else None
        request = self._request(measure, tops, times, tolerance)
        if not is_asked and tolerance is None:
            hurried = Plan(self.model, replace(request, optional={measure: self.patience}), (), self.library)
            for step in hurried.steps:
                if step.refusal:
                    raise step.refusal
            if measure is BOUNDS:  # Only the work itself tells whether they are quick.
                found = _of_answers(hurried.evaluate(), measure, times)
                if not found.series:
                    raise LimitError("they would take long, and the probability does not rest on them")
                return found
        found = _of_answers(Plan(self.model, request, (), self.library).evaluate(), measure, times)
        if bounded := tuple(one.owner for one in found.series if one.kind is Kind.GUARANTEED):
            command = self._command("solve", measure, bounded, times, "--tolerance", f"{tolerance:g}")
            reason = f"a tolerance of {tolerance:g} was given"
            found.fallbacks.append(Fallback(measure, bounded, Kind.GUARANTEED, (reason,), command))
        return found

    def bounded(self, measure: Measure, tops: Sequence[str], times: Instants) -> Found:
        tolerance = self.request.tolerance
        library = self._bounded if tolerance is None else self.library
        request = self._request(measure, tops, times, tolerance or _TOLERANCE)
        plan = Plan(self.model, replace(request, limits=library.limits), (), library)
        for step in plan.steps:
            if step.method and step.method.caveat:
                raise NoExactMethodError(step.method.caveat)
        return _of_answers(plan.evaluate(), measure, times)

    def simulated(self, measure: Measure, tops: Sequence[str], times: Instants) -> Found:
        from dft.simulation.simulate import DEFAULT_STEPS, Trial, simulate

        if measure is DENSITY:
            raise NoExactMethodError("runs give only the mean density between two times")
        trial = Trial(times.times, times.before, (measure,), None, SEED, _PRECISION, DEFAULT_STEPS, 1, None)
        trial = replace(trial, budget=_SIMULATED_CELLS // self._size)
        model = self.model
        result = simulate(model.system, model.select(tops), trial, model.unit, model.costs)
        how = f"{result.method}: {result.runs:,} runs with seed {result.seed}"
        method = Method((TOGETHER,) if measure is COST else tuple(tops), how, (measure.name,))
        return Found(list(_of_simulation(result, measure)), [method], list(result.notes))

    def _fallen_back(
        self, measure: Measure, tops: Sequence[str], times: Instants, is_asked: bool, refusal: DftError
    ) -> Found:
        reasons = [f"No exact answer: {refusal.message}"]
        if not is_asked and f"more than {self.patience:,} states" in refusal.message:
            reasons[0] += f" (with --measure {measure.name}, only --max-states limits it)"
        interval = estimate = None
        if measure.is_bracketed:
            try:
                interval = self.bounded(measure, tops, times)
            except REFUSALS as error:
                if error.message != refusal.message:
                    reasons.append(f"No guaranteed interval: {error.message}")
        is_wide = interval is None or _is_wide(interval.series[0])
        if is_wide and not (is_asked or measure.needs_times) and self._size > MANY_EVENTS:
            # A run with no end in time cannot be cut short.
            reasons.append(f"Unless --measure asks for it, it is not simulated for over {MANY_EVENTS} events")
        elif is_wide and measure.is_simulated:
            try:
                estimate = self.simulated(measure, tops, times)
            except REFUSALS as error:
                reasons.append(f"No estimate: {error.message}")
        owners = () if measure.shape in (Shape.OF_COST, Shape.OF_EVENT) else tuple(tops)
        runs = ("--precision", f"{_PRECISION:g}", "--seed", str(SEED))
        simulating = self._command("simulate", measure, tops, times, *runs)
        if estimate and (interval is None or _is_better(estimate.series[0], interval.series[0])):
            if interval:
                reasons.append("The guaranteed interval stayed wider than that of the simulation")
            estimate.fallbacks.append(Fallback(measure, owners, Kind.ESTIMATED, tuple(reasons), simulating))
            return estimate
        if interval:
            if interval.series[0].kind is Kind.GUARANTEED:
                command = self._command("solve", measure, tops, times, "--tolerance", f"{_TOLERANCE:g}")
                interval.fallbacks.append(Fallback(measure, owners, Kind.GUARANTEED, tuple(reasons), command))
            return interval
        command = simulating if measure.is_simulated else self._command("solve", measure, tops, times)
        if refusal.code is Code.NO_EXACT_METHOD and not measure.is_simulated:
            command = ""  # None can give it.
        return Found(omissions=[Omission("results", "", ". ".join(reasons), command, measure, owners)])

    def _request(
        self, measure: Measure, tops: Sequence[str], times: Instants, tolerance: float | None
    ) -> Request:
        limits = self.request.limits
        return Request(times, (measure,), tuple(tops), tolerance=tolerance, limits=limits)

    def _command(self, name: str, measure: Measure, tops: Sequence[str], times: Instants, *more: str) -> str:
        when = times if measure.needs_times else None
        return self.commands.line(name, tops, when, "--measure", measure.name, *more)


def _is_wide(interval: Series) -> bool:
    """Wider than that of a simulation would be."""
    return not bool(np.all(interval.high <= interval.low * (1 + 2 * _PRECISION)))


def _is_better(estimate: Series, interval: Series) -> bool:
    """A proof is given up only for an interval that can be trusted, and is much narrower."""
    with np.errstate(invalid="ignore"):
        ours, theirs = (np.nan_to_num(one.high - one.low, nan=np.inf).max() for one in (estimate, interval))
    return not estimate.is_doubtful and bool(ours < theirs / 2)


def _of_answers(answers: Sequence[Answer], measure: Measure, times: Instants) -> Found:
    found = Found()
    when = times.times if measure.needs_times else None
    for answer in answers:
        found.notes += answer.notes
        if answer.measure is not measure:
            continue
        found.methods += answer.methods
        if answer.kind is Kind.GUARANTEED:
            for top, ends in answer.intervals.items():
                low, high = ends[0].reshape(-1, 2).T
                key = measure.outputs[0].key
                found.series.append(Series(measure, top, key, when, high, low, high, answer.kind))
            continue
        outputs = {owner: dict(own) for owner, own in answer.values.items()}
        if measure is COST:
            outputs[ALL_COSTS] = {"costs": np.sum([own["costs"] for own in outputs.values()], axis=0)}
        for owner, own in outputs.items():
            for key, rows in own.items():
                values = np.atleast_1d(rows[0])
                low, high = values * (1 - answer.error), values * (1 + answer.error)
                found.series.append(Series(measure, owner, key, when, values, low, high, Kind.EXACT))
    return found


def _of_simulation(result: Simulation, measure: Measure) -> Iterator[Series]:
    entries = []
    if result.costs and result.costs_interval:
        entries = [(name, "costs", own, result.costs_interval[name]) for name, own in result.costs.items()]
        assert result.total_cost is not None and result.total_cost_interval is not None
        entries.append((ALL_COSTS, "costs", result.total_cost, result.total_cost_interval))
    for top, own in result.tops.items():
        if own.causes is not None and own.causes_interval is not None:
            entries += [
                (top, event, share, own.causes_interval[event]) for event, share in own.causes.items()
            ]
        elif measure is not COST:
            keys = (output.key for output in measure.outputs if getattr(own, output.key) is not None)
            entries += [(top, key, getattr(own, key), getattr(own, f"{key}_interval")) for key in keys]
    when = result.times if measure.needs_times else None
    is_doubtful = any(note.code is Code.DOUBTFUL_INTERVAL for note in result.notes)
    for owner, key, values, ends in entries:
        low, high = np.reshape(ends, (-1, 2)).T
        yield Series(measure, owner, key, when, np.atleast_1d(values), low, high, Kind.ESTIMATED, is_doubtful)
