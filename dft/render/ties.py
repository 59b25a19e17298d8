"""Decides which figures each tie joins in a picture, and what it says."""

from collections.abc import Iterator
from typing import NamedTuple, assert_never

from dft.formats.words import number_text
from dft.model.behaviour import Fixed, Law, plain_rate
from dft.model.model import Model
from dft.model.system import Crew, Inspection, Link, Op, Renewal, Restriction, Tie, Trigger
from dft.model.terms import plain, value_of
from dft.render.figures import Figure, is_drawn, lapse_text, watched_by


class DrawnTie(NamedTuple):
    words: list[str]
    source: Figure | None  # None if it has a note of its own to start from.
    targets: list[Figure]
    numbered: bool = False
    is_tag: bool = False  # It serves events all over the tree, so arrows would cross everything.


def drawn_ties(model: Model, trees: list[Figure]) -> Iterator[DrawnTie]:
    system = model.system
    of_node: dict[int, Figure] = {}
    of_item: dict[int, Figure] = {}
    for figure in sorted((f for tree in trees for f in tree.walk()), key=lambda f: f.symbol == "transfer"):
        for node in figure.stands_for or (figure.node,):
            of_node.setdefault(node, figure)
            if system.nodes[node].op is Op.LEAF:
                of_item.setdefault(system.nodes[node].item, figure)
    for tie, items in system.ties:
        if not is_drawn(model, items):
            continue
        words = tie_words(model, tie)
        source = None
        numbered = False
        found = [of_item.get(item) for item in items]
        match tie:
            case Renewal() if system.is_unconditional(tie):
                pass
            case Link() | Trigger() | Renewal():
                node, negated = watched_by(model, tie)
                source = of_node.get(node)
                if negated or not source:
                    opening = "while" if isinstance(tie, Link) else "when"
                    subject = "" if source else f" {system.describe(node)} is"
                    words.append(f"{opening}{subject} {'false' if negated else 'true'}")
            case Restriction():
                found = [of_node.get(member) for member in tie.members]
                numbered = not tie.exclusive and all(found)
            case Crew() | Inspection():
                pass
            case _:
                assert_never(tie)
        if targets := list(dict.fromkeys(figure for figure in found if figure)):
            yield DrawnTie(words, source, targets, numbered, isinstance(tie, Crew | Inspection | Renewal))


def tie_words(model: Model, tie: Tie) -> list[str]:
    """Those of a crew, an inspection or a renewal start with its name."""
    coverage = model.unsplit.coverage if model.unsplit else {}
    unit = f" {model.unit}" if model.unit else ""
    match tie:
        case Link():
            factors = {"load": tie.load, "repair": tie.repair}
            return [f"{word} × {number_text(x, 4)}" for word, x in factors.items() if x != 1] or ["load × 1"]
        case Trigger():
            if tie.probability == 1:
                return ["trigger"]
            return ["trigger", f"p = {number_text(tie.probability, 4)}"]
        case Crew():
            return [tie.name, f"crew of {tie.size}"]
        case Inspection():
            errors = {"false alarm": tie.false_alarm, "miss": tie.miss}
            details = [f"{word} {number_text(x, 6)}" for word, x in errors.items() if x]
            if tie.first is not None:
                details.insert(0, f"first at {number_text(tie.first, 6)}{unit}")
            if tie.name in coverage:
                details.append(f"coverage {number_text(value_of(coverage[tie.name]), 6)}")
            if tie.restart:
                details.append("restarts")
            return [tie.name, f"inspects {_period(tie.every, unit)}", *details]
        case Renewal():
            words = [tie.name, f"renews {_period(tie.every, unit)}" if tie.every else "renews"]
            if tie.first is not None:
                words.append(f"first at {number_text(tie.first, 6)}{unit}")
            return [*words, "by age"] if tie.restart else words
        case Restriction():
            return ["mutex" if tie.exclusive else "sequence"]
        case _:
            assert_never(tie)


def _period(law: Law, unit: str) -> str:
    if isinstance(law, Fixed):
        return f"every {lapse_text(law)}{unit}"
    if rate := plain_rate(law):
        return f"at random, every {number_text(1 / plain(rate), 6)}{unit} on average"
    return f"every {lapse_text(law)}{f', with times in{unit}' if unit else ''}"
