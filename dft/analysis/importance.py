"""How much each event matters to a top. docs/importance.md defines the measures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dft.analysis.birnbaum import Birnbaum, error_of
from dft.analysis.parts import PartLibrary
from dft.analysis.results import FEW_TOPS, EventImportance, Importance, InitiatorImportance
from dft.analysis.selection import Selection, one_by_one
from dft.analysis.snapshot import Leeway, Snapshot, with_all_events
from dft.analysis.structure import CutSetFamily, cut_set_family
from dft.arrays import Bools, Floats
from dft.boolean import kernel
from dft.boolean.diagram import Diagram
from dft.boolean.manager import OverBudget
from dft.errors import LimitError, listing
from dft.exact import RELIABLE
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.model.behaviour import Role, role_of
from dft.model.model import Model
from dft.model.system import System
from dft.notes import Code, Note

if TYPE_CHECKING:
    from dft.analysis.likely import Likely

_UNASKED_STEPS = 8_000_000  # For an exact Fussell-Vesely: about a second, and lost if it is not enough.


class _Chances(NamedTuple):
    """What the measures of one event are made of."""

    gain: float  # That its failure turns the top true.
    loss: float  # That it turns it false.
    failed_gain: float  # The same two, times its own chance.
    failed_loss: float
    with_top: float  # That both are true.
    if_failed: float  # Of the top.
    if_working: float


@dataclass
class _Terms:
    """What the measures are made of: chances for a top, and frequencies for an outcome."""

    size: float  # Of the top or the outcome.
    divisor: float  # The same, unless it is too small to divide by.
    own: dict[str, float]  # Each event's probability.
    events: dict[str, _Chances]
    is_approximate: bool  # Fussell-Vesely is an upper bound.
    is_impossible: bool
    notes: list[Note]
    likely: "Likely | None" = None
    involved: dict[str, float] = field(default_factory=dict)  # That some cut set with the event is true.


def importance(
    model: Model,
    names: Sequence[str],
    time: Instants,
    exact: bool,
    library: PartLibrary,
    leeway: Leeway | None = None,
    average: bool = False,
) -> Importance:
    selection = Selection(model, names)
    notes = list(selection.notes)
    steps = math.inf if exact else _UNASKED_STEPS / max(1, len(selection.initiators) / FEW_TOPS)

    def terms_of(top: str, beside: Sequence[str] = ()) -> _Terms:
        others = [selection.roots[other] for other in beside]
        system, root = with_all_events(selection.system, selection.roots[top], others)
        snapshot = Snapshot(system, root, top, time, library, leeway, average)
        return _terms(system, root, top, snapshot, steps, top in selection.initiators, library.limits)

    tops = {top: terms_of(top) for top in selection.tops}
    skipped = [top for top in selection.unnamed if tops[top].is_impossible]
    outcomes = {}
    initiators = {}
    for outcome, sequences in selection.outcomes.items():
        # Each with the events of all: one that it does not read may still vary with it, in time or by a tie.
        parts = {top: terms_of(top, sequences) for top in sequences}
        if any(terms.likely for terms in parts.values()):
            notes.append(one_by_one(outcome, "their values are approximate"))
            tops = parts | tops
        else:
            outcomes[outcome] = _summed(parts, selection.frequencies)
            initiators[outcome] = _of_initiators(parts, selection, outcomes[outcome].divisor)
    ranked = selection.ranked({top: terms.size for top, terms in tops.items() if top not in skipped})
    tops = {top: tops[top] for top in ranked}
    found = outcomes | tops
    measures = {name: _measures(name, terms) for name, terms in found.items()}
    notes += [note for terms in found.values() for note in terms.notes]
    bounded = [name for name, terms in found.items() if terms.is_approximate]
    frequencies = {top: own * tops[top].size for top, own in selection.frequencies.items() if top in tops}
    frequencies |= {outcome: terms.size for outcome, terms in outcomes.items()}
    likely = {top: terms.likely for top, terms in tops.items() if terms.likely}
    return Importance(
        {top: measures[top] for top in tops},
        {top: terms.size for top, terms in tops.items()},
        float(time.times[0]),
        tuple(bounded),
        tuple(
            dict.fromkeys(
                [*selection.notes_on_impossible(skipped), *_once_for_bounds(notes, bounded, selection)]
            )
        ),
        model.unit,
        {top: own.bracket for top, own in likely.items() if own.bracket is not None} or None,
        {top: own.interval for top, own in likely.items() if own.interval is not None} or None,
        average,
        {outcome: measures[outcome] for outcome in outcomes} or None,
        initiators or None,
        frequencies or None,
        tuple(selection.initiators),
        selection.in_brief(ranked),
    )


def _once_for_bounds(notes: list[Note], bounded: list[str], selection: Selection) -> list[Note]:
    if not bounded or len(selection.initiators) < 2:
        return notes
    others = [note for note in notes if note.code is not Code.UPPER_BOUND]
    return [*others, _on_bound(listing((f"'{name}'" for name in bounded), 3), is_coherent=False)]


def _on_bound(names: str, is_coherent: bool) -> Note:
    lower = "; criticality is a lower one" if is_coherent else ""
    message = f"Fussell-Vesely for {names} would take long, so it is an upper bound{lower}"
    return Note(Code.UPPER_BOUND, message, "--exact computes it")


def _terms(
    system: System, root: int, name: str, snapshot: Snapshot, steps: float, is_sequence: bool, limits: Limits
) -> _Terms:
    leaves = {
        system.items[system.nodes[leaf].item].name: leaf
        for leaf in snapshot.bits
        if not system.nodes[leaf].state
        and role_of(system.items[system.nodes[leaf].item].behaviour) is Role.COMPONENT
    }
    terms = _Terms(
        snapshot.true,
        snapshot.divisor,
        {event: snapshot.chance(leaf) for event, leaf in leaves.items()},
        dict(zip(leaves, _chances_of(list(leaves.values()), snapshot), strict=True)),
        False,
        snapshot.is_impossible,
        list(snapshot.notes),
        snapshot.likely,
    )
    if not (is_sequence and snapshot.is_impossible):  # Its cut sets would add to a risk that is not there.
        groups = {leaf: bit.variable for leaf, bit in snapshot.bits.items()}
        sets = cut_set_family(system, root, groups, limits, is_sequence)
        terms.notes[:0] = [Note(Code.MEANING, f"for Fussell-Vesely: {caveat}") for caveat in sets.caveats]
        through_sets = _through_cut_sets(system, sets, snapshot, steps)
        if through_sets is None:
            terms.is_approximate = True
            through_sets = _at_most_through_cut_sets(system, sets, snapshot)
            terms.notes.append(_on_bound(f"'{name}'", not sets.caveats))
        for event, leaf in leaves.items():
            involved = through_sets.get(system.nodes[leaf].item, 0.0)
            if terms.is_approximate and not sets.caveats:  # A true cut set makes the event and the top true.
                involved = min(involved, terms.events[event].with_top)
            terms.involved[event] = involved
    if any(len(part.system.items) > 1 for part in snapshot.curves.split.parts):
        message = "some events depend on each other: the measures say what seeing one failed tells, not what causing it does"
        terms.notes.append(Note(Code.MEANING, message))
    return terms


def _summed(sequences: Mapping[str, _Terms], frequencies: Mapping[str, float]) -> _Terms:
    """An outcome's terms. Its sequences all have the same events."""
    parts = list(sequences.values())
    weights = np.array([frequencies[top] for top in sequences])
    size = float(weights @ [part.size for part in parts])
    is_too_small = size < RELIABLE and any(math.isnan(part.divisor) for part in parts)
    own = parts[0].own
    return _Terms(
        size,
        math.nan if is_too_small else size,
        own,
        {
            event: _Chances(*(weights @ np.array([part.events[event] for part in parts])).tolist())
            for event in own
        },
        any(part.is_approximate for part in parts),
        all(part.is_impossible for part in parts),
        [note for part in parts for note in part.notes if is_too_small or note.code is not Code.UNDERFLOW],
        involved={event: float(weights @ [part.involved.get(event, 0.0) for part in parts]) for event in own},
    )


