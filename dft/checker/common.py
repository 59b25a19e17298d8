"""Checks a `common` statement."""

from functools import partial
from typing import get_args

from dft.checker.attributes import Given, choice, truth
from dft.checker.conditions import Conditions
from dft.model.common_cause import SPLIT_NUMBERS, Group, Method
from dft.model.terms import Share, Term, apply, value_of
from dft.syntax import statements, tree
from dft.syntax.problems import Problem
from dft.syntax.source import Mistake

_METHODS: tuple[Method, ...] = get_args(Method)
_ROUNDED = 0.01  # Published alpha factors have three digits or so.


def group_of(statement: statements.Common, conditions: Conditions) -> Group | None:
    """None if it has a mistake, which is then on record."""
    reader = conditions.reader
    mistakes = reader.findings.mistakes
    name = statement.declared.name
    given = reader.attributes(statement.arguments, (*_METHODS, "staggered", "on"), statement.noun)
    items = conditions.items(statement.targets, (statements.Event,), statement.noun)
    methods = [method for method in _METHODS if method in given]
    if reader.findings.mistakes > mistakes:
        return None
    if len(methods) != 1:
        hint = "write (beta = 0.05), (mgl = {0.1, 0.3}) or (alpha = {0.95, 0.04, 0.01})"
        reader.error(
            Problem.ARGUMENTS, name.span, "a common-cause group takes one of beta, mgl and alpha", hint
        )
        return None
    (method,) = methods
    if "staggered" in given and method != "alpha":
        message = "only alpha factors depend on whether tests are staggered"
        hint = "remove it; to stagger the tests themselves, give their inspections a 'first'"
        reader.error(Problem.ARGUMENTS, given["staggered"].span, message, hint)
    group = Group(
        conditions.names.prefix + name.text,
        items,
        method,
        reader.attempt(partial(_factors, given, method, len(items), conditions), ()),
        reader.optional(given, "staggered", partial(truth, scope=conditions.scope), False),
        reader.optional(given, "on", _numbers, SPLIT_NUMBERS),
    )
    if len(items) < 2 and reader.findings.mistakes == mistakes:
        message = f"'{group.name}' has no effect, since it has fewer than two members"
        reader.findings.warn(
            Problem.NO_EFFECT, reader.place(name.span), message, "list all the events that it joins"
        )
    return group if reader.findings.mistakes == mistakes and len(items) > 1 else None


def _listed(value: tree.Expression) -> list[tree.Expression]:
    return value.members if isinstance(value, tree.Group) else [value]


def _numbers(value: tree.Expression, what: str) -> tuple[str, ...]:
    chosen = {choice(one, what, SPLIT_NUMBERS) for one in _listed(value) or [value]}
    return tuple(number for number in SPLIT_NUMBERS if number in chosen)


def _factors(given: Given, method: Method, size: int, conditions: Conditions) -> tuple[Share, ...]:
    value = given[method]
    scope = conditions.scope
    listed = _listed(value)
    most = {"beta": 1, "mgl": size - 1, "alpha": size}[method]
    if not listed or (len(listed) > most and size > 1):
        message = f"'{method}' has {len(listed)} factors, but a group of {size} takes "
        message += "one" if most == 1 else f"1 to {most}"
        hint = {
            "beta": "for several, write mgl = {…}",
            "mgl": "they start with beta, the factor for two members",
            "alpha": "they start with the share of failures that strike one member alone",
        }[method]
        raise Mistake(Problem.ARGUMENTS, value.span, message, hint)
    factors = tuple(scope.fraction(one, method if method == "beta" else "a factor") for one in listed)
    if method == "alpha":
        total = factors[0]
        for factor in factors[1:]:
            total = apply("+", total, factor)
        message = f"alpha factors add up to 1, but these to {float(value_of(total)):.6g}"
        if abs(value_of(total) - 1) > _ROUNDED:
            hint = "list them all, from the share of single failures on"
            raise Mistake(Problem.BAD_VALUE, value.span, message, hint)
        if abs(value_of(total) - 1) > _ROUNDED / 100:
            place = conditions.reader.place(value.span)
            conditions.reader.findings.warn(Problem.AMBIGUOUS, place, message, "they are used as they stand")
        if isinstance(total, Term):  # A sweep must not leave the range unseen.
            scope.guards.order(apply("-", value_of(1 + _ROUNDED), total))
            scope.guards.order(apply("-", total, value_of(1 - _ROUNDED)))
    return factors
