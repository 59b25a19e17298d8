"""Writes a piece of a system with its racers in other orders."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

from dft.compiler.reduce.simplify import extract
from dft.model.races import Racer
from dft.model.system import Inspection, Op, System, Trigger

Order = Mapping[Racer, Racer]  # For each racer that gives up its turn, the one that takes it.


class Piece(NamedTuple):
    """Some nodes of a model with all that they depend on, as a system of its own."""

    system: System
    outputs: list[int]
    racers: dict[Racer, Racer]  # What the model's racers are called here.

    @classmethod
    def of(cls, system: System, outputs: Sequence[int], nodes: set[int], items: set[int]) -> "Piece":
        cut, number = extract(system, sorted(nodes), sorted(items))
        item_number = {old: new for new, old in enumerate(sorted(items))}
        racers = {Racer("item", old): Racer("item", new) for old, new in item_number.items()}
        racers |= {
            Racer("gate", n): Racer("gate", number[n]) for n in nodes if system.nodes[n].op is Op.SPARE
        }
        for new, old in enumerate(_acting(system.triggers, items)):
            for item in items.intersection(system.triggers[old].items):
                racers[Racer("dependent", item, old)] = Racer("dependent", item_number[item], new)
        for new, old in enumerate(_acting(system.inspections, items)):
            racers[Racer("inspection", old)] = Racer("inspection", new)
        return cls(cut, [number[node] for node in outputs], racers)

    def own(self, racers: Iterable[Racer]) -> list[Racer]:
        return sorted(self.racers[racer] for racer in racers if racer in self.racers)


def _acting(ties: Sequence[Trigger | Inspection], items: set[int]) -> list[int]:
    return [index for index, tie in enumerate(ties) if not items.isdisjoint(tie.items)]


def other_orders(groups: Sequence[Collection[Racer]]) -> Iterator[Order]:
    """Every way to shuffle each group but the written one. The reverse, which tells most, comes first."""
    lists = [sorted(group) for group in groups]
    return (order for order in _orders(lists) if any(old != new for old, new in order.items()))


def _orders(groups: Sequence[Sequence[Racer]]) -> Iterator[dict[Racer, Racer]]:
    if not groups:
        yield {}
        return
    for shuffled in permutations(groups[0][::-1]):
        for rest in _orders(groups[1:]):
            yield dict(zip(groups[0], shuffled, strict=True)) | rest


def reordered(piece: Piece, order: Order) -> tuple[System, list[int]]:
    """The piece's system in another order, and its outputs there."""
    system = piece.system

    def taking(racer: Racer) -> int:
        return order.get(racer, racer).number

    items = [taking(Racer("item", item)) for item in range(len(system.items))]
    gates = [taking(Racer("gate", node)) for node, gate in enumerate(system.nodes) if gate.op is Op.SPARE]
    inspections = [system.inspections[taking(Racer("inspection", i))] for i in range(len(system.inspections))]
    system = replace(system, triggers=_triggers(system.triggers, order), inspections=tuple(inspections))
    cut, number = extract(system, _settling_order(system, gates), items)
    return cut, [number[node] for node in piece.outputs]


def _triggers(written: Sequence[Trigger], order: Order) -> tuple[Trigger, ...]:
    """A trigger falls apart into one for each dependent, unless they share its coin."""
    turns = [Racer("dependent", item, index) for index, t in enumerate(written) for item in t.items]
    runs: list[tuple[int, list[int]]] = []
    tossing: dict[int, list[int]] = {}
    for racer in (order.get(turn, turn) for turn in turns):
        if racer.trigger in tossing:
            tossing[racer.trigger].append(racer.number)
        elif runs and runs[-1][0] == racer.trigger:
            runs[-1][1].append(racer.number)
        else:
            runs.append((racer.trigger, [racer.number]))
            if written[racer.trigger].probability != 1:
                tossing[racer.trigger] = runs[-1][1]
    return tuple(written[index]._replace(items=tuple(items)) for index, items in runs)


def _settling_order(system: System, gates: Sequence[int]) -> list[int]:
    """Inputs first, and the spare gates in the given order wherever that allows."""
    order: dict[int, None] = {}
    for gate in gates:
        order |= dict.fromkeys(sorted(system.below([gate])))
    return list(order | dict.fromkeys(range(len(system.nodes))))
