"""The index of a model's names: what each is, where it is declared, and everywhere that it is used."""

from bisect import bisect_right
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dft.syntax import statements, tree
from dft.syntax.source import Place, Source, Span
from dft.syntax.statements import Broken, Statement

STATE = "state"
ARGUMENT = "argument"
OUTCOME = "outcome"
VALUES = (statements.Param.keyword, ARGUMENT)  # The kinds that a number can name.


@dataclass(eq=False)
class Symbol:
    name: str
    kind: str  # The keyword that declares it, `STATE`, `ARGUMENT` or `OUTCOME`.
    source: Source
    definition: Span  # Of its name; for a state, where an edge first names it.
    statement: Statement | Broken
    label: str = ""
    block: "Symbol | None" = None  # In which it is declared.
    references: list[Place] = field(default_factory=list)  # Every other place of the name, in order.
    states: dict[str, "Symbol"] = field(default_factory=dict)  # What may follow a dot, or is in a block.
    rows: dict[int, "Symbol"] = field(default_factory=dict)  # Of an array that events X[1], X[2] form.
    passed: list["Symbol"] = field(default_factory=list)  # What the uses of its block give an argument.

    @property
    def place(self) -> Place:
        return Place(self.source, self.definition)


class Occurrence(NamedTuple):
    span: Span
    symbols: tuple[Symbol, ...]  # Several behind a block's argument, to which different things are passed.
    reference: tree.Reference | None = None  # Of which it is a part, in a condition.

    @property
    def symbol(self) -> Symbol:
        return self.symbols[0]


@dataclass(frozen=True, eq=False)
class Index:
    symbols: dict[str, Symbol]  # Of a name that is declared twice, the first; the second refers to it.
    occurrences: dict[str, list[Occurrence]]  # For each source's name, definitions and references in order.
    blocks: dict[str, list[tuple[Span, Symbol]]]  # For each source's name, the braces of its blocks.
    outcomes: dict[str, list[Symbol]]  # Those of one name add up, whichever initiator leads to them.

    def at(self, offset: int, source: Source | None = None) -> Occurrence | None:
        """The name that holds the offset, or ends at it, as for a cursor just behind it."""
        found = self.occurrences[source.name] if source else next(iter(self.occurrences.values()))
        after = bisect_right(found, offset, key=lambda one: one.span.start)
        return found[after - 1] if after and offset <= found[after - 1].span.end else None

    def block_at(self, offset: int, source: Source) -> Symbol | None:
        return next(
            (block for span, block in self.blocks[source.name] if span.start < offset <= span.end), None
        )

    def visible_in(self, block: Symbol | None) -> Mapping[str, Symbol]:
        return ChainMap(block.states, self.symbols) if block else self.symbols


def holders(symbols: Iterable[Symbol]) -> list[Symbol]:
    """What a dot behind the symbols looks into: for an argument, all that is passed to it."""
    found = list(dict.fromkeys(symbols))
    for symbol in found:
        found += [passed for passed in symbol.passed if passed not in found]
    return [symbol for symbol in found if symbol.kind not in (ARGUMENT, statements.Block.keyword)]


def members(symbols: Iterable[Symbol], name: str) -> tuple[Symbol, ...]:
    """What the name stands for behind a dot."""
    held = (holder.states[name] for holder in holders(symbols) if name in holder.states)
    return tuple(dict.fromkeys(symbol for symbol in held if symbol.kind != ARGUMENT))
