"""Puts back together the common-cause groups that a format can state, and leaves the others as pieces."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from dft.model.common_cause import Group
from dft.model.model import Model
from dft.model.system import Op, System, over_nodes

# The group in a format's own terms, given the system as written. None if the format has no such group.
Restate = Callable[[Group, System], Group | None]


class Regrouped(NamedTuple):
    model: Model  # Only for writing. An item that no node reads is the piece of a group that is whole again.
    tops: Mapping[str, int]
    groups: list[Group]


def regrouped(model: Model, tops: Mapping[str, int], restate: Restate | None) -> Regrouped:
    if model.unsplit is None:
        return Regrouped(model, tops, [])
    system = model.system
    written = model.unsplit.system
    gate_named = {node.name: index for index, node in enumerate(system.nodes) if node.name}
    items = list(system.items)
    groups = []
    whole: dict[int, int] = {}  # For each member's `or` gate, the leaf that takes its place.
    dropped: set[int] = set()
    for group in model.unsplit.groups:
        restated = restate(group, written) if restate else None
        own = {system.leaves[item][0] for item in group.items}
        gates = {
            gate_named[items[item].name]: system.leaves[item][0]
            for item in group.items
            if items[item].name in gate_named
        }
        pieces = set(system.below(list(gates))) - own - gates.keys()
        if restated and pieces.isdisjoint(tops.values()):
            groups.append(restated)
            whole |= gates
            dropped |= pieces | gates.keys()
            for item in group.items:
                items[item] = written.items[item]

    origins = dict(model.origins)
    for item, piece in enumerate(items):
        if piece.name in gate_named and gate_named[piece.name] not in dropped:
            name = f"{piece.name} (own)"  # The gate keeps the name, so that the name keeps its probability.
            while name in origins:
                name += "'"
            origins[name] = origins[piece.name]
            items[item] = piece._replace(name=name)

    kept = [index for index in range(len(system.nodes)) if index not in dropped]
    place = {old: new for new, old in enumerate(kept)}
    place |= {gate: place[leaf] for gate, leaf in whole.items()}
    nodes = [
        node if node.op is Op.LEAF else node._replace(inputs=tuple(place[child] for child in node.inputs))
        for node in (system.nodes[index] for index in kept)
    ]
    ties = [over_nodes(tie, place) for tie, _ in system.ties]
    return Regrouped(
        replace(model, system=System.tied(items, nodes, ties), origins=origins, formulas=None),
        {name: place[node] for name, node in tops.items()},
        groups,
    )
