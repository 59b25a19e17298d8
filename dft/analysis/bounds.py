"""Bonferroni's bounds over the minimal cut sets, with true joint probabilities."""

import math
from dataclasses import replace

import numpy as np

from dft.analysis.assembly import Assembly, Workshop
from dft.arrays import Floats
from dft.boolean.build import build_functions
from dft.boolean.diagram import Bit
from dft.boolean.family import Family, minimal_sets
from dft.boolean.manager import OverBudget
from dft.boolean.moments import bonferroni_sums
from dft.compiler.reduce.split import prepare, split_for_reading, whole
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.model.system import DYNAMIC, NEGATING, Node, Op, System

_QUICK_STATES, _QUICK_STEPS, _QUICK_PAIRS = 30_000, 100_000, 3e6
_QUICK_EVENTS = 2_000
_MOST_PAIRS = 2e9


def bounds(
    system: System, root: int, name: str, times: Instants, workshop: Workshop, quickly: bool
) -> tuple[Floats, Floats, Assembly]:
    """The lower and the upper bound. A dynamic gate counts as one event.

    With `quickly`, raise `LimitError` rather than take long.
    """
    system, (root,) = prepare(system, [root], replace(workshop.reductions, rewrite=False))
    above = sorted(system.below([root], stop_at=DYNAMIC))
    atoms = [index for index in above if system.nodes[index].op in (Op.LEAF, *DYNAMIC)]
    formula = {
        index: system.nodes[index] for index in above if system.nodes[index].op not in (Op.LEAF, *DYNAMIC)
    }
    if any(node.op in NEGATING for node in formula.values()):
        raise NoExactMethodError(
            f"'{name}' has a 'not' or 'xor', so its cut sets do not bound it", "its probability is exact"
        )
    too_long = LimitError(f"the bounds of '{name}' are over the limit on work", "its probability is exact")
    if quickly and len(atoms) > _QUICK_EVENTS:
        raise too_long
    if workshop.reductions.split:
        plan, leaves = split_for_reading(system, [root], atoms)
    else:
        plan, leaves = (
            whole(system, atoms, name),
            {atom: Node(Op.LEAF, k=k, item=0) for k, atom in enumerate(atoms)},
        )

    try:
        groups = {atom: leaf.item for atom, leaf in leaves.items()}
        built = build_functions(
            formula, [root], groups, workshop.limits, _QUICK_STEPS if quickly else math.inf
        )
        family, order = (
            Family(built.manager, minimal_sets(built.manager, built.of[root], monotone=True)),
            built.order,
        )
        assembly = Assembly.of(plan, workshop.within(_QUICK_STATES) if quickly else workshop)
        bits = [Bit(leaves[a].item, assembly.curves[leaves[a].item].patterns[:, leaves[a].k]) for a in order]

        def sums(instants: Instants) -> Floats:
            weights, pairs = (
                assembly.weights(assembly.rows(instants)),
                _QUICK_PAIRS if quickly else _MOST_PAIRS,
            )
            with np.errstate(over="ignore", invalid="ignore"):
                found = bonferroni_sums(family, bits, weights, len(instants.times), workshop.limits, pairs)
            return np.nan_to_num(found, nan=1e300, posinf=1e300)

        singles, pairs = assembly.over(sums, times)
    except OverBudget:
        raise too_long from None
    return np.clip(singles - pairs, 0.0, 1.0), np.minimum(singles, 1.0), assembly
