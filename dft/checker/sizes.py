"""Refuses a model that is past a limit, by counting what its arrays and copies stand for before any is made."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from dft import limits
from dft.checker.attributes import Reader
from dft.checker.behaviours import restorations_of
from dft.checker.blocks import Block, Blocks
from dft.checker.conditions import TOO_MANY_INPUTS
from dft.checker.copies import Copier, Frame
from dft.checker.guards import Guards
from dft.checker.names import Names
from dft.checker.numbers import Scope
from dft.syntax import statements, tree
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, Place, Route, Unheard, over_limit
from dft.syntax.statements import Statement

S = TypeVar("S")
T = TypeVar("T")
_INPUTS_PER_MEMBER = 20  # These take about as long to check.


class TooLarge(Exception):
    """For a caller that cannot wait. The model may well be right."""

    def __init__(self, place: Place) -> None:
        super().__init__(place)
        self.place = place


def indices_of(declared: tree.Declared, scope: Scope) -> range:
    if declared.range is None:
        return range(1)
    first = scope.whole(declared.range.first, "an index")
    last = scope.whole(declared.range.last, "an index")
    if last < first - 1:
        message = f"this range runs backwards, from {first:g} to {last:g}"
        hint = f"an empty array is written [{first}..{first - 1}]"
        raise Mistake(Problem.BAD_INDEX, declared.range.span, message, hint)
    return range(first, last + 1)


def check_sizes(
    written: list[tuple[Reader, Statement]],
    names: Names,
    blocks: Blocks,
    copier: Copier,
    most: int | None = None,
) -> None:
    """Raises `LimitError`. What has another mistake counts as nothing, and the checker reports it.

    Within the limits, it raises `TooLarge` if arrays and copies come to more than `most` members.
    """
    scope = replace(copier.scope, guards=Guards())
    frames = {reader: Frame(_quiet(reader), scope, names) for reader in dict(written)}
    census = _Census(blocks, Copier(scope, copier.overrides), most)
    census.count([(frames[reader], statement) for reader, statement in written], census.model)


class _Array(NamedTuple):
    indices: range
    inside: "_Size | None" = None  # Of a copy: the first of them.

    @property
    def length(self) -> int:
        return self.indices.stop - self.indices.start  # `len` overflows on the largest.


@dataclass
class _Size:
    arrays: dict[str, _Array] = field(default_factory=dict)
    events: int = 0
    copies: int = 0
    statements: int = 0  # Only those that copies and arrays of gates add.
    inputs: int = 0

    def add(self, copy: "_Size", count: int) -> None:
        self.events += count * copy.events
        self.copies += count * (1 + copy.copies)
        self.statements += count * copy.statements
        self.inputs += count * copy.inputs

    def check(self, reader: Reader, declared: tree.Declared, most: int | None) -> None:
        for count, limit, noun in (
            (self.events, limits.EVENTS, "events"),
            (self.copies, limits.COPIES, "copies of blocks"),
            (self.statements, limits.COPIED_STATEMENTS, "statements in copies and arrays"),
            (self.inputs, limits.GATE_INPUTS, "inputs of gates and dependencies"),
        ):
            if count > limit:
                place = reader.place(declared.range.span if declared.range else declared.name.span)
                what = "array" if declared.range else "name"
                raise over_limit(place, f"this {what} takes the model over the limit of {limit:,} {noun}")
        if most is not None and self.events + self.copies + self.statements > most:
            raise TooLarge(reader.place(declared.name.span))


class _Census:
    def __init__(self, blocks: Blocks, copier: Copier, most: int | None) -> None:
        self.most = most
        self.blocks = blocks
        self.copier = copier
        self.model = _Size()
        self._known: dict[Hashable, _Size] = {}
        self._sizing: dict[Block, set[str]] = {}
        for block in blocks.inner_first:
            self._sizing[block] = self._sizing_names(block)

    def count(self, written: Sequence[tuple[Frame, Statement]], size: _Size) -> _Size:
        uses = []
        has_arrays = size is not self.model
        for frame, statement in written:
            for declared in statements.declared_by(statement):
                indices = range(1)
                if declared.range:
                    has_arrays = True
                    indices = _quietly(indices_of, declared, frame) or range(0)
                array = _Array(indices)
                size.arrays.setdefault(declared.name.text, array)
                if isinstance(statement, statements.Component):
                    size.events += array.length
                    _check_restorations(statement, declared, indices, frame)
                elif isinstance(statement, statements.Use):
                    uses.append((frame, statement, declared, indices))
                elif declared.range:
                    size.statements += array.length
                if declared.range or size.events > limits.EVENTS:
                    size.check(frame.reader, declared, self.most)
        for frame, statement, declared, indices in uses:
            self._add_copies(size, frame, statement, declared, _Array(indices))
        # With no array, each input takes two characters at least.
        texts = {frame.reader: len(frame.reader.source.text) for frame, _ in written}
        if has_arrays or uses or sum(texts.values()) > 2 * limits.GATE_INPUTS:
            for frame, statement in written:
                self._add_inputs(size, frame, statement)
        return size

    def _add_copies(
        self, size: _Size, frame: Frame, use: statements.Use, declared: tree.Declared, array: _Array
    ) -> None:
        block = self.blocks.by_name.get(use.block.text)
        if block is None or not array.length:
            return
        given = block.given(use, _quiet(frame.reader))
        sizing = [value for name, value in given.items() if name in self._sizing[block]]
        name = frame.names.prefix + declared.name.text
        is_set = any(setting.startswith(name) and "." in setting for setting in self.copier.overrides)
        alike = array.length > limits.COPIES or not (is_set or tree.mentions(sizing, "index"))
        for index in array.indices[:1] if alike else array.indices:
            scope = frame.scope.having(index=index) if declared.range else frame.scope
            route = Route(
                (), f"{name}[{index}]" if declared.range else name, frame.reader.place(declared.name.span)
            )
            copy, _ = self.copier.copy(block, given, Frame(_quiet(frame.reader), scope, frame.names), route)
            values = [copy.scope.values.get(name) for name in sorted(self._sizing[block])]
            key = block, *(value and value.value for value in values), route.copy if is_set else ""
            if key not in self._known:
                body = block.statement.body
                self._known[key] = self.count([(copy, inner) for inner in body], _Size(statements=len(body)))
            if index == array.indices.start:
                size.arrays[declared.name.text] = array._replace(inside=self._known[key])
            size.add(self._known[key], array.length if alike else 1)
            size.check(frame.reader, declared, self.most)

    def _add_inputs(self, size: _Size, frame: Frame, statement: Statement) -> None:
        """An argument counts as one input here. The draft counts again, exactly."""
        names = [declared.name.text for declared in statements.declared_by(statement)]
        times = size.arrays[names[0]].length if names else 1
        for reference in tree.references_in(statements.inputs_of(statement)):
            count = 1
            inside: _Size | None = size if reference.name.text in frame.names.declared else self.model
            for step in (tree.Step(reference.name, reference.index), *reference.steps):
                if inside and (array := inside.arrays.get(step.name.text)):
                    count *= _quietly(_length, (array, step.index), frame) or 0
                    inside = array.inside
            size.inputs += times * count
            if size.inputs > limits.GATE_INPUTS:
                hint = "give a condition that is used several times a name, and use that"
                raise over_limit(frame.reader.place(reference.span), TOO_MANY_INPUTS, hint)
            if self.most is not None and size.inputs > _INPUTS_PER_MEMBER * self.most:
                raise TooLarge(frame.reader.place(reference.span))

    def _sizing_names(self, block: Block) -> set[str]:
        """Those on which the size of a copy depends."""
        found = tree.names_in(end for inner in block.statement.body for end in statements.bounds_of(inner))
        for use in block.uses:
            if inner := self.blocks.by_name.get(use.block.text):
                given = inner.given(use, _quiet(block.reader))
                found |= tree.names_in(value for name, value in given.items() if name in self._sizing[inner])
        formulas = {name: default for name, default in block.defaults.items() if default}
        formulas |= {param.declared.name.text: param.value for param in block.params}
        while more := tree.names_in(formulas[name] for name in found & formulas.keys()) - found:
            found |= more
        return found


def _length(indexed: tuple[_Array, tree.Position | tree.Range | None], scope: Scope) -> int:
    array, index = indexed
    if not isinstance(index, tree.Range):
        return 1 if index else array.length
    first = scope.whole(index.first, "an index")
    last = scope.whole(index.last, "an index")
    return max(0, last - first + 1) if first in array.indices and last in array.indices else 0


def _check_restorations(
    statement: statements.Component, declared: tree.Declared, indices: range, frame: Frame
) -> None:
    """Of an array, at its two ends. The checker looks at each member."""
    for keyword in statement.arguments.keywords:
        if keyword.name.text.lower() == "restorations":
            for index in (indices[0], indices[-1]) if indices else ():
                scope = frame.scope.having(index=index) if declared.range else frame.scope
                _quietly(restorations_of, keyword.value, frame._replace(scope=scope))


def _quiet(reader: Reader) -> Reader:
    return Reader(reader.source, Unheard(), reader.route)


def _quietly(read: Callable[[S, Scope], T], what: S, frame: Frame) -> T | None:
    try:
        return read(what, frame.scope)
    except Mistake as mistake:
        frame.reader.findings.record(frame.reader.source, mistake, frame.reader.route)  # Raises at a limit.
    except AlreadyReported:
        pass
    return None
