"""Makes the gates that a formula stands for where a path has set house events."""

from collections.abc import Collection

from dft import limits
from dft.checker.draft import Draft
from dft.model.system import FALSE, TRUE
from dft.syntax.source import Place, over_limit

# The nodes of the house events that have the other value than the model gives them.
Flipped = frozenset[int]


class Houses:
    def __init__(self, draft: Draft, settable: Collection[int]) -> None:
        self.draft = draft
        self._below: dict[int, Flipped] = {house: frozenset([house]) for house in settable}
        self._copies: dict[tuple[int, Flipped], int] = {}
        self._variants: dict[int, int] = {}  # How many each named gate has.

    def flipped(self, root: int, houses: Flipped, place: Place) -> int:
        """Only the gates above those house events are copied."""
        if not houses:
            return root
        self._survey(root)
        nodes = self.draft.nodes
        copies = self._copies

        def key(index: int) -> tuple[int, Flipped]:
            return index, houses & self._below[index]

        opened = set()
        waiting = [root]
        while waiting:
            index, own = key(waiting[-1])
            if not own or (index, own) in copies:
                waiting.pop()
            elif index not in opened:
                opened.add(index)
                waiting += [child for child in nodes[index].inputs if child not in opened]
            else:
                inputs = tuple(copies.get(key(child), child) for child in nodes[index].inputs)
                copies[index, own] = self._copy(index, inputs, own, place)
        return copies.get(key(root), root)

    def _survey(self, root: int) -> None:
        """It ends on a cycle of gates too, which is reported later."""
        opened = set()
        waiting = [root]
        while waiting:
            index = waiting[-1]
            inputs = self.draft.nodes[index].inputs
            if index in self._below:
                waiting.pop()
            elif index not in opened:
                opened.add(index)
                waiting += [child for child in inputs if child not in opened]
            else:
                self._below[index] = frozenset().union(*(self._below.get(child, ()) for child in inputs))

    def _copy(self, index: int, inputs: tuple[int, ...], houses: Flipped, place: Place) -> int:
        if len(self._copies) >= limits.HOUSE_COPIES:
            message = f"set house events take more than the limit of {limits.HOUSE_COPIES:,} copies of gates"
            raise over_limit(place, message, "set fewer house events, or split the model")
        draft = self.draft
        node = draft.nodes[index]
        if not node.name:
            return draft.gate(node._replace(inputs=inputs), place)
        number = self._variants[index] = self._variants.get(index, 1) + 1
        name = f"{node.name} #{number}"
        while name in draft.origins:
            name += "'"
        copy = draft.reserve(name, draft.origins[node.name])
        if index in houses:
            draft.define(copy, FALSE if node.op is TRUE.op else TRUE)
        else:
            draft.define(copy, node._replace(inputs=inputs))
        return copy
