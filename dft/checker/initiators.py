"""Checks an `initiator`, and defines the top of each of its outcomes."""

from collections.abc import Mapping

from dft.checker.conditions import Conditions
from dft.model.event_trees import Branch, Initiator, Path
from dft.model.system import Node, Op
from dft.syntax import statements, tree
from dft.syntax.problems import Problem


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
    paths = []
    for written in statement.paths:
        place = reader.place(written.span)
        node = draft.gate(Node(Op.AND, tuple(conditions.nodes(written.conditions))), place)
        branches = tuple(_branch(condition, conditions) for condition in written.conditions)
        paths.append(Path(branches, written.outcome.name.text, node, place))
    for outcome, gate in gates.items():
        draft.define(gate, Node(Op.OR, tuple(path.node for path in paths if path.outcome == outcome)))
    headings = tuple(dict.fromkeys(branch.heading for path in paths for branch in path.branches))
    tops = {outcome: draft.nodes[gate].name for outcome, gate in gates.items()}
    draft.initiators.append(Initiator(name, frequency, headings, tuple(paths), tops))


def _branch(condition: tree.Expression, conditions: Conditions) -> Branch:
    """A condition is a failure, so its negation is the success."""
    is_success = False
    while isinstance(condition, tree.Prefix) and condition.operator == "not":
        is_success = not is_success
        condition = condition.operand
    heading = " ".join(conditions.reader.written(condition.span).split())
    if isinstance(condition, tree.Reference) and condition.is_bare:
        heading = condition.name.text
    return Branch(heading, "no" if is_success else "yes", is_success)
