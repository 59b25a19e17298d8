"""Bounds on the size of a part's chain, found without building it. Both are proved, not guessed.

The lower one counts the states in which some *free* events have failed and nothing else has happened.
An event is free if it can always fail, stays failed for a while, sets nothing off, and is never
forgotten. Any set of free failures under which the part does not stop can be reached, in any order.
"""

import math
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple, assert_never

from dft.boolean.build import build_functions
from dft.boolean.manager import OverBudget
from dft.compiler.explore.forget import forgettable
from dft.compiler.machine.components import lower_item
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.symmetry import Blocks, orbits
from dft.limits import Limits
from dft.model.behaviour import INSTANT, Erlang, Event, has_coin, plain_rate
from dft.model.relevance import has_queue
from dft.model.system import (
    FALSE,
    NONE,
    TRUE,
    Crew,
    Inspection,
    Link,
    Node,
    Op,
    Renewal,
    Restriction,
    System,
    Trigger,
)

_DIAGRAM_STEPS = 20_000
_LONGEST_QUEUE = 16  # Longer ones are not counted: 16! is past any limit.
_MOST_FREE = 400
_HUGE = 10**300


class Size(NamedTuple):
    states: int
    transitions: int = 0


def at_most(part: Part) -> int:
    """Each component's states and each gate's memory in every combination, and each queue in every order."""
    system = part.system
    logs = [math.log(len(lower_item(item).names)) for item in system.items]
    logs += [math.log(check.every.phases) for check in system.services if isinstance(check.every, Erlang)]
    logs += [math.lgamma(len(crew.items) + 1) for crew in system.crews if has_queue(crew)]
    logs += [
        2 * len(node.inputs) * math.log(2) for node in system.nodes if node.op in (Op.SPARE, Op.PAND, Op.POR)
    ]
    if system.restrictions:
        logs.append((3 * len(system.items) + sum(len(t.items) for t in system.triggers)) * math.log(4))
    stopped = len(system.component_names) if part.stops else 0  # One state for each cause.
    return round(math.exp(min(sum(logs), math.log(_HUGE)))) + stopped


