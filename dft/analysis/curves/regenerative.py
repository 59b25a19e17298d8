"""The curve of a part whose timers have any laws, and all begin on one instant."""

import math
from bisect import bisect_left
from fractions import Fraction
from functools import cached_property

import numpy as np

from dft.analysis.curves.base import Scales
from dft.analysis.curves.chains import ChainCurve
from dft.analysis.curves.timers import timed_chain
from dft.arrays import Bools, Floats
from dft.boolean.scaled import Scaled
from dft.compiler.explore.schedule import SIMULATE
from dft.compiler.explore.space import Mark, StateSpace
from dft.errors import LimitError
from dft.exact import FOLLOWED
from dft.markov.epochs import Kernel, added
from dft.markov.evolve import DENSE_STATES, Spreader
from dft.markov.instants import Instants
from dft.markov.longrun import LongRun, Passage
from dft.markov.panels import Places, place, plus
from dft.markov.regenerative import Regenerative
from dft.markov.renewal_equation import MOST_ENTRIES, WORST_ERROR, Atoms, March, too_imprecise
from dft.markov.sparse import Sparse
from dft.model.behaviour import Fixed
from dft.model.values import Values
from dft.notes import Code

_AT_A_POLE = 1e-150  # An offset this small asks for a rate's limit there.


def why_too_many(name: str, states: int) -> LimitError | None:
    if states < DENSE_STATES:
        return None
    return LimitError(
        f"the chain of '{name}' has times that are not exponential, and more than the limit of "
        f"{DENSE_STATES - 1:,} states for those",
        SIMULATE,
    )


def keeps_phase(space: StateSpace) -> bool:
    """Whether it may cycle for ever on a lattice of fixed times, so that it has a long-run mean but no limit."""
    chain = space.chain
    assert chain.restarts is not None
    moves = added([chain.rates, chain.restarts, *chain.jumps])
    classes = LongRun.of_steps(np.sign(moves.dense()), np.sign(chain.start)).classes
    ends = [
        jump
        for jump, ring in zip(chain.jumps, space.rings, strict=True)
        if not ring.keeps_age and not isinstance(ring.run.law, Fixed)
    ]
    is_blurred = (added([chain.restarts, *ends]).row_sums > 0) | (added(chain.jumps).row_sums == 0)
    is_marked = added([space.mark_rates, *space.mark_jumps]).row_sums > 0
    members = (classes == label for label in np.unique(classes[classes >= 0]))
    return any(
        not is_blurred[own].any() and (np.ptp(space.outcomes[own]) > 0 or is_marked[own].any())
        for own in members
    )


