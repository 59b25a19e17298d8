"""Puts results on the figures of a tree, and draws it."""

from collections.abc import Mapping

from dft.analysis.results import Highlight
from dft.model.model import Model
from dft.render.figures import Figure, choose_figures
from dft.render.picture import Picture
from dft.render.tree import draw_tree
from dft.render.units import moment


class TreeDrawing:
    def __init__(self, model: Model, tops: Mapping[str, int], depth: int | None = None) -> None:
        self.model = model
        self.trees, self.notes = choose_figures(model, tops, depth)
        self._captions: list[str] = []

    @property
    def nodes(self) -> list[int]:
        """Those that have a place for a probability."""
        return list(dict.fromkeys(figure.node for figure in self._figures() if figure.symbol != "more"))

    def add_probabilities(self, of_node: Mapping[int, float], time: float) -> None:
        for figure in self._figures():
            if figure.symbol != "more":
                figure.value = of_node[figure.node]
        self._captions.append(f"probabilities at {moment(time, self.model.unit)}")

    def add_highlight(self, highlight: Highlight) -> None:
        for figure in self._figures():
            figure.lit = not highlight.true.isdisjoint(figure.stands_for or (figure.node,))
        verdict = "" if highlight.is_cut_set else f", which is not a cut set of {highlight.top}"
        self._captions.append(f"highlighted: {{{', '.join(highlight.events)}}}{verdict}")

    def picture(self) -> Picture:
        return draw_tree(self.model, self.trees, self.notes, "; ".join(self._captions))

    def _figures(self) -> list[Figure]:
        return [figure for tree in self.trees for figure in tree.walk()]
