"""Resolves names, and turns conditions into gates."""

from dataclasses import dataclass
from functools import partial
from typing import assert_never

from dft.checker.attributes import Reader, truth
from dft.checker.draft import Draft
from dft.checker.numbers import Scope
from dft.errors import suggestion
from dft.model.behaviour import EVENT_STATES, Event, Mode, UserChain
from dft.model.system import FALSE, TRUE, Node, Op
from dft.syntax import statements, tree
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, Span
from dft.syntax.statements import Statement

GATES = ("any", "all", "spare", "pand", "por", "cutsets")
_PLAIN = {"or": Op.OR, "and": Op.AND, "xor": Op.XOR, "any": Op.OR, "all": Op.AND}


@dataclass
class Meaning:
    """What a declared name stands for in the draft."""

    statement: statements.Declaring
    span: Span
    members: list[int] | None = None  # Items, or a gate's node. None if its declaration is broken.
    first_index: int | None = None  # Set for an array.


class Conditions:
    def __init__(
        self, reader: Reader, draft: Draft, scope: Scope, meanings: dict[str, Meaning], unreadable: set[str]
    ) -> None:
        self.reader = reader
        self.draft = draft
        self.scope = scope
        self.meanings = meanings
        self.unreadable = unreadable

    def define(self, gate: int, expression: tree.Expression) -> None:
        self.draft.define(gate, self.reader.attempt(lambda: self._gate(expression), FALSE))

    def node(self, expression: tree.Expression) -> int:
        """One condition. A broken one is recorded, and `false` stands in for it."""
        nodes = self.nodes([expression])
        if isinstance(expression, tree.Reference) and self._is_array(expression):
            name = expression.name.text
            hint = f"write any({name}), all({name}), or one member such as {name}[1]"
            self.reader.error(
                Problem.BAD_INDEX,
                expression.span,
                f"'{name}' is an array, but one condition belongs here",
                hint,
            )
        return nodes[0] if nodes else self.draft.stand_in()

    def nodes(self, expressions: list[tree.Expression]) -> list[int]:
        """A list of conditions, in which an array stands for all its members."""
        found: list[int] = []
        for expression in expressions:
            try:
                if isinstance(expression, tree.Reference):
                    found += self._referenced(expression)
                else:
                    found.append(self.draft.gate(self._gate(expression), self.reader.place(expression.span)))
                continue
            except Mistake as mistake:
                self.reader.findings.record(self.reader.source, mistake)
            except AlreadyReported:
                pass
            found.append(self.draft.stand_in())
        return found

    def items(
        self, references: list[tree.Reference], kinds: tuple[type[Statement], ...], owner: str
    ) -> tuple[int, ...]:
        """The components that a link, crew, trigger or inspection acts on."""
        found: dict[int, None] = {}

        def add(reference: tree.Reference) -> None:
            statement = self._meaning(reference.name).statement
            if not isinstance(statement, kinds) or reference.state:
                what = "a state of one" if isinstance(statement, kinds) else statement.noun
                wanted = " and ".join(f"{kind.keyword}s" for kind in kinds)
                message = f"{owner} acts on {wanted}, but '{reference.name.text}' is {what}"
                raise Mistake(Problem.WRONG_KIND, reference.span, message, "name the events themselves")
            for item in self._members(reference):
                if item in found:
                    raise Mistake(
                        Problem.LISTED_TWICE,
                        reference.span,
                        f"'{self.draft.items[item].name}' is listed twice",
                    )
                found[item] = None

        for reference in references:
            self.reader.attempt(partial(add, reference), None)
        return tuple(found)

    def _gate(self, expression: tree.Expression) -> Node:
        match expression:
            case tree.Reference():
                return Node(Op.OR, (self.node(expression),))
            case tree.Truth():
                return TRUE if expression.value else FALSE
            case tree.Prefix(operator="not"):
                return Node(Op.NOT, (self.node(expression.operand),))
            case tree.Operation() if expression.operators[0] in _PLAIN:
                return Node(_PLAIN[expression.operators[0]], tuple(map(self.node, expression.operands)))
            case tree.Vote():
                self.reader.keywords(expression.arguments, (), "a vote")
                inputs = self._distinct(expression.arguments.positional)
                return Node(Op.VOTE, inputs, self._count(expression.count, "the vote", inputs, least=0))
            case tree.Call():
                return self._call(expression)
            case tree.Group():
                raise Mistake(
                    Problem.WRONG_KIND, expression.span, "a set belongs inside cutsets(…)", "or write all(…)"
                )
            case tree.Number() | tree.Prefix() | tree.Operation():
                hint = (
                    "combine conditions with 'and' and 'or'" if isinstance(expression, tree.Operation) else ""
                )
                message = "a condition belongs here, but this is a number"
                raise Mistake(Problem.NOT_A_CONDITION, expression.span, message, hint)
            case _:
                assert_never(expression)

    def _call(self, call: tree.Call) -> Node:
        name = call.name.text.lower()
        listed = call.arguments.positional
        if name not in GATES:
            hint = suggestion(name, GATES) or f"the gates are {', '.join(GATES)} and k of (…)"
            raise Mistake(Problem.UNKNOWN_WORD, call.name.span, f"there is no gate '{call.name.text}'", hint)
        allowed = {"spare": ("need",), "pand": ("strict",), "por": ("strict",)}.get(name, ())
        given = self.reader.keywords(call.arguments, allowed, f"'{name}'")
        if name == "cutsets":
            return Node(Op.OR, tuple(map(self._cut_set, listed)))
        if name in _PLAIN:
            return Node(_PLAIN[name], tuple(self.nodes(listed)))
        inputs = self._distinct(listed)
        if not inputs:
            raise Mistake(Problem.MISSING, call.span, f"this {name} gate has no inputs")
        if name == "spare":
            need = self._count(given["need"], "need", inputs, least=1) if given else 1
            return Node(Op.SPARE, inputs, need)
        return Node(Op(name), inputs, strict=self.reader.optional(given, "strict", truth, False))

    def _cut_set(self, expression: tree.Expression) -> int:
        if not isinstance(expression, tree.Group):
            raise Mistake(
                Problem.WRONG_KIND,
                expression.span,
                "cutsets takes sets in braces",
                "write cutsets({A}, {B, C})",
            )
        members = tuple(self.nodes(expression.members))
        if len(members) == 1:
            return members[0]
        return self.draft.gate(Node(Op.AND, members), self.reader.place(expression.span))

    def _distinct(self, expressions: list[tree.Expression]) -> tuple[int, ...]:
        found: dict[int, None] = {}
        for expression in expressions:
            for node in self.nodes([expression]):
                if node in found and isinstance(expression, tree.Reference):
                    message = f"'{expression.name.text}' is an input of this gate twice"
                    raise Mistake(Problem.LISTED_TWICE, expression.span, message, "list each input once")
                found[self.draft.copy(node) if node in found else node] = None
        return tuple(found)

    def _count(self, expression: tree.Expression, what: str, inputs: tuple[int, ...], least: int) -> int:
        count = self.scope.whole(expression, what, least)
        if count > len(inputs):
            if any(map(self.draft.is_stand_in, inputs)):
                raise AlreadyReported
            message = f"{what} asks for {count:g} inputs, but there are only {len(inputs)}"
            raise Mistake(Problem.BAD_VALUE, expression.span, message, "lower the number, or add inputs")
        return count

    def _meaning(self, name: tree.Name) -> Meaning:
        if name.text in self.meanings:
            return self.meanings[name.text]
        if name.text in self.unreadable:
            raise AlreadyReported
        hint = name_hint(name.text, self.meanings) or "declare it as an event or a gate"
        raise Mistake(Problem.UNKNOWN_NAME, name.span, f"'{name.text}' is never declared", hint)

    def _is_array(self, reference: tree.Reference) -> bool:
        meaning = self.meanings.get(reference.name.text)
        whole = reference.index is None or isinstance(reference.index, tree.Range)
        return meaning is not None and meaning.first_index is not None and whole

    def _members(self, reference: tree.Reference) -> list[int]:
        meaning = self._meaning(reference.name)
        index = reference.index
        name = reference.name.text
        if meaning.members is None:
            raise AlreadyReported
        if index is None:
            return meaning.members
        if meaning.first_index is None:
            raise Mistake(
                Problem.BAD_INDEX, reference.span, f"'{name}' is not an array", f"write just {name}"
            )
        positions = [self.scope.whole(end, "an index") - meaning.first_index for end in tree.ends_of(index)]
        first, last = positions[0], positions[-1]
        if first > last:
            return []
        if first < 0 or last >= len(meaning.members):
            top = meaning.first_index + len(meaning.members) - 1
            hint = f"its members are {meaning.first_index} to {top}" if meaning.members else "it is empty"
            missing = (first if first < 0 else last) + meaning.first_index
            raise Mistake(Problem.BAD_INDEX, index.span, f"'{name}' has no member {missing:g}", hint)
        return meaning.members[first : last + 1]

    def _referenced(self, reference: tree.Reference) -> list[int]:
        statement = self._meaning(reference.name).statement
        name = reference.name.text
        match statement:
            case statements.Event() | statements.Mode() | statements.Chain():
                members = self._members(reference)
                state = self._state(members[0], reference.state) if reference.state and members else ""
                return self.draft.leaves(members, state)
            case statements.Gate() | statements.Top():
                members = self._members(reference)
                if reference.state:
                    message = f"'{name}' is a gate, and gates have no states"
                    raise Mistake(Problem.UNKNOWN_NAME, reference.state.span, message)
                return members
            case statements.Param() | statements.Crew() | statements.Inspection():
                message = f"a condition belongs here, but '{name}' is {statement.noun}"
                raise Mistake(Problem.NOT_A_CONDITION, reference.span, message)
            case _:
                assert_never(statement)

    def _state(self, item: int, state: tree.Name) -> str:
        name, behaviour, _ = self.draft.items[item]
        wanted = state.text if isinstance(behaviour, UserChain) else state.text.lower()
        match behaviour:
            case UserChain():
                known = behaviour.states
            case Event():
                known = EVENT_STATES
            case Mode():
                known = ()
            case _:
                assert_never(behaviour)
        if wanted not in known:
            hint = name_hint(wanted, known) or (f"it has {', '.join(known)}" if known else "write it alone")
            raise Mistake(Problem.UNKNOWN_NAME, state.span, f"'{name}' has no state '{state.text}'", hint)
        return wanted
