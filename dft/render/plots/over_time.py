"""Turns values at some times into lines that claim no more than those times show."""

from collections.abc import Sequence

import numpy as np

from dft.analysis.results import Solution
from dft.analysis.ticks import BESIDE, MOST_DRAWN, Coverage, coverage_of, slow_and_fast, strip_edges
from dft.arrays import Floats, Ints
from dft.exact import Beat, exact
from dft.render.plots.axes import axis_name
from dft.render.plots.lines import GUARANTEED, Form, Line, Panel, Panels, joined
from dft.render.plots.series import Series, series_of
from dft.simulation.results import Simulation

# These sum or average over the past, so a tick cannot make teeth of any size in them.
_CUMULATIVE = ("unreliability", "average", "peak", "failures", "average_frequency", "causes", "costs")
_FEW_TIMES = 30
_MOST_MARKS = 300
_MOST_POINTS = 5_000


def add_curves(
    panels: Panels, result: Solution | Simulation, name: str = "", only_cost: str | None = None
) -> None:
    """Its dense curves where it has them, and otherwise its own times."""
    dense = list(series_of(result.curves)) if result.curves else []
    covered = {(series.title, series.measure) for series in dense}
    own = [series for series in series_of(result) if (series.title, series.measure) not in covered]
    for source, listed in ((result.curves or result, dense), (result, own)):
        order = np.argsort(source.times, kind="stable")[: np.isfinite(source.times).sum()]
        for series in listed if order.size else ():
            if series.measure == "costs" and only_cost not in (None, series.name):
                continue
            new = Panel(series.title, series.measure, axis_name("t", result.unit), result.unit)
            panel = panels.setdefault((series.title, series.measure), new)
            y, band = (None if array is None else array[order] for array in (series.values, series.band))
            label = joined(series.name, name)
            line = Line(label, source.times[order], y, band, series.band_label, kind=_kind(source, series))
            if isinstance(source, Simulation) and series.measure == "density":
                panel.lines.append(line._replace(form=Form.BINS))
            else:
                jumps = result.jumps.get(series.top, result.jumps.get("", ()))
                panel.lines.append(resolved(line, jumps, panel))
            if series.remark:
                panel.remark(series.remark)
            if isinstance(source, Simulation) and source is not result:
                panel.remark(f"Simulated for this plot by {source.runs:,} runs, apart from the table's.")


def _kind(source: Solution | Simulation, series: Series) -> str:
    if isinstance(source, Simulation):
        return "simulated"
    return "" if series.band_label == GUARANTEED else "exact"


def resolved(line: Line, jumps: Sequence[Beat], panel: Panel) -> Line:
    """The line in the form that its times bear out. The panel gets a remark on any but a plain curve."""
    if len(line.x) == 1 or not line.x[-1]:
        return line._replace(form=Form.MARKS)
    end = exact(float(line.x[-1]))
    coverage = coverage_of(line.x, jumps, end)
    is_crowded = bool(slow_and_fast(jumps, end, MOST_DRAWN)[1])
    is_smooth = panel.measure in _CUMULATIVE or _never_turns(line, coverage)
    if is_smooth or (coverage is Coverage.EVERY_TICK and not is_crowded):
        if len(line.x) <= _FEW_TIMES:
            return line._replace(form=Form.JOINED, kind=_at_marks(line.kind))
        if coverage is not Coverage.EVERY_TICK:
            panel.remark("The line joins sampled times; ripples between scheduled times are not resolved.")
            line = line._replace(kind=line.kind.replace("exact", "sampled"))
        return line if len(line.x) <= _MOST_POINTS else _thinned(line)
    if coverage is Coverage.ALIASED:
        panel.remark("Scheduled jumps fall between these times, so the curve there is not shown.")
        step = -(-len(line.x) // _MOST_MARKS)
        if step > 1:
            panel.remark(f"One in {step:,} of the {len(line.x):,} times is marked.")
        return _picked(line, np.arange(0, len(line.x), step))._replace(
            form=Form.MARKS, kind=_at_marks(line.kind)
        )
    if coverage is Coverage.EVERY_TICK:
        panel.remark(
            "Too many jumps to draw: each strip spans the least and greatest value at all its jumps, "
            "and at sampled times between them."
        )
        name = "envelope"
    else:
        panel.remark(
            "Too many jumps to draw: each strip spans the least and greatest value found at and between "
            "some of its jumps: those next to its edges and to rarer jumps."
        )
        name = "sampled envelope"
    return _enveloped(line, strip_edges(jumps, end), joined("" if line.kind == "exact" else line.kind, name))


def _at_marks(kind: str) -> str:
    return "exact at the marks" if kind == "exact" else kind


def _never_turns(line: Line, coverage: Coverage) -> bool:
    """Then ticks make no teeth in it. Times that miss the ticks cannot tell."""
    return coverage is not Coverage.ALIASED and line.y is not None and bool((np.diff(line.y) >= 0).all())


def _picked(line: Line, kept: Ints) -> Line:
    y, band = (None if array is None else array[kept] for array in (line.y, line.band))
    return line._replace(x=line.x[kept], y=y, band=band)


def _thinned(line: Line) -> Line:
    """Keep the ends and the extremes of each of many short runs, which draws the same."""
    held = [array for array in (line.y, line.band) if array is not None]
    columns = np.column_stack(held)
    kept = []
    for run in np.array_split(np.arange(len(line.x)), _MOST_POINTS // 8):
        kept += [run[0], run[-1], *run[columns[run].argmin(axis=0)], *run[columns[run].argmax(axis=0)]]
    return _picked(line, np.unique(kept))


def _enveloped(line: Line, edges: Floats, kind: str) -> Line:
    # Of the two sides of a tick on an edge, the later one begins the strip.
    later = np.searchsorted(line.x, edges[:-1] * (1 + BESIDE), side="right") - 1
    starts = np.unique(np.maximum(np.searchsorted(line.x, edges[:-1]), later))
    edges = np.append(line.x[starts], line.x[-1])

    def extremes(low: Floats, high: Floats) -> Floats:
        return np.stack([np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)], axis=1)

    return line._replace(
        x=edges,
        y=None,
        envelope=None if line.y is None else extremes(line.y, line.y),
        band=None if line.band is None else extremes(line.band[:, 0], line.band[:, 1]),
        form=Form.ENVELOPE,
        kind=kind,
    )
