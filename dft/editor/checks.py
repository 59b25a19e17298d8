"""Checks a model within bounds: first by the checker, and then for races and overlapping paths."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from dft.checker.examine import checked
from dft.checker.sizes import TooLarge
from dft.editor.deadline import OutOfTime, deadline
from dft.editor.files import Files
from dft.editor.views import View
from dft.errors import DftError, Diagnostic
from dft.formats.read import read_model
from dft.model.model import Model
from dft.reading import with_searches
from dft.syntax import statements
from dft.syntax.problems import Problem
from dft.syntax.source import Place, Span

MOST_MEMBERS = 20_000  # Of arrays and copies.
MOST_SEARCHED = 5_000  # Events and gates.
SECONDS = 3  # Of processor time, for what no count foresees.
UNCHECKED = "unchecked"
_LIBRARY = statements.Block | statements.Param | statements.Unit | statements.Include


class Check(NamedTuple):
    diagnostics: Sequence[Diagnostic]
    unsearched: Model | None = None  # Set if a search could add to them.

    @property
    def errors(self) -> list[Diagnostic]:
        return [found for found in self.diagnostics if found.severity == "error"]


_done: WeakKeyDictionary[View, Check] = WeakKeyDictionary()


def first_check(view: View) -> Check:
    if view not in _done:
        _done[view] = _first_check(view)
    return _done[view]


def _first_check(view: View) -> Check:
    try:
        with deadline(SECONDS):
            examined = checked(view.survey, MOST_MEMBERS)
    except (TooLarge, OutOfTime) as stop:
        place = stop.place if isinstance(stop, TooLarge) else Place(view.root.source, Span(0, 0))
        return Check([*view.survey.findings.errors, *view.survey.findings.warnings, _unchecked(place)])
    diagnostics = examined.diagnostics
    if all(isinstance(statement, _LIBRARY) for _, statement in view.survey.program.statements):
        diagnostics = [found for found in diagnostics if found.code not in (Problem.NO_TOP, Problem.UNUSED)]
    model = examined.model
    return Check(diagnostics, model if model and len(model.system.nodes) <= MOST_SEARCHED else None)


def searched(model: Model) -> Check:
    try:
        return Check(with_searches(model).warnings)
    except DftError as refusal:
        return Check([*model.warnings, *refusal.diagnostics])


def foreign_check(root: str, files: Files) -> Check:
    """Galileo's files end in .dft too. They get their own reader's diagnostics, and nothing else."""
    try:
        with deadline(SECONDS):
            return Check(read_model([files.source(root)], {}).warnings)
    except DftError as refusal:
        return Check(
            refusal.diagnostics or [Diagnostic("error", refusal.message, root, 1, 1, hint=refusal.hint)]
        )
    except OutOfTime:
        return Check([])


def _unchecked(place: Place) -> Diagnostic:
    message = "the model is too large to be checked as you type, beyond its syntax"
    return replace(place.diagnostic(Problem.TOO_MANY, "warning", message, "run dftc check"), code=UNCHECKED)
