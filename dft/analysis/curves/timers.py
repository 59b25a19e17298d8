"""Turns the timers of an explored chain into the laws that the solvers read."""

import math
from fractions import Fraction
from typing import assert_never

import numpy as np

from dft.analysis.curves.lifetimes import distribution
from dft.arrays import Floats
from dft.compiler.explore.epochs import Run
from dft.compiler.explore.space import StateSpace
from dft.exact import exact
from dft.markov.epochs import Clock, TimedChain, added, selected
from dft.markov.instants import Instants
from dft.markov.panels import too_much_work
from dft.markov.sparse import Sparse
from dft.model.behaviour import Erlang, Fixed, Lognormal, Normal, Uniform, Weibull
from dft.model.terms import Amount
from dft.model.values import Values

_NARROW = 0.15  # A deviation below this share of the time makes a peak that could hide between nodes.
_AGES: Floats = np.ldexp(1.0, np.arange(-900, 480))


class TimerLaw:
    """A random time on the calendar: its law, at a constant speed. For one point."""

    def __init__(self, run: Run, values: Values) -> None:
        self._run = run
        self._values = values
        self._speed = exact(run.speed)
        self._earliest = run.earliest
        self.latest = run.latest
        peak, spread = self._peak()
        peak -= float(run.age)
        is_narrow = 0 < spread < _NARROW * peak
        corners = [
            self._earliest,
            self.latest,
            self._earliest + Fraction(peak / run.speed) if is_narrow else None,
        ]
        self.corners = tuple(corner for corner in corners if corner)
        lasting = self.at(self._earliest, _AGES)[0]
        median = float(_AGES[np.argmax(lasting < 0.5)])
        is_over = lasting < 1e-70 * np.minimum(1.0, median / _AGES) ** 2
        is_over |= lasting == 0
        if not is_over.any():
            raise too_much_work()
        self.far = self.latest or self._earliest + Fraction(float(_AGES[is_over.argmax()]))
        self.noise = 3e-14 * (peak + float(run.age)) / spread if is_narrow else 0.0
        self.shortest = min(median, spread / run.speed) if is_narrow else median
        self.power = (
            min(1.0, self._number(run.law.shape)) if isinstance(run.law, Weibull) and not run.age else 1.0
        )

    def at(self, corner: Fraction, offsets: Floats) -> tuple[Floats, Floats]:
        if corner < self._earliest:
            return np.ones(len(offsets)), np.zeros(len(offsets))
        if self.latest is not None:
            width = float(self.latest - self._earliest)
            lasting = np.maximum(float(self.latest - corner) - offsets, 0.0) / width
            return lasting, np.full(len(offsets), (corner < self.latest) / width)
        speed = self._run.speed
        work = Instants.after(
            (corner * self._speed,), np.zeros(len(offsets), np.intp), offsets * speed, False
        )
        _, above, density = distribution(self._run.law, work, self._values, self._run.age)
        return above.ravel(), density.ravel() * speed

    def lasting(self, ages: Floats) -> Floats:
        return self.at(self._earliest, np.clip(ages - float(self._earliest), 0.0, _AGES[-1]))[0]

    def _number(self, amount: Amount) -> float:
        return float(self._values.of(amount)[0])

    def _peak(self) -> tuple[float, float]:
        """Roughly where the density is highest after its start, and how wide it is there."""
        match law := self._run.law:
            case Weibull():
                return self._number(law.scale), 1.3 * self._number(law.scale) / self._number(law.shape)
            case Lognormal():
                median = math.exp(self._number(law.mu))
                return median, median * self._number(law.sigma)
            case Normal():
                return self._number(law.mean), self._number(law.sd)
            case Erlang():
                return law.phases / self._number(law.rate), math.sqrt(law.phases) / self._number(law.rate)
            case Uniform() | Fixed():
                return 0.0, 0.0
            case _:
                assert_never(law)


def timed_chain(space: StateSpace, values: Values) -> TimedChain:
    """Of a chain whose rates are filled in. Its rewards are the outcomes, then the marks."""
    chain = space.chain
    assert chain.restarts is not None
    products = space.step.layout.products.at(values)[0]
    by_law: dict[Run | Fraction, list[int]] = {}
    for kind, ring in enumerate(space.rings):
        run = ring.run._replace(speed=ring.run.speed * float(products[ring.run.product]), product=0)
        by_law.setdefault(run.earliest if isinstance(run.law, Fixed) else run, []).append(kind)
    nothing = Sparse.from_dense(np.zeros((chain.size, len(space.patterns))))
    no_jump = selected(chain.rates, np.zeros(chain.size, dtype=np.bool_))
    clocks = tuple(
        Clock(
            law if isinstance(law, Fraction) else TimerLaw(law, values),
            added([no_jump, *(chain.jumps[kind] for kind in kinds if space.rings[kind].keeps_age)]),
            added([no_jump, *(chain.jumps[kind] for kind in kinds if not space.rings[kind].keeps_age)]),
            Sparse.side_by_side([nothing, added([space.mark_jumps[kind] for kind in kinds])]),
        )
        for law, kinds in by_law.items()
    )
    is_timed = added(chain.jumps).row_sums > 0
    rewards = Sparse.side_by_side([Sparse.indicator(space.outcomes, len(space.patterns)), space.mark_rates])
    restarts = added([chain.restarts, selected(chain.rates, ~is_timed)])
    return TimedChain(
        chain.start, selected(chain.rates, is_timed), restarts, clocks, rewards, len(space.patterns)
    )
