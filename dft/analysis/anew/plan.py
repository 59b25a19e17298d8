"""Decides whether a part is solved from one period between its renewals."""

from dft.analysis.anew.calendar import CalendarRenewals
from dft.analysis.anew.covering import Covering, covering_of
from dft.analysis.anew.erlang import ErlangRenewals
from dft.analysis.anew.period import MOST_WATCHED, Period, decomposed
from dft.analysis.curves.base import Curve
from dft.analysis.parts import Horizon, PartLibrary, PartMethod, PartPlan
from dft.compiler.explore.space import NOTHING_MORE
from dft.errors import DftError, LimitError
from dft.exact import Beat
from dft.model.values import Values

SMALL_CHAIN = 200  # States. One of no more is solved as it is.
_ONE_PERIOD = Horizon(finite=True, long_run=False)


def from_one_period(plain: PartPlan, library: PartLibrary) -> PartPlan:
    """The plan to use in place of the plain one, which may be that one itself."""
    if plain.wanted.repairs or len(plain.part.watched) > MOST_WATCHED:
        return plain
    covering = covering_of(plain.part)
    if covering is None or _is_small(plain):
        return plain
    try:
        plan = RenewedPlan(plain, covering, library)
        return plain if plan.refusal(_ONE_PERIOD) else plan
    except LimitError:
        return plain


def _is_small(plain: PartPlan) -> bool:
    try:
        if plain.method not in (PartMethod.RATES, PartMethod.TIMETABLE) or plain.has_no_chain:
            return False
        if plain.least.states > SMALL_CHAIN:
            return False
        plain.explorer.go_on(SMALL_CHAIN + 1)
    except LimitError:
        return False
    return plain.states is not None and plain.states <= SMALL_CHAIN


class RenewedPlan(PartPlan):
    def __init__(self, plain: PartPlan, covering: Covering, library: PartLibrary) -> None:
        super().__init__(plain.part, plain.wanted, plain.reductions, plain.limits, as_chain=False)
        self.plain = plain
        self.covering = covering
        self._inner = NOTHING_MORE if covering.counts else plain.wanted
        self._periods = [
            decomposed(system, covering.roots, plain.part, self._inner, library)
            for system in dict.fromkeys([covering.opening, covering.later])
        ]

    @property
    def method(self) -> PartMethod:
        by_calendar = isinstance(self.covering.clock, Beat)
        return PartMethod.RENEWED_BY_CALENDAR if by_calendar else PartMethod.RENEWED_AT_RANDOM

    def refusal(self, horizon: Horizon) -> DftError | None:
        return next(filter(None, (period.refusal(_ONE_PERIOD) for period in self._periods)), None)

    def why_not_within(self, states: int) -> LimitError | None:
        parts = [] if self.is_required else [part for period in self._periods for part in period.parts]
        return next(filter(None, (part.why_not_within(states) for part in parts)), None)

    @property
    def error(self) -> float:
        return sum(period.error for period in self._periods)

    @property
    def has_no_chain(self) -> bool:
        return True

    @property
    def points_at_once(self) -> float:
        return 1

    def curve(self, values: Values) -> Curve:
        values.require_one()
        if self._curve is None or self._curve[0] is not values:
            periods = [Period(period.at(values), self.part, self._inner) for period in self._periods]
            kind = CalendarRenewals if isinstance(self.covering.clock, Beat) else ErlangRenewals
            self._curve = values, kind(self.covering, periods[0], periods[-1], self.wanted.flows)
        return self._curve[1]
