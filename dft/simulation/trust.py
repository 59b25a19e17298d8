"""Says when a sample of times to failure may have missed the rare long runs that make up much of their mean."""

import math
from typing import NamedTuple, assert_never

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
    exponential,
)
from dft.model.relevance import influence
from dft.model.system import NEGATING, NONE, Op, System
from dft.model.terms import plain
from dft.simulation.hazards import Ageing, time_left
from dft.simulation.sketch import regular_renewals

_DOMINANT = 0.1  # The share of the sum of squares that one run may hold.
_FEWEST = 30


class _Wait(NamedTuple):
    """A rough guess at how long a node can take to turn true."""

    time: float
    is_sure: bool


def doubt(system: System, root: int, failed: float, squares: float, longest: float, margin: float) -> str:
    """The reason to distrust the interval of a mean time, or nothing. `margin` is its upper half."""
    if not failed:
        return ""
    if failed < _FEWEST:
        return f"only {failed:.0f} runs failed"
    if longest**2 > _DOMINANT * squares and failed >= 1_000:
        return "a single long run makes up much of the spread"
    wait = _waits(system, failed)[root].time
    if wait > longest and wait / failed > margin / 2:
        return f"the model allows rare runs of about {wait:.1g}, and the longest seen took {longest:.1g}"
    return ""


def _waits(system: System, runs: float) -> list[_Wait]:
    slowed = [1.0] * len(system.items)
    for index, item in enumerate(system.items):
        if item.module != NONE and not isinstance(item.behaviour, Mode):
            slowed[index] = min(1.0, plain(item.behaviour.dormancy) or 1.0)
    for link in system.links:
        for index in link.items:
            slowed[index] *= min(1.0, plain(link.load) or 1.0)
    held = {item for link in system.links if link.load == 0 for item in link.items}
    held |= system.items_below(member for rule in system.restrictions for member in rule.members)
    found: list[_Wait] = []
    for node in system.nodes:
        inputs = [found[child] for child in node.inputs]
        if node.op is Op.LEAF:
            time, is_sure = _own_wait(system.items[node.item].behaviour, node.state, runs)
            for every in (one.every for one in regular_renewals(system, node.item) if one.every):
                time = min(time, _beyond_the_sample(every, runs))  # No one life lasts longer.
                is_sure = False
            paused = (
                _longest_time(system, influence(system, (), [node.item])[1] - {node.item}, runs)
                if node.item in held
                else 0
            )
            wait = _Wait(time / slowed[node.item] + paused, is_sure)
            for trigger in system.triggers:
                if node.item in trigger.items and trigger.probability == 1 and trigger.condition < len(found):
                    wait = _at_least(1, [wait, found[trigger.condition]])
            found.append(wait)
        elif node.op in (Op.OR, Op.VOTE, Op.AND):
            found.append(_at_least({Op.OR: 1, Op.AND: len(inputs)}.get(node.op, node.k), inputs))
        elif node.op in NEGATING:  # It may wait for a repair.
            found.append(_Wait(_longest_time(system, system.items_below(node.inputs), runs), False))
        else:
            is_sure = node.op is Op.SPARE and all(wait.is_sure for wait in inputs)
            found.append(_Wait(max((wait.time for wait in inputs), default=0.0), is_sure))
    return found


def _longest_time(system: System, items: set[int], runs: float) -> float:
    """Of all that they may be waiting for."""
    laws: list[Law | None] = []
    for behaviour in (system.items[item].behaviour for item in items):
        match behaviour:
            case Event():
                laws += [
                    behaviour.hidden,
                    *(law for stage in behaviour.stages for law in stage[:2] if isinstance(law, Law)),
                ]
            case Mode():
                laws += [behaviour.off, behaviour.on]
            case UserChain():
                laws += [exponential(rate) for edge in behaviour.edges for rate in (edge.fail, edge.repair)]
            case _:
                assert_never(behaviour)
    laws += [one.every for one in system.services if not items.isdisjoint(one.items)]
    return max((_beyond_the_sample(law, runs) for law in laws if law), default=0.0)


def _at_least(count: int, inputs: list[_Wait]) -> _Wait:
    sure = sorted(wait.time for wait in inputs if wait.is_sure)
    if 0 < count <= len(sure):
        return _Wait(sure[count - 1], True)
    return _Wait(max((wait.time for wait in inputs), default=0.0), not count)


def _own_wait(behaviour: Behaviour, state: str, runs: float) -> _Wait:
    match behaviour:
        case Event():
            laws = [law for law in (behaviour.stages[0].fail, behaviour.hidden) if law]
            time = min(
                (_rest_beyond_the_sample(law, float(behaviour.age), runs) for law in laws), default=0.0
            )
            return _Wait(time, bool(laws) and not state)
        case Mode():
            time = _beyond_the_sample(behaviour.off, runs) if behaviour.off else 0.0
            return _Wait(time, behaviour.off is not None)
        case UserChain():
            return _Wait(
                max((1 / plain(edge.fail) for edge in behaviour.edges if edge.fail), default=0.0), False
            )
        case _:
            assert_never(behaviour)


def _rest_beyond_the_sample(law: Law, age: float, runs: float) -> float:
    """With a heavy tail, what has lasted long will last longer than what is new."""
    rest = time_left(law, age, math.log(runs) + 1) if age and isinstance(law, Ageing) else 0.0
    return max(rest, _beyond_the_sample(law, runs))


def _beyond_the_sample(law: Law, runs: float) -> float:
    """The mean of a time among the longest one in `runs`."""
    from scipy.special import gammaincc, ndtr, ndtri

    match law:
        case Fixed():
            return float(law.duration)
        case Erlang():
            return (law.phases + math.log(runs)) / plain(law.rate)
        case Weibull():
            order = 1 + 1 / plain(law.shape)
            mean = plain(law.scale) * math.exp(min(math.lgamma(order), 600))
            return float(law.shift) + mean * float(gammaincc(order, math.log(runs))) * runs
        case Normal() | Uniform():
            return time_left(law, 0.0, math.log(runs) + 1)
        case Lognormal():
            mean = math.exp(min(plain(law.mu) + plain(law.sigma) ** 2 / 2, 600))
            return float(mean * ndtr(plain(law.sigma) + ndtri(1 / runs)) * runs)
        case _:
            assert_never(law)
