"""What a single event, mode or user chain does by itself.

Instants and probabilities are exact fractions, so that ticks coincide and complements keep their digits.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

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


Law = Erlang | Weibull | Lognormal | Fixed
INSTANT = Fixed(ZERO)


def exponential(rate: Amount) -> Erlang | None:
    """None is the time that never comes."""
    return Erlang(1, rate) if rate else None


def plain_rate(law: Law | None) -> Amount | None:
    """Return the rate of an exponential time, 0 for never, and None for any other law."""
    if law is None:
        return 0.0
    return law.rate if isinstance(law, Erlang) and law.phases == 1 else None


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
EVENT_STATES = ("hidden", "unsafe", "exhausted")


def dormancy_of(behaviour: Behaviour) -> Amount:
    return 1.0 if isinstance(behaviour, Mode) else behaviour.dormancy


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
    """Whether the condition `item.state`, once true, is true for ever."""
    if isinstance(behaviour, Mode):
        return behaviour.on is None
    if isinstance(behaviour, UserChain):
        inside = {behaviour.states.index(state)} if state else behaviour.down
        return all(edge.target in inside for edge in behaviour.edges if edge.source in inside)
    if state == "exhausted":  # A hidden failure may still be overtaken by an unsafe one.
        return behaviour.hidden is None or behaviour.stages[-1].coverage == 1
    return state == "unsafe" or (not state and not behaviour.repairable)
