"""Splits a system into independent parts, under a skeleton of static gates.

Sound if parts share no source of chance and the skeleton remembers nothing: all that a tie or a gate with
a memory reads or acts on is in one part.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import assert_never

from dft.compiler.reduce.fold import constant_events, folded
from dft.compiler.reduce.part import Part, Split
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.rewrite import or_for_triggers, vote_for_hot_spares
from dft.compiler.reduce.simplify import extract, relevant, simplify, ties_on
from dft.compiler.reduce.symmetry import find_symmetries
from dft.errors import listing
from dft.model.relevance import has_queue, looks_at
from dft.model.system import NONE, Crew, Inspection, Link, Node, Op, Renewal, Restriction, System, Trigger

_MIXED = -2
_MANY_OUTPUTS = 5


def prepare(system: System, roots: Sequence[int], reductions: Reductions) -> tuple[System, list[int]]:
    """Simplify, and apply the reductions that work on the whole system."""
    if reductions.rewrite:
        if reductions.split:  # That drops the events.
            system = folded(system, constant_events(system))
        system, roots = or_for_triggers(vote_for_hot_spares(system), roots)
    system, roots = simplify(system, roots)
    if reductions.split:
        size = len(system.nodes)
        system, roots = relevant(system, roots)
        if len(system.nodes) < size:  # Gates that have lost a parent may merge into the other.
            system, roots = simplify(system, roots)
    return system, list(roots)


def whole(system: System, roots: Sequence[int], name: str, stops: bool = False) -> Split:
    """One chain for everything."""
    part = Part(system, tuple(roots), tuple(roots), name, stops)
    return Split(
        (part,), tuple(Node(Op.LEAF, k=k, item=0) for k in range(len(roots))), tuple(range(len(roots)))
    )


def split_for_states(
    system: System, roots: Sequence[int], names: Sequence[str], reductions: Reductions
) -> Split:
    """Parts whose states at one time give the roots' values at that time."""
    if not reductions.split:
        return whole(system, roots, listing(names, 3))
    return _Splitter(system, roots, names).split(reductions)


def split_for_first_passage(system: System, root: int, name: str, reductions: Reductions) -> Split:
    """Parts whose states at one time tell whether the root has ever been true.

    What can turn false again needs a chain that stops. That factors only across an `or` at the top.
    """
    if not reductions.split:
        return whole(system, [root], name, stops=True)
    splitter = _Splitter(system, [root], [name])
    if not system.permanent[root]:
        splitter.stop_where_needed(root)
    return splitter.split(reductions)


def split_for_reading(
    system: System, roots: Sequence[int], read: Sequence[int], names: Sequence[str] = ()
) -> tuple[Split, dict[int, Node]]:
    """Parts that give the joint values of the `read` nodes, up to symmetries that keep the roots.

    Return also the skeleton's leaf for each of them.
    """
    splitter = _Splitter(system, roots, names)
    split = splitter.split(Reductions(symmetry=False), read)
    return split, {node: splitter.leaves[node] for node in read}


def outputs_of_parts(system: System, roots: Sequence[int]) -> tuple[System, list[list[int]]]:
    """The system with some gates added, and for each part the nodes through which the roots see it."""
    splitter = _Splitter(system, roots, [])
    _, outputs, _ = splitter.skeleton()
    return replace(system, nodes=tuple(splitter.nodes)), list(outputs.values())


def _remembers(op: Op) -> bool:
    match op:
        case Op.SPARE | Op.PAND | Op.POR:
            return True
        case Op.LEAF | Op.AND | Op.OR | Op.NOT | Op.XOR | Op.VOTE:
            return False
        case _:
            assert_never(op)


_REMEMBERING = frozenset(filter(_remembers, Op))


def _summaries(gate: Node, inputs: tuple[int, ...]) -> list[Node]:
    """Gates over some of a skeleton gate's inputs that can stand in for them."""
    match gate.op:
        case Op.AND | Op.OR | Op.XOR:
            return [Node(gate.op, inputs)]
        case Op.VOTE:  # Only their number counts, which keeps them interchangeable.
            return [Node(Op.VOTE, inputs, count) for count in range(1, min(gate.k, len(inputs)) + 1)]
        case Op.LEAF | Op.NOT | Op.SPARE | Op.PAND | Op.POR:
            raise AssertionError(f"a skeleton has no {gate.op} with several inputs")
        case _:
            assert_never(gate.op)


class _Sets:
    """Disjoint sets over the nodes and, after them, the items."""

    def __init__(self, size: int) -> None:
        self.parent = list(range(size))

    def find(self, member: int) -> int:
        parent = self.parent
        while parent[member] != member:
            parent[member] = parent[parent[member]]
            member = parent[member]
        return member

    def join(self, members: Iterable[int]) -> None:
        roots = [self.find(member) for member in members]
        for root in roots:
            self.parent[root] = roots[0]


