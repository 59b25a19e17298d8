"""Bar charts of the leading events and cut sets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dft.analysis.results import CutSets, Importance, TopCutSets
from dft.arrays import Floats
from dft.errors import UsageError
from dft.render.blame import when
from dft.render.plots.axes import BLUE, COLOURS, GREY, MOST_PANELS, axis_name, plain_logarithms, shortened

_LEADING = 20
_WIDE = 1_000
_IMPORTANCE = {
    "criticality": "share",
    "fussell_vesely": "share",
    "birnbaum": "probability",
    "raw": "factor",
}


def importance_figure(result: Importance) -> Figure:
    rankings = {top: events for top, events in result.tops.items() if top not in result.in_brief}
    rankings = {**(result.outcomes or {}), **rankings}
    if not rankings:
        raise UsageError("there is nothing to plot: none of these sequences can happen")
    everything = len(result.tops) + len(result.outcomes or ())
    rows = _rows([len(events) for events in rankings.values()], everything, width=10)
    for row, (top, events) in zip(rows, rankings.items(), strict=False):
        names = list(events)[:_LEADING]
        is_approximate = top in {
            **(result.probability_brackets or {}),
            **(result.probability_intervals or {}),
        }
        row.suptitle(_title(top, result, len(names), len(events), "events", is_approximate), fontsize=11)
        columns = row.subplots(1, len(_IMPORTANCE), sharey=True)
        for axes, (measure, unit), colour in zip(columns, _IMPORTANCE.items(), COLOURS, strict=False):
            if measure == "fussell_vesely" and top in result.approximate:
                unit = "upper bound"
            elif measure == "birnbaum" and top not in result.tops:
                unit = f"1/{result.unit or 'time unit'}"
            _bars(axes, names, np.array([getattr(events[name], measure) for name in names]), colour)
            axes.set_xlabel(f"{measure} ({unit})")
    return _figure_of(rows)


def cut_set_figure(result: CutSets) -> Figure:
    tops = {top: sets for top, sets in result.tops.items() if top not in result.in_brief}
    ranked = {
        top: (sets, weights)
        for top, sets in {**(result.outcomes or {}), **tops}.items()
        if (weights := _weights(sets)) is not None and weights.size
    }
    if not ranked:
        raise UsageError(
            "there is no cut set with a probability to plot", "give a time with -t, and no --count"
        )
    everything = len(result.tops) + len(result.outcomes or ())
    rows = _rows([len(weights) for _, weights in ranked.values()], everything, width=10)
    for row, (top, (sets, weights)) in zip(rows, ranked.items(), strict=False):
        names = ["{" + ", ".join(events) + "}" for events in (sets.cutsets or ())[:_LEADING]]
        if sets.initiators:
            names = [f"{initiator}: {name}" for initiator, name in zip(sets.initiators, names, strict=False)]
        is_approximate = sets.probability_bracket is not None or sets.probability_interval is not None
        row.suptitle(_title(top, result, len(names), sets.count, "cut sets", is_approximate), fontsize=11)
        axes = row.subplots()
        _bars(axes, names, weights[:_LEADING], BLUE)
        axes.set_xlabel(axis_name("probability" if sets.frequencies is None else "frequency", result.unit))
    return _figure_of(rows)


def _weights(sets: TopCutSets) -> Floats | None:
    return sets.probabilities if sets.frequencies is None else sets.frequencies


def _rows(counts: Sequence[int], everything: int, width: float) -> list[Any]:
    heights = [1.4 + 0.26 * max(1, min(count, _LEADING)) for count in counts[:MOST_PANELS]]
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    if len(heights) < everything:
        remark = f"Only {len(heights)} of {everything:,} tops and outcomes are shown."
        figure.supxlabel(remark, fontsize=8.5, color=GREY)
    rows: Any = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)
    return list(rows[:, 0])


def _figure_of(rows: Sequence[Any]) -> Figure:
    figure: Figure = rows[0].figure
    return figure


def _title(top: str, result: Importance | CutSets, shown: int, count: int, noun: str, is_rough: bool) -> str:
    title = f"{shortened(top)} {when(result)}"
    if is_rough:
        title += " (approximate)"
    return f"{title}\nonly the leading {shown} of {count:,} {noun} are shown" if shown < count else title


def _bars(axes: Axes, names: Sequence[str], values: Floats, colour: str) -> None:
    """Each has its number beside it, so that one that is zero or infinite is still there to read."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    places = np.arange(len(names))
    if positive.size and finite.min() >= 0 and positive.max() > _WIDE * positive.min():
        # A bar's length would depend on where the axis happens to start, so these are dots.
        low = max(positive.min() / 3, positive.max() * 1e-40)
        ends = np.where(np.isfinite(values), np.maximum(values, low), low)
        is_drawn = np.isfinite(values) & (values >= low)
        axes.plot(values[is_drawn], places[is_drawn], "o", color=colour, markersize=5)
        axes.set_xscale("log")
        axes.set_xlim(low, positive.max() * (positive.max() / low) ** 0.45)
        plain_logarithms(axes.xaxis)
        axes.locator_params(axis="x", numticks=4)
    else:
        lengths = np.where(np.isfinite(values), values, 0.0)
        ends = np.maximum(lengths, 0.0)
        axes.barh(places, lengths, color=colour, height=0.65)
        low = lengths.min(initial=0.0)
        axes.set_xlim(low, (ends.max(initial=0.0) - low) * 1.45 + low or 1.0)
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.grid(axis="y", visible=False)
    for place, end, value in zip(places, ends, values, strict=True):
        text = "undefined" if np.isnan(value) else f"{value:.3g}"
        axes.annotate(text, (end, float(place)), (5, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set_yticks(places, [shortened(name, 70) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
