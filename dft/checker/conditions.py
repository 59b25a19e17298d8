"""Resolves names, and turns conditions into gates."""

from dataclasses import dataclass

from dft.checker.attributes import Reader, truth
from dft.checker.draft import Draft
from dft.checker.numbers import Scope
from dft.errors import suggestion
from dft.model.behaviour import EVENT_STATES, Event, UserChain
from dft.model.system import FALSE, TRUE, Node, Op
from dft.syntax import tree
from dft.syntax.source import AlreadyReported, Mistake, Span

_GATES = ("any", "all", "spare", "pand", "por", "cutsets")
_PLAIN = {"or": Op.OR, "and": Op.AND, "xor": Op.XOR, "any": Op.OR, "all": Op.AND}


@dataclass
class Symbol:
    kind: str  # The keyword that declared it.
    span: Span
    members: list[int] | None = None  # Items, or a gate's node. None if its declaration is broken.
    first_index: int | None = None  # Set for an array.


def with_article(kind: str) -> str:
    return {"event": "an event", "inspection": "an inspection", "param": "a parameter"}.get(kind, f"a {kind}")


class Conditions:
    def __init__(
        self, reader: Reader, draft: Draft, scope: Scope, symbols: dict[str, Symbol], unreadable: set[str]
    ) -> None:
        self.reader, self.draft, self.scope = reader, draft, scope
        self.symbols, self.unreadable = symbols, unreadable

    def define(self, gate: int, expression: tree.Expression) -> None:
        self.draft.define(gate, self.reader.attempt(lambda: self._gate(expression), FALSE))

    def node(self, expression: tree.Expression) -> int:
        """One condition. A broken one is recorded, and `false` stands in for it."""
        nodes = self.nodes([expression])
        if isinstance(expression, tree.Reference) and self._is_array(expression):
            name = expression.name.text
            hint = f"write any({name}), all({name}), or one member such as {name}[1]"
            self.reader.error(expression.span, f"'{name}' is an array, but one condition belongs here", hint)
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

    def items(self, references: list[tree.Expression], kinds: tuple[str, ...], owner: str) -> tuple[int, ...]:
        """The components that a link, crew, trigger or inspection acts on."""
        found: dict[int, None] = {}

        def add(reference: tree.Expression) -> None:
            assert isinstance(reference, tree.Reference)
            kind, name = self._symbol(reference.name).kind, reference.name.text
            if kind not in kinds or reference.state:
                what = "a state of one" if kind in kinds else with_article(kind)
                message = f"{owner} acts on {' and '.join(k + 's' for k in kinds)}, but '{name}' is {what}"
                raise Mistake(reference.span, message, "name the events themselves")
            for item in self._members(reference):
                if item in found:
                    raise Mistake(reference.span, f"'{self.draft.items[item].name}' is listed twice")
                found[item] = None

        for reference in references:
            self.reader.attempt(lambda: add(reference), None)  # noqa: B023 (called at once)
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
                raise Mistake(expression.span, "a set belongs inside cutsets(…)", "or write all(…)")
        hint = "combine conditions with 'and' and 'or'" if isinstance(expression, tree.Operation) else ""
        raise Mistake(expression.span, "a condition belongs here, but this is a number", hint)

    def _call(self, call: tree.Call) -> Node:
        name, listed = call.name.text.lower(), call.arguments.positional
        if name not in _GATES:
            hint = suggestion(name, _GATES) or f"the gates are {', '.join(_GATES)} and k of (…)"
            raise Mistake(call.name.span, f"there is no gate '{call.name.text}'", hint)
        allowed = {"spare": ("need",), "pand": ("strict",), "por": ("strict",)}.get(name, ())
        given = self.reader.keywords(call.arguments, allowed, f"'{name}'")
        if name == "cutsets":
            return Node(Op.OR, tuple(map(self._cut_set, listed)))
        if name in _PLAIN:
            return Node(_PLAIN[name], tuple(self.nodes(listed)))
        inputs = self._distinct(listed)
        if not inputs:
            raise Mistake(call.span, f"this {name} gate has no inputs")
        if name == "spare":
            need = self._count(given["need"], "need", inputs, least=1) if given else 1
            return Node(Op.SPARE, inputs, need)
        return Node(Op(name), inputs, strict=self.reader.optional(given, "strict", truth, False))

    def _cut_set(self, expression: tree.Expression) -> int:
        if not isinstance(expression, tree.Group):
            raise Mistake(expression.span, "cutsets takes sets in braces", "write cutsets({A}, {B, C})")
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
                    raise Mistake(expression.span, message, "list each input once")
                found[self.draft.copy(node) if node in found else node] = None
        return tuple(found)

    def _count(self, expression: tree.Expression, what: str, inputs: tuple[int, ...], least: int) -> int:
        count = self.scope.whole(expression, what, least)
        if count > len(inputs):
            if any(map(self.draft.is_stand_in, inputs)):
                raise AlreadyReported
            message = f"{what} asks for {count:g} inputs, but there are only {len(inputs)}"
            raise Mistake(expression.span, message, "lower the number, or add inputs")
        return count

    def _symbol(self, name: tree.Name) -> Symbol:
        if name.text in self.symbols:
            return self.symbols[name.text]
        if name.text in self.unreadable:
            raise AlreadyReported
        hint = suggestion(name.text, self.symbols) or "declare it as an event or a gate"
        raise Mistake(name.span, f"'{name.text}' is never declared", hint)

    def _is_array(self, reference: tree.Reference) -> bool:
        symbol = self.symbols.get(reference.name.text)
        whole = reference.index is None or isinstance(reference.index, tree.Range)
        return symbol is not None and symbol.first_index is not None and whole

    def _members(self, reference: tree.Reference) -> list[int]:
        symbol, index, name = self._symbol(reference.name), reference.index, reference.name.text
        if symbol.members is None:
            raise AlreadyReported
        if index is None:
            return symbol.members
        if symbol.first_index is None:
            raise Mistake(reference.span, f"'{name}' is not an array", f"write just {name}")
        ends = (index.first, index.last) if isinstance(index, tree.Range) else (index, index)
        first, last = (self.scope.whole(end, "an index") - symbol.first_index for end in ends)
        if first > last:
            return []
        if first < 0 or last >= len(symbol.members):
            top = symbol.first_index + len(symbol.members) - 1
            hint = f"its members are {symbol.first_index} to {top}" if symbol.members else "it is empty"
            missing = (first if first < 0 else last) + symbol.first_index
            raise Mistake(index.span, f"'{name}' has no member {missing:g}", hint)
        return symbol.members[first : last + 1]

    def _referenced(self, reference: tree.Reference) -> list[int]:
        kind, name = self._symbol(reference.name).kind, reference.name.text
        if kind in ("param", "crew", "inspection"):
            raise Mistake(reference.span, f"a condition belongs here, but '{name}' is {with_article(kind)}")
        members = self._members(reference)
        if kind in ("gate", "top"):
            if reference.state:
                raise Mistake(reference.state.span, f"'{name}' is a gate, and gates have no states")
            return members
        self.draft.count_inputs(len(members), self.reader.place(reference.span))
        state = self._state(members[0], reference.state) if reference.state and members else ""
        return [self.draft.leaf(item, state) for item in members]

    def _state(self, item: int, state: tree.Name) -> str:
        name, behaviour, _ = self.draft.items[item]
        if isinstance(behaviour, UserChain):
            known, wanted = behaviour.states, state.text
        else:
            known, wanted = EVENT_STATES if isinstance(behaviour, Event) else (), state.text.lower()
        if wanted not in known:
            hint = suggestion(wanted, known) or (f"it has {', '.join(known)}" if known else "write it alone")
            raise Mistake(state.span, f"'{name}' has no state '{state.text}'", hint)
        return wanted
