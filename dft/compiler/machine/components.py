"""Lowers every event, mode, user chain, inspection and renewal to one thing: a table of local states."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeVar, assert_never

from dft import limits
from dft.errors import LimitError, ModelError
from dft.exact import ONE, TINY, ZERO, logarithm
from dft.model.behaviour import INSTANT, Behaviour, Erlang, Event, Law, Mode, Stage, UserChain
from dft.model.local_states import fewest_local_states, phases
from dft.model.system import Item, Service
from dft.model.terms import Amount, Formula, Share, Term, apply, as_amount, product
from dft.notes import Code

Target = TypeVar("Target")
Branches = tuple[tuple[int, Amount], ...]  # Target states, with probabilities.
Action = Mapping[int, Branches]  # It does nothing in the states that it leaves out.


class Drive(IntEnum):
    """What scales a clock's speed."""

    WEAR = 0  # Dormancy and links' load.
    REPAIR = 1  # Links' repair factor, and waiting for a crew.
    FREE = 2


class Edge(NamedTuple):
    source: int
    target: int
    rate: Amount
    drive: Drive
    failure: bool = False  # Sequences and mutexes may forbid it.
    ticks: bool = False  # Its inspection or renewal is then carried out.


class Timer(NamedTuple):
    """A clock that is not exponential. It runs in the states that have a law."""

    attribute: str
    drive: Drive
    laws: Mapping[int, Law]
    action: Action
    failure: bool = False
    ticks: bool = False  # Its inspection or renewal is then carried out.
    first: Fraction | None = None  # Replaces the law for its first run.
    age: Fraction = ZERO  # If it runs from time 0, it has then run for this long already.


@dataclass(frozen=True, eq=False)
class Component:
    """In state 0 it is new."""

    names: tuple[str, ...]
    truth: Mapping[str, frozenset[int]]  # Where the component ("") and each named state is true.
    edges: tuple[Edge, ...]
    timers: tuple[Timer, ...] = ()
    in_repair: frozenset[int] = frozenset()  # Waiting for a crew, or being repaired.
    strike: Action = field(default_factory=dict)  # A failure from a coin or a trigger.
    instant: Action = field(default_factory=dict)  # Repairs that take no time.
    take_out: Mapping[int, int] = field(default_factory=dict)  # Where an inspection sends it.
    beyond: frozenset[int] = frozenset()  # Stands for all repair counts past the end of the table.
    opening: Branches = ()  # Where it is before time 0, if that may be another state than 0.

    def inspected(self, false_alarm: Share, miss: Share) -> Action:
        hidden = self.truth["hidden"]
        return {
            state: _possible((target, 1 - miss), (state, miss))
            if state in hidden
            else _possible((target, false_alarm), (state, 1 - false_alarm))
            for state, target in self.take_out.items()
        }


def lower_item(item: Item, repair_horizon: int = 0) -> Component:
    """An event that ages without limit gets a table up to `repair_horizon` repairs."""
    behaviour = item.behaviour
    ages_endlessly = isinstance(behaviour, Event) and behaviour.endless_ageing is not None
    try:
        return lower(behaviour, repair_horizon) if ages_endlessly else lower(behaviour)
    except LimitError:  # Equal behaviours share a table, so `lower` knows no name.
        raise _too_large(f"'{item.name}'") from None


@lru_cache(maxsize=256)
def lower(behaviour: Behaviour, repair_horizon: int = 0) -> Component:
    match behaviour:
        case Event():
            _check_size(fewest_local_states(behaviour))
            return _EventTable(behaviour, repair_horizon).component()
        case Mode():
            _check_size(fewest_local_states(behaviour))
            return _lower_mode(behaviour)
        case UserChain():  # Its states are written out already.
            return _lower_chain(behaviour)
        case _:
            assert_never(behaviour)


def lower_service(service: Service) -> Component:
    law = service.every
    if law is None:
        return Component(("",), {}, ())
    if not isinstance(law, Erlang) or service.first is not None:
        timer = Timer("every", Drive.FREE, {0: law}, {}, ticks=True, first=service.first)
        return Component(("",), {}, (), (timer,))
    _check_size(law.phases, f"'{service.name}'")
    last = law.phases - 1
    edges = [Edge(i, (i + 1) % law.phases, law.rate, Drive.FREE, ticks=i == last) for i in range(law.phases)]
    return Component(tuple(f"phase {i + 1}" if i else "" for i in range(law.phases)), {}, tuple(edges))


def _lower_chain(chain: UserChain) -> Component:
    edges = [Edge(e.source, e.target, e.fail, Drive.WEAR, failure=True) for e in chain.edges if e.fail]
    edges += [Edge(e.source, e.target, e.repair, Drive.REPAIR) for e in chain.edges if e.repair]
    truth = {name: frozenset({state}) for state, name in enumerate(chain.states)}
    return Component(chain.states, {"": chain.down, **truth}, tuple(edges))


