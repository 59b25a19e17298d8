"""The unreliability, split by the event whose transition first made the top true."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer, methods_used
from dft.analysis.curves.formulas import OneFailure
from dft.analysis.decomposition import Decomposition, SystemCurves, rows_over
from dft.analysis.integrals import check_mass
from dft.analysis.methods.base import TopMethod
from dft.analysis.parts import RENEWED, PartMethod
from dft.analysis.tails import Tail
from dft.arrays import Floats
from dft.compiler.explore.schedule import SIMULATE
from dft.compiler.explore.space import Wanted
from dft.errors import DftError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import CAUSES
from dft.model.behaviour import Fixed
from dft.model.system import AT_START
from dft.model.values import ONE_POINT, Values

Shares = Iterable[tuple[list[str], Floats]]  # Events that cannot be told apart, and what they cause together.


class _Causes(TopMethod):
    measures = (CAUSES,)

    def _answer(self, shares: Shares, curves: SystemCurves, times: Instants, *combination: str) -> Answer:
        system, _ = self.task.subject.prepared(self.task.reductions)
        causes = {item.name: np.zeros((curves.points, len(times))) for item in system.items}
        for names, together in shares:
            for name in names:
                causes[name] = causes.get(name, np.zeros((curves.points, 1))) + together / len(names)
        if AT_START in causes and not causes[AT_START].any():
            del causes[AT_START]
        (top,) = self.task.subject.tops
        return Answer(CAUSES, {top: causes}, methods_used(CAUSES, curves, *combination))


class CausesInOneChain(_Causes):
    name = "one chain, with a stopped state for each cause"

    @cached_property
    def decomposition(self) -> Decomposition:
        split = self.task.subject.split(self.task.reductions, first_failure=True, in_one=True)
        return Decomposition.of(split, self.task.subject.library, Wanted(causes=True), as_chains=True)

    def answer(self, times: Instants, values: Values) -> Answer:
        space = self.decomposition.parts[0].space
        stopped = np.flatnonzero(space.patterns[space.outcomes, 0])
        causes = space.states(stopped)[space.step.layout.ended].astype(np.intp) - 1
        outcomes = np.zeros(space.chain.size, dtype=np.intp)
        outcomes[stopped] = 1 + np.arange(len(stopped))
        patterns = np.arange(1 + len(stopped))[:, None] > 0
        curve = self.decomposition.parts[0].regrouped_curve(
            replace(space, outcomes=outcomes, patterns=patterns), values
        )
        curves = SystemCurves(self.decomposition, [curve], values)
        names = [*curves.component_names(0), [AT_START]]
        shares = [
            (names[cause], rows) for cause, rows in zip(causes, rows_over(curve, times)[1:], strict=True)
        ]
        return self._answer(shares, curves, times)


class CausesByIntegral(_Causes):
    name = "integral of each event's share of the density"

    def refusal(self) -> DftError | None:
        parts = self.decomposition.parts
        is_one_chain = (
            len(parts) == 1 and len(parts[0].part.system.items) > 1 and parts[0].method not in RENEWED
        )
        if not self.task.reductions.split or is_one_chain:
            return NoExactMethodError("there is only one module, whose chain tells the causes")
        if refusal := self.decomposition.refusal(self.horizon._replace(finite=True)):
            return refusal
        if self._ticks_may_tie():
            return NoExactMethodError(
                "the schedules of several modules may change the top on one instant", SIMULATE
            )
        return None

    def _ticks_may_tie(self) -> bool:
        """Whether a chain may jump together with another part. Only one chain of both can then say who is to blame."""
        parts = self.decomposition.parts
        timed = [part for part in parts if part.method is PartMethod.REGENERATIVE]
        if any(isinstance(ring.run.law, Fixed) for part in timed for ring in part.space.rings):
            jumping = [part for part in parts if part.curve(ONE_POINT).has_jumps]
            if len(jumping) > 1 and any(part in timed for part in jumping):
                return True
        spaces = [part.space for part in parts if part.method is PartMethod.TIMETABLE]
        tables = [space.schedule.timetable for space in spaces if space.jumps_between_outcomes]
        if len(tables) != 1 or tables[0] is None:
            return len(tables) > 1
        formulas = (part.curve(ONE_POINT) for part in parts if part.method is PartMethod.CLOSED_FORM)
        deadlines = [c.deadline for c in formulas if isinstance(c, OneFailure) and c.deadline is not None]
        return any(tables[0].kind_at(time, settled=False) >= 0 for time in deadlines)

    def answer(self, times: Instants, values: Values) -> Answer:
        curves = self.decomposition.at(values)
        flows = _Flows(curves, self.task.subject.prepared(self.task.reductions)[0].component_names)
        integrator = curves.integrator(flows.rates, flows.jumps if flows.jumping else None, times.before)
        caused = np.zeros((len(flows.sources) * values.count, len(times)))
        finite = times.finite
        start = Instants.of([0])
        if flows.sources and finite.any():
            caused[:, finite] = integrator.up_to(times.pick(finite))
        if flows.sources and not finite.all():
            tail = Tail(curves.curves)
            caused[:, ~finite] = integrator.for_ever(tail.chance, curves.is_costly, tail.mostly_done)[:, None]
        if flows.jumping and not times.before:
            caused += flows.jumps(start)
        by_source = caused.reshape(len(flows.sources), values.count, len(times))
        at_start = np.repeat(curves.probability(start.just_before()), len(times), axis=1)
        check_mass(at_start + by_source.sum(axis=0), curves.probability_over(times), curves.error)
        names = {part: curves.component_names(part) for part in flows.circuit.variables}
        shares = [
            (names[part][item], rows) for (part, item), rows in zip(flows.sources, by_source, strict=True)
        ]
        return self._answer([*shares, ([AT_START], at_start)], curves, times, self.name)


class _Flows:
    """What turns the top true, with a row for each component of each part, and each point."""

    def __init__(self, curves: SystemCurves, declared: list[str]) -> None:
        self.curves = curves
        (self.circuit,) = curves.circuits
        parts = self.circuit.variables
        self.sources = sorted(
            {(part, mark.component) for part in parts for mark in curves.curves[part].marks}
        )
        self._row_of = {source: row for row, source in enumerate(self.sources)}
        position = {name: at for at, name in enumerate(declared)}
        self.jumping = [part for part in parts if curves.curves[part].has_jumps]
        self.jumping.sort(key=lambda part: position[curves.split.parts[part].system.component_names[0]])

    def rates(self, instants: Instants) -> Floats:
        return self._by_source(self.curves.rows(instants), len(instants))

    def jumps(self, instants: Instants) -> Floats:
        """Parts that jump together do so in the order of their declaration."""
        curves = self.curves
        rows = curves.rows(instants.just_before())
        after = curves.weights(curves.rows(instants))
        for found, curve in zip(rows, curves.curves, strict=True):
            found[len(curve.patterns) :] = 0.0
        total = np.zeros((len(self.sources) * curves.points, len(instants)))
        for part in self.jumping:
            curve = curves.curves[part]
            chances = curves.for_all_points(curve, curve.jumps(instants))
            if chances.any():
                rows[part] = np.concatenate([after[part], chances])
                total += self._by_source(rows, len(instants))
            rows[part] = np.concatenate([after[part], np.zeros_like(chances)])
        return total

    def _by_source(self, rows: list[Floats], times: int) -> Floats:
        found = np.zeros((len(self.sources), self.curves.points * times))
        for part, rises in self.curves.rises(self.circuit, rows, found.shape[1]).items():
            np.add.at(
                found, [self._row_of[part, mark.component] for mark in self.curves.curves[part].marks], rises
            )
        return found.reshape(-1, times)
