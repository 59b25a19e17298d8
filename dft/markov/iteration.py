"""Mean times in chains too tangled to eliminate."""

from collections.abc import Callable

import numpy as np

from dft import progress
from dft.arrays import Floats, Ints
from dft.errors import LimitError
from dft.jit import compiled
from dft.markov.sparse import Sparse

_AGREEMENT = 2e-12
_WORK_LIMIT = 4e10
_SWEEPS_AT_ONCE = 10
_FIRST_SWEEPS, _REBALANCED_SWEEPS = 300, 5_000

Rebalance = Callable[[Floats], Floats]


def iterate(
    inside: Sparse, exits: Floats, start: Floats, rebalancer: Callable[[], Rebalance | None] = lambda: None
) -> Floats:
    """Send what leaves back to the start, and find that closed chain's balance from two guesses.

    A chain that mixes slowly can look converged when it is not, but then the two guesses disagree. The
    `rebalancer` is then asked for a way to move mass between the parts that mix slowly.
    """
    most = max(100, int(_WORK_LIMIT / (2 * len(inside.values) + 50_000)))
    plain = _Guesses(inside, exits, start)
    if plain.agree_within(min(most, _FIRST_SWEEPS)):
        return plain.times
    if rebalance := rebalancer():
        helped = _Guesses(inside, exits, start, rebalance)
        if helped.agree_within(min(most, _REBALANCED_SWEEPS)):
            return helped.times
    if plain.agree_within(most):
        return plain.times
    raise LimitError(
        f"the long-run solution of a chain of {len(start):,} states did not converge within the limit on "
        f"work (two attempts still differ by {plain.difference:.0e})",
        "ask for finite times, or use dftc simulate",
    )


class _Guesses:
    def __init__(
        self, inside: Sparse, exits: Floats, start: Floats, rebalance: Rebalance | None = None
    ) -> None:
        self.exits, self.start, self.rebalance = exits, start, rebalance
        incoming, total, arrivals = inside.scipy().tocsc(), inside.row_sums + exits, start / start.sum()
        self._chain = (incoming.indptr, incoming.indices, incoming.data, total, exits, arrivals)
        self._guesses = [arrivals / total, np.random.default_rng(0).uniform(0.1, 1, len(start)) / total]
        self.difference = 1.0

    @property
    def times(self) -> Floats:
        times: Floats = self._guesses[0] * (self.start.sum() / (self._guesses[0] @ self.exits))
        return times

    def agree_within(self, sweeps: int) -> bool:
        for done in range(0, sweeps, _SWEEPS_AT_ONCE):
            progress.report("iterating", done)
            for guess in self._guesses:
                compiled(sweep)(*self._chain, guess)
                guess /= guess.sum()
            self.difference = _difference(*self._guesses)
            if self.rebalance:
                # Rebalancing could lead both guesses round one cycle, so it must have come to rest too.
                swept, self._guesses = self._guesses, [self.rebalance(guess) for guess in self._guesses]
                self.difference += _difference(swept[0], self._guesses[0])
            if self.difference < _AGREEMENT:
                return True
        return False


def _difference(one: Floats, other: Floats) -> float:
    return float((np.abs(one - other) / (one + other + 1e-300)).max())


def sweep(
    starts: Ints, sources: Ints, rates: Floats, total: Floats, exits: Floats, arrivals: Floats, mass: Floats
) -> None:
    """Damped Gauss-Seidel, in place. Undamped, some orders of the states swing for ever."""
    for _ in range(_SWEEPS_AT_ONCE):
        leaving = 0.0
        for state in range(mass.size):
            leaving += mass[state] * exits[state]
        for state in range(mass.size):
            inflow = leaving * arrivals[state]
            for entry in range(starts[state], starts[state + 1]):
                inflow += mass[sources[entry]] * rates[entry]
            mass[state] = 0.05 * mass[state] + 0.95 * inflow / total[state]
