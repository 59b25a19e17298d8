"""Names, numbers and times as our language writes them."""

import re
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import assert_never

from dft.exact import exact_text
from dft.model.behaviour import INSTANT, Erlang, Fixed, Law, Lognormal, Normal, Uniform, Weibull
from dft.model.requirements import Requirement
from dft.model.terms import Formula, plain
from dft.syntax import statements, tree

Spell = Callable[[float | Formula], str]


def name_text(name: str) -> str:
    if re.fullmatch(r"[^\W\d]\w*", name) and name.lower() not in statements.RESERVED:
        return name
    return "`" + name.replace("`", "``") + "`"


def label_text(label: str) -> str:
    """With the space before it; nothing for no label."""
    return f" {quoted_text(label)}" if label else ""


def quoted_text(text: str) -> str:
    escaped = " ".join(text.splitlines()).replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'


def requirement_text(requirement: Requirement | None) -> str:
    """With the space before it; nothing for no requirement."""
    if requirement is None:
        return ""
    given = f"below = {number_text(requirement.limit)}, measure = {requirement.measure}"
    if requirement.time is not None:
        time = requirement.time
        given += f", at = {exact_text(time).removesuffix('.0') if isinstance(time, Fraction) else 'inf'}"
    return f" ({given})"


def event_text(row: statements.Event) -> str:
    """The statement for a table's row, which has a syntax tree but no text of its own."""
    (declared,) = row.declarations
    attributes = _arguments_text(row.arguments) or "fail = 0"
    return f"event {name_text(declared.name.text)}{label_text(declared.label)} ({attributes})"


def _arguments_text(arguments: tree.Arguments) -> str:
    named = (f"{name_text(one.name.text)} = {_value_text(one.value)}" for one in arguments.keywords)
    return ", ".join([*map(_value_text, arguments.positional), *named])


def _value_text(value: tree.Expression, is_operand: bool = False) -> str:
    match value:
        case tree.Number():
            return f"{value.text} {name_text(value.unit.text)}" if value.unit else value.text
        case tree.Truth():
            return str(value.value).lower()
        case tree.Text():
            return quoted_text(value.text)
        case tree.Reference():
            return name_text(value.name.text)
        case tree.Call():
            return f"{name_text(value.name.text)}({_arguments_text(value.arguments)})"
        case tree.Group():
            return f"{{{', '.join(map(_value_text, value.members))}}}"
        case tree.Prefix():
            text = f"{value.operator} {_value_text(value.operand, is_operand=True)}"
        case tree.Operation():
            text = _value_text(value.operands[0], is_operand=True)
            for operator, operand in zip(value.operators, value.operands[1:], strict=True):
                text += f" {operator} {_value_text(operand, is_operand=True)}"
        case tree.Vote():
            raise AssertionError("no attribute of an event takes a condition")
        case _:
            assert_never(value)
    return f"({text})" if is_operand else text


def number_text(value: float | Formula, digits: int | None = None) -> str:
    """The shortest text that reads back as the same number, or one rounded to `digits`."""
    value = plain(value)
    text = repr(float(value if digits is None else f"{value:.{digits}g}")).removesuffix(".0")
    if small := re.fullmatch(r"(-?)0\.(0{2,})(\d)(\d*)", text):
        sign, zeros, first, rest = small.groups()
        digits_shown = f"{first}.{rest}" if rest else first
        return f"{sign}{digits_shown}e-{len(zeros) + 1}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def law_text(
    law: Law | None, digits: int | None = None, named: bool = False, spell: Spell | None = None
) -> str:
    """An exponential time is a bare rate, unless it must be `named`."""
    number = spell or partial(number_text, digits=digits)

    def call(name: str, *values: float | Formula) -> str:
        return f"{name}({', '.join(map(number, values))})"

    match law:
        case None | Erlang(phases=1):
            rate = law.rate if law else 0
            return call("exponential", rate) if named else number(rate)
        case Erlang():
            return call("erlang", law.phases, law.rate)
        case Fixed():
            return "instant" if law == INSTANT else call("fixed", law.duration)
        case Weibull():
            shift = f", shift = {number(law.shift)}" if law.shift else ""
            return f"weibull({number(law.shape)}, {number(law.scale)}{shift})"
        case Lognormal():
            return call("lognormal", law.mu, law.sigma)
        case Normal():
            return call("normal", law.mean, law.sd)
        case Uniform():
            return call("uniform", law.low, law.high)
        case _:
            assert_never(law)
