"""Measures of what is true at a time: probability, its average, frequency, and repair cycles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dft.analysis.assembly import Assembly, Workshop, rows_over
from dft.analysis.integrals import Integrator
from dft.arrays import Floats
from dft.boolean.scaled import Scaled
from dft.compiler.explore.space import Wanted
from dft.compiler.reduce.part import Split
from dft.compiler.reduce.split import prepare, split_for_reading, split_for_states, whole
from dft.errors import LimitError, listing
from dft.exact import RELIABLE
from dft.markov.instants import Instants
from dft.model.behaviour import Event
from dft.model.system import NEGATING, Node, Op, System

_HARMLESS_DIVISOR = 1e-100  # Above it, a quotient whose numerator underflows is itself below 1e-190.


class Momentary:
    """All tops together, so that they share their chains. Each result has one row for each top."""

    def __init__(self, system: System, roots: Sequence[int], workshop: Workshop, flows: bool = False) -> None:
        self.names = [system.describe(root) for root in roots]
        self.workshop, self.wanted = workshop, Wanted(flows=flows)
        self.system, self.roots = prepare(system, roots, workshop.reductions)
        self.used: list[tuple[str, Assembly, str]] = []  # Measure, parts, and how they were combined.

    @cached_property
    def plan(self) -> Split:
        return split_for_states(self.system, self.roots, self.names, self.workshop.reductions)

    @cached_property
    def assembly(self) -> Assembly:
        return Assembly.of(self.plan, self.workshop, self.wanted)

    def probability(self, times: Instants) -> Floats:
        self.used.append(("probability", self.assembly, ""))
        return self.assembly.over(self.assembly.probability, times)

    def given_the_first(self, times: Instants) -> Floats:
        """The probability of each further root over that of the first. Not a number where that is impossible."""
        divisor, *joint = self.probability(times)
        ratios = np.array(joint) / np.where(divisor > 0, divisor, math.nan)
        doubtful = (np.array(joint) < RELIABLE).any(axis=0)
        for column in np.flatnonzero(doubtful):
            ratios[:, column] = self._given_without_underflow(
                times.pick(np.array([column])), ratios[:, column]
            )
        return np.asarray(np.minimum(1.0, ratios))

    def _given_without_underflow(self, instant: Instants, plain: Floats) -> Floats:
        assembly = self.assembly
        divisor, *joint = assembly.can_be_true(instant)[:, 0]
        if not divisor:
            return np.full(len(joint), math.nan)
        chance = assembly.over(assembly.probability, instant)[:, 0]
        if (chance[1:][joint] >= RELIABLE).all():
            return np.where(joint, plain, 0.0)
        if instant.finite[0] or not assembly.is_periodic:
            at = instant if instant.finite[0] else Instants.long_run()
            least, most = (
                [
                    Scaled(*(part[1] for part in circuit.scaled_chances(weights, 1)))
                    for circuit in assembly.circuits
                ]
                for weights in zip(*(curve.enclosure(at) for curve in assembly.curves), strict=True)
            )
            low = np.concatenate([both.over(most[0]) for both in least[1:]])
            high = np.where(joint, np.concatenate([both.over(least[0]) for both in most[1:]]), 0.0)
            if (np.minimum(high, 1.0) <= low * (1 + 1e-10) + RELIABLE).all():
                return low
        if chance[0] > _HARMLESS_DIVISOR:
            return plain
        raise LimitError(
            f"at t = {instant.times[0]:g}, '{self.names[0]}' is possible, but its probability is below "
            f"{RELIABLE:g}, the limit for dividing by it in a chain",
            "choose another time or a likelier condition",
        )

    def average(self, times: Instants) -> Floats:
        assembly, spanned = self.assembly, times.finite & (times.times > 0)
        self.used.append(("average", assembly, "integral of the combined curve"))
        values = np.empty((len(self.roots), len(times)))
        if spanned.any():
            integrals = Integrator(assembly.probability, assembly.scales).up_to(times.pick(spanned))
            values[:, spanned] = np.minimum(1.0, integrals / times.times[spanned])
        if not spanned.all():
            values[:, ~spanned] = assembly.over(assembly.probability, times.pick(~spanned))
        return values

    def frequency(self, times: Instants) -> Floats:
        """In the long run it counts what happens at ticks too. At a finite time no rate can."""
        assembly = self.assembly
        self.used.append(("frequency", assembly, ""))
        values, endless = assembly.over(assembly.frequency, times), ~times.finite
        if endless.any() and self.can_rise_at_ticks:
            if (
                sum(bool(curve.marks_at_ticks) for curve in assembly.curves) > 1
            ):  # Ticks of different parts may coincide.
                assembly = Assembly.of(
                    whole(self.system, self.roots, listing(self.names, 3)), self.workshop, self.wanted
                )
                self.used.append(("frequency", assembly, ""))
            nothing = np.zeros((len(self.roots), 1))
            at_ticks = Integrator(lambda at: nothing.repeat(len(at), axis=1), assembly.scales, assembly.jumps)
            values[:, endless] += at_ticks.long_run_mean()[:, None]
        return values

    @property
    def can_rise_at_ticks(self) -> bool:
        negated = any(node.op in NEGATING for node in self.plan.skeleton)
        return any(
            negated or (curve.patterns[mark.after] > curve.patterns[mark.before]).any()
            for curve in self.assembly.curves
            for mark in curve.marks_at_ticks
        )


def conditioned(system: System, tops: Mapping[str, int], given: int) -> tuple[System, list[int]]:
    """Add a gate `top and given` for each top."""
    both = tuple(
        Node(Op.AND, (top, given), name=f"{name} and {system.describe(given)}") for name, top in tops.items()
    )
    return replace(system, nodes=system.nodes + both), list(
        range(len(system.nodes), len(system.nodes) + len(both))
    )


def cycles(system: System, workshop: Workshop) -> tuple[dict[str, tuple[float, float]], Assembly]:
    """For each repairable event: the long-run mean time between restorations, and the false alarms' share."""
    events = [
        i
        for i, item in enumerate(system.items)
        if isinstance(item.behaviour, Event) and item.behaviour.repairable
    ]
    leaves = [system.leaves[item][0] for item in events]
    system, leaves = prepare(system, leaves, replace(workshop.reductions, rewrite=False))
    plan, _ = split_for_reading(system, [], leaves)
    # The events need not be watched: their repairs are counted anyway.
    plan = replace(plan, parts=tuple(replace(part, watched=()) for part in plan.parts))
    workshop = replace(workshop, reductions=replace(workshop.reductions, forget=False))
    assembly = Assembly.of(plan, workshop, Wanted(repairs=True))
    rates: dict[tuple[str, str], float] = {}
    for part, curve in enumerate(assembly.curves):
        means = rows_over(curve, Instants.of([math.inf]))[len(curve.patterns) :, 0] + curve.tick_rates()
        names = assembly.component_names(part)
        for mark, mean in zip(curve.marks, means, strict=True):
            for name in names[mark.component]:
                rates[name, mark.kind] = rates.get((name, mark.kind), 0.0) + mean / len(names[mark.component])
    found = {}
    for name in (system.items[system.nodes[leaf].item].name for leaf in leaves):
        repairs, alarms = float(rates.get((name, "repair"), 0.0)), float(rates.get((name, "alarm"), 0.0))
        found[name] = (1 / repairs, alarms / repairs) if repairs else (math.inf, math.nan)
    return found, assembly
