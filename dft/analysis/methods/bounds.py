"""Bonferroni's bounds over the minimal cut sets, with true joint probabilities."""

import math
from functools import cached_property

import numpy as np

from dft.analysis.answers import Answer, methods_used
from dft.analysis.decomposition import Decomposition
from dft.analysis.methods.base import Task, TopMethod
from dft.arrays import Floats
from dft.boolean.build import build_functions
from dft.boolean.diagram import Bit
from dft.boolean.family import Family, minimal_sets
from dft.boolean.manager import OverBudget
from dft.boolean.moments import bonferroni_sums
from dft.compiler.reduce.part import Split
from dft.compiler.reduce.split import split_for_reading, whole
from dft.errors import DftError, LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import BOUNDS
from dft.model.system import DYNAMIC, NEGATING, Node, Op
from dft.model.values import Values
from dft.notes import Code, Note

# Bounds that were not asked for by name must be quick.
_QUICK_EVENTS = 2_000
_QUICK_STEPS = 100_000
_QUICK_PAIRS = 3e6
_MOST_PAIRS = 2e9
_TERM_ERROR = 1e-14


class Bounds(TopMethod):
    """A dynamic gate counts as one event, an atom."""

    name = "sums over the minimal cut sets"
    measures = (BOUNDS,)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        (self.top,) = task.subject.tops
        self.system, (self.root,) = task.subject.prepared(task.reductions)
        above = {index: self.system.nodes[index] for index in sorted(self.system.below([self.root], DYNAMIC))}
        self.formula = {index: node for index, node in above.items() if node.op not in (Op.LEAF, *DYNAMIC)}
        self.atoms = [index for index in above if index not in self.formula]

    @cached_property
    def decomposition(self) -> Decomposition:
        return Decomposition.of(self._reading[0], self.task.subject.library)

    def refusal(self) -> DftError | None:
        if any(node.op in NEGATING for node in self.formula.values()):
            message = f"'{self.top}' has a 'not' or 'xor', so its cut sets do not bound it"
            return NoExactMethodError(message, "its probability is exact", Code.NOT_COHERENT)
        if self.task.is_optional and len(self.atoms) > _QUICK_EVENTS:
            return self._too_long()
        return super().refusal()

    def answer(self, times: Instants, values: Values) -> Answer:
        limits = self.task.request.limits
        leaves = self._reading[1]
        try:
            family, order = self._family
            curves = self.decomposition.at(values)
            bits = [
                Bit(leaves[a].item, curves.curves[leaves[a].item].patterns[:, leaves[a].k]) for a in order
            ]

            def sums(instants: Instants) -> Floats:
                weights = curves.weights(curves.rows(instants))
                pairs = _QUICK_PAIRS if self.task.is_optional else _MOST_PAIRS
                with np.errstate(over="ignore", invalid="ignore"):
                    found = bonferroni_sums(
                        family, bits, weights, values.count * len(instants), limits, pairs
                    )
                return np.nan_to_num(found, nan=1e300, posinf=1e300).reshape(-1, len(instants))

            singles, pairs = np.split(curves.over(sums, times), 2)
        except OverBudget:
            raise self._too_long() from None
        ends = {"lower": np.clip(singles - pairs, 0.0, 1.0), "upper": np.minimum(singles, 1.0)}
        notes = []
        if (
            (singles < 1e6)
            & (singles - pairs > -_TERM_ERROR * singles)
            & (singles - pairs < 1e9 * _TERM_ERROR * singles)
        ).any():
            message = (
                f"where the lower bound of '{self.top}' is near 0, it is a difference of nearly equal sums"
            )
            notes.append(
                Note(Code.CANCELLATION, f"{message}, and is exact only to about ±{10 * _TERM_ERROR:.0e}")
            )
        return Answer(
            BOUNDS, {self.top: ends}, methods_used(BOUNDS, curves, self.name, diagram=False), tuple(notes)
        )

    def _too_long(self) -> LimitError:
        return LimitError(
            f"the bounds of '{self.top}' are over the limit on work", "its probability is exact"
        )

    @cached_property
    def _reading(self) -> tuple[Split, dict[int, Node]]:
        """The parts, and the skeleton's leaf for each atom."""
        if self.task.reductions.split:
            # Equal gates are merged under the name of any one of them. An event keeps its own.
            names = [] if self.system.nodes[self.root].op is Op.LEAF else [self.top]
            return split_for_reading(self.system, [self.root], self.atoms, names)
        leaves = {atom: Node(Op.LEAF, k=k, item=0) for k, atom in enumerate(self.atoms)}
        return whole(self.system, self.atoms, self.top), leaves

    @cached_property
    def _family(self) -> tuple[Family, list[int]]:
        """The cut sets, and the atom of each of their variables."""
        groups = {atom: leaf.item for atom, leaf in self._reading[1].items()}
        budget = _QUICK_STEPS if self.task.is_optional else math.inf
        built = build_functions(self.formula, [self.root], groups, self.task.request.limits, budget)
        return Family(
            built.manager, minimal_sets(built.manager, built.of[self.root], monotone=True)
        ), built.order
