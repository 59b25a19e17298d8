"""Curves and bar charts, by Matplotlib."""

import io
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from dft.analysis.results import Importance, Measures, Solution, Sweep
from dft.arrays import Floats
from dft.doubt.results import Sensitivity, Uncertainty
from dft.errors import UsageError, printable
from dft.measures import Shape, outputs_of
from dft.notes import Note
from dft.render import fonts
from dft.render.blame import when
from dft.render.doubt_plots import spread_figure, tornado_figure
from dft.render.records import TOTAL, cost_columns
from dft.render.units import with_unit
from dft.simulation.results import Estimates, SimulatedSweep, Simulation

FORMATS = ("svg", "png", "pdf")
Plottable = Solution | Sweep | Simulation | SimulatedSweep | Importance | Uncertainty | Sensitivity
_COLOURS = ("#1f5fa8", "#c2410c", "#1a7f4b", "#8250df", "#9a6700", "#bf3989", "#0e7490", "#57606a")
_DASHES = ("-", "--", ":", "-.")
_STYLE: Any = {
    "text.parse_math": False,  # A dollar sign in a name is text.
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "dftc",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
}
_COSTS = "Costs"
_OUTCOMES = "Outcomes"
_LEADING_CAUSES = 8
_LEADING_EVENTS = 20
_MOST_PANELS = 24
_one_at_a_time = threading.Lock()  # Matplotlib's settings and Python's warning filters belong to the process.


class Plot(NamedTuple):
    image: bytes
    notes: tuple[Note, ...]


class _Band(StrEnum):
    INTERVAL = "95% interval"
    BRACKET = "guaranteed"
    BOUNDS = "min and max bounds"


class _Line(NamedTuple):
    label: str
    x: Floats
    y: Floats | None
    band: Floats | None = None  # One row of (low, high) for each x.
    band_label: str = ""
    steps: bool = False
    marked: tuple[float, float] | None = None  # The cheapest point.


class _Series(NamedTuple):
    measure: str
    curve: Floats | None
    band: Floats | None
    band_label: str


Panels = dict[tuple[str, str], list[_Line]]  # By title and measure.


def plot(result: Plottable, format: str, exact: Solution | None = None) -> bytes:
    return plotted(result, format, exact).image


def plotted(result: Plottable, format: str, exact: Solution | None = None) -> Plot:
    """`exact` is laid over a simulation."""
    with _one_at_a_time, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support"
        )  # We give a note.
        figure = _figure(result, exact)
        missing = _give_fonts(figure)
        stream = io.BytesIO()
        dates: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
        figure.savefig(stream, format=format, dpi=160, metadata=dates)
    return Plot(stream.getvalue(), fonts.notes(missing) if format in fonts.FIXED_IN else ())


def _figure(result: Plottable, exact: Solution | None) -> Figure:
    match result:
        case Importance():
            return _bars(result)
        case Uncertainty():
            return spread_figure(result, _text)
        case Sensitivity():
            return tornado_figure(result, _text)
        case _:
            return _curves(result, exact)


def _give_fonts(figure: Figure) -> str:
    """Let each text fall back on fonts that have its characters. Return those that no font has."""
    texts = figure.findobj(Text)
    choice = fonts.choose("".join(text.get_text() for text in texts))
    for text in texts if choice.families else ():
        text.set_fontfamily([*text.get_fontfamily(), *choice.families])
    return choice.missing


def _curves(result: Solution | Sweep | Simulation | SimulatedSweep, exact: Solution | None) -> Figure:
    panels: Panels = {}
    unit = (result.solutions[0] if isinstance(result, Sweep | SimulatedSweep) else result).unit
    axes_names = {"": with_unit("t", unit)}
    if isinstance(result, Sweep):
        dense = tuple(solution.curves or solution for solution in result.solutions)
        axes_names |= _add_sweep(panels, result, dense)
    elif isinstance(result, SimulatedSweep):
        axes_names |= _add_sweep(panels, result, result.solutions)
    else:
        if isinstance(result, Solution):
            result = result.curves or result
        for solved, label in ((result, "simulated" if exact else ""), (exact, "exact")):
            for top, measure, line in _lines(solved, label) if solved else ():
                panels.setdefault((top, measure), []).append(line)
    if not panels:
        raise UsageError("there is no curve to plot: ask for finite times, or sweep a parameter")
    if len(panels) > _MOST_PANELS:
        raise UsageError(f"that would be {len(panels)} plots in one", "choose fewer with --top or --measure")
    across = 1 if len(panels) == 1 else 3 if len(panels) % 3 == 0 else 2
    down = -(-len(panels) // across)
    figure = Figure(figsize=(6.6 if across == 1 else 5.0 * across, 3.7 * down), layout="constrained")
    for at, ((top, measure), lines) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, at)
        axes.set(
            title=_text(top),
            ylabel=_text(with_unit(measure, unit)),
            xlabel=_text(axes_names.get(measure, axes_names[""])),
        )
        _draw(axes, lines, swept=measure in axes_names)
    return figure


