"""Makes one copy of a block: its names, and the values of its arguments and parameters."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from functools import partial
from typing import NamedTuple

from dft.checker.attributes import Reader
from dft.checker.blocks import Block
from dft.checker.conditions import GATES
from dft.checker.names import Names
from dft.checker.numbers import FUNCTIONS, Quantity, Scope, unit_named
from dft.checker.parameters import evaluate_parameters
from dft.checker.times import is_word, time_law
from dft.model.behaviour import Law
from dft.model.model import Overrides
from dft.syntax import tree
from dft.syntax.source import Route


class Frame(NamedTuple):
    """Where statements are read: one file of the model, or one copy of a block."""

    reader: Reader
    scope: Scope
    names: Names


class Passed(NamedTuple):
    """An argument that stands for events or a condition. It can be resolved once all are declared."""

    name: str
    value: tree.Expression
    frame: Frame  # In which the value is written.


class _Kind(Enum):
    NUMBER = "a number"
    TIME = "a distribution"
    CONDITION = "a condition"


class Copier:
    def __init__(self, scope: Scope, overrides: Overrides) -> None:
        self.scope = scope  # The model's.
        self.overrides = overrides
        self._seen_from: dict[Block, tuple[dict[str, Quantity | None], dict[str, str]]] = {}

    def copy(
        self, block: Block, given: Mapping[str, tree.Expression], user: Frame, route: Route
    ) -> tuple[Frame, list[Passed]]:
        reader = Reader(block.reader.source, user.reader.findings, route)
        names = user.names.inner(block.declared, f"{route.copy}.")
        values: dict[str, Quantity | None] = {}
        times: dict[str, Law | None] = {}
        truths: dict[str, bool] = {}
        nouns: dict[str, str] = {}
        passed = []
        scope = replace(self.scope, text=reader.source.text, times=times, truths=truths)
        for name, default in block.defaults.items():
            value = given.get(name, default)
            if value is None:
                values[name] = None
                continue
            frame = user if name in given else self._for_default(Frame(reader, scope, names), values, nouns)
            kind = _kind_of(value, frame)
            nouns[name] = kind.value
            if kind is _Kind.NUMBER:
                values[name] = frame.reader.attempt(partial(frame.scope.evaluate, value), None)
            elif kind is _Kind.TIME:
                times[name] = frame.reader.attempt(partial(time_law, value, name, frame.scope), None)
            else:
                passed.append(Passed(name, value, frame))
                if (truth := frame.scope.truth_of(value)) is not None:
                    truths[name] = truth
            if kind is not _Kind.CONDITION:
                names.arguments[name] = kind.value
        outer_values, outer_nouns = self._outside(block)
        scope = replace(
            scope, values=ChainMap(values, outer_values), other_names=ChainMap(nouns, outer_nouns)
        )
        if block.params:
            scope = evaluate_parameters(
                [(reader, p) for p in block.params], self.overrides, scope, names.prefix
            )
        return Frame(reader, scope, names), passed

    def _for_default(self, copy: Frame, values: dict[str, Quantity | None], nouns: dict[str, str]) -> Frame:
        """A default sees the arguments before it, and the model's names."""
        earlier = {name: copy.names.declared[name] for name in (*values, *nouns)}
        names = replace(copy.names, declared=earlier, selections={})
        outer = self.scope.values
        if hidden := (nouns.keys() - values.keys()) & outer.keys():
            outer = {name: value for name, value in outer.items() if name not in hidden}
        scope = replace(
            copy.scope,
            values=ChainMap(dict(values), outer),  # type: ignore[arg-type]
            other_names=ChainMap(nouns, self.scope.other_names),  # type: ignore[arg-type]
        )
        return Frame(copy.reader, scope, names)

    def _outside(self, block: Block) -> tuple[dict[str, Quantity | None], dict[str, str]]:
        """The model's parameters that the block does not hide, and what all names are."""
        if block not in self._seen_from:
            values = {name: value for name, value in self.scope.values.items() if name not in block.declared}
            nouns = {name: declaration.noun for name, declaration in block.declared.items()}
            self._seen_from[block] = values, {**self.scope.other_names, **nouns}
        return self._seen_from[block]


def _kind_of(value: tree.Expression, frame: Frame) -> _Kind:
    if isinstance(value, tree.Reference) and value.is_bare:
        return _kind_of_name(value, frame)
    return _kind_of_form(value)


def is_quantity(value: tree.Expression) -> bool:
    """Whether its form alone shows it to be a number or a distribution."""
    return _kind_of_form(value) is not _Kind.CONDITION


def _kind_of_form(value: tree.Expression) -> _Kind:
    match value:
        case tree.Call():
            name = value.name.text.lower()
            return _Kind.NUMBER if name in FUNCTIONS else _Kind.CONDITION if name in GATES else _Kind.TIME
        case tree.Number() | tree.Prefix(operator="-" | "+"):
            return _Kind.NUMBER
        case tree.Operation() if not value.operators[0].isalpha():
            return _Kind.NUMBER
    return _Kind.CONDITION


def _kind_of_name(value: tree.Reference, frame: Frame) -> _Kind:
    name = value.name.text
    scope = frame.scope
    if name in scope.times and name in frame.names.declared:
        return _Kind.TIME
    if name in scope.local or name in scope.values:
        return _Kind.NUMBER
    if frame.names.find(name):
        return _Kind.CONDITION
    if is_word(value, "instant") or is_word(value, "never"):
        return _Kind.TIME
    return _Kind.NUMBER if unit_named(name) or name.lower() == "index" else _Kind.CONDITION
