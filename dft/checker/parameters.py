"""Gives every parameter its value, with the user's replacements."""

import math
from dataclasses import replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from numbers import Real

from dft.checker.attributes import Reader
from dft.checker.numbers import Quantity, Scope
from dft.errors import UsageError, unknown_choice
from dft.exact import exact, exact_text
from dft.model.model import Overrides
from dft.syntax import tree
from dft.syntax.parser import parse_expression
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, Span, decimal_comma_hint


def evaluate_parameters(
    declared: dict[str, tuple[Span, tree.Expression]], overrides: Overrides, scope: Scope, reader: Reader
) -> Scope:
    """Return `scope` with the parameters added. They may be declared in any order."""
    for name in overrides:
        if name not in declared and name not in scope.values:
            raise unknown_choice("parameter", name, declared)
    formulas = {name: formula for name, (_, formula) in declared.items()}
    formulas |= {name: _override(name, value) for name, value in overrides.items() if name in declared}
    uses = {
        name: {used.name.text for used in tree.references_in([formulas[name]])} & formulas.keys()
        for name in formulas
    }
    values: dict[str, Quantity | None] = {**scope.values, **dict.fromkeys(declared)}
    scope = replace(scope, values=values)
    while True:
        try:
            order = list(TopologicalSorter(uses).static_order())
            break
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"these parameters are defined by each other, in a cycle: {' -> '.join(cycle)}"
            if any(name in overrides for name in cycle):
                raise UsageError(message) from None
            reader.error(Problem.CYCLE, declared[cycle[0]][0], message, "give one of them a plain value")
            uses |= {name: set() for name in cycle}
    for name in order:
        try:
            formula, power = scope.evaluate(formulas[name])
            values[name] = Quantity(scope.guards.parameter(name, formula), power)
        except Mistake as mistake:
            if name in overrides:
                raise _bad_override(name, overrides[name], mistake.message) from None
            reader.findings.record(reader.source, mistake)
        except AlreadyReported:
            continue
    return scope


def override_value(name: str, value: float | str) -> Fraction:
    """A replacement's value in a format that has no units."""
    try:
        return Scope("", {}).evaluate(_override(name, value)).value
    except Mistake as mistake:
        raise _bad_override(name, value, mistake.message) from None


def constant_value(value: float | str, unit: str | None) -> Quantity | None:
    """A replacement's value, if it is a valid one that names no parameter."""
    if isinstance(value, float) and 1e-300 < abs(value) < math.inf:
        return Quantity(exact(value))
    try:
        return Scope("", {}, unit).evaluate(_override("", value))
    except (Mistake, UsageError):
        return None


def _override(name: str, value: float | str) -> tree.Expression:
    if not isinstance(value, str) and not (isinstance(value, Real) and math.isfinite(value)):
        raise _bad_override(name, value, "it is not a finite number")
    text = value if isinstance(value, str) else exact_text(exact(value))
    expression = parse_expression(text)
    if expression is None:
        raise _bad_override(name, value, decimal_comma_hint(text, Span(0, len(text))) or "it is not a number")
    return expression


def _bad_override(name: str, value: float | str, reason: str) -> UsageError:
    return UsageError(f"cannot set {name} to '{str(value)[:80]}': {reason}")