def _lines(result: Solution | Simulation, label: str) -> Iterator[tuple[str, str, _Line]]:
    order = np.argsort(result.times)
    order = order[np.isfinite(result.times[order])]
    times = result.times[order]
    for top, values in result.tops.items() if order.size else ():
        for measure, curve, band, meaning in _series(values):
            histogram = measure == "density" and isinstance(values, Estimates)
            y, ends = (None if array is None else array[order] for array in (curve, band))
            yield top, measure, _Line(label, times, y, ends, meaning, histogram)
        causes = sorted((values.causes or {}).items(), key=lambda cause: -cause[1][order[-1]])
        for event, curve in causes[:_LEADING_CAUSES]:
            yield top, "causes", _Line(f"{event} {label}".strip(), times, curve[order])
    for name, columns in cost_columns(result) if order.size else ():
        curve, *sides = (np.array(column, dtype=np.float64)[order] for column in columns.values())
        band = np.array(sides).T if sides else None
        yield (
            _COSTS,
            "costs",
            _Line(f"{name} {label}".strip(), times, curve, band, _Band.INTERVAL if sides else ""),
        )
    for name, outcome in (
        (result.outcomes or {}).items() if isinstance(result, Solution) and order.size else ()
    ):
        if outcome.frequency is not None:
            yield _OUTCOMES, "frequency", _Line(f"{name} {label}".strip(), times, outcome.frequency[order])
    for chain in result.chains if isinstance(result, Solution) and order.size else ():
        for state in sorted(np.argsort(-chain.probability.max(axis=1))[:_LEADING_CAUSES]):
            yield (
                f"States of {chain.root}",
                "probability",
                _Line(chain.names[state], times, chain.probability[state, order]),
            )


def _series(values: Measures | Estimates) -> Iterator[_Series]:
    outputs = outputs_of(Shape.CURVE)
    for measure in (output.key for output in outputs if not output.bounds):
        curve = getattr(values, measure, None)
        bands = {
            _Band.INTERVAL: getattr(values, f"{measure}_interval", None),
            _Band.BRACKET: getattr(values, f"{measure}_bracket", None),
        }
        ends = [getattr(values, output.key, None) for output in outputs if output.bounds == measure]
        if ends and ends[0] is not None:
            bands[_Band.BOUNDS] = np.array(ends).T
        meaning, band = next(
            ((meaning, band) for meaning, band in bands.items() if band is not None), ("", None)
        )
        if curve is not None or band is not None:
            yield _Series(measure, curve, band, meaning)


def _add_sweep(
    panels: Panels, sweep: Sweep | SimulatedSweep, dense: Sequence[Solution | Simulation]
) -> dict[str, str]:
    """Curves over time if there are several times, and otherwise over the first parameter. Return those axes' names."""
    first, *others = sweep.params[0]
    times = sweep.solutions[0].times
    points: dict[tuple[str, str, str], list[tuple[float, float]]] = {}
    over_time = np.count_nonzero(np.isfinite(times)) > 1
    solutions: Sequence[Solution | Simulation] = sweep.solutions
    for params, solution, curves in zip(sweep.params, solutions, dense, strict=True):
        for top, measure, line in _lines(curves, _named(params)) if over_time else ():
            if measure == "costs" and not line.label.startswith(TOTAL):
                continue
            panels.setdefault((top, measure), []).append(
                line._replace(band=None) if line.y is not None else line
            )
        rest = _named({name: params[name] for name in others})
        for top, values in solution.tops.items():
            for output in outputs_of(Shape.SINGLE):
                held = getattr(values, output.key)
                if held is not None and not (output.if_uncertain and values.ever == 1):
                    points.setdefault((top, output.key, rest), []).append((params[first], held))
            for output in outputs_of(Shape.CURVE) if not over_time else ():
                held = getattr(values, output.key, None)
                for time, value in zip(times, held, strict=True) if held is not None else ():
                    label = ", ".join(filter(None, (rest, f"t = {time:g}", output.bounds and output.key)))
                    points.setdefault((top, output.bounds or output.key, label), []).append(
                        (params[first], value)
                    )
        for name, columns in cost_columns(solution) if not over_time else ():
            for time, value in zip(times, np.array(columns[""], dtype=np.float64), strict=True):
                label = _line_label(name, rest, time if len(times) > 1 else None)
                points.setdefault((_COSTS, "costs", label), []).append((params[first], value))
        for name, outcome in (
            (solution.outcomes or {}).items() if isinstance(solution, Solution) and not over_time else ()
        ):
            for time, value in (
                zip(times, outcome.frequency, strict=True) if outcome.frequency is not None else ()
            ):
                label = _line_label(name, rest, time if len(times) > 1 else None)
                points.setdefault((_OUTCOMES, "frequency", label), []).append((params[first], value))
        for event, found in solution.events.items() if isinstance(solution, Solution) else ():
            key = outputs_of(Shape.OF_EVENT)[0].key
            points.setdefault((event, key, rest), []).append((params[first], getattr(found, key)))
    marks = {
        _line_label(
            TOTAL, _named({name: best.params[name] for name in others}), best.time if len(times) > 1 else None
        ): (best.params[first], best.total_cost)
        for best in sweep.cheapest
    }
    for (top, measure, label), pairs in points.items():
        x, y = np.array(sorted(pairs)).T
        marked = marks.get(label) if measure == "costs" else None
        panels.setdefault((top, measure), []).append(_Line(label, x, y, marked=marked))
    return {measure: first for _, measure, _ in points}


