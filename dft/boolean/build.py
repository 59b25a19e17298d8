"""Turns static gates into binary decision diagrams, under the best variable order that it can find."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dft.boolean import kernel
from dft.boolean.manager import Manager, OverBudget
from dft.boolean.orders import HEURISTICS, Formula, Groups, grouped
from dft.errors import LimitError
from dft.limits import Limits
from dft.model.system import Node, Op

_FIRST_STEPS = 40_000
_EVEN_STEPS = 1_000_000  # Until then, being ahead says little.
_LEADERS_SHARE = 8
_SMALL = 50  # Steps.


class Functions:
    """The diagrams of a formula's gates under one order. A gate that is not built yet counts as false."""

    def __init__(self, formula: Formula, order: list[int], limits: Limits) -> None:
        self.formula, self.order, self.manager = formula, order, Manager(len(order), limits)
        self.of = {variable: self.manager.variable(position) for position, variable in enumerate(order)}
        self.done = 0
        self._gates = list(formula)
        self._effort: dict[int, int] = {}  # Stands in for each diagram's size, which is costly to count.

    def build(self) -> None:
        """After `OverBudget`, another call goes on from the gate that was in hand."""
        for index in self._gates[self.done :]:
            self.of[index] = self._gate(index, self.formula[index])
            self.done += 1

    def settle(self) -> None:
        """Where the gates form a cycle, build them again until nothing is added."""
        for _ in self._gates:
            before, self.done = dict(self.of), 0
            self.build()
            if self.of == before:
                return

    def _gate(self, index: int, node: Node) -> int:
        manager, effort = self.manager, self._effort
        # Small inputs first, since they often cut the large ones down. Among those, from the bottom up:
        # an input whose variables come before the others' is then added in one step.
        children = sorted(
            node.inputs, key=lambda c: (effort.get(c, 0), -manager.top_variable(self.of.get(c, 0)))
        )
        inputs, before = [self.of.get(child, 0) for child in children], manager.steps
        if node.op is Op.VOTE:
            at_least = [1] + [0] * node.k
            for seen, operand in enumerate(inputs, 1):
                for count in range(min(seen, node.k), max(0, node.k - len(inputs) + seen - 1), -1):
                    with_it = manager.apply(kernel.AND, operand, at_least[count - 1])
                    at_least[count] = manager.apply(kernel.OR, with_it, at_least[count])
            result = at_least[node.k]
        else:
            operation = {Op.AND: kernel.AND, Op.OR: kernel.OR}.get(node.op, kernel.XOR)
            result = int(node.op in (Op.AND, Op.NOT))
            for operand in inputs:
                before = manager.steps
                result = manager.apply(operation, operand, result)
        spent = max([(manager.steps - before) // 2, *(effort.get(child, 0) for child in children)])
        effort[index] = spent if spent > _SMALL else 0
        return result


def build_functions(
    formula: Formula, roots: Sequence[int], groups: Groups, limits: Limits, budget: float = math.inf
) -> Functions:
    """No one order suits all trees, and a poor one costs a hundred times a good one.

    So the heuristics race, in rounds that grow, and the one that has built the most gates gets the most
    steps. Raises `OverBudget` when they have together used `budget` steps.
    """
    waiting, racing = list(HEURISTICS), list[Functions]()
    allowed, spent = float(_FIRST_STEPS), 0.0
    while True:
        if waiting:
            racing.append(Functions(formula, grouped(waiting.pop(0)(formula, roots), groups), limits))
        racing.sort(key=lambda contender: -contender.done)
        for place, contender in enumerate(list(racing)):
            manager = contender.manager
            others = sum(other.manager.memory for other in racing if other is not contender)
            manager.limits = replace(limits, memory=max(1, limits.memory - others))
            before, share = (
                manager.steps,
                allowed / _LEADERS_SHARE if place and spent > _EVEN_STEPS else allowed,
            )
            manager.budget = before + min(share, budget - spent)
            try:
                contender.build()
            except OverBudget:
                if (spent := spent + manager.steps - before) >= budget:
                    raise
            except LimitError:
                if len(racing) == 1:
                    raise
                racing.pop()  # The one that is furthest behind gives up its memory.
                break
            else:
                manager.limits, manager.budget = limits, manager.steps + budget - spent
                return contender
        allowed *= 1.6
