"""Names the gates that their author did not: `Loss#2` is the second such gate in the text of `Loss`."""

from collections.abc import Iterable, Sequence

from dft.model.model import Model
from dft.model.system import Op, System


def given_names(system: System) -> dict[int, str]:
    """A name depends on its own statement alone. A gate that several statements share belongs to the first by name."""
    named = sorted((node.name, index) for index, node in enumerate(system.nodes) if node.name)
    taken = {name for name, _ in named} | {item.name for item in system.items}
    found: dict[int, str] = {}

    def name_below(owner: str, roots: Iterable[int]) -> None:
        count = 0
        met = set()
        waiting = list(roots)[::-1]
        while waiting:
            index = waiting.pop()
            node = system.nodes[index]
            if node.name or node.op is Op.LEAF or not node.inputs or index in met:
                continue
            met.add(index)
            count += 1
            if index not in found:
                name = f"{owner}#{count}"
                while name in taken:
                    name += "'"
                taken.add(name)
                found[index] = name
            waiting += reversed(node.inputs)

    for name, index in named:
        name_below(name, system.nodes[index].inputs)
    name_below("condition", system.tie_conditions())
    name_below("gate", (index for index in reversed(range(len(system.nodes))) if index not in found))
    return found


def select(model: Model, names: Sequence[str]) -> dict[str, int]:
    """`Model.select`, which knows the given names too."""
    if not any("#" in name for name in names):
        return model.select(names)
    given = {name: node for node, name in given_names(model.system).items()}
    found: dict[str, int] = {}
    for name in names:
        found |= {name: given[name]} if name in given else model.select(name)
    return found


def written_names(model: Model, names: Sequence[str]) -> list[str]:
    """The names, with the named gates and events below in place of each given name."""
    if not any("#" in name for name in names):
        return list(names)
    system = model.system
    given = {name: node for node, name in given_names(system).items()}
    below = system.below(given[name] for name in names if name in given)
    named = [node for node in sorted(below) if system.nodes[node].name or system.nodes[node].op is Op.LEAF]
    return [*(name for name in names if name not in given), *map(system.describe, named)]