class _Splitter:
    def __init__(self, system: System, roots: Sequence[int], names: Sequence[str]) -> None:
        self.system = system
        self.roots = list(roots)
        self.names = dict(zip(reversed(roots), reversed(names), strict=False))
        self.nodes = list(system.nodes)
        self.sets = _Sets(len(system.items))
        self.anchor = [NONE] * len(self.nodes)  # An item below each node.
        for index, node in enumerate(self.nodes):
            self.anchor[index] = max(node.item, *[self.anchor[child] for child in node.inputs], NONE)
        self.tied: set[int] = set()
        self.stopping: set[int] = set()
        self.leaves: dict[int, Node] = {}
        self._join_ties()

    def stop_where_needed(self, root: int) -> None:
        """Sound because an `or` has been true just when one of its independent branches has."""
        system = self.system
        under_ors = system.below([root], stop_at=frozenset(Op) - {Op.OR})
        branches = [node for node in sorted(under_ors) if self.nodes[node].op is not Op.OR] or [root]
        connected = _Sets(0)
        connected.parent = list(self.sets.parent)
        for node in system.below(branches):
            connected.join(self._anchors(self.nodes[node].inputs))
        groups: dict[int, list[int]] = {}
        for branch in branches:
            groups.setdefault(connected.find(self.anchor[branch]), []).append(branch)
        inputs = []
        for group in groups.values():
            if all(system.permanent[branch] for branch in group):
                inputs += group
            else:
                inputs.append(self._add(Node(Op.OR, tuple(group))) if len(group) > 1 else group[0])
                self._tie(inputs[-1:])
                self.stopping.add(inputs[-1])
        self.roots = [self._add(Node(Op.OR, tuple(inputs))) if len(inputs) > 1 else inputs[0]]
        self.names[self.roots[0]] = self.names[root]

    def split(self, reductions: Reductions, read: Sequence[int] = ()) -> Split:
        skeleton, outputs, roots = self.skeleton()
        if reductions.symmetry and self._absorb_symmetric(outputs):
            skeleton, outputs, roots = self.skeleton()
        system = replace(self.system, nodes=tuple(self.nodes))
        items: dict[int, list[int]] = {}
        for item in range(len(system.items)):
            items.setdefault(self.sets.find(item), []).append(item)
        tied: dict[int, list[int]] = {}
        for node in self.tied:
            tied.setdefault(self._owner(node), []).append(node)
        reading: dict[int, list[int]] = {}
        for node in read:
            reading.setdefault(self._owner(node), []).append(node)
        parts: list[Part] = []
        for owner in {**outputs, **reading}:
            fixed = outputs.get(owner, [])
            watched = reading.get(owner, []) if read else fixed
            ties = [node for tie in ties_on(system, items.get(owner, ())) for node in looks_at(tie)[0]]
            nodes = system.below([*fixed, *watched, *tied.get(owner, ()), *ties])
            piece, number = extract(system, sorted(nodes), items.get(owner, []))
            self.leaves |= {node: Node(Op.LEAF, k=k, item=len(parts)) for k, node in enumerate(watched)}
            name = listing((self.names.get(node) or system.describe(node) for node in fixed or watched), 3)
            stops = not self.stopping.isdisjoint(fixed)
            parts.append(
                Part(piece, tuple(number[n] for n in watched), tuple(number[n] for n in fixed), name, stops)
            )
        return Split(tuple(parts), tuple(skeleton), tuple(roots))

    def _join_ties(self) -> None:
        system = self.system
        self._tie(index for index, node in enumerate(self.nodes) if node.op in _REMEMBERING)
        for tie, items in system.ties:
            match tie:
                case Renewal() if tie.keeps_calendar and system.is_unconditional(tie):
                    pass  # A calendar is no source of chance.
                case Link() | Trigger() | Renewal():
                    self._tie([tie.condition])
                    self.sets.join([*items, *self._anchors([tie.condition])])
                case Restriction():
                    self._tie(tie.members)
                    self.sets.join([*items, *self._anchors(tie.members)])
                case Crew():
                    if has_queue(tie):
                        self.sets.join(items)
                case Inspection():
                    if not tie.keeps_calendar:
                        self.sets.join(items)
                case _:
                    assert_never(tie)
        inside: dict[int, list[int]] = {
            m: self._anchors(g for g, _ in c) for m, c in system.claimants.items()
        }
        for index, item in enumerate(system.items):
            inside.get(item.module, []).append(index)
        for index, node in enumerate(self.nodes):
            inside.get(node.within, []).extend(self._anchors([index]))
        for members in inside.values():
            self.sets.join(members)

    def _tie(self, roots: Iterable[int]) -> None:
        """Put each root in one part with all that is below it."""
        waiting = list(roots)
        while waiting:
            if (node := waiting.pop()) not in self.tied:
                self.tied.add(node)
                self.sets.join(self._anchors(self.nodes[node].inputs))
                waiting += self.nodes[node].inputs

    def _anchors(self, nodes: Iterable[int]) -> list[int]:
        return [self.anchor[node] for node in nodes if self.anchor[node] != NONE]

    def _owner(self, node: int) -> int:
        """The part of a node that lies in one. Dynamic gates over constants share a part with no items."""
        return NONE if self.anchor[node] == NONE else self.sets.find(self.anchor[node])

    def _add(self, node: Node) -> int:
        self.nodes.append(node)
        self.anchor.append(max(self._anchors(node.inputs), default=NONE))
        return len(self.nodes) - 1

    def skeleton(self) -> tuple[list[Node], dict[int, list[int]], list[int]]:
        """Cut at the highest nodes that lie in one part: they are that part's outputs."""
        skeleton: list[Node] = []
        outputs: dict[int, list[int]] = {}
        part_number: dict[int, int] = {}
        placed: dict[int, int] = {}
        grouped: dict[Node, int] = {}

        def place(node: int) -> int:
            if node not in placed:
                owner = self._owner(node)
                outputs.setdefault(owner, []).append(node)
                part = part_number.setdefault(owner, len(part_number))
                placed[node] = emit(Node(Op.LEAF, k=len(outputs[owner]) - 1, item=part))
            return placed[node]

        def emit(node: Node) -> int:
            skeleton.append(node)
            return len(skeleton) - 1

        def together(node: Node) -> int:
            if node not in grouped:
                grouped[node] = self._add(node)
            return place(grouped[node])

        sizes = Counter(map(self.sets.find, range(len(self.system.items))))
        single = {owner for owner, size in sizes.items() if size == 1}
        owners = self._owners(single)
        for index in (index for index, owner in owners.items() if owner == _MIXED):
            node = self.nodes[index]
            inputs: list[int] = []
            groups: dict[int, list[int]] = {}
            for child in node.inputs:
                groups.setdefault(owners[child], []).append(child)
            for owner, members in groups.items():
                if owner == _MIXED or len(members) == 1 or owner in single:
                    inputs += map(place, members)
                else:
                    inputs += map(together, _summaries(node, tuple(members)))
            placed[index] = emit(node._replace(inputs=tuple(inputs)))
        return skeleton, outputs, [place(root) for root in self.roots]

    def _owners(self, single: set[int]) -> dict[int, int]:
        """For each node under the roots, inputs first: its part, or `_MIXED` if it goes into the skeleton."""
        owners: dict[int, int] = {}
        for index in sorted(replace(self.system, nodes=tuple(self.nodes)).below(self.roots)):
            node = self.nodes[index]
            below = {owners[child] for child in node.inputs}
            in_one = index in self.tied or node.op is Op.LEAF or (len(below) == 1 and _MIXED not in below)
            owners[index] = self._owner(index) if in_one else _MIXED
        # As outputs, A and `not A` would be two variables of the diagram.
        for index in reversed(owners):
            for child in self.nodes[index].inputs if owners[index] == _MIXED else ():
                op = self.nodes[child].op
                if child not in self.tied and op is not Op.LEAF and (op is Op.NOT or owners[child] in single):
                    owners[child] = _MIXED
        return owners

    def _absorb_symmetric(self, outputs: dict[int, list[int]]) -> bool:
        """Subtrees that share a spare are only interchangeable whole, so put them whole into one chain."""
        crowded = [nodes for nodes in outputs.values() if len(nodes) >= _MANY_OUTPUTS]
        if not crowded:
            return False
        system = replace(self.system, nodes=tuple(self.nodes))
        classes = find_symmetries(system, self.roots)
        absorbed = False
        for nodes in crowded:
            own = {("node", node) for node in nodes}
            for blocks in classes:
                members = [{v[1] for v in block if v[0] == "component"} for block in blocks]
                # A few subtrees cost little apart, and the more parts each has, the more they cost joined.
                worth_it = len(blocks) >= max(
                    _MANY_OUTPUTS, min(12, 2 * len(set(map(self.sets.find, members[0]))))
                )
                if worth_it and all(own.intersection(block) for block in blocks):
                    self.sets.join(item for block in members for item in block)
                    absorbed = True
                    break
        return absorbed
