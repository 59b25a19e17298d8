"""Arranges an initiator's paths as a tree: a column for each question, and a row for each path."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from dft.model.event_trees import Branch, Path


class Question(NamedTuple):
    heading: str
    repeat: int  # A path may ask the same again, as in a linked tree.


class Twig(NamedTuple):
    """One way out of a fork. It runs on along its row to that row's outcome."""

    column: int  # One past the last, for paths that no answer tells apart.
    fork_row: int
    row: int
    branch: Branch | None  # None for paths that do not ask what their neighbours do.


class Forks(NamedTuple):
    headings: list[str]
    rows: list[Path]
    twigs: list[Twig]


class _Asked(NamedTuple):
    path: Path
    answers: dict[Question, Branch]


_Bundle = list[_Asked]  # Paths that have run together so far.


def arrange_paths(headings: Sequence[str], paths: Sequence[Path]) -> Forks:
    """The columns keep the order of `headings`, except where another order makes a proper tree."""
    bundles = [[_Asked(path, _answers(path)) for path in paths]]
    position = {heading: at for at, heading in enumerate(headings)}
    waiting = sorted(
        dict.fromkeys(question for asked in bundles[0] for question in asked.answers),
        key=lambda question: (question.repeat, position.get(question.heading, len(position))),
    )
    columns: list[str] = []
    twigs: list[Twig] = []
    while waiting:
        question = _next_question(waiting, bundles)
        waiting.remove(question)
        parted: list[_Bundle] = []
        row = 0
        for bundle in bundles:
            fork_row = row
            ways = _ways_out(bundle, question)
            for branch, own in ways:
                if branch is not None or len(ways) > 1:
                    twigs.append(Twig(len(columns), fork_row, row, branch))
                parted.append(own)
                row += len(own)
        bundles = parted
        columns.append(question.heading)
    rows: list[Path] = []
    for bundle in bundles:
        twigs += [Twig(len(columns), len(rows), len(rows) + later, None) for later in range(1, len(bundle))]
        rows += [asked.path for asked in bundle]
    return Forks(columns, rows, twigs)


def _answers(path: Path) -> dict[Question, Branch]:
    seen = Counter[str]()
    answers = {}
    for branch in path.branches:
        answers[Question(branch.heading, seen[branch.heading])] = branch
        seen[branch.heading] += 1
    return answers


def _next_question(waiting: list[Question], bundles: list[_Bundle]) -> Question:
    """The first that each bundle asks as one, or not at all; failing that, the one that the fewest paths pass by."""
    passing = {}
    for question in waiting:
        silent = [sum(question not in asked.answers for asked in bundle) for bundle in bundles]
        passing[question] = sum(n for n, bundle in zip(silent, bundles, strict=True) if n < len(bundle))
        if not passing[question]:
            return question
    return min(waiting, key=passing.__getitem__)


def _ways_out(bundle: _Bundle, question: Question) -> list[tuple[Branch | None, _Bundle]]:
    """Success first, and otherwise as written."""
    ways: dict[Branch | None, _Bundle] = {}
    for asked in bundle:
        ways.setdefault(asked.answers.get(question), []).append(asked)
    return sorted(ways.items(), key=lambda way: 2 if way[0] is None else 0 if way[0].is_success else 1)
