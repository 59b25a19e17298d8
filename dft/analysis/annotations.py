"""Works out what a picture of a tree can show besides the tree: probabilities, and the path of one cut set."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from dft.analysis.cutsets import Listing, cut_sets
from dft.analysis.decomposition import Decomposition
from dft.analysis.grid import falls_on_tick
from dft.analysis.jumps import differ, jump_note
from dft.analysis.parts import Horizon, PartLibrary
from dft.analysis.results import Highlight
from dft.analysis.selection import switches_of
from dft.analysis.structure import true_under
from dft.compiler.reduce.simplify import relevant
from dft.compiler.reduce.split import prepare, split_for_states
from dft.errors import UsageError, unknown_choice
from dft.markov.instants import Instants
from dft.model.behaviour import Event
from dft.model.model import Model
from dft.model.system import Op
from dft.model.values import ONE_POINT
from dft.notes import Note


def probabilities_of(
    model: Model, nodes: Sequence[int], time: Instants, library: PartLibrary
) -> dict[int, float]:
    system, roots = prepare(model.system, nodes, library.reductions)
    names = [model.system.describe(node) for node in nodes]
    decomposition = Decomposition.of(split_for_states(system, roots, names, library.reductions), library)
    decomposition.require(Horizon.of(time), library.patience)
    curves = decomposition.at(ONE_POINT)
    return dict(zip(nodes, curves.probability_over(time)[:, 0].tolist(), strict=True))


def notes_on_jump(
    model: Model, found: Mapping[int, float], time: Instants, library: PartLibrary
) -> list[Note]:
    """For the probabilities that were `found` at the time."""
    if time.before or not falls_on_tick(model.system, time)[0]:
        return []
    earlier = probabilities_of(model, list(found), time.just_before(), library)
    after, before = (np.array(list(side.values()))[:, None] for side in (found, earlier))
    return [jump_note(time.times)] if differ(after, before)[0] else []


def timeless_probabilities(model: Model, nodes: Sequence[int], library: PartLibrary) -> dict[int, float]:
    """Empty unless every event that matters has a given probability, and nothing happens after the start."""
    system, _ = relevant(model.system, nodes)
    if system.services:
        return {}
    for name, event, _ in system.items:
        if name in model.unquantified or not isinstance(event, Event):
            return {}
        if event.repairable or event.stages[0].fail or event.hidden:
            return {}
    return probabilities_of(model, nodes, Instants.of([Fraction(0)]), library)


def highlight_of(
    model: Model,
    tops: Mapping[str, int],
    wanted: int | Iterable[str],
    time: Instants | None,
    library: PartLibrary,
) -> Highlight:
    """`wanted` is a list of events, or a cut set's place in the first top's list."""
    system = model.system
    name, root = next(iter(tops.items()))
    is_listed = isinstance(wanted, int)
    if isinstance(wanted, int):
        listed = cut_sets(model, [name], Listing(time, None, max(wanted, 0), False), library).tops[name]
        if not 1 <= wanted <= listed.count:
            raise UsageError(f"there is no cut set {wanted}", f"'{name}' has {listed.count:,}")
        wanted = (listed.cutsets or ())[-1]
    events = [wanted] if isinstance(wanted, str) else list(wanted)
    leaves = {system.describe(index): index for index, node in enumerate(system.nodes) if node.op is Op.LEAF}
    for event in events:
        if event not in leaves:
            raise unknown_choice("event", event, leaves)
    certain = {leaf for item, value in switches_of(model).items() if value for leaf in system.leaves[item]}
    true = true_under(system, certain | {leaves[event] for event in events})
    return Highlight(tuple(events), frozenset(true), name, is_listed or root in true)