def _lower_mode(mode: Mode) -> Component:
    halves = [("off", mode.off), ("on", mode.on)]
    if mode.starts_on:
        halves.reverse()
    sizes = [phases(law) for _, law in halves]
    names: list[str] = []
    edges = []
    timers = []
    for (word, law), size in zip(halves, sizes, strict=True):
        for phase in range(size):
            state = len(names)
            following = (len(names) + 1) % sum(sizes)
            names.append(f"{word}, phase {phase + 1}" if phase else word)
            if isinstance(law, Erlang):
                edges.append(Edge(state, following, law.rate, Drive.FREE))
            elif law is not None:
                timers.append(Timer(word, Drive.FREE, {state: law}, {state: ((following, 1.0),)}))
    on = frozenset(range(sizes[0]) if mode.starts_on else range(sizes[0], len(names)))
    return Component(tuple(names), {"": on}, tuple(edges), tuple(timers))


class _Status(IntEnum):
    WORKING = 0
    BEYOND = 1
    HIDDEN = 2
    IN_REPAIR = 3
    UNSAFE = 4
    FAILED = 5  # Safely, and for good.


class _Local(NamedTuple):
    status: _Status
    repairs: int = 0
    phase: int = 0  # Of `fail`, or of `repair`.
    hidden_phase: int = 0


class _LocalEdge(NamedTuple):
    source: _Local
    target: _Local
    rate: Amount
    drive: Drive
    failure: bool


_Outcomes = list[tuple[_Local, Amount]]


