"""Evaluates a plan for a table and, from the same chains, for a plot."""

from dataclasses import replace

from dft.analysis.grid import plotting_times
from dft.analysis.plan import Plan
from dft.analysis.request import Request
from dft.analysis.requirements import with_verdicts
from dft.analysis.results import Solution
from dft.compiler.reduce.simplify import relevant
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import COST, MEASURES
from dft.model.model import Model
from dft.model.values import Values
from dft.notes import Code, Note


def dense_times(model: Model, request: Request, swept: bool) -> Instants | None:
    """The grid of a plot over time. A sweep at one time is plotted over its parameter instead."""
    least = 2 if swept else 1
    if request.times.finite.sum() < least or not any(measure.needs_times for measure in request.measures):
        return None
    system = model.system
    if COST not in request.measures and request.given is None:
        system, _ = relevant(system, list(model.select(request.tops).values()))
    return plotting_times(system, request.times)


def solutions(plan: Plan, values: Values, dense: Instants | None) -> list[Solution]:
    request = plan.request
    answers = plan.evaluate(values)
    found = with_verdicts(plan.solutions_from(answers, values, request.times), plan, values, answers)
    if dense is None:
        return found
    try:
        curves = plan.solutions(
            values, dense, [measure for measure in request.measures if measure.needs_times]
        )
    except (LimitError, NoExactMethodError) as error:
        note = Note(Code.LEFT_OUT, f"the plot shows only the times asked for: {error.message}")
        return [replace(solution, notes=(*solution.notes, note)) for solution in found]
    curves = _with_required(curves, plan, values, dense)
    return [replace(solution, curves=own) for solution, own in zip(found, curves, strict=True)]


def _with_required(curves: list[Solution], plan: Plan, values: Values, dense: Instants) -> list[Solution]:
    """Add the measure of each requirement, so that its limit has a curve to stand beside."""
    request = plan.request
    required = plan.model.requirements_of(request.tops) if request.given is None else {}
    for measure in (measure for measure in MEASURES if measure not in request.measures):
        tops = tuple(top for top, requirement in required.items() if requirement.measure == measure.name)
        if not tops:
            continue
        try:
            more = plan.for_measure(measure, tops, request.times).solutions(values, dense)
        except (LimitError, NoExactMethodError):
            continue  # The plot then says that this requirement is not drawn.
        curves = [_joined(one, other) for one, other in zip(curves, more, strict=True)]
    return curves


def _joined(solution: Solution, other: Solution) -> Solution:
    tops = dict(solution.tops)
    for top, values in other.tops.items():
        held = {key: value for key, value in vars(values).items() if value is not None}
        tops[top] = replace(tops[top], **held)
    return replace(solution, tops=tops)
