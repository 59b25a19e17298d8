"""The parts that statements are made of. Nothing here is checked yet.

The span of an expression takes in any round brackets around it.
"""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import assert_never

from dft.syntax.source import Span


@dataclass(slots=True)
class Name:
    span: Span
    text: str


@dataclass(slots=True)
class Text:
    span: Span  # With the quotes.
    text: str


@dataclass(slots=True)
class Number:
    span: Span
    text: str
    unit: Name | None


@dataclass(slots=True)
class Truth:
    span: Span
    value: bool


@dataclass(slots=True)
class Range:
    span: Span
    brackets: Span
    first: Expression
    last: Expression


@dataclass(slots=True)
class Position:
    """The index of one member of an array."""

    span: Span
    brackets: Span
    value: Expression


@dataclass(slots=True)
class Step:
    """What follows a dot: a name inside a copy of a block, or a state."""

    name: Name
    index: Position | Range | None


@dataclass(slots=True)
class Reference:
    span: Span
    name: Name
    index: Position | Range | None
    steps: tuple[Step, ...] = ()

    @property
    def is_bare(self) -> bool:
        return self.index is None and not self.steps


@dataclass(slots=True)
class Operation:
    """Operands of one precedence level, with the operators between them."""

    span: Span
    operands: list[Expression]
    operators: list[str]


@dataclass(slots=True)
class Prefix:
    span: Span
    operator: str
    operand: Expression


@dataclass(slots=True)
class Keyword:
    name: Name
    value: Expression


@dataclass(slots=True)
class Arguments:
    span: Span  # With the brackets. Empty if none are written.
    positional: list[Expression]
    keywords: list[Keyword]

    @property
    def values(self) -> list[Expression]:
        return self.positional + [keyword.value for keyword in self.keywords]


@dataclass(slots=True)
class Call:
    span: Span
    name: Name
    arguments: Arguments


@dataclass(slots=True)
class Vote:
    span: Span
    count: Expression
    arguments: Arguments


@dataclass(slots=True)
class Group:
    span: Span
    members: list[Expression]


Expression = (
    Number | Truth | Reference | Operation | Prefix | Call | Vote | Group | Text
)  # Text only after `name =`.


@dataclass(slots=True)
class Declared:
    name: Name
    range: Range | None
    label: str
    label_span: Span | None  # With the quotes.


@dataclass(slots=True)
class Edge:
    span: Span
    source: Name
    target: Name
    arguments: Arguments


@dataclass(slots=True)
class Path:
    span: Span
    conditions: list[Expression]
    outcome: Declared


def ends_of(index: Position | Range) -> list[Expression]:
    """What is written between the square brackets: the first index, and the last if it is another."""
    return [index.first, index.last] if isinstance(index, Range) else [index.value]


def children(expression: Expression) -> list[Expression]:
    match expression:
        case Number() | Truth() | Text():
            return []
        case Reference():
            indices = [expression.index, *(step.index for step in expression.steps)]
            return [end for index in indices if index for end in ends_of(index)]
        case Operation():
            return expression.operands
        case Prefix():
            return [expression.operand]
        case Group():
            return expression.members
        case Call():
            return expression.arguments.values
        case Vote():
            return [expression.count, *expression.arguments.values]
        case _:
            assert_never(expression)


def references_in(expressions: Iterable[Expression]) -> list[Reference]:
    """In the order written."""
    found = []
    waiting = list(expressions)[::-1]
    while waiting:
        current = waiting.pop()
        if isinstance(current, Reference):
            found.append(current)
        waiting += children(current)[::-1]
    return found


def names_in(expressions: Iterable[Expression], declared: Container[str] = ()) -> set[str]:
    """Those that they may depend on. A number's unit is one, since a parameter may be called month."""
    found = set()
    waiting = list(expressions)
    while waiting:
        current = waiting.pop()
        if isinstance(current, Reference):
            found.add(current.name.text)
            if current.name.text not in declared:
                found |= _as_soft_unit(current.name)
        elif isinstance(current, Number) and current.unit:
            found |= _as_soft_unit(current.unit)
        waiting += children(current)
    return found


def _as_soft_unit(name: Name) -> set[str]:
    return {name.text.lower().removesuffix("s")} & {"week", "month"}


def mentions(expressions: Iterable[Expression], word: str) -> bool:
    """In any letter case."""
    return any(reference.name.text.lower() == word for reference in references_in(expressions))
