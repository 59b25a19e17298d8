"""What a single event, mode or user chain does by itself.

Instants and probabilities are exact fractions, so that ticks coincide and complements keep their digits.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple, Protocol, assert_never

from dft.exact import ONE, ZERO, Beat
from dft.model.terms import Amount, Share


@dataclass(frozen=True)
class Erlang:
    """A sum of exponential phases. One phase is the plain exponential time."""

    phases: int
    rate: Amount


@dataclass(frozen=True)
class Weibull:
    shape: Amount
    scale: Amount
    shift: Fraction = ZERO


@dataclass(frozen=True)
class Lognormal:
    mu: Amount
    sigma: Amount


@dataclass(frozen=True)
class Fixed:
    duration: Fraction


@dataclass(frozen=True)
class Normal:
    """Conditioned on being positive, so its numbers are those from before that."""

    mean: Amount
    sd: Amount


@dataclass(frozen=True)
class Uniform:
    low: Fraction
    high: Fraction


Law = Erlang | Weibull | Lognormal | Normal | Uniform | Fixed
INSTANT = Fixed(ZERO)


def exponential(rate: Amount) -> Erlang | None:
    """None is the time that never comes."""
    return Erlang(1, rate) if rate else None


def plain_rate(law: Law | None) -> Amount | None:
    """Return the rate of an exponential time, 0 for never, and None for any other law."""
    if law is None:
        return 0.0
    return law.rate if isinstance(law, Erlang) and law.phases == 1 else None


def remaining(law: Law, age: Fraction) -> tuple[Law, Fraction]:
    """What is left of a time that has not run out by an age: a law, and an age at which that has not either."""
    match law:
        case Fixed():
            return Fixed(law.duration - age), ZERO
        case Uniform():
            return Uniform(max(law.low - age, ZERO), law.high - age), ZERO
        case Weibull():
            return Weibull(law.shape, law.scale, max(law.shift - age, ZERO)), max(age - law.shift, ZERO)
        case Erlang():
            return law, age if law.phases > 1 else ZERO
        case Lognormal() | Normal():
            return law, age
        case _:
            assert_never(law)


class Role(Enum):
    """Why an event is there. The engines treat all alike; results list only components."""

    COMPONENT = auto()
    DELAY = auto()  # It fails once a delay's condition has held for long enough.
    COUNT = auto()  # It is true for a moment whenever its inspection or renewal is carried out.


class Stage(NamedTuple):
    """An event's behaviour after some number of repairs."""

    fail: Law | None = None
    repair: Law | None = None
    coverage: Share = ONE


class Ageing(Protocol):
    def stage(self, repairs: int) -> Stage:
        """Raises `ModelError` if a value leaves its range at this count."""


@dataclass(frozen=True)
class Event:
    stages: tuple[Stage, ...] = (Stage(),)  # One for each repair count, or one for all.
    hidden: Law | None = None
    probability: Share = ZERO
    dormancy: Amount = 1.0
    restorations: int | None = None
    endless_ageing: Ageing | None = None  # Set when it ages and has no limit on restorations.
    age: Fraction = ZERO  # For how long it has worked at time 0.
    worn: int | None = None  # The phase of `fail` from whose end on it is worn.
    role: Role = Role.COMPONENT

    def stage(self, repairs: int) -> Stage:
        if self.endless_ageing and repairs:
            return self.endless_ageing.stage(repairs)
        return self.stages[min(repairs, len(self.stages) - 1)]

    @property
    def repairable(self) -> bool:
        return self.stages[0].repair is not None and self.restorations != 0

    @property
    def counts_repairs(self) -> bool:
        return self.repairable and (self.restorations is not None or self.endless_ageing is not None)


@dataclass(frozen=True)
class Mode:
    off: Law | None
    on: Law | None
    starts_on: bool = False

    @property
    def beats(self) -> dict[str, Beat]:
        """When its "off" and its "on" phase end, if it keeps a timetable."""
        first, second = (self.on, self.off) if self.starts_on else (self.off, self.on)
        opening, closing = ("on", "off") if self.starts_on else ("off", "on")
        if not isinstance(first, Fixed) or not first.duration:
            return {}
        if second is None:
            return {opening: Beat(first.duration, None)}
        if not isinstance(second, Fixed) or not second.duration:
            return {}
        period = first.duration + second.duration
        return {opening: Beat(first.duration, period), closing: Beat(period, period)}


class ChainEdge(NamedTuple):
    source: int
    target: int
    fail: Amount
    repair: Amount


@dataclass(frozen=True)
class UserChain:
    states: tuple[str, ...]  # The first is the start.
    down: frozenset[int]
    edges: tuple[ChainEdge, ...]
    dormancy: Amount = 1.0


Behaviour = Event | Mode | UserChain
EVENT_STATES = ("hidden", "unsafe", "exhausted", "worn")
COUNTER = Event((Stage(repair=INSTANT),), role=Role.COUNT)


def dormancy_of(behaviour: Behaviour) -> Amount:
    return 1.0 if isinstance(behaviour, Mode) else behaviour.dormancy


def role_of(behaviour: Behaviour) -> Role:
    return behaviour.role if isinstance(behaviour, Event) else Role.COMPONENT


def has_coin(behaviour: Behaviour) -> bool:
    return isinstance(behaviour, Event) and behaviour.probability != 0


def is_memoryless(behaviour: Behaviour) -> bool:
    """Whether it has one working state, so that any two working copies are alike."""
    return (
        isinstance(behaviour, Event)
        and not behaviour.counts_repairs
        and plain_rate(behaviour.stages[0].fail) is not None
        and plain_rate(behaviour.hidden) is not None
    )


def stays_true(behaviour: Behaviour, state: str = "") -> bool:
    """Whether the condition `item.state`, once true, is true until a renewal."""
    if isinstance(behaviour, Mode):
        return behaviour.on is None
    if isinstance(behaviour, UserChain):
        inside = {behaviour.states.index(state)} if state else behaviour.down
        return all(edge.target in inside for edge in behaviour.edges if edge.source in inside)
    if state == "exhausted":  # A hidden failure may still be overtaken by an unsafe one.
        return behaviour.hidden is None or behaviour.stages[-1].coverage == 1
    return state == "unsafe" or (state in ("", "worn") and not behaviour.repairable)
