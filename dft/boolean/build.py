"""Turns static gates into binary decision diagrams, under the best variable order that it can find."""

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import assert_never

from dft.boolean import kernel
from dft.boolean.factors import factored
from dft.boolean.manager import ADVICE, Manager, OverBudget
from dft.boolean.orders import HEURISTICS, Formula, Groups, grouped
from dft.errors import LimitError
from dft.limits import Limits
from dft.model.system import Node, Op
from dft.notes import Code

_FIRST_STEPS = 40_000
_EVEN_STEPS = 1_000_000  # Until then, being ahead says little.
_LEADERS_SHARE = 8
_SMALL = 50  # Steps.
_BYTES_PER_STEP = (
    48  # Of the memory limit, for the steps after which a race that is far from its end is given up.
)
_LEAST_PATIENCE = 20_000_000  # Steps.
_MANY_GATES = 100


class Functions:
    """The diagrams of a formula's gates under one order. A gate that is not built yet counts as false."""

    def __init__(self, formula: Formula, order: list[int], limits: Limits) -> None:
        self.formula = formula
        self.order = order
        self.manager = Manager(len(order), limits)
        self.of = {variable: self.manager.variable(position) for position, variable in enumerate(order)}
        self.done = 0
        self._gates = list(formula)
        self._effort: dict[int, int] = {}  # Stands in for each diagram's size, which is costly to count.

    @property
    def is_far_from_done(self) -> bool:
        return len(self._gates) - self.done > max(self.done, _MANY_GATES)

    def build(self) -> None:
        """After `OverBudget`, another call goes on from the gate that was in hand."""
        for index in self._gates[self.done :]:
            self.of[index] = self._gate(index, self.formula[index])
            self.done += 1

    def settle(self) -> None:
        """Where the gates form a cycle, build them again until nothing is added."""
        for _ in self._gates:
            before = dict(self.of)
            self.done = 0
            self.build()
            if self.of == before:
                return

    def _gate(self, index: int, node: Node) -> int:
        manager = self.manager
        effort = self._effort
        # Small inputs first, since they often cut the large ones down. Among those, from the bottom up:
        # an input whose variables come before the others' is then added in one step.
        children = sorted(
            node.inputs, key=lambda c: (effort.get(c, 0), -manager.top_variable(self.of.get(c, 0)))
        )
        inputs = [self.of.get(child, 0) for child in children]
        before = manager.steps
        if node.op is Op.VOTE:
            result = self._at_least(node.k, inputs)
        else:
            operation, result = _operation_and_start(node.op)
            for operand in inputs:
                before = manager.steps
                result = manager.apply(operation, operand, result)
        spent = max([(manager.steps - before) // 2, *(effort.get(child, 0) for child in children)])
        effort[index] = spent if spent > _SMALL else 0
        return result

    def _at_least(self, k: int, inputs: list[int]) -> int:
        at_least = [1] + [0] * k
        for seen, operand in enumerate(inputs, 1):
            for count in range(min(seen, k), max(0, k - len(inputs) + seen - 1), -1):
                with_it = self.manager.apply(kernel.AND, operand, at_least[count - 1])
                at_least[count] = self.manager.apply(kernel.OR, with_it, at_least[count])
        return at_least[k]


def _operation_and_start(op: Op) -> tuple[int, int]:
    """How a gate folds its inputs, and the constant that it starts from."""
    match op:
        case Op.AND:
            return kernel.AND, 1
        case Op.OR:
            return kernel.OR, 0
        case Op.XOR:
            return kernel.XOR, 0
        case Op.NOT:
            return kernel.XOR, 1
        case Op.LEAF | Op.VOTE | Op.SPARE | Op.PAND | Op.POR:
            raise AssertionError(f"a {op} is no fold of its inputs")
        case _:
            assert_never(op)


def inputs_first(gates: dict[int, Node], roots: list[int]) -> tuple[dict[int, Node], bool]:
    """The gates under the roots, inputs first where that can be done; and whether they form a cycle."""
    used = set()
    waiting = list(roots)
    while waiting:
        if (index := waiting.pop()) in gates and index not in used:
            used.add(index)
            waiting += gates[index].inputs
    try:
        order = TopologicalSorter({index: gates[index].inputs for index in sorted(used)}).static_order()
        return {index: gates[index] for index in order if index in used}, False
    except CycleError:
        return {index: gates[index] for index in sorted(used)}, True


def _hopeless(limits: Limits) -> LimitError:
    message = (
        f"the decision diagram is on course to outgrow the memory limit of {limits.memory / 2**20:,.0f} MB, "
        "with most of its gates still to build"
    )
    return LimitError(message, f"raise it with --max-memory, or {ADVICE}", Code.MEMORY_LIMIT)


def build_functions(
    formula: Formula,
    roots: Sequence[int],
    groups: Groups,
    limits: Limits,
    budget: float = math.inf,
    *,
    only_roots: bool = False,
) -> Functions:
    """No one order suits all trees, and a poor one costs a hundred times a good one.

    So the heuristics race, in rounds that grow, and the one that has built the most gates gets the most
    steps. Raises `OverBudget` when they have together used `budget` steps. With `only_roots`, the other
    gates may be rewritten to save work, and then have no diagram.
    """
    gates = factored(formula, roots) if only_roots else formula
    waiting = list(HEURISTICS)
    racing: list[Functions] = []
    allowed = float(_FIRST_STEPS)
    spent = 0.0
    patience = max(_LEAST_PATIENCE, limits.memory / _BYTES_PER_STEP)
    while True:
        if waiting:
            racing.append(Functions(gates, grouped(waiting.pop(0)(formula, roots), groups), limits))
        racing.sort(key=lambda contender: -contender.done)
        for place, contender in enumerate(list(racing)):
            manager = contender.manager
            others = sum(other.manager.memory for other in racing if other is not contender)
            manager.limits = replace(limits, memory=max(1, limits.memory - others))
            before = manager.steps
            share = allowed / _LEADERS_SHARE if place and spent > _EVEN_STEPS else allowed
            manager.budget = before + min(share, budget - spent)
            try:
                contender.build()
            except OverBudget:
                if (spent := spent + manager.steps - before) >= budget:
                    raise
                if spent > patience and all(other.is_far_from_done for other in racing):
                    raise _hopeless(limits) from None
            except LimitError:
                if len(racing) == 1:
                    raise
                racing.pop()  # The one that is furthest behind gives up its memory.
                break
            else:
                manager.limits = limits
                manager.budget = manager.steps + budget - spent
                return contender
        allowed *= 1.6
