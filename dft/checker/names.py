"""What names stand for, in the model and in each copy of a block."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dft.checker.attributes import Reader
from dft.checker.numbers import Scope
from dft.syntax import statements, tree
from dft.syntax.name_hints import name_hint
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, Place
from dft.syntax.statements import Statement

ARGUMENT = "an argument"
_ROW_OF_ARRAY = re.compile(r"(.*[^\]])\[(0|-?[1-9][0-9]{0,14})\]")
_ARRAYS = statements.Component | statements.Gate | statements.Top | statements.Use
Selectable = _ARRAYS | statements.Inspection | statements.Renewal | statements.Initiator


class Declaration(NamedTuple):
    noun: str
    place: Place
    is_value: bool = False  # No reference to it selects anything.


class Run(NamedTuple):
    """Some members of one declaration."""

    statement: Selectable | None
    members: list[
        int
    ]  # Items, nodes, or numbers of copies or services. With no statement: a condition's node.
    state: tree.Name | None = None


class Selection(NamedTuple):
    """What a reference stands for."""

    runs: list[Run]
    first_index: int | None = None  # Set for an array, or any other list.


@dataclass(eq=False)
class Names:
    """Those of the model, or of one copy."""

    declared: Mapping[str, Declaration]
    unreadable: set[str]
    outer: "Names | None" = None
    prefix: str = ""  # Before a copy's names in all output.
    selections: dict[str, Selection] = field(default_factory=dict)  # A broken declaration has none.
    arguments: dict[str, Selection | str] = field(default_factory=dict)  # Or a noun, for any other value.
    tops: list[int] = field(default_factory=list)
    copies: list["Names"] = field(default_factory=list)  # All of the model's, by number.

    def inner(self, declared: Mapping[str, Declaration], prefix: str) -> "Names":
        """For a block, which sees the model's names, and not those of a block that uses it."""
        return Names(declared, self.unreadable, self.outer or self, prefix, copies=self.copies)

    def find(self, text: str) -> Declaration | None:
        return self.declared.get(text) or (self.outer.declared.get(text) if self.outer else None)

    def select(self, reference: tree.Reference, scope: Scope) -> Selection:
        name = reference.name
        owner = self if name.text in self.declared or self.outer is None else self.outer
        if name.text not in owner.declared:
            raise self._unknown(name)
        found = owner._own(name)
        if reference.index:
            found = _indexed(found, name, reference.index, scope)
        for step in reference.steps:
            found = self._inside(found, name, step, scope)
            name = step.name
        return found

    def _own(self, name: tree.Name) -> Selection:
        found = self.selections.get(name.text) or self.arguments.get(name.text)
        if isinstance(found, Selection):
            return found
        declaration = self.declared[name.text]
        if found is None and not declaration.is_value:
            raise AlreadyReported
        message = f"a condition belongs here, but '{name.text}' is {found or declaration.noun}"
        hint = (
            f"make a copy first: use X = {name.text}()" if declaration.noun == statements.Block.noun else ""
        )
        raise Mistake(Problem.NOT_A_CONDITION, name.span, message, hint)

    def _unknown(self, name: tree.Name) -> Exception:
        if name.text in self.unreadable:
            return AlreadyReported()
        known = [*self.declared, *(self.outer.declared if self.outer else ())]
        hint = name_hint(name.text, known)
        if row := next((one for one in known if one.startswith(f"{name.text}[")), None):
            hint = f"write `{row}`; only events of one file with consecutive indices form an array"
        if not hint and self.outer:
            hint = "a block sees its own names and the model's; pass anything else as an argument"
        message = f"'{name.text}' is never declared"
        return Mistake(Problem.UNKNOWN_NAME, name.span, message, hint or "declare it as an event or a gate")

    def _inside(self, found: Selection, name: tree.Name, step: tree.Step, scope: Scope) -> Selection:
        runs: list[Run] = []
        inner = Selection([])
        for run in found.runs:
            if isinstance(run.statement, statements.Use | statements.Initiator):
                for copy in run.members:
                    inner = self.copies[copy]._held(name, step.name)
                    if step.index:
                        inner = _indexed(inner, step.name, step.index, scope)
                    runs += inner.runs
            elif isinstance(run.statement, statements.Component) and not run.state and not step.index:
                runs.append(run._replace(state=step.name))
            else:
                is_component = isinstance(run.statement, statements.Component)
                what = "has nothing of that name" if is_component else "is a gate, and gates have no states"
                raise Mistake(Problem.UNKNOWN_NAME, step.name.span, f"'{name.text}' {what}")
        if found.first_index is None:
            return Selection(runs, inner.first_index)
        return Selection(runs, 1)

    def _held(self, copy: tree.Name, name: tree.Name) -> Selection:
        if name.text in self.selections:
            return self.selections[name.text]
        declaration = self.declared.get(name.text)
        if declaration and declaration.noun != ARGUMENT:
            return self._own(name)
        if name.text in self.unreadable:
            raise AlreadyReported
        hint = (
            "it is an argument: name what was passed"
            if declaration
            else name_hint(name.text, self.selections)
        )
        raise Mistake(Problem.UNKNOWN_NAME, name.span, f"'{copy.text}' holds no '{name.text}'", hint)