def _line_label(name: str, rest: str, time: float | None) -> str:
    return ", ".join(filter(None, (name, rest, "" if time is None else f"t = {time:g}")))


def _draw(axes: Axes, lines: Sequence[_Line], swept: bool) -> None:
    handles: list[Any] = []
    labels = []
    for at, (label, x, y, band, meaning, steps, marked) in enumerate(lines):
        colour = _COLOURS[at % len(_COLOURS)]
        dashes = _DASHES[at // len(_COLOURS) % len(_DASHES)]
        if steps:  # A bin's value belongs to the whole stretch before its time.
            x = np.append(0.0, x)
            y, band = (None if a is None else np.concatenate([a[:1], a]) for a in (y, band))
        if y is not None:
            look: Any = {
                "marker": "o" if swept or len(x) == 1 else "",
                "drawstyle": "steps-pre" if steps else "default",
            }
            handles += axes.plot(
                x,
                np.where(np.isfinite(y), y, np.nan),
                color=colour,
                linestyle=dashes,
                linewidth=1.5,
                markersize=4,
                **look,
            )
            labels.append(label or ("exact" if meaning is _Band.BOUNDS else "estimate" if meaning else ""))
        if marked:
            handles += axes.plot(*marked, marker="*", markersize=15, linestyle="", color=colour, mec="black")
            labels.append(f"cheapest, at {marked[0]:g}")
        if band is not None:
            handles.append(
                axes.fill_between(
                    x,
                    band[:, 0],
                    band[:, 1],
                    color=colour,
                    alpha=0.2,
                    linewidth=0,
                    step="pre" if steps else None,
                )
            )
            labels.append(meaning if y is not None or not label else label)
    seen = np.concatenate(
        [line.y[np.isfinite(line.y) & (line.y > 0)] for line in lines if line.y is not None] or [np.zeros(0)]
    )
    ends = [line.y[-1] for line in lines if line.y is not None and 0 < line.y[-1] < np.inf]
    if seen.size and (
        seen.max() > 100 * np.median(seen)
        or (swept and seen.max() > 100 * seen.min())
        or max(ends, default=1) > 1000 * min(ends, default=1)
    ):
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(bottom=max(min([*ends, np.quantile(seen, 0.05)]) / 3, seen.max() * 1e-40))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter(lambda value, _: "")
    else:
        axes.set_ylim(bottom=0)
    if swept and all(float(value).is_integer() for line in lines for value in line.x):
        axes.locator_params(axis="x", integer=True)
    axes.margins(x=0.03 if swept else 0)
    named = [(handle, _text(label)) for handle, label in zip(handles, labels, strict=True) if label]
    if 0 < len(named) <= 24:
        axes.legend(*zip(*named, strict=True), fontsize=8.5, ncols=1 + len(named) // 9)


def _bars(result: Importance) -> Figure:
    measures = ("criticality", "fussell_vesely", "birnbaum", "raw")
    rankings = {top: events for top, events in result.tops.items() if top not in result.in_brief}
    rankings = {**(result.outcomes or {}), **rankings}
    if not rankings:
        raise UsageError("there is nothing to plot: none of these sequences can happen")
    counts = [max(1, min(len(events), _LEADING_EVENTS)) for events in list(rankings.values())[:_MOST_PANELS]]
    figure = Figure(figsize=(10, sum(1.2 + 0.26 * count for count in counts)), layout="constrained")
    rows: Any = figure.subfigures(
        len(counts), 1, squeeze=False, height_ratios=[count + 4 for count in counts]
    )
    for row, (top, events) in zip(rows[:, 0], rankings.items(), strict=False):
        names = list(events)[:_LEADING_EVENTS]
        row.suptitle(_text(f"{top} {when(result)}"))
        for axes, measure, colour in zip(
            row.subplots(1, len(measures), sharey=True), measures, _COLOURS, strict=False
        ):
            values = np.array([getattr(events[name], measure) for name in names])
            axes.barh(
                np.arange(len(names)), np.where(np.isfinite(values), values, 0.0), color=colour, height=0.65
            )
            axes.set_yticks(np.arange(len(names)), list(map(_text, names)))
            axes.set(xlabel=measure, ylim=(max(len(names), 1) - 0.4, -0.6))
            axes.grid(axis="y", visible=False)
    return figure


def _named(params: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in params.items())


def _text(text: str) -> str:
    return printable(text if len(text) <= 50 else text[:49] + "…")
