"""Checks a text in our language, and builds its model."""

from dataclasses import replace
from functools import partial
from typing import assert_never

from dft.checker.attributes import Reader
from dft.checker.behaviours import Behaviours
from dft.checker.conditions import Conditions, Meaning
from dft.checker.draft import Draft
from dft.checker.numbers import SECONDS, UNITS, Scope, unit_named
from dft.checker.parameters import evaluate_parameters
from dft.checker.sizes import check_sizes, indices_of
from dft.checker.ties import Ties
from dft.errors import suggestion
from dft.exact import rounded
from dft.model.behaviour import Behaviour
from dft.model.model import Model, Overrides
from dft.syntax import statements, tree
from dft.syntax.document import Document
from dft.syntax.parser import parse
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Source, Span
from dft.syntax.statements import Statement


def check(source: Source, overrides: Overrides, findings: Findings) -> Model:
    """Return the model, or raise `ModelError` with every mistake in it."""
    return check_document(parse(source, partial(findings.record, source)), overrides, findings)


def check_document(document: Document, overrides: Overrides, findings: Findings) -> Model:
    """The mistakes of its broken statements must be among the findings already."""
    return _Checker(document, overrides, findings).model()


class _Checker:
    def __init__(self, document: Document, overrides: Overrides, findings: Findings) -> None:
        self.source = document.source
        self.statements = document.statements
        self.overrides = overrides
        self.reader = Reader(self.source, findings)
        self.draft = Draft(findings)
        self.unreadable = document.unreadable_names()
        self.meanings = self._declare_names()
        self.scope = self._parameters()
        self.behaviours = Behaviours(self.reader)
        self.conditions = Conditions(self.reader, self.draft, self.scope, self.meanings, self.unreadable)
        self.ties = Ties(self.reader, self.draft, self.scope, self.conditions)

    def model(self) -> Model:
        check_sizes(self.source, self.statements, self.scope)
        # Components come first and ties last, so that statements may stand in any order.
        for statement in self.statements:
            if isinstance(statement, statements.Component):
                self._components(statement)
        gates = [s for s in self.statements if isinstance(s, statements.Gate | statements.Top)]
        for node, gate in zip([self._reserve(gate) for gate in gates], gates, strict=True):
            self.conditions.define(node, gate.condition)
        for statement in self.statements:
            self._tie(statement)
        if not self.draft.terminals and not self.unreadable:
            end = len(self.source.text.rstrip())
            hint = "add a terminal, like: top T = A or B"
            self.reader.error(Problem.NO_TOP, Span(end, end), "the model has no top", hint)
        known = {name: quantity for name, quantity in self.scope.values.items() if quantity}
        return replace(
            self.draft.finish((self.source,), "dft"),
            params={name: rounded(quantity.value) for name, quantity in known.items()},
            overrides=dict(self.overrides),
            unit=self.scope.unit,
            time_powers={name: quantity.power for name, quantity in known.items()},
        )

    def _tie(self, statement: Statement) -> None:
        match statement:
            case (
                statements.Event()
                | statements.Mode()
                | statements.Chain()
                | statements.Gate()
                | statements.Top()
            ):
                pass  # They are in the draft already.
            case statements.Param() | statements.Unit():
                pass  # They are in the scope.
            case statements.Link():
                self.ties.link(statement)
            case statements.Trigger():
                self.ties.trigger(statement)
            case statements.Crew():
                self.ties.crew(statement)
            case statements.Inspection():
                self.ties.inspection(statement)
            case statements.Sequence() | statements.Mutex():
                self.ties.restriction(statement)
            case _:
                assert_never(statement)

    def _declare_names(self) -> dict[str, Meaning]:
        meanings: dict[str, Meaning] = {}
        for statement in self.statements:
            for declared in statements.declared_by(statement):
                assert isinstance(statement, statements.Declaring)
                name = declared.name
                if earlier := meanings.get(name.text):
                    line = self.source.line_of(earlier.span.start)
                    hint = f"it is already {earlier.statement.noun}, on line {line}; rename one"
                    self.reader.error(
                        Problem.DECLARED_TWICE, name.span, f"'{name.text}' is declared twice", hint
                    )
                else:
                    meanings[name.text] = Meaning(statement, name.span)
                if declared.range and not isinstance(statement, statements.Component):
                    message = f"{statement.noun} cannot be an array"
                    hint = "only events, modes and chains can"
                    self.reader.error(Problem.BAD_INDEX, declared.range.span, message, hint)
        return meanings

    def _unit(self) -> str | None:
        unit = None
        for name in [s.name for s in self.statements if isinstance(s, statements.Unit)]:
            if unit:
                hint = "keep one 'unit' line"
                self.reader.error(Problem.DECLARED_TWICE, name.span, "the model has a unit already", hint)
                continue
            unit = unit_named(name.text)
            if unit not in SECONDS:
                hint = suggestion(name.text, SECONDS) or f"choose from {', '.join(SECONDS)}"
                self.reader.error(Problem.UNITS, name.span, f"'{name.text}' is not a time unit", hint)
                unit = "h"
        return unit

    def _parameters(self) -> Scope:
        unit = self._unit()
        declared: dict[str, tuple[Span, tree.Expression]] = {}
        for param in [s for s in self.statements if isinstance(s, statements.Param)]:
            name = param.declared.name
            declared.setdefault(name.text, (name.span, param.value))
            if unit and name.text in UNITS:
                message = f"'{name.text}' is a unit in this model"
                self.reader.error(Problem.DECLARED_TWICE, name.span, message, "rename it")
            elif name.text in ("index", "repairs"):
                hint = f"inside attributes '{name.text}' has a meaning of its own; rename the parameter"
                place = self.reader.place(name.span)
                self.reader.findings.warn(Problem.AMBIGUOUS, place, "this name is ambiguous", hint)
        nouns = {name: meaning.statement.noun for name, meaning in self.meanings.items()}
        scope = Scope(self.source.text, dict.fromkeys(self.unreadable), unit, nouns, guards=self.draft.guards)
        return evaluate_parameters(declared, self.overrides, scope, self.reader)

    def _components(self, statement: statements.Component) -> None:
        errors = self.reader.findings.errors
        read = self.behaviours.reading(statement)
        has_arrays = any(declared.range for declared in statement.declarations)
        varies = has_arrays and tree.mentions(statements.values_of(statement), "index")
        shared: Behaviour | None = None
        for declared in statement.declarations:
            indices = self.reader.attempt(partial(indices_of, declared, self.scope), None)
            if indices is None:
                continue
            name = declared.name.text
            origin = self.reader.origin(declared)
            errors_before = len(errors)
            members = []
            for index in indices:
                if shared is None or (varies and len(errors) == errors_before):
                    shared = read(self.scope.having(index=index) if declared.range else self.scope)
                member = f"{name}[{index}]" if declared.range else name
                if declared.range and member in self.meanings:
                    message = f"'{member}' is also an array's member"
                    self.reader.error(Problem.DECLARED_TWICE, self.meanings[member].span, message)
                members.append(self.draft.item(member, shared, origin))
            if not indices and not varies:
                read(self.scope)  # An empty array's mistakes are still mistakes.
            meaning = self.meanings[name]
            if meaning.span == declared.name.span:
                meaning.members = members
                meaning.first_index = indices.start if declared.range else None

    def _reserve(self, statement: statements.Gate | statements.Top) -> int:
        name = statement.declared.name
        gate = self.draft.reserve(name.text, self.reader.origin(statement.declared))
        if self.meanings[name.text].span == name.span:
            self.meanings[name.text].members = [gate]
        if isinstance(statement, statements.Top):
            self.draft.terminals[name.text] = gate
        return gate
