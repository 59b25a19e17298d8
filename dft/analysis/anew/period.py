"""One period of a renewed part: its independent parts, combined into the outcomes of the whole."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from dft.analysis.anew.spares import without_hot_causes
from dft.analysis.curves.base import Scales
from dft.analysis.decomposition import Decomposition, SystemCurves
from dft.analysis.parts import PartLibrary
from dft.arrays import Bools, Floats
from dft.compiler.explore.schedule import SIMULATE
from dft.compiler.explore.space import Mark, Wanted
from dft.compiler.reduce.part import Part, Split
from dft.compiler.reduce.split import prepare, split_for_first_passage, split_for_states, whole
from dft.errors import NoExactMethodError
from dft.markov.instants import Instants
from dft.model.system import Node, Op, System

MOST_WATCHED = 6  # Each of their joint values gets a diagram.
_UNTOLD = -1


def all_patterns(watched: int) -> Bools:
    return np.array(list(product([False, True], repeat=watched)))


def outcome_of(pattern: Sequence[bool] | Bools) -> int:
    """Its row in `all_patterns`."""
    return sum(1 << place for place, value in enumerate(pattern[::-1]) if value)


def decomposed(
    system: System, roots: Sequence[int], part: Part, wanted: Wanted, library: PartLibrary
) -> Decomposition:
    """It has a root for each outcome."""
    reductions = replace(library.reductions, rewrite=library.reductions.rewrite and not wanted.causes)
    if library.reductions.rewrite:
        system, roots = without_hot_causes(system, roots)
    system, roots = prepare(system, roots, reductions)
    if part.stops:
        split = split_for_first_passage(system, roots[0], part.name, reductions)
    elif wanted.flows and (len(roots) > 1 or any(service.beat for service in system.services)):
        # A diagram tells neither how several roots change at once, nor what parts do that tick together.
        split = whole(system, roots, part.name)
    else:
        split = split_for_states(system, roots, [part.name] * len(roots), reductions)
    return Decomposition.of(_by_outcome(split), library, wanted)


def _by_outcome(split: Split) -> Split:
    skeleton = [*split.skeleton, *(Node(Op.NOT, (root,)) for root in split.roots)]
    literals = [(len(split.skeleton) + place, root) for place, root in enumerate(split.roots)]
    outcomes = [Node(Op.AND, inputs) for inputs in product(*literals)]
    roots = range(len(skeleton), len(skeleton) + len(outcomes))
    return Split(split.parts, (*skeleton, *outcomes), tuple(roots))


class Period:
    """At one point, and at times since the period began. Rates and jumps have a row for each of `marks`."""

    def __init__(self, curves: SystemCurves, part: Part, wanted: Wanted) -> None:
        self.curves = curves
        self.stops = part.stops
        self.scales: Scales = curves.scales
        # What turns true and false again within one instant moves no probability, and still counts.
        self.has_jumps = curves.has_jumps or any(curve.marks_at_ticks for curve in curves.curves)
        self._tells_causes = wanted.causes
        self._is_one_part = len(curves.curves) == 1 and not part.stops
        self._components = part.system.component_names
        if wanted.causes and self.has_jumps:
            raise NoExactMethodError(
                f"fixed times within a period may be the cause of '{part.name}'", SIMULATE
            )
        self._sources = self._flows() if wanted.flows else []
        self.marks = list(dict.fromkeys(mark for found in self._sources for mark in found))
        self._shares = np.array(
            [[(mark in found) / max(1, len(found)) for found in self._sources] for mark in self.marks]
        ).reshape(len(self.marks), len(self._sources))

    def weights(self, instants: Instants) -> Floats:
        return self.curves.probability(instants)

    def possible(self, instants: Instants) -> Bools:
        return self.curves.can_be(True, instants)

    def rates(self, instants: Instants) -> Floats:
        curves = self.curves
        if not self.marks:
            return np.zeros((0, len(instants)))
        if self._is_one_part:
            (curve,) = curves.curves
            return self._shared(curve.at(instants)[len(curve.patterns) :])
        if not self._tells_causes:
            return self._shared(curves.frequency(instants))
        circuit = curves.circuits[1]
        rises = curves.rises(circuit, curves.rows(instants), len(instants))
        return self._shared(np.concatenate([rises[part] for part in circuit.variables if part in rises]))

    def jumps(self, instants: Instants) -> Floats:
        curves = self.curves
        if not self.marks or not self.has_jumps:
            return np.zeros((len(self.marks), len(instants)))
        if self._is_one_part:
            return self._shared(curves.curves[0].jumps(instants))
        return self._shared(curves.jumps(instants) if self.stops else curves.rises_at(instants))

    @property
    def marks_at_ticks(self) -> list[Mark]:
        if not self._is_one_part or not self.marks:
            return self.marks if self.has_jumps else []
        (curve,) = self.curves.curves
        sources = dict(zip(curve.marks, self._sources, strict=True))
        return [mark for inner in curve.marks_at_ticks for mark in sources[inner]]

    def _shared(self, rows: Floats) -> Floats:
        """Not a product of matrices, since a rate may be infinite."""
        return np.array([shares[shares > 0] @ rows[shares > 0] for shares in self._shares])

    def _flows(self) -> list[list[Mark]]:
        """For each row that the parts give, the marks that share it."""
        curves = self.curves
        if self._is_one_part:
            (curve,) = curves.curves
            certain = [np.eye(len(curve.patterns))]
            outcomes = np.argmax([one.chances(certain, len(curve.patterns))[1] for one in curves.circuits], 0)
            changes = ((int(outcomes[mark.before]), int(outcomes[mark.after])) for mark in curve.marks)
            return [[Mark("flow", _UNTOLD, *change)] if change[0] != change[1] else [] for change in changes]
        if not self._tells_causes:
            return [[] if self.stops else [Mark("flow", _UNTOLD, 1, 0)], [Mark("flow", _UNTOLD, 0, 1)]]
        number = {name: index for index, name in enumerate(self._components)}
        names = {part: curves.component_names(part) for part in curves.circuits[1].variables}
        return [
            [Mark("flow", number[name], 0, 1) for name in alike[mark.component]]
            for part, alike in names.items()
            for mark in curves.curves[part].marks
        ]
