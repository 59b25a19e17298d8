"""What can happen next. Rates and chances are exact fractions.

A step's outcome is (chance, the world at its end, the worlds in which the tops are looked at).
"""

from fractions import Fraction
from itertools import combinations
from math import factorial

from reference.spec import exact
from reference.world import World


class TooLarge(Exception):
    pass


def toss(probability):
    """(chance, heads) for each side that can come up."""
    sides = (exact(probability), True), (1 - exact(probability), False)
    return [(chance, heads) for chance, heads in sides if chance]


def doom(worlds, slot):
    """Add a failure to come. Its coverage is tossed now and never again, however long it waits."""
    doomed = []
    for chance, world in worlds:
        if slot in world.pending or not world.can_fail(slot[2]):
            doomed.append((chance, world))
            continue
        for share, safe in toss(world.spec.events[slot[2]].coverage):
            twin = world.copy()
            twin.pending[slot] = safe
            doomed.append((chance * share, twin))
    return doomed


def strike(world, slot):
    struck = world.after_failure(slot[2], world.pending[slot])
    del struck.pending[slot]
    return struck


def finish(world, was_true):
    """The outcomes from a settled world to the end of its step."""
    world = world.copy()
    world.pending = {slot: safe for slot, safe in world.pending.items() if world.can_fail(slot[2])}
    armed = [(1, world)]
    for number, (dependents, probability, condition) in enumerate(world.spec.triggers):
        if world.true(condition) and not was_true(condition):
            fired = armed
            for position, name in enumerate(dependents):
                fired = doom(fired, (number, position, name))
            armed = [(p * q, w) for p, heads in toss(probability) for q, w in (fired if heads else armed)]
    for chance, now in armed:
        for more, end, looks in _go_on(now):
            yield chance * more, end, looks


def _go_on(world):
    for slot in sorted(world.pending):
        trial = strike(world, slot).settle()
        if not trial.breaks_a_rule(world):
            return finish(trial, world.true)
    untimed = (number for number, renewal in enumerate(world.spec.renewals) if renewal.every is None)
    called = frozenset(filter(world.calls_for, untimed))
    due = sorted(called - world.called)
    world = world.copy()
    world.called = called
    world.end_delays()
    ready = world.instantly_mended()
    if not ready and not due:
        return [(1, world, [world])]
    if len(world.log) > 60:  # It loops in no time.
        raise TooLarge
    mended = world.copy()
    for name in ready:
        mended.mend(name)
    mended.carry_out(due)
    mended.called = frozenset(filter(mended.settle().calls_for, called))
    return [(chance, end, [world, *looks]) for chance, end, looks in finish(mended, world.true)]


def starts(spec):
    """The outcomes of time 0. An aged event has passed a Poisson number of phases, but not all of them."""
    worlds = [(1, World(spec))]
    for name, event in spec.events.items():
        if event.age:
            mean = spec.rate(event.fail) * spec.duration(event.age)
            odds = [mean**phase / factorial(phase) for phase in range(event.phases)]
            worlds = [
                (chance * odd / sum(odds), with_local(world, name, ("up", 0, phase)))
                for chance, world in worlds
                for phase, odd in enumerate(odds)
                if odd
            ]
    for chance, world in worlds:
        for more, end, looks in _toss_coins(world):
            yield chance * more, end, looks


def with_local(world, name, local):
    moved = world.copy()
    moved.local[name] = local
    return moved


def _toss_coins(blank):
    """The coins are one step, which takes in as many as the rules allow."""
    spec = blank.spec
    before = blank.copy().settle()
    restricted = set().union(*(spec.below(m) for members in spec.sequences + spec.mutexes for m in members))

    def admit(world, slots):
        trial = world
        for slot in slots:
            if slot in trial.pending:
                trial = strike(trial, slot)
        is_ruled = any(name in restricted for _, _, name in slots)
        return world if is_ruled and trial.copy().settle().breaks_a_rule(before) else trial

    def admit_most(world):
        """Some coins are allowed only together, and one that must wait does not hold them back."""
        waiting = sorted(world.pending)
        for size in range(len(waiting), 1, -1):
            for slots in combinations(waiting, size):
                if (admitted := admit(world, slots)) is not world:
                    return admitted
        return world

    coins = [(-1, at, name) for at, (name, event) in enumerate(spec.events.items()) if event.probability]
    worlds = [(1, blank)]
    for slot in coins:
        came_up = [(chance, admit(world, [slot])) for chance, world in doom(worlds, slot)]
        sides = toss(spec.events[slot[2]].probability)
        worlds = [(p * q, world) for p, heads in sides for q, world in (came_up if heads else worlds)]
        if len(worlds) > 250:
            raise TooLarge
    for chance, world in worlds:
        for _ in range(len(world.pending)):
            before_round = world
            for slot in sorted(world.pending):
                world = admit(world, [slot])
            world = admit_most(world)
            if world is before_round:
                break
        for more, end, looks in finish(world.copy().settle(), lambda _: False):
            yield chance * more, end, looks


