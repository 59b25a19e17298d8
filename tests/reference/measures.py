"""The measures of a model whose times are exponential or follow a timetable."""

import math
from decimal import localcontext
from functools import cached_property
from itertools import combinations, pairwise, product

import numpy as np

from reference.chain import Chain
from reference.numerics import DIGITS, Process, instant, precise_distribution


def rises(values):
    return sum(later > earlier for earlier, later in pairwise(values))


class Reference:
    """Times are numbers, or text as for `-t`."""

    def __init__(self, spec, most):
        self.spec = spec
        self.chain = Chain(spec, most)
        self.worlds = self.chain.worlds  # What `distribution` gives the chances of.
        self.size = len(self.chain.worlds)
        self.repaired = [name for name, event in spec.events.items() if event.repair]
        self._precise = {}

    def process(self, size, target, gains, occupancy=False):
        """Each move leads to `target(move)` and earns `gains(move)`. `occupancy` adds the time in each state."""

        def tally(moves):
            weights = np.zeros((size, size))
            earned = np.zeros((size, len(gains(self.chain.start[0]))))
            for move in moves:
                weight = float(move.weight)
                weights[move.source, target(move)] += weight
                earned[move.source] += weight * np.array(gains(move))
            return weights, np.hstack([earned, np.zeros((size, size))]) if occupancy else earned

        rates, earning = tally(self.chain.moves)
        if occupancy:
            earning[:, -size:] = np.eye(size)
        jumps = {}
        for due, moves in self.chain.jumps.items():
            ends, earned = tally(moves)
            jumps[due] = instant(ends + np.diag(np.arange(size) >= self.size), earned)
        return Process(tally(self.chain.start)[0][0], rates, earning, jumps, self.chain.timetable)

    def in_the_end(self, world):
        return world

    @cached_property
    def running(self):
        """Its rewards: each top's rises, each event's repairs and false alarms, and the time in each state."""

        def gains(move):
            seen = [self.in_the_end(world) for world in (self.chain.worlds[move.source], *move.looks)]
            counts = [move.log.count((kind, name)) for name in self.repaired for kind in ("repair", "alarm")]
            return [*(rises([world.true(top) for world in seen]) for top in self.spec.tops), *counts]

        return self.process(self.size, lambda move: move.target, gains, occupancy=True)

    def distribution(self, time):
        time = self.spec.duration(time)
        return self.running.long_run()[-self.size :] if time == math.inf else self.running.up_to(time).ends[0]

    def precise_distribution(self, time):
        return precise_distribution(self.chain, self.spec.duration(time))

    def where(self, name):
        return np.array([world.true(name) for world in self.worlds])

    def chance(self, weights, times):
        return np.array([self.distribution(time) @ weights for time in times])

    def measures(self, top, times):
        """By the names in dftc's results. A tuple among the causes shares its value in no stated way."""
        exact_times = list(map(self.spec.duration, times))
        average, frequency = np.array([self.average_and_frequency(top, time) for time in exact_times]).T
        found = {
            "probability": self.chance(self.where(top), times),
            "average": average,
            "frequency": frequency,
        }
        return found | self.first_failure(top, exact_times)

    def average_and_frequency(self, top, time):
        column = self.spec.tops.index(top)
        true = np.array([self.in_the_end(world).true(top) for world in self.chain.worlds])
        if time == math.inf:
            means = self.running.long_run()
            return means[-self.size :] @ true, means[column]
        span = self.running.up_to(time)
        shares = span.earned[0, -self.size :] / float(time) if time else span.ends[0]
        return shares @ true, span.ends[0] @ self.running.earning[:, column]

    def first_failure(self, top, times):
        """On the chain with one more state for each cause, which a move that makes the top true leads to."""
        chain = self.chain
        groups = chain.start, chain.moves, *chain.jumps.values()
        causes = list(dict.fromkeys(move.causes[top] for moves in groups for move in moves))

        def hits(move):
            return any(look.true(top) for look in move.looks)

        def target(move):
            return self.size + causes.index(move.causes[top]) if hits(move) else move.target

        stopped = self.process(self.size + len(causes), target, lambda move: [hits(move)])
        masses = np.array([stopped.fate.limit if t == math.inf else stopped.up_to(t).ends[0] for t in times])
        ever = stopped.fate.limit[self.size :].sum()
        mean = stopped.dated_for_ever()[0] / ever if ever else math.nan
        return {
            "unreliability": masses[:, self.size :].sum(axis=1),
            "density": masses @ stopped.earning[:, 0],
            "causes": dict(zip(causes, masses[:, self.size :].T, strict=True)),
            "ever": ever,
            "mttf": math.inf if stopped.fate.final[: self.size].any() else mean,
            "conditional_mttf": mean,
        }

    def counts(self, top, times):
        """How often the top turns true, and how long its spells last."""
        column = self.spec.tops.index(top)
        later = self.running.after_start()
        means = self.running.long_run()
        rate = means[column]

        def failures(time):
            if time < math.inf:
                return later.up_to(time).earned[0, column]
            return math.inf if rate else later.earned_for_ever()[column]

        exact_times = list(map(self.spec.duration, times))
        true = self.where(top)
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "failures": np.array(list(map(failures, exact_times))),
                "average_frequency": np.array([later.mean_rate(time)[column] for time in exact_times]),
                "mean_down": means[-self.size :] @ true / rate,
                "mean_up": means[-self.size :] @ ~true / rate,
            }

    def costs(self, times):
        """Each cost per unit of time, by its name."""
        costs = self.spec.costs

        def count(move, name):
            if name.partition(".")[0] in self.worlds[0].local or name in self.spec.gates:
                return rises([world.true(name) for world in (self.worlds[move.source], *move.looks)])
            return move.log.count(("service", name))

        def gains(move):
            return [sum(count(move, name) for name in cost.names) for cost in costs]

        spending = self.process(self.size, lambda move: move.target, gains, occupancy=True)
        means = np.array([spending.mean_rate(self.spec.duration(time)) for time in times])
        found = {}
        for number, cost in enumerate(costs):
            if cost.is_rate:
                shares = means[:, -self.size :] @ self.where(cost.names[0])
                found[f"Cost{number}"] = float(self.spec.rate(cost.amount)) * shares
            else:
                found[f"Cost{number}"] = cost.amount * means[:, number]
        return found

    def cycles(self):
        """For each event with a repair: the mean time between its restorations, and the false alarms' share."""
        rates = self.running.long_run()[len(self.spec.tops) : -self.size].reshape(-1, 2)
        return {
            name: (1 / repairs, alarms / repairs) if repairs else (math.inf, math.nan)
            for name, (repairs, alarms) in zip(self.repaired, rates, strict=True)
        }

    def cut_sets(self, name):
        """The minimal ones, with a dynamic gate as one event. None under `not` or `xor`."""
        kind, inputs, k = self.spec.gates.get(name, ("leaf", [], 0))
        if kind in ("leaf", "spare", "pand", "por"):
            return {frozenset([name])}
        below = list(map(self.cut_sets, inputs))
        if kind in ("not", "xor") or None in below:
            return None
        if kind == "delay":
            return {members | {name} for members in below[0]}
        chosen = combinations(below, {"and": len(inputs), "or": 1}.get(kind, k))
        sets = {frozenset().union(*picked) for families in chosen for picked in product(*families)}
        return {members for members in sets if not any(other < members for other in sets)}

    def bonferroni_sums(self, top, times):
        sets = self.cut_sets(top)
        true = np.array([sum(all(map(world.true, members)) for members in sets) for world in self.worlds])
        return self.chance(true, times), self.chance(true * (true - 1) / 2, times)

    def birnbaum(self, top, event, time):
        """None where it is not defined, and in the long run where floats do not hold the difference."""
        is_endless = self.spec.duration(time) == math.inf
        with localcontext(prec=DIGITS):
            if time not in self._precise:
                self._precise[time] = (self.distribution if is_endless else self.precise_distribution)(time)
            mass = self._precise[time]
            true, failed = self.where(top), self.where(event)
            if not mass[failed].any() or not mass[~failed].any():
                return None
            plus = mass[true & failed].sum() * mass[~true & ~failed].sum()
            minus = mass[true & ~failed].sum() * mass[~true & failed].sum()
            if is_endless and abs(plus - minus) < 1e-3 * plus:
                return None
            if abs(plus - minus) * 10 ** (DIGITS - 20) <= plus:
                return 0.0
            return float((plus - minus) / (mass[failed].sum() * mass[~failed].sum()))