class _EventTable:
    """Walks an event's local states from the new item onwards."""

    def __init__(self, event: Event, repair_horizon: int) -> None:
        self.event = event
        self.horizon = repair_horizon
        self.stages: dict[int, Stage] = {0: event.stage(0)}
        self.edges: list[_LocalEdge] = []
        self.laws: dict[str, dict[_Local, Law]] = {"fail": {}, "hidden": {}, "repair": {}}
        self.actions: dict[str, dict[_Local, _Outcomes]] = {
            name: {} for name in ("fail", "hidden", "repair", "instant", "take out")
        }
        self.seen = {_Local(_Status.WORKING)}
        self.waiting = list(self.seen)
        while self.waiting:
            _check_size(len(self.seen))
            self._expand(self.waiting.pop())

    def component(self) -> Component:
        states = sorted(self.seen)  # Failed states come last, so one comparison finds them.
        number = {local: index for index, local in enumerate(states)}

        def action(name: str) -> Action:
            return {
                number[local]: tuple((number[target], chance) for target, chance in outcomes)
                for local, outcomes in self.actions[name].items()
            }

        def having(*statuses: _Status) -> frozenset[int]:
            return frozenset(number[local] for local in states if local.status in statuses)

        spent = {number[local] for local in states if local.repairs == self.event.restorations}
        timers = [
            Timer(
                name,
                Drive.REPAIR if name == "repair" else Drive.WEAR,
                {number[local]: law for local, law in laws.items()},
                action(name),
                failure=name != "repair",
                age=ZERO if name == "repair" else self.event.age,
            )
            for name, laws in self.laws.items()
            if laws
        ]
        failed = having(_Status.HIDDEN, _Status.IN_REPAIR, _Status.UNSAFE, _Status.FAILED)
        worn = {number[local] for local in states if local.phase >= (self.event.worn or math.inf)}
        return Component(
            tuple(map(self._name, states)),
            {
                "": failed,
                "worn": failed | worn,
                "hidden": having(_Status.HIDDEN),
                "unsafe": having(_Status.UNSAFE),
                "exhausted": having(_Status.HIDDEN, _Status.FAILED) & spent,
            },
            tuple(Edge(number[e.source], number[e.target], e.rate, e.drive, e.failure) for e in self.edges),
            tuple(timers),
            in_repair=having(_Status.IN_REPAIR),
            strike=action("fail"),
            instant=action("instant"),
            take_out={state: branches[0][0] for state, branches in action("take out").items()},
            beyond=having(_Status.BEYOND),
            opening=tuple((number[local], chance) for local, chance in self._aged()),
        )

    def _aged(self) -> _Outcomes:
        """The chance of each phase, given that no clock has run out by the event's age."""
        fail, hidden = (
            _phase_chances(law, self.event.age) for law in (self.stages[0].fail, self.event.hidden)
        )
        if len(fail) == len(hidden) == 1:
            return []
        return [
            (_Local(_Status.WORKING, 0, phase, hidden_phase), product(ours, theirs))
            for phase, ours in enumerate(fail)
            for hidden_phase, theirs in enumerate(hidden)
        ]

    def _expand(self, local: _Local) -> None:
        if local.status is _Status.IN_REPAIR:
            law = self.stages[local.repairs].repair
            renewed: _Outcomes = [(self._renewed(local), 1.0)]
            name = "instant" if law == INSTANT else "repair"
            self._clock(name, local, None if law == INSTANT else law, "phase", renewed)
        elif local.status in (_Status.WORKING, _Status.HIDDEN):
            stage = self.stages[local.repairs]
            status = _Status.IN_REPAIR if stage.repair and self._has_restoration(local) else _Status.FAILED
            down = _Local(status, local.repairs)
            self._clock("fail", local, stage.fail, "phase", self._covered(down, stage))
            self._clock("take out", local, None, "", [(down, 1.0)])
            if local.status is _Status.WORKING and self.event.hidden:
                unseen = _Local(_Status.HIDDEN, local.repairs, local.phase)
                self._clock("hidden", local, self.event.hidden, "hidden_phase", self._covered(unseen, stage))

    def _clock(self, name: str, local: _Local, law: Law | None, phase: str, outcomes: _Outcomes) -> None:
        self.actions[name][local] = outcomes
        targets = [target for target, _ in outcomes]
        drive = Drive.REPAIR if name == "repair" else Drive.WEAR
        if isinstance(law, Erlang) and getattr(local, phase) + 1 < law.phases:
            targets.append(local._replace(**{phase: getattr(local, phase) + 1}))
            self.edges.append(_LocalEdge(local, targets[-1], law.rate, drive, failure=False))
        elif isinstance(law, Erlang):
            for target, chance in outcomes:
                rate = product(law.rate, chance)
                self.edges.append(_LocalEdge(local, target, rate, drive, failure=name != "repair"))
        elif law is not None:
            self.laws[name][local] = law
        for target in targets:
            if target not in self.seen:
                self.seen.add(target)
                self.waiting.append(target)

    def _has_restoration(self, local: _Local) -> bool:
        return local.repairs != self.event.restorations

    def _covered(self, safe: _Local, stage: Stage) -> _Outcomes:
        return list(_possible((safe, stage.coverage), (_Local(_Status.UNSAFE), 1 - stage.coverage)))

    def _renewed(self, local: _Local) -> _Local:
        repairs = local.repairs + 1 if self.event.counts_repairs else 0
        if self.event.endless_ageing and repairs > self.horizon:
            return _Local(_Status.BEYOND, repairs)
        try:
            self.stages.setdefault(repairs, self.event.stage(repairs))
        except ModelError:  # Only a mistake if a run gets this far; the simulator then asks again.
            return _Local(_Status.BEYOND, repairs)
        return _Local(_Status.WORKING, repairs)

    def _name(self, local: _Local) -> str:
        exhausted = local.status is _Status.FAILED and local.repairs == self.event.restorations
        words = {_Status.HIDDEN: ["hidden"], _Status.UNSAFE: ["unsafe"], _Status.WORKING: []}.get(
            local.status, ["exhausted" if exhausted else "down"]
        )
        if local.repairs and not exhausted:
            words.append(f"repaired {local.repairs}x")
        if local.phase:
            words.append(f"phase {local.phase + 1}")
        if local.hidden_phase:
            words.append(f"hidden phase {local.hidden_phase + 1}")
        return ", ".join(words)


def _phase_chances(law: Law | None, age: Fraction) -> list[Amount]:
    """Poisson's, cut off at the last phase."""
    if not isinstance(law, Erlang) or law.phases == 1 or not age:
        return [1.0]
    if isinstance(law.rate, Term):
        weights: list[Formula] = [ONE]
        total: Formula = ONE
        for phase in range(1, law.phases):
            weights.append(apply("*", weights[-1], law.rate * (age / phase)))
            total = apply("+", total, weights[-1])
        return [as_amount(apply("/", weight, total)) for weight in weights]
    logs = [
        phase * (math.log(law.rate) + logarithm(age)) - math.lgamma(phase + 1) for phase in range(law.phases)
    ]
    largest = max(logs)
    scaled = [math.exp(log - largest) for log in logs]
    whole = math.fsum(scaled)
    return [max(weight / whole, TINY) for weight in scaled]


def _possible(*branches: tuple[Target, Share]) -> tuple[tuple[Target, Amount], ...]:
    return tuple((target, as_amount(chance)) for target, chance in branches if chance)


def _check_size(states: int, what: str = "one component") -> None:
    if states > limits.LOCAL_STATES:
        raise _too_large(what)


def _too_large(what: str) -> LimitError:
    message = f"{what} has more than the limit of {limits.LOCAL_STATES:,} local states"
    return LimitError(message, "give it fewer phases or restorations", Code.INPUT_LIMIT)