def declare(
    written: Iterable[tuple[Reader, Statement]], known: dict[str, Declaration]
) -> dict[str, Declaration]:
    """Add the statements' names to `known`. Of a name that is declared twice, the first counts."""
    for reader, statement in written:
        can_be_array = isinstance(statement, _ARRAYS)
        for declared in statements.declared_by(statement):
            add_name(
                known, declared.name, reader, statement.noun, is_value=not isinstance(statement, Selectable)
            )
            if declared.range and not can_be_array:
                message = f"{statement.noun} cannot be an array"
                hint = "only events, modes, chains, gates and copies can"
                reader.error(Problem.BAD_INDEX, declared.range.span, message, hint)
    return known


def declare_row_arrays(written: Iterable[tuple[Reader, Statement]], names: Names) -> dict[str, range]:
    """Events X[1], X[2] and so on of one file declare X too, unless something else does. Return the indices.

    The file need not be a table, since `convert` writes a table's rows out as statements.
    """
    rows: defaultdict[str, dict[int, Declaration]] = defaultdict(dict)
    for reader, statement in written:
        for declared in statement.declarations if isinstance(statement, statements.Event) else ():
            if not declared.range and (row := _ROW_OF_ARRAY.fullmatch(declared.name.text)):
                first_declared = names.declared[declared.name.text]
                if first_declared.place == reader.place(declared.name.span):
                    rows[row[1]][int(row[2])] = first_declared
    broken = {row[1] for row in map(_ROW_OF_ARRAY.fullmatch, names.unreadable) if row}
    names.unreadable |= broken - names.declared.keys()
    arrays = {}
    for name, members in rows.items():
        first = min(members)
        is_consecutive = max(members) - first + 1 == len(members)
        in_one_file = all(one.place.source is members[first].place.source for one in members.values())
        if is_consecutive and in_one_file and name not in names.declared and name not in names.unreadable:
            arrays[name] = range(first, first + len(members))
    names.declared = {**names.declared, **{name: rows[name][arrays[name].start] for name in arrays}}
    return arrays


def add_name(
    known: dict[str, Declaration], name: tree.Name, reader: Reader, noun: str, is_value: bool
) -> None:
    earlier = known.get(name.text)
    if earlier is None:
        known[name.text] = Declaration(noun, reader.place(name.span), is_value)
        return
    source = earlier.place.source
    where = f"{'in row' if source.is_table else 'on line'} {earlier.place.line}"
    if source is not reader.source:
        where += f" of {source.name}"
    hint = f"it is already {earlier.noun}, {where}; rename one"
    reader.error(Problem.DECLARED_TWICE, name.span, f"'{name.text}' is declared twice", hint)


def _indexed(found: Selection, name: tree.Name, index: tree.Position | tree.Range, scope: Scope) -> Selection:
    if found.first_index is None:
        span = name.span._replace(end=index.brackets.end)
        raise Mistake(Problem.BAD_INDEX, span, f"'{name.text}' is not an array", f"write just {name.text}")
    positions = [scope.whole(end, "an index") - found.first_index for end in tree.ends_of(index)]
    first = positions[0]
    last = positions[-1]
    count = sum(len(run.members) for run in found.runs)
    if first <= last and (first < 0 or last >= count):
        hint = (
            f"its members are {found.first_index} to {found.first_index + count - 1}"
            if count
            else "it is empty"
        )
        missing = (first if first < 0 else last) + found.first_index
        raise Mistake(Problem.BAD_INDEX, index.span, f"'{name.text}' has no member {missing:g}", hint)
    runs = []
    for run in found.runs:
        if first <= last and last >= 0 and first < len(run.members):
            runs.append(run._replace(members=run.members[max(first, 0) : last + 1]))
        first -= len(run.members)
        last -= len(run.members)
    return Selection(runs, 1 if isinstance(index, tree.Range) else None)
