"""Moves distributions forward in time, adding only positive terms."""

import math
from functools import cached_property

import numpy as np

from dft import progress
from dft.arrays import Floats
from dft.errors import LimitError
from dft.markov.sparse import Sparse

DENSE_STATES = 4_000
WORK_LIMIT = 2e11  # Multiplications in one uniformisation: several minutes.
STEP_OVERHEAD = 10_000  # What a step costs besides its multiplications, in the same measure.
_KEPT_POWER_CELLS = 20_000_000
_CLOSURE_STATES = 400
_BASE_TERMS = 16  # With at most 1/8 jump in a base step, the first term left out is below 1e-29.


def too_stiff(size: int, jumps: float) -> LimitError:
    return LimitError(
        f"a chain of {size:,} states is too large to square, and following its {jumps:.1e} fastest jumps "
        "one by one is over the limit on work",
        "ask for earlier times or for inf, or use dftc simulate",
    )


def normalised(matrix: Floats) -> Floats:
    """Rounding errors in the row sums would double with every squaring."""
    matrix /= matrix.sum(axis=-1, keepdims=True)
    return matrix


class Spreader:
    """Finds the states that any stretch of time, however short, can lead to."""

    def __init__(self, rates: Sparse) -> None:
        self.rates = rates

    def spread(self, rows: Floats) -> Floats:
        """1 in each state that can be reached from those in which a row is positive."""
        reached = np.sign(rows)
        if self.rates.height <= max(len(rows), _CLOSURE_STATES):
            return np.sign(reached @ self.closure)
        while not np.array_equal(further := np.sign(reached + self.rates.after(reached)), reached):
            reached = further
        return reached

    @cached_property
    def closure(self) -> Floats:
        reach = np.sign(self.rates.dense() + np.eye(self.rates.height)).astype(np.float32)
        while not np.array_equal(further := np.sign(reach @ reach), reach):
            reach = further
        return reach.astype(np.float64)


class Evolver:
    def __init__(self, rates: Sparse) -> None:
        self.rates, self.size = rates, rates.height
        # A little above the largest exit rate, so that staying put never comes from a near cancellation.
        self.pace = 1.02 * float(rates.row_sums.max(initial=0.0))
        self._stay = 1 - rates.row_sums / self.pace if self.pace else np.ones(self.size)
        self._powers: list[Floats] = []

    def jump(self, mass: Floats) -> Floats:
        """One step of the uniformised chain."""
        if self.size <= 100:
            return mass @ self._jump_matrix
        moved = self.rates.after(mass)
        moved *= 1 / self.pace
        moved += mass * self._stay
        return moved

    def step_cost(self) -> float:
        return len(self.rates.values) + 3 * self.size + STEP_OVERHEAD

    def squaring_pays(self, time: float, vectors: int = 1) -> bool:
        jumps = self.pace * time
        if self.size > DENSE_STATES or jumps < self.size / 2:
            return False
        products = math.log2(8 * jumps + 2) + (0 if self._powers else _BASE_TERMS)
        cost = products * (self.size**3 / 25 + 3 * STEP_OVERHEAD)
        return cost < jumps * (vectors * (self.step_cost() - STEP_OVERHEAD) + STEP_OVERHEAD)

    def advance(self, mass: Floats, times: Floats) -> Floats:
        """Move each row of `mass` forward by its own time."""
        if not self.pace or not times.any():
            return mass
        if not self.squaring_pays(float(times.max()), len(mass)):
            return self._by_series(mass, times * self.pace)
        step = 2.0 ** math.floor(math.log2(0.125 / self.pace))
        with np.errstate(over="ignore"):
            counts = np.floor(np.minimum(times / step, 1e300))
        # A few base steps cannot reach far states, so those times go by the series alone.
        counts[counts < 4 * self.size] = 0
        left = np.where(counts < 2.0**53, times - counts * step, 0.0)
        mass, level, power = mass.copy(), 0, np.empty(0)
        while counts.any():
            power = self._power(level, power, step)
            halves = np.floor(counts / 2)
            odd = counts > 2 * halves
            mass[odd] = mass[odd] @ power
            counts, level = halves, level + 1
            progress.report("squaring", level)
        return self._by_series(mass, left * self.pace)

    def over(self, time: float) -> tuple[Floats, Floats]:
        """The transition matrix over a time, and its integral over that time."""
        if not self.pace or not time:
            return np.eye(self.size), time * np.eye(self.size)
        halvings = math.ceil(math.log2(max(8 * self.pace * time, 4 * self.size)))
        matrix, integral = self._base(math.ldexp(time, -halvings), with_integral=True)
        for _ in range(halvings):
            integral += matrix @ integral
            matrix = normalised(matrix @ matrix)
        return matrix, integral

    @cached_property
    def _jump_matrix(self) -> Floats:
        return self.rates.dense() / self.pace + np.diag(self._stay)

    def _base(self, step: float, with_integral: bool = False) -> tuple[Floats, Floats]:
        jumps = self.pace * step
        weights = math.exp(-jumps) * np.cumprod([1.0, *(jumps / k for k in range(1, _BASE_TERMS + 2))])
        tails = np.cumsum(weights[::-1])[::-1][1:] / self.pace
        term = np.eye(self.size)
        matrix, integral = weights[0] * term, tails[0] * term if with_integral else np.empty(0)
        for k in range(1, _BASE_TERMS + 1):
            term = self.jump(term)
            matrix += weights[k] * term
            if with_integral:
                integral += tails[k] * term
        return normalised(matrix), integral

    def _power(self, level: int, previous: Floats, step: float) -> Floats:
        if level < len(self._powers):
            return self._powers[level]
        power = normalised(previous @ previous) if level else self._base(step)[0]
        if level == len(self._powers) and (level + 1) * power.size <= _KEPT_POWER_CELLS:
            self._powers.append(power)
        return power

    def _by_series(self, mass: Floats, jumps: Floats) -> Floats:
        """Sum the Poisson series until no entry, however small, still grows."""
        most = float(jumps.max())
        if most * len(mass) * self.step_cost() > WORK_LIMIT and most > self.size:
            raise too_stiff(self.size, most)
        pieces = math.ceil(most / 400)  # exp(400) is still a float.
        share = jumps[:, None] / max(pieces, 1)
        for piece in range(pieces):
            term, total, k = mass, mass.copy(), 0
            while k % 4 or k <= most / pieces or (term > 1e-16 * total).any():
                k += 1
                term = self.jump(term) * (share / k)
                total += term
            mass = normalised(total)
            progress.report("solving", piece, pieces)
        return mass
