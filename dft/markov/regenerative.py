"""The long run of a chain with one fixed clock that some transitions set back to 0.

Whenever the clock starts anew, the future depends on the state alone. Those moments form a chain of
their own, and between them the process is an ordinary chain that runs for at most one period.
"""

import numpy as np

from dft.arrays import Bools, Floats
from dft.errors import LimitError
from dft.markov.chain import Chain
from dft.markov.evolve import DENSE_STATES, Evolver, Spreader
from dft.markov.longrun import IMPOSSIBLE, LongRun, Passage
from dft.markov.sparse import Sparse


class Regenerative:
    def __init__(self, chain: Chain, period: float, first: float) -> None:
        if chain.size >= DENSE_STATES:
            raise LimitError(
                f"a chain with a restarting inspection has {chain.size:,} states, over the limit of "
                f"{DENSE_STATES:,}",
                "use dftc simulate",
            )
        assert chain.restarts is not None
        self._restarts, self._jump = chain.restarts.dense(), chain.jumps[0].dense()
        rates = np.pad(chain.rates.dense(), (0, 1))  # The extra state stands for a restart.
        rates[:-1, -1] = chain.restarts.row_sums
        self._evolver = Evolver(Sparse.from_dense(rates))
        self._chain, self._period, self._first = chain, period, first
        self._at_tick, self._times, self._moves = self._one_period(period)
        _, first_times, first_moves = self._one_period(first)
        self._opening_times, self._start = chain.start @ first_times, chain.start @ first_moves
        self._lengths = self._times.sum(axis=1)
        # With these rates, each state is held for as long as the stretches that begin in it last.
        self._embedded = LongRun.of_steps(self._moves / self._lengths[:, None], self._start)
        self._within = Spreader(chain.rates).closure
        leads_to = np.sign(self._within @ (self._restarts + self._jump))
        opening = np.sign(chain.start) @ (leads_to if first else self._jump)
        self._structure = LongRun.of_steps(leads_to, np.sign(opening))
        self._embedded.require_classes_of(self._structure)

    @property
    def lasting(self) -> Bools:
        """The states that are possible in the long run."""
        lasting: Bools = self._structure.lasting @ self._within > 0
        return lasting

    def limit(self) -> tuple[Floats, Floats]:
        """The share of time in each state, and the rate of ticks that find the chain in it."""
        beginnings = self._embedded.limit / self._lengths
        return beginnings @ self._times, beginnings @ self._at_tick

    def passage(self, target: Bools) -> Passage:
        if not self.lasting[target].any():
            return IMPOSSIBLE
        if self.lasting[~target].any():
            return self._uncertain_passage(target)
        times = self._opening_times.copy()
        passing = ~target & (self._embedded.classes < 0)
        if self._start[passing].any():
            times += (self._embedded.times_in(passing, self._start) / self._lengths) @ self._times
        return Passage.certain(float(times[~target].sum()))

    def _uncertain_passage(self, target: Bools) -> Passage:
        """Each stretch adds its length, up to the target, wherever the target is reached then or later."""
        embedded = self._embedded
        passing = ~target & (embedded.classes < 0)

        def visits(start: Floats) -> Floats:
            return embedded.times_in(passing, start) / self._lengths if start[passing].any() else 0 * start

        carried = self._chain.start @ self._timed_moves(self._first, target)
        carried = carried + visits(self._start) @ self._timed_moves(self._period, target)
        moment = carried[target].sum() + (visits(carried) @ self._moves)[target].sum()
        return Passage.uncertain(float(embedded.limit[target].sum()), float(moment))

    def _timed_moves(self, period: float, target: Bools) -> Floats:
        """From each state: the mean length of its stretch, by the state that ends it. A target ends it too."""
        at_tick, _, timed = (matrix[:-1, :-1] * ~target for matrix in self._evolver.over(period, integrals=2))
        return timed @ (self._restarts + self._chain.rates.dense() * target) + period * at_tick @ self._jump

    def _one_period(self, period: float) -> tuple[Floats, Floats, Floats]:
        """From each state: where the tick finds it, its mean times, and where the clock next starts."""
        at_tick, times = (matrix[:-1, :-1] for matrix in self._evolver.over(period, integrals=1))
        return at_tick, times, times @ self._restarts + at_tick @ self._jump
