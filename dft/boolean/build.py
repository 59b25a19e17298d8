"""Turns static gates into a binary decision diagram, under the best variable order that it can find."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TypeVar

from dft.boolean import kernel
from dft.boolean.manager import Manager, OverBudget
from dft.limits import Limits
from dft.model.system import Node, Op

T = TypeVar("T")
Formula = Mapping[int, Node]  # Inputs come before their gates. What has no entry is a variable.
Groups = Mapping[int, Hashable]  # Variables of one group must stay next to each other.

_FIRST_BUDGET = 400_000


def function_of(manager: Manager, formula: Formula, variables: Mapping[int, int]) -> dict[int, int]:
    """Given a diagram for each variable, return one for each gate too."""
    built = dict(variables)
    for index, node in formula.items():
        # From the bottom up, an input whose variables come before the others' is added in one step.
        inputs = sorted((built[child] for child in node.inputs), key=manager.top_variable, reverse=True)
        if node.op is Op.VOTE:
            at_least = [1] + [0] * node.k
            for seen, operand in enumerate(inputs, 1):
                for count in range(min(seen, node.k), max(0, node.k - len(inputs) + seen - 1), -1):
                    with_it = manager.apply(kernel.AND, operand, at_least[count - 1])
                    at_least[count] = manager.apply(kernel.OR, with_it, at_least[count])
            built[index] = at_least[node.k]
        else:
            operation = {Op.AND: kernel.AND, Op.OR: kernel.OR}.get(node.op, kernel.XOR)
            result = int(node.op in (Op.AND, Op.NOT))
            for operand in inputs:
                result = manager.apply(operation, operand, result)
            built[index] = result
    return built


def under_best_order(
    formula: Formula,
    roots: Sequence[int],
    groups: Groups,
    limits: Limits,
    work: Callable[[Manager, list[int]], T],
    budget: float = math.inf,
) -> T:
    """Run `work` with a manager and an order of the variables.

    No one heuristic suits all trees, and a poor order costs a hundred times a good one. So each gets a
    small budget, then a larger one, until one finishes.
    """
    allowed = float(_FIRST_BUDGET)
    while True:
        for order in _orders(formula, roots, groups):
            try:
                return work(Manager(len(order), limits, min(allowed, budget)), order)
            except OverBudget:
                if allowed >= budget:
                    raise
        allowed *= 6


def _orders(formula: Formula, roots: Sequence[int], groups: Groups) -> Iterator[list[int]]:
    size: dict[int, float] = {}
    uses: dict[int, int] = {}
    for index, node in formula.items():
        size[index] = min(1e300, sum(size.get(child, 1.0) for child in node.inputs))
        for child in node.inputs:
            uses[child] = uses.get(child, 0) + 1
    keys: list[Callable[[int], float]] = [
        lambda node: -size.get(node, 1.0),
        lambda node: size.get(node, 1.0),
        lambda node: -uses[node],
    ]
    for key in keys:
        yield _depth_first(formula, roots, groups, key)


def _depth_first(
    formula: Formula, roots: Sequence[int], groups: Groups, key: Callable[[int], float]
) -> list[int]:
    seen: set[int] = set()
    grouped: dict[Hashable, list[int]] = {}
    waiting = list(reversed(roots))
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            if node in formula:
                waiting += reversed(sorted(formula[node].inputs, key=key))
            else:
                grouped.setdefault(groups.get(node, ("alone", node)), []).append(node)
    return [variable for members in grouped.values() for variable in members]
