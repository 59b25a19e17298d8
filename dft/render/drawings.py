"""Chooses the event trees and fault trees of a picture, puts results on them, and draws them."""

from collections.abc import Callable, Mapping, Sequence

from dft.analysis.results import Highlight
from dft.errors import LimitError, NoExactMethodError
from dft.model.event_trees import Initiator
from dft.model.model import Model
from dft.notes import Code, Note
from dft.render.event_tree import EventTree
from dft.render.figures import Figure, choose_figures
from dft.render.gate_names import select
from dft.render.picture import FAINT, Picture, stacked, styled
from dft.render.sheet import Sheet
from dft.render.tidy import LABEL_SIZE
from dft.render.tree import draw_trees
from dft.render.units import moment

_BETWEEN_TREES = 36.0
LEAST_SIZE = 5.5  # Points. Smaller print cannot be read.


def chosen(model: Model, names: Sequence[str]) -> tuple[list[Initiator], dict[str, int]]:
    """An initiator's name gives its event tree, and any other name fault trees. With no names, all is shown."""
    initiators = {initiator.name: initiator for initiator in model.initiators}
    if names:
        # In Open-PSA a gate may have an initiator's name, and then wins.
        whole = [name for name in names if name in initiators and name not in model.select(name)]
        others = [name for name in names if name not in whole]
        tops = select(model, others) if others else {}
    else:
        whole = list(initiators)
        sequences = set(model.sequences)
        tops = {top: node for top, node in model.terminals.items() if top not in sequences}
    return [initiators[name] for name in dict.fromkeys(whole) if initiators[name].paths], tops


class TreeDrawing:
    def __init__(self, model: Model, names: Sequence[str], depth: int | None = None) -> None:
        self.model = model
        initiators, self.tops = chosen(model, names)
        self.event_trees = [EventTree(model, initiator) for initiator in initiators]
        self.trees, self.notes = choose_figures(model, self.tops, depth)
        self._captions: list[str] = []

    @property
    def nodes(self) -> list[int]:
        """Those that have a place for a probability."""
        figures = [figure.node for figure in self._figures() if figure.symbol != "more"]
        return list(dict.fromkeys([*figures, *(node for tree in self.event_trees for node in tree.nodes)]))

    def add_probabilities(self, of_node: Mapping[int, float], time: float) -> None:
        for figure in self._figures():
            if figure.symbol != "more":
                figure.value = of_node[figure.node]
        self._captions.append(f"probabilities at {moment(time, self.model.unit)}")
        for tree in self.event_trees:
            tree.add_probabilities(of_node, time)

    def add_timeless_probabilities(self, solve: Callable[[list[int]], Mapping[int, float]]) -> None:
        """To the event trees in which nothing depends on time. For the others, `solve` gives nothing."""
        for tree in self.event_trees:
            try:
                if found := solve(tree.nodes):
                    tree.add_probabilities(found, None)
            except (LimitError, NoExactMethodError) as error:
                message = f"the numbers of '{tree.initiator.name}' are left out: {error.message}"
                tree.notes.append(Note(Code.LEFT_OUT, message, error.hint))

    def add_highlight(self, highlight: Highlight) -> None:
        for figure in self._figures():
            figure.lit = not highlight.true.isdisjoint(figure.stands_for or (figure.node,))
        verdict = "" if highlight.is_cut_set else f", which is not a cut set of {highlight.top}"
        self._captions.append(f"highlighted: {{{', '.join(highlight.events)}}}{verdict}")

    def picture(self) -> Picture:
        sheet = Sheet()
        top = 0.0  # Fault trees hang from here.
        for tree in reversed(self.event_trees):
            top = tree.draw_above(sheet, top - _BETWEEN_TREES)
        notes = [note for tree in self.event_trees for note in tree.notes]
        if self.trees:
            draw_trees(sheet, self.model, self.trees, self.notes, "; ".join(self._captions))
            notes += self.notes
        if (size := LABEL_SIZE * sheet.scale_on_a4) < LEAST_SIZE:
            message = f"the picture is too large to read on A4, where its text would be {size:.2g} pt"
            notes.append(Note(Code.HARD_TO_READ, message, "split it with --pages"))
            label = stacked([styled(notes[-1], LABEL_SIZE - 1, FAINT)])
            middle = (sheet.left + sheet.right) / 2
            sheet.place("size", middle, sheet.bottom + 8, 480, 12, label=label, fixedsize="shape")
        return Picture(sheet.source(), tuple(notes), tuple(self.model.paths))

    def _figures(self) -> list[Figure]:
        return [figure for tree in self.trees for figure in tree.walk()]
