"""Checks a text in our language, and builds its model."""

from dataclasses import replace
from functools import partial

from dft.checker.attributes import Reader
from dft.checker.blocks import Blocks
from dft.checker.conditions import Conditions
from dft.checker.copies import Copier
from dft.checker.draft import Draft
from dft.checker.includes import Program, gather
from dft.checker.initiators import add_initiator
from dft.checker.members import Members
from dft.checker.names import Names, declare, declare_row_arrays
from dft.checker.numbers import SECONDS, Scope, unit_named
from dft.checker.parameters import check_overrides, evaluate_parameters
from dft.checker.sizes import check_sizes
from dft.checker.ties import Ties
from dft.errors import suggestion
from dft.exact import rounded
from dft.model.model import Model, Overrides
from dft.syntax import statements
from dft.syntax.parser import parse
from dft.syntax.problems import Problem
from dft.syntax.source import Findings, Place, Source, Span


def check(source: Source, overrides: Overrides, findings: Findings) -> Model:
    """Return the model, or raise `ModelError` with every mistake in it."""
    document = parse(source, partial(findings.record, source))
    return check_program(gather(document, findings), overrides, findings)


def check_program(
    program: Program, overrides: Overrides, findings: Findings, most: int | None = None
) -> Model:
    """The mistakes of its broken statements must be among the findings already. `most` is for `check_sizes`."""
    source = program.documents[0].source
    draft = Draft(findings)
    names = Names(declare(program.statements, {}), program.unreadable)
    row_arrays = declare_row_arrays(program.statements, names)
    scope = model_scope(program, names, overrides, draft)
    blocks = Blocks(program.statements, names.declared, program.unreadable)
    copier = Copier(scope, overrides)
    check_sizes(program.statements, names, blocks, copier, most)

    # All is declared before anything is looked up, so that statements may stand in any order.
    members = Members(draft, names, blocks, copier)
    members.add_model(program.statements)
    members.add_row_arrays(row_arrays)
    params = {**scope.values, **members.params}
    if not findings.errors or all("." not in name for name in overrides):
        check_overrides(overrides, params)
    members.pass_arguments()
    for frame, gate, condition in members.gates:
        Conditions(draft, *frame).define(gate, condition)
    for frame, initiator, gates in members.initiators:
        add_initiator(initiator, gates, Conditions(draft, *frame))
    ties = Ties(draft)
    for frame, statement in members.ties:
        ties.add(statement, Conditions(draft, *frame))

    if not draft.terminals and not members.initiators and not program.unreadable:
        end = len(source.text.rstrip())
        hint = "add a top event, like: top T = A or B"
        findings.error(Problem.NO_TOP, Place(source, Span(end, end)), "the model has no top", hint)
    for name, block in blocks.by_name.items():
        if block not in members.used and block.reader.source is source and not findings.errors:
            hint = f"make one with: use X = {name}(…)"
            findings.warn(
                Problem.UNUSED, names.declared[name].place, f"unused: there is no copy of '{name}'", hint
            )
    known = {name: quantity for name, quantity in params.items() if quantity}
    return replace(
        draft.finish((source,), "dft"),
        included=tuple(program.included),
        aliases=members.aliases,
        params={name: rounded(quantity.value) for name, quantity in known.items()},
        overrides=dict(overrides),
        unit=scope.unit,
        time_powers={name: quantity.power for name, quantity in known.items()},
    )


def model_scope(program: Program, names: Names, overrides: Overrides, draft: Draft) -> Scope:
    nouns = {name: declaration.noun for name, declaration in names.declared.items()}
    scope = Scope("", dict.fromkeys(program.unreadable), _unit(program), nouns, guards=draft.guards)
    params = [(reader, one) for reader, one in program.statements if isinstance(one, statements.Param)]
    return evaluate_parameters(params, overrides, scope)


def _unit(program: Program) -> str | None:
    """Several files may state it, if they agree."""
    unit = None
    stating: list[Reader] = []
    for reader, statement in program.statements:
        if not isinstance(statement, statements.Unit):
            continue
        name = statement.name
        named = unit_named(name.text)
        if unit and (reader in stating or named != unit):
            hint = "keep one 'unit' line"
            if reader not in stating:
                hint = f"{stating[0].source.name} has unit {unit}, and all files must agree"
            reader.error(Problem.DECLARED_TWICE, name.span, "the model has a unit already", hint)
        elif named not in SECONDS:
            hint = suggestion(name.text, SECONDS) or f"choose from {', '.join(SECONDS)}"
            reader.error(Problem.UNITS, name.span, f"'{name.text}' is not a model's time unit", hint)
            named = "h"
        unit = unit or named
        stating.append(reader)
    return unit
