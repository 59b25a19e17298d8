"""What the writers share about event trees: their paths as conditions, and notes on what is lost."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from dft.errors import listing
from dft.formats.words import number_text
from dft.model.draws import parameters_in
from dft.model.event_trees import Branch, Initiator, outcomes_of
from dft.model.model import Model
from dft.model.system import Op, System
from dft.model.terms import Term
from dft.notes import Code, Note


class Line(NamedTuple):
    """A path, over the nodes of the system that is written."""

    conditions: tuple[int, ...]
    branches: tuple[Branch, ...]  # One for each condition, or else none.
    outcome: str


def lines_of(initiator: Initiator, system: System, tops: Mapping[str, int]) -> list[Line]:
    """For its sequences among `tops`. One that is not the `or` of its paths becomes a single line."""
    found: dict[int, Line] = {}
    positions: dict[str, list[int]] = {}
    for position, path in enumerate(initiator.paths):
        positions.setdefault(path.outcome, []).append(position)
    for outcome, top in initiator.tops.items():
        if top not in tops:
            continue
        inputs = system.nodes[tops[top]].inputs
        for position, index in zip(positions[outcome], inputs, strict=False):
            node = system.nodes[index]
            conditions = node.inputs if node.op is Op.AND and not node.name else (index,)
            branches = initiator.paths[position].branches
            fits = len(inputs) == len(positions[outcome]) and len(branches) == len(conditions)
            found[position] = Line(conditions, branches if fits else (), outcome)
    return [found[position] for position in sorted(found)]


def literals(system: System, conditions: Sequence[int]) -> Iterator[int]:
    """The conditions, with each `and` that has no name taken apart."""
    for index in conditions:
        node = system.nodes[index]
        if node.op is Op.AND and not node.name:
            yield from literals(system, node.inputs)
        else:
            yield index


def are_exclusive(system: System, lines: Sequence[Line]) -> bool:
    """Whether any two differ in a condition and its negation."""
    signed = [[_signed(system, index) for index in literals(system, line.conditions)] for line in lines]
    holders: dict[tuple[int, bool], int] = {}  # The lines that have each, as bits.
    for number, own in enumerate(signed):
        for literal in own:
            holders[literal] = holders.get(literal, 0) | 1 << number
    for number, own in enumerate(signed):
        excluded = 1 << number
        for index, is_negated in own:
            excluded |= holders.get((index, not is_negated), 0)
        if excluded.bit_count() < len(lines):
            return False
    return True


def _signed(system: System, index: int) -> tuple[int, bool]:
    is_negated = False
    while system.nodes[index].op is Op.NOT and not system.nodes[index].name:
        (index,) = system.nodes[index].inputs
        is_negated = not is_negated
    return index, is_negated


def flattened(model: Model, tops: Mapping[str, int]) -> dict[str, str]:
    """The initiators of another format that our language cannot state, each with the reason."""
    system = model.system
    taken = {node.name for node in system.nodes} | {item.name for item in system.items}
    found = {}
    for initiator in model.initiators:
        if not (lines := lines_of(initiator, system, tops)):
            continue
        if initiator.name in taken:
            found[initiator.name] = "an event or a gate has its name"
        elif not are_exclusive(system, lines):
            found[initiator.name] = "its paths are not shown to exclude each other"
    # An outcome that lost one initiator would be summed over the others, and come out too low.
    counted = [
        one
        for one in model.initiators
        if one.frequency is not None and any(t in tops for t in one.tops.values())
    ]
    waiting = [one for one in counted if one.name in found]
    while waiting:
        lost = waiting.pop()
        for other in counted:
            if other.name not in found and not other.tops.keys().isdisjoint(lost.tops):
                found[other.name] = f"it shares an outcome with '{lost.name}'"
                waiting.append(other)
    return found


def loss_text(initiator: Initiator, reason: str) -> str:
    text = f"the sequences of '{initiator.name}' are written as plain tops, since {reason}"
    if initiator.frequency is None:
        return text
    return f"{text}; its frequency, {number_text(initiator.frequency)}, is left out"


def event_tree_notes(model: Model, tops: Mapping[str, int], to: str) -> list[Note]:
    if to == "csv":
        return []
    partial = _notes_on_partial_outcomes(model, tops) if to != "galileo" else []
    if to == model.format == "dft":
        return partial
    written = [one for one in model.initiators if any(top in tops for top in one.tops.values())]
    reasons = flattened(model, tops) if to == "dft" else {}
    if to == "galileo":
        reasons = {one.name: "Galileo has no event trees" for one in written}
    notes = [Note(Code.LEFT_OUT, loss_text(one, reasons[one.name])) for one in written if one.name in reasons]
    uncertain = [
        f"'{one.name}'"
        for one in written
        if to == "openpsa"
        and isinstance(one.frequency, Term)
        and not parameters_in(one.frequency).isdisjoint(model.draws)
    ]
    if uncertain:
        message = f"the frequency of {listing(uncertain, 3)} is written as its mean, without its uncertainty"
        notes.append(Note(Code.LEFT_OUT, message))
    return notes + partial


def _notes_on_partial_outcomes(model: Model, tops: Mapping[str, int]) -> list[Note]:
    partial = [
        f"'{outcome}'"
        for outcome, own in outcomes_of(model.initiators).items()
        if 0 < sum(top in tops for top in own) < len(own)
    ]
    if not partial:
        return []
    message = f"in what is written, {listing(partial, 3)} sums only the sequences that were chosen"
    return [Note(Code.LEFT_OUT, message, "give --top the outcome's name to keep them all")]
