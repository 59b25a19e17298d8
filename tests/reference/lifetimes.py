"""The measures of a model that also has independent events with Weibull, lognormal or fixed lifetimes.

A situation is the set of those that have failed, with a state of the chain of all the rest. Its chance is a
product of closed forms and the chain's distribution, and what builds up over time is found by quadrature.
"""

import math
from decimal import Decimal
from itertools import chain, combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from reference.chain import AT_START, last_to_change
from reference.measures import Reference, rises
from reference.numerics import integrate, reachable, visits
from reference.spec import exact
from reference.world import World, static_gate

_SOON = np.array([1e-100, 1e-120])  # Two delays that show the limit from the right.


def turns_true(story):
    return any(story) and not story[0]


class Law:
    def __init__(self, spec, lifetime):
        self.kind = lifetime.law
        self.heads = lifetime.probability
        self.tails = float(1 - exact(lifetime.probability))
        self.begins = spec.duration(lifetime.arguments[0] if self.kind == "fixed" else lifetime.shift)
        self.landmarks = np.zeros(0)  # Logarithms of ages, between which the density is smooth.
        if self.kind == "weibull":
            self.shape = lifetime.arguments[0]
            self.scale = float(spec.duration(lifetime.arguments[1]))
            self.landmarks = math.log(self.scale) + np.arange(-2, 8) / self.shape
        elif self.kind == "lognormal":
            self.mu, self.sigma = lifetime.arguments
            self.landmarks = self.mu + self.sigma * np.array([-38, -16, -8, -4, -2, 0, 2, 4, 8, 16, 38])

    def at(self, time, delays):
        """The chances of working and of having failed, and the density, at delays after an exact time."""
        ages = float(time - self.begins) + delays
        if time < self.begins:
            working, failed, density = np.ones_like(ages), 0 * ages, 0 * ages
        elif self.kind == "fixed":
            working, failed, density = 0 * ages, np.ones_like(ages), 0 * ages
        elif self.kind == "weibull":
            wear = np.minimum(ages / self.scale, 1e30) ** self.shape
            working, failed = np.exp(-wear), -np.expm1(-wear)
            density = self.shape * wear * working / np.where(ages > 0, ages, 1)
        else:
            ages = np.maximum(ages, 1e-300)
            score = (np.log(ages) - self.mu) / self.sigma
            working, failed = ndtr(-score), ndtr(score)
            density = np.exp(-(score**2) / 2) / (ages * self.sigma * math.sqrt(2 * math.pi))
        return self.tails * working, self.heads + self.tails * failed, self.tails * density


class Situation(NamedTuple):
    failed: frozenset
    world: World

    def true(self, name):
        spec = self.world.spec
        if name in spec.lifetimes:
            return name in self.failed
        kind, inputs, k = spec.gates.get(name, ("leaf", [], 0))
        if kind in ("leaf", "spare", "pand", "por"):
            return self.world.true(name)
        return static_gate(kind, list(map(self.true, inputs)), k)


class View(NamedTuple):
    """One top over a process. Arrays are indexed by the set of failed events, then by state."""

    process: object
    true: np.ndarray
    rising: dict  # For each cause in the chain, the rate at which it makes the top true.


