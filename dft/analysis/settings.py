"""Reads the values that a sweep gives a parameter."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from dft import limits
from dft.checker.numbers import Quantity
from dft.checker.parameters import constant_value
from dft.errors import LimitError, UsageError
from dft.exact import exact_text, from_text, logarithm
from dft.notes import Code

Given = str | Iterable[float | str]


class Setting(NamedTuple):
    text: float | str  # As for `--set`.
    quantity: Quantity | None  # None if only the model can tell, as for `2 * lam` or `true`.


def settings_of(name: str, given: Given, unit: str | None) -> list[Setting]:
    found: list[Setting] = []
    for entry in given.split(",") if isinstance(given, str) else given:
        if isinstance(entry, str) and ":" in entry:
            found += _range(entry, unit)
        else:
            found.append(Setting(entry, constant_value(entry, unit)))
    if not found:
        raise UsageError(f"no values are given for '{name}'")
    return found


def first_value(given: str) -> str:
    """The text of the first of some values, with which a model can be read before its unit is known."""
    pieces = given.split(",")[0].split(":")
    return pieces[1] if len(pieces) > 1 and _is_logarithmic(pieces) else pieces[0]


def check_count(count: int) -> None:
    if count > limits.SWEEP_POINTS:
        message = f"that is more than the limit of {limits.SWEEP_POINTS:,} points in a sweep"
        raise LimitError(message, code=Code.INPUT_LIMIT)


def _is_logarithmic(pieces: list[str]) -> bool:
    return pieces[0].strip().lower() == "log"


def _range(text: str, unit: str | None) -> list[Setting]:
    pieces = text.split(":")
    logarithmic = _is_logarithmic(pieces)
    numbers = pieces[1:] if logarithmic else pieces
    ends = [end for piece in numbers if (end := constant_value(piece, unit))]
    powers = {end.power for end in ends[: 2 if logarithmic else 3] if end.power}
    values = None
    if len(ends) == len(numbers) and len(powers) <= 1:
        values = (_in_ratios if logarithmic else _in_steps)([end.value for end in ends])
    if values is None:
        hint = "write start:end:step, such as 1:5:1, or log:start:end:count, such as log:1e-6:1e-3:50"
        raise UsageError(f"'{text[:60]}' is not a range", hint)
    power = powers.pop() if powers else 0
    suffix = f" * {unit}^{power:g}" if power else ""
    return [Setting(exact_text(value) + suffix, Quantity(value, power)) for value in values]


def _in_steps(ends: list[Fraction]) -> list[Fraction] | None:
    start, end, step = [*ends, Fraction(1)][:3]
    if len(ends) > 3 or step <= 0 or end < start:
        return None
    check_count(count := int((end - start) // step) + 1)
    return [start + index * step for index in range(count)]


def _in_ratios(ends: list[Fraction]) -> list[Fraction] | None:
    if len(ends) != 3 or min(ends) <= 0 or ends[2].denominator > 1 or ends[2] < 2:
        return None
    start, end, count = ends
    check_count(int(count))
    first, last = (logarithm(value) / math.log(10) for value in (start, end))
    inner = (10 ** (first + (last - first) * index / (int(count) - 1)) for index in range(1, int(count) - 1))
    return [start, *(from_text(f"{value:.13g}") for value in inner), end]  # So that 1e-5 is not 9.99…e-6.
