"""A chain over time and in the long run.

Only terms that are not negative are added, so small results keep their digits and what cannot happen is
exactly 0. What is certain is read from the graph.
"""

import copy
import math
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import gammainc

DIGITS = 130  # Of the decimal arithmetic for results that are differences.


class Span(NamedTuple):
    """A stretch of time. Each array has a row for each state at its beginning."""

    length: float
    ends: np.ndarray  # The chance of each state at its end.
    earned: np.ndarray  # The mean of each reward.
    dated: np.ndarray  # The same, each gain multiplied by the time at which it came.

    def then(self, later):
        ends = self.ends @ later.ends
        return Span(
            self.length + later.length,
            ends / ends.sum(axis=1, keepdims=True),  # Else each squaring would double the rounding error.
            self.earned + self.ends @ later.earned,
            self.dated + self.ends @ (later.dated + self.length * later.earned),
        )


def instant(ends, earned):
    return Span(0.0, ends, earned, np.zeros_like(earned))


def visits(rates, among, entering):
    """The mean time in each of the states `among` until they are left, by GTH elimination."""
    inner = rates[np.ix_(among, among)]
    leak = rates[np.ix_(among, ~among)].sum(axis=1)
    flow = entering[among]
    exits = np.zeros(len(flow))
    for k in range(len(flow)):
        rest = slice(k + 1, None)
        exits[k] = inner[k, rest].sum() + leak[k]
        onward = inner[k, rest] / exits[k]
        inner[rest, rest] += np.outer(inner[rest, k], onward)
        leak[rest] += inner[rest, k] * (leak[k] / exits[k])
        flow[rest] += flow[k] * onward
    for k in reversed(range(len(flow))):
        flow[k] = (flow[k] + flow[k + 1 :] @ inner[k + 1 :, k]) / exits[k]
    times = np.zeros(len(rates))
    times[among] = flow
    return times


def reachable(edges, seeds):
    while (grown := seeds | edges[seeds].any(axis=0)).sum() > seeds.sum():
        seeds = grown
    return seeds


class Fate:
    """Where a chain ends up. `steps` holds its rates, or its chances in one period."""

    def __init__(self, steps, start):
        self.steps = steps
        _, self.classes = connected_components(steps > 0, connection="strong")
        leaves = ((steps > 0) & (self.classes[:, None] != self.classes)).any(axis=1)
        self.passing = np.isin(self.classes, self.classes[leaves])
        self.final = reachable(steps > 0, start > 0) & ~self.passing
        self.stays = visits(steps, self.passing, start)
        self.arriving = start + self.stays @ steps

    @cached_property
    def limit(self):
        limit = np.zeros(len(self.steps))
        for label in np.unique(self.classes[self.final]):
            members = self.classes == label
            first = members.argmax()
            others = members & (np.arange(len(members)) != first)
            shares = visits(self.steps, others, self.steps[first])
            shares[first] = 1
            limit += self.arriving[members].sum() * shares / shares.sum()
        return limit


