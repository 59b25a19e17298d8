"""Counts a component's own states without making them."""

from typing import assert_never

from dft.model.behaviour import (
    Behaviour,
    Erlang,
    Event,
    Fixed,
    Law,
    Lognormal,
    Mode,
    Normal,
    Uniform,
    UserChain,
    Weibull,
)


def phases(law: Law | None) -> int:
    match law:
        case Erlang():
            return law.phases
        case Weibull() | Lognormal() | Normal() | Uniform() | Fixed() | None:
            return 1
        case _:
            assert_never(law)


def fewest_local_states(behaviour: Behaviour) -> int:
    """A lower bound: it counts the phases of working and of repair, and no other state."""
    match behaviour:
        case Event():
            return _of_event(behaviour)
        case Mode():
            return phases(behaviour.off) + phases(behaviour.on)
        case UserChain():
            return len(behaviour.states)
        case _:
            assert_never(behaviour)


def _of_event(event: Event) -> int:
    hidden = phases(event.hidden)
    total = 0
    for repairs in range(len(event.stages)):
        fail, repair, coverage = event.stages[repairs]
        total += phases(fail) * hidden
        if fail is None or not coverage or repair is None or repairs == event.restorations:
            return total
        total += phases(repair) - 1
    # One stage stands for every repair count.
    return total * event.restorations if event.restorations and len(event.stages) == 1 else total