def _of_initiators(
    sequences: Mapping[str, _Terms], selection: Selection, total: float
) -> dict[str, InitiatorImportance]:
    terms = {top: selection.frequencies[top] * own.size for top, own in sequences.items()}
    return {
        selection.initiators[top].name: InitiatorImportance(
            selection.frequencies[top],
            sequences[top].size,
            _ratio(terms[top], total),
            _ratio(total, math.fsum(term for other, term in terms.items() if other != top)),
        )
        for top in sorted(terms, key=lambda top: -terms[top])
    }


def _measures(name: str, terms: _Terms) -> dict[str, EventImportance]:
    """The most critical first. Notes on their accuracy are added to those of the terms."""
    top = terms.divisor
    found = {}
    inexact = {}
    for event, chances in terms.events.items():
        birnbaum = chances.gain - chances.loss
        if (error := error_of(chances.gain, chances.loss)) > 1e-9 * abs(birnbaum):
            inexact[event] = error
        found[event] = EventImportance(
            terms.own[event],
            birnbaum,
            _ratio(chances.failed_gain - chances.failed_loss, top),
            _ratio(chances.with_top, top),
            _ratio(terms.involved.get(event, 0.0), top),
            _ratio(chances.if_failed, top),
            _ratio(top, chances.if_working),
        )
    if terms.likely and terms.likely.doubt:
        terms.notes += _mark_rough(found, _ratio(terms.likely.doubt, top), name)
    elif inexact:
        errors = listing((f"±{error:.0e} for '{event}'" for event, error in inexact.items()), 6)
        message = f"in '{name}', birnbaum and with it criticality are differences of nearly equal chances"
        terms.notes.append(Note(Code.CANCELLATION, f"{message}; birnbaum is exact only to {errors}"))

    def rank(event: str) -> tuple[float, float, str]:
        values = found[event].criticality, found[event].birnbaum
        first, second = (math.inf if math.isnan(value) else -float(f"{value:.12g}") for value in values)
        return first, second, event

    return {event: found[event] for event in sorted(found, key=rank)}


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
    system: System, sets: CutSetFamily, snapshot: Snapshot, allowed: float
) -> dict[int, float] | None:
    """For each item, the chance that some minimal cut set with it is true. None if that would take long."""
    manager = sets.family.manager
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
        if allowed == math.inf:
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
    return float(numerator) / float(denominator)
