"""The vertical axis of a panel: linear or logarithmic, with the SIL bands and the requirement."""

import math

import numpy as np
from matplotlib.axes import Axes

from dft.arrays import Floats
from dft.measures import FREQUENCY
from dft.render.plots.axes import GREY, plain_logarithms
from dft.render.plots.lines import Form, Line, Panel
from dft.render.units import moment
from dft.verdicts import Band, bands_for

_WIDE = 100  # Values that differ by this factor cannot be read on one linear axis.
_WIDE_OVER_TIME = 300  # Most curves start at 0, and a parabola still reads well.
_MOST_DECADES = 40
_RED = "#b91c1c"


def safety_bands(measure: str, unit: str | None, is_required: bool = False) -> tuple[Band, ...]:
    """Beside PFDavg and PFH. The frequency at an instant counts as PFH only if a requirement says so."""
    return bands_for(measure, unit) if is_required or measure != FREQUENCY.name else ()


def logarithmic_range(panel: Panel) -> tuple[float, float] | None:
    """None if the axis is to be linear."""
    levels = [level for line in panel.lines if (level := _positive(_levels(line, panel.is_swept))).size]
    if not levels:
        return None
    top = max(_positive(numbers_of(line)).max(initial=0.0) for line in panel.lines)
    lows = [level.min() if panel.is_swept else np.quantile(level, 0.1) for level in levels]
    peaks = [level.max() for level in levels]
    limits = [judgement.limit for judgement in panel.requirements]
    has_bands = any(band.low < 10 * top and band.high > top / _WIDE for band in panel.bands)
    is_wide = top > (_WIDE if panel.is_swept else _WIDE_OVER_TIME) * min(lows)
    if not (has_bands or is_wide or max([top, *limits]) > _WIDE / 4 * min([*peaks, *limits])):
        return None
    high = max([top, *limits])
    low = max(min([*lows, *limits]) / (1.5 if panel.is_swept else 3), high * 10.0**-_MOST_DECADES)
    if has_bands:  # Whole bands, so that each can be named.
        high = max(high, panel.bands[0].low)
        ceiling = 10.0 ** math.ceil(math.log10(high * 1.2))
        return 10.0 ** math.floor(math.log10(low)), min(ceiling, 1.5) if high <= 1 else ceiling
    return low, high * 1.5


def numbers_of(line: Line) -> Floats:
    held = [array.ravel() for array in (line.y, line.band, line.envelope) if array is not None]
    return np.concatenate([np.zeros(0), *held])


def _positive(values: Floats) -> Floats:
    return values[np.isfinite(values) & (values > 0)]


def _levels(line: Line, is_swept: bool) -> Floats:
    """Its heights. Over time they are evenly spaced, since the times crowd where a tooth begins."""
    span = line.band if line.envelope is None else line.envelope
    heights = line.y if line.y is not None else np.zeros(0) if span is None else span[:, 1]
    if is_swept or line.form is not Form.CURVE:
        return heights
    return np.interp(np.linspace(line.x[0], line.x[-1], 200), line.x, heights)


def set_scale(axes: Axes, panel: Panel, limits: tuple[float, float] | None) -> None:
    if limits is None:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.04 * axes.dataLim.ymax))
        return
    axes.set_yscale("log")
    axes.set_ylim(*limits)
    plain_logarithms(axes.yaxis)
    for at, (name, low, high) in enumerate(panel.bands):
        if low >= limits[0] * 0.999 and high <= limits[1] * 1.001:
            place = axes.get_yaxis_transform()
            axes.text(
                1.01, math.sqrt(low * high), name, transform=place, va="center", fontsize=8.5, color=GREY
            )
            panel.remark("Bands of IEC 61508. The band alone is not a SIL.")
        axes.axhspan(low, high, color=GREY, alpha=0.13 if at % 2 else 0.05, linewidth=0, zorder=0)


def add_requirements(axes: Axes, panel: Panel) -> None:
    """The limit as a line, with a mark at the time that decides."""
    limits = {judgement.limit: judgement for judgement in panel.requirements}
    is_one = len(panel.requirements) == 1
    for at, (limit, judgement) in enumerate(limits.items()):
        label = f"required: below {limit:g}" if len(limits) == 1 else "" if at else "required limits"
        if len(limits) == 1 and judgement.times_judged == 1:
            label += f" at {moment(judgement.time, panel.unit)}"
        if is_one:
            label += f" ({judgement.verdict})"
        axes.axhline(limit, color=_RED, linestyle="--", linewidth=1.2, label=label)
        if not panel.is_swept and judgement.time <= max(line.x[-1] for line in panel.lines):
            axes.plot(judgement.time, limit, "D", color=_RED, markersize=5, clip_on=False)
