"""Gives every parameter its value, with the user's replacements."""

import math
from collections import ChainMap
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from numbers import Real

from dft.checker.attributes import Reader
from dft.checker.draws import read_draw
from dft.checker.numbers import SOFT_UNITS, UNITS, Quantity, Scope
from dft.errors import UsageError, unknown_choice
from dft.exact import exact, exact_text
from dft.model.draws import Family
from dft.model.model import Overrides
from dft.syntax import statements, tree
from dft.syntax.parser import parse_expression
from dft.syntax.problems import Problem
from dft.syntax.source import AlreadyReported, Mistake, Span, decimal_comma_hint


def evaluate_parameters(
    written: Sequence[tuple[Reader, statements.Param]], overrides: Overrides, scope: Scope, prefix: str = ""
) -> Scope:
    """Return `scope` with the parameters added. They may be declared in any order."""
    declared: dict[str, tuple[Reader, statements.Param]] = {}
    for reader, param in written:
        declared.setdefault(param.declared.name.text, (reader, param))
        _check_name(param.declared.name, reader, scope)
    replaced = {name: overrides[prefix + name] for name in declared if prefix + name in overrides}
    formulas = {name: param.value for name, (_, param) in declared.items()}
    formulas |= {name: _override(prefix + name, value) for name, value in replaced.items()}
    uses = {name: tree.names_in([formula], formulas) & formulas.keys() for name, formula in formulas.items()}
    values: dict[str, Quantity | None] = dict.fromkeys(declared)
    scope = replace(scope, values=ChainMap(values, scope.values))  # type: ignore[arg-type]
    while True:
        try:
            order = list(TopologicalSorter(uses).static_order())
            break
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"these parameters are defined by each other, in a cycle: {' -> '.join(cycle)}"
            if any(name in replaced for name in cycle):
                raise UsageError(message) from None
            reader, param = declared[cycle[0]]
            reader.error(Problem.CYCLE, param.declared.name.span, message, "give one of them a plain value")
            uses |= {name: set() for name in cycle}
    for name in order:
        reader = declared[name][0]
        try:
            values[name] = _value(prefix + name, formulas[name], replace(scope, text=reader.source.text))
        except Mistake as mistake:
            if name in replaced:
                raise _bad_override(prefix + name, replaced[name], mistake.message) from None
            reader.record(mistake)
        except AlreadyReported:
            continue
    return scope if prefix else replace(scope, values=dict(scope.values))


def _value(name: str, written: tree.Expression, scope: Scope) -> Quantity:
    if isinstance(written, tree.Prefix) and written.operator == "~":
        draw, mean = read_draw(written.operand, scope)
        return Quantity(scope.guards.drawn(name, draw), mean.power)
    if isinstance(written, tree.Call) and written.name.text.lower() in tuple(Family):
        hint = f"for an uncertain value, write param {name.rpartition('.')[2]} ~ {written.name.text}(…)"
        raise Mistake(
            Problem.UNKNOWN_WORD,
            written.name.span,
            f"'{written.name.text}' is not a function of numbers",
            hint,
        )
    formula, power = scope.evaluate(written)
    return Quantity(scope.guards.parameter(name, formula), power)


def check_overrides(overrides: Overrides, known: Collection[str]) -> None:
    for name in overrides:
        if name not in known:
            raise unknown_choice("parameter", name, known)


def _check_name(name: tree.Name, reader: Reader, scope: Scope) -> None:
    if scope.unit and name.text in UNITS and name.text not in SOFT_UNITS:
        reader.error(Problem.DECLARED_TWICE, name.span, f"'{name.text}' is a unit in this model", "rename it")
    elif name.text in ("index", "repairs"):
        hint = f"inside attributes '{name.text}' has a meaning of its own; rename the parameter"
        reader.findings.warn(Problem.AMBIGUOUS, reader.place(name.span), "this name is ambiguous", hint)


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
