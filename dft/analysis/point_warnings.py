"""The warnings of a model at each point of a sweep. While its guards hold, only those of races can change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from dft.analysis.results import Solution
from dft.compiler.races.warnings import Warnings, warnings_at, warnings_at_any_values
from dft.model.binding import bound_at
from dft.model.model import Model
from dft.notes import Code, Note

# Judging a race takes far longer than a point's share of the solving.
MOST_POINTS_JUDGED = 100


class PointWarnings:
    def __init__(self, model: Model, varied: Sequence[str], points: int) -> None:
        """`points` counts the whole sweep, so that no warning depends on how it is dealt out."""
        self.model = model
        self._everywhere: Warnings | None = model.warnings
        possible = warnings_at_any_values(model, varied)
        if possible is not None:
            self._everywhere = possible if points > MOST_POINTS_JUDGED else None

    def at(self, values: Mapping[str, Fraction]) -> Warnings:
        if self._everywhere is not None:
            return self._everywhere
        assert self.model.formulas is not None
        return warnings_at(self.model, bound_at(self.model.formulas, values))


def with_warnings(
    solutions: Sequence[Solution], warnings: Sequence[Warnings], places: Sequence[str]
) -> tuple[Solution, ...]:
    """A warning names its point, unless all points have it."""
    common = {warning: warning.as_note() for warning in set(warnings[0]).intersection(*warnings)}
    found = []
    for solution, own, place in zip(solutions, warnings, places, strict=True):
        notes = [common.get(w) or Note(Code.WARNING, f"{place}: {w.summary}", w.hint) for w in own]
        found.append(replace(solution, notes=(*solution.notes, *notes)) if notes else solution)
    return tuple(found)
