"""Results as flat records, one for each row of a spreadsheet."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, assert_never

import numpy as np

from dft.analysis.markov_chains import Compilation
from dft.analysis.results import (
    CutSets,
    Explanation,
    Importance,
    Measures,
    Outcome,
    Solution,
    Sweep,
)
from dft.arrays import Floats
from dft.doubt.results import Sensitivity, Uncertainty
from dft.measures import MEASURES, OUTCOMES, SEQUENCES, SIMULATED, UNRELIABILITY, Shape
from dft.model.model import Model
from dft.render.blame import cut_set_records, importance_records
from dft.render.documents import Result
from dft.render.doubts import doubt_records
from dft.render.explanation import explanation_records
from dft.render.tables import Cell, Exact, Table
from dft.render.verdicts import verdict_columns
from dft.simulation.results import Estimates, SimulatedSweep, Simulation

Columns = dict[str, list[Cell]]
Record = dict[str, Cell]
TOTAL = "(total)"


class TopColumns(NamedTuple):
    """An interval makes two columns."""

    curves: Columns
    causes: dict[tuple[str, str], list[Cell]]  # By event, and ending of the column's name.
    scalars: Columns


def columns_of(values: Measures | Estimates) -> TopColumns:
    curves: Columns = {}
    scalars: Columns = {}
    causes: dict[tuple[str, str], list[Cell]] = {}
    # An estimate leads with what a simulation is mostly run for.
    for measure in (*MEASURES, SEQUENCES) if isinstance(values, Measures) else (UNRELIABILITY, *SIMULATED):
        for key in (
            output.key for output in measure.outputs if measure.shape not in (Shape.OF_EVENT, Shape.OF_COST)
        ):
            for end, held in _sides(values, key):
                if measure.shape is Shape.CURVE_BY_CAUSE:
                    causes |= {(cause, end): array.tolist() for cause, array in held.items()}
                else:
                    columns = scalars if measure.shape is Shape.SINGLE else curves
                    columns[key + end] = np.ravel(held).tolist()
    return TopColumns(curves, causes, scalars)


def cost_columns(result: Solution | Simulation) -> list[tuple[str, Columns]]:
    """Each cost and then their sum, by the ending of the column's name."""
    each = dict(_sides(result, "costs"))
    found = [(name, {end: held[name].tolist() for end, held in each.items()}) for name in each.get("", ())]
    if found:
        found.append((TOTAL, {end: held.tolist() for end, held in _sides(result, "total_cost")}))
    return found


def outcome_columns(result: Solution) -> dict[str, Columns]:
    keys = [output.key for output in OUTCOMES.outputs]
    return {
        name: {key + end: held.tolist() for key in keys for end, held in _sides(outcome, key)}
        for name, outcome in (result.outcomes or {}).items()
    }


def _sides(
    values: Outcome | Measures | Estimates | Solution | Simulation, key: str
) -> Iterator[tuple[str, Any]]:
    """An output's value and the ends of its interval, each with the ending of its column's name."""
    if (held := getattr(values, key, None)) is not None:
        yield "", held
    for kind, ends in (("interval", (" low", " high")), ("bracket", ("_at_least", "_at_most"))):
        if (pairs := getattr(values, f"{key}_{kind}", None)) is not None:
            for side, end in enumerate(ends):
                yield (
                    end,
                    {c: p[..., side] for c, p in pairs.items()}
                    if isinstance(pairs, Mapping)
                    else pairs[..., side],
                )


def records_of(result: Result, with_verdicts: bool = True) -> list[Record]:
    match result:
        case Model():
            return [
                {"tops": len(result.tops), "events": len(result.events), "warnings": len(result.warnings)}
            ]
        case Compilation():
            return [
                {"chain": c.root, "states": c.states, "transitions": c.transitions} for c in result.chains
            ]
        case Uncertainty() | Sensitivity():
            return doubt_records(result)
        case Explanation():
            return list(explanation_records(result))
        case Sweep() | SimulatedSweep():
            found = []
            solutions: Sequence[Solution | Simulation] = result.solutions
            for params, solution in zip(result.params, solutions, strict=True):
                given: Record = {name: Exact(value) for name, value in params.items()}
                found += [_prefixed(given, record) for record in _value_records(solution, with_verdicts)]
            return found
        case CutSets():
            return cut_set_records(result)
        case Importance():
            return importance_records(result)
        case Solution() | Simulation():
            return _value_records(result, with_verdicts)
        case _:
            assert_never(result)


def _value_records(result: Solution | Simulation, with_verdicts: bool) -> list[Record]:
    found = [
        record
        for top, values in result.tops.items()
        for record in _top_records(top, values, result.times, with_verdicts)
    ]
    found += [
        {"cost": name, "t": Exact(time), **{f"costs{end}": column[at] for end, column in columns.items()}}
        for name, columns in cost_columns(result)
        for at, time in enumerate(result.times.tolist())
    ]
    if isinstance(result, Solution):
        found += [
            {"outcome": name, "t": Exact(time), **{key: column[at] for key, column in columns.items()}}
            for name, columns in outcome_columns(result).items()
            for at, time in enumerate(result.times.tolist())
        ]
        found += [{"event": name, **vars(cycle)} for name, cycle in result.events.items()]
        found += [
            {"chain": chain.root, "state": name, "t": Exact(time), "probability": value}
            for chain in result.chains
            for name, row in zip(chain.names, chain.probability.tolist(), strict=True)
            for time, value in zip(result.times, row, strict=True)
        ]
    return found


def _prefixed(params: Record, record: Record) -> Record:
    if params.keys().isdisjoint(record):
        return params | record
    return {f"param {name}" if name in record else name: value for name, value in params.items()} | record


def _top_records(top: str, values: Measures | Estimates, times: Floats, with_verdict: bool) -> list[Record]:
    curves, causes, scalars = columns_of(values)
    curves |= {f"cause {event}{end}": column for (event, end), column in causes.items()}
    once: Record = {name: column[0] for name, column in scalars.items()}
    if with_verdict:
        once |= verdict_columns(values)
    if not curves:
        return [{"top": top, **once}] if once else []
    return [
        {"top": top, "t": Exact(time), **{n: c[at] for n, c in curves.items()}, **once}
        for at, time in enumerate(times.tolist())
    ]


def table_of(records: list[Record], without: str | None = None) -> Table:
    header = [key for key in dict.fromkeys(itertools.chain.from_iterable(records)) if key != without]
    return Table(header, [list(map(record.get, header)) for record in records])