class Process:
    """`earning` has each state's rate of each reward; `jumps` has a `Span` for each kind of tick."""

    def __init__(self, start, rates, earning, jumps, timetable):
        self.rates = rates * (1 - np.eye(len(rates)))
        self.earning = earning
        self.jumps = jumps
        self.timetable = timetable
        self.beginning = instant(start[None], np.zeros((1, earning.shape[1])))
        exits = self.rates.sum(axis=1)
        self.pace = 2 * exits.max() or 1.0
        self.hops = self.rates / self.pace + np.diag(1 - exits / self.pace)  # The diagonal is at least 1/2.
        self._flows = {}

    def flow(self, length):
        """A span without ticks: a Poisson mixture of hops for a short piece, doubled until it is whole."""
        if length not in self._flows:
            if self.pace * length > 1:
                half = self.flow(length / 2)
                self._flows[length] = half.then(half)
            else:
                self._flows[length] = self._short_flow(float(length))
        return self._flows[length]

    def _short_flow(self, length):
        mean = self.pace * length
        power = np.eye(len(self.rates))
        ends, stay, dated = np.zeros((3, *power.shape))
        poisson = math.exp(-mean)
        for k in count(1):
            ends += poisson * power
            stay += gammainc(k, mean) / self.pace * power
            dated += k * gammainc(k + 1, mean) / self.pace**2 * power
            if (poisson * power <= 1e-19 * ends).all():
                return Span(length, ends, stay @ self.earning, dated @ self.earning)
            power = power @ self.hops
            poisson *= mean / k

    def _walk(self, span, ticks, end):
        now = 0
        for time, due in ticks:
            if time <= end:
                span = span.then(self.flow(time - now)).then(self.jumps[due])
                now = time
        return span.then(self.flow(end - now))

    @cached_property
    def opening(self):
        return self._walk(self.beginning, self.timetable.opening, self.timetable.settled)

    @cached_property
    def period(self):
        return self._walk(self.flow(0), self.timetable.cycle, self.timetable.period)

    def up_to(self, time):
        """The span from 0 to just after an exact time."""
        timetable = self.timetable
        if not timetable.period or time <= timetable.settled:
            return self._walk(self.beginning, timetable.opening, time)
        periods, rest = divmod(time - timetable.settled, timetable.period)
        span = self.opening
        power = self.period
        while periods:
            if periods % 2:
                span = span.then(power)
            power = power.then(power)
            periods //= 2
        return self._walk(span, timetable.cycle, rest)

    @cached_property
    def fate(self):
        return Fate(self.period.ends if self.timetable.period else self.rates, self.opening.ends[0])

    def long_run(self):
        """The mean rate of each reward."""
        earning = self.period.earned / self.period.length if self.timetable.period else self.earning
        return self.fate.limit @ earning

    def mean_rate(self, time):
        """Of each reward up to a time. At 0 it is the limit from the right."""
        if time == math.inf:
            return self.long_run()
        span = self.up_to(time)
        if time:
            return span.earned[0] / float(time)
        return np.where(span.earned[0] > 0, math.inf, span.ends[0] @ self.earning)

    def after_start(self):
        """The same, but the ticks at time 0 earn nothing."""
        timetable = copy.copy(self.timetable)
        timetable.opening = [(time, due) for time, due in timetable.opening if time]
        return Process(self.up_to(0).ends[0], self.rates, self.earning, self.jumps, timetable)

    def earned_for_ever(self):
        """For rewards that only passing states earn."""
        earning = self.period.earned if self.timetable.period else self.earning
        return self.opening.earned[0] + self.fate.stays @ earning

    def dated_for_ever(self):
        """`dated` over all time, for rewards that only passing states earn."""
        fate = self.fate
        if not self.timetable.period:
            return visits(self.rates, fate.passing, fate.stays) @ self.earning
        opening, period = self.opening, self.period
        periods_before = visits(period.ends, fate.passing, fate.stays @ period.ends)
        beginnings = opening.length * fate.stays + period.length * periods_before
        return opening.dated[0] + fate.stays @ period.dated + beginnings @ period.earned

    def spread(self, mass, delays):
        """The distribution at each of many delays after `mass`, with no tick between."""
        masses = np.tile(mass, (len(delays), 1))
        left = delays.copy()
        step = 2.0 ** math.ceil(math.log2(delays.max()))
        while self.pace * step > 0.05:
            if (far := left >= step).any():
                masses[far] = masses[far] @ self.flow(step).ends
                left[far] -= step
            step /= 2
        means = self.pace * left[:, None]
        term = masses
        for k in count(1):
            term = term @ self.hops * (means / k)
            masses = masses + term
            if (term <= 1e-18 * masses).all():
                return masses * np.exp(-means)


def decimal(fraction):
    fraction = Fraction(fraction)
    return Decimal(fraction.numerator) / fraction.denominator


def precise_distribution(chain, time):
    """The distribution at an early time, in the current decimal context."""
    size = len(chain.worlds)

    def matrix(moves):
        entries = {}
        for source, target, weight in moves:
            entries[source, target] = entries.get((source, target), 0) + weight
        return [(source, target, decimal(weight)) for (source, target), weight in entries.items()]

    def apply(entries, mass):
        moved = [Decimal(0)] * size
        for source, target, weight in entries:
            moved[target] += mass[source] * weight
        return np.array(moved)

    exits = [0] * size
    for move in chain.moves:
        exits[move.source] += move.weight
    pace = max(exits) or Fraction(1)
    stays = [(state, state, 1 - rate / pace) for state, rate in enumerate(exits)]
    hops = matrix([*stays, *((move.source, move.target, move.weight / pace) for move in chain.moves)])
    mass = apply(matrix(move[:3] for move in chain.start), [1])
    now = 0
    for moment, due in [*chain.timetable.up_to(time), (time, None)]:
        mean = decimal(pace * (moment - now))
        term = mass
        for k in count(1):
            term = apply(hops, term) * (mean / k)
            mass = mass + term
            if (term <= mass * Decimal(10) ** -DIGITS).all():
                break
        mass = mass * (-mean).exp()
        if due:
            mass = apply(matrix(move[:3] for move in chain.jumps[due]), mass)
        now = moment
    return mass


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def integrate(function, edges):
    """The integrals of columns that are not negative, each to a relative 1e-12, by halving panels."""

    def panels(lows, highs):
        radii = (highs - lows)[:, None] / 2
        points = lows[:, None] + radii * (1 + _NODES)
        return radii * (_WEIGHTS @ function(points.ravel()).reshape(*points.shape, -1))

    lows, highs = edges[:-1], edges[1:]
    coarse = panels(lows, highs)
    done = np.zeros(coarse.shape[1])
    for _ in range(25):
        middles = (lows + highs) / 2
        lows, highs = np.concatenate([lows, middles]), np.concatenate([middles, highs])
        halves = panels(lows, highs)
        fine = halves.reshape(2, *coarse.shape).sum(axis=0)
        rough = (abs(fine - coarse) > np.maximum(1e-12 * (done + fine.sum(axis=0)), 1e-300)).any(axis=1)
        done += fine[~rough].sum(axis=0)
        if not rough.any():
            return done
        again = np.tile(rough, 2)
        lows, highs, coarse = lows[again], highs[again], halves[again]
    raise AssertionError("the reference's quadrature does not settle")
