"""How much each event matters to a top. docs/importance.md defines the measures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dft.analysis.birnbaum import Birnbaum, error_of
from dft.analysis.parts import PartLibrary
from dft.analysis.results import EventImportance, Importance
from dft.analysis.snapshot import Leeway, Snapshot, with_all_events
from dft.analysis.structure import CutSetFamily, cut_set_family
from dft.arrays import Bools, Floats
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


class _Chances(NamedTuple):
    """What the measures of one event are made of."""

    gain: float  # That its failure turns the top true.
    loss: float  # That it turns it false.
    failed_gain: float  # The same two, times its own chance.
    failed_loss: float
    with_top: float  # That both are true.
    if_failed: float  # Of the top.
    if_working: float


def importance(
    model: Model,
    tops: Mapping[str, int],
    time: Instants,
    exact: bool,
    library: PartLibrary,
    leeway: Leeway | None = None,
    average: bool = False,
) -> Importance:
    found = {
        name: _ranking(model.system, root, name, time, exact, library, leeway, average)
        for name, root in tops.items()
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
        average,
    )


def _ranking(
    system: System,
    root: int,
    name: str,
    time: Instants,
    exact: bool,
    library: PartLibrary,
    leeway: Leeway | None,
    average: bool,
) -> Ranking:
    limits = library.limits
    system, root = with_all_events(system, root)
    snapshot = Snapshot(system, root, name, time, library, leeway, average)
    top = snapshot.divisor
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
    leaves = [
        leaf
        for leaf in snapshot.bits
        if not system.nodes[leaf].state
        and role_of(system.items[system.nodes[leaf].item].behaviour) is Role.COMPONENT
    ]
    for leaf, chances in zip(leaves, _chances_of(leaves, snapshot), strict=True):
        item = system.nodes[leaf].item
        birnbaum = chances.gain - chances.loss
        if (error := error_of(chances.gain, chances.loss)) > 1e-9 * abs(birnbaum):
            inexact[system.items[item].name] = error
        involved = through_sets.get(item, 0.0)
        if is_approximate and not sets.caveats:  # A true cut set makes both the event and the top true.
            involved = min(involved, chances.with_top)
        found[system.items[item].name] = EventImportance(
            snapshot.chance(leaf),
            birnbaum,
            _ratio(chances.failed_gain - chances.failed_loss, top),
            _ratio(chances.with_top, top),
            _ratio(involved, top),
            _ratio(chances.if_failed, top),
            _ratio(top, chances.if_working),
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


def _chances_of(leaves: list[int], snapshot: Snapshot) -> list[_Chances]:
    """What is undefined at some time has no mean either."""
    undefined = np.zeros((len(leaves), len(_Chances._fields)), dtype=np.bool_)

    def at_times(weights: Sequence[Floats], times: int) -> Floats:
        given = snapshot.circuit.given_each_outcome(weights, times)
        top = snapshot.circuit.chances(weights, times)[1]
        birnbaums = Birnbaum(snapshot, weights, times)
        rows = np.empty((*undefined.shape, times))
        for own, leaf in zip(rows, leaves, strict=True):
            part, true = snapshot.bits[leaf]
            chance = weights[part][true].sum(axis=0)
            failed, working = (_given(weights[part], side) for side in (true, ~true))
            gain, loss = birnbaums.of(leaf, failed, working)
            if_failed, if_working = ((side * given.get(part, top)).sum(axis=0) for side in (failed, working))
            with_event = (np.where(chance > 0, chance * row, 0.0) for row in (gain, loss, if_failed))
            own[:] = [gain, loss, *with_event, if_failed, if_working]
        undefined[np.isnan(rows).any(axis=2)] = True
        return np.nan_to_num(rows).reshape(-1, times)

    if not leaves:
        return []
    values = snapshot.value_of(at_times, undefined.size).reshape(undefined.shape)
    return [_Chances(*row) for row in np.where(undefined, math.nan, values).tolist()]


def _given(weights: Floats, outcomes: Bools) -> Floats:
    """A part's distribution at each time, if it is in one of the outcomes."""
    if outcomes.tolist() in ([False, True], [True, False]):  # Defined even where an outcome has no chance.
        return outcomes.astype(np.float64)[:, None]
    total = weights[outcomes].sum(axis=0)
    shares: Floats = weights * outcomes[:, None] / np.where(total > 0, total, math.nan)
    return shares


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

    def at_times(weights: Sequence[Floats], times: int) -> Floats:
        pieces = [diagram.chances(weights, piece)[diagram.roots, 1] for piece in diagram.time_slices(times)]
        return np.concatenate(pieces, axis=1)

    chances = snapshot.value_of(at_times, len(unions))
    return dict(zip(unions, chances.tolist(), strict=True))


def _at_most_through_cut_sets(system: System, sets: CutSetFamily, snapshot: Snapshot) -> dict[int, float]:
    """The sum over the cut sets with an item, and no more than the item's own chance."""
    largest = len(sets.family.count_by_size()) - 1 if snapshot.is_mean else len(sets.leaves)
    sums = sets.family.sums_with_each(snapshot.factors(sets.leaves, largest))
    bounds: dict[int, float] = {}
    for leaf, total in zip(sets.leaves, sums.tolist(), strict=True):
        item = system.nodes[leaf].item
        bounds[item] = min(1.0, bounds.get(item, 0.0) + min(total, snapshot.chance(leaf)))
    return bounds


def _ratio(numerator: float, denominator: float) -> float:
    if denominator == 0:
        return math.copysign(math.inf, numerator) if abs(numerator) > 0 else math.nan
    return numerator / denominator
