"""Expected rewards at given times."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dft import progress
from dft.arrays import Floats
from dft.errors import LimitError
from dft.markov.evolve import DENSE_STATES, PRECISION, WORK_LIMIT, Evolver, too_stiff
from dft.markov.leaps import METHOD
from dft.markov.longrun import LongRun
from dft.markov.sparse import Sparse
from dft.markov.stiff import FEWEST_JUMPS, LEAPING_STATES, MOST_JUMPS, LeapingRewards, largest_of

_TOLERANCE = 1e-13
_KEPT_REWARDS = 50_000_000
_SETTLING_CHECK = 256  # Steps between looks at whether the chain has settled.


class Transient:
    """Uniformisation keeps the rewards after each jump, so that further times cost little."""

    def __init__(
        self, rates: Sparse, start: Floats, rewards: Sparse, long_run: LongRun, precision: float = PRECISION
    ) -> None:
        self.evolver, self.start, self.rewards, self.long_run = Evolver(rates), start, rewards, long_run
        self.precision = precision
        self.methods: set[str] = set()
        self._mass = start
        self._history = rewards.after(start)[None, :]
        self._steps = 1
        self._largest = largest_of(rewards)
        self._leaping: LeapingRewards | None = None
        # Rounding stops leaps at about this many jumps. Beyond, only a chain that settles has an answer.
        self._reach = min(MOST_JUMPS, precision * 5e17) if self.evolver.size > LEAPING_STATES else 0.0
        self._survival: float | None = None  # Set once each further jump only scales the moving states.
        self._settled = np.empty((2, 0))

    def at(self, times: Floats) -> Floats:
        """One row for each reward, one column for each time."""
        if not self.evolver.pace:
            return np.repeat(self._history[:1].T, len(times), axis=1)
        with np.errstate(over="ignore"):
            jumps = times * self.evolver.pace
        leapt = (jumps > 0) & (jumps <= self._reach)
        # A rough answer is quicker by leaps even for few jumps.
        fewest = FEWEST_JUMPS if self.precision <= PRECISION else FEWEST_JUMPS / 10
        if not (jumps[leapt] > fewest).any():
            return self._without_leaps(times)
        values = np.empty((self.rewards.width, len(times)))
        try:
            values[:, leapt] = self._by_leaps(times[leapt])
        except LimitError:
            if self.precision > PRECISION and self.evolver.size > DENSE_STATES:
                raise
            self._reach = 0.0
            return self._without_leaps(times)
        if not leapt.all():
            values[:, ~leapt] = self._without_leaps(times[~leapt])
        return values

    def _by_leaps(self, times: Floats) -> Floats:
        if self._leaping is None:
            self._leaping = LeapingRewards(self.evolver, self.start, self.rewards, self.precision)
        values = self._leaping.at(times).T
        self.methods.add("uniformisation")
        if self._leaping.budget.leaps:
            self.methods.add(METHOD)
        return values

    def _without_leaps(self, times: Floats) -> Floats:
        latest = float(times.max())
        if self.evolver.pace * latest > self._steps and self.evolver.squaring_pays(latest):
            self.methods.add("scaling and squaring")
            pieces = np.array_split(times, 1 + len(times) * len(self.start) // 4_000_000)
            masses = (self.evolver.advance(np.tile(self.start, (len(piece), 1)), piece) for piece in pieces)
            return np.concatenate([self.rewards.after(mass) for mass in masses]).T
        self.methods.add("uniformisation")
        with np.errstate(over="ignore"):
            jumps = np.minimum(times * self.evolver.pace, 1e300)
        values, early = np.empty((len(times), self.rewards.width)), jumps <= 600
        if early.any():
            values[early] = self._early(jumps[early])
        for index in np.flatnonzero(~early):
            values[index] = self._late(float(jumps[index]))
        return values.T

    def _early(self, jumps: Floats) -> Floats:
        """All times at once, while the first Poisson weight is still a float."""
        most = float(jumps.max())
        count = int(most + 8 * math.sqrt(most) + 16)
        while True:
            self._extend(count)
            ratios = jumps[:, None] / np.maximum(np.arange(count + 1), 1)
            ratios[:, 0] = np.exp(-jumps)
            weights = np.cumprod(ratios, axis=1)
            values: Floats = weights[:, :-1] @ self._rewards(0, count)
            if self._is_enough(weights[:, -1:] / (1 - most / (count + 1)), values):
                return values
            count += 8 + count // 4

    def _late(self, jumps: float) -> Floats:
        first = max(0, int(jumps - 39 * math.sqrt(jumps)))  # The weights before it underflow.
        self._extend(first)
        if self._survival is not None and first >= self._steps:
            decay = jumps * math.expm1(self._survival) - (self._steps - 1) * self._survival
            return self._scaled(np.array([decay])).ravel()
        mode, width = int(jumps), 8
        below = np.cumprod(np.arange(mode, first, -1) / jumps)[::-1]
        while True:
            above = np.cumprod(jumps / np.arange(mode + 1, mode + width * math.sqrt(jumps)))
            weights = np.concatenate([below, [1.0], above])
            weights /= weights.sum()
            self._extend(first + len(weights))
            values: Floats = weights @ self._rewards(first, first + len(weights))
            if self._is_enough(weights[-1:] * math.sqrt(jumps), values):
                return values
            width += 4

    def _is_enough(self, weight_left_out: ArrayLike, values: Floats) -> bool:
        return bool(
            (
                np.multiply(weight_left_out, self._largest) <= _TOLERANCE * values + 1e-305 * self._largest
            ).all()
        )

    def _rewards(self, first: int, stop: int) -> Floats:
        known = self._history[first : min(stop, self._steps)]
        if stop <= self._steps:
            return known
        assert self._survival is not None
        further = np.arange(max(first, self._steps), stop) - (self._steps - 1)
        return np.concatenate([known, self._scaled(further.astype(np.float64) * self._survival)])

    def _scaled(self, decay: Floats) -> Floats:
        """The rewards when the logarithm of the moving mass has fallen by `decay` since it settled."""
        resting, moving, arriving = self._settled
        return resting + np.exp(decay)[:, None] * moving - np.expm1(decay)[:, None] * arriving

    def _extend(self, count: int) -> None:
        most = min(WORK_LIMIT / self.evolver.step_cost(), _KEPT_REWARDS / max(1, self.rewards.width))
        # Where the whole way is out of reach, go only as far as settling is likely to show.
        patience = most if count <= most else most / 20
        while self._steps < count and self._survival is None:
            if self._steps > patience:
                raise too_stiff(self.evolver.size, count)
            if self._steps == len(self._history):
                grown = np.empty((max(min(count, 1000), 2 * self._steps), self.rewards.width))
                grown[: self._steps] = self._history
                self._history = grown
            self._mass = self.evolver.jump(self._mass)
            self._history[self._steps] = self.rewards.after(self._mass)
            self._steps += 1
            if self.evolver.size > 1000:
                progress.report("solving", self._steps, count)
            if self._steps % _SETTLING_CHECK == 0:
                self._mass /= self._mass.sum()
                if count - self._steps > 20 * _SETTLING_CHECK:
                    self._look_for_settling()

    def _look_for_settling(self) -> None:
        """Once every entry is within a relative 1e-11 of a distribution that keeps its shape, it stays so."""
        try:
            shape, decay = self.long_run.lasting_shape
        except LimitError:
            return
        moving = np.where(self.evolver.rates.row_sums > 0, self._mass, 0.0)
        total = moving.sum()
        if total < 1e-300 or (np.abs(moving - total * shape) <= 1e-11 * moving + 1e-305).all():
            arriving = np.where(self.evolver.rates.row_sums > 0, 0.0, self.evolver.rates.after(shape))
            arriving *= total / arriving.sum() if decay else 0.0
            self._settled = np.array([self.rewards.after(m) for m in (self._mass - moving, moving, arriving)])
            self._survival = math.log1p(-decay / self.evolver.pace)
