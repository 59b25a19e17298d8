"""Builds the chains that `compile` and `draw --chain` show."""

from collections.abc import Sequence

from dft.analysis.decomposition import Decomposition
from dft.analysis.markov_chains import Compilation, MarkovChain
from dft.analysis.parts import PartLibrary
from dft.compiler.reduce.part import Split
from dft.compiler.reduce.split import prepare, split_for_first_passage, split_for_states, whole
from dft.errors import listing
from dft.model.model import Model


def compile_chains(
    model: Model,
    tops: Sequence[str],
    stop_at: str | None,
    library: PartLibrary,
    most: int | None = None,
) -> Compilation:
    """With `most`, each chain is explored only until it has that many states."""
    chosen = model.select(tops)
    reductions = library.reductions
    if stop_at is not None:
        # A reduced chain that stops is about that terminal alone; the literal one shows the others too.
        others = {} if reductions.split else chosen
        chosen = {stop_at: model.select_one(stop_at)} | others
    system, roots = prepare(model.system, list(chosen.values()), reductions)
    if not reductions.split:
        split = whole(system, roots, stop_at or listing(chosen, 3), stops=stop_at is not None)
    elif stop_at is not None:
        split = split_for_first_passage(system, roots[0], stop_at, reductions)
    else:
        split = split_for_states(system, roots, list(chosen), reductions)
    parts = Decomposition.of(split, library, as_chains=True).parts
    spaces = [part.space if most is None else part.beginning(most) for part in parts]
    return Compilation(tuple(map(MarkovChain, spaces, _output_names(split, list(chosen)))))


def _output_names(split: Split, tops: list[str]) -> list[list[str]]:
    names = [[part.system.describe(node) for node in part.watched] for part in split.parts]
    for top, root in reversed(list(zip(tops, split.roots, strict=True))):
        if (leaf := split.skeleton[root]).item >= 0:
            names[leaf.item][leaf.k] = top
    return [
        [name if listed.index(name) == at else f"{name} #{at + 1}" for at, name in enumerate(listed)]
        for listed in names
    ]
