"""Takes common factors out of gates: `(a and b) or (a and c)` needs one operation on `a` in place of two."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, count

from dft.boolean.orders import Formula
from dft.model.system import Node, Op

_DUAL = {Op.AND: Op.OR, Op.OR: Op.AND}
_DEPTH = 12  # Each round of factors within factors reads the terms once more.
Term = tuple[int, ...]  # The inputs of a gate of the dual kind, in rising order.


def factored(formula: Formula, roots: Sequence[int]) -> Formula:
    """The same functions at the roots. Other gates may go, and new ones come. Gates in a cycle are left as they are."""
    uses: Counter[int] = Counter()
    for index, node in formula.items():
        if index in node.inputs or index in uses:
            return formula
        uses.update(node.inputs)
    uses.update(roots)
    writer = _Writer(1 + max(chain(formula, uses), default=0))
    for index, node in formula.items():
        if node.op in _DUAL:
            terms: list[Term] = []
            for child in node.inputs:
                inner = writer.gates.get(child)
                if inner is not None and inner.op is _DUAL[node.op] and uses[child] == 1:
                    terms.append(tuple(sorted(set(inner.inputs))))
                else:
                    terms.append((child,))
            if len(set(chain(*terms))) < sum(map(len, terms)):
                node = Node(node.op, writer.inputs(node.op, terms, _DEPTH))
        writer.gates[index] = node
    needed = set(roots)
    for index, node in reversed(writer.gates.items()):
        if index in needed:
            needed.update(node.inputs)
    return {index: node for index, node in writer.gates.items() if index in needed}


class _Writer:
    def __init__(self, first_free: int) -> None:
        self.gates: dict[int, Node] = {}
        self._known: dict[Node, int] = {}
        self._free = count(first_free)

    def inputs(self, op: Op, terms: list[Term], depth: int) -> tuple[int, ...]:
        """The inputs of an `op` of the terms. Each term joins the others that have its most frequent member."""
        dual = _DUAL[op]
        if depth == 0:
            return tuple(self._gate(dual, term) for term in terms)
        frequency = Counter(chain(*terms))
        groups: dict[int | None, list[Term]] = {}
        for term in terms:
            groups.setdefault(max(term, key=frequency.__getitem__, default=None), []).append(term)
        inputs = []
        for group in groups.values():
            common = set(group[0]).intersection(*group)
            rests = [tuple(member for member in term if member not in common) for term in group]
            if all(rests):  # Otherwise the common factors are a term, which absorbs the others.
                common.add(self._gate(op, self.inputs(op, rests, depth - 1)))
            inputs.append(self._gate(dual, tuple(common)))
        return tuple(inputs)

    def _gate(self, op: Op, inputs: Term) -> int:
        if len(inputs) == 1:
            return inputs[0]
        node = Node(op, tuple(sorted(inputs)))
        if node not in self._known:
            self._known[node] = next(self._free)
            self.gates[self._known[node]] = node
        return self._known[node]
