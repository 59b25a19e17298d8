"""Colours, names and captions that all plots share."""

import math
import textwrap
from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullLocator

from dft.errors import printable
from dft.measures import OUTPUTS, Dimension

BLUE = "#1f5fa8"
ORANGE = "#c2410c"
GREY = "#57606a"
COLOURS = (BLUE, ORANGE, "#1a7f4b", "#8250df", "#9a6700", "#bf3989", "#0e7490", GREY)
MOST_PANELS = 24
_NAMES = {
    "average": "average probability",
    "peak": "peak probability",
    "causes": "unreliability by cause",
    "failures": "failures (expected number)",
    "ever": "probability of ever failing",
}


def axis_name(name: str, unit: str | None) -> str:
    """Of a measure, or of the time `t`."""
    unit = unit or "time unit"
    if name == "costs":
        return f"mean cost per {unit}"
    dimension = OUTPUTS[name].dimension if name in OUTPUTS else Dimension.NONE
    if name == "t" or dimension is Dimension.TIME:
        return f"{name} ({unit})"
    return f"{name} (1/{unit})" if dimension is Dimension.RATE else _NAMES.get(name, name)


def shortened(text: str, most: int = 50) -> str:
    return printable(text if len(text) <= most else text[: most - 1] + "…")


def plain_logarithms(axis: Axis) -> None:
    """Call it once the limits are set."""
    low, high = sorted(axis.get_view_interval())
    if low > 0 and math.log10(high / low) < 1.5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_locator(NullLocator())


def add_caption(axes: Axes, remarks: Iterable[str], width: int, drop: float) -> float:
    """`width` is in characters, and `drop` in points below the axis. Return its height in points."""
    if text := "\n".join(textwrap.fill(printable(remark), width) for remark in remarks):
        axes.annotate(
            text, (0, 0), (0, -drop), "axes fraction", "offset points", va="top", fontsize=8, color=GREY
        )
    return 10.0 * len(text.splitlines())
