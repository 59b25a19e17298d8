"""Checks that an initiator's paths exclude each other, and that together they leave nothing out.

It goes by logic alone: by the gates, the states of each component, and the mutexes; never by a number.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, assert_never

from dft.boolean import kernel
from dft.boolean.build import Functions, build_functions, inputs_first
from dft.boolean.manager import OverBudget
from dft.errors import listing
from dft.limits import Limits
from dft.model.behaviour import Event, Mode, UserChain
from dft.model.event_trees import Initiator, Path
from dft.model.model import Model
from dft.model.system import NEGATING, Node, Op, System
from dft.syntax.problems import Problem
from dft.syntax.source import Findings

_STEPS = 3_000_000
# Of an event: where it can be, as the states that are then true.
_EVENT_STATES = [
    set[str](),
    {"worn"},
    *(
        {"", "worn", *more}
        for more in ((), ("hidden",), ("unsafe",), ("exhausted",), ("hidden", "exhausted"))
    ),
]


class _Verdict(NamedTuple):
    overlap: tuple[Path, Path] | None
    gap: str | None  # A state that takes no path, in words.


def check_paths(model: Model, findings: Findings) -> None:
    for initiator in model.initiators:
        place = model.origins[initiator.name].place
        verdict = _judged(model.system, initiator, is_deep=False)
        is_sure = True
        if verdict is None or any(found is not None for found in verdict):
            deeper = _judged(model.system, initiator, is_deep=True)
            is_sure = deeper is not None
            verdict = deeper or verdict
        if verdict is None:
            message = f"the paths of '{initiator.name}' are too entangled to be shown to exclude each other"
            findings.error(
                Problem.OVERLAP, place, message, "let any two differ in one condition and its negation"
            )
        elif verdict.overlap:
            first, second = verdict.overlap
            message = (
                f"this path to '{second.outcome}' and that to '{first.outcome}' on line {first.place.line} "
                f"{'can' if is_sure else 'may'} both hold"
            )
            findings.error(
                Problem.OVERLAP, second.place, message, "add to one the negation of a condition of the other"
            )
        elif verdict.gap is not None:
            message = f"no path of '{initiator.name}' {'is' if is_sure else 'may be'} taken{verdict.gap}"
            findings.warn(Problem.NO_PATH, place, message, "its outcomes then add up to less than 1")


def _judged(system: System, initiator: Initiator, is_deep: bool) -> _Verdict | None:
    """None if it would take long. Unless `is_deep`, each condition of a path counts as free of the others."""
    roots = [path.node for path in initiator.paths]
    conditions = {_unnegated(system, child) for root in roots for child in system.nodes[root].inputs}
    logic = _Logic(system, roots, set() if is_deep else conditions)
    possible = logic.possible()
    formula, _ = inputs_first(logic.gates, [possible, *roots])
    try:
        built = build_functions(formula, [possible, *roots], {}, Limits(), _STEPS)
        manager = built.manager
        taken = 0
        for position, path in enumerate(initiator.paths):
            own = manager.apply(kernel.AND, built.of[possible], built.of[path.node])
            if manager.apply(kernel.AND, own, taken):
                earlier = (
                    p for p in initiator.paths[:position] if manager.apply(kernel.AND, own, built.of[p.node])
                )
                return _Verdict((next(earlier), path), None)
            taken = manager.apply(kernel.OR, taken, own)
        left = manager.apply(kernel.XOR, taken, built.of[possible])
        return _Verdict(None, _example(system, built, left, sorted(conditions)) if left else None)
    except OverBudget:
        return None


def _unnegated(system: System, index: int) -> int:
    while system.nodes[index].op is Op.NOT and not system.nodes[index].name:
        (index,) = system.nodes[index].inputs
    return index


def _example(system: System, built: Functions, states: int, conditions: Sequence[int]) -> str:
    """The values of the conditions in one of the states."""
    words = []
    for condition in conditions:
        where_true = built.manager.apply(kernel.AND, states, built.of[condition])
        is_true = where_true == states
        if not is_true:
            states = built.manager.apply(kernel.XOR, states, where_true)
        words.append(f"{'' if is_true else 'not '}{system.describe(condition)}")
    return f" with {listing(words, 8)}" if words else ""


class _Logic:
    """Static gates over free variables. A dynamic gate is one of those, within the bounds that its inputs set."""

    def __init__(self, system: System, roots: Sequence[int], free: set[int]) -> None:
        self.system = system
        self.gates: dict[int, Node] = {}
        self.rules: list[int] = []
        self._leaves: dict[int, list[int]] = {}
        self._next = len(system.nodes)
        self._seen: set[int] = set()
        self._free = {index for index in free if system.nodes[index].inputs}
        self._open(roots)
        for rule in system.restrictions if not free else ():
            below = [system.nodes[index] for index in system.below(rule.members)]
            if rule.exclusive and len(rule.members) > 1 and all(map(self._only_fails, below)):
                self._open(rule.members)
                self._forbid(self._add(Node(Op.VOTE, rule.members, 2)))

    def possible(self) -> int:
        for item, leaves in self._leaves.items():
            if len(leaves) > 1 or isinstance(self.system.items[item].behaviour, UserChain):
                self.rules.append(self._add(Node(Op.OR, tuple(self._local_states(item, leaves)))))
        return self._add(Node(Op.AND, tuple(self.rules)))

    def _open(self, roots: Sequence[int]) -> None:
        waiting = list(roots)
        while waiting:
            index = waiting.pop()
            node = self.system.nodes[index]
            if index in self._seen or (index in self._free and index not in roots):
                continue
            self._seen.add(index)
            waiting += node.inputs
            match node.op:
                case Op.LEAF:
                    self._leaves.setdefault(node.item, []).append(index)
                case Op.AND | Op.OR | Op.NOT | Op.XOR | Op.VOTE:
                    self.gates[index] = node
                case Op.PAND | Op.POR:
                    self._implies(
                        index, self._add(Node(Op.AND, node.inputs if node.op is Op.PAND else node.inputs[:1]))
                    )
                case Op.SPARE:
                    too_few = self._add(Node(Op.VOTE, node.inputs, len(node.inputs) - node.k + 1))
                    self._implies(too_few, index)
                    if not self._is_shared(node):
                        self._implies(index, too_few)
                case _:
                    assert_never(node.op)

    def _is_shared(self, spare: Node) -> bool:
        return any(len(self.system.claimants[module]) > 1 for module in spare.claims)

    def _only_fails(self, node: Node) -> bool:
        """Whether only a failure, which a mutex can forbid, turns it true."""
        if node.op is Op.SPARE:  # A renewal can hand its input to a rival.
            return not (self.system.renewals and self._is_shared(node))
        if node.op is Op.POR:  # The repair of an input that came too early does.
            return all(self.system.permanent[child] for child in node.inputs)
        if node.op is not Op.LEAF:
            is_always_true = (node.op is Op.AND and not node.inputs) or (node.op is Op.VOTE and node.k < 1)
            return node.op not in NEGATING and not is_always_true
        is_alarmed = any(check.false_alarm and node.item in check.items for check in self.system.inspections)
        return isinstance(self.system.items[node.item].behaviour, Event) and not node.state and not is_alarmed

    def _local_states(self, item: int, leaves: list[int]) -> Iterator[int]:
        behaviour = self.system.items[item].behaviour
        match behaviour:
            case Event():
                states = _EVENT_STATES
            case Mode():
                states = [set(), {""}]
            case UserChain():
                states = [
                    {name, ""} if at in behaviour.down else {name} for at, name in enumerate(behaviour.states)
                ]
            case _:
                assert_never(behaviour)
        for true in states:
            literals = [leaf if self.system.nodes[leaf].state in true else self._not(leaf) for leaf in leaves]
            yield self._add(Node(Op.AND, tuple(literals)))

    def _implies(self, cause: int, effect: int) -> None:
        self.rules.append(self._add(Node(Op.OR, (self._not(cause), effect))))

    def _forbid(self, node: int) -> None:
        self.rules.append(self._not(node))

    def _not(self, node: int) -> int:
        return self._add(Node(Op.NOT, (node,)))

    def _add(self, node: Node) -> int:
        self._next += 1
        self.gates[self._next] = node
        return self._next
