"""Rates and times once more, in the units that engineers read, whatever the model's own."""

from collections.abc import Iterable

from dft.checker.numbers import SECONDS
from dft.formats.words import number_text
from dft.render.report.blocks import Cell
from dft.render.report.numbers import DIGITS, duration, rounded, span
from dft.verdicts import Figure, Kind

FREQUENCIES = ("average_frequency", "frequency", "density")
_SPANS = ("mean_down", "mean_up", "mttf", "conditional_mttf", "cycle")


def an_hour(unit: str | None) -> float | None:
    """In the model's unit. None if that is the hour, or is not stated."""
    return None if unit is None or unit == "h" else SECONDS["h"] / SECONDS[unit]


def hourly(rate: float, unit: str | None, per: str = "/h", digits: int = 10) -> str:
    hour = an_hour(unit)
    return f"{number_text(rate * hour, digits)} {per}" if hour else ""


def readable(time: float, unit: str | None, digits: int = 6) -> str:
    """The model's own unit is kept where it gives a handy number."""
    if unit and an_hour(unit) and 0 < time < float("inf") and not 1 <= time < 1000:
        seconds = time * SECONDS[unit]
        fitting = (one for one in ("year", "h", "min") if seconds >= SECONDS[one] * (1 - 1e-9))
        unit = next(fitting, "s")
        time = seconds / SECONDS[unit]
    return duration(float(f"{time:.{digits}g}"), unit)


def converted(time: float, unit: str | None, digits: int = 6) -> str:
    """Empty if the model's unit is the readable one."""
    text = readable(time, unit, digits)
    return text if unit and not text.endswith(f" {unit}") and text != "∞" else ""


def with_hours(cell: Cell, key: str, figure: Figure, unit: str | None, limits: Iterable[float] = ()) -> Cell:
    hour = an_hour(unit)
    if hour and key in FREQUENCIES and figure.kind is Kind.GUARANTEED:
        again = f"{span(figure.low * hour, figure.high * hour)} per h"
    elif hour and key in FREQUENCIES:
        digits = DIGITS if figure.kind is Kind.EXACT else 3
        again = f"{rounded(figure.value * hour, digits, [limit * hour for limit in limits])} per h"
    elif key in _SPANS and figure.kind is Kind.EXACT:
        again = converted(figure.value, unit, DIGITS)
    else:
        return cell
    return cell._replace(below="; ".join(filter(None, [cell.below, again])))
