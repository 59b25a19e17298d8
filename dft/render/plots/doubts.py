"""Plots of a spread, as a histogram and a band over time, and of slopes, as a tornado."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dft.doubt.results import Key, Sensitivity, Slope, Spread, Uncertainty
from dft.errors import UsageError
from dft.render.doubts import LEADING_PARAMETERS, at_last_time, by_size, shown, title_of
from dft.render.plots.axes import BLUE, GREY, ORANGE, axis_name, plain_logarithms, shortened
from dft.render.plots.drawing import draw
from dft.render.plots.lines import Line, Panel
from dft.render.plots.over_time import resolved
from dft.render.plots.scale import safety_bands
from dft.render.units import moment

_MOST_ROWS = 12


def spread_figure(result: Uncertainty) -> Figure:
    spreads = _chosen(result, dict(result.each()))
    times = (result.curves or result).times
    has_band = np.isfinite(times).sum() > 1
    figure = Figure(figsize=(11 if has_band else 6.6, 4.2 * len(spreads)), layout="constrained")
    rows: Any = figure.subplots(len(spreads), 1 + has_band, squeeze=False)
    for row, (key, spread) in zip(rows, spreads.items(), strict=True):
        title = shortened(title_of(key, None))
        label = axis_name(_measure_of(key), result.unit)
        is_curve = np.ndim(spread.point) > 0
        row[0].set(
            title=f"{title}, at {moment(result.times[-1], result.unit)}" if is_curve else title, xlabel=label
        )
        _histogram(row[0], spread)
        if has_band and is_curve:
            draw(row[1], _over_time(result, key, title))
        elif has_band:
            row[1].remove()
    return figure


def tornado_figure(result: Sensitivity) -> Figure:
    panels = _chosen(result, dict(result.each()))
    bars = min(len(result.values), LEADING_PARAMETERS)
    if not bars:
        raise UsageError("there is no derivative to plot")
    figure = Figure(figsize=(7.5, len(panels) * (1.4 + 0.27 * bars)), layout="constrained")
    rows: Any = figure.subplots(len(panels), 1, squeeze=False)
    for (axes,), (key, slopes) in zip(rows, panels.items(), strict=True):
        title = shortened(title_of(key, None))
        if np.ndim(next(iter(slopes.values())).elasticity):
            title += f", at {moment(result.times[-1], result.unit)}"
        if len(slopes) > bars:
            title += f"\nthe {bars} largest of {len(slopes):,}"
        axes.set(title=title, xlabel="elasticity: % of the measure for 1% of the parameter")
        _tornado(axes, slopes)
    return figure


def _chosen(result: Uncertainty | Sensitivity, found: dict[Key, Any]) -> dict[Key, Any]:
    chosen = {key: held for key, held in found.items() if shown(result, key)}
    if len(chosen) > _MOST_ROWS:
        raise UsageError(f"that would be {len(chosen)} plots in one", "choose fewer with --top or --measure")
    if not chosen:
        raise UsageError("there is nothing to plot")
    return chosen


def _histogram(axes: Axes, spread: Spread) -> None:
    samples = spread.samples.reshape(len(spread.samples), -1)[:, -1]
    low, high = (at_last_time(spread.quantiles[level]) for level in ("0.05", "0.95"))
    is_wide = 0 < 10 * low < high
    drawn = samples[np.isfinite(samples) & ((samples > 0) | (not is_wide))]
    ends = np.quantile(drawn, [0.001, 0.999]) if drawn.size else np.zeros(2)
    axes.set_ylabel("share of samples")
    if ends[1] > ends[0] * (1 + 1e-9):
        edges = (np.geomspace if is_wide else np.linspace)(ends[0], ends[1], 61)
        counts = np.histogram(drawn, edges)[0]
        axes.stairs(counts / len(samples), edges, fill=True, color=BLUE, alpha=0.35)
        left_out = 1 - counts.sum() / len(samples)
        if left_out > 0.005:
            axes.set_ylabel(f"share of samples ({left_out:.1%} lie outside)")
    if is_wide:
        axes.set_xscale("log")
        plain_logarithms(axes.xaxis)
    marks = [
        ("point", at_last_time(spread.point), GREY, "--"),
        ("mean", at_last_time(spread.mean), ORANGE, "-"),
        ("5%", low, BLUE, ":"),
        ("95%", high, BLUE, ":"),
    ]
    for name, value, colour, dashes in marks:
        axes.axvline(
            value if np.isfinite(value) else np.nan,
            color=colour,
            linestyle=dashes,
            label=f"{name} {value:.3g}",
        )
    axes.legend(fontsize=8.5)


def _measure_of(key: Key) -> str:
    return "unreliability" if key.section == "causes" else key.output


def _over_time(result: Uncertainty, key: Key, title: str) -> Panel:
    dense = result.curves or result
    spread = dict(dense.each())[key]
    order = np.argsort(dense.times)[: np.isfinite(dense.times).sum()]
    times = dense.times[order]
    point, mean, low, high = (
        np.asarray(values)[order]
        for values in (spread.point, spread.mean, spread.quantiles["0.05"], spread.quantiles["0.95"])
    )
    measure = _measure_of(key)
    panel = Panel(title, measure, axis_name("t", result.unit), result.unit)
    if key.section == "tops" and key.owner not in result.sequences:
        panel.bands = safety_bands(measure, result.unit)
    lines = (
        Line("mean", times, mean, np.stack([low, high], axis=1), "5% to 95%, estimated"),
        Line("point", times, point),
    )
    jumps = result.jumps.get(key.owner if key.section in ("tops", "causes") else "", result.jumps.get("", ()))
    panel.lines += [resolved(line, jumps, panel) for line in lines]
    panel.remark(f"From {dense.samples:,} samples of the uncertain parameters.")
    return panel


def _tornado(axes: Axes, slopes: Mapping[str, Slope]) -> None:
    elasticities = {name: at_last_time(slope.elasticity) for name, slope in slopes.items()}
    names = by_size(elasticities)[:LEADING_PARAMETERS]
    values = np.array([elasticities[name] for name in names])
    places = np.arange(len(names))
    bars = axes.barh(
        places,
        np.where(np.isfinite(values), values, 0.0),
        color=np.where(values > 0, ORANGE, BLUE),
        height=0.65,
    )
    axes.bar_label(
        bars, [f"{value:.3g}" if np.isfinite(value) else "none" for value in values], padding=3, fontsize=8.5
    )
    axes.set_yticks(places, [shortened(name) for name in names])
    reach = 1.25 * np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
    axes.set(xlim=(-reach, reach), ylim=(len(names) - 0.4, -0.6))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(axis="y", visible=False)
