"""Independent parts under static gates: planned once, and then combined at any values of the parameters."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dft.analysis.curves.base import Curve, Scales
from dft.analysis.curves.chains import ChainCurve
from dft.analysis.integrals import Integrand, Integrator, combined, gauss
from dft.analysis.parts import PERIODIC, Horizon, PartLibrary, PartPlan
from dft.arrays import Bools, Floats
from dft.boolean.assembly import Shared
from dft.boolean.circuit import Circuit
from dft.boolean.manager import OverBudget
from dft.boolean.scaled import Scaled
from dft.compiler.explore.schedule import SIMULATE
from dft.compiler.explore.space import NOTHING_MORE, Wanted
from dft.compiler.reduce.part import Split
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.symmetry import orbits
from dft.errors import DftError, LimitError, NoExactMethodError
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.model.system import NEGATING, Op
from dft.model.values import Values
from dft.notes import Code

_NEAR_A_POLE = (1e-200, 1e-240, 1e-280)
_QUICK_STEPS = 40_000_000  # For one module: some seconds, which pruning seldom beats.


class Decomposition:
    def __init__(self, split: Split, parts: Sequence[PartPlan], limits: Limits) -> None:
        self.split = split
        self.parts = list(parts)
        self.limits = limits
        self._circuits: list[Circuit] = []
        self._is_slow = False

    @classmethod
    def of(
        cls,
        split: Split,
        library: PartLibrary,
        wanted: Wanted = NOTHING_MORE,
        reductions: Reductions | None = None,
        as_chains: bool = False,
    ) -> "Decomposition":
        return cls(
            split, [library.plan(part, wanted, reductions, as_chains) for part in split.parts], library.limits
        )

    def refusal(self, horizon: Horizon) -> DftError | None:
        refusal = next(filter(None, (part.refusal(horizon) for part in dict.fromkeys(self.parts))), None)
        return refusal or (self._why_in_step() if horizon.long_run else None)

    def _why_in_step(self) -> DftError | None:
        """The long-run means of parts that cycle on fixed times cannot be multiplied."""
        if len(self.parts) < 2 or not any(part.keeps_phase for part in dict.fromkeys(self.parts)):
            return None
        skeleton = self.split.skeleton
        for root in self.split.roots:
            below = {root}
            waiting = [root]
            while waiting:
                fresh = set(skeleton[waiting.pop()].inputs) - below
                below |= fresh
                waiting += fresh
            parts = sorted({skeleton[node].item for node in below if skeleton[node].op is Op.LEAF})
            own = [at for at in parts if self.parts[at].keeps_phase]
            cycling = own + [at for at in parts if self.parts[at].method in PERIODIC]
            if own and len(cycling) > 1:
                first, second = (self.split.parts[at].name for at in cycling[:2])
                return NoExactMethodError(
                    f"'{first}' and '{second}' both cycle on fixed times, and there is no exact method for "
                    "how those fall together in the long run",
                    f"ask for finite times, or {SIMULATE}",
                )
        return None

    @property
    def error(self) -> float:
        """Relative, as estimated for all that its parts' latest curves have told."""
        return sum(part.error for part in self.parts)

    def why_not_within(self, states: int) -> DftError | None:
        return next(filter(None, (part.why_not_within(states) for part in dict.fromkeys(self.parts))), None)

    def require(self, horizon: Horizon, patience: int | None) -> None:
        """For work that has only one way."""
        if refusal := self.refusal(horizon) or (patience and self.why_not_within(patience)):
            raise refusal

    def at(self, values: Values) -> "SystemCurves":
        return SystemCurves(self, [part.curve(values) for part in self.parts], values)

    def circuits(self, curves: Sequence[Curve], budget: float = math.inf) -> list[Circuit]:
        """One for each root. The outcomes of a part are the same at all values, so they are built once."""
        if not self._circuits:
            patterns = [curve.patterns for curve in curves]
            split = self.split
            shared: Shared = {}
            built = {
                root: Circuit.of(split.skeleton, root, patterns, self.limits, budget, shared)
                for root in set(split.roots)
            }
            self._circuits = [built[root] for root in split.roots]
        return self._circuits

    def has_quick_circuits(self, curves: Sequence[Curve]) -> bool:
        """Builds them if so."""
        if not self._is_slow:
            try:
                self.circuits(curves, _QUICK_STEPS)
            except (OverBudget, LimitError):
                self._is_slow = True
        return bool(self._circuits)


