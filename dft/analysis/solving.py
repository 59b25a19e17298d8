"""Evaluates a plan for a table and, from the same chains, for a plot."""

from dataclasses import replace

from dft.analysis.answers import solutions_of
from dft.analysis.grid import plotting_times
from dft.analysis.plan import Plan
from dft.analysis.request import Request
from dft.analysis.requirements import with_verdicts
from dft.analysis.results import Solution
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.model.model import Model
from dft.model.values import Values
from dft.notes import Code, Note


def dense_times(model: Model, request: Request, swept: bool) -> Instants | None:
    """The grid of a plot over time. A sweep at one time is plotted over its parameter instead."""
    least = 2 if swept else 1
    if request.times.finite.sum() < least or not any(measure.needs_times for measure in request.measures):
        return None
    return plotting_times(model.system, request.times)


def solutions(plan: Plan, values: Values, dense: Instants | None) -> list[Solution]:
    request = plan.request
    answers = plan.evaluate(values)
    found = solutions_of(answers, values.count, plan.tops, request, request.times, plan.model.unit)
    found = with_verdicts(found, plan, values, answers)
    if dense is None:
        return found
    try:
        curves = plan.solutions(
            values, dense, [measure for measure in plan.request.measures if measure.needs_times]
        )
    except (LimitError, NoExactMethodError) as error:
        note = Note(Code.LEFT_OUT, f"the plot shows only the times asked for: {error.message}")
        return [replace(solution, notes=(*solution.notes, note)) for solution in found]
    return [replace(solution, curves=own) for solution, own in zip(found, curves, strict=True)]