class LifetimeReference(Reference):
    def __init__(self, spec, most):
        super().__init__(spec, most // 2 ** len(spec.lifetimes))
        self.laws = {name: Law(spec, lifetime) for name, lifetime in spec.lifetimes.items()}
        self.sets = [
            frozenset(s) for size in range(len(self.laws) + 1) for s in combinations(self.laws, size)
        ]
        self.worlds = [Situation(failed, world) for failed in self.sets for world in self.chain.worlds]

    def in_the_end(self, world):
        return Situation(self.sets[-1], world)

    def weights(self, curves):
        """A row for each set of failed events. `curves` has the results of `Law.at`."""
        return np.array([math.prod(c[name in failed] for name, c in curves.items()) for failed in self.sets])

    def curves(self, time, delays):
        return {name: law.at(time, delays) for name, law in self.laws.items()}

    def weights_at(self, time):
        if time == math.inf:
            return np.eye(len(self.sets))[-1]
        return self.weights(self.curves(time, np.zeros(1)))[:, 0]

    def distribution(self, time):
        return np.kron(self.weights_at(self.spec.duration(time)), super().distribution(time))

    def precise_distribution(self, time):
        curves = self.curves(self.spec.duration(time), np.zeros(1))
        weights = self.weights({name: [Decimal(side[0]) for side in c] for name, c in curves.items()})
        return np.kron(weights, super().precise_distribution(time))

    def story(self, top, failed, move):
        return [Situation(failed, world).true(top) for world in (self.chain.worlds[move.source], *move.looks)]

    def view(self, top, process, count):
        """`count` says how many rises a move's story holds. A state beyond the chain's counts as true."""
        true = np.ones((len(self.sets), len(process.rates)), dtype=bool)
        true[:, : self.size] = self.where(top).reshape(-1, self.size)
        rising = {move.causes[top]: np.zeros(true.shape) for move in self.chain.moves}
        for move in self.chain.moves:
            for row, failed in enumerate(self.sets):
                rate = float(move.weight) * count(self.story(top, failed, move))
                rising[move.causes[top]][row, move.source] += rate
        return View(process, true, rising)

    def rates(self, view, time, delays):
        """The top's probability, and the rate at which each cause makes it true, at delays after a time."""
        masses = view.process.spread(view.process.up_to(time).ends[0], delays).T
        curves = self.curves(time, delays)
        weights = self.weights(curves)
        rates = {cause: (weights * (rising @ masses)).sum(axis=0) for cause, rising in view.rising.items()}
        for name, (_, _, density) in curves.items():
            failing = self.weights(curves | {name: (density, 0 * density)})
            turns = view.true[[self.sets.index(failed | {name}) for failed in self.sets]] & ~view.true
            rates[name] = (failing * (turns @ masses)).sum(axis=0)
        return (weights * (view.true @ masses)).sum(axis=0), rates

    def rate_just_after(self, view, time):
        soon, sooner = sum(self.rates(view, time, _SOON)[1].values())
        if sooner > 1.01 * soon:
            return math.inf
        return 0.0 if sooner < 0.99 * soon else sooner

    def pieces(self, end):
        """The stretches up to `end` within which nothing jumps."""
        ticks = self.chain.timetable.up_to(end)
        cuts = {0, end, *(time for time, _ in ticks), *(law.begins for law in self.laws.values())}
        return list(pairwise(sorted(cut for cut in cuts if cut <= end)))

    def integral(self, function, start, end, process):
        """Over the logarithm of the delay, which tames an infinite hazard at the start and a long tail."""
        marks = np.concatenate(
            [np.exp(law.landmarks) + float(law.begins - start) for law in self.laws.values()]
        )
        if end == math.inf:
            passing = process.fate.passing
            longest = visits(process.rates, passing, np.ones(len(passing))).sum()
            length = max(1.0, 800 * longest, *marks)
        else:
            length = float(end - start)
        shortest = min(length, 1 / process.pace) * 1e-28
        edges = np.append(np.arange(math.log(shortest), math.log(length), 4), math.log(length))
        edges = np.unique(np.append(edges, np.log(marks[(marks > shortest) & (marks < length)])))
        return integrate(lambda logs: (function(start, np.exp(logs)) * np.exp(logs)).T, edges)

    def average_and_frequency(self, top, time):
        if time == math.inf:
            return super().average_and_frequency(top, time)
        view = self.view(top, self.running, rises)

        def probability(start, delays):
            return self.rates(view, start, delays)[0][None]

        total = sum(self.integral(probability, *piece, self.running)[0] for piece in self.pieces(time))
        average = total / float(time) if time else self.distribution(0) @ self.where(top)
        return average, self.rate_just_after(view, time)

    def first_failure(self, top, times):
        """The integral of the frequency, which is right if the top turns true once at most. Else nothing.

        The chain is stopped where it alone makes the top true, so repair under an `or` is no obstacle.
        With a timetable, the results end before `inf`.
        """
        has_ticks = bool(self.chain.timetable.period)
        if has_ticks and self.ticks_coincide(with_lifetimes=True):
            return {}

        def target(move):
            decides = any(all(Situation(s, look).true(top) for s in self.sets) for look in move.looks)
            return self.size if decides else move.target

        stopped = self.process(self.size + 1, target, lambda _: [])
        view = self.view(top, stopped, turns_true)
        mass = np.outer(self.weights_at(0), stopped.beginning.ends[0])
        at_start = np.full(len(times), mass[view.true].sum())
        if not mass[~view.true].any():
            certain = {"unreliability": at_start, "density": 0 * at_start, "causes": {AT_START: at_start}}
            return certain | {"ever": 1.0, "mttf": 0.0, "conditional_mttf": 0.0}
        been_true = self.after_the_top(top, view, target)
        if been_true is None:
            return {}
        if has_ticks:
            finite = [time for time in times if time < math.inf]
            causes = self.accumulate(top, view, finite)[0] | {AT_START: at_start[: len(finite)]}
            density = np.array([self.rate_just_after(view, time) for time in finite])
            return {"unreliability": sum(causes.values()), "density": density, "causes": causes}
        causes, moment = self.accumulate(top, view, [*times, math.inf])
        causes[AT_START] = np.append(at_start, at_start[0])
        *unreliability, ever = sum(causes.values())
        mean = moment / ever if ever else math.nan
        found = {
            "unreliability": np.array(unreliability),
            "density": np.array([self.rate_just_after(view, t) if t < math.inf else 0 for t in times]),
            "causes": {cause: values[:-1] for cause, values in causes.items()},
            "ever": ever,
            "conditional_mttf": mean,
        }
        if view.true[been_true].all():
            found["mttf"] = mean if view.true[-1, stopped.fate.final].all() else math.inf
        elif ever < 1 - 1e-10:
            found["mttf"] = math.inf
        return found

    def after_the_top(self, top, view, target):
        """The situations that can follow a true top. None if it can turn true again in one of them."""
        number = np.arange(view.true.size).reshape(view.true.shape)
        true = view.true.ravel()
        edges = np.zeros((true.size, true.size), dtype=bool)
        seen = true.copy()
        can_rise = np.zeros_like(true)
        for row, failed in enumerate(self.sets):
            # Nothing here counts a top that is true only before an instant repair at time 0.
            for move in self.chain.start:
                if any(self.story(top, failed, move)[1:]) and not view.true[row, target(move)]:
                    return None
            for move in chain(self.chain.moves, *self.chain.jumps.values()):
                story = self.story(top, failed, move)
                edges[number[row, move.source], number[row, target(move)]] = True
                seen[number[row, target(move)]] |= any(story)
                can_rise[number[row, move.source]] |= turns_true(story)
            for name in self.laws.keys() - failed:
                later = number[self.sets.index(failed | {name})]
                edges[number[row], later] = True
                can_rise[number[row]] |= true[later] & ~true[number[row]]
        seen = reachable(edges, seen)
        return None if (seen & can_rise).any() else seen.reshape(view.true.shape)

    def accumulate(self, top, view, times):
        """Each cause's share up to each time, and the mean of the time of failure times its chance."""
        timetable = self.chain.timetable
        flowing = [*view.rising, *self.laws]
        names = [*flowing, *dict.fromkeys(due[0][0] for due in timetable.kinds)]

        def rates(start, delays):
            shares = np.zeros((len(names), len(delays)))
            shares[: len(flowing)] = list(self.rates(view, start, delays)[1].values())
            return np.vstack([shares, (float(start) + delays) * shares.sum(axis=0)])

        ticks = dict(timetable.up_to(times[-1]))
        cuts = {0, *times, *ticks, *(law.begins for law in self.laws.values() if law.begins <= times[-1])}
        total = np.zeros(len(names) + 1)
        totals = {}
        for start, end in pairwise([0, *sorted(cuts)]):
            if end > start:
                total = total + self.integral(rates, start, end, view.process)
            jumps = list(self.fixed_failures(view, end))
            if end in ticks:
                before = view.process.up_to(start) if end else view.process.beginning
                mass = before.then(view.process.flow(end - start)).ends[0]
                jumps.append((ticks[end][0][0], self.rise_at_tick(top, ticks[end], end, mass)))
            for name, chance in jumps:
                total[names.index(name)] += chance
                total[-1] += chance * float(end)
            totals[end] = total
        shares = np.array([totals[time][:-1] for time in times]).T
        return dict(zip(names, shares, strict=True)), total[-1]

    def rise_at_tick(self, top, due, time, mass):
        return sum(
            weight * mass[move.source] * float(move.weight)
            for failed, weight in zip(self.sets, self.weights_at(time), strict=True)
            for move in self.chain.jumps[due]
            if turns_true(self.story(top, failed, move))
        )

    def ticks_coincide(self, with_lifetimes):
        timetable = self.chain.timetable
        fixed = [law.begins for law in self.laws.values() if law.kind == "fixed"]
        ticks = [time for time, _ in timetable.up_to(max(fixed, default=0))]
        is_shared = len({*fixed, *ticks}) < len(fixed) + len(ticks)
        return any(len(due) > 1 for due in timetable.kinds) or (with_lifetimes and is_shared)

    def fixed_failures(self, view, time):
        """Yields (who is blamed, chance) for the ways in which lifetimes that end at `time` make the top true."""
        due = [name for name, law in self.laws.items() if law.kind == "fixed" and law.begins == time]
        if not due:
            return
        waiting = {name: self.laws[name].at(0, np.zeros(1)) for name in due}
        weights = self.weights(self.curves(time, np.zeros(1)) | waiting)[:, 0]
        mass = view.process.up_to(time).ends[0]
        for failed, weight in zip(self.sets, weights, strict=True):
            stages = [self.sets.index(failed.union(due[:count])) for count in range(len(due) + 1)]
            for values, chance in zip(view.true[stages].T, mass, strict=True):
                if values[-1] and not values[0]:
                    yield last_to_change(due, values), weight * chance