def inspect(world, number):
    """(chance, unsettled world) for each result."""
    inspection = world.spec.inspections[number]
    visited = world.copy()
    visited.log += (("service", f"I{number}"),)
    worlds = [(1, visited)]
    for name in (name for name in world.spec.events if name in (*inspection.members, *inspection.pieces)):
        false_alarm = inspection.false_alarm if name in inspection.members else 0
        chances = {"up": exact(false_alarm), "hidden": 1 - exact(inspection.miss)}
        seen = []
        for chance, before in worlds:
            for share, taken in toss(chances.get(before.local[name][0], 0)):
                after = before.copy()
                if taken and not before.true(name):
                    after.log += (("alarm", name),)
                if taken:
                    after.take_out(name)
                seen.append((chance * share, after))
        worlds = seen
    for _, after in worlds:
        while ready := after.instantly_mended():
            for name in ready:
                after.mend(name)
    return worlds


def transitions(world):
    """Yields (rate, cause, whether it is a failure, the unsettled world)."""
    spec = world.spec

    def failures(name, rate, hidden):
        for chance, safe in toss(spec.events[name].coverage):
            yield rate * chance, name, True, world.after_failure(name, safe, hidden)

    for name, event in spec.events.items():
        status, repairs, phase = world.local[name]
        if event.fail and world.can_fail(name):
            rate = world.speed(name, False) * spec.rate(event.fail) * Fraction((repairs + 1) ** event.ageing)
            if phase + 1 < event.phases:
                yield rate, name, False, with_local(world, name, (status, repairs, phase + 1))
            else:
                yield from failures(name, rate, hidden=False)
        if event.hidden and status == "up":
            yield from failures(name, world.speed(name, False) * spec.rate(event.hidden), hidden=True)
        if status == "repair" and world.served(name) and not event.repair_time:
            moved = with_local(world, name, (status, repairs, phase + 1))
            if phase + 1 == event.repair_phases:
                moved.mend(name)
            yield world.speed(name, True) * spec.rate(event.repair), name, False, moved
    for name, (off, on, fixed) in spec.modes.items():
        if not fixed:
            rate, following = (on, "off") if world.true(name) else (off, "on")
            yield spec.rate(rate), name, False, with_local(world, name, following)
    for name, rates in spec.chains.items():
        at = ("ok", "worn", "bad").index(world.local[name])
        rate = spec.rate(rates[at]) * world.speed(name, at == 2)
        yield rate, name, at < 2, with_local(world, name, ("worn", "bad", "ok")[at])
    for number, inspection in enumerate(spec.inspections):
        if not inspection.fixed:
            for chance, seen in inspect(world, number):
                yield spec.rate(inspection.every) * chance, f"I{number}", False, seen
    for gate, (kind, inputs, time) in spec.gates.items():
        if kind == "delay" and world.true(inputs[0]) and not world.true(gate):
            phases, rate, cause = time
            moved = world.copy()
            moved.waited[gate] += 1
            yield spec.rate(rate), cause, moved.waited[gate] == phases, moved
    for number, renewal in enumerate(spec.renewals):
        if renewal.every is not None and not renewal.fixed:
            moved = world.copy()
            moved.waited[number] = (world.waited[number] + 1) % renewal.phases
            if not moved.waited[number] and world.calls_for(number):
                moved.carry_out([number])
            yield spec.rate(renewal.every), f"R{number}", False, moved


def tick(world, due):
    """All that is due on one instant. (chance, the unsettled world after each of them)."""
    stories = [(1, [world])]
    renewals = [what for name, what in due if name == f"R{what}"]
    for name, what in due[: len(due) - len(renewals)]:
        stories = [
            (chance * share, [*story, after])
            for chance, story in stories
            for share, after in _one_tick(story[-1], name, what)
        ]
    for _, story in stories if renewals else ():
        renewed = story[-1].copy()
        renewed.carry_out(list(filter(story[-1].copy().settle().calls_for, renewals)))
        story += [renewed] * len(renewals)
    return [(chance, story[1:]) for chance, story in stories]


def _one_tick(world, name, what):
    if name in world.spec.modes:
        return [(1, with_local(world, name, what))]
    if name not in world.spec.events:
        return inspect(world, what)
    mended = world.copy()
    if world.local[name][0] == "repair":
        mended.mend(name)
    return [(1, mended)]
