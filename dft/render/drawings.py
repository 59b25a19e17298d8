"""From a model to a picture."""

from collections.abc import Iterable, Sequence

from dft.analysis.chains import compile_chains
from dft.compiler.reduce.reductions import Reductions
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.model.model import Model
from dft.render.annotate import add_probabilities, light_cut_set
from dft.render.chain import draw_chains
from dft.render.figures import choose_figures
from dft.render.picture import Picture
from dft.render.tree import draw_tree

_EXPLORED_FOR_A_PICTURE = 100_000


def of_trees(
    model: Model,
    tops: Sequence[str],
    depth: int | None,
    time: Instants | None,
    cutset: int | Iterable[str] | None,
    limits: Limits,
) -> Picture:
    chosen = model.select(tops)
    trees, notes = choose_figures(model, chosen, depth)
    said = []
    if time is not None:
        said.append(add_probabilities(model, trees, time, limits))
    if cutset is not None:
        said.append(light_cut_set(model, chosen, trees, cutset, time, limits))
    return draw_tree(model, trees, notes, "; ".join(said))


def of_chains(
    model: Model,
    tops: Sequence[str],
    stop_at: str | None,
    reductions: Reductions,
    around: int | str | None,
    radius: int | None,
    limits: Limits,
) -> Picture:
    """The states near the start can be drawn without building the rest."""
    most = min(_EXPLORED_FOR_A_PICTURE, limits.states // 2 + 1) if around is None else None
    return draw_chains(
        compile_chains(model, tops, stop_at, reductions, limits, most).chains, around, radius, model.paths
    )
