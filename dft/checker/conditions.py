"""Resolves names, and turns conditions into gates."""

from functools import partial
from typing import assert_never

from dft import limits
from dft.checker.attributes import Reader, truth
from dft.checker.draft import Draft
from dft.checker.names import Names, Run, Selection
from dft.checker.numbers import Scope
from dft.checker.times import lapse
from dft.errors import suggestion
from dft.model.behaviour import EVENT_STATES, INSTANT, Event, Mode, UserChain
from dft.model.system import FALSE, TRUE, Node, Op
from dft.syntax import statements, tree
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, decimal_comma_hint
from dft.syntax.statements import Statement

GATES = ("any", "all", "spare", "pand", "por", "cutsets", "delay")
TOO_MANY_INPUTS = f"the gates and dependencies have more than the limit of {limits.GATE_INPUTS:,} inputs"
_PLAIN = {"or": Op.OR, "and": Op.AND, "xor": Op.XOR, "any": Op.OR, "all": Op.AND}


class Conditions:
    def __init__(self, draft: Draft, reader: Reader, scope: Scope, names: Names) -> None:
        self.draft = draft
        self.reader = reader
        self.scope = scope
        self.names = names

    def define(self, gate: int, expression: tree.Expression) -> None:
        self.draft.define(gate, self.reader.attempt(lambda: self._gate(expression), FALSE))

    def node(self, expression: tree.Expression) -> int:
        """One condition. A broken one is recorded, and `false` stands in for it."""
        nodes = self.nodes([expression], only_one=True)
        return nodes[0] if nodes else self.draft.stand_in()

    def nodes(self, expressions: list[tree.Expression], only_one: bool = False) -> list[int]:
        """A list of conditions, in which an array stands for all its members."""
        found: list[int] = []
        for expression in expressions:
            try:
                if isinstance(expression, tree.Reference):
                    found += self._referenced(expression, only_one)
                else:
                    found.append(self.draft.gate(self._gate(expression), self.reader.place(expression.span)))
                continue
            except Mistake as mistake:
                self.reader.record(mistake)
            except AlreadyReported:
                pass
            found.append(self.draft.stand_in())
        return found

    def passed(self, expression: tree.Expression) -> Selection:
        """A block's argument: events, copies or conditions, or a list of them in braces."""
        if isinstance(expression, tree.Group):
            return Selection([run for one in expression.members for run in self.passed(one).runs], 1)
        if not isinstance(expression, tree.Reference):
            return Selection([Run(None, [self.node(expression)])])
        found = self.names.select(expression, self.scope)
        # A state is looked up here, since its name is written here.
        runs = [Run(None, self._nodes_of(run, expression)) if run.state else run for run in found.runs]
        return found._replace(runs=runs)

    def items(
        self, references: list[tree.Reference], kinds: tuple[type[Statement], ...], owner: str
    ) -> tuple[int, ...]:
        """The components that a link, crew, trigger or inspection acts on."""
        found: dict[int, None] = {}

        def refuse(reference: tree.Reference, what: str, hint: str = "name the events themselves") -> Mistake:
            wanted = " and ".join(f"{kind.keyword}s" for kind in kinds)
            name = reference.name.text if what == "a state of one" else self.reader.written(reference.span)
            return Mistake(
                Problem.WRONG_KIND, reference.span, f"{owner} acts on {wanted}, but '{name}' is {what}", hint
            )

        def add(reference: tree.Reference) -> None:
            declaration = self.names.find(reference.name.text)
            if declaration and declaration.is_value:
                raise refuse(reference, declaration.noun)
            for statement, members, state in self._selected(reference).runs:
                if isinstance(statement, statements.Use):
                    raise refuse(
                        reference, statement.noun, f"name its events, like {reference.name.text}.Pump"
                    )
                if not isinstance(statement, kinds):
                    raise refuse(reference, statement.noun if statement else "a condition")
                if state:
                    raise refuse(reference, "a state of one")
                for item in members:
                    if item in found:
                        message = f"'{self.draft.items[item].name}' is listed twice"
                        raise Mistake(Problem.LISTED_TWICE, reference.span, message)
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
            case tree.Text():
                message = "a condition belongs here, but this is text"
                raise Mistake(Problem.NOT_A_CONDITION, expression.span, message, "remove the quotes")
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
        if name == "delay":
            return self._delay(call)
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
        return Node(
            Op(name),
            inputs,
            strict=self.reader.optional(given, "strict", partial(truth, scope=self.scope), False),
        )

    def _delay(self, call: tree.Call) -> Node:
        if len(call.arguments.positional) != 2:
            hint = (
                decimal_comma_hint(self.reader.source.text, call.span)
                or "the form is delay(condition, duration)"
            )
            raise Mistake(Problem.ARGUMENTS, call.span, "delay takes a condition and a time", hint)
        written, time = call.arguments.positional
        condition = self.node(written)
        law = lapse(time, "a delay", self.scope)
        if law is None:
            return FALSE
        if law == INSTANT:
            return Node(Op.OR, (condition,))
        name = self.names.prefix + " ".join(self.reader.written(call.span).split())
        return self.draft.delay(condition, law, name, self.reader.place(call.span))

    def counted(self, references: list[tree.Reference]) -> tuple[tuple[int, ...], tuple[str, ...]]:
        """The nodes, and the inspections and renewals, that a cost counts."""
        found: dict[int | str, None] = {}

        def add(reference: tree.Reference) -> None:
            for run in self._selected(reference).runs:
                is_service = isinstance(run.statement, statements.Inspection | statements.Renewal)
                services = [self.draft.services[member] for member in run.members] if is_service else []
                for one in services or self._nodes_of(run, reference):
                    if one in found:
                        raise Mistake(
                            Problem.LISTED_TWICE,
                            reference.span,
                            f"'{self._shown(reference)}' is listed twice",
                        )
                    found[one] = None

        for reference in references:
            self.reader.attempt(partial(add, reference), None)
        nodes = tuple(one for one in found if isinstance(one, int))
        return nodes, tuple(one for one in found if isinstance(one, str))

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
                    message = f"'{self._shown(expression)}' is an input of this gate twice"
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

    def _shown(self, reference: tree.Reference) -> str:
        return self.reader.written(reference.span) if reference.steps else reference.name.text

    def _selected(self, reference: tree.Reference) -> Selection:
        found = self.names.select(reference, self.scope)
        if found.first_index is not None:
            self.draft.listed += sum(len(run.members) for run in found.runs)
            if self.draft.listed > limits.GATE_INPUTS:
                raise Mistake(Problem.INPUT_LIMIT, reference.span, TOO_MANY_INPUTS)
        return found

    def _referenced(self, reference: tree.Reference, only_one: bool) -> list[int]:
        found = self._selected(reference)
        if only_one and found.first_index is not None:
            name = self._shown(reference)
            hint = f"write any({name}), all({name}), or one member"
            if not reference.steps:
                hint += f" such as {name}[1]"
            message = f"'{name}' is an array, but one condition belongs here"
            raise Mistake(Problem.BAD_INDEX, reference.span, message, hint)
        if len(found.runs) == 1:
            return self._nodes_of(found.runs[0], reference)
        return [node for run in found.runs for node in self._nodes_of(run, reference)]

    def _nodes_of(self, run: Run, reference: tree.Reference) -> list[int]:
        statement, members, state = run
        match statement:
            case statements.Event() | statements.Mode() | statements.Chain():
                return self.draft.leaves(members, self._state(members[0], state) if state and members else "")
            case statements.Gate() | statements.Top() | None:
                return members
            case statements.Inspection() | statements.Renewal() | statements.Initiator():
                message = f"a condition belongs here, but '{self._shown(reference)}' is {statement.noun}"
                raise Mistake(Problem.NOT_A_CONDITION, reference.span, message)
            case statements.Use():
                tops = [self.names.copies[copy].tops for copy in members]
                if counts := [len(own) for own in tops if len(own) != 1]:
                    has = f"{counts[0]} tops" if counts[0] else "no top"
                    message = f"a copy stands for its block's one top, but '{statement.block.text}' has {has}"
                    hint = (
                        f"give it one, or name a gate inside, like {self.reader.written(reference.span)}.Down"
                    )
                    raise Mistake(Problem.NOT_A_CONDITION, reference.span, message, hint)
                return [top for (top,) in tops]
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
        if isinstance(behaviour, Event) and wanted == "worn" and behaviour.worn is None:
            if self.reader.findings.errors:
                raise AlreadyReported
            hint = "give it fail = erlang(phases, rate) and worn = k"
            raise Mistake(
                Problem.MISSING, state.span, f"'{name}' does not say from which phase on it is worn", hint
            )
        return wanted
