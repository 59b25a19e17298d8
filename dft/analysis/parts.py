"""Chooses how each independent part is solved, and keeps its chain for all who need it."""

from collections.abc import Hashable
from copy import copy
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, assert_never

import numpy as np

from dft.analysis import sizes
from dft.analysis.curves.base import Curve
from dft.analysis.curves.chains import curve_of, points_in_a_stack
from dft.analysis.curves.formulas import closed_form
from dft.compiler.explore.explorer import Explorer, why_too_large
from dft.compiler.explore.schedule import why_endless
from dft.compiler.explore.space import StateSpace, Wanted
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.signature import signature
from dft.compiler.reduce.symmetry import find_symmetries
from dft.errors import DftError, LimitError, NoExactMethodError
from dft.limits import Limits
from dft.markov.calendar import no_common_period
from dft.markov.evolve import DENSE_STATES
from dft.markov.instants import Instants
from dft.model.behaviour import has_coin
from dft.model.values import Values
from dft.notes import TOO_LARGE, Code

if TYPE_CHECKING:
    from dft.analysis.brackets.narrowing import PartialChains

CHEAP_STATES = 2_000  # With a tolerance, a chain of no more is still solved exactly.
_PROBED_STATES = 2_000  # Built while planning. The work is not lost: the chain goes on from there.
_BEYOND_ANY_MACHINE = 10**11  # States. With their transitions, they take many terabytes.
_FEW_COINS = 12  # More could make even the first step too large to look at.


class PartMethod(StrEnum):
    """In order of preference."""

    CLOSED_FORM = "closed form"
    RATES = "Markov chain"
    TIMETABLE = "Markov chain with a schedule"
    REGENERATIVE = "Markov regenerative process"
    RENEWED_BY_CALENDAR = "one period between calendar renewals"
    RENEWED_AT_RANDOM = "one period between random renewals"


RENEWED = (PartMethod.RENEWED_BY_CALENDAR, PartMethod.RENEWED_AT_RANDOM)
PERIODIC = (PartMethod.TIMETABLE, PartMethod.RENEWED_BY_CALENDAR)


class Horizon(NamedTuple):
    """At which times a part's curve is needed."""

    finite: bool
    long_run: bool

    @classmethod
    def of(cls, times: Instants) -> "Horizon":
        return cls(bool(times.finite.any()), not times.finite.all())