class RegenerativeCurve(ChainCurve):
    def __init__(self, space: StateSpace, values: Values) -> None:
        super().__init__(space, values)
        if refusal := why_too_many(space.part.name, space.chain.size):
            raise refusal
        self.is_costly = True
        self._chain = timed_chain(space, values)
        self._process = Regenerative(self._chain)
        self._kernel = self._process.kernel
        self._march: March | None = None
        self._latest = 0.0
        self._finite_error = 0.0

    @property
    def error(self) -> float:
        return max(self._process.error, self._finite_error)

    @property
    def method(self) -> str:
        if not self.error:
            return "Markov regenerative process"
        return f"Markov regenerative process (error about {10.0 ** math.ceil(math.log10(self.error)):.0e})"

    def at(self, instants: Instants) -> Floats:
        if instants.settled:
            rows = np.repeat(self._process.limit[self._kernel.size :, None], len(instants), axis=1)
        else:
            rows = self._at_finite(instants)
        self._check_error()
        return rows

    def possible(self, instants: Instants) -> Bools:
        if instants.settled:
            return np.repeat(
                self._outcomes_of(self._process.structure.lasting)[:, None], len(instants), axis=1
            )
        found: Bools = self.at(instants)[: len(self.patterns)] > 0
        if not any(ring.run.earliest or ring.run.latest is not None for ring in self.space.rings):
            found |= instants.times > 0  # Any move can then come at any time.
        return found

    def enclosure(self, instants: Instants) -> tuple[Scaled, Scaled]:
        weights = self.at(instants)[: len(self.patterns)]
        if not self.error:
            return super().enclosure(instants)
        slack = self.error * (weights + FOLLOWED * self.possible(instants))
        return Scaled.exactly(np.maximum(weights - slack, 0.0)), Scaled.exactly(weights + slack)

    def rounded_otherwise(self, instants: Instants, random: np.random.Generator) -> Scaled:
        weights = self.at(instants)[: len(self.patterns)]
        return Scaled.exactly(weights * (1 + self.error * random.uniform(-1, 1, weights.shape)))

    def unsettled(self, times: Floats) -> Floats:
        return self._process.unsettled(times)

    def passage(self, target: Bools) -> Passage:
        passage = self._process.passage(target[self.space.outcomes])
        self._check_error()
        return passage

    @cached_property
    def scales(self) -> Scales:
        """Its corners are those that a narrow peak or a pole could hide behind."""
        atoms = self._atoms
        atoms.list_up_to(math.inf)
        steps = self._kernel.corners
        near = {first + second + third for first in steps for second in steps for third in steps}
        corners = sorted({*near, *(time + step for time in atoms.times for step in steps)})
        return Scales(1 / self._kernel.shortest, tuple(corners[1:]), phases=self.phases)

    @cached_property
    def has_jumps(self) -> bool:  # type: ignore[override]
        outcomes = self.space.outcomes
        return any(
            (self._on_time[jump.rows] & (outcomes[jump.rows] != outcomes[jump.columns])).any()
            for jump, ring in zip(self.space.chain.jumps, self.space.rings, strict=True)
            if isinstance(ring.run.law, Fixed)
        )

    @cached_property
    def marks_at_ticks(self) -> list[Mark]:
        columns = {
            column
            for marks, ring in zip(self.space.mark_jumps, self.space.rings, strict=True)
            if isinstance(ring.run.law, Fixed)
            for column in marks.columns[self._on_time[marks.rows]].tolist()
        }
        return [self.marks[column] for column in sorted(columns)]

    def jumps(self, instants: Instants) -> Floats:
        if instants.settled or not self.marks_at_ticks:
            return super().jumps(instants)
        found = np.array([self._atoms.at(time) for time in instants.exactly()])
        return found.T[self._kernel.size + len(self.patterns) :]

    @cached_property
    def _on_time(self) -> Bools:
        """The states of epochs that can begin at a fixed instant."""
        chain = self._chain
        fixed = [clock.anew for clock in chain.clocks if isinstance(clock.law, Fraction)]
        moves: Sparse = added([chain.inner, *fixed])
        reached: Bools = Spreader(moves).spread(chain.start[None])[0] > 0
        return reached

    @cached_property
    def _atoms(self) -> Atoms:
        if self._kernel.size > MOST_ENTRIES:
            raise LimitError(
                f"the chain of '{self.space.part.name}' has {self._kernel.size:,} regeneration states, "
                f"over the limit of {MOST_ENTRIES} for finite times",
                f"ask for -t inf, or {SIMULATE}",
            )
        return Atoms(self._kernel)

    def _check_error(self) -> None:
        if not self.error <= WORST_ERROR:
            raise too_imprecise(self.error)

    def _at_finite(self, instants: Instants) -> Floats:
        march = self._marched(instants)
        anchors = np.array([place(anchor) for anchor in instants.anchors], dtype=np.complex128)
        times = plus(anchors[instants.which], instants.offsets)
        is_before = (instants.times > 0) & instants.before
        rows = march.found.at(times, is_before)
        if march.settled is not None:
            rows[times.real >= march.found.edges[-1].real] = march.settled
        rows = rows.T[self._kernel.size :]
        if instants.before:
            opening = self.indicator.after(self._chain.start)
            rows[: len(opening), instants.times == 0] = opening[:, None]
        if self.marks and self._kernel.power < 1:
            self._show_poles(march, instants, times, rows[len(self.patterns) :])
        self._finite_error = max(self._finite_error, march.error_by(float(instants.times.max(initial=0.0))))
        return rows

    def _marched(self, instants: Instants) -> March:
        """Far enough, and fine enough for times that lie very close behind a corner."""
        self._latest = max(self._latest, float(instants.times.max(initial=0.0)))
        march = self._march or March(self._kernel, self._atoms, lambda: self._limit)
        march.go_past(self._latest)
        corners = march.rough_corners
        behind = ((time, bisect_left(corners, time)) for time in instants.anchors)
        distances = [float(time - corners[index - 1]) for time, index in behind if index]
        if self._latest > _AT_A_POLE and corners:
            distances.append(self._latest)
        if min(distances, default=math.inf) < march.kernel.nearest:
            march = March(Kernel(self._chain, min(distances) / 2), self._atoms, lambda: self._limit)
            march.go_past(self._latest)
        self._march = march
        return march

    @cached_property
    def _limit(self) -> Floats | None:
        try:
            return self._process.limit
        except LimitError:
            return None

    def _show_poles(self, march: March, instants: Instants, times: Places, rates: Floats) -> None:
        """Where a hazard is infinite, a polynomial's value is not the rate's limit."""
        corners = {*march.rough_corners}
        is_rough = np.array([anchor in corners for anchor in instants.anchors], dtype=np.bool_)
        close = np.flatnonzero(is_rough[instants.which] & (instants.offsets < _AT_A_POLE))
        if instants.before:
            close = close[instants.times[close] == 0]
        if not close.size:
            return
        steps = march.finest_at(times[close].real)
        march.go_past(float((times[close].real + 1e3 * steps).max()))
        first, second = (
            march.found.at(plus(times[close], steps * factor)).T[-len(rates) :] for factor in (30.0, 1e3)
        )
        # A product of a pole and a zero may also have a limit that the corner's own value misses.
        is_pole = (first > 1.001 * second) | ((first > 0.9 * second) & (rates[:, close] < 0.9 * first))
        if (is_pole & (instants.offsets[close] > 0)).any():
            time = float(instants.anchors[instants.which[close[0]]])
            raise LimitError(
                f"a hazard is infinite at t = {time:g}, and the limit of the rate there cannot be told",
                "ask for a slightly later time",
                Code.OUT_OF_RANGE,
            )
        rates[:, close] = np.where(is_pole, np.inf, rates[:, close])
