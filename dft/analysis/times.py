"""Reads the times that a user asks for, or picks some."""

import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from statistics import median
from typing import assert_never

from dft import limits
from dft.checker.numbers import DURATIONS, SOFT_UNITS, in_unit, unit_named
from dft.errors import LimitError, UsageError
from dft.exact import exact, from_text
from dft.markov.instants import Instants
from dft.model.behaviour import (
    Behaviour,
    Erlang,
    Event,
    Fixed,
    Law,
    Lognormal,
    Mode,
    Normal,
    Uniform,
    UserChain,
    Weibull,
)
from dft.model.model import Model
from dft.model.system import System
from dft.model.terms import plain
from dft.notes import Code

Times = float | str | Iterable[float | str]
Time = Fraction | float  # A float only for infinity.
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TIME = re.compile(rf"\s*([-+]?{_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*([A-Za-z]*)\s*")


def read_times(given: Times, model: Model) -> Instants:
    """Numbers, or text like `100,1/3,inf` and `0:1000:50` (start, end, step), with units if the model has one."""
    listed = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    times: list[Time] = []
    for entry in listed:
        is_range = isinstance(entry, str) and ":" in entry
        times += _range(str(entry), model) if is_range else [_time(entry, model)]
        _check_count(len(times))
    if not times:
        raise UsageError("no time is given", "write for example 100,500,inf")
    return Instants.of(times, model.before_ticks)


def read_time(given: float | str, model: Model) -> Instants:
    return Instants.of([_time(given, model)], model.before_ticks)


def _time(given: float | str, model: Model) -> Time:
    time = _written(given, model) if isinstance(given, str) else given
    try:
        nearest = float(time)
    except (TypeError, ValueError):
        raise UsageError(f"{given!r} is not a time") from None
    if not nearest >= 0 or 1e150 < nearest < math.inf:
        raise UsageError(f"a time must be between 0 and 1e150, or inf, but {nearest:g} is given")
    return nearest if nearest == math.inf else exact(time)


def _written(text: str, model: Model) -> Time:
    unit = model.unit
    if text.strip().lower() in ("inf", "infinity", "∞"):
        return math.inf
    found = _TIME.fullmatch(text.replace("−", "-"))
    if not found or not 1e-150 < float(found[2] or 1) < 1e150:
        raise UsageError(f"'{text[:40]}' is not a time", "write for example 100,500,inf or 0:1000:50")
    digits, divisor, word = found.groups()
    if word and unit_named(word) not in DURATIONS:
        raise UsageError(f"'{word}' is not a time unit", f"choose from {', '.join(DURATIONS)}")
    if word and (name := unit_named(word)) in SOFT_UNITS and name in model.params:
        raise UsageError(
            f"'{name}' is a parameter of this model, and so no unit", "give the time in another unit"
        )
    if word and unit is None:
        hint = (
            "add a line to it: unit h"
            if model.format == "dft"
            else "give a bare number, in the unit of its rates"
        )
        raise UsageError(f"'{text}' has a unit, but the model has none", hint)
    if abs(float(digits)) > 1e150:
        raise UsageError(f"the time '{text}' is too large", "for the long run write inf")
    time = from_text(digits if float(digits) else "0") / from_text(divisor or "1")
    return in_unit(time, unit_named(word) or "", unit).value if word and unit else time


def _range(text: str, model: Model) -> list[Fraction]:
    pieces = [_time(piece, model) for piece in text.split(":")]
    if len(pieces) != 3 or math.inf in pieces or not pieces[2] or pieces[1] < pieces[0]:
        raise UsageError(f"'{text[:60]}' is not a range", "write start:end:step, such as 0:1000:50")
    start, end, step = map(exact, pieces)
    count = (end - start) // step + 1
    _check_count(count)
    return [start + index * step for index in range(count)]


def telling_times(system: System, first_failure: bool) -> list[Fraction]:
    """Eleven round times over which the components do something; only 0 if none does."""
    lives = []
    settling = []
    for life, repair in _time_scales(system):
        lives.append(life)
        settling.append(1 / (1 / life + 1 / repair) if repair else life)
    calendar = [3 * _typical(check.every) for check in system.services if check.every]
    if not lives and not calendar:
        return [Fraction(0)]
    repaired = [short for short, life in zip(settling, lives, strict=True) if short < life]
    if calendar:
        end = max(calendar)
    elif repaired and not first_failure and len(repaired) == len(lives):
        end = 8 * max(repaired)
    else:
        end = 3 * median(lives) / math.sqrt(len(lives))
    power = Fraction(10) ** math.floor(math.log10(min(max(end, 1e-140), 1e140)))
    step = next((power * size for size in (1, 2, 5) if power * size >= end), 10 * power) / 10
    return [index * step for index in range(11)]


def _time_scales(system: System) -> Iterator[tuple[float, float]]:
    """Each component's typical time to failure, and to repair (0 if it has none or ends anyway)."""
    for _, behaviour, _ in system.items:
        life, repair = _life_and_repair(behaviour)
        if 0 < (shortest := life if life < math.inf else repair) < math.inf:
            yield shortest, repair if repair < math.inf else 0.0


def _life_and_repair(behaviour: Behaviour) -> tuple[float, float]:
    match behaviour:
        case Event():
            stage = behaviour.stages[0]
            life = min(_typical(stage.fail), _typical(behaviour.hidden))
            if behaviour.repairable and behaviour.restorations:
                life *= 1 + behaviour.restorations
            lasts_for_ever = behaviour.restorations is None and stage.coverage == 1
            return life, _typical(stage.repair) if lasts_for_ever else math.inf
        case Mode():
            return _typical(behaviour.off), _typical(behaviour.on)
        case UserChain(edges=edges):
            life = max((1 / plain(edge.fail) for edge in edges if edge.fail), default=math.inf)
            repair = max((1 / plain(edge.repair) for edge in edges if edge.repair), default=math.inf)
            return life, repair
        case _:
            assert_never(behaviour)


def _typical(law: Law | None) -> float:
    match law:
        case None:
            return math.inf
        case Erlang():
            return law.phases / plain(law.rate)
        case Fixed():
            return float(law.duration)
        case Weibull():
            return law.shift + plain(law.scale)
        case Lognormal():
            return math.exp(plain(law.mu))
        case Normal():
            return plain(law.mean) + plain(law.sd)
        case Uniform():
            return float(law.high)
        case _:
            assert_never(law)


def _check_count(count: int) -> None:
    if count > limits.TIME_POINTS:
        raise LimitError(
            f"that is more than the limit of {limits.TIME_POINTS:,} time points",
            "take a larger step",
            Code.INPUT_LIMIT,
        )
