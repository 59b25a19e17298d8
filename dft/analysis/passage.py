"""Measures of the first time that a top is true: unreliability, density, causes and mean time."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from dft.analysis.assembly import Assembly, Workshop
from dft.analysis.curves import curve_of
from dft.analysis.integrals import Integrator
from dft.arrays import Floats
from dft.compiler.explore import explore
from dft.compiler.parts import Plan, plan_first_passage, prepare, whole
from dft.compiler.space import Wanted
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.markov.longrun import Passage
from dft.model.system import AT_START, Op, System


class FirstPassage:
    def __init__(self, system: System, root: int, name: str, workshop: Workshop) -> None:
        self.original, self.name, self.workshop = (system, root), name, workshop
        self.used: list[tuple[str, Assembly, str]] = []  # Measure, parts, and how they were combined.

    def unreliability(self, times: Floats) -> Floats:
        assembly = self._assembly
        self.used.append(("unreliability", assembly, ""))
        return assembly.over(assembly.probability, times).ravel()

    def density(self, times: Floats) -> Floats:
        assembly = Assembly.of(self.plan, self.workshop, Wanted(flows=True))
        self.used.append(("density", assembly, ""))
        values, finite = np.zeros(len(times)), np.isfinite(times)
        if finite.any():
            values[finite] = assembly.frequency(Instants(times[finite]))[0]
        return values

    def causes(self, times: Floats) -> dict[str, Floats]:
        """A rewritten trigger would hide whose transition it was, so none is."""
        reductions = replace(self.workshop.reductions, rewrite=False)
        system, (root,) = prepare(self.original[0], self.original[1:], reductions)
        plan = plan_first_passage(system, root, self.name, reductions)
        causes = {item.name: np.zeros(len(times)) for item in system.items}
        assembly = None
        if reductions.split and (len(plan.parts) != 1 or len(system.items) == 1):
            assembly = Assembly.of(plan, self.workshop, Wanted(flows=True, causes=True))
        if (
            assembly is None
            or assembly.has_jumps
            or assembly.is_periodic
            or any(c.restart for c in system.inspections)
        ):
            shares = self._causes_in_one_chain(whole(system, [root], self.name, stops=True), times)
        else:
            shares = self._causes_by_integral(assembly, times)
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
    def plan(self) -> Plan:
        return plan_first_passage(*self._prepared, self.name, self.workshop.reductions)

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
        never, ever = map(
            float, assembly.over(lambda at: assembly.chances(at)[0], np.array([math.inf]))[:, 0]
        )
        scales, costly = assembly.scales, assembly.is_costly
        if not ever:
            moment = math.nan
        elif not never:
            ever, moment = (
                1.0,
                Integrator(lambda at: assembly.chances(at)[:, 0], scales).for_ever(True, costly)[0],
            )
        elif assembly.has_jumps or assembly.is_periodic:  # No density holds the jumps.

            def still_to_come(instants: Instants) -> Floats:
                false, true = assembly.chances(instants).swapaxes(0, 1)
                return np.asarray(ever - true if ever < never else false - never)

            moment = Integrator(still_to_come, scales, floor=2e-14 * min(ever, never)).for_ever(True, costly)[
                0
            ]
        else:
            flows = Assembly.of(self.plan, self.workshop, Wanted(flows=True))
            moment = Integrator(lambda at: at.times * flows.frequency(at), scales).for_ever(False, costly)[0]
        self.used.append(("mttf", assembly, "integral of the combined curve"))
        return Passage(ever, never, float(moment) / ever if ever else math.nan)

    def _causes_by_integral(self, assembly: Assembly, times: Floats) -> list[tuple[list[str], Floats]]:
        (circuit,) = assembly.circuits
        sources = sorted(
            {(part, mark.component) for part in circuit.variables for mark in assembly.curves[part].marks}
        )
        row_of = {source: row for row, source in enumerate(sources)}

        def rates(instants: Instants) -> Floats:
            found = np.zeros((len(sources), len(instants.times)))
            for part, rises in assembly.rises(circuit, assembly.rows(instants), len(instants.times)).items():
                np.add.at(
                    found, [row_of[part, mark.component] for mark in assembly.curves[part].marks], rises
                )
            return found

        integrator, finite = Integrator(rates, assembly.scales), np.isfinite(times)
        values = np.zeros((len(sources), len(times)))
        if sources and finite.any():
            values[:, finite] = integrator.up_to(times[finite])
        if sources and not finite.all():
            values[:, ~finite] = integrator.for_ever(False, assembly.is_costly)[:, None]
        at_start = np.repeat(assembly.probability(Instants(np.zeros(1)))[0], len(times))
        self.used.append(("causes", assembly, "integral of each event's share of the density"))
        names = {part: assembly.component_names(part) for part in circuit.variables}
        return [
            *((names[p][c], row) for (p, c), row in zip(sources, values, strict=True)),
            ([AT_START], at_start),
        ]

    def _causes_in_one_chain(self, plan: Plan, times: Floats) -> list[tuple[list[str], Floats]]:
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
