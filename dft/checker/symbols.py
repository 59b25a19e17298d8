"""The index of a file's names: what each is, where it is declared, and everywhere that it is used."""

from bisect import bisect_right
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, assert_never

from dft.checker.behaviours import STAGE_ATTRIBUTES
from dft.syntax import statements, tree
from dft.syntax.document import Document, TokenKind
from dft.syntax.grammar import unquoted_name
from dft.syntax.source import Span
from dft.syntax.statements import Broken, Statement

STATE = "state"
ARGUMENT = "argument"
OUTCOME = "outcome"


@dataclass(eq=False)
class Symbol:
    name: str
    kind: str  # The keyword that declares it, `STATE`, `ARGUMENT` or `OUTCOME`.
    definition: Span  # Of its name; for a state, where an edge first names it.
    statement: Statement | Broken
    label: str = ""
    references: list[Span] = field(default_factory=list)  # Every other place of the name, in order.
    states: dict[str, "Symbol"] = field(default_factory=dict)  # What may follow a dot, or is in a block.


class Occurrence(NamedTuple):
    span: Span
    symbol: Symbol


@dataclass(frozen=True, eq=False)
class Index:
    symbols: dict[str, Symbol]  # Of a name that is declared twice, the first; the second refers to it.
    occurrences: list[Occurrence]  # Definitions and references, in the order of the file.

    def at(self, offset: int) -> Occurrence | None:
        """The name that holds the offset, or ends at it, as for a cursor just behind it."""
        after = bisect_right(self.occurrences, offset, key=lambda found: found.span.start)
        if after and offset <= self.occurrences[after - 1].span.end:
            return self.occurrences[after - 1]
        return None


def index_of(document: Document) -> Index:
    """It needs no values, and so no mistake can stop it."""
    indexer = _Indexer()
    for statement in document.statements:
        indexer.declare(statement, indexer.symbols)
    for broken in document.broken:
        indexer.guess_declaration(broken, document)
    for statement in statements.with_bodies(document.statements):
        indexer.look_into_copies(statement)
    for statement in document.statements:
        indexer.resolve(statement)
    for broken in document.broken:
        indexer.guess_references(broken, document)
    occurrences = [Occurrence(span, indexer.seen[span]) for span in sorted(indexer.seen)]
    for span, symbol in occurrences:
        if span != symbol.definition:
            symbol.references.append(span)
    return Index(indexer.symbols, occurrences)


