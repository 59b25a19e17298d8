"""Large plants whose values are known from mathematics."""

import math

import numpy as np
from scipy.linalg import expm


class Site:
    """Two trains of different parts with one repair rate and one crew: a closed queueing network.

    The long-run chance of a set of k failed parts is the product of their odds, times k! over the product of
    the number of fitters at work with 1 to k failed.
    """

    def __init__(self, parts, fitters=2, repair=0.2):
        self.fitters = fitters
        self.rates = {
            f"{train}{n}": (n + shift) * 1e-6 for shift, train in ((1, "A"), (3, "B")) for n in range(parts)
        }
        self.odds = {name: rate / repair for name, rate in self.rates.items()}
        lines = [f"event {name} (fail = {rate!r}, repair = {repair})" for name, rate in self.rates.items()]
        lines.append(f"crew K (size = {fitters}) for {', '.join(self.rates)}")
        lines += [f"gate Train{t} = any({', '.join(n for n in self.rates if n[0] == t)})" for t in "AB"]
        self.text = "\n".join([*lines, "top T = TrainA and TrainB", ""])

    def chance(self, trains="", failed=()):
        """That the trains are down, and the parts failed."""
        return self._weight(trains, failed) / self._weight("", ())

    def _weight(self, trains, failed):
        sums = np.array([1.0])
        for train in "AB":
            own = np.array([1.0])
            for name in (name for name in self.odds if name[0] == train):
                own = np.convolve(own, [name not in failed, self.odds[name]])
            own[0] *= train not in trains
            sums = np.convolve(sums, own)
        orders = [math.prod(j / min(j, self.fitters) for j in range(1, k + 1)) for k in range(len(sums))]
        return float(sums @ orders)


class Servers:
    """Units that differ too little to matter, but enough not to be merged: a birth-death chain."""

    def __init__(self, units, down, fitters, fail, repair):
        self.text = (
            f"event U[1..{units}] (fail = {fail} * (1 + 1e-12 * index), repair = {repair})\n"
            f"crew K (size = {fitters}) for U\ntop T = {down} of (U)\n"
        )
        self.down = down
        self.births = np.array([(units - k) * fail for k in range(units + 1)])
        self.deaths = np.array([min(k, fitters) * repair for k in range(units + 1)])
        self.weights = np.cumprod([1.0, *(self.births[:-1] / self.deaths[1:])])

    @property
    def mttf(self):
        return sum(self.weights[: k + 1].sum() / (self.weights[k] * self.births[k]) for k in range(self.down))

    def values(self, time):
        """The matrix exponential keeps about 1e-16 in all, so this is for failures that are not very rare."""
        if math.isinf(time):
            shares = mean = self.weights / self.weights.sum()
            ever = 1.0
        else:
            size = len(self.births)
            rates = (
                np.diag(self.births[:-1], 1)
                + np.diag(self.deaths[1:], -1)
                - np.diag(self.births + self.deaths)
            )
            both = expm(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]) * time)[0]
            shares, mean = both[:size], both[size:] / time
            rates[self.down :] = 0.0
            ever = expm(rates * time)[0, self.down]
        return {
            "probability": shares[self.down :].sum(),
            "average": mean[self.down :].sum(),
            "frequency": shares[self.down - 1] * self.births[self.down - 1],
            "unreliability": ever,
        }