class SystemCurves:
    """The parts' rows have a column for each point and instant. Results have a row for each root and point."""

    def __init__(self, decomposition: Decomposition, curves: Sequence[Curve], values: Values) -> None:
        self.decomposition = decomposition
        self.split = decomposition.split
        self.curves = list(curves)
        self.values = values
        self.points = values.count

    @cached_property
    def circuits(self) -> list[Circuit]:
        return self.decomposition.circuits(self.curves)

    def through(self, circuits: list[Circuit]) -> "SystemCurves":
        """The same parts under other roots."""
        other = SystemCurves(self.decomposition, self.curves, self.values)
        other.circuits = circuits
        return other

    @cached_property
    def scales(self) -> Scales:
        return combined([curve.scales for curve in self.curves])

    @property
    def has_jumps(self) -> bool:
        return any(curve.has_jumps for curve in self.curves)

    @property
    def is_periodic(self) -> bool:
        return any(curve.is_periodic for curve in self.curves)

    @property
    def error(self) -> float:
        """Relative, as estimated for all that the curves have told so far."""
        return sum(curve.error for curve in self.curves)

    @property
    def is_costly(self) -> bool:
        return any(curve.is_costly for curve in self.curves)

    def rows(self, instants: Instants) -> list[Floats]:
        found = {
            curve: self.for_all_points(curve, curve.at(instants)) for curve in dict.fromkeys(self.curves)
        }
        return [found[curve] for curve in self.curves]

    def for_all_points(self, curve: Curve, rows: Floats) -> Floats:
        return rows if curve.points == self.points else np.tile(rows, self.points)

    def weights(self, rows: Sequence[Floats]) -> list[Floats]:
        return [found[: len(curve.patterns)] for found, curve in zip(rows, self.curves, strict=True)]

    def chance_of(self, value: bool, instants: Instants) -> Floats:
        weights = self.weights(self.rows(instants))
        columns = self.points * len(instants)
        chances = [circuit.chance_of(value, weights, columns) for circuit in self.circuits]
        return np.minimum(1.0, chances).reshape(-1, len(instants))

    def probability(self, instants: Instants) -> Floats:
        return self.chance_of(True, instants)

    def probability_over(self, instants: Instants) -> Floats:
        """At the times that a user asks for."""
        return np.minimum(1.0, self.over(self.probability, instants))

    def can_be(self, value: bool, instants: Instants) -> Bools:
        """For each root and time, told from the structure, and so for all points."""

        def possible(at: Instants) -> Floats:
            found = {c: Scaled.of(c.possible(at).astype(np.float64)) for c in dict.fromkeys(self.curves)}
            weights = [found[curve] for curve in self.curves]
            return np.sign(
                [circuit.scaled_chances(weights, len(at)).mantissa[int(value)] for circuit in self.circuits]
            )

        return self.over(possible, instants) > 0

    def frequency(self, instants: Instants) -> Floats:
        """The rate at which each root turns true. Where a hazard is infinite, the limit from the right."""
        rows = self.rows(instants)
        poles = np.isinf(sum((found.sum(axis=0) for found in rows), np.zeros(self.points * len(instants))))
        if not poles.any():
            return self.rising(rows, len(instants))
        self.values.require_one()
        rates = self.rising([np.where(poles, 0.0, found) for found in rows], len(instants))
        rates[:, poles] = self._rising_from_pole(instants.pick(poles))
        return rates

    def jumps(self, instants: Instants) -> Floats:
        """The chance that each root turns true at the very instants.

        Sound if the root never turns false again, or if only one part jumps at a time. The root's chance is
        linear in each part's. So along the straight line from the weights before the instant to those after
        it, its slope is a polynomial that a few Gauss points integrate exactly.
        """
        before, after = (self.weights(self.rows(at)) for at in (instants.just_before(), instants))
        chances = {c: self.for_all_points(c, c.jumps(instants)) for c in dict.fromkeys(self.curves)}
        together = sum(chances[curve].any(axis=0) for curve in self.curves)
        shares, functionals = gauss(int(np.max(together)) // 2 + 1)
        total = np.zeros((len(self.circuits) * self.points, len(instants)))
        for share, weight in zip(shares, functionals[:, 0], strict=True):
            rows = [
                np.concatenate([(1 - share) * early + share * late, chances[curve]])
                for early, late, curve in zip(before, after, self.curves, strict=True)
            ]
            total += weight * self.rising(rows, len(instants))
        return total

    @cached_property
    def may_rise_at_ticks(self) -> bool:
        """Whether a root may turn true at a fixed instant, which no rate describes."""
        return any(
            self._negates or (curve.patterns[mark.after] > curve.patterns[mark.before]).any()
            for curve in set(self.curves)
            for mark in curve.marks_at_ticks
        )

    @cached_property
    def _negates(self) -> bool:
        return any(node.op in NEGATING for node in self.split.skeleton)

    def rises_at(self, instants: Instants) -> Floats:
        """How often each root turns true at the very instants, where it may also turn false.

        Parts that jump together are followed only if all go one way, so that no root can go the other.
        """
        jumping, rising, falling = np.zeros((3, self.points * len(instants)), dtype=np.intp)
        for curve, copies in Counter(self.curves).items():
            if curve.marks_at_ticks:
                happens = self.for_all_points(curve, curve.jumps(instants)) > 0
                changes = [
                    curve.patterns[mark.after].astype(int) - curve.patterns[mark.before]
                    for mark in curve.marks
                ]
                jumping += copies * happens.any(axis=0)
                rising += happens[[(change > 0).any() for change in changes]].any(axis=0)
                falling += happens[[(change < 0).any() for change in changes]].any(axis=0)
        if ((jumping > 1) & (self._negates | ((rising > 0) & (falling > 0)))).any():
            raise NoExactMethodError(
                "the schedules of several modules may change the top on one instant", SIMULATE
            )
        return self.jumps(instants)

    def rises(self, circuit: Circuit, rows: Sequence[Floats], columns: int) -> dict[int, Floats]:
        """For each part and each of its marks, the rate at which that flow turns the root true."""
        changes = {
            part: (np.array([mark.before for mark in marks]), np.array([mark.after for mark in marks]))
            for part in circuit.variables
            if (marks := self.curves[part].marks)
        }
        effects = circuit.effects(self.weights(rows), columns, changes)
        return {
            part: effect[0] * rows[part][len(self.curves[part].patterns) :]
            for part, effect in effects.items()
        }

    def integrator(
        self, integrand: Integrand, jumps: Integrand | None = None, before: bool = False
    ) -> Integrator:
        return Integrator(integrand, self.scales, jumps, before, self.points)

    def over(self, integrand: Integrand, instants: Instants) -> Floats:
        """Values at the times; at infinity the limit, or the long-run mean where it cycles."""
        return at_times(integrand, instants, self.curves, self.points)

    def component_names(self, part: int) -> list[list[str]]:
        """For each component of a part, the names of all that a reduced chain cannot tell from it."""
        system = self.split.parts[part].system
        curve = self.curves[part]
        names = system.component_names
        groups = orbits(curve.space.symmetries if isinstance(curve, ChainCurve) else [], len(names))
        alike = {member: [names[other] for other in group] for group in groups for member in group}
        return [alike[component] for component in range(len(names))]

    def rising(self, rows: Sequence[Floats], times: int) -> Floats:
        columns = self.points * times
        rises = (self.rises(circuit, rows, columns).values() for circuit in self.circuits)
        totals = [sum((rates.sum(axis=0) for rates in found), np.zeros(columns)) for found in rises]
        return np.array(totals).reshape(-1, times)

    def _rising_from_pole(self, instants: Instants) -> Floats:
        """Just after a pole the rate is c × offset ** a, whose limit is c, 0 or infinity."""
        first, second, third = (
            self.rising(self.rows(instants.later_by(np.full(len(instants), offset))), len(instants))
            for offset in _NEAR_A_POLE
        )
        with np.errstate(all="ignore"):
            earlier = second / first
            later = third / second
            steady = np.abs(later - 1) < 1e-10
            power_law = np.abs(np.log(np.where(third > 0, later / earlier, 1.0))) < 1e-6
        if not (np.isfinite(third) & (steady | power_law)).all():
            raise LimitError(
                f"a hazard is infinite at t = {instants.times[0]:g}, and the limit of the rate there cannot be told",
                "ask for a slightly later time",
                Code.OUT_OF_RANGE,
            )
        return np.where(steady, third, np.where(later > 1, np.inf, 0.0))


def rows_over(curve: Curve, instants: Instants) -> Floats:
    """For each of its rows and points, the values at the times."""
    found = at_times(lambda at: curve.at(at).reshape(-1, len(at)), instants, [curve], curve.points)
    return found.reshape(-1, curve.points, len(instants))


def at_times(integrand: Integrand, instants: Instants, curves: Sequence[Curve], points: int) -> Floats:
    finite = instants.finite
    if finite.all():
        return integrand(instants)
    cycling = combined([curve.scales for curve in curves if curve.is_periodic])
    limit = Integrator(integrand, cycling, points=points).long_run_mean()
    values = np.repeat(limit[:, None], len(instants), axis=1)
    if finite.any():
        values[:, finite] = integrand(instants.pick(finite))
    return values
