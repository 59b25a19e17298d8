"""The curves of parts that have a chain: with rates alone, or with a timetable."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from dft.analysis.curves.base import Curve, Scales
from dft.arrays import Bools, Floats
from dft.compiler.explore.space import Mark, StateSpace
from dft.compiler.machine.clocks import check_rates
from dft.errors import LimitError
from dft.markov.blocks import pieces
from dft.markov.calendar import Calendar, Support
from dft.markov.chain import Chain
from dft.markov.evolve import DENSE_STATES, PRECISION, Evolver
from dft.markov.instants import Instants
from dft.markov.large_calendar import LargeCalendar, LargeSupport
from dft.markov.leaps import METHOD
from dft.markov.longrun import LongRun, Passage
from dft.markov.sparse import Sparse
from dft.markov.stack import Stack
from dft.markov.stacked import STACKED_STATES, StackedChain, StackedLongRun, as_columns, transient
from dft.markov.stiff import LEAPING_STATES
from dft.markov.transient import Transient
from dft.model.values import ONE_POINT, OnlyOnePoint, Values

_COSTLY_STATES = 500
_STACKED_CELLS = 2_000_000
_TICK_COST = 3e6  # The matrices of a block cost about as much as size ** 3 / this many single ticks.
_PLAIN_STATES = 4  # A component with no more counts nothing.


def points_in_a_stack(space: StateSpace) -> int:
    size = space.chain.size
    return _STACKED_CELLS // size**2 if size <= STACKED_STATES and not space.rings else 1


def curve_of(space: StateSpace, values: Values = ONE_POINT, precision: float = PRECISION) -> "ChainCurve":
    """At finite times, each row is right to within the relative `precision`."""
    if space.varies and values.count > points_in_a_stack(space):
        raise OnlyOnePoint  # A plan sizes its batches for its first methods, not for those it falls back on.
    if space.rings:
        from dft.analysis.curves.regenerative import RegenerativeCurve  # It builds on this module.

        return RegenerativeCurve(space.filled(values), values)
    if space.terms is None or values.count == 1:
        space = space.filled(values)
    if space.schedule.timetable and space.chain.size > LEAPING_STATES:
        return LargeCalendarCurve(space, values, precision)
    if space.schedule.timetable:
        return CalendarCurve(space, values)
    return PlainCurve(space, values, precision) if space.terms is None else StackedCurve(space, values)


def by_state(space: StateSpace) -> StateSpace:
    """With every state as an outcome of its own."""
    return replace(space, patterns=space.patterns[space.outcomes], outcomes=np.arange(space.chain.size))


class ChainCurve(Curve):
    chain: Chain | StackedChain
    rewards: Sparse | Stack
    mark_jumps: tuple[Sparse | Stack, ...]

    def __init__(self, space: StateSpace, values: Values) -> None:
        self.space = space
        self.states = space.chain.size
        self.patterns = space.patterns
        self.marks = space.marks
        self.is_costly = space.chain.size > _COSTLY_STATES
        self.phases = min(space.chain.size, sum(len(c.names) for c in space.step.layout.components))
        self.indicator = Sparse.indicator(space.outcomes, len(self.patterns))
        if (terms := space.terms) is None:
            self.chain = space.chain
            self.mark_jumps = space.mark_jumps
            self.rewards = (
                Sparse.side_by_side([self.indicator, space.mark_rates]) if self.marks else self.indicator
            )
            return
        self.points = values.count
        products = space.step.layout.products.at(values)
        rates = terms.rates.stacked(products)
        jumps = tuple(jump.stacked(products) for jump in terms.jumps)
        check_rates(rates.matrices[rates.matrices > 0])
        self.chain = StackedChain(space.chain, terms.start.stacked(products).matrices, rates, jumps)
        self.mark_jumps = tuple(marks.stacked(products) for marks in terms.mark_jumps)
        outcomes = np.repeat(self.indicator.dense()[None], self.points, axis=0)
        self.rewards = Stack(np.concatenate([outcomes, terms.mark_rates.stacked(products).matrices], axis=2))

    def _outcomes_of(self, states: Bools) -> Bools:
        return np.bincount(self.space.outcomes[states], minlength=len(self.patterns)) > 0


class _RateCurve(ChainCurve):
    @cached_property
    def _long_run(self) -> LongRun:
        return LongRun(self.space.chain.rates, self.space.chain.start)

    def possible(self, instants: Instants) -> Bools:
        later = self._outcomes_of(self._long_run.lasting if instants.settled else self._long_run.reachable)
        at_start = (instants.times == 0) & (not instants.settled)
        return np.where(at_start, self._outcomes_of(self.space.chain.start > 0)[:, None], later[:, None])


class PlainCurve(_RateCurve):
    def __init__(self, space: StateSpace, values: Values, precision: float) -> None:
        super().__init__(space, values)
        assert isinstance(self.rewards, Sparse)
        self._transient = Transient(
            space.chain.rates, space.chain.start, self.rewards, self._long_run, precision
        )

    def at(self, instants: Instants) -> Floats:
        if instants.settled:
            return np.repeat(self.rewards.after(self._long_run.limit)[:, None], len(instants), axis=1)
        return self._transient.at(instants.times)

    @property
    def method(self) -> str:
        return ", ".join(sorted(self._transient.methods | self._long_run.methods)) or "Markov chain"

    @property
    def scales(self) -> Scales:
        return Scales(self._transient.evolver.pace, phases=self.phases)

    def unsettled(self, times: Floats) -> Floats:
        return self._long_run.unsettled(times)

    def passage(self, target: Bools) -> Passage:
        return self._long_run.passage(target[self.space.outcomes])


class StackedCurve(_RateCurve):
    def __init__(self, space: StateSpace, values: Values) -> None:
        super().__init__(space, values)
        self._evolver = Evolver(self.chain.rates)
        self._stacked = StackedLongRun(self.chain.rates.dense(), self.chain.start, self._long_run)
        self._methods: set[str] = set()

    def at(self, instants: Instants) -> Floats:
        assert isinstance(self.rewards, Stack)
        if instants.settled:
            self._methods.add("elimination")
            return np.repeat(as_columns(self.rewards.after(self._stacked.limit)), len(instants), axis=1)
        self._methods.add("scaling and squaring")
        return transient(self._evolver, self.chain.start, self.rewards, instants.times)

    @property
    def method(self) -> str:
        return ", ".join(sorted(self._methods)) or "elimination"

    @property
    def scales(self) -> Scales:
        return Scales(self._evolver.pace, phases=self.phases)

    def unsettled(self, times: Floats) -> Floats:
        return self._stacked.unsettled(times)

    def passage(self, target: Bools) -> Passage:
        return self._stacked.passage(target[self.space.outcomes])


class CalendarCurve(ChainCurve):
    is_periodic = True

    def __init__(self, space: StateSpace, values: Values) -> None:
        super().__init__(space, values)
        assert space.schedule.timetable is not None
        self._calendar = Calendar(self.chain, Support(space.chain, space.schedule.timetable))
        self.has_jumps = space.jumps_between_outcomes

    def at(self, instants: Instants) -> Floats:
        return self._ask(lambda calendar: calendar.at(instants, self.rewards))

    @property
    def method(self) -> str:
        return "span by span between fixed times"

    @property
    def scales(self) -> Scales:
        return Scales(self._calendar.evolver.pace, (), self.space.schedule.beats, self.phases, self._counted)

    @cached_property
    def _counted(self) -> int:
        """Ticks can move one component through its states, or several if one tick leads to the next."""
        for jump in self.space.chain.jumps:
            moves = jump.rows != jump.columns
            if np.isin(jump.columns[moves], jump.rows[moves]).any():
                return self.phases
        longest = max(len(component.names) for component in self.space.step.layout.components)
        return longest if longest > _PLAIN_STATES else 0

    def time_in(self, outcomes: Bools) -> Floats | None:
        """For each point, the mean time in outcomes that are left for good. None if the chain is too large."""
        return self._calendar.time_in(outcomes[self.space.outcomes])

    def possible(self, instants: Instants) -> Bools:
        return self._ask(lambda calendar: calendar.support.at(instants, self.indicator)) > 0

    def unsettled(self, times: Floats) -> Floats:
        return self._ask(lambda calendar: calendar.unsettled(times))

    @property
    def marks_at_ticks(self) -> list[Mark]:
        return self.space.marks_at_ticks

    def jumps(self, instants: Instants) -> Floats:
        return self._ask(lambda calendar: calendar.earned_at(instants, self.mark_jumps))

    def tick_rates(self) -> Floats:
        return self._ask(lambda calendar: calendar.jump_rewards(self.mark_jumps))

    def _ask(self, question: Callable[[Calendar], Floats]) -> Floats:
        return question(self._calendar)


class LargeCalendarCurve(CalendarCurve):
    """It takes matrices, if they fit, where leaps reach a limit or a period has long runs of ticks."""

    def __init__(self, space: StateSpace, values: Values, precision: float) -> None:
        super().__init__(space, values)
        support = LargeSupport(space.chain, self._calendar.timetable)
        self._large = LargeCalendar(space.chain, support, precision)
        cycle = self._calendar.timetable.cycle_block
        blocks = sum(1 for _ in pieces(cycle, 0, longest=0))
        size = space.chain.size
        self._uses_matrices = size <= DENSE_STATES and cycle.gaps > blocks * max(100, size**3 / _TICK_COST)

    @property
    def method(self) -> str:
        return f"{METHOD}, {super().method}" if self._large.has_leapt else super().method

    def _ask(self, question: Callable[[Calendar], Floats]) -> Floats:
        if not self._uses_matrices:
            try:
                return question(self._large)
            except LimitError:
                if self.space.chain.size > DENSE_STATES:
                    raise
                self._uses_matrices = True
        return super()._ask(question)
