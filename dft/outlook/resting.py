"""What renewals rule out for a plant at rest. Each home that is left out here is one fewer to fear."""

from collections.abc import Iterator, Sequence
from typing import assert_never

import numpy as np

from dft.arrays import Bools
from dft.compiler.machine.layout import Layout
from dft.markov.timetable import Timetable
from dft.model.behaviour import Role, role_of
from dft.model.system import Op, Renewal, System


def resting_states(layout: Layout, busy: Sequence[Bools]) -> list[Bools]:
    """For each component, the local states that it may be in between two steps while the plant is at rest."""
    system = layout.system
    possible = [~states for states in busy]
    for index in self_clearing(layout):
        for leaf in _sufficient_leaves(system, system.renewals[index].condition):
            node = system.nodes[leaf]
            possible[node.item][list(layout.components[node.item].truth[node.state])] = False
    for renewal in system.renewals:
        if _ends_a_delay(system, renewal):
            (delayed,) = system.nodes[renewal.condition].inputs
            if not _may_hold(layout, possible, delayed):
                for item in renewal.items:
                    possible[item][1:] = False
    return possible


def as_a_period_begins(layout: Layout, table: Timetable | None, resting: Sequence[Bools]) -> list[Bools]:
    """What the last tick of each period renews is new."""
    system = layout.system
    possible = [states.copy() for states in resting]
    if table is None or table.period is None:
        return possible
    for renewal in system.renewals:
        if renewal.keeps_calendar and system.is_unconditional(renewal) and renewal.beat:
            first, period = renewal.beat
            if period and not (table.lead + table.period - first) % period:
                for item in _left_new(system, renewal):
                    possible[item][1:] = False
    return possible


def self_clearing(layout: Layout) -> list[int]:
    """The renewals whose condition never outlasts a step, because they make it false as soon as it is true."""
    system = layout.system
    found = []
    for index, renewal in enumerate(system.renewals):
        if renewal.every is None:
            possible = [np.ones(len(component.names), dtype=np.bool_) for component in layout.components]
            for item in _left_new(system, renewal):
                possible[item][1:] = False
            if not _may_hold(layout, possible, renewal.condition):
                found.append(index)
    return found


def _left_new(system: System, renewal: Renewal) -> set[int]:
    """A trigger may strike the others again in the same step."""
    struck = {item for trigger in system.triggers for item in trigger.items}
    return {item for item in renewal.items if item in system.renewed} - struck


def _ends_a_delay(system: System, renewal: Renewal) -> bool:
    """Its items are new, and do not wear, unless the input of its `not` holds."""
    are_delays = all(role_of(system.items[item].behaviour) is Role.DELAY for item in renewal.items)
    return are_delays and system.nodes[renewal.condition].op is Op.NOT


def _sufficient_leaves(system: System, root: int) -> Iterator[int]:
    others = frozenset(Op) - {Op.OR}
    return (index for index in system.below([root], stop_at=others) if system.nodes[index].op is Op.LEAF)


def _may_hold(layout: Layout, possible: Sequence[Bools], root: int) -> bool:
    """False only if the node is false whenever each component is in one of its possible states."""
    system = layout.system
    may: dict[int, bool] = {}
    for index in sorted(system.below([root])):
        node = system.nodes[index]
        inputs = [may[child] for child in node.inputs]
        match node.op:
            case Op.LEAF:
                true = layout.components[node.item].truth[node.state]
                may[index] = bool(possible[node.item][list(true)].any())
            case Op.AND | Op.PAND:
                may[index] = all(inputs)
            case Op.OR | Op.XOR:
                may[index] = any(inputs)
            case Op.VOTE:
                may[index] = sum(inputs) >= node.k
            case Op.POR:
                may[index] = inputs[0]
            case Op.SPARE:
                shares = any(len(system.claimants[module]) > 1 for module in node.claims)
                may[index] = shares or len(inputs) - sum(inputs) < node.k
            case Op.NOT:
                may[index] = True
            case _:
                assert_never(node.op)
    return may[root]
