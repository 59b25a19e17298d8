"""Guaranteed intervals from chains that are explored only where it is likely to go.

A state whose transitions have not been looked at keeps all that reaches it. What the chain does until
then is exact, and that mass is counted once in favour of the top and once against it.
"""

from dataclasses import replace

import numpy as np

from dft.analysis.answers import Answer, Kind, methods_used
from dft.analysis.curves.chains import by_state, curve_of
from dft.analysis.decomposition import Decomposition, SystemCurves, rows_over
from dft.analysis.methods.base import Task, TopMethod
from dft.analysis.parts import PartMethod, PartPlan
from dft.arrays import Floats, Ints
from dft.compiler.explore.explorer import Explorer
from dft.errors import DftError, LimitError
from dft.markov.instants import Instants
from dft.measures import PROBABILITY, UNRELIABILITY
from dft.model.system import NEGATING
from dft.model.values import Values
from dft.notes import Code, Note

_FIRST_STATES = 2_000
_STEPS_IN_A_ROUND = 16
_ROUNDING = 1e-9  # The solver's own relative error, which the interval must cover too.


class Bracket(TopMethod):
    name = "interval from the most probable states"
    measures = (PROBABILITY, UNRELIABILITY)

    @classmethod
    def is_for(cls, task: Task) -> bool:
        return task.measure in cls.measures and task.request.tolerance is not None

    def refusal(self) -> DftError | None:
        refusals = (part.refusal(self.horizon) for part in self.decomposition.parts)
        return next((r for r in refusals if r and r.code not in (Code.STATE_LIMIT, Code.MEMORY_LIMIT)), None)

    def answer(self, times: Instants, values: Values) -> Answer:
        plans, tolerance = self.decomposition.parts, self.task.request.tolerance or 0.0
        cut = {
            plan: _Growing(plan) for plan in dict.fromkeys(plans) if plan.method is not PartMethod.CLOSED_FORM
        }
        while True:
            fresh = Decomposition(self.decomposition.split, plans, self.decomposition.limits)
            curves = SystemCurves(
                fresh, [cut[p].curve if p in cut else p.curve(values) for p in plans], values
            )
            ends = _ends(curves, [plan in cut for plan in plans], times)
            loose = (ends[..., 1] - ends[..., 0] > tolerance * ends[..., 0]).any(axis=0)
            open_parts = [part for part in cut.values() if part.frontier.size]
            growing = [part for part in open_parts if not part.limit]
            if not loose.any() or not growing:
                break
            for chain in growing:
                chain.grow(Instants.of(sorted({times.times[loose].min(), times.times[loose].max()})))
        measure, tops = self.task.measure, self.task.subject.tops
        if not open_parts:
            exact = self._curves_of_tops(ends[..., 0], curves)
            return replace(exact, intervals=dict(zip(tops, ends[:, None], strict=True)))
        ends = np.minimum(1.0, ends * [1 - _ROUNDING, 1 + _ROUNDING])
        message = f"the interval of the {measure.name} is wider than the tolerance: {open_parts[0].limit}"
        return Answer(
            measure,
            {},
            methods_used(measure, curves, self.name),
            (Note(Code.WIDE_INTERVAL, message),) if loose.any() else (),
            Kind.GUARANTEED,
            dict(zip(tops, ends[:, None], strict=True)),
            is_narrow=not loose.any(),
        )


def _ends(curves: SystemCurves, is_cut: list[bool], times: Instants) -> Floats:
    """A cut chain's last two outcomes are "all false" and "all true"; the unexplored mass is in the last."""
    monotone = all(node.op not in NEGATING for node in curves.split.skeleton)

    def both(instants: Instants) -> Floats:
        count, worst = len(instants.times), curves.weights(curves.rows(instants))
        best, lost = list(worst), np.zeros(count)
        for part in np.flatnonzero(is_cut):
            unknown = worst[part][-1]
            lost += (1 - lost) * unknown
            best[part] = np.concatenate([worst[part][:-2], [unknown, np.zeros(count)]])
            if not monotone:  # Neither guess is safe, so take only the paths on which all is known.
                best[part][-2] = 0.0
                best[part] /= np.maximum(best[part].sum(axis=0), 1e-300)
        low = np.array([circuit.chances(best, count)[1] for circuit in curves.circuits])
        if not monotone:
            return np.concatenate([low * (1 - lost), low * (1 - lost) + lost])
        return np.concatenate([low, [circuit.chances(worst, count)[1] for circuit in curves.circuits]])

    return np.stack(np.split(np.minimum(1.0, curves.over(both, times)), 2), axis=-1)


class _Growing:
    def __init__(self, plan: PartPlan) -> None:
        self.explorer = Explorer(plan.part, plan.reductions, plan.limits, plan.wanted)
        self.frontier: Ints = np.arange(self.explorer.store.count)
        self.limit = ""
        self._expand(
            self.explorer.start.matrix(1, len(self.frontier), False).pattern.dense()[0], _FIRST_STATES, np.inf
        )

    def grow(self, times: Instants) -> None:
        """Explore about as many states again, those that have gathered the most mass first."""
        mass = rows_over(curve_of(by_state(self.space)), times)[self.frontier, 0]
        scores = np.zeros(self.explorer.store.count)
        scores[self.frontier] = (mass / np.maximum(mass.sum(axis=0), 1e-300)).max(axis=1)
        self._expand(scores, len(scores) - len(self.frontier), float(times.times.max()))

    def _expand(self, scores: Floats, budget: int, horizon: float) -> None:
        """Between solves, a new state's mass is guessed from the states that lead to it."""
        explorer, share = self.explorer, 1 + budget // _STEPS_IN_A_ROUND
        while budget > 0 and self.frontier.size and not self.limit:
            count = min(len(self.frontier), share, explorer.batch_size)
            picked = np.argpartition(-scores[self.frontier], count - 1)[:count]
            chosen, known, pieces = (
                np.sort(self.frontier[picked]),
                explorer.store.count,
                explorer.rates.entries.pieces,
            )
            seen = len(pieces[0])
            if not explorer.obstacle:
                explorer.expand(chosen)
            if isinstance(
                explorer.obstacle, LimitError
            ):  # The batch is complete; only the next would be too many.
                self.limit = explorer.obstacle.message
            elif explorer.obstacle:
                raise explorer.obstacle
            self.frontier = np.concatenate(
                [np.delete(self.frontier, picked), np.arange(known, explorer.store.count)]
            )
            scores = np.pad(scores, (0, explorer.store.count - len(scores)))
            for sources, targets, rates in zip(*(piece[seen:] for piece in pieces), strict=True):
                rows = np.searchsorted(chosen, sources)
                totals = np.bincount(rows, rates)[rows]
                np.add.at(scores, targets, scores[sources] * rates / (totals + 1 / max(horizon, 1e-100)))
            budget -= count
        self.frontier.sort()
        self.space = space = explorer.space(self.frontier)
        outcomes, guesses = (
            space.outcomes.copy(),
            np.repeat([[False], [True]], space.patterns.shape[1], axis=1),
        )
        outcomes[self.frontier] = len(space.patterns) + 1
        self.curve = curve_of(
            replace(space, outcomes=outcomes, patterns=np.concatenate([space.patterns, guesses]))
        )
