"""A continuous-time Markov chain, possibly with jumps at fixed times."""

from dataclasses import dataclass

from dft.arrays import Floats
from dft.markov.sparse import Sparse


@dataclass(frozen=True, eq=False)
class Chain:
    """Solvers only read it."""

    start: Floats
    rates: Sparse  # Row is source, column is target. None on the diagonal.
    jumps: tuple[
        Sparse, ...
    ] = ()  # For each kind of tick, where it takes each state. Or nowhere, with epochs.
    restarts: Sparse | None = None  # Rates, not among `rates`, that also stop or restart all timers.

    @property
    def size(self) -> int:
        return len(self.start)
