"""One node for each kind of statement. The keywords, the forms in hints and the tree builder follow from these.

A kind's rule in grammar/dft.lark is named like its keyword, and yields the kind's own fields in their order.
"""

from dataclasses import dataclass, field
from typing import ClassVar, assert_never, get_args

from dft.syntax.source import Span
from dft.syntax.tree import Arguments, Declared, Edge, Expression, Name, Path, Reference, Text


@dataclass(slots=True)
class _Written:
    keyword: ClassVar[str]
    form: ClassVar[str]  # An example, for hints.
    noun: ClassVar[str]  # With its article, for messages.

    span: Span  # All of it, without its terminator and the comment behind it.
    keyword_span: Span


@dataclass(slots=True)
class Param(_Written):
    keyword = "param"
    form = "param rate = 1e-3"
    noun = "a parameter"

    declared: Declared
    value: Expression  # For an uncertain one, the prefix "~" with its law.


@dataclass(slots=True)
class Unit(_Written):
    keyword = "unit"
    form = "unit h"
    noun = "a unit"

    name: Name


@dataclass(slots=True)
class Event(_Written):
    keyword = "event"
    form = 'event A "label" (fail = 1e-3, repair = 0.1)'
    noun = "an event"

    declarations: list[Declared]
    arguments: Arguments


@dataclass(slots=True)
class Mode(_Written):
    keyword = "mode"
    form = "mode M (off = exponential(mean = 10), on = fixed(1))"
    noun = "a mode"

    declarations: list[Declared]
    arguments: Arguments


@dataclass(slots=True)
class Chain(_Written):
    keyword = "chain"
    form = "chain V (start = ok, down = {bad}) { ok -> bad (fail = 1e-3) }"
    noun = "a chain"

    declarations: list[Declared]
    arguments: Arguments
    edges: list[Edge]


@dataclass(slots=True)
class Gate(_Written):
    keyword = "gate"
    form = "gate G = A or B"
    noun = "a gate"

    declared: Declared
    condition: Expression


@dataclass(slots=True)
class Top(_Written):
    keyword = "top"
    form = "top T = A or B"
    noun = "a top"

    declared: Declared
    arguments: Arguments  # Its requirement.
    condition: Expression


@dataclass(slots=True)
class Link(_Written):
    keyword = "link"
    form = "link A (load = 2) when B"
    noun = "a link"

    targets: list[Reference]
    arguments: Arguments
    condition: Expression


@dataclass(slots=True)
class Crew(_Written):
    keyword = "crew"
    form = "crew K (size = 1) for A, B"
    noun = "a crew"

    declared: Declared
    arguments: Arguments
    targets: list[Reference]


@dataclass(slots=True)
class Inspection(_Written):
    keyword = "inspection"
    form = "inspection I (every = 720) for A, B"
    noun = "an inspection"

    declared: Declared
    arguments: Arguments
    targets: list[Reference]


@dataclass(slots=True)
class Trigger(_Written):
    keyword = "trigger"
    form = "trigger A, B when C"
    noun = "a trigger"

    targets: list[Reference]
    arguments: Arguments
    condition: Expression


@dataclass(slots=True)
class Sequence(_Written):
    keyword = "sequence"
    form = "sequence A, B, C"
    noun = "a sequence"

    members: list[Expression]


@dataclass(slots=True)
class Mutex(_Written):
    keyword = "mutex"
    form = "mutex A, B"
    noun = "a mutex"

    members: list[Expression]


@dataclass(slots=True)
class Common(_Written):
    keyword = "common"
    form = "common Pumps (beta = 0.05) for A, B"
    noun = "a common-cause group"

    declared: Declared
    arguments: Arguments
    targets: list[Reference]


@dataclass(slots=True)
class Renewal(_Written):
    keyword = "renewal"
    form = "renewal R (every = 8760) for A, B when A.worn"
    noun = "a renewal"

    declared: Declared
    arguments: Arguments
    targets: list[Reference]
    condition: Expression | None


@dataclass(slots=True)
class Cost(_Written):
    keyword = "cost"
    form = "cost Parts (each = 2000) for A, R"
    noun = "a cost"

    declared: Declared
    arguments: Arguments
    targets: list[Reference] | None
    condition: Expression | None


