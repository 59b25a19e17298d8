"""Writes another format's event trees as initiators of our language, and cuts ours down to chosen sequences."""

import re
from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

from dft.formats.sequences import flattened, lines_of, literals, loss_text
from dft.formats.words import label_text, name_text, number_text
from dft.formats.writing import Excerpt
from dft.model.terms import Term
from dft.syntax import statements


class Initiators(NamedTuple):
    lines: list[str]
    gates: set[int]  # The sequences that they declare.


def initiators_of(
    excerpt: Excerpt,
    condition: Callable[[int], str],
    fresh: Callable[[str], str],
    spell: Callable[[Term], str],
) -> Initiators:
    """Call it before `fresh` gives out other names."""
    model = excerpt.model
    reasons = flattened(model, excerpt.tops)
    found = Initiators([], set())
    names = {one.name: fresh(one.name) for one in model.initiators}
    for initiator in model.initiators:
        if initiator.name in reasons:
            found.lines.append(f"# Note: {' '.join(loss_text(initiator, reasons[initiator.name]).split())}")
        elif lines := lines_of(initiator, model.system, excerpt.tops):
            head = f"initiator {name_text(names[initiator.name])}{label_text(model.label(initiator.name))}"
            if (frequency := initiator.frequency) is not None:
                head += f" (frequency = {spell(frequency) if isinstance(frequency, Term) else number_text(frequency)})"
            found.lines.append(f"{head} {{")
            for line in lines:
                conditions = ", ".join(map(condition, literals(model.system, line.conditions))) or "true"
                found.lines.append(f"    {conditions} -> {name_text(line.outcome)}")
            found.lines.append("}")
            found.gates.update(excerpt.tops[top] for top in initiator.tops.values() if top in excerpt.tops)
    return found


def without_other_sequences(
    text: str, written: Sequence[statements.Statement], tops: Container[str]
) -> Iterator[tuple[int, int, str]]:
    """Edits of our own text. A path stays if a gate may use its outcome, or if it may claim a spare."""
    for statement in written:
        if not isinstance(statement, statements.Initiator):
            continue
        paths = statement.paths
        name = statement.declared.name.text
        is_mentioned = text.count(name.replace("`", "``")) > 1
        needed = set()
        for path in paths:
            outcome = path.outcome.name.text
            is_used = is_mentioned and re.search(
                rf"\.\s*`?{re.escape(outcome.replace('`', '``'))}(?!\w)", text
            )
            if f"{name}.{outcome}" in tops or is_used or "spare" in text[slice(*path.span)].lower():
                needed.add(outcome)
        kept = [text[slice(*path.span)] for path in paths if path.outcome.name.text in needed]
        if not kept:
            yield *statement.span, ""
        elif len(kept) < len(paths):
            yield paths[0].span.start, paths[-1].span.end, "\n    ".join(kept)