def at_least(part: Part, reductions: Reductions, symmetries: list[Blocks]) -> Size:
    system = part.system
    free, coins = _free_events(system, reductions)
    groups = orbits(symmetries, len(system.component_names))
    # States that differ in how many of an orbit have failed are different. Otherwise allow for every swap.
    firsts = {group[0] for group in groups}
    choices = [(free & firsts, 1)]
    if symmetries:
        choices.append((free, math.prod(math.factorial(len(free.intersection(group))) for group in groups)))
    found = [Size(1 if part.stops else 2 ** len(coins & firsts))]
    for events, swaps in choices:
        counts = _Counts(part, events)
        ways = 2 if all(_is_repaired_at_once(system, item) for item in events) else 1
        found.append(Size(counts.sets() // swaps, 0 if symmetries else ways * counts.failures()))
        for crew in filter(has_queue, system.crews):
            served = crew.size if reductions.forget else 1  # Their order is not kept.
            by_size = _Counts(
                part, {item for item in crew.items if item in events and _queues(system, item)}
            ).by_size()
            orders = sum(sets * math.perm(size, max(0, size - served)) for size, sets in enumerate(by_size))
            found.append(Size(orders // swaps))
    return Size(*(min(max(column), _HUGE) for column in zip(*found, strict=True)))


def _is_repaired_at_once(system: System, item: int) -> bool:
    """Whether its repair is a transition in every state in which it has failed."""
    event = system.items[item].behaviour
    assert isinstance(event, Event)
    is_mended = event.repairable and bool(plain_rate(event.stages[0].repair))
    return is_mended and _queues(system, item) and item not in system.ties_of


def _queues(system: System, item: int) -> bool:
    event = system.items[item].behaviour
    return (
        isinstance(event, Event)
        and isinstance(event.stages[0].fail, Erlang)
        and event.stages[0].coverage != 0
    )


def _free_events(system: System, reductions: Reductions) -> tuple[set[int], set[int]]:
    """Those that are free to fail in time, and those whose coin is."""
    held = set(forgettable(system)) if reductions.forget else set()
    stalled = set[int]()
    for tie, items in system.ties:
        match tie:
            case Link():
                stalled.update(items if tie.load == 0 else ())
            case Trigger():
                held.update(items, system.items_below([tie.condition]))
            case Renewal() if tie.every is None:
                held.update(items, system.items_below([tie.condition]))
            case Restriction():
                held.update(items)
            case Crew() | Inspection() | Renewal():
                pass  # They never keep a working event from failing.
            case _:
                assert_never(tie)
    if (
        system.triggers or system.restrictions or system.renewals
    ):  # A failure may reach their conditions by taking a spare away.
        held |= system.items_below(
            g for gates in system.claimants.values() if len(gates) > 1 for g, _ in gates
        )
    free: set[int] = set()
    coins: set[int] = set()
    for index, (_, event, module) in enumerate(system.items):
        if (
            index in held
            or not isinstance(event, Event)
            or event.probability == 1
            or event.stages[0].repair == INSTANT
        ):
            continue
        wears = index not in stalled and (module == NONE or event.dormancy != 0)
        if wears and any(isinstance(law, Erlang) for law in (event.stages[0].fail, event.hidden)):
            free.add(index)
        if has_coin(event):
            coins.add(index)
    return set(sorted(free)[:_MOST_FREE]), coins


class _Counts:
    """Counts the sets of some free events that can fail without the part stopping."""

    def __init__(self, part: Part, events: Collection[int]) -> None:
        self.events = len(events)
        self.rows: list[list[int]] = []
        self.root = 0
        if not part.stops or not events:
            return
        formula, root = _stops_at_most_when(part, events)
        try:
            built = build_functions(formula, [root], {}, Limits(), _DIAGRAM_STEPS)
        except OverBudget:
            self.events = _harmless_together(formula, root, [~item for item in events])
            return
        self.root = built.of[root]
        table = built.manager.table
        self.rows = [
            [node, *table[node, 1:].tolist()] for node in built.manager.reachable([self.root]).tolist()
        ]

    def sets(self) -> int:
        return int(self._share()[0] * 2**self.events)

    def failures(self) -> int:
        """The sum of their sizes. Each set is entered from as many others as it has members."""
        share, slope = self._share()
        return int((share * self.events / 2 + slope / 4) * 2**self.events)

    def by_size(self) -> list[int]:
        """A power series in x, with x / (1 + x) as each event's chance."""
        sizes = range(_LONGEST_QUEUE + 1)
        series = {0: [int(size == 0) for size in sizes], 1: [0 for _ in sizes]}
        for node, low, high in self.rows:
            series[node] = []
            change = 0
            for without, having in zip(series[low], series[high], strict=True):
                series[node].append(without + change)
                change = having - without - change
        return [
            sum(series[self.root][k] * math.comb(self.events, size - k) for k in range(size + 1))
            for size in sizes
        ]

    def _share(self) -> tuple[Fraction, Fraction]:
        """Of all sets, and its derivative by the events' common chance of 1/2."""
        known = {0: (Fraction(1), Fraction(0)), 1: (Fraction(0), Fraction(0))}
        for node, low, high in self.rows:
            without, without_slope = known[low]
            having, having_slope = known[high]
            known[node] = (without + having) / 2, (without_slope + having_slope) / 2 + having - without
        return known[self.root]


def _stops_at_most_when(part: Part, events: Collection[int]) -> tuple[dict[int, Node], int]:
    """A formula without negation that is true wherever the part may have stopped. Event i is the variable ~i."""
    system = part.system
    triggered = {item for trigger in system.triggers for item in trigger.items} | system.renewed
    formula: dict[int, Node] = {}
    known: dict[int, bool] = {}  # The nodes that surely keep their value from the start.
    for index, node in enumerate(system.nodes):
        inputs = [known[child] for child in node.inputs if child in known]
        is_known = len(inputs) == len(node.inputs)
        match node.op:
            case Op.LEAF:
                behaviour = system.items[node.item].behaviour
                formula[index] = Node(Op.OR, (~node.item,)) if node.item in events else TRUE
                surely_failed = isinstance(behaviour, Event) and behaviour.probability == 1
                if node.item not in events and node.item not in triggered and not surely_failed:
                    known[index] = 0 in lower_item(system.items[node.item]).truth[node.state]
            case Op.AND | Op.OR | Op.VOTE:
                formula[index] = node
                if is_known:
                    known[index] = sum(inputs) >= {Op.AND: len(inputs), Op.OR: 1}.get(node.op, node.k)
            case Op.NOT | Op.XOR:
                formula[index] = TRUE
                if is_known:
                    known[index] = (sum(inputs) + (node.op is Op.NOT)) % 2 == 1
            case Op.PAND | Op.POR:
                formula[index] = Node(Op.AND, node.inputs if node.op is Op.PAND else node.inputs[:1])
            case Op.SPARE:
                own = [
                    c
                    for at, c in enumerate(node.inputs)
                    if at < node.k or len(system.claimants[node.claims[at]]) == 1
                ]
                # With a rival, even an input that it starts on may be lost, but only after it has failed.
                formula[index] = Node(Op.VOTE, tuple(own), len(own) - node.k + 1)
            case _:
                assert_never(node.op)
        if index in known:
            formula[index] = TRUE if known[index] else FALSE
    root = part.watched[0]
    return {index: formula[index] for index in sorted(system.below([root]))}, root


def _harmless_together(formula: dict[int, Node], root: int, variables: list[int]) -> int:
    """The size of some set of variables that leaves the formula false."""
    failed: set[int] = set()
    for variable in variables:
        true = {*failed, variable}
        for index, node in formula.items():
            needed = {Op.AND: len(node.inputs), Op.OR: 1}.get(node.op, node.k)
            if sum(child in true for child in node.inputs) >= needed:
                true.add(index)
        if root not in true:
            failed.add(variable)
    return len(failed)
