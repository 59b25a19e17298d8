"""The ties and common causes of a model, as pages show them: a tag on each member, and a line in the key."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import assert_never

from dft.formats.words import number_text
from dft.model.common_cause import SPLIT_NUMBERS, Group
from dft.model.system import Crew, Inspection, Link, Renewal, Restriction, Tie, Trigger
from dft.model.terms import value_of
from dft.render.figures import is_drawn, watched_by
from dft.render.ties import tie_words
from dft.render.written import Written


@dataclass(frozen=True, eq=False)
class Bond:
    letters: str  # Its tag is these and a number.
    name: str
    words: str
    numbers: Hashable  # Equal for two that differ only in their names and in what they join.
    items: tuple[int, ...]
    members: tuple[
        int, ...
    ] = ()  # The nodes of a sequence or a mutex, which carry its tag in place of items.
    source: int | None = None  # The node that it watches …
    negated: bool = False  # … for being false.


def bonds_of(written: Written) -> Iterator[Bond]:
    model = written.model
    for tie, targets in written.system.ties:
        items = tuple(item for item in targets if item < written.first_piece or item in written.drawn_items)
        if items and is_drawn(model, items) and not written.acting_items.isdisjoint(targets):
            yield _of_tie(written, tie, items)
    for group in model.unsplit.groups if model.unsplit else ():
        yield Bond("CC", group.name, _group_words(group), group._replace(name="", items=()), group.items)


def _of_tie(written: Written, tie: Tie, items: tuple[int, ...]) -> Bond:
    model = written.model
    said = tie_words(model, tie)
    match tie:
        case Link():
            numbers = (tie.load, tie.repair)
            return Bond("L", "", ", ".join(said), numbers, items, (), *watched_by(model, tie))
        case Trigger():
            return Bond("T", tie.name, ", ".join(said), tie.probability, items, (), *watched_by(model, tie))
        case Crew():
            return Bond("C", tie.name, ", ".join(said[1:]), tie.size, items)
        case Inspection():
            coverage = model.unsplit.coverage.get(tie.name) if model.unsplit else None
            return Bond(
                "I", tie.name, ", ".join(said[1:]), (tie._replace(items=(), name=""), coverage), items
            )
        case Renewal():
            bare = tie._replace(items=(), name="", condition=0)
            if written.system.is_unconditional(tie):
                return Bond("R", tie.name, ", ".join(said[1:]), bare, items)
            return Bond("R", tie.name, ", ".join(said[1:]), bare, items, (), *watched_by(model, tie))
        case Restriction(exclusive=True):
            return Bond("M", tie.name, "mutex, at most one is true", None, items, tie.members)
        case Restriction():
            words = "sequence, in the order of the number after the dot"
            return Bond("S", tie.name, words, None, items, tie.members)
        case _:
            assert_never(tie)


def _group_words(group: Group) -> str:
    factors = ", ".join(number_text(value_of(factor), 6) for factor in group.factors)
    words = f"common cause, {group.method} = {factors if len(group.factors) == 1 else f'({factors})'}"
    if group.staggered:
        words += ", staggered"
    if group.on != SPLIT_NUMBERS:
        words += f", on {' and '.join(group.on)}"
    return words
