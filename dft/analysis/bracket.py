"""Guaranteed intervals from chains that are explored only where it is likely to go.

A state whose transitions have not been looked at keeps all that reaches it. What the chain does until
then is exact, and that mass is counted once in favour of the top and once against it.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dft.analysis.assembly import Assembly, Workshop, rows_over
from dft.analysis.closed_forms import closed_form
from dft.analysis.curves import Curve, curve_of
from dft.arrays import Floats, Ints
from dft.compiler.explore.explorer import Explorer
from dft.compiler.explore.space import NOTHING_MORE
from dft.compiler.reduce.part import Part, Split
from dft.compiler.reduce.signature import signature
from dft.errors import LimitError
from dft.markov.instants import Instants
from dft.model.system import NEGATING

_FIRST_STATES = 2_000
_STEPS_IN_A_ROUND = 16
_ROUNDING = 1e-9  # The solver's own relative error, which the interval must cover too.


class Brackets(NamedTuple):
    ends: Floats  # For each root and time: (low, high).
    is_whole: bool  # Every chain has been explored to its end.
    limit: str  # What stopped it short of the tolerance, if anything.
    assembly: Assembly


def bracket(plan: Split, times: Instants, tolerance: float, workshop: Workshop) -> Brackets:
    shared: dict[Hashable, _Growing] = {}
    parts: list[Curve | _Growing] = []
    for part in plan.parts:
        found: Curve | _Growing | None = (
            closed_form(part, NOTHING_MORE) if workshop.reductions.split else None
        )
        if found is None:
            key = signature(part) if workshop.reductions.reuse else part
            found = shared[key] = shared.get(key) or _Growing(part, workshop)
        parts.append(found)
    while True:
        assembly = Assembly(plan, [p.curve if isinstance(p, _Growing) else p for p in parts], workshop.limits)
        ends = _ends(assembly, [isinstance(part, _Growing) for part in parts], times)
        loose = (ends[..., 1] - ends[..., 0] > tolerance * ends[..., 0]).any(axis=0)
        open_parts = [part for part in shared.values() if part.frontier.size]
        growing = [part for part in open_parts if not part.limit]
        if not loose.any() or not growing:
            if open_parts:
                ends = np.minimum(1.0, ends * [1 - _ROUNDING, 1 + _ROUNDING])
            limit = next((part.limit for part in open_parts), "") if loose.any() else ""
            return Brackets(ends, not open_parts, limit, assembly)
        for chain in growing:
            chain.grow(Instants.of(sorted({times.times[loose].min(), times.times[loose].max()})))


def _ends(assembly: Assembly, is_cut: list[bool], times: Instants) -> Floats:
    """A cut chain's last two outcomes are "all false" and "all true"; the unexplored mass is in the last."""
    monotone = all(node.op not in NEGATING for node in assembly.plan.skeleton)

    def both(instants: Instants) -> Floats:
        count, worst = len(instants.times), assembly.weights(assembly.rows(instants))
        best, lost = list(worst), np.zeros(count)
        for part in np.flatnonzero(is_cut):
            unknown = worst[part][-1]
            lost += (1 - lost) * unknown
            best[part] = np.concatenate([worst[part][:-2], [unknown, np.zeros(count)]])
            if not monotone:  # Neither guess is safe, so take only the paths on which all is known.
                best[part][-2] = 0.0
                best[part] /= np.maximum(best[part].sum(axis=0), 1e-300)
        low = np.array([circuit.chances(best, count)[1] for circuit in assembly.circuits])
        if not monotone:
            return np.concatenate([low * (1 - lost), low * (1 - lost) + lost])
        return np.concatenate([low, [circuit.chances(worst, count)[1] for circuit in assembly.circuits]])

    return np.stack(np.split(np.minimum(1.0, assembly.over(both, times)), 2), axis=-1)


class _Growing:
    def __init__(self, part: Part, workshop: Workshop) -> None:
        self.explorer = Explorer(part, workshop.reductions, workshop.limits, NOTHING_MORE)
        self.frontier: Ints = np.arange(self.explorer.store.count)
        self.limit = ""
        self._expand(
            self.explorer.start.matrix(1, len(self.frontier), False).pattern.dense()[0], _FIRST_STATES, np.inf
        )

    def grow(self, times: Instants) -> None:
        """Explore about as many states again, those that have gathered the most mass first."""
        by_state = curve_of(self.space, by_state=True)
        mass = rows_over(by_state, times)[self.frontier]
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
