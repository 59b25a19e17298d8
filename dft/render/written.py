"""A model's nodes as their author wrote them: an event that is split into pieces is still one event."""

from collections import Counter
from collections.abc import Iterable

from dft.model.model import Model
from dft.model.relevance import influence
from dft.model.system import NONE, Item, Node, Op
from dft.render.gate_names import given_names


class Written:
    """Nodes keep the numbers of the system that is solved, so that results can be put on them."""

    def __init__(self, model: Model, roots: Iterable[int]) -> None:
        self.model = model
        self.system = model.system
        own = model.as_written.system.items
        self.items: tuple[Item, ...] = (*own, *self.system.items[len(own) :])
        self.first_piece = len(own)
        self.nodes = [self._whole(node) for node in self.system.nodes]
        self._given = given_names(self.system)
        roots = list(roots)
        nodes, self.acting_items = influence(self.system, roots)
        nodes.update(self.system.leaves[item][0] for item in self.acting_items)
        wholes = {index for index, node in enumerate(self.nodes) if node is not self.system.nodes[index]}
        pieces = self.system.below(wholes) - wholes
        nodes.update(index for index in wholes if self.nodes[index].item in self.acting_items)
        self.scope = sorted((nodes - pieces) | set(roots))  # All that may be drawn.
        self.drawn_items = {self.nodes[index].item for index in self.scope}
        self.uses = Counter(child for index in self.scope for child in self.nodes[index].inputs)
        self._item_uses = Counter[int]()
        for index in self.scope:
            self._item_uses[self.nodes[index].item] += self.uses[index]
            if self.is_negated_event(index):
                self._item_uses[self.nodes[self.nodes[index].inputs[0]].item] += max(0, self.uses[index] - 1)

    def name(self, index: int) -> str:
        return self._given.get(index) or self.system.describe(index)

    def own_name(self, index: int) -> str:
        """Empty for a gate that has none. For a state, that of its event."""
        node = self.nodes[index]
        return self.items[node.item].name if node.op is Op.LEAF else node.name

    def is_repeated(self, index: int) -> bool:
        item = self.nodes[index].item
        return self.uses[index] > 1 if item == NONE else self._item_uses[item] > 1

    def is_negated_event(self, index: int) -> bool:
        """`not A` is shorter than a transfer to it, and so is drawn wherever it stands."""
        node = self.nodes[index]
        return node.op is Op.NOT and not node.name and self.nodes[node.inputs[0]].op is Op.LEAF

    def _whole(self, node: Node) -> Node:
        """Only the `or` that stands for a split event has a piece or a coin as an input."""
        if node.op is not Op.OR or self.model.unsplit is None:
            return node
        nodes = self.system.nodes
        inputs = [nodes[child] for child in node.inputs]
        heads = [nodes[one.inputs[0]] if one.op is Op.AND and one.inputs else one for one in inputs]
        if not any(head.item >= self.first_piece for head in heads):
            return node
        return inputs[0] if inputs[0].op is Op.LEAF else nodes[inputs[0].inputs[1]]
