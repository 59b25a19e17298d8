"""Builds the index of symbols. It needs no values, and so no mistake can stop it."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from dft.checker.attributes import Reader
from dft.checker.behaviours import STAGE_ATTRIBUTES
from dft.checker.copies import is_quantity
from dft.checker.names import Names, declare, declare_row_arrays
from dft.checker.symbols import ARGUMENT, OUTCOME, STATE, VALUES, Index, Occurrence, Symbol, members
from dft.syntax import statements, tree
from dft.syntax.document import Document, TokenKind
from dft.syntax.grammar import unquoted_name
from dft.syntax.source import Place, Span, Unheard
from dft.syntax.statements import Broken, Statement

Table = Mapping[str, Symbol]
# These attributes take plain words, even if a parameter has the same name.
_WORDS = {("mode", "start"), ("common", "on"), ("top", "measure")}


class _Given(NamedTuple):
    argument: Symbol
    value: tree.Expression
    visible: Table


def index_of(documents: Sequence[Document]) -> Index:
    index = Index({}, {}, {}, {})
    files = [_Indexer(document, index) for document in documents]
    for file in files:
        for statement in file.document.statements:
            file.declare(statement, None)
    for file in files:
        for broken in file.document.broken:
            file.guess_declaration(broken)
    _add_row_arrays(documents, index.symbols)
    _pass([given for file in files for given in file.look_into_copies()])
    for file in files:
        for statement in file.document.statements:
            file.resolve(statement, index.symbols)
        for broken in () if file.source.is_table else file.document.broken:
            file.guess_references(broken)
        index.occurrences[file.source.name] = [file.seen[span] for span in sorted(file.seen)]
        for span, symbols, _ in index.occurrences[file.source.name]:
            for symbol in symbols:
                if span != symbol.definition or file.source is not symbol.source:
                    symbol.references.append(Place(file.source, span))
    return index


def _add_row_arrays(documents: Sequence[Document], symbols: dict[str, Symbol]) -> None:
    if not any(name.endswith("]") for name in symbols):
        return
    readers = {document: Reader(document.source, Unheard()) for document in documents}
    written = [(reader, one) for document, reader in readers.items() for one in document.statements]
    for name, indices in declare_row_arrays(written, Names(declare(written, {}), set())).items():
        rows = {index: symbols[f"{name}[{index}]"] for index in indices}
        first = rows[indices.start]
        symbols.setdefault(
            name, Symbol(name, first.kind, first.source, first.definition, first.statement, rows=rows)
        )


def _pass(given: list[_Given]) -> None:
    """An argument may be handed on, so this goes round until nothing is added."""
    has_grown = True
    while has_grown:
        has_grown = False
        for argument, value, visible in given:
            for reference in _listed(value):
                *_, (_, symbols) = _path(reference, visible)
                for symbol in symbols:
                    if symbol.kind != statements.Param.keyword and symbol not in argument.passed:
                        argument.passed.append(symbol)
                        has_grown = True


def _listed(value: tree.Expression) -> list[tree.Reference]:
    if isinstance(value, tree.Group):
        return [reference for member in value.members for reference in _listed(member)]
    return [value] if isinstance(value, tree.Reference) else []


def _path(reference: tree.Reference, visible: Table) -> Iterator[tuple[tree.Name, tuple[Symbol, ...]]]:
    """Each name in the reference, with what it stands for."""
    symbols = _looked_up(visible, reference.name.text)
    yield reference.name, symbols
    for step in reference.steps:
        symbols = members(symbols, step.name.text)
        yield step.name, symbols


def _looked_up(table: Table, name: str) -> tuple[Symbol, ...]:
    return (table[name],) if name in table else ()


def _arguments_of(block: statements.Block) -> list[tree.Name]:
    bare = [value.name for value in block.arguments.positional if isinstance(value, tree.Reference)]
    return sorted(
        [*bare, *(keyword.name for keyword in block.arguments.keywords)], key=lambda name: name.span
    )


class _Indexer:
    """For one file."""

    def __init__(self, document: Document, index: Index) -> None:
        self.document = document
        self.source = document.source
        self.index = index
        self.seen: dict[Span, Occurrence] = {}
        index.blocks[self.source.name] = []

    def declare(self, statement: Statement, block: Symbol | None) -> None:
        states: dict[str, Symbol] = {}

        def new(name: tree.Name, kind: str, label: str = "") -> Symbol:
            return Symbol(name.text, kind, self.source, name.span, statement, label, block)

        for declared in statements.declared_by(statement):
            symbol = new(declared.name, statement.keyword, declared.label)
            symbol.states = states
            self._define(block.states if block else self.index.symbols, symbol)
        if isinstance(statement, statements.Block):
            self.index.blocks[self.source.name].append((statement.braces or statement.span, symbol))
            for name in _arguments_of(statement):
                self._define(
                    states, Symbol(name.text, ARGUMENT, self.source, name.span, statement, "", symbol)
                )
            for inner in statement.body:
                self.declare(inner, symbol)
        elif isinstance(statement, statements.Chain):
            for edge in statement.edges:
                for name in (edge.source, edge.target):
                    self._define(states, new(name, STATE))
        elif isinstance(statement, statements.Initiator):
            for outcome in (path.outcome for path in statement.paths):
                self._define(states, new(outcome.name, OUTCOME, outcome.label))
            for one in states.values():
                self.index.outcomes.setdefault(one.name, []).append(one)

    def look_into_copies(self) -> Iterator[_Given]:
        """A copy holds what its block declares. Yield the values that arguments are given."""
        for statement in statements.with_bodies(self.document.statements):
            if isinstance(statement, statements.Block):
                for keyword, visible in self._defaults(statement):
                    yield _Given(self.seen[keyword.name.span].symbol, keyword.value, visible)
            elif isinstance(statement, statements.Use):
                yield from self._copy(statement)

    def _copy(self, use: statements.Use) -> Iterator[_Given]:
        block = self.index.symbols.get(use.block.text)
        if block is None:
            return
        self._use(use.block, (block,))
        if not isinstance(block.statement, statements.Block):
            return
        for declared in use.declarations:
            if (copy := self.seen[declared.name.span].symbol).statement is use:
                copy.states = block.states
        visible = self._visible_at(use.span.start)
        arguments = {name: symbol for name, symbol in block.states.items() if symbol.kind == ARGUMENT}
        for argument, value in zip(arguments.values(), use.arguments.positional, strict=False):
            yield _Given(argument, value, visible)
        for keyword in use.arguments.keywords:
            if keyword.name.text in arguments:
                self._use(keyword.name, (arguments[keyword.name.text],))
                yield _Given(arguments[keyword.name.text], keyword.value, visible)

    def _defaults(self, block: statements.Block) -> Iterator[tuple[tree.Keyword, Table]]:
        """A default sees the arguments before it, and the model's names."""
        names = _arguments_of(block)
        for keyword in block.arguments.keywords:
            earlier = {
                name.text: self.seen[name.span].symbol for name in names if name.span < keyword.name.span
            }
            yield keyword, ChainMap(earlier, self.index.symbols)

    def resolve(self, statement: Statement, visible: Table) -> None:
        self._numbers(statements.bounds_of(statement), visible)
        declarations = statements.declared_by(statement)
        is_array = declarations and all(declared.range for declared in declarations)
        local = ("index",) if is_array else ()
        for condition in statements.inputs_of(statement):
            self._condition(condition, visible, local)
        if isinstance(statement, statements.Block):
            for keyword, before in self._defaults(statement):
                self._condition(keyword.value, before, ())
            for inner in statement.body:
                self.resolve(inner, self._visible_at(inner.span.start))
        elif isinstance(statement, statements.Use):
            for value in statement.arguments.values:
                if not (isinstance(value, tree.Reference) and value.is_bare and value.name.text in local):
                    self._condition(value, visible, local)
        elif isinstance(statement, statements.Param):
            self._numbers([statement.value], visible)
        elif arguments := getattr(statement, "arguments", None):
            self._attributes(statement, arguments, visible, local)

    def guess_declaration(self, broken: Broken) -> None:
        """A statement that is being typed still declares the names behind its keyword, and a row its event."""
        if self.source.is_table:
            name = broken.text[1:-1]
            start = f"\t{self.source.text[broken.span.start : broken.span.end]}\t".find(f"\t{name}\t")
            if name and start >= 0:
                span = Span(broken.span.start + start, broken.span.start + start + len(name))
                self._define(self.index.symbols, Symbol(name, "event", self.source, span, broken))
            return
        words = [token for token in self.document.tokens_in(broken.span) if token.kind is not TokenKind.BLANK]
        kind = statements.KINDS.get(words[0].text.lower()) if words else None
        if not kind or not issubclass(kind, statements.Declaring):
            return
        block = self.index.block_at(broken.span.start, self.source)
        depth = 0
        for before, word in pairwise(words):
            if word.text in ("(", "{", "=", "~") or word.kind is TokenKind.RESERVED:
                break
            depth += {"[": 1, "]": -1}.get(word.text, 0)
            if word.kind is TokenKind.NAME and not depth and (before is words[0] or before.text == ","):
                symbol = Symbol(
                    unquoted_name(word.text), kind.keyword, self.source, word.span, broken, "", block
                )
                self._define(block.states if block else self.index.symbols, symbol)

    def guess_references(self, broken: Broken) -> None:
        """Any known name but the first word and those of attributes and functions."""
        tokens = [
            token for token in self.document.tokens_in(broken.span) if token.kind is not TokenKind.BLANK
        ]
        visible = self._visible_at(broken.span.start)
        owners: list[tuple[Symbol, ...]] = [
            ()
        ]  # What a dot would look into, at each depth of square brackets.
        for position, token in enumerate(tokens[1:], 1):
            before = tokens[position - 1].text
            after = tokens[position + 1].text if position + 1 < len(tokens) else ""
            if token.text == "[":
                owners.append(())
            elif token.text == "]" and len(owners) > 1:
                owners.pop()
            elif token.kind is TokenKind.NAME and token.span not in self.seen:
                name = tree.Name(token.span, unquoted_name(token.text))
                if before == ".":
                    owners[-1] = members(owners[-1], name.text)
                elif after == "=" and before in ("(", ",", "\n"):
                    owners[-1] = ()
                else:
                    named = _looked_up(visible, name.text)
                    owners[-1] = tuple(one for one in named if after != "(" or one.kind not in VALUES)
                self._use(name, owners[-1])

    def _visible_at(self, offset: int) -> Table:
        return self.index.visible_in(self.index.block_at(offset, self.source))

    def _define(self, table: dict[str, Symbol], symbol: Symbol) -> None:
        self.seen[symbol.definition] = Occurrence(symbol.definition, (table.setdefault(symbol.name, symbol),))

    def _use(
        self, name: tree.Name, symbols: tuple[Symbol, ...], reference: tree.Reference | None = None
    ) -> None:
        if not symbols:
            return
        span = name.span
        if self.source.is_table and self.source.text.endswith(name.text, *span):
            span = Span(
                span.end - len(name.text), span.end
            )  # In a cell like 2/life, it has the whole cell's.
        self.seen[span] = Occurrence(span, symbols, reference)

    def _attributes(
        self, statement: Statement, arguments: tree.Arguments, visible: Table, local: tuple[str, ...]
    ) -> None:
        self._numbers(arguments.positional, visible, local)
        states: dict[str, Symbol] = {}
        if isinstance(statement, statements.Chain):
            for edge in statement.edges:
                self._numbers(edge.arguments.values, visible, local)
                states |= {name.text: self.seen[name.span].symbol for name in (edge.source, edge.target)}
        for keyword in arguments.keywords:
            attribute = keyword.name.text.lower()
            if isinstance(statement, statements.Chain) and attribute in ("start", "down"):
                for reference in tree.references_in([keyword.value]):
                    self._use(reference.name, _looked_up(states, reference.name.text))
            elif isinstance(statement, statements.Event) and attribute in STAGE_ATTRIBUTES:
                self._numbers([keyword.value], visible, (*local, "repairs"))
            elif (statement.keyword, attribute) not in _WORDS:
                self._numbers([keyword.value], visible, local)

    def _numbers(self, values: list[tree.Expression], visible: Table, local: tuple[str, ...] = ()) -> None:
        """Only parameters count: `h` and `instant` are words here, even if an event has that name."""
        for reference in tree.references_in(values):
            symbol = visible.get(reference.name.text)
            if symbol and symbol.kind in VALUES and symbol.name not in local:
                self._use(reference.name, (symbol,))

    def _condition(self, condition: tree.Expression, visible: Table, local: tuple[str, ...]) -> None:
        """Or whatever else a block's argument may be."""
        inputs = tree.children(condition)
        if is_quantity(condition):
            inputs = []
        elif isinstance(condition, tree.Reference):
            inputs = []
            named = visible.get(condition.name.text)
            if named and not (named.name in local and named.kind in VALUES):
                for name, symbols in _path(condition, visible):
                    self._use(name, symbols, condition)
        elif isinstance(condition, tree.Call) and condition.name.text.lower() == "delay":
            inputs = condition.arguments.positional[:1]
        elif isinstance(condition, tree.Call | tree.Vote):
            inputs = condition.arguments.positional
        conditions = set(map(id, inputs))
        for child in tree.children(condition):
            if id(child) in conditions:
                self._condition(child, visible, local)
            else:
                self._numbers([child], visible, local)
