"""Event trees: what may follow an initiator. Each outcome of one is a top, called a sequence."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dft.model.terms import Amount
from dft.syntax.source import Place


class Branch(NamedTuple):
    heading: str  # The question that it answers.
    state: str  # The answer, in words.
    is_success: bool


class Path(NamedTuple):
    branches: tuple[Branch, ...]
    outcome: str
    node: int  # All its conditions hold.
    place: Place


class Initiator(NamedTuple):
    name: str
    frequency: Amount | None  # With terms.
    headings: tuple[str, ...]  # In the order of a picture's columns.
    paths: tuple[Path, ...]
    tops: Mapping[str, str]  # For each outcome, the name of its top.

    def over_nodes(self, number: Mapping[int, int]) -> "Initiator":
        return self._replace(paths=tuple(path._replace(node=number[path.node]) for path in self.paths))


def outcomes_of(initiators: Sequence[Initiator]) -> dict[str, dict[str, Initiator]]:
    """For each outcome, its tops, each with its initiator."""
    found: dict[str, dict[str, Initiator]] = {}
    for initiator in initiators:
        for outcome, top in initiator.tops.items():
            found.setdefault(outcome, {})[top] = initiator
    return found
