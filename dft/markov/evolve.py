"""Moves distributions forward in time, adding only positive terms."""

import math
from functools import cached_property

import numpy as np

from dft import progress
from dft.arrays import Floats
from dft.errors import LimitError
from dft.markov.sparse import Sparse
from dft.markov.stack import Stack

DENSE_STATES = 4_000
PRECISION = 1e-9  # The relative error allowed in each reward, unless a caller can do with less.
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
    """Distributions are rows. For a `Stack` they have a further first axis, for the points."""

    def __init__(self, rates: Sparse | Stack) -> None:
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
        entries = self.rates.matrices.size if isinstance(self.rates, Stack) else len(self.rates.values)
        return entries + 3 * self.size + STEP_OVERHEAD

    def squaring_pays(self, time: float, vectors: int = 1) -> bool:
        jumps = self.pace * time
        if self.size > DENSE_STATES or jumps < self.size / 2:
            return False
        if isinstance(self.rates, Stack):
            return True
        products = math.log2(8 * jumps + 2) + (0 if self._powers else _BASE_TERMS)
        cost = products * (self.size**3 / 25 + 3 * STEP_OVERHEAD)
        return cost < jumps * (vectors * (self.step_cost() - STEP_OVERHEAD) + STEP_OVERHEAD)

    def advance(self, mass: Floats, times: Floats) -> Floats:
        """Move each row of `mass` forward by its own time."""
        if not self.pace or not times.any():
            return mass
        if not self.squaring_pays(float(times.max()), len(times)):
            return self._by_series(mass, times * self.pace)
        step = 2.0 ** math.floor(math.log2(0.125 / self.pace))
        with np.errstate(over="ignore"):
            counts = np.floor(np.minimum(times / step, 1e300))
        # A few base steps cannot reach far states, so those times go by the series alone.
        counts[counts < 4 * self.size] = 0
        left = np.where(counts < 2.0**53, times - counts * step, 0.0)
        is_squared = counts > 0
        mass, level, power = mass.copy(), 0, np.empty(0)
        while counts.any():
            power = self._power(level, power, step)
            halves = np.floor(counts / 2)
            odd = counts > 2 * halves
            mass[..., odd, :] = mass[..., odd, :] @ power
            counts, level = halves, level + 1
            progress.report("squaring", level)
        for rows in (is_squared, ~is_squared):  # The former need only a few terms more.
            if rows.any():
                mass[..., rows, :] = self._by_series(mass[..., rows, :], left[rows] * self.pace)
        return mass

    def over(self, time: float, integrals: int = 0) -> list[Floats]:
        """The transition matrix P over a time; then, as far as asked, the integrals of P(s) and of s P(s)."""
        if not self.pace or not time:
            return [factor * np.eye(self.size) for factor in (1, time, time * time / 2)[: 1 + integrals]]
        halvings = math.ceil(math.log2(max(8 * self.pace * time, 4 * self.size)))
        step = math.ldexp(time, -halvings)
        matrix, *sums = self._base(step, integrals)
        for _ in range(halvings):
            if integrals > 1:
                sums[1] += matrix @ (sums[1] + step * sums[0])
            if integrals:
                sums[0] += matrix @ sums[0]
            matrix = normalised(matrix @ matrix)
            step *= 2
        return [matrix, *sums]

    @cached_property
    def _jump_matrix(self) -> Floats:
        return self.rates.dense() / self.pace + np.eye(self.size) * self._stay

    def _base(self, step: float, integrals: int = 0) -> list[Floats]:
        jumps = self.pace * step
        weights = math.exp(-jumps) * np.cumprod([1.0, *(jumps / k for k in range(1, _BASE_TERMS + 3))])
        tails = np.cumsum(weights[::-1])[::-1][1:] / self.pace
        series = (weights, tails, tails[1:] * np.arange(1, len(tails)) / self.pace)[: 1 + integrals]
        term = self.jump(np.eye(self.size))
        sums = [factors[0] * np.eye(self.size) + factors[1] * term for factors in series]
        for k in range(2, _BASE_TERMS + 1):
            term = self.jump(term)
            for total, factors in zip(sums, series, strict=True):
                total += factors[k] * term
        return [normalised(sums[0]), *sums[1:]]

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
        if most * len(jumps) * self.step_cost() > WORK_LIMIT and most > self.size:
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
