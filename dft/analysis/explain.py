"""A plan as plain data, for people and programs to read."""

from functools import partial

from dft.analysis import sizes
from dft.analysis.commands import with_next_command
from dft.analysis.methods.base import TopMethod
from dft.analysis.parts import PartMethod, PartPlan
from dft.analysis.plan import Plan, Step
from dft.analysis.results import Explanation, PlannedPart, PlannedStep, Reason
from dft.compiler.reduce.part import Part
from dft.errors import DftError
from dft.notes import Code, Note


def explanation_of(plan: Plan) -> Explanation:
    steps = tuple(_step(plan, step) for step in plan.steps)
    caveats = [
        Note(
            Code.WIDE_INTERVAL,
            f"the interval of the {step.task.measure.name} will not close: {step.method.caveat}",
        )
        for step in plan.steps
        if step.method and step.method.caveat
    ]
    return Explanation(
        plan.request.times.times, steps, (*plan.request.notes, *dict.fromkeys(caveats)), plan.model.unit
    )


def _step(plan: Plan, step: Step) -> PlannedStep:
    shown = step.method or next(method for method, reason in step.rejected if reason is step.refusal)
    parts: tuple[PlannedPart, ...] = ()
    if not step.refusal or step.refusal.code is not Code.NOT_COHERENT:
        decomposition = shown.decomposition
        parts = tuple(map(partial(_part, shown), decomposition.split.parts, decomposition.parts))
    refusal = step.refusal and with_next_command(step.refusal, plan.model, plan.request, step.task.measure)
    return PlannedStep(
        measure=step.task.measure.name,
        tops=tuple(step.task.subject.tops),
        method=step.method.name if step.method else None,
        parts=parts,
        rejected=tuple(_reason(method.name, reason) for method, reason in step.rejected),
        fallbacks=tuple(kind.name for kind in step.fallbacks),
        refusal=_reason(shown.name, refusal) if refusal else None,
        optional=step.task.is_optional,
    )


def _part(top_method: TopMethod, part: Part, plan: PartPlan) -> PlannedPart:
    events = len(part.system.items)
    if not isinstance(plan.formula, str):
        return PlannedPart(part.name, events, plan.method)
    rejected = (Reason(PartMethod.CLOSED_FORM, Code.NO_EXACT_METHOD, plan.formula),)
    same_as = plan.part.name if plan.part.name != part.name else None
    if plan.has_no_chain:
        return PlannedPart(part.name, events, plan.method, rejected=rejected)
    least, most = (plan.states, plan.states) if plan.states else (plan.states_found, sizes.at_most(part))
    return PlannedPart(
        part.name,
        events,
        top_method.method_of(plan),
        plan.states,
        float(least),
        float(max(least, most)),
        same_as,
        rejected,
    )


def _reason(method: str, error: DftError) -> Reason:
    return Reason(method, error.code, error.message, error.hint, error.commands)