class PartPlan:
    def __init__(
        self, part: Part, wanted: Wanted, reductions: Reductions, limits: Limits, as_chain: bool
    ) -> None:
        self.part = part
        self.wanted = wanted
        self.reductions = reductions
        self.limits = limits
        self.formula = "its chain is asked for" if as_chain else closed_form(part, wanted)
        self.is_required = False  # By a measure that may not be left out.
        self.plain = self  # The plan that follows the part's own chain.
        self._regrouped: Curve | None = None
        self._curve: tuple[Values, Curve] | None = None

    @property
    def method(self) -> PartMethod:
        if not isinstance(self.formula, str):
            return PartMethod.CLOSED_FORM
        if why_endless(self.part.system) or self._proved_too_large_at_once:
            return PartMethod.RATES
        schedule = self.explorer.schedule
        if schedule.has_epochs:
            self.explorer.go_on(_PROBED_STATES)
        if schedule.restarting or self.explorer.rings:
            return PartMethod.REGENERATIVE
        return PartMethod.TIMETABLE if schedule.timetable else PartMethod.RATES

    def refusal(self, horizon: Horizon) -> DftError | None:
        """Why its method cannot give the curve. A chain may still outgrow a limit while it is built."""
        if (method := self.method) is PartMethod.CLOSED_FORM:
            return None
        if self.obstacle:
            return self.obstacle
        schedule = self.explorer.schedule
        match method:
            case PartMethod.RATES:
                return None
            case PartMethod.TIMETABLE:
                assert schedule.timetable is not None
                return no_common_period() if horizon.long_run and schedule.timetable.period is None else None
            case PartMethod.REGENERATIVE:
                from dft.analysis.curves.regenerative import why_too_many

                self.explorer.go_on(DENSE_STATES)
                return self.obstacle or why_too_many(self.part.name, self.explorer.store.count)
            case PartMethod.RENEWED_BY_CALENDAR | PartMethod.RENEWED_AT_RANDOM:
                raise AssertionError("such a part has a plan of its own")
            case _:
                assert_never(method)

    def why_not_within(self, states: int) -> LimitError | None:
        """For a measure that is left out rather than waited for."""
        if self.method is PartMethod.CLOSED_FORM or self.is_required or self.obstacle:
            return None
        if self.least.states <= states:
            self.explorer.go_on(states + 1)
        if self.explorer.is_finished:
            return None
        return LimitError(
            f"the chain of '{self.part.name}' has more than {states:,} states", code=Code.STATE_LIMIT
        )

    @cached_property
    def explorer(self) -> Explorer:
        return Explorer(self.part, self.reductions, self.limits, self.wanted)

    @property
    def obstacle(self) -> DftError | None:
        """What is known by now to keep the chain from being built."""
        if refusal := why_endless(self.part.system) or self._proved_too_large_at_once:
            return refusal
        self.explorer.go_on(_PROBED_STATES)
        if self.explorer.obstacle and self.explorer.obstacle.code in TOO_LARGE and self._is_hopeless:
            return self._proved_too_large or self.explorer.obstacle
        if self.explorer.obstacle or self.explorer.is_finished:
            return self.explorer.obstacle
        return self._proved_too_large

    @property
    def has_no_chain(self) -> bool:
        """Whether it is known by now that there is none, however high the limits."""
        if why_endless(self.part.system):
            return True
        return "explorer" in vars(self) and isinstance(self.explorer.obstacle, NoExactMethodError)

    @property
    def states(self) -> int | None:
        """If they have all been found."""
        built = "explorer" in vars(self) and self.explorer.is_finished and not self.explorer.obstacle
        return self.explorer.store.count if built else None

    @property
    def states_found(self) -> int:
        """A lower bound, from what has been built and what can be proved."""
        return max(self.least.states, self.explorer.store.count if "explorer" in vars(self) else 1)

    @cached_property
    def least(self) -> sizes.Size:
        if "explorer" in vars(self):
            symmetries = self.explorer.symmetries
        else:
            tells_apart = self.wanted.causes or self.wanted.repairs
            symmetries = (
                find_symmetries(self.part.system, self.part.fixed, tells_apart)
                if self.reductions.symmetry
                else []
            )
        return sizes.at_least(self.part, self.reductions, symmetries)

    @cached_property
    def space(self) -> StateSpace:
        if not self.obstacle:
            self.explorer.go_on()
        if refusal := self.obstacle:
            raise refusal
        return self.explorer.space(np.arange(0), last=True)

    def beginning(self, states: int) -> StateSpace:
        """The chain, explored only until it has that many states."""
        if refusal := why_endless(self.part.system):
            raise refusal
        explorer = Explorer(self.part, self.reductions, self.limits, self.wanted)
        explorer.go_on(states)
        if explorer.obstacle:
            raise explorer.obstacle
        return explorer.space(np.arange(explorer.done, explorer.store.count), last=True)

    @property
    def points_at_once(self) -> float:
        """For how many values of the parameters its curve can be made in one go."""
        if self.method is PartMethod.REGENERATIVE and self.states and self.space.varies:
            return 1
        if self.method is PartMethod.CLOSED_FORM or not self.explorer.varies:
            return np.inf
        return points_in_a_stack(self.space) if self.states else 1

    @cached_property
    def keeps_phase(self) -> bool:
        """Whether its timers may cycle for ever on fixed times of their own, with no calendar to tell when."""
        if self.method is not PartMethod.REGENERATIVE or not self.space.rings:
            return False
        from dft.analysis.curves.regenerative import keeps_phase

        return keeps_phase(self.space)

    def curve(self, values: Values) -> Curve:
        if not isinstance(self.formula, str):
            if self._curve is None or self._curve[0] is not values:
                self._curve = values, self.formula(values)
        elif self._curve is None or (self._curve[0] is not values and self.space.varies):
            self._curve = values, curve_of(self.space, values)
        return self._curve[1]

    def regrouped_curve(self, space: StateSpace, values: Values) -> Curve:
        """Of its chain with other outcomes."""
        self._regrouped = curve_of(space, values)
        return self._regrouped

    @property
    def error(self) -> float:
        """Of its latest curves."""
        curves = [self._curve and self._curve[1], self._regrouped]
        return max((curve.error for curve in curves if curve), default=0.0)

    @cached_property
    def _proved_too_large(self) -> LimitError | None:
        refusal = why_too_large(self.part.name, self.least.states, self.least.transitions, self.limits)
        if refusal and self._is_hopeless:
            refusal = refusal.advising("no limit would be high enough, so use dftc simulate")
            refusal.is_hopeless = True
        return refusal

    @property
    def _is_hopeless(self) -> bool:
        return self.least.states > _BEYOND_ANY_MACHINE

    @cached_property
    def _proved_too_large_at_once(self) -> LimitError | None:
        many_coins = sum(has_coin(item.behaviour) for item in self.part.system.items) > _FEW_COINS
        return self._proved_too_large if many_coins else None


class PartLibrary:
    """Plans each part once, and equal parts once for all of them."""

    def __init__(self, reductions: Reductions, limits: Limits) -> None:
        self.reductions = reductions
        self.limits = limits
        self.patience: int | None = None  # The most states worth waiting for, if fewer than the limit.
        self._plans: dict[Hashable, PartPlan] = {}
        self._instead: dict[PartPlan, PartPlan] = {}

    @cached_property
    def partial_chains(self) -> "PartialChains":
        from dft.analysis.brackets.narrowing import PartialChains

        return PartialChains()

    def within(self, states: int) -> "PartLibrary":
        """One that shares these plans, but gives up sooner."""
        other = copy(self)
        other.patience = states
        return other

    def plan(
        self, part: Part, wanted: Wanted, reductions: Reductions | None = None, as_chain: bool = False
    ) -> PartPlan:
        """With `as_chain`, it has a chain whose states bear this very part's names."""
        reductions = reductions or self.reductions
        plan = PartPlan(part, wanted, reductions, self.limits, as_chain)
        if not reductions.split and not isinstance(plan.formula, str):
            plan.formula = "the reduction 'split' is off"
        names_events = as_chain or wanted.causes or wanted.repairs
        if isinstance(plan.formula, str) and not names_events and reductions.reuse:
            key = signature(part), wanted, reductions.forget, reductions.symmetry
            plan = self._plans.setdefault(key, plan)
        if part.system.renewals and reductions.anew and reductions.split and not as_chain:
            return self._renewed(plan)
        return plan

    def _renewed(self, plain: PartPlan) -> PartPlan:
        from dft.analysis.anew.plan import from_one_period

        if plain not in self._instead:
            self._instead[plain] = from_one_period(plain, self)
        return self._instead[plain]
