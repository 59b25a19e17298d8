"""Plots of a spread, as a histogram and a band over time, and of slopes, as a tornado."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dft.arrays import Floats
from dft.doubt.results import Key, Numbers, Sensitivity, Slope, Spread, Uncertainty
from dft.errors import UsageError
from dft.render.doubts import LEADING_PARAMETERS, by_size, shown, title_of
from dft.render.units import moment, with_unit

_BLUE, _ORANGE, _GREY = "#1f5fa8", "#c2410c", "#57606a"
_MOST_ROWS = 12
Shortener = Callable[[str], str]


def spread_figure(result: Uncertainty, text: Shortener) -> Figure:
    spreads = _chosen(result, dict(result.each()))
    curves = dict(result.curves.each()) if result.curves else spreads
    times = (result.curves or result).times
    has_band = np.isfinite(times).sum() > 1
    figure = Figure(figsize=(11 if has_band else 6.6, 3.7 * len(spreads)), layout="constrained")
    rows: Any = figure.subplots(len(spreads), 1 + has_band, squeeze=False)
    for row, (key, spread) in zip(rows, spreads.items(), strict=True):
        title = text(title_of(key, None))
        label = with_unit(key.output if key.section != "causes" else "unreliability", result.unit)
        is_curve = np.ndim(spread.point) > 0
        row[0].set(
            title=f"{title}, at {moment(result.times[-1], result.unit)}" if is_curve else title, xlabel=label
        )
        _histogram(row[0], spread)
        if has_band and is_curve:
            row[1].set(title=title, xlabel=with_unit("t", result.unit), ylabel=label)
            _band(row[1], times, curves[key])
        elif has_band:
            row[1].remove()
    return figure


def tornado_figure(result: Sensitivity, text: Shortener) -> Figure:
    panels = _chosen(result, dict(result.each()))
    bars = min(len(result.values), LEADING_PARAMETERS)
    if not bars:
        raise UsageError("there is no derivative to plot")
    figure = Figure(figsize=(7.5, len(panels) * (1.4 + 0.27 * bars)), layout="constrained")
    rows: Any = figure.subplots(len(panels), 1, squeeze=False)
    for (axes,), (key, slopes) in zip(rows, panels.items(), strict=True):
        title = text(title_of(key, None))
        if np.ndim(next(iter(slopes.values())).elasticity):
            title += f", at {moment(result.times[-1], result.unit)}"
        if len(slopes) > bars:
            title += f"\nthe {bars} largest of {len(slopes):,}"
        axes.set(title=title, xlabel="elasticity: % of the measure for 1% of the parameter")
        _tornado(axes, slopes, text)
    return figure


def _chosen(result: Uncertainty | Sensitivity, found: dict[Key, Any]) -> dict[Key, Any]:
    chosen = {key: held for key, held in found.items() if shown(result, key)}
    if len(chosen) > _MOST_ROWS:
        raise UsageError(f"that would be {len(chosen)} plots in one", "choose fewer with --top or --measure")
    if not chosen:
        raise UsageError("there is nothing to plot")
    return chosen


def _last(numbers: Numbers) -> float:
    return float(np.ravel(numbers)[-1])


def _histogram(axes: Axes, spread: Spread) -> None:
    samples = spread.samples.reshape(len(spread.samples), -1)[:, -1]
    low, high = (_last(spread.quantiles[level]) for level in ("0.05", "0.95"))
    is_wide = 0 < 10 * low < high
    drawn = samples[np.isfinite(samples) & ((samples > 0) | (not is_wide))]
    ends = np.quantile(drawn, [0.001, 0.999]) if drawn.size else np.zeros(2)
    if ends[1] > ends[0] * (1 + 1e-9):
        edges = (np.geomspace if is_wide else np.linspace)(ends[0], ends[1], 61)
        counts = np.histogram(drawn, edges)[0]
        axes.stairs(counts / len(samples), edges, fill=True, color=_BLUE, alpha=0.35)
        left_out = 1 - counts.sum() / len(samples)
        axes.set_ylabel("share of samples" + (f" ({left_out:.1%} lie outside)" if left_out > 0.005 else ""))
    if is_wide:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.xaxis.set_minor_formatter(lambda value, _: "")
    marks = [
        ("point", _last(spread.point), _GREY, "--"),
        ("mean", _last(spread.mean), _ORANGE, "-"),
        ("5%", low, _BLUE, ":"),
        ("95%", high, _BLUE, ":"),
    ]
    for name, value, colour, dashes in marks:
        axes.axvline(
            value if np.isfinite(value) else np.nan,
            color=colour,
            linestyle=dashes,
            label=f"{name} {value:.3g}",
        )
    axes.legend(fontsize=8.5)


def _band(axes: Axes, times: Floats, spread: Spread) -> None:
    order = np.argsort(times)[: np.isfinite(times).sum()]
    point, mean, low, high = (
        np.asarray(values)[order]
        for values in (spread.point, spread.mean, spread.quantiles["0.05"], spread.quantiles["0.95"])
    )
    axes.fill_between(times[order], low, high, color=_BLUE, alpha=0.2, linewidth=0, label="5% to 95%")
    axes.plot(times[order], mean, color=_ORANGE, linewidth=1.5, label="mean")
    axes.plot(times[order], point, color=_GREY, linewidth=1.2, linestyle="--", label="point")
    axes.set_ylim(bottom=0)
    axes.margins(x=0)
    axes.legend(fontsize=8.5)


def _tornado(axes: Axes, slopes: Mapping[str, Slope], text: Shortener) -> None:
    elasticities = {name: _last(slope.elasticity) for name, slope in slopes.items()}
    names = by_size(elasticities)[:LEADING_PARAMETERS]
    values = np.array([elasticities[name] for name in names])
    places = np.arange(len(names))
    bars = axes.barh(
        places,
        np.where(np.isfinite(values), values, 0.0),
        color=np.where(values > 0, _ORANGE, _BLUE),
        height=0.65,
    )
    axes.bar_label(
        bars, [f"{value:.3g}" if np.isfinite(value) else "none" for value in values], padding=3, fontsize=8.5
    )
    axes.set_yticks(places, [text(name) for name in names])
    reach = 1.25 * np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
    axes.set(xlim=(-reach, reach), ylim=(len(names) - 0.4, -0.6))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(axis="y", visible=False)
