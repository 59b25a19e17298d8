"""Checks an `initiator`, and defines the top of each of its outcomes."""

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate

from dft.checker.conditions import Conditions
from dft.model.event_trees import Branch, Initiator, Path
from dft.model.system import Node, Op
from dft.syntax import statements, tree
from dft.syntax.problems import Problem
from dft.syntax.source import Place

# Blanks that part no two words. A quoted name is matched only to be kept.
_SPACING = re.compile(r"(`[^`]*`)|(?<=[(,=])\s+|\s+(?=[(),=])")
_TOKEN = re.compile(r"`[^`]*`|\S")
_NESTING = {"(": 1, ")": -1}


def add_initiator(statement: statements.Initiator, gates: Mapping[str, int], conditions: Conditions) -> None:
    """`gates` has the node that is reserved for each outcome."""
    reader = conditions.reader
    draft = conditions.draft
    name = conditions.names.prefix + statement.declared.name.text
    draft.origins[name] = reader.origin(statement.declared)
    given = reader.attributes(statement.arguments, ("frequency",), statement.noun)
    frequency = reader.optional(given, "frequency", conditions.scope.frequency, None)
    if not statement.paths:
        hint = "add lines like: not Isolation -> Contained"
        reader.error(Problem.MISSING, statement.declared.name.span, "this initiator has no paths", hint)
    questions = _Questions(conditions)
    paths = []
    for written in statement.paths:
        place = reader.place(written.span)
        answers = [questions.answer(condition, place) for condition in written.conditions]
        node = draft.gate(Node(Op.AND, tuple(node for _, nodes in answers for node in nodes)), place)
        branches = tuple(branch for branch, _ in answers)
        paths.append(Path(branches, written.outcome.name.text, node, place))
    for outcome, gate in gates.items():
        draft.define(gate, Node(Op.OR, tuple(path.node for path in paths if path.outcome == outcome)))
    tops = {outcome: draft.nodes[gate].name for outcome, gate in gates.items()}
    draft.initiators.append(Initiator(name, frequency, _headings(paths), tuple(paths), tops))


class _Questions:
    """Conditions that are written alike are one question, and so one gate, even if it is a dynamic one."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self._asked: dict[str, tuple[str, list[int]]] = {}  # By the text without its spacing.

    def answer(self, written: tree.Expression, place: Place) -> tuple[Branch, list[int]]:
        """A condition is a failure, so its negation is the success."""
        condition, is_success = _unwrapped(written)
        text = _unbracketed(self.conditions.reader.written(condition.span))
        heading = " ".join(text.split())
        if isinstance(condition, tree.Reference):
            heading = condition.name.text if condition.is_bare else heading
            nodes = list(self.conditions.nodes([written]))
        else:
            key = _SPACING.sub(r"\1", text)
            if key not in self._asked:
                self._asked[key] = (heading, list(self.conditions.nodes([condition])))
            heading, nodes = self._asked[key]
            if is_success:
                nodes = [self.conditions.draft.gate(Node(Op.NOT, (node,)), place) for node in nodes]
        return Branch(heading, "no" if is_success else "yes", is_success), nodes


def _unwrapped(condition: tree.Expression) -> tuple[tree.Expression, bool]:
    """Without the negations around it, and whether their number is odd."""
    is_negated = False
    while isinstance(condition, tree.Prefix) and condition.operator == "not":
        is_negated = not is_negated
        condition = condition.operand
    return condition, is_negated


def _unbracketed(text: str) -> str:
    """Without the brackets that enclose all of it."""
    while text.startswith("("):
        depths = accumulate(_NESTING.get(token, 0) for token in _TOKEN.findall(text)[:-1])
        if not all(depths):
            break
        text = text[1:-1].strip()
    return text


def _headings(paths: Sequence[Path]) -> tuple[str, ...]:
    """In the order of the paths' conditions, as far as they agree on one."""
    headings: list[str] = []
    for path in paths:
        new: dict[str, None] = {}
        for branch in path.branches:
            if branch.heading not in headings:
                new[branch.heading] = None
            elif new:
                at = headings.index(branch.heading)
                headings[at:at] = new
                new = {}
        headings += new
    return tuple(headings)
