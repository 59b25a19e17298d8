"""Writes static gates as a list of two-input `and` and `or`, with every `not` pushed down to the variables."""

from collections.abc import Sequence
from typing import NamedTuple, assert_never

from dft.boolean.orders import Formula
from dft.boolean.pruning import literal
from dft.model.system import Node, Op

_AND, _OR = 0, 1


class Step(NamedTuple):
    deciding: int  # 0 for `and`, 1 for `or`.
    a: int
    b: int


def steps_of(formula: Formula, root: int, order: Sequence[int]) -> tuple[dict[int, Step], int]:
    """The steps that the root needs, by rising number, and the root's. Lower numbers are constants and literals."""
    writer = _Writer(order)
    for index, node in formula.items():
        for value in (False, True):
            writer.of[index, value] = writer.gate(node, value)
    last = writer.of[root, True]
    needed = {last}
    for number, step in reversed(writer.steps.items()):
        if number in needed:
            needed |= {step.a, step.b}
    return {number: step for number, step in writer.steps.items() if number in needed}, last


class _Writer:
    def __init__(self, order: Sequence[int]) -> None:
        self.of = {(v, value): literal(at, value) for at, v in enumerate(order) for value in (False, True)}
        self.steps: dict[int, Step] = {}
        self._known: dict[Step, int] = {}
        self._top = [len(order), len(order), *(at for at in range(len(order)) for _ in range(2))]

    def gate(self, node: Node, value: bool) -> int:
        """That the gate has the value."""
        # From the bottom up: an input whose variables come before the others' is then added at little cost.
        children = sorted(node.inputs, key=lambda child: -self._top[self.of[child, True]])
        inputs = [self.of[child, value] for child in children]
        match node.op:
            case Op.AND | Op.OR:
                deciding = int((node.op is Op.OR) == value)
                result = 1 - deciding
                for operand in inputs:
                    result = self._step(deciding, operand, result)
                return result
            case Op.VOTE:
                return self._at_least(node.k if value else len(inputs) - node.k + 1, inputs)
            case Op.XOR | Op.NOT:
                return self._parity(children, is_odd=value == (node.op is Op.XOR))
            case Op.LEAF | Op.SPARE | Op.PAND | Op.POR:
                raise AssertionError(f"a {node.op} is no static gate")
            case _:
                assert_never(node.op)

    def _at_least(self, k: int, inputs: list[int]) -> int:
        at_least = [1] + [0] * k
        for seen, operand in enumerate(inputs, 1):
            for count in range(min(seen, k), max(0, k - len(inputs) + seen - 1), -1):
                with_it = self._step(_AND, operand, at_least[count - 1])
                at_least[count] = self._step(_OR, with_it, at_least[count])
        return at_least[max(k, 0)]

    def _parity(self, children: list[int], is_odd: bool) -> int:
        even, odd = 1, 0
        for child in children:
            no, yes = self.of[child, False], self.of[child, True]
            even, odd = (
                self._step(_OR, self._step(_AND, same, no), self._step(_AND, other, yes))
                for same, other in ((even, odd), (odd, even))
            )
        return odd if is_odd else even

    def _step(self, deciding: int, a: int, b: int) -> int:
        a, b = sorted((a, b))
        if a < 2 or a == b:
            return a if a == deciding else b
        step = Step(deciding, a, b)
        if step not in self._known:
            self._known[step] = len(self._top)
            self.steps[len(self._top)] = step
            self._top.append(min(self._top[a], self._top[b]))
        return self._known[step]
