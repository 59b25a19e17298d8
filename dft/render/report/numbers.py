"""Numbers as a report shows them. Rounding never moves one across a limit, nor narrows an interval."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from dft.formats.words import number_text
from dft.render.report.blocks import Cell
from dft.render.report.words import KINDS
from dft.verdicts import Figure, Kind

DIGITS = 4
FULL_DIGITS = 7
_MOST_DIGITS = 15


def rounded(value: float, digits: int = DIGITS, limits: Iterable[float] = ()) -> str:
    """With more digits where fewer would make it look like one of the limits, or like 1."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value in (0, 1):
        return f"{value:g}"
    edges = [edge for edge in (1.0, *limits) if not math.isclose(edge, value, rel_tol=1e-14)]
    while digits < _MOST_DIGITS and any(
        (float(f"{value:.{digits}g}") - edge) * (value - edge) <= 0 for edge in edges
    ):
        digits += 1
    if 0.1 <= abs(value) < 10 ** min(digits, 6) - 1:
        return f"{value:#.{digits}g}".removesuffix(".")
    return f"{value:.{digits - 1}e}"


def span(low: float, high: float, digits: int = DIGITS) -> str:
    ends = (
        float(Context(digits, way).create_decimal(repr(end))) if math.isfinite(end) else end
        for end, way in ((low, ROUND_FLOOR), (high, ROUND_CEILING))
    )
    return " to ".join(rounded(end, digits) for end in ends)


def number(value: float, digits: int = DIGITS) -> Cell:
    return Cell(rounded(value, digits), number=value)


def share(value: float) -> Cell:
    if not math.isfinite(value):
        return number(value)
    text = f"{value:.1%}" if abs(value) >= 0.01 else f"{value:.2%}"
    if 0 < value < 1e-4:
        text = "< 0.01%"
    return Cell(text, number=value, bar=min(1.0, max(0.0, value)))


def figure_cell(figure: Figure, digits: int = DIGITS, limits: Iterable[float] = ()) -> Cell:
    """An interval has no use for more than a few digits."""
    if figure.kind is Kind.EXACT:
        return Cell(rounded(figure.value, digits, limits), number=figure.value)
    ends = span(figure.low, figure.high)
    if figure.kind is Kind.GUARANTEED:
        return Cell(ends, number=figure.value)
    return Cell(rounded(figure.value, 3), f"95%: {ends}", figure.value)


def kind_cell(kind: Kind, is_doubtful: bool = False) -> Cell:
    return Cell(KINDS[kind], "interval in doubt" if is_doubtful else "", look=f"kind {kind}")


def duration(time: float, unit: str | None) -> str:
    if math.isinf(time):
        return "∞"
    text = f"{time:,.10g}" if 1e-4 <= time < 1e10 else number_text(time, 10)
    return f"{text} {unit}" if unit else text


def when(time: float, unit: str | None, before: bool = False) -> str:
    if math.isinf(time):
        return "in the long run"
    return f"{'just before' if before else 'at'} t = {duration(time, unit)}"


def over(time: float, unit: str | None) -> str:
    return "in the long run" if math.isinf(time) else f"from 0 to {duration(time, unit)}"
