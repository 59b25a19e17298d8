"""Solves the parts of a plan, and combines them over the skeleton."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dft.analysis.closed_forms import closed_form
from dft.analysis.curves import ChainCurve, Curve, Scales, curve_of
from dft.analysis.integrals import Integrand, Integrator, combined, gauss
from dft.arrays import Bools, Floats
from dft.boolean.circuit import Circuit
from dft.boolean.scaled import Scaled
from dft.compiler.explore.explorer import explore
from dft.compiler.explore.space import NOTHING_MORE, Wanted
from dft.compiler.reduce.part import Part, Split
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.signature import signature
from dft.compiler.reduce.symmetry import orbits
from dft.errors import LimitError
from dft.limits import Limits
from dft.markov.instants import Instants

_NEAR_A_POLE = (1e-200, 1e-240, 1e-280)


@dataclass
class Workshop:
    """Makes curves, and remembers them so that equal parts are solved once."""

    reductions: Reductions
    limits: Limits
    made: dict[Hashable, Curve] = field(default_factory=dict)

    def curve(self, part: Part, wanted: Wanted) -> Curve:
        found = closed_form(part, wanted) if self.reductions.split else None
        if found is not None:
            return found
        shared = self.reductions.reuse and not wanted.causes and not wanted.repairs
        key = (signature(part) if shared else part, wanted)
        if key not in self.made:
            self.made[key] = curve_of(explore(part, self.reductions, self.limits, wanted))
        return self.made[key]

    def within(self, states: int) -> "Workshop":
        """One that shares what is made, but gives up sooner."""
        return replace(self, limits=replace(self.limits, states=min(states, self.limits.states)))


class Assembly:
    def __init__(self, plan: Split, curves: Sequence[Curve], limits: Limits) -> None:
        self.plan, self.curves, self.limits = plan, list(curves), limits

    @classmethod
    def of(cls, plan: Split, workshop: Workshop, wanted: Wanted = NOTHING_MORE) -> "Assembly":
        return cls(plan, [workshop.curve(part, wanted) for part in plan.parts], workshop.limits)

    @cached_property
    def circuits(self) -> list[Circuit]:
        patterns = [curve.patterns for curve in self.curves]
        built = {
            root: Circuit(self.plan.skeleton, root, patterns, self.limits) for root in set(self.plan.roots)
        }
        return [built[root] for root in self.plan.roots]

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
    def is_costly(self) -> bool:
        return any(curve.is_costly for curve in self.curves)

    def rows(self, instants: Instants) -> list[Floats]:
        found = {curve: curve.at(instants) for curve in dict.fromkeys(self.curves)}
        return [found[curve] for curve in self.curves]

    def weights(self, rows: Sequence[Floats]) -> list[Floats]:
        return [found[: len(curve.patterns)] for found, curve in zip(rows, self.curves, strict=True)]

    def chances(self, instants: Instants) -> Floats:
        """For each root: the chance of false, and of true, at each instant."""
        weights = self.weights(self.rows(instants))
        return np.minimum(1.0, [circuit.chances(weights, len(instants.times)) for circuit in self.circuits])

    def probability(self, instants: Instants) -> Floats:
        return self.chances(instants)[:, 1]

    def possible(self, instants: Instants) -> Floats:
        """For each root, whether it can be false, and true, at each instant: 1 or 0, told from the structure."""
        found = {
            curve: Scaled.of(curve.possible(instants).astype(np.float64))
            for curve in dict.fromkeys(self.curves)
        }
        weights = [found[curve] for curve in self.curves]
        return np.sign([circuit.scaled_chances(weights, len(instants)).mantissa for circuit in self.circuits])

    def can_be_true(self, instants: Instants) -> Bools:
        return self.over(lambda at: self.possible(at)[:, 1], instants) > 0

    def frequency(self, instants: Instants) -> Floats:
        """For each root, the rate at which it turns true. Where a hazard is infinite, the limit from the right."""
        rows = self.rows(instants)
        poles = np.isinf(sum((found.sum(axis=0) for found in rows), np.zeros(len(instants))))
        if not poles.any():
            return self._rising(rows, len(instants))
        rates = self._rising([np.where(poles, 0.0, found) for found in rows], len(instants))
        rates[:, poles] = self._rising_from_pole(instants.pick(poles))
        return rates

    def jumps(self, instants: Instants) -> Floats:
        """For each root, the chance that it turns true at the very instants.

        Sound if the root never turns false again, or if only one part jumps at a time.
        The root's chance is linear in each part's. So along the straight line from the weights before the
        instant to those after it, its slope is a polynomial that a few Gauss points integrate exactly.
        """
        curves = dict.fromkeys(self.curves)
        before, after = (self.weights(self.rows(at)) for at in (instants.just_before(), instants))
        chances = {curve: curve.jumps(instants) for curve in curves}
        together = sum(chances[curve].any(axis=0) for curve in self.curves)
        points, functionals = gauss(int(np.max(together)) // 2 + 1)
        total = np.zeros((len(self.circuits), len(instants)))
        for share, weight in zip(points, functionals[:, 0], strict=True):
            rows = [
                np.concatenate([(1 - share) * early + share * late, chances[curve]])
                for early, late, curve in zip(before, after, self.curves, strict=True)
            ]
            total += weight * self._rising(rows, len(instants))
        return total

    def _rising_from_pole(self, instants: Instants) -> Floats:
        """Just after a pole the rate is c × offset ** a, whose limit is c, 0 or infinity."""
        first, second, third = (
            self._rising(self.rows(instants.later_by(np.full(len(instants), offset))), len(instants))
            for offset in _NEAR_A_POLE
        )
        with np.errstate(all="ignore"):
            earlier, later = second / first, third / second
        steady = np.abs(later - 1) < 1e-10
        power_law = np.abs(np.log(np.where(third > 0, later / earlier, 1.0))) < 1e-6
        if not (np.isfinite(third) & (steady | power_law)).all():
            raise LimitError(
                f"a hazard is infinite at t = {instants.times[0]:g}, and the limit of the rate there cannot "
                "be told",
                "ask for a slightly later time",
            )
        return np.where(steady, third, np.where(later > 1, np.inf, 0.0))

    def _rising(self, rows: Sequence[Floats], times: int) -> Floats:
        rises = (self.rises(circuit, rows, times).values() for circuit in self.circuits)
        return np.array([sum((rates.sum(axis=0) for rates in found), np.zeros(times)) for found in rises])

    def rises(self, circuit: Circuit, rows: Sequence[Floats], times: int) -> dict[int, Floats]:
        """For each part and each of its marks, the rate at which that flow turns the root true."""
        changes = {
            part: (np.array([mark.before for mark in marks]), np.array([mark.after for mark in marks]))
            for part in circuit.variables
            if (marks := self.curves[part].marks)
        }
        effects = circuit.effects(self.weights(rows), times, changes)
        return {
            part: effect[0] * rows[part][len(self.curves[part].patterns) :]
            for part, effect in effects.items()
        }

    def over(self, integrand: Integrand, instants: Instants) -> Floats:
        cycles = self.is_periodic and not instants.finite.all()
        return _over(integrand, instants, self.scales if cycles else None)

    def component_names(self, part: int) -> list[list[str]]:
        """For each component of a part, the names of all that a reduced chain cannot tell from it."""
        system, curve = self.plan.parts[part].system, self.curves[part]
        names = system.component_names
        groups = orbits(curve.space.symmetries if isinstance(curve, ChainCurve) else [], len(names))
        alike = {member: [names[other] for other in group] for group in groups for member in group}
        return [alike[component] for component in range(len(names))]


def rows_over(curve: Curve, instants: Instants) -> Floats:
    return _over(curve.at, instants, curve.scales if curve.is_periodic else None)


def _over(integrand: Integrand, instants: Instants, cycling: Scales | None) -> Floats:
    """Values at the times; at infinity the limit, or the long-run mean where it cycles."""
    finite = instants.finite
    if finite.all():
        return integrand(instants)
    limit = Integrator(integrand, cycling or Scales()).long_run_mean()
    values = np.repeat(limit[:, None], len(instants), axis=1)
    if finite.any():
        values[:, finite] = integrand(instants.pick(finite))
    return values