@dataclass(slots=True)
class Initiator(_Written):
    keyword = "initiator"
    form = "initiator Leak (frequency = 0.01) { not Isolation -> Contained; Isolation -> Release }"
    noun = "an initiator"

    declared: Declared
    arguments: Arguments
    paths: list[Path]


@dataclass(slots=True)
class Include(_Written):
    keyword = "include"
    form = 'include "parts.csv"'
    noun = "an include"

    file: Text


@dataclass(slots=True)
class Block(_Written):
    keyword = "block"
    form = "block Train (rate = 1e-4, Supply) { … }"
    noun = "a block"

    declared: Declared
    arguments: Arguments  # A bare name has no default.
    body: list["Statement"] = field(default_factory=list)
    braces: Span | None = None


@dataclass(slots=True)
class Use(_Written):
    keyword = "use"
    form = "use Line[1..4] = Train(rate = 2e-4)"
    noun = "a copy of a block"

    declarations: list[Declared]
    block: Name
    arguments: Arguments


@dataclass(slots=True)
class Broken:
    """A statement that cannot be read."""

    span: Span
    text: str


Component = Event | Mode | Chain
# A new name follows the keyword.
Declaring = (
    Param | Component | Gate | Top | Crew | Inspection | Common | Renewal | Cost | Initiator | Block | Use
)
Statement = Declaring | Unit | Link | Trigger | Sequence | Mutex | Include

KINDS: dict[str, type[Statement]] = {kind.keyword: kind for kind in get_args(Statement)}
KEYWORDS = tuple(KINDS)
RESERVED = ("and", "or", "xor", "not", "of", "true", "false", "when", "for")


def declared_by(statement: Statement) -> list[Declared]:
    match statement:
        case Event() | Mode() | Chain() | Use():
            return statement.declarations
        case (
            Gate()
            | Top()
            | Param()
            | Crew()
            | Inspection()
            | Common()
            | Renewal()
            | Cost()
            | Initiator()
            | Block()
        ):
            return [statement.declared]
        case Unit() | Link() | Trigger() | Sequence() | Mutex() | Include():
            return []
        case _:
            assert_never(statement)


def inputs_of(statement: Statement) -> list[Expression]:
    """Its conditions and the components that it acts on."""
    match statement:
        case Event() | Mode() | Chain() | Param() | Unit() | Include() | Block() | Use():
            return []
        case Gate() | Top():
            return [statement.condition]
        case Link() | Trigger():
            return [*statement.targets, statement.condition]
        case Initiator():
            return [condition for path in statement.paths for condition in path.conditions]
        case Renewal() | Cost():
            return [*(statement.targets or ()), *([statement.condition] if statement.condition else ())]
        case Crew() | Inspection() | Common():
            return [*statement.targets]
        case Sequence() | Mutex():
            return statement.members
        case _:
            assert_never(statement)


def values_of(statement: Statement) -> list[Expression]:
    """Its value, or those of its attributes or arguments."""
    match statement:
        case (
            Event()
            | Mode()
            | Link()
            | Trigger()
            | Crew()
            | Inspection()
            | Common()
            | Renewal()
            | Cost()
            | Initiator()
            | Block()
            | Use()
            | Top()
        ):
            return statement.arguments.values
        case Chain():
            return [
                *statement.arguments.values,
                *(v for edge in statement.edges for v in edge.arguments.values),
            ]
        case Param():
            return [statement.value]
        case Gate() | Unit() | Sequence() | Mutex() | Include():
            return []
        case _:
            assert_never(statement)


def bounds_of(statement: Statement) -> list[Expression]:
    """The ends of the ranges that it declares."""
    ranges = [declared.range for declared in declared_by(statement) if declared.range]
    return [end for indices in ranges for end in (indices.first, indices.last)]


def expressions_of(statement: Statement) -> list[Expression]:
    return [*bounds_of(statement), *values_of(statement), *inputs_of(statement)]


def with_bodies(statements: list[Statement]) -> list[Statement]:
    """Each block is followed by the statements inside it."""
    return [one for s in statements for one in ([s, *s.body] if isinstance(s, Block) else [s])]
