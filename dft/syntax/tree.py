"""The syntax tree of our language. Nothing here is checked yet."""

from __future__ import annotations

from dataclasses import dataclass

from dft.syntax.source import Span


@dataclass(slots=True)
class Name:
    span: Span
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
    first: Expression
    last: Expression


@dataclass(slots=True)
class Reference:
    span: Span
    name: Name
    index: Expression | Range | None
    state: Name | None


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
    span: Span
    positional: list[Expression]
    keywords: list[Keyword]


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


Expression = Number | Truth | Reference | Operation | Prefix | Call | Vote | Group


@dataclass(slots=True)
class Declared:
    name: Name
    range: Range | None
    label: str


@dataclass(slots=True)
class Edge:
    source: Name
    target: Name
    arguments: Arguments


@dataclass(slots=True)
class Statement:
    """Any statement; each kind fills the fields that its form has."""

    keyword: str
    span: Span  # Of the keyword.
    declared: list[Declared]
    arguments: Arguments
    members: list[Expression]
    value: Expression | None
    edges: list[Edge]


def children(expression: Expression) -> list[Expression]:
    match expression:
        case Operation():
            return expression.operands
        case Prefix():
            return [expression.operand]
        case Group():
            return expression.members
        case Call() | Vote():
            arguments = expression.arguments
            count = [expression.count] if isinstance(expression, Vote) else []
            return [*count, *arguments.positional, *(keyword.value for keyword in arguments.keywords)]
        case Reference(index=Range(first=first, last=last)):
            return [first, last]
        case Reference(index=index) if index is not None and not isinstance(index, Range):
            return [index]
    return []


def names_in(expression: Expression) -> list[Name]:
    found, waiting = [], [expression]
    while waiting:
        current = waiting.pop()
        if isinstance(current, Reference):
            found.append(current.name)
        waiting.extend(children(current))
    return found
