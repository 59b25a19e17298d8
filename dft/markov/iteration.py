"""Mean times in chains too tangled to eliminate."""

import numpy as np

from dft import progress
from dft.arrays import Floats, Ints
from dft.errors import LimitError
from dft.jit import compiled
from dft.markov.sparse import Sparse

_AGREEMENT = 2e-12
_WORK_LIMIT = 4e10
_SWEEPS_AT_ONCE = 10


def iterate(inside: Sparse, exits: Floats, start: Floats) -> Floats:
    """Send what leaves back to the start, and find that closed chain's balance from two guesses.

    A chain that mixes slowly can look converged when it is not, but then the two guesses disagree.
    """
    incoming, total, arrivals = inside.scipy().tocsc(), inside.row_sums + exits, start / start.sum()
    guesses = [arrivals / total, np.random.default_rng(0).uniform(0.1, 1, len(start)) / total]
    most, difference = max(100, int(_WORK_LIMIT / (2 * len(inside.values) + 50_000))), 1.0
    for done in range(0, most, _SWEEPS_AT_ONCE):
        progress.report("iterating", done)
        for guess in guesses:
            compiled(sweep)(incoming.indptr, incoming.indices, incoming.data, total, exits, arrivals, guess)
            guess /= guess.sum()
        difference = float((np.abs(guesses[0] - guesses[1]) / (guesses[0] + guesses[1] + 1e-300)).max())
        if difference < _AGREEMENT:
            times: Floats = guesses[0] * (start.sum() / (guesses[0] @ exits))
            return times
    raise LimitError(
        f"the long-run solution of a chain of {len(start):,} states did not converge within the limit on "
        f"work (two attempts still differ by {difference:.0e})",
        "ask for finite times, or use dftc simulate",
    )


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
