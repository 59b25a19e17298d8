"""Reads the times that a user asks for, or picks some."""

import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from statistics import median

import numpy as np

from dft import limits
from dft.arrays import Floats
from dft.errors import LimitError, UsageError
from dft.markov.timetable import exact
from dft.model.behaviour import Erlang, Event, Fixed, Law, Mode, Weibull
from dft.model.numbers import SECONDS, in_unit, unit_named
from dft.model.system import System

Times = float | str | Iterable[float | str]
_TIME = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*([A-Za-z]*)\s*")


def read_times(given: Times, unit: str | None) -> Floats:
    """Numbers, or text like `100,500,inf` and `0:1000:50` (start, end, step), with units if the model has one."""
    listed = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    times: list[float] = []
    for entry in listed:
        times += grid(entry, unit) if isinstance(entry, str) and ":" in entry else [read_time(entry, unit)]
        _check_count(len(times))
    if not times:
        raise UsageError("no time is given; write for example 100,500,inf")
    return np.array(times)


def read_time(given: float | str, unit: str | None) -> float:
    if isinstance(given, str):
        text = given.replace("−", "-")
        if text.strip().lower() in ("inf", "infinity", "∞"):
            return math.inf
        found = _TIME.fullmatch(text)
        if not found:
            raise UsageError(f"'{given[:40]}' is not a time; write for example 100,500,inf or 0:1000:50")
        time, word = float(found[1]), found[2]
        if word and unit_named(word) not in SECONDS:
            raise UsageError(f"'{word}' is not a time unit; choose from {', '.join(SECONDS)}")
        if word and unit is None:
            raise UsageError(f"'{given}' has a unit, but the model has none; add a line to it: unit h")
        if abs(time) > 1e150:
            raise UsageError(f"the time '{given}' is too large; for the long run write inf")
        given = in_unit(exact(time), unit_named(word) or "", unit).value if word and unit else time
    try:
        time = float(given)
    except (TypeError, ValueError):
        raise UsageError(f"{given!r} is not a time") from None
    if not time >= 0 or 1e150 < time < math.inf:
        raise UsageError(f"a time must be between 0 and 1e150, or inf, but {time:g} is given")
    return time + 0.0


def grid(text: str, unit: str | None) -> list[float]:
    pieces = [read_time(piece, unit) for piece in text.split(":")]
    if len(pieces) != 3 or math.inf in pieces or not pieces[2] or pieces[1] < pieces[0]:
        raise UsageError(f"'{text[:60]}' is not a range; write start:end:step, such as 0:1000:50")
    start, end, step = map(exact, pieces)
    count = (end - start) // step + 1
    _check_count(count)
    return [float(start + index * step) for index in range(count)]


def telling_times(system: System, first_failure: bool) -> Floats:
    """Eleven round times over which the components do something; only 0 if none does."""
    lives, settling = [], []
    for life, repair in _time_scales(system):
        lives.append(life)
        settling.append(1 / (1 / life + 1 / repair) if repair else life)
    calendar = [3 * _typical(check.every) for check in system.inspections]
    if not lives and not calendar:
        return np.zeros(1)
    repaired = [short for short, life in zip(settling, lives, strict=True) if short < life]
    if calendar:
        end = max(calendar)
    elif repaired and not first_failure and len(repaired) == len(lives):
        end = 8 * max(repaired)
    else:
        end = 3 * median(lives) / math.sqrt(len(lives))
    power = Fraction(10) ** math.floor(math.log10(min(max(end, 1e-140), 1e140)))
    step = next((power * size for size in (1, 2, 5) if power * size >= end), 10 * power) / 10
    return np.array([float(index * step) for index in range(11)])


def _time_scales(system: System) -> Iterator[tuple[float, float]]:
    """Each component's typical time to failure, and to repair (0 if it has none or ends anyway)."""
    for _, behaviour, _ in system.items:
        if isinstance(behaviour, Event):
            stage = behaviour.stages[0]
            life = min(_typical(stage.fail), _typical(behaviour.hidden))
            repair = (
                _typical(stage.repair) if behaviour.restorations is None and stage.coverage == 1 else math.inf
            )
            life *= 1 + (behaviour.restorations or 0) * behaviour.repairable
        elif isinstance(behaviour, Mode):
            life, repair = _typical(behaviour.off), _typical(behaviour.on)
        else:
            life, repair = (
                max((1 / r for e in behaviour.edges if (r := e[side])), default=math.inf) for side in (2, 3)
            )
        if 0 < (shortest := life if life < math.inf else repair) < math.inf:
            yield shortest, repair if repair < math.inf else 0.0


def _typical(law: Law | None) -> float:
    if law is None:
        return math.inf
    if isinstance(law, Erlang):
        return law.phases / law.rate
    if isinstance(law, Fixed):
        return law.duration
    return law.shift + law.scale if isinstance(law, Weibull) else math.exp(law.mu)


def _check_count(count: int) -> None:
    if count > limits.TIME_POINTS:
        raise LimitError(
            f"that is more than the limit of {limits.TIME_POINTS:,} time points; take a larger step"
        )
