"""Explores and solves by turns, until an interval is narrow enough or a limit is reached."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dft.analysis.brackets.enclosure import Enclosure
from dft.analysis.brackets.growth import PartialChain
from dft.analysis.brackets.independent import highest_steady_hazard
from dft.analysis.decomposition import Decomposition
from dft.analysis.parts import RENEWED, PartMethod, PartPlan
from dft.arrays import Bools, Floats
from dft.errors import LimitError
from dft.exact import RELIABLE
from dft.model.system import Op, System
from dft.notes import Code

ROUNDING = 1e-9  # The exact solvers' own relative error, which an interval must cover too.
_WORTH_A_DIAGRAM = 500_000_000  # Cells: some seconds of exploring.

Enclosures = Mapping[PartPlan, Enclosure]


class Ends(NamedTuple):
    values: Floats  # A row for the lower ends, and one for the upper.
    is_final: Bools | bool = False  # Exploring more would not narrow them.


class Goal(NamedTuple):
    tolerance: float
    horizon: float  # The last finite time asked for, or 0.
    keeps_best_on_interrupt: bool
    most_work: float = math.inf  # No round begins after that much.


class Narrowed(NamedTuple):
    ends: Floats
    enclosures: Enclosures  # The last that were solved.
    limit: LimitError | None = None
    is_narrow: bool = False
    is_whole: bool = False  # Every chain has turned out to fit, so there is an exact answer.


class PartialChains:
    """Those of one plan, which its measures share."""

    def __init__(self) -> None:
        self.is_interrupted = False
        self._chains: dict[tuple[PartPlan, tuple[int, ...]], PartialChain] = {}
        self._hazards: dict[PartPlan, float] = {}

    def of(self, decomposition: Decomposition) -> dict[PartPlan, PartialChain]:
        """For the parts whose whole chain is not at hand."""
        split = decomposition.split
        read: dict[PartPlan, set[int]] = {plan: set() for plan in decomposition.parts if is_cut(plan)}
        for index in System((), split.skeleton).below(split.roots[:1]):
            node = split.skeleton[index]
            if node.op is Op.LEAF:
                read.get(decomposition.parts[node.item], set()).add(node.k)
        keys = {plan: (plan, tuple(sorted(columns or {0}))) for plan, columns in read.items()}
        for key in keys.values():
            if key not in self._chains:
                self._chains[key] = PartialChain(*key)
        return {plan: self._chains[key] for plan, key in keys.items()}

    def narrow(
        self, decomposition: Decomposition, solve: Callable[[Enclosures], Ends], widest: Floats, goal: Goal
    ) -> Narrowed:
        """`widest` has the ends that hold in any case."""
        best = Narrowed(widest, {})
        chains = self.of(decomposition)
        copies = sum(plan in chains for plan in decomposition.parts)
        precision = goal.tolerance / (1_000 * max(1, copies))
        margin = ROUNDING + 2 * precision * copies
        share = goal.tolerance / 10
        growing = [chain for chain in chains.values() if not chain.is_begun]
        try:
            while True:
                for chain in growing:
                    chain.grow(share, goal.horizon)
                cut = {
                    plan: chain
                    for plan, chain in chains.items()
                    if not (chain.is_whole and chain.why_no_rest)
                }
                if not cut:
                    return best._replace(is_whole=True)
                enclosures = {
                    plan: Enclosure(chain, goal.tolerance, precision, self._steady_hazard(chain))
                    for plan, chain in cut.items()
                }
                found, is_final = solve(enclosures)
                low = np.maximum(best.ends[0], np.where(found[0] < RELIABLE, 0.0, found[0] * (1 - margin)))
                high = np.minimum(best.ends[1], found[1] * (1 + margin))
                is_loose = high > (1 + goal.tolerance) * low
                limit = next((chain.limit for chain in cut.values() if chain.limit), None)
                best = Narrowed(np.array([low, high]), enclosures, limit, is_narrow=not is_loose.any())
                is_loose &= ~np.asarray(is_final) & (high > RELIABLE)
                growing = [chain for chain in cut.values() if chain.can_grow]
                if not is_loose.any() or any(chain.work > goal.most_work for chain in growing):
                    return best
                if not growing:
                    return best._replace(is_whole=all(chain.is_whole for chain in cut.values()))
                if self.is_interrupted:  # Later measures still get their first round.
                    break
                width = 1 - float((low[is_loose] / high[is_loose]).min())
                share = min(0.5, 0.6 * goal.tolerance / width)
                so_far = f"the interval is {width / (1 - width):.2%} wide; " if width < 0.99 else ""
                for chain in growing:
                    chain.explorer.task = f"{so_far}exploring {chain.plan.part.name}"
        except LimitError as limit:
            return best._replace(limit=limit.advising(""))
        except KeyboardInterrupt:
            if not goal.keeps_best_on_interrupt:
                raise
            self.is_interrupted = True
        return best._replace(limit=LimitError("the work was interrupted", code=Code.INTERRUPTED))

    def _steady_hazard(self, chain: PartialChain) -> float:
        plan = chain.plan
        is_worth_it = chain.limit or chain.why_no_rest or chain.work > _WORTH_A_DIAGRAM
        if plan not in self._hazards and plan.part.stops and is_worth_it:
            self._hazards[plan] = highest_steady_hazard(plan.part, plan.limits)
        return self._hazards.get(plan, math.inf)


def is_cut(plan: PartPlan) -> bool:
    if plan.method in (PartMethod.CLOSED_FORM, PartMethod.REGENERATIVE, *RENEWED):
        return False
    return plan.obstacle is not None or plan.states is None