class _Indexer:
    def __init__(self) -> None:
        self.symbols: dict[str, Symbol] = {}
        self.seen: dict[Span, Symbol] = {}
        self.visible: Mapping[str, Symbol] = self.symbols  # Where a statement is being resolved.

    def declare(self, statement: Statement, table: dict[str, Symbol]) -> None:
        states: dict[str, Symbol] = {}
        if isinstance(statement, statements.Block):
            bare = [
                value.name for value in statement.arguments.positional if isinstance(value, tree.Reference)
            ]
            for name in (*bare, *(keyword.name for keyword in statement.arguments.keywords)):
                self._define(states, Symbol(name.text, ARGUMENT, name.span, statement))
            for inner in statement.body:
                self.declare(inner, states)
        if isinstance(statement, statements.Chain):
            for edge in statement.edges:
                for name in (edge.source, edge.target):
                    self._define(states, Symbol(name.text, STATE, name.span, statement))
        if isinstance(statement, statements.Initiator):
            for outcome in (path.outcome for path in statement.paths):
                self._define(
                    states, Symbol(outcome.name.text, OUTCOME, outcome.name.span, statement, outcome.label)
                )
        for declared in statements.declared_by(statement):
            name = declared.name
            symbol = Symbol(name.text, statement.keyword, name.span, statement, declared.label, states=states)
            self._define(table, symbol)

    def look_into_copies(self, statement: Statement) -> None:
        """A copy holds what its block declares."""
        if isinstance(statement, statements.Use) and (block := self.symbols.get(statement.block.text)):
            self._use(self.symbols, statement.block)
            for keyword in statement.arguments.keywords:
                self._use(block.states, keyword.name)
            for declared in statement.declarations:
                if self.seen[declared.name.span].statement is statement:
                    self.seen[declared.name.span].states = block.states

    def resolve(self, statement: Statement) -> None:
        self._numbers(statements.bounds_of(statement))
        for condition in statements.inputs_of(statement):
            self._condition(condition)
        if isinstance(statement, statements.Component):
            self._attributes(statement)
        elif isinstance(statement, statements.Block):
            for keyword in statement.arguments.keywords:
                self._condition(keyword.value)
            self.visible = ChainMap(self.seen[statement.declared.name.span].states, self.symbols)
            for inner in statement.body:
                self.resolve(inner)
            self.visible = self.symbols
        elif isinstance(statement, statements.Use):
            for value in statement.arguments.values:
                self._condition(value)
        else:
            self._numbers(statements.values_of(statement))

    def guess_declaration(self, broken: Broken, document: Document) -> None:
        """A statement that is being typed still declares the name behind its keyword."""
        words = [token for token in document.tokens_in(broken.span) if token.kind is not TokenKind.BLANK]
        kind = statements.KINDS.get(words[0].text.lower()) if words else None
        if (
            kind
            and issubclass(kind, statements.Declaring)
            and len(words) > 1
            and words[1].kind is TokenKind.NAME
        ):
            self._define(
                self.symbols, Symbol(unquoted_name(words[1].text), kind.keyword, words[1].span, broken)
            )

    def guess_references(self, broken: Broken, document: Document) -> None:
        """Any known name but the first word and those of attributes."""
        tokens = [token for token in document.tokens_in(broken.span) if token.kind is not TokenKind.BLANK]
        for position, token in enumerate(tokens[1:], 1):
            before = tokens[position - 1].text
            after = tokens[position + 1].text if position + 1 < len(tokens) else ""
            if token.kind is not TokenKind.NAME or token.span in self.seen:
                continue
            name = tree.Name(token.span, unquoted_name(token.text))
            if before == ".":
                owner = self.seen.get(tokens[position - 2].span)
                self._use(owner.states if owner else {}, name)
            elif not (after == "=" and before in ("(", ",", "\n")):
                self._use(self.symbols, name)

    def _define(self, table: dict[str, Symbol], symbol: Symbol) -> None:
        self.seen[symbol.definition] = table.setdefault(symbol.name, symbol)

    def _use(self, table: Mapping[str, Symbol], name: tree.Name) -> None:
        if name.text in table:
            self.seen[name.span] = table[name.text]

    def _attributes(self, statement: statements.Component) -> None:
        local = ("index",) if all(declared.range for declared in statement.declarations) else ()
        self._numbers(statement.arguments.positional, local)
        states: dict[str, Symbol] = {}
        if isinstance(statement, statements.Chain):
            for edge in statement.edges:
                self._numbers(edge.arguments.values, local)
                states |= {name.text: self.seen[name.span] for name in (edge.source, edge.target)}
        for keyword in statement.arguments.keywords:
            attribute = keyword.name.text.lower()
            if attribute in ("start", "down"):  # A mode's `start` is a plain word, and it has no states.
                for reference in tree.references_in([keyword.value]):
                    self._use(states, reference.name)
            else:
                self._numbers(
                    [keyword.value], (*local, "repairs") if attribute in STAGE_ATTRIBUTES else local
                )

    def _numbers(self, values: list[tree.Expression], local: tuple[str, ...] = ()) -> None:
        """Only parameters count: `h` and `instant` are words here, even if an event has that name."""
        for reference in tree.references_in(values):
            symbol = self.visible.get(reference.name.text)
            if symbol and symbol.kind in (statements.Param.keyword, ARGUMENT) and symbol.name not in local:
                self.seen[reference.name.span] = symbol

    def _condition(self, condition: tree.Expression) -> None:
        match condition:
            case tree.Reference():
                self._use(self.visible, condition.name)
                self._numbers(tree.children(condition))
                owner = self.seen.get(condition.name.span)
                for step in condition.steps:
                    self._use(owner.states if owner else {}, step.name)
                    owner = self.seen.get(step.name.span)
                return
            case tree.Call() | tree.Vote():
                inputs = condition.arguments.positional
                self._numbers([keyword.value for keyword in condition.arguments.keywords])
                if isinstance(condition, tree.Vote):
                    self._numbers([condition.count])
            case tree.Operation() | tree.Prefix() | tree.Group() | tree.Number() | tree.Truth() | tree.Text():
                inputs = tree.children(condition)
            case _:
                assert_never(condition)
        for child in inputs:
            self._condition(child)
