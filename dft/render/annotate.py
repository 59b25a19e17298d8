"""Puts results on a tree's figures: probabilities, and the path of one cut set."""

from collections.abc import Iterable, Mapping

from dft.analysis.assembly import Workshop
from dft.analysis.cutsets import Listing, cut_sets_of
from dft.analysis.momentary import Momentary
from dft.analysis.structure import true_under
from dft.compiler.reduce.reductions import Reductions
from dft.errors import UsageError, unknown_choice
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.model.model import Model
from dft.model.system import Op
from dft.render.figures import Figure
from dft.render.views import moment


def add_probabilities(model: Model, trees: list[Figure], time: Instants, limits: Limits) -> str:
    """Return a line that says what the numbers are."""
    figures = [figure for tree in trees for figure in tree.walk() if figure.symbol != "more"]
    nodes = list(dict.fromkeys(figure.node for figure in figures))
    values = Momentary(model.system, nodes, Workshop(Reductions(), limits)).probability(time)
    of_node = dict(zip(nodes, values[:, 0].tolist(), strict=True))
    for figure in figures:
        figure.value = of_node[figure.node]
    return f"probabilities at {moment(time.times[0], model.unit)}"


def light_cut_set(
    model: Model,
    tops: Mapping[str, int],
    trees: list[Figure],
    wanted: int | Iterable[str],
    time: Instants | None,
    limits: Limits,
) -> str:
    """`wanted` is a list of events, or a cut set's place in the first top's list. Return a line that names it."""
    system = model.system
    name, root = next(iter(tops.items()))
    if isinstance(wanted, int):
        listed = cut_sets_of(system, root, name, Listing(time, None, max(wanted, 0), False), limits)[0]
        if not 1 <= wanted <= listed.count:
            raise UsageError(f"there is no cut set {wanted}", f"'{name}' has {listed.count:,}")
        wanted = (listed.cutsets or ())[-1]
    events = [wanted] if isinstance(wanted, str) else list(wanted)
    leaves = {system.describe(index): index for index, node in enumerate(system.nodes) if node.op is Op.LEAF}
    for event in events:
        if event not in leaves:
            raise unknown_choice("event", event, leaves)
    true = true_under(system, {leaves[event] for event in events})
    for figure in (figure for tree in trees for figure in tree.walk()):
        figure.lit = not true.isdisjoint(figure.stands_for or (figure.node,))
    verdict = "" if root in true else f", which is not a cut set of {name}"
    return f"highlighted: {{{', '.join(events)}}}{verdict}"
