"""Puts event trees and fault trees on pages that can be read at A4, joined by transfers with page numbers."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from dft.analysis.results import Highlight
from dft.errors import UsageError, printable
from dft.model.event_trees import Initiator
from dft.model.model import Model
from dft.model.system import Op
from dft.notes import Note
from dft.render.book import Page, Pages
from dft.render.cards import Deck
from dft.render.drawings import chosen
from dft.render.event_panels import event_panels
from dft.render.panels import Panel, Remark, painted
from dft.render.tree_panels import tree_panels
from dft.render.units import moment
from dft.render.written import Written


def paged(
    model: Model,
    tops: Iterable[str] = (),
    *,
    values: Mapping[int, float] | None = None,
    time: float | None = None,
    highlight: Highlight | None = None,
    prefix: str = "tree-page-",
    notes: Sequence[Note] = (),
    before: bool = False,
) -> Pages:
    """Nothing is left out: the pages hold the trees whole, with all that acts on them.

    `tops` names tops, gates and initiators as `--top` does; with none, all is shown. `values` has
    probabilities for any of `paged_nodes`, at `time` (or just `before` it) or, with none, at any time.
    A page's anchor is `prefix`
    and its number, so two sets of pages in one document need different prefixes.
    """
    values = values or {}
    initiators, roots = chosen(model, tuple(tops))
    asked = _asked(model, initiators)
    written = Written(model, [*roots.values(), *asked])
    deck = Deck(written, values, highlight)
    for name, node in roots.items():
        card = deck.add(node, "" if name == written.name(node) else f"The top {name}")
        card.is_top = True
    for node in asked:
        if node not in roots.values():
            deck.add(
                node, "Asked in an event tree" if model.format == "dft" else "A sequence of an event tree"
            )
    deck.finish()
    trees = {card.name: card for card in deck.cards.values()}
    trees |= {top: deck.cards[node] for top, node in model.terminals.items() if node in deck.cards}
    panels: list[Panel] = [panel for one in initiators for panel in event_panels(model, one, values, trees)]
    panels += tree_panels(deck.roots)
    if not panels:
        raise UsageError("there is no tree to draw", "name a top or a gate with --top")
    if notes:  # A PDF has no other place for them.
        panels[0].remarks += [Remark("note", note) for note in notes]
    pages = []
    for number, (name, canvas) in enumerate(painted(panels, _foot(model, bool(values), time, before)), 1):
        title = printable(name)
        pages.append(Page(number, title, f"{prefix}{number}", canvas.svg(title, prefix, number), canvas))
    return Pages(tuple(pages), tuple(notes), Path(model.sources[0].name).name, tuple(model.paths))


def paged_nodes(model: Model, tops: Iterable[str] = ()) -> list[int]:
    """The nodes that have a place for a probability on the pages."""
    initiators, roots = chosen(model, tuple(tops))
    scope = Written(model, [*roots.values(), *_asked(model, initiators)]).scope
    return list(dict.fromkeys([*scope, *(path.node for one in initiators for path in one.paths)]))


def _asked(model: Model, initiators: Sequence[Initiator]) -> list[int]:
    """The events and named gates that the paths read, in the order in which they do."""
    system = model.system
    if (
        model.format != "dft"
    ):  # Its headings do not name what they ask, so only the sequences' own trees tell.
        return [model.terminals[top] for initiator in initiators for top in initiator.tops.values()]
    sequences = {model.terminals[top] for top in model.sequences}
    found = []
    met = set()
    waiting = [path.node for initiator in initiators for path in initiator.paths][::-1]
    while waiting:
        index = waiting.pop()
        if index not in met:
            met.add(index)
            node = system.nodes[index]
            if index not in sequences and (node.name or node.op not in (Op.AND, Op.OR, Op.NOT)):
                found.append(index)
            else:
                waiting += reversed(node.inputs)
    return found


def _foot(model: Model, has_values: bool, time: float | None, before: bool) -> str:
    sentences = []
    if model.unit:
        sentences.append(f"Unit of time: {model.unit}.")
    if has_values:
        when = "any time" if time is None else moment(time, model.unit)
        sentences.append(f"Probabilities (blue) {'just before' if before else 'at'} {when}.")
    return " ".join(sentences)
