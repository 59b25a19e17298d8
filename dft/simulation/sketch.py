"""Each component as a rough Markov chain of its own. It steers a simulation, and never enters an estimate."""

from typing import NamedTuple

from dft.compiler.machine.components import Drive
from dft.compiler.machine.layout import Layout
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
    moves = [
        Move(e.source, e.target, plain(e.rate), e.drive, e.drive is Drive.REPAIR) for e in component.edges
    ]
    for timer in component.timers:
        for state, ways in timer.action.items():
            if state in timer.laws:
                rate = min(_AT_ONCE, rate_within(timer.laws[state], horizon if timer.failure else 0.0))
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
    return [move for move in moves if move.rate > 0]
