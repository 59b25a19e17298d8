"""Each component as a rough Markov chain of its own. It steers a simulation, and never enters an estimate."""

from typing import NamedTuple

from dft.compiler.machine.components import Drive
from dft.compiler.machine.layout import Layout
from dft.model.system import Op, Renewal, System
from dft.model.terms import plain
from dft.simulation.hazards import mean_of, rate_within

_AT_ONCE = 1e100


class Move(NamedTuple):
    source: int
    target: int
    rate: float
    drive: Drive
    mends: bool  # A repair, or an inspection that finds a failure.


def sketch_of(layout: Layout, index: int, horizon: float = 0.0) -> list[Move]:
    """With a horizon, a lifetime that seldom ends within it is as rare here."""
    component = layout.components[index]
    periods = [mean_of(one.every) for one in regular_renewals(layout.system, index) if one.every]
    lifespan = min(filter(None, (horizon, *periods)), default=0.0)
    moves = [
        Move(e.source, e.target, plain(e.rate), e.drive, e.drive is Drive.REPAIR) for e in component.edges
    ]
    for timer in component.timers:
        for state, ways in timer.action.items():
            if state in timer.laws:
                age = float(timer.age) if horizon and not periods else 0.0
                rate = min(_AT_ONCE, rate_within(timer.laws[state], lifespan if timer.failure else 0.0, age))
                mends = timer.drive is Drive.REPAIR
                moves += [Move(state, to, rate * plain(chance), timer.drive, mends) for to, chance in ways]
    moves += [
        Move(state, ways[0][0], _AT_ONCE, Drive.FREE, True) for state, ways in component.instant.items()
    ]
    for check in layout.system.inspections:
        if index in check.items:
            often = 1 / max(mean_of(check.every), 1 / _AT_ONCE)
            for state, target in component.take_out.items():
                is_hidden = state in component.truth["hidden"]
                chance = plain(1 - check.miss if is_hidden else check.false_alarm)
                moves.append(Move(state, target, often * chance, Drive.FREE, is_hidden))
    for renewal in renewals_of(layout.system, index):
        often = 1 / max(mean_of(renewal.every) if renewal.every else 0.0, 1 / _AT_ONCE)
        moves += [Move(state, 0, often, Drive.FREE, True) for state in _renewed_in(layout, renewal, index)]
    return [move for move in moves if move.rate > 0]


def renewals_of(system: System, item: int) -> list[Renewal]:
    ties = (system.ties[position][0] for position in system.ties_of.get(item, ()))
    return [tie for tie in ties if isinstance(tie, Renewal)]


def regular_renewals(system: System, item: int) -> list[Renewal]:
    """Those that come in any state."""
    return [one for one in renewals_of(system, item) if one.every and system.is_unconditional(one)]


def _renewed_in(layout: Layout, renewal: Renewal, item: int) -> list[int]:
    """The local states, but for the new one, in which the condition holds whatever the other items do."""
    system = layout.system
    component = layout.components[item]
    if system.is_unconditional(renewal):
        return list(range(1, len(component.names))) if renewal.every else []
    under_ors = (system.nodes[index] for index in system.below([renewal.condition], frozenset(Op) - {Op.OR}))
    if renewal.every is None and system.items_below([renewal.condition]) - set(renewal.items):
        return []  # Another item may keep the condition true, so that it does not turn true.
    return sorted(
        {state for node in under_ors if node.item == item for state in component.truth[node.state]} - {0}
    )
