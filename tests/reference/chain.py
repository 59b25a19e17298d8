"""Every state of a model, and every move between them."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from reference.steps import TooLarge, finish, starts, tick, transitions

AT_START = "(start)"


class Move(NamedTuple):
    source: int
    target: int
    weight: Fraction  # A rate; at time 0 and at ticks, a chance.
    causes: dict  # For each top, who is blamed if this move makes it true.
    looks: list  # The worlds in which the tops are looked at.
    log: tuple


def calendar(spec, service):
    """Its first tick, and its period."""
    period = spec.duration(service.every)
    return period if service.first is None else spec.duration(service.first), period


def repair_ends(spec):
    """The beats of the fixed repairs. Each must be over by the time that the next could begin."""
    for name, event in spec.events.items():
        if event.repair_time:
            finders = [one for one in spec.inspections if name in (*one.members, *one.pieces)]
            beginnings = [calendar(spec, finder) for finder in finders]
            if event.probability:
                beginnings.append((0, math.inf))
            for first, period in beginnings:
                yield first + spec.duration(event.repair_time), period, (name, "mended")


class Timetable:
    """Lists of (time, what is due): `opening` up to `settled`, and `cycle` for each period after that."""

    def __init__(self, spec):
        beats = []
        for name, (off, on, fixed) in spec.modes.items():
            if fixed:
                period = spec.duration(off) + spec.duration(on)
                beats += [(spec.duration(off), period, (name, "on")), (period, period, (name, "off"))]
        beats += repair_ends(spec)
        for letter, services in (("I", spec.inspections), ("R", spec.renewals)):
            for number, service in enumerate(services):
                if service.fixed:
                    beats.append((*calendar(spec, service), (f"{letter}{number}", number)))
        periods = [period for _, period, _ in beats if period < math.inf]
        self.settled = max((first for first, _, _ in beats), default=0)
        self.period = 0
        if periods:
            self.period = Fraction(
                math.lcm(*(p.numerator for p in periods)), math.gcd(*(p.denominator for p in periods))
            )
        if sum(self.period / period for period in periods) > 150:
            raise TooLarge
        self.beats = beats
        due = self.up_to(self.settled + self.period)
        self.opening = [(time, what) for time, what in due if time <= self.settled]
        self.cycle = [(time - self.settled, what) for time, what in due if time > self.settled]
        self.kinds = list(dict.fromkeys(what for _, what in due))

    def up_to(self, end):
        due = {}
        for time, period, what in self.beats:
            while time <= end:
                due[time] = tuple(dict.fromkeys((*due.get(time, ()), what)))
                time += period
        return sorted(due.items())


def last_to_change(names, values):
    """`values` has a condition's value before the ticks, and after each."""
    changed = [name for name, (old, new) in zip(names, pairwise(values), strict=True) if old != new]
    return changed[-1]


def blame(top, names, story):
    """Which of the ticks of one instant made the top true. A tuple lists suspects where no rule decides."""
    before, after = story[0], story[-1]

    def turned(condition):
        if after.true(condition) and not before.true(condition):
            return {last_to_change(names, [world.true(condition) for world in story])}
        return set()

    renewals = before.spec.renewals
    if len(names) > 1 and any(f"R{number}" in names for number in range(len(renewals))):
        return tuple(sorted(names))
    suspects = turned(top)
    if not suspects and not before.pending and not after.instantly_mended() and not renewals:
        suspects = set().union(*(turned(condition) for _, _, condition in before.spec.triggers))
    suspects = sorted(suspects or names)
    return suspects[0] if len(suspects) == 1 else tuple(suspects)


class Chain:
    def __init__(self, spec, most):
        self.spec = spec
        self.most = most
        self.timetable = Timetable(spec)
        self.worlds = []
        self._numbers = {}
        self._move_count = 0
        self.start = self._moves(0, 1, dict.fromkeys(spec.tops, AT_START), starts(spec))
        self.moves = []
        self.jumps = {due: [] for due in self.timetable.kinds}
        for source, world in enumerate(self.worlds):
            for rate, cause, is_failure, moved in transitions(world):
                if rate and not (moved.settle().breaks_a_rule(world) and is_failure):
                    causes = dict.fromkeys(spec.tops, cause)
                    self.moves += self._moves(source, rate, causes, finish(moved, world.true))
            for due, jumps in self.jumps.items():
                for chance, unsettled in tick(world, due):
                    story = [world, *(stage.copy().settle() for stage in unsettled)]
                    causes = {top: blame(top, [name for name, _ in due], story) for top in spec.tops}
                    jumps += self._moves(source, chance, causes, finish(story[-1], world.true))

    def _moves(self, source, weight, causes, outcomes):
        return [
            Move(source, self._number(end), weight * chance, causes, looks, end.log)
            for chance, end, looks in outcomes
        ]

    def _number(self, world):
        number = self._numbers.setdefault(world.key(), len(self.worlds))
        if number == len(self.worlds):
            self.worlds.append(world.copy())
            self.worlds[-1].log = ()
        self._move_count += 1
        if len(self.worlds) > self.most or self._move_count > 20 * self.most:
            raise TooLarge
        return number
