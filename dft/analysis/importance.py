"""How much each event matters to a top. docs/importance.md defines the measures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dft.analysis.snapshot import Snapshot, with_all_events
from dft.analysis.structure import cut_set_family
from dft.boolean import kernel
from dft.boolean.diagram import Diagram
from dft.boolean.manager import OverBudget
from dft.display import Displayable
from dft.errors import LimitError
from dft.limits import Limits
from dft.model.system import Op, System

_FUSSELL_VESELY_STEPS = 300_000_000


@dataclass(frozen=True)
class EventImportance:
    """An undefined value (0/0) is not a number."""

    probability: float
    birnbaum: float
    criticality: float
    diagnostic: float
    fussell_vesely: float
    raw: float
    rrw: float


@dataclass(frozen=True)
class Importance(Displayable):
    """For each top, its events, the most critical first."""

    tops: Mapping[str, Mapping[str, EventImportance]]
    probabilities: Mapping[str, float]  # Of the tops.
    time: float
    notes: tuple[str, ...] = ()
    unit: str | None = None


def importance_for(
    system: System, root: int, name: str, time: float, limits: Limits
) -> tuple[dict[str, EventImportance], float, list[str]]:
    system, root = with_all_events(system, root)
    snapshot = Snapshot(system, root, name, time, limits)
    weights, top = snapshot.weights, snapshot.true
    given = snapshot.circuit.given_each_outcome(weights)
    # Each outcome's effect against the part's first one, from sums of positive terms.
    changes = {part: (np.zeros(len(w), dtype=np.intp), np.arange(len(w))) for part, w in enumerate(weights)}
    effects = snapshot.circuit.effects(weights, 1, changes)
    through_sets, notes = _through_cut_sets(system, root, snapshot, limits)
    found = {}
    for leaf, (part, true) in snapshot.bits.items():
        node, weight = system.nodes[leaf], weights[part][:, 0]
        if node.state:
            continue
        if true.tolist() in ([False, True], [True, False]):  # Defined even where an outcome has no chance.
            failed, working = 1.0 * true, 1.0 * ~true
        else:
            failed, working = (weight * side / (weight[side].sum() or math.nan) for side in (true, ~true))
        outcomes = given[part][:, 1] if part in given else np.full(len(true), top)
        effect = effects[part][0, :, 0] - effects[part][1, :, 0] if part in effects else np.zeros(len(true))
        chance, birnbaum = snapshot.chance(leaf), float((failed - working) @ effect)
        if_failed, if_working = float(failed @ outcomes), float(working @ outcomes)
        found[system.items[node.item].name] = EventImportance(
            chance,
            birnbaum,
            _ratio(birnbaum * chance if chance else 0.0, top),
            _ratio(if_failed * chance if chance else 0.0, top),
            _ratio(through_sets.get(node.item, 0.0 if through_sets or not notes else math.nan), top),
            _ratio(if_failed, top),
            _ratio(top, if_working),
        )
    if any(len(part.system.items) > 1 for part in snapshot.assembly.plan.parts):
        notes.append(
            "for events that depend on each other, the measures condition on what is seen: see the manual"
        )

    def rank(event: str) -> tuple[float, float, str]:
        values = found[event].criticality, found[event].birnbaum
        first, second = (math.inf if math.isnan(value) else -float(f"{value:.12g}") for value in values)
        return first, second, event

    return {event: found[event] for event in sorted(found, key=rank)}, top, notes


def _through_cut_sets(
    system: System, root: int, snapshot: Snapshot, limits: Limits
) -> tuple[dict[int, float], list[str]]:
    """For each item, the chance that some minimal cut set with it is true."""
    groups = {leaf: bit.variable for leaf, bit in snapshot.bits.items()}
    try:
        found = cut_set_family(system, root, groups, limits, _FUSSELL_VESELY_STEPS)
        manager = found.family.manager
        manager.budget = _FUSSELL_VESELY_STEPS
        unions = dict.fromkeys(range(len(system.items)), 0)
        for leaf, union in zip(
            found.leaves, found.family.unions_with_each(len(found.leaves)).tolist(), strict=True
        ):
            item = system.nodes[leaf].item
            unions[item] = manager.apply(kernel.OR, unions[item], union)
    except (OverBudget, LimitError):
        return {}, [
            "Fussell-Vesely is over the limit on work and is left out; criticality is close to it for rare events"
        ]
    assert all(system.nodes[leaf].op is Op.LEAF for leaf in found.leaves)
    diagram = Diagram.of(manager, list(unions.values()), [snapshot.bits[leaf] for leaf in found.leaves])
    chances = diagram.chances(snapshot.weights, slice(0, 1))[diagram.roots, 1, 0]
    return dict(zip(unions, chances.tolist(), strict=True)), [
        f"for Fussell-Vesely: {text}" for text in found.caveats
    ]


def _ratio(numerator: float, denominator: float) -> float:
    if denominator == 0:
        return math.copysign(math.inf, numerator) if abs(numerator) > 0 else math.nan
    return numerator / denominator
