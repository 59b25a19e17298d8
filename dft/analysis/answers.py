"""What a method returns, and how answers become the results that users see."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, assert_never

import numpy as np

from dft.analysis.decomposition import SystemCurves
from dft.analysis.request import Request
from dft.analysis.results import (
    TOGETHER,
    Cycle,
    Measures,
    Method,
    Outcome,
    Solution,
    StateProbabilities,
    merged_methods,
)
from dft.arrays import Floats
from dft.markov.instants import Instants
from dft.measures import Measure, Shape
from dft.notes import Note
from dft.verdicts import Kind


@dataclass(frozen=True)
class Answer:
    """One measure at some points. The first axis of each array is the point."""

    measure: Measure
    # For each top, event or chain, as the measure's shape has it: by output, or by cause or state.
    values: Mapping[str, Mapping[str, Floats]]
    methods: tuple[Method, ...] = ()
    notes: tuple[Note, ...] = ()
    kind: Kind = Kind.EXACT
    intervals: Mapping[str, Floats] = field(
        default_factory=dict
    )  # Of the first output. The last axis is (low, high).
    is_narrow: bool = True  # The intervals are within the tolerance.
    state_names: Mapping[str, tuple[str, tuple[str, ...]]] = field(
        default_factory=dict
    )  # With the chain's root.
    error: float = 0.0  # Relative, where a part's curve is right only to an estimated error.


def methods_used(
    measure: Measure, curves: SystemCurves, *combination: str, diagram: bool = True
) -> tuple[Method, ...]:
    """Ask after the work, when each curve knows what it did."""
    parts: dict[tuple[str, int | None], list[str]] = {}
    for part, curve in zip(curves.split.parts, curves.curves, strict=True):
        parts.setdefault((curve.method, curve.states), []).append(part.name)
    if diagram and len(curves.curves) > 1:
        combination = ("decision diagram", *combination)
    return (
        *(Method(tuple(names), method, (measure.name,), states) for (method, states), names in parts.items()),
        *(Method((TOGETHER,), method, (measure.name,)) for method in combination),
    )


def solutions_of(
    answers: Sequence[Answer],
    points: int,
    tops: Iterable[str],
    request: Request,
    times: Instants,
    unit: str | None,
) -> list[Solution]:
    """One for each point."""
    methods = merged_methods(method for answer in answers for method in answer.methods)
    notes = tuple(dict.fromkeys([*request.notes, *(note for answer in answers for note in answer.notes)]))
    solutions = []
    for point in range(points):
        found: dict[str, dict[str, Any]] = {top: {} for top in tops}
        events: dict[str, Cycle] = {}
        chains: list[StateProbabilities] = []
        costs: dict[str, Floats] = {}
        outcomes: dict[str, Outcome] = {}
        for answer in answers:
            for owner, values in answer.values.items():
                at_point = {key: array[point] for key, array in values.items()}
                match answer.measure.shape:
                    case Shape.CURVE:
                        found[owner] |= at_point
                    case Shape.CURVE_BY_CAUSE:
                        found[owner][answer.measure.outputs[0].key] = at_point
                    case Shape.SINGLE:
                        found[owner] |= {key: float(value) for key, value in at_point.items()}
                    case Shape.OF_EVENT:
                        events[owner] = Cycle(**{key: float(value) for key, value in at_point.items()})
                    case Shape.OF_COST:
                        costs[owner] = at_point["costs"]
                    case Shape.OF_OUTCOME:
                        outcomes[owner] = Outcome(**at_point)
                    case Shape.OF_STATE:
                        chains.append(StateProbabilities(*answer.state_names[owner], **at_point))
                    case _:
                        assert_never(answer.measure.shape)
            for top, ends in answer.intervals.items():
                found[top][f"{answer.measure.outputs[0].key}_bracket"] = ends[point]
                found[top]["tolerance_met"] = answer.is_narrow and found[top].get("tolerance_met", True)
        results = {top: Measures(**values) for top, values in found.items()}
        solution = Solution(times.times, results, events, tuple(chains), methods, notes, unit, request.given)
        if costs:
            solution = replace(solution, costs=costs, total_cost=np.sum(list(costs.values()), axis=0))
        solutions.append(replace(solution, outcomes=outcomes) if outcomes else solution)
    return solutions
