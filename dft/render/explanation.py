"""A plan as text, and as one flat table."""

from collections.abc import Iterator
from typing import NamedTuple

from dft.analysis.results import Explanation, PlannedPart, PlannedStep
from dft.compiler.explore.naming import with_ranges
from dft.errors import listing
from dft.render.tables import Cell, Table

_PARTS_SHOWN = 30


class _Treatment(NamedTuple):
    """Parts that agree in this share a row."""

    events: int
    size: str
    method: str | None
    rejected: str


def explanation_tables(explanation: Explanation) -> Iterator[Table]:
    for step in explanation.plan:
        verdict = step.method or ("left out" if step.optional else "refused")
        remarks = [[f"ruled out: {reason.method}, since {reason.message}"] for reason in step.rejected]
        remarks += [[f"if that hits a limit, it looks at: {method}"] for method in step.fallbacks]
        if step.refusal:
            remarks += [[str(way)] for way in (step.refusal.hint, *step.refusal.commands) if way]
        yield Table([""], remarks, f"{step.measure} of {listing(step.tops, 6)}: {verdict}")
        if step.parts:
            yield _part_table(step)


def explanation_records(explanation: Explanation) -> Iterator[dict[str, Cell]]:
    for step in explanation.plan:
        record: dict[str, Cell] = {
            "measure": step.measure,
            "tops": ", ".join(step.tops),
            "method": step.method,
        }
        record["refusal"] = step.refusal.message if step.refusal else None
        for part in step.parts:
            sizes = {"states_at_least": part.states_at_least, "states_at_most": part.states_at_most}
            yield {**record, "part": part.name, "events": part.events, "part_method": part.method, **sizes}
        if not step.parts:
            yield record


def _part_table(step: PlannedStep) -> Table:
    alike: dict[_Treatment, list[str]] = {}
    for part in step.parts:
        why = "; ".join(f"no {reason.method}: {reason.message}" for reason in part.rejected)
        how = f"that of {part.same_as}" if part.same_as else part.method
        alike.setdefault(_Treatment(part.events, _size(part), how, why), []).append(part.name)
    rows = [[listing(with_ranges(names), 4), *key] for key, names in alike.items()]
    if len(rows) > _PARTS_SHOWN:
        rest = sum(len(names) for names in list(alike.values())[_PARTS_SHOWN:])
        rows[_PARTS_SHOWN:] = [[f"and {rest:,} more; --json lists them", None, None, None, None]]
    return Table(["module", "events", "states", "method", ""], rows)


def _size(part: PlannedPart) -> str:
    if part.states is not None:
        return f"{part.states:,}"
    if part.states_at_least is None or part.states_at_most is None:
        return ""
    ends = (
        f"{end:,.0f}" if end < 1e9 else f"{end:.1e}" for end in (part.states_at_least, part.states_at_most)
    )
    return " to ".join(ends)
