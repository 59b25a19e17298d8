"""Writes out arrays and copies of blocks, in the order written, and gives each member its place in the draft."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import assert_never

from dft.checker.attributes import Reader, source_of
from dft.checker.behaviours import Behaviours
from dft.checker.blocks import Block, Blocks
from dft.checker.conditions import Conditions
from dft.checker.copies import Copier, Frame, Passed
from dft.checker.draft import Draft
from dft.checker.draws import error_factor
from dft.checker.names import Names, Run, Selection
from dft.checker.numbers import Quantity
from dft.checker.requirements import requirement_of
from dft.checker.sizes import indices_of
from dft.checker.ties import TieStatement
from dft.model.behaviour import Behaviour, Event
from dft.syntax import statements, tree
from dft.syntax.problems import Problem
from dft.syntax.source import Route
from dft.syntax.statements import Statement


class Members:
    def __init__(self, draft: Draft, names: Names, blocks: Blocks, copier: Copier) -> None:
        self.draft = draft
        self.names = names
        self.blocks = blocks
        self.copier = copier
        self.gates: list[tuple[Frame, int, tree.Expression]] = []  # Reserved, and still to be defined.
        self.ties: list[tuple[Frame, TieStatement]] = []
        self.initiators: list[tuple[Frame, statements.Initiator, dict[str, int]]] = []  # With their tops.
        self.params: dict[str, Quantity | None] = {}  # Those of copies, by their full names.
        self.aliases: dict[str, str] = {}  # For each copy that has one top, its name.
        self.used: set[Block] = set()
        self._passed: list[tuple[Names, Passed]] = []

    def add_model(self, written: list[tuple[Reader, Statement]]) -> None:
        frames: dict[Reader, Frame] = {}
        for reader, statement in written:
            if reader not in frames:
                frames[reader] = Frame(
                    reader, replace(self.copier.scope, text=reader.source.text), self.names
                )
            self._add(frames[reader], statement)

    def add_row_arrays(self, arrays: dict[str, range]) -> None:
        selections = self.names.selections
        for name, indices in arrays.items():
            rows = [selections[f"{name}[{index}]"].runs[0] for index in indices]
            # Few runs are quick to index, but the members of each must have the same states.
            alike = [list(group) for _, group in groupby(rows, key=self._can_be_worn)]
            runs = [Run(group[0].statement, [row.members[0] for row in group]) for group in alike]
            selections[name] = Selection(runs, indices.start)

    def _can_be_worn(self, row: Run) -> bool:
        behaviour = self.draft.items[row.members[0]].behaviour
        return isinstance(behaviour, Event) and behaviour.worn is not None

    def pass_arguments(self) -> None:
        """Outer copies come first, so what they hand on is known. Copies that are given the same share it."""
        shared: dict[tuple[int, int], Selection | None] = {}
        for names, (name, value, frame) in self._passed:
            key = id(frame.names), id(value)
            if key not in shared or tree.mentions([value], "index"):
                shared[key] = frame.reader.attempt(
                    partial(Conditions(self.draft, *frame).passed, value), None
                )
            if selection := shared[key]:
                names.arguments[name] = selection

    def _add(self, frame: Frame, statement: Statement) -> None:
        match statement:
            case statements.Event() | statements.Mode() | statements.Chain():
                self._components(frame, statement)
            case statements.Gate() | statements.Top():
                self._gates(frame, statement)
            case statements.Initiator():
                self._outcomes(frame, statement)
            case statements.Use():
                self._copies(frame, statement)
            case statements.Param() | statements.Unit() | statements.Include() | statements.Block():
                pass  # They have been read before.
            case statements.Inspection() | statements.Renewal():
                run = Run(statement, [len(self.draft.services)])
                frame.names.selections.setdefault(statement.declared.name.text, Selection([run]))
                self.draft.services.append(self._full_name(frame, statement.declared, None))
                self.ties.append((frame, statement))
            case (
                statements.Link()
                | statements.Trigger()
                | statements.Crew()
                | statements.Cost()
                | statements.Sequence()
                | statements.Mutex()
                | statements.Common()
            ):
                for declared in statements.declared_by(statement):
                    self._full_name(frame, declared, None)
                self.ties.append((frame, statement))
            case _:
                assert_never(statement)

    def _components(self, frame: Frame, statement: statements.Component) -> None:
        reader, scope, _ = frame
        findings = reader.findings
        read = Behaviours(reader).reading(statement)
        has_arrays = any(declared.range for declared in statement.declarations)
        varies = has_arrays and tree.mentions(statements.values_of(statement), "index")
        keywords = statement.arguments.keywords if isinstance(statement, statements.Event) else []
        uncertain = [keyword for keyword in keywords if keyword.name.text.lower() == "error_factor"]
        source = reader.attempt(partial(source_of, statement.arguments), "")
        shared: Behaviour | None = None
        for declared in statement.declarations:
            origin = reader.origin(declared, source)
            mistakes = findings.mistakes
            run = Run(statement, [])
            for index, name in self._members(frame, declared, run):
                if shared is None or (varies and findings.mistakes == mistakes):
                    shared = read(scope if index is None else scope.having(index=index))
                run.members.append(self.draft.item(name, shared, origin))
                for keyword in uncertain if findings.mistakes == mistakes else ():
                    own = scope if index is None else scope.having(index=index)
                    if factor := reader.attempt(
                        partial(error_factor, keyword.value, "error_factor", own), None
                    ):
                        self.draft.error_factors[run.members[-1]] = factor, reader.place(keyword.value.span)
        if shared is None and not varies:
            read(scope)  # An empty array's mistakes are still mistakes.

    def _gates(self, frame: Frame, statement: statements.Gate | statements.Top) -> None:
        reader, scope, names = frame
        order = reader.place(statement.declared.name.span).order
        run = Run(statement, [])
        for index, name in self._members(frame, statement.declared, run):
            own = frame
            if index is not None:
                # A route of its own orders the members, and has a mistake told for the first only.
                route = reader.route._replace(order=(*order, index), member=name)
                own = Frame(Reader(reader.source, reader.findings, route), scope.having(index=index), names)
            gate = self.draft.reserve(name, own.reader.origin(statement.declared))
            run.members.append(gate)
            self.gates.append((own, gate, statement.condition))
            if isinstance(statement, statements.Top):
                names.tops.append(gate)
                if requirement := requirement_of(statement, own.reader, own.scope):
                    self.draft.requirements[name] = requirement
                if names.outer is None:
                    self.draft.terminals[name] = gate

    def _outcomes(self, frame: Frame, statement: statements.Initiator) -> None:
        """Each is a top, which others name as they name what a copy holds."""
        reader, _, names = frame
        held = names.inner({}, self._full_name(frame, statement.declared, None) + ".")
        names.selections.setdefault(
            statement.declared.name.text, Selection([Run(statement, [len(names.copies)])])
        )
        names.copies.append(held)
        gates: dict[str, int] = {}
        for outcome in (path.outcome for path in statement.paths):
            if outcome.name.text not in gates:
                name = self._full_name(frame._replace(names=held), outcome, None)
                gate = gates[outcome.name.text] = self.draft.reserve(name, reader.origin(outcome))
                held.selections[outcome.name.text] = Selection([Run(None, [gate])])
                self.draft.terminals[name] = gate
        self.initiators.append((frame, statement, gates))

    def _copies(self, frame: Frame, statement: statements.Use) -> None:
        reader, scope, names = frame
        block = reader.attempt(partial(self.blocks.of, statement), None)
        if block is None:
            return
        self.used.add(block)
        given = block.given(statement, reader)
        for declared in statement.declarations:
            place = reader.place(declared.name.span)
            run = Run(statement, [])
            for index, name in self._members(frame, declared, run):
                route = Route((*place.order, index or 0), name, place, name)
                user = Frame(
                    Reader(reader.source, reader.findings, reader.route._replace(member=name)),
                    scope if index is None else scope.having(index=index),
                    names,
                )
                copy, passed = self.copier.copy(block, given, user, route)
                run.members.append(len(names.copies))
                names.copies.append(copy.names)
                self._passed += [(copy.names, argument) for argument in passed]
                for param in block.params:
                    own = param.declared.name.text
                    self.params[self._full_name(copy, param.declared, None)] = copy.scope.values[own]
                for inner in block.statement.body:
                    self._add(copy, inner)
                if len(copy.names.tops) == 1:
                    self._stand_for(name, self.draft.nodes[copy.names.tops[0]].name, declared.label)

    def _stand_for(self, copy: str, top: str, label: str) -> None:
        self.aliases[copy] = top
        origin = self.draft.origins[top]
        self.draft.origins[top] = origin._replace(label=": ".join(filter(None, [label, origin.label])))

    def _members(self, frame: Frame, declared: tree.Declared, run: Run) -> Iterator[tuple[int | None, str]]:
        """Each member's index and full name. The name then stands for `run`, which the caller fills."""
        reader, scope, names = frame
        name = declared.name.text
        if declared.range is None:
            names.selections.setdefault(name, Selection([run]))
            yield None, self._full_name(frame, declared, None)
        elif (indices := reader.attempt(partial(indices_of, declared, scope), None)) is not None:
            names.selections.setdefault(name, Selection([run], indices.start))
            for index in indices:
                yield index, self._full_name(frame, declared, index)

    def _full_name(self, frame: Frame, declared: tree.Declared, index: int | None) -> str:
        """Between backticks, another name may spell the same."""
        names = frame.names
        own = declared.name.text if index is None else f"{declared.name.text}[{index}]"
        full = names.prefix + own
        twin = names.declared.get(own) if index is not None else None
        twin = twin or (self.names.declared.get(full) if names.prefix else None)
        if twin or (names.prefix and full in self.draft.origins and not self.draft.findings.errors):
            what = "an array's member" if index is not None else "a name inside a copy"
            place = twin.place if twin else self.draft.origins[full].place
            self.draft.findings.error(Problem.DECLARED_TWICE, place, f"'{full}' is also {what}", "rename it")
        return full
