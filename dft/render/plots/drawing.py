"""Draws one panel of lines, with its legend and its remarks below it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from dft.arrays import Floats
from dft.render.plots.axes import COLOURS, add_caption, axis_name, plain_logarithms, shortened
from dft.render.plots.lines import BOUNDS, Form, Line, Panel, joined
from dft.render.plots.scale import add_requirements, logarithmic_range, numbers_of, set_scale

_DASHES = ("-", "--", ":", "-.")
_MOST_LINES = 24
_FLOOR_MARKS = 60
_ROW = 13.0  # Points, of a legend.


def draw(axes: Axes, panel: Panel) -> float:
    """Return the height in inches of what stands below the axis's name."""
    if len(panel.lines) > _MOST_LINES:
        panel.remark(f"Only the highest {_MOST_LINES} of {len(panel.lines):,} lines are shown.")
        panel.lines = sorted(panel.lines, key=lambda line: -np.nanmax(numbers_of(line), initial=0))
        del panel.lines[_MOST_LINES:]
    if len(panel.lines) > 2 and any(line.band_label == BOUNDS for line in panel.lines):
        panel.lines = [_without_bounds(line) for line in panel.lines]
    limits = logarithmic_range(panel)
    floor = limits[0] if limits else 0.0
    kinds = {line.kind for line in panel.lines}
    names_kinds = len(kinds) > 1 or len(panel.lines) == 1 or any("envelope" in kind for kind in kinds)
    if not names_kinds and (kind := kinds.pop()):
        panel.remark(f"All lines are {kind}.")
    for at, line in enumerate(panel.lines):
        colour = COLOURS[at % len(COLOURS)]
        label = shortened(joined(line.label, line.kind if names_kinds else ""), 70)
        _draw_line(axes, line, label, colour, _DASHES[at // len(COLOURS)], floor)
        if floor and _mark_floor(axes, line, colour, floor):
            panel.remark("▾ marks values that are zero or below the logarithmic axis.")
        if np.isinf(numbers_of(line)).any():
            panel.remark("Infinite values are left out.")
    add_requirements(axes, panel)
    _set_x_axis(axes, panel)
    set_scale(axes, panel, limits)
    axes.set(
        title=shortened(panel.title, 60),
        xlabel=shortened(panel.x_name),
        ylabel=axis_name(panel.measure, panel.unit),
    )
    legend = _ROW * _add_legend(axes)
    return (legend + add_caption(axes, panel.remarks, width=76, drop=38 + legend)) / 72


def _without_bounds(line: Line) -> Line:
    """Many such bands would hide the curves. They are no measure of a curve's accuracy."""
    has_value = line.y is not None or line.envelope is not None
    return line._replace(band=None) if has_value and line.band_label == BOUNDS else line


def _draw_line(axes: Axes, line: Line, label: str, colour: str, dashes: str, floor: float) -> None:
    def seen(values: Floats) -> Floats:
        return np.where(np.isfinite(values), np.maximum(values, floor / 2), np.nan)

    def stepped(values: Floats) -> Floats:
        return seen(np.concatenate([values[:1], values]))

    is_stepped = line.form in (Form.BINS, Form.ENVELOPE)
    x = np.append(0.0, line.x) if line.form is Form.BINS else line.x
    shaped = stepped if is_stepped else seen
    step: Any = "pre" if is_stepped else None
    if line.envelope is not None:
        low, high = stepped(line.envelope).T
        axes.fill_between(
            x, low, high, step=step, facecolor=(colour, 0.35), edgecolor=colour, linewidth=0.9, label=label
        )
    if line.y is not None:
        has_marks = line.form in (Form.JOINED, Form.MARKS)
        axes.plot(
            x,
            shaped(line.y),
            color=colour,
            linestyle="" if line.form is Form.MARKS else dashes,
            linewidth=1.5 if len(x) < 500 else 1.1,
            marker="o" if has_marks else "",
            markersize=4,
            drawstyle="steps-pre" if is_stepped else "default",
            label=label,
        )
    if line.marked:
        name = f"cheapest, at {line.marked[0]:g}"
        axes.plot(*line.marked, "*", markersize=15, color=colour, mec="black", label=name)
    if line.band is None:
        return
    is_alone = line.y is None and line.envelope is None
    name = joined(label, line.band_label) if is_alone else line.band_label
    low, high = shaped(line.band).T
    if line.form is Form.MARKS:
        axes.vlines(x, low, high, color=colour, alpha=0.45, linewidth=2.5, label=name)
        if is_alone:  # A narrow interval has no length to see.
            axes.plot(np.tile(x, 2), np.append(low, high), "_", color=colour)
    else:
        edge = 1.2 if is_alone else 0
        axes.fill_between(
            x, low, high, step=step, facecolor=(colour, 0.18), edgecolor=colour, linewidth=edge, label=name
        )


def _mark_floor(axes: Axes, line: Line, colour: str, floor: float) -> bool:
    """Mark where the line leaves a logarithmic axis at the bottom, and return whether it does."""
    held = [array for array in (line.y, line.band, line.envelope) if array is not None]
    x = line.x[:-1] if line.form is Form.ENVELOPE else line.x
    under = x[(np.column_stack(held) < floor).any(axis=1)] if held else x[:0]
    if len(under) > _FLOOR_MARKS:
        _, firsts = np.unique((under / under[-1] * _FLOOR_MARKS).astype(int), return_index=True)
        under = under[firsts]
    if under.size:
        axes.plot(under, np.full(len(under), floor), "v", color=colour, markersize=4, clip_on=False, zorder=4)
    return bool(under.size)


def _set_x_axis(axes: Axes, panel: Panel) -> None:
    x = np.unique(np.concatenate([line.x for line in panel.lines]))
    axes.margins(x=0.03 if panel.is_swept or any(line.form is Form.MARKS for line in panel.lines) else 0)
    if not panel.is_swept:
        return
    if x[0] > 0 and x[-1] >= 100 * x[0] and np.median(x) < x[-1] / 4:
        axes.set_xscale("log")
        plain_logarithms(axes.xaxis)
    elif (x == x.round()).all():
        axes.locator_params(axis="x", integer=True)


def _add_legend(axes: Axes) -> int:
    """Below the axes, where it hides nothing. Return its number of rows."""
    named: dict[str, Any] = {}
    for artist in (*axes.lines, *axes.collections):
        label = str(artist.get_label() or "")
        if label and not label.startswith("_child"):
            named.setdefault(label, artist)
    if not named:
        return 0
    columns = max(1, min(len(named), 4, 72 // (max(map(len, named)) + 7)))
    below = axes.transAxes + ScaledTranslation(0, -36 / 72, axes.figure.dpi_scale_trans)
    axes.legend(
        list(named.values()),
        list(named),
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=below,
        borderaxespad=0,
        borderpad=0,
        fontsize=8.5,
        ncols=columns,
    )
    return -(-len(named) // columns)
