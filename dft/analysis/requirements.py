"""Judges the requirements of a plan's tops, each by its own measure and at its own time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dft.analysis.answers import Answer
from dft.analysis.demands import Demand, demands_of, undecided
from dft.analysis.plan import Plan
from dft.analysis.results import Measures, Solution, merged_methods
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.model.values import Values
from dft.notes import Code, Note
from dft.verdicts import Figure, Kind, Verdict, judge

_NOT_IF_GIVEN = Note(
    Code.LEFT_OUT, "a requirement is not about a conditional probability, so --given has no verdict"
)


def with_verdicts(
    solutions: list[Solution], plan: Plan, values: Values, answers: Sequence[Answer] = ()
) -> list[Solution]:
    """`answers` are the plan's own, at the request's times. What they hold is not worked out again."""
    request = plan.request
    requirements = plan.model.requirements_of(request.tops)
    if not requirements:
        return solutions
    if request.given is not None:
        return [replace(solution, notes=(*solution.notes, _NOT_IF_GIVEN)) for solution in solutions]
    asked = request.times if request.has_given_times else None
    outcomes = [
        outcome
        for demand in demands_of(plan.model, requirements, asked, request.times.before)
        for outcome in _answered(demand, plan, values, answers)
    ]
    return [_judged(solution, point, outcomes, plan) for point, solution in enumerate(solutions)]


_Outcome = tuple[Demand, Answer | Note, Sequence[int]]  # With the positions of its times in the answer.


def _answered(demand: Demand, plan: Plan, values: Values, known: Sequence[Answer]) -> Iterator[_Outcome]:
    if demand.times is None:
        yield demand, demand.lacks_time(), ()
        return
    positions = demand.positions_in(plan.request.times)
    answers = [answer for answer in known if answer.measure is demand.measure and positions]
    if not all(any(_holds(answer, top) for answer in answers) for top in demand.tops):
        positions = list(range(len(demand.times)))
        try:
            answers = _solved(demand, demand.times, plan, values)
        except (LimitError, NoExactMethodError) as error:
            values.require_one()
            if len(demand.tops) == 1:
                yield demand, undecided(demand.tops, error.message, error.hint), ()
            else:  # One top's refusal must not cost the others their verdicts.
                for top in demand.tops:
                    yield from _answered(demand.of([top]), plan, values, known)
            return
    for answer in answers:
        if tops := [top for top in demand.tops if _holds(answer, top)]:
            yield demand.of(tops), answer, positions


def _holds(answer: Answer, top: str) -> bool:
    return bool(answer.values.get(top)) or top in answer.intervals


def _solved(demand: Demand, times: Instants, plan: Plan, values: Values) -> list[Answer]:
    answers = plan.for_measure(demand.measure, demand.tops, times).evaluate(values)
    return [answer for answer in answers if answer.measure is demand.measure]


def _judged(solution: Solution, point: int, outcomes: Sequence[_Outcome], plan: Plan) -> Solution:
    tops = dict(solution.tops)
    notes = list(solution.notes)
    methods = list(solution.methods)
    for demand, answer, positions in outcomes:
        if isinstance(answer, Note):
            notes.append(answer)
        else:
            notes += answer.notes
            methods += answer.methods
        for top, requirement in demand.tops.items():
            fields: dict[str, Any] = {"requirement": Verdict.UNDECIDED}
            if isinstance(answer, Answer) and demand.times is not None:
                figures = [
                    _figure(answer, top, point, position, time)
                    for position, time in zip(positions, demand.times.times.tolist(), strict=True)
                ]
                judgement = judge(requirement, figures, solution.unit)
                fields = {"requirement": judgement.verdict, "requirement_details": judgement}
                if demand.is_at(plan.request.times):
                    fields |= _columns(answer, top, point, tops.get(top, Measures()))
            tops[top] = replace(tops.get(top, Measures()), **fields)
    return replace(solution, tops=tops, notes=tuple(dict.fromkeys(notes)), methods=merged_methods(methods))


def _figure(answer: Answer, top: str, point: int, position: int, time: float) -> Figure:
    if answer.kind is Kind.EXACT:
        value = float(answer.values[top][answer.measure.name][point, position])
        return Figure.exact(time, value, answer.error)
    low, high = answer.intervals[top][point, position].tolist()
    return Figure(time, high, low, high, answer.kind)


def _columns(answer: Answer, top: str, point: int, before: Measures) -> Mapping[str, Any]:
    """The measure as if it had been asked for."""
    columns: dict[str, Any] = {key: rows[point] for key, rows in answer.values.get(top, {}).items()}
    if top in answer.intervals:
        columns[f"{answer.measure.name}_bracket"] = answer.intervals[top][point]
        columns["tolerance_met"] = answer.is_narrow and before.tolerance_met is not False
    return columns
