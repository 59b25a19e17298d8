"""Solves the samples in which a number is on the edge of its range.

A tiny number can stand for 0 over a finite time. In the long run it cannot: a rate of 0 never fails, and any
other does. There each pattern of edges gets a plan of its own, with those numbers written as 0 or 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dft.analysis.plan import Plan
from dft.arrays import Bools, Floats, Ints
from dft.doubt.drawn import DrawnValues
from dft.exact import ONE, ZERO
from dft.model.behaviour import Erlang, Event, Law
from dft.model.binding import Binder, rebound
from dft.model.system import System
from dft.model.terms import Amount, Formula, Term

_MOVED = 1e3  # What changes by this factor as the edge comes nearer is on its way to 0 or to infinity.


def limit_of(at_edge: Floats, nearer: Floats) -> Floats:
    return np.where(_MOVED * nearer < at_edge, 0.0, np.where(nearer > _MOVED * at_edge, np.inf, nearer))


def plans_on_edge(plan: Plan, at_edge: DrawnValues, nearer: DrawnValues) -> Iterator[tuple[Plan, Ints]]:
    """Each with the points that it is for. The limit is right for the others."""
    request = plan.request
    is_timed = all(measure.needs_times for measure in request.measures)
    if is_timed and request.times.finite.all():
        return
    system = plan.model.varying(at_edge.draws)

    def vanishes(term: Term) -> Bools:
        return np.asarray(_MOVED * np.abs(nearer.of(term)) < np.abs(at_edge.of(term)))

    ends = [(term, end) for term in _terms_of(system, with_coins=not is_timed) for end in (ZERO, ONE)]
    reached = np.array([vanishes(1 - term if end else term) for term, end in ends], dtype=np.bool_)
    if not reached.any():
        return
    patterns, pattern_of = np.unique(reached, axis=1, return_inverse=True)
    for number, pattern in enumerate(patterns.T):
        if constants := dict(end for end, is_on in zip(ends, pattern, strict=True) if is_on):
            model = replace(plan.model, formulas=rebound(system, _Edges(constants.get)))
            yield Plan(model, request, at_edge.draws), np.flatnonzero(pattern_of.ravel() == number)


def _terms_of(system: System, with_coins: bool) -> list[Term]:
    """A coin is tossed once, so that a tiny chance stays tiny for ever; but it can make a mean time infinite."""
    found: dict[Term, None] = {}
    if not with_coins:
        items = [
            item._replace(behaviour=replace(item.behaviour, probability=ZERO))
            if isinstance(item.behaviour, Event)
            else item
            for item in system.items
        ]
        system = replace(system, items=tuple(items))
    rebound(system, _Edges(found.setdefault))
    return list(found)


class _Edges(Binder):
    """The numbers of other laws than Erlang's have no 0 to stand on."""

    def __init__(self, constant_for: Callable[[Term], Formula | None]) -> None:
        def bind(formula: Formula) -> Formula:
            constant = constant_for(formula) if isinstance(formula, Term) else None
            return formula if constant is None else constant

        super().__init__(bind)

    def law(self, law: Law) -> Law:
        return law

    def time(self, law: Law | None) -> Law | None:
        if not isinstance(law, Erlang):
            return law
        rate: Amount = self.amount(law.rate)
        return Erlang(law.phases, rate) if rate else None
