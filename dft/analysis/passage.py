"""Measures of the first time that a top is true: unreliability, density, causes and mean time."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dft.analysis.assembly import Assembly, Workshop
from dft.analysis.curves import curve_of
from dft.analysis.integrals import Integrator, not_converged
from dft.analysis.tails import Tail
from dft.arrays import Floats
from dft.compiler.explore.explorer import explore
from dft.compiler.explore.space import Wanted
from dft.compiler.reduce.part import Split
from dft.compiler.reduce.split import prepare, split_for_first_passage, whole
from dft.errors import LimitError, NoExactMethodError
from dft.exact import RELIABLE
from dft.markov.instants import Instants
from dft.markov.longrun import IMPOSSIBLE, Passage
from dft.markov.timetable import Timetable
from dft.model.system import AT_START, Op, System


class FirstPassage:
    def __init__(self, system: System, root: int, name: str, workshop: Workshop) -> None:
        self.original, self.name, self.workshop = (system, root), name, workshop
        self.used: list[tuple[str, Assembly, str]] = []  # Measure, parts, and how they were combined.

    def unreliability(self, times: Instants) -> Floats:
        assembly = self._assembly
        self.used.append(("unreliability", assembly, ""))
        return assembly.over(assembly.probability, times).ravel()

    def density(self, times: Instants) -> Floats:
        assembly = Assembly.of(self.plan, self.workshop, Wanted(flows=True))
        self.used.append(("density", assembly, ""))
        values, finite = np.zeros(len(times)), times.finite
        if finite.any():
            values[finite] = assembly.frequency(times.pick(finite))[0]
        return values

    def causes(self, times: Instants) -> dict[str, Floats]:
        """A rewritten trigger would hide whose transition it was, so none is."""
        reductions = replace(self.workshop.reductions, rewrite=False)
        system, (root,) = prepare(self.original[0], self.original[1:], reductions)
        plan = split_for_first_passage(system, root, self.name, reductions)
        causes = {item.name: np.zeros(len(times)) for item in system.items}
        assembly = None
        if reductions.split and (len(plan.parts) != 1 or len(system.items) == 1):
            assembly = Assembly.of(plan, self.workshop, Wanted(flows=True, causes=True))
        if assembly is None or any(check.restart for check in system.inspections) or _ticks_may_tie(assembly):
            shares = self._causes_in_one_chain(whole(system, [root], self.name, stops=True), times)
        else:
            shares = self._causes_by_integral(assembly, system, times)
        for names, values in shares:
            for name in names:
                causes[name] = causes.get(name, 0.0) + values / len(names)
        return {name: values for name, values in causes.items() if name != AT_START or values.any()}

    def mean_time(self) -> Passage:
        assembly = self._assembly
        if (passage := self._from_one_part(assembly)) is not None:
            return passage
        failure: Exception | None = None
        if self.workshop.reductions.integrate or assembly.is_periodic or assembly.scales.corners:
            try:
                return self._by_integral(assembly)
            except (LimitError, NoExactMethodError) as error:  # One chain needs no times at all.
                failure = error
        system, root = self._prepared
        try:
            assembly = Assembly.of(whole(system, [root], self.name, stops=True), self.workshop)
        except (LimitError, NoExactMethodError) as error:
            raise failure or error from None
        if (passage := self._from_one_part(assembly)) is None:
            assert failure is not None
            raise failure
        return passage

    @cached_property
    def _prepared(self) -> tuple[System, int]:
        system, (root,) = prepare(self.original[0], self.original[1:], self.workshop.reductions)
        return system, root

    @cached_property
    def plan(self) -> Split:
        return split_for_first_passage(*self._prepared, self.name, self.workshop.reductions)

    @cached_property
    def _assembly(self) -> Assembly:
        return Assembly.of(self.plan, self.workshop)

    def _from_one_part(self, assembly: Assembly) -> Passage | None:
        root = assembly.plan.skeleton[assembly.plan.roots[0]]
        if root.op is not Op.LEAF:
            return None
        curve = assembly.curves[root.item]
        passage = curve.passage(curve.patterns[:, root.k])
        if passage is not None:
            self.used.append(("mttf", assembly, ""))
        return passage

    def _by_integral(self, assembly: Assembly) -> Passage:
        long_run = Instants.of([math.inf])
        can_stay_false, can_turn_true = assembly.over(lambda at: assembly.possible(at)[0], long_run)[:, 0] > 0
        if not can_turn_true:
            passage = IMPOSSIBLE
        elif can_stay_false:
            ever = float(assembly.over(assembly.probability, long_run)[0, 0])
            passage = Passage.uncertain(ever, self._first_moment(ever) if ever >= RELIABLE else math.nan)
        else:
            tail = Tail(assembly.curves)

            def reliability(instants: Instants) -> Floats:
                return assembly.chances(instants)[:, 0]

            def remainder(time: float) -> Floats:
                return tail.of_falling(time, reliability(Instants.of([Fraction(time)]))[:, 0])

            integrator = Integrator(reliability, assembly.scales)
            passage = Passage.certain(integrator.for_ever(remainder, assembly.is_costly, tail.mostly_done)[0])
        self.used.append(("mttf", assembly, "integral of the combined curve"))
        return passage

    def _first_moment(self, ever: float) -> float:
        """From the density and the jumps. `ever` minus the unreliability would lose a late, light tail."""
        flows = Assembly.of(self.plan, self.workshop, Wanted(flows=True))
        tail = Tail(flows.curves)

        def with_time(chances: Floats, instants: Instants) -> Floats:
            return np.concatenate([chances, chances * instants.times])

        integrator = Integrator(
            lambda at: with_time(flows.frequency(at), at),
            flows.scales,
            (lambda at: with_time(flows.jumps(at), at)) if flows.has_jumps else None,
        )
        later, moment = integrator.for_ever(
            lambda time: np.array([tail.chance(time), tail.moment(time)]), flows.is_costly, tail.mostly_done
        )
        _check_mass(flows.probability(Instants.of([0]))[0] + later, np.array([ever]))
        return float(moment)

    def _causes_by_integral(
        self, assembly: Assembly, system: System, times: Instants
    ) -> list[tuple[list[str], Floats]]:
        (circuit,) = assembly.circuits
        sources = sorted(
            {(part, mark.component) for part in circuit.variables for mark in assembly.curves[part].marks}
        )
        row_of = {source: row for row, source in enumerate(sources)}
        declared = {name: position for position, name in enumerate(system.component_names)}
        jumping = [part for part in circuit.variables if assembly.curves[part].has_jumps]
        jumping.sort(key=lambda part: declared[assembly.plan.parts[part].system.component_names[0]])

        def by_source(rows: list[Floats], count: int) -> Floats:
            found = np.zeros((len(sources), count))
            for part, rises in assembly.rises(circuit, rows, count).items():
                np.add.at(
                    found, [row_of[part, mark.component] for mark in assembly.curves[part].marks], rises
                )
            return found

        def jumps(instants: Instants) -> Floats:
            """Parts that jump together do so in the order of their declaration."""
            rows, after = assembly.rows(instants.just_before()), assembly.weights(assembly.rows(instants))
            for found, curve in zip(rows, assembly.curves, strict=True):
                found[len(curve.patterns) :] = 0.0
            total = np.zeros((len(sources), len(instants)))
            for part in jumping:
                chances = assembly.curves[part].jumps(instants)
                if chances.any():
                    rows[part] = np.concatenate([after[part], chances])
                    total += by_source(rows, len(instants))
                rows[part] = np.concatenate([after[part], np.zeros_like(chances)])
            return total

        start = Instants.of([0])
        integrator = Integrator(
            lambda at: by_source(assembly.rows(at), len(at)),
            assembly.scales,
            jumps if jumping else None,
            times.before,
        )
        values, finite = np.zeros((len(sources), len(times))), times.finite
        if sources and finite.any():
            values[:, finite] = integrator.up_to(times.pick(finite))
        if sources and not finite.all():
            tail = Tail(assembly.curves)
            values[:, ~finite] = integrator.for_ever(tail.chance, assembly.is_costly, tail.mostly_done)[
                :, None
            ]
        if jumping and not times.before:
            values += jumps(start)
        at_start = np.repeat(assembly.probability(start.just_before())[0], len(times))
        _check_mass(at_start + values.sum(axis=0), assembly.over(assembly.probability, times)[0])
        self.used.append(("causes", assembly, "integral of each event's share of the density"))
        names = {part: assembly.component_names(part) for part in circuit.variables}
        return [
            *((names[p][c], row) for (p, c), row in zip(sources, values, strict=True)),
            ([AT_START], at_start),
        ]

    def _causes_in_one_chain(self, plan: Split, times: Instants) -> list[tuple[list[str], Floats]]:
        """The chain has one stopped state for each cause."""
        space = explore(plan.parts[0], self.workshop.reductions, self.workshop.limits, Wanted(causes=True))
        stopped = np.flatnonzero(space.patterns[space.outcomes, 0])
        causes = space.states(stopped)[space.step.layout.ended].astype(np.intp) - 1
        outcomes = np.zeros(space.chain.size, dtype=np.intp)
        outcomes[stopped] = 1 + np.arange(len(stopped))
        patterns = np.arange(1 + len(stopped))[:, None] > 0
        curve = curve_of(replace(space, outcomes=outcomes, patterns=patterns))
        assembly = Assembly(plan, [curve], self.workshop.limits)
        self.used.append(("causes", assembly, ""))
        names = [*assembly.component_names(0), [AT_START]]
        return [
            (names[cause], row) for cause, row in zip(causes, assembly.over(curve.at, times)[1:], strict=True)
        ]


def _ticks_may_tie(assembly: Assembly) -> bool:
    """Whether a chain may jump together with another part. Only one chain of both can then say who is to blame."""
    jumping = [curve for curve in assembly.curves if curve.has_jumps]
    tables = [Timetable.of(curve.scales.beats) for curve in jumping if curve.is_periodic]
    deadlines = [time for curve in jumping for time in curve.scales.corners]
    ties = any(table.kind_at(time, settled=False) >= 0 for table in tables for time in deadlines)
    return len(tables) > 1 or ties


def _check_mass(integrated: Floats, unreliability: Floats) -> None:
    """A peak of the density that fell between the integral's points shows here."""
    if (np.abs(integrated - unreliability) > 1e-9 * unreliability + RELIABLE).any():
        raise not_converged()
