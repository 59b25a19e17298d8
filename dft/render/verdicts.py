"""Verdicts on requirements, as sentences and as columns."""

import math
from collections.abc import Iterator, Mapping, Sequence

from dft.analysis.results import Measures, Solution, Sweep
from dft.measures import OUTPUTS, Dimension
from dft.render.tables import Cell, Exact, Table, shown
from dft.render.units import moment
from dft.simulation.results import Estimates, SimulatedSweep, Simulation
from dft.verdicts import Judgement, Kind


def verdict_tables(result: Solution | Simulation | Sweep | SimulatedSweep) -> list[Table]:
    """One table of lines, or none."""
    if isinstance(result, Solution | Simulation):
        lines = list(_lines(result, {}))
    else:
        solutions: Sequence[Solution | Simulation] = result.solutions
        points = zip(solutions, result.params, strict=True)
        lines = [line for solution, params in points for line in _lines(solution, params)]
    return [Table([""], [[line] for line in lines], "Requirements")] if lines else []


def verdict_columns(values: Measures | Estimates) -> dict[str, Cell]:
    if values.requirement is None:
        return {}
    columns: dict[str, Cell] = {"requirement": str(values.requirement)}
    if judgement := values.requirement_details:
        details: dict[str, Cell] = {
            "measure": judgement.measure,
            "limit": Exact(judgement.limit),
            "t": Exact(judgement.time),
            "value": judgement.value,
            "low": judgement.interval[0],
            "high": judgement.interval[1],
            "kind": str(judgement.kind),
        }
        columns |= {f"requirement_{name}": cell for name, cell in details.items()}
    return columns


def grounds(judgement: Judgement, unit: str | None) -> str:
    """Like: average at t = 100 h must be below 0.01, and is 0.004983375."""
    is_rate = OUTPUTS[judgement.measure].dimension is Dimension.RATE
    per = f" per {unit}" if unit and is_rate else ""
    low, high = judgement.interval
    between = f"between {shown(low)} and {shown(high)}"
    if math.isnan(judgement.value):
        found = "undefined"
    elif judgement.kind is Kind.GUARANTEED:
        found = f"{between} (guaranteed)"
    elif judgement.kind is Kind.ESTIMATED:
        found = f"{between} (an estimate, at 95%)"
    elif low < high and low <= judgement.limit <= high:
        found = f"{shown(judgement.value)}, which is within its error of the limit"
    else:
        found = shown(judgement.value)
    when = moment(judgement.time, unit)
    if judgement.times_judged > 1:
        when += f", the worst of the {judgement.times_judged:,} times asked for,"
    return f"{judgement.measure} at {when} must be below {judgement.limit:.15g}{per}, and is {found}"


def _lines(result: Solution | Simulation, params: Mapping[str, float]) -> Iterator[str]:
    point = ", ".join(f"{name} = {value:.12g}" for name, value in params.items())
    for top, values in result.tops.items():
        if values.requirement is not None:
            line = f"{top} with {point}" if point else top
            line += f": {values.requirement}"
            judgement = values.requirement_details
            yield f"{line}; {grounds(judgement, result.unit)}" if judgement else line
