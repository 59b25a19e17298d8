"""Lines of a sweep: over time if there are several times, and otherwise over the first parameter."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dft.analysis.results import Solution, Sweep
from dft.measures import Shape, outputs_of
from dft.render.plots.lines import Form, Line, Panel, Panels, joined
from dft.render.plots.over_time import add_curves
from dft.render.plots.series import Series, series_in, series_of
from dft.render.records import TOTAL
from dft.render.units import moment
from dft.simulation.results import SimulatedSweep, Simulation

_MOST_CURVES = 8
_MOST_MARKS = 60
_Point = tuple[float, float, float, float]  # The parameter, the value, and the ends of its interval.


def add_sweep(panels: Panels, sweep: Sweep | SimulatedSweep) -> None:
    solutions: Sequence[Solution | Simulation] = sweep.solutions
    over_time = np.count_nonzero(np.isfinite(solutions[0].times)) > 1
    if over_time:
        chosen = np.unique(np.linspace(0, len(solutions) - 1, 3 * _MOST_CURVES).round().astype(int))
        for index in chosen:
            add_curves(panels, solutions[index], _named(sweep.params[index], sweep.units), only_cost=TOTAL)
        for panel in panels.values() if len(chosen) < len(solutions) else ():
            panel.remark(f"Only {len(chosen)} of the {len(solutions):,} points of the sweep are shown.")
    _add_over_parameter(panels, sweep, with_times=not over_time)


def _add_over_parameter(panels: Panels, sweep: Sweep | SimulatedSweep, with_times: bool) -> None:
    solutions: Sequence[Solution | Simulation] = sweep.solutions
    first, *others = sweep.params[0]
    unit = solutions[0].unit
    times = solutions[0].times
    points: dict[tuple[str, str, str], list[_Point]] = {}
    meanings: dict[tuple[str, str, str], str] = {}

    def label_of(name: str, params: Mapping[str, float], time: float | None) -> str:
        rest = _named({other: params[other] for other in others}, sweep.units)
        return joined(name, rest, moment(time, unit) if time is not None and len(times) > 1 else "")

    for params, solution in zip(sweep.params, solutions, strict=True):
        for series, time, at in _values(solution, with_times):
            x_name = f"{first} ({sweep.units[first]})" if first in sweep.units else first
            title = series.title
            if time is not None and len(times) == 1:
                title += f", at {moment(time, unit)}"
            panel = panels.setdefault(
                (series.title, series.measure), Panel(title, series.measure, x_name, unit, is_swept=True)
            )
            if series.remark:
                panel.remark(series.remark)
            key = (series.title, series.measure, label_of(series.name, params, time))
            value = np.nan if series.values is None else series.values[at]
            low, high = (np.nan, np.nan) if series.band is None else series.band[at]
            points.setdefault(key, []).append((params[first], value, low, high))
            if series.band is not None:
                meanings[key] = series.band_label
    cheapest = {
        label_of(TOTAL, best.params, best.time): (best.params[first], best.total_cost)
        for best in sweep.cheapest
    }
    for key, rows in points.items():
        title, measure, label = key
        table = np.array(sorted(rows))
        line = Line(
            label,
            table[:, 0],
            None if np.isnan(table[:, 1]).all() else table[:, 1],
            table[:, 2:] if key in meanings else None,
            meanings.get(key, ""),
            Form.MARKS if len(rows) == 1 else Form.JOINED if len(rows) <= _MOST_MARKS else Form.CURVE,
            kind="simulated" if isinstance(sweep, SimulatedSweep) else "",
            marked=cheapest.get(label) if measure == "costs" else None,
        )
        panels[title, measure].lines.append(line)


def _values(solution: Solution | Simulation, with_times: bool) -> Iterator[tuple[Series, float | None, int]]:
    """Each number as its series, its time if it has one, and its place in the series."""
    for series in series_of(solution) if with_times else ():
        yield from ((series, float(time), at) for at, time in enumerate(solution.times))
    for top, values in solution.tops.items():
        for output in outputs_of(Shape.SINGLE):
            if (single := series_in(values, output.key, top)) and not (
                output.if_uncertain and values.ever == 1
            ):
                yield single, None, 0
    for event, cycle in solution.events.items() if isinstance(solution, Solution) else ():
        if single := series_in(cycle, outputs_of(Shape.OF_EVENT)[0].key, event):
            yield single, None, 0


def _named(params: Mapping[str, float], units: Mapping[str, str]) -> str:
    def unit_of(name: str) -> str:
        unit = units.get(name, "")
        return "" if "time unit" in unit else unit.removeprefix("1")

    return ", ".join(f"{name} = {value:g} {unit_of(name)}".rstrip() for name, value in params.items())
