"""Heuristics for the order of a decision diagram's variables. Each is best on some industrial trees."""

from collections.abc import Callable, Hashable, Mapping, Sequence

from dft.model.system import Node

Formula = Mapping[int, Node]  # Inputs come before their gates. What has no entry is a variable.
Groups = Mapping[int, Hashable]  # Variables of one group must stay next to each other.
Heuristic = Callable[[Formula, Sequence[int]], list[int]]

_WEIGHING_WORK = 400_000


def largest_first(formula: Formula, roots: Sequence[int]) -> list[int]:
    """Depth first, into the largest subtree first."""
    size: dict[int, float] = {}
    for index, node in formula.items():
        size[index] = min(1e300, sum([size.get(child, 1.0) for child in node.inputs]))
    seen: dict[int, None] = {}
    waiting = list(reversed(roots))
    while waiting:
        if (index := waiting.pop()) not in seen:
            seen[index] = None
            if index in formula:
                waiting += sorted(formula[index].inputs, key=lambda child: -size.get(child, 1.0))[::-1]
    return [index for index in seen if index not in formula]


def fewest_new_first(formula: Formula, roots: Sequence[int]) -> list[int]:
    """Depth first, into the subtree that adds the fewest variables to those placed so far."""
    support = {variable: 1 << at for at, variable in enumerate(largest_first(formula, roots))}
    for index, node in formula.items():
        support[index] = 0
        for child in node.inputs:
            support[index] |= support.get(child, 0)
    seen: dict[int, None] = {}
    placed = 0
    choices = [list(roots)]
    while choices:
        if not choices[-1]:
            choices.pop()
            continue
        some = choices[-1][:50]  # Weighing all inputs of a very wide gate again and again is not worth it.
        choices[-1].remove(index := min(some, key=lambda child: (support[child] & ~placed).bit_count()))
        if index not in seen:
            seen[index] = None
            if index in formula:
                choices.append(list(formula[index].inputs))
            else:
                placed |= support[index]
    return [index for index in seen if index not in formula]


def heaviest_first(formula: Formula, roots: Sequence[int]) -> list[int]:
    """Share the roots' weight down the tree, place the heaviest variable, take it out, and weigh again (Minato)."""
    left = dict.fromkeys(largest_first(formula, roots))
    at_once = 1 + len(left) * sum(len(node.inputs) for node in formula.values()) // _WEIGHING_WORK
    gates = {index: list(node.inputs) for index, node in formula.items()}
    order: list[int] = []
    while left:
        weight = dict.fromkeys(roots, 1.0)
        for index, inputs in reversed(gates.items()):
            for child in inputs:
                weight[child] = weight.get(child, 0.0) + weight.get(index, 0.0) / len(inputs)
        for variable in sorted(left, key=lambda variable: -weight.get(variable, 0.0))[:at_once]:
            order.append(variable)
            del left[variable]
        previous = gates
        gates = {}
        for index, inputs in previous.items():
            if alive := [child for child in inputs if child in left or child in gates]:
                gates[index] = alive
    return order


HEURISTICS: tuple[Heuristic, ...] = (largest_first, heaviest_first, fewest_new_first)


def grouped(order: list[int], groups: Groups) -> list[int]:
    """Each group goes where its first variable is."""
    blocks: dict[Hashable, list[int]] = {}
    for variable in order:
        blocks.setdefault(groups.get(variable, ("alone", variable)), []).append(variable)
    return [variable for members in blocks.values() for variable in members]
