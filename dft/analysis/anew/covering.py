"""Finds a renewal after which a part is always in the same state, and cuts one period out of the part.

Sound if at each of its ticks every event, every memory and every other clock is as in a new part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import assert_never

from dft.compiler.reduce.part import Part
from dft.exact import ZERO, Beat
from dft.model.behaviour import (
    INSTANT,
    Behaviour,
    Erlang,
    Event,
    Law,
    Lognormal,
    Mode,
    Normal,
    Role,
    UserChain,
    Weibull,
    plain_rate,
    role_of,
)
from dft.model.system import DYNAMIC, Inspection, Item, Node, Op, Renewal, Service, System, Tie


@dataclass(frozen=True, eq=False)
class Covering:
    clock: Beat | Erlang
    opening: System  # Until the first tick, with coins and ages.
    later: System  # From any tick to the next. It is `opening` itself if they are alike.
    roots: tuple[int, ...]
    when_new: tuple[bool, ...]  # The roots' values after a tick.
    counts: bool  # The part watches the renewal's counter, and the one root is the renewal's condition.


def covering_of(part: Part) -> Covering | None:
    system = part.system
    if not system.renewals or any(isinstance(item.behaviour, Mode) for item in system.items):
        return None
    new = _values_when_new(system)
    if _remembers_when_new(system, new) or (part.stops and (len(part.watched) > 1 or new[part.watched[0]])):
        return None
    sure = [one for one in system.renewals if _acts_at_every_tick(system, one)]
    for renewal in sure:
        if renewal.beat:
            together = [one for one in sure if one.beat and _includes(one.beat, renewal.beat)]
            found = _covering(part, renewal.beat, together, new)
        elif isinstance(renewal.every, Erlang) and renewal.first is None and _has_no_corners(system):
            found = _covering(part, renewal.every, [renewal], new)
        else:
            found = None
        if found:
            return found
    return None


def _covering(part: Part, clock: Beat | Erlang, together: list[Renewal], new: list[bool]) -> Covering | None:
    system = part.system
    if not _with_role(system, Role.COMPONENT) <= {item for one in together for item in one.items}:
        return None
    ending = [one for one in together if isinstance(clock, Erlang) or one.beat == clock]
    roots = part.watched
    if counters := _with_role(system, Role.COUNT):
        watched = [system.nodes[node].item for node in part.watched]
        counted = [one for one in ending if counters <= set(one.items)]
        if watched != list(counters) or len(watched) > 1 or not counted:
            return None
        if any(service.beat for service in system.inspections):  # It may change the condition at the tick.
            return None
        roots = (counted[0].condition,)
    kept = [tie for tie, _ in system.ties if not any(tie is one for one in ending)]
    shifted: list[Tie] = []
    for tie in kept:
        if (after_tick := _after_tick(tie, clock) if isinstance(tie, Service) else tie) is None:
            return None
        shifted.append(after_tick)
    opening = System.tied(system.items, system.nodes, kept)
    items = tuple(map(_as_new, system.items))
    is_alike = items == system.items and shifted == kept
    later = opening if is_alike else System.tied(items, system.nodes, shifted)
    return Covering(clock, opening, later, roots, tuple(new[root] for root in roots), bool(counters))


def _with_role(system: System, role: Role) -> set[int]:
    return {index for index, item in enumerate(system.items) if role_of(item.behaviour) is role}


def _as_new(item: Item) -> Item:
    if not isinstance(item.behaviour, Event):
        return item
    return item._replace(behaviour=replace(item.behaviour, probability=ZERO, age=ZERO))


def _includes(beat: Beat, other: Beat) -> bool:
    """Whether it ticks whenever the other does."""
    assert beat.period and other.period
    gap = other.first - beat.first
    return gap >= 0 and not gap % beat.period and not other.period % beat.period


def _after_tick(service: Service, clock: Beat | Erlang) -> Service | None:
    """The service as seen from a tick of the clock. None if that depends on which tick it is."""
    if service.every is None or (plain_rate(service.every) is not None and service.first is None):
        return service
    if service.restart:  # A renewal restarts no inspection.
        return None if isinstance(service, Inspection) else service._replace(first=None)
    if not isinstance(clock, Beat) or service.beat is None:
        return None
    first, period = service.beat
    assert period and clock.period
    if clock.period % period or first > clock.first + period:
        return None
    wait = (first - clock.first) % period or period
    return service if wait == first else service._replace(first=wait)


def _values_when_new(system: System) -> list[bool]:
    values: list[bool] = []
    for node in system.nodes:
        if node.op is Op.LEAF:
            values.append(_holds_when_new(system.items[node.item].behaviour, node.state))
        else:
            values.append(_value(node, sum(values[child] for child in node.inputs)))
    return values


def _holds_when_new(behaviour: Behaviour, state: str) -> bool:
    if not isinstance(behaviour, UserChain):
        return False
    return behaviour.states[0] == state if state else 0 in behaviour.down


def _value(gate: Node, trues: int) -> bool:
    match gate.op:
        case Op.AND:
            return trues == len(gate.inputs)
        case Op.OR:
            return trues > 0
        case Op.VOTE:
            return trues >= gate.k
        case Op.NOT:
            return not trues
        case Op.XOR:
            return trues % 2 == 1
        case Op.LEAF | Op.SPARE | Op.PAND | Op.POR:  # One with a true input is turned away.
            return False
        case _:
            assert_never(gate.op)


def _remembers_when_new(system: System, new: Sequence[bool]) -> bool:
    """What is true before and after a tick does not turn true then, as it does at time 0."""
    read = [child for node in system.nodes if node.op in DYNAMIC for child in node.inputs]
    read += [trigger.condition for trigger in system.triggers]
    read += [member for restriction in system.restrictions for member in restriction.members]
    delays = _with_role(system, Role.DELAY)
    ended = {
        item for one in system.renewals if one.every is None and new[one.condition] for item in one.items
    }
    return any(new[node] for node in read) or not delays <= ended


def _acts_at_every_tick(system: System, renewal: Renewal) -> bool:
    """Or might as well, since it would change nothing while its condition is false."""
    if renewal.every is None or renewal.restart:
        return False
    if system.is_unconditional(renewal):
        return True
    components = _with_role(system, Role.COMPONENT)
    if any(one.restart for one in system.renewals):
        return False
    if system.claimants or system.restrictions:
        # A spare in use and a failure that waits outlast the repair of what led to them.
        others = [one for one in system.renewals if one is not renewal and components.intersection(one.items)]
        behaviours = (system.items[item].behaviour for item in components)
        if others or any(not isinstance(one, Event) or one.repairable for one in behaviours):
            return False
    below = system.below([renewal.condition], stop_at=frozenset(Op) - {Op.OR})
    telling = {(system.nodes[node].item, system.nodes[node].state) for node in below}
    return all(
        any((item, state) in telling for state in _true_unless_new(system.items[item].behaviour))
        for item in components.intersection(renewal.items)
    )


def _true_unless_new(behaviour: Behaviour) -> tuple[str, ...]:
    if not isinstance(behaviour, Event) or behaviour.counts_repairs or plain_rate(behaviour.hidden) is None:
        return ()
    fail = behaviour.stages[0].fail
    if plain_rate(fail) is not None:
        return ("", "worn")
    return ("worn",) if isinstance(fail, Erlang) and behaviour.worn == 1 else ()


def _has_no_corners(system: System) -> bool:
    """Whether a period's curves are smooth after its start, as the tables for a random period need."""
    laws: list[Law | None] = [service.every for service in system.services]
    for item in system.items:
        if isinstance(event := item.behaviour, Event):
            laws.append(event.hidden)
            for stage in event.stages:
                laws += [stage.fail, None if stage.repair == INSTANT else stage.repair]
    return all(
        isinstance(law, Erlang | Lognormal | Normal | None) or (isinstance(law, Weibull) and not law.shift)
        for law in laws
    )
