"""How much each event matters to a top. docs/importance.md defines the measures."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dft.analysis.birnbaum import Birnbaum
from dft.analysis.parts import PartLibrary
from dft.analysis.results import EventImportance, Importance
from dft.analysis.snapshot import Leeway, Snapshot, with_all_events
from dft.analysis.structure import CutSetFamily, cut_set_family
from dft.arrays import Floats
from dft.boolean import kernel
from dft.boolean.diagram import Diagram
from dft.boolean.manager import OverBudget
from dft.errors import LimitError, listing
from dft.markov.instants import Instants
from dft.model.behaviour import Role, role_of
from dft.model.model import Model
from dft.model.system import System
from dft.notes import Code, Note

_UNASKED_STEPS = 8_000_000  # For an exact Fussell-Vesely: about a second, and lost if it is not enough.


class Ranking(NamedTuple):
    events: dict[str, EventImportance]
    probability: float
    is_approximate: bool  # Fussell-Vesely is an upper bound.
    notes: list[Note]
    bracket: Floats | None
    interval: Floats | None


def importance(
    model: Model,
    tops: Mapping[str, int],
    time: Instants,
    exact: bool,
    library: PartLibrary,
    leeway: Leeway | None = None,
) -> Importance:
    found = {
        name: _ranking(model.system, root, name, time, exact, library, leeway) for name, root in tops.items()
    }
    return Importance(
        {name: ranking.events for name, ranking in found.items()},
        {name: ranking.probability for name, ranking in found.items()},
        float(time.times[0]),
        tuple(name for name, ranking in found.items() if ranking.is_approximate),
        tuple(dict.fromkeys(note for ranking in found.values() for note in ranking.notes)),
        model.unit,
        {name: own.bracket for name, own in found.items() if own.bracket is not None} or None,
        {name: own.interval for name, own in found.items() if own.interval is not None} or None,
    )


def _ranking(
    system: System,
    root: int,
    name: str,
    time: Instants,
    exact: bool,
    library: PartLibrary,
    leeway: Leeway | None,
) -> Ranking:
    limits = library.limits
    system, root = with_all_events(system, root)
    snapshot = Snapshot(system, root, name, time, library, leeway)
    weights = snapshot.weights
    top = snapshot.divisor
    given = snapshot.circuit.given_each_outcome(weights)
    birnbaums = Birnbaum(snapshot)
    sets = cut_set_family(system, root, {leaf: bit.variable for leaf, bit in snapshot.bits.items()}, limits)
    notes = [Note(Code.MEANING, f"for Fussell-Vesely: {caveat}") for caveat in sets.caveats] + snapshot.notes
    through_sets = _through_cut_sets(system, sets, snapshot, exact)
    is_approximate = through_sets is None
    if through_sets is None:
        through_sets = _at_most_through_cut_sets(system, sets, snapshot)
        lower = "" if sets.caveats else "; criticality is a lower one"
        message = f"Fussell-Vesely for '{name}' would take long, so it is an upper bound{lower}"
        notes.append(Note(Code.UPPER_BOUND, message, "--exact computes it"))
    found = {}
    inexact = {}
    for leaf, (part, true) in snapshot.bits.items():
        node = system.nodes[leaf]
        weight = weights[part][:, 0]
        if node.state or role_of(system.items[node.item].behaviour) is not Role.COMPONENT:
            continue
        if true.tolist() in ([False, True], [True, False]):  # Defined even where an outcome has no chance.
            failed, working = true.astype(np.float64), (~true).astype(np.float64)
        else:
            failed, working = (weight * side / (weight[side].sum() or math.nan) for side in (true, ~true))
        outcomes = given[part][:, 1] if part in given else np.full(len(true), snapshot.true)
        chance = snapshot.chance(leaf)
        birnbaum, error = birnbaums.of(leaf, failed, working)
        if error > 1e-9 * abs(birnbaum):
            inexact[system.items[node.item].name] = error
        if_failed, if_working = float(failed @ outcomes), float(working @ outcomes)
        involved = through_sets.get(node.item, 0.0)
        if is_approximate and not sets.caveats:  # A true cut set makes both the event and the top true.
            involved = min(involved, if_failed * chance if chance else 0.0)
        found[system.items[node.item].name] = EventImportance(
            chance,
            birnbaum,
            _ratio(birnbaum * chance if chance else 0.0, top),
            _ratio(if_failed * chance if chance else 0.0, top),
            _ratio(involved, top),
            _ratio(if_failed, top),
            _ratio(top, if_working),
        )
    likely = snapshot.likely
    if likely and likely.doubt:
        notes += _mark_rough(found, likely.doubt / top, name)
    elif inexact:
        errors = listing((f"±{error:.0e} for '{event}'" for event, error in inexact.items()), 6)
        message = f"in '{name}', birnbaum and with it criticality are differences of nearly equal chances"
        notes.append(Note(Code.CANCELLATION, f"{message}; birnbaum is exact only to {errors}"))
    if any(len(part.system.items) > 1 for part in snapshot.curves.split.parts):
        message = "some events depend on each other: the measures say what seeing one failed tells, not what causing it does"
        notes.append(Note(Code.MEANING, message))

    def rank(event: str) -> tuple[float, float, str]:
        values = found[event].criticality, found[event].birnbaum
        first, second = (math.inf if math.isnan(value) else -float(f"{value:.12g}") for value in values)
        return first, second, event

    ranked = {event: found[event] for event in sorted(found, key=rank)}
    return Ranking(
        ranked, snapshot.true, is_approximate, notes, likely and likely.bracket, likely and likely.interval
    )


def _mark_rough(found: dict[str, EventImportance], doubt: float, top: str) -> list[Note]:
    """Measures that divide by an event's chance need enough of the top's failures with it to have been seen."""
    rough = [event for event, values in found.items() if not values.diagnostic > doubt]
    for event in rough:
        if not found[event].diagnostic > 0:
            found[event] = replace(found[event], birnbaum=math.nan, criticality=math.nan, raw=math.nan)
    message = (
        f"in '{top}', the values may be far off for the events with the least share: {listing(rough, 6)}"
    )
    return [Note(Code.APPROXIMATION, message)] if rough else []


def _through_cut_sets(
    system: System, sets: CutSetFamily, snapshot: Snapshot, exact: bool
) -> dict[int, float] | None:
    """For each item, the chance that some minimal cut set with it is true. None if that would take long."""
    manager = sets.family.manager
    allowed = math.inf if exact else _UNASKED_STEPS
    if len(sets.family.low) * len(sets.leaves) > 4 * allowed:
        return None
    manager.budget = manager.steps + allowed
    unions = dict.fromkeys(range(len(system.items)), 0)
    try:
        for leaf, union in zip(
            sets.leaves, sets.family.unions_with_each(len(sets.leaves)).tolist(), strict=True
        ):
            item = system.nodes[leaf].item
            unions[item] = manager.apply(kernel.OR, unions[item], union)
    except (OverBudget, LimitError):
        if exact:
            raise
        return None
    diagram = Diagram.of(manager, list(unions.values()), [snapshot.bits[leaf] for leaf in sets.leaves])
    chances = diagram.chances(snapshot.weights, slice(0, 1))[diagram.roots, 1, 0]
    return dict(zip(unions, chances.tolist(), strict=True))


def _at_most_through_cut_sets(system: System, sets: CutSetFamily, snapshot: Snapshot) -> dict[int, float]:
    """The sum over the cut sets with an item, and no more than the item's own chance."""
    sums = sets.family.sums_with_each(snapshot.factors(sets.leaves))
    bounds: dict[int, float] = {}
    for leaf, total in zip(sets.leaves, sums.tolist(), strict=True):
        item = system.nodes[leaf].item
        bounds[item] = min(1.0, bounds.get(item, 0.0) + min(total, snapshot.chance(leaf)))
    return bounds


def _ratio(numerator: float, denominator: float) -> float:
    if denominator == 0:
        return math.copysign(math.inf, numerator) if abs(numerator) > 0 else math.nan
    return numerator / denominator
