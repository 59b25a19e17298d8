"""Results as tables: several for a reader, or one flat one for a spreadsheet."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, fields
from typing import Any

import numpy as np

from dft.analysis.markov_chains import Compilation
from dft.analysis.results import (
    CutSets,
    EventImportance,
    Explanation,
    Importance,
    Measures,
    Method,
    Solution,
    Sweep,
    TopCutSets,
)
from dft.arrays import Floats
from dft.compiler.explore.naming import short_list
from dft.errors import listing
from dft.measures import MEASURES, OUTPUTS, SIMULATED, UNRELIABILITY, Dimension, Shape
from dft.model.model import Model
from dft.render.documents import Result
from dft.render.explanation import explanation_records, explanation_tables
from dft.render.tables import Cell, Exact, Table
from dft.simulation.results import Estimates, Simulation

Columns = dict[str, list[Cell]]
Record = dict[str, Cell]


def with_unit(name: str, unit: str | None) -> str:
    dimension = (
        Dimension.TIME if name == "t" else OUTPUTS[name].dimension if name in OUTPUTS else Dimension.NONE
    )
    if not unit or dimension is Dimension.NONE:
        return name
    return f"{name} ({unit})" if dimension is Dimension.TIME else f"{name} (1/{unit})"


def moment(time: float, unit: str | None) -> str:
    return f"t = {time:.12g} {unit}" if unit and time != float("inf") else f"t = {time:.12g}"


def tables(result: Result, model: Model | None = None) -> list[Table]:
    """With the model, titles carry the tops' labels."""

    def title(top: str) -> str:
        return f"{top}: {label}" if model and (label := model.label(top)) else top

    match result:
        case Solution() | Simulation():
            found = [
                table
                for top, values in result.tops.items()
                for table in top_tables(title(top), values, result)
            ]
            if isinstance(result, Solution):
                return found + _solution_extras(result)
            return [
                *found,
                Table(
                    [],
                    [],
                    f"Estimates from {result.runs:,} runs with seed {result.seed}; low and high are 95% intervals",
                ),
            ]
        case Explanation():
            return list(explanation_tables(result))
        case Sweep():
            return list(_sweep_tables(result, {top: title(top) for s in result.solutions for top in s.tops}))
        case CutSets():
            return [
                table
                for top, sets in result.tops.items()
                for table in cut_set_tables(title(top), sets, result)
            ]
        case Importance():
            return [importance_table(title(top), top, result) for top in result.tops]
        case Compilation():
            rows: list[list[Cell]] = [
                [chain.root, chain.states, chain.transitions] for chain in result.chains
            ]
            total: list[Cell] = ["in all", result.states, result.transitions]
            return [Table(["chain", "states", "transitions"], rows + [total] * (len(rows) != 1))]
    return [_of_records(_records(result))]


def flat_table(result: Result) -> Table:
    return _of_records(_records(result))


def top_tables(title: str, values: Measures | Estimates, result: Solution | Simulation) -> Iterator[Table]:
    curves, causes, scalars = _columns(values)
    times: Columns = {"t": [Exact(time) for time in result.times]}
    if isinstance(result, Solution) and result.given:
        title += f", given {result.given}"
    for heading, columns in ((title, times | curves if curves else {}), ("" if curves else title, scalars)):
        if columns:
            header = [
                with_unit(name.rpartition(" ")[2] if name.endswith(("low", "high")) else name, result.unit)
                for name in columns
            ]
            yield Table(header, list(zip(*columns.values(), strict=True)), heading)
    if causes:
        ranked = sorted(
            values.causes or {}, key=lambda name: -float((values.causes or {})[name].max(initial=0))
        )
        ends = ["", " low", " high"] if isinstance(values, Estimates) else [""]
        header = [end.strip() or moment(time, result.unit) for time in result.times for end in ends]
        rows = [
            [name, *(causes[name, end][at] for at in range(len(result.times)) for end in ends)]
            for name in ranked
        ]
        yield Table(["event", *header], rows, f"Causes of {title}")


def cut_set_tables(title: str, sets: TopCutSets, result: CutSets) -> Iterator[Table]:
    title = f"{title}: {sets.count:,} minimal cut set{'s' * (sets.count != 1)}"
    yield Table(["order", "count"], list(sets.count_by_order.items()), title)
    listed = ["{" + ", ".join(members) + "}" for members in sets.cutsets or ()]
    if sets.probabilities is not None and sets.shares is not None:
        heading = f"At {moment(result.time or 0, result.unit)}, where the top's probability is {sets.probability:.7g}"
        yield Table(
            ["probability", "share", "cut set"],
            list(zip(sets.probabilities, sets.shares, listed, strict=True)),
            heading,
        )
    elif listed:
        yield Table([""], [[members] for members in listed])


def importance_table(title: str, top: str, result: Importance) -> Table:
    heading = f"{title}: probability {result.probabilities[top]:.7g} at {moment(result.time, result.unit)}"
    rows = [[event, *astuple(values)] for event, values in result.tops[top].items()]
    header = ["event", *(field.name for field in fields(EventImportance))]
    if top in result.approximate:
        header[header.index("fussell_vesely")] += " (at most)"
    return Table(header, rows, heading)


def method_table(methods: Iterable[Method]) -> Table:
    rows = [
        [
            listing(short_list(list(method.parts)).split(", "), 6),
            method.method + (f" on {method.states:,} states" if method.states else ""),
            ", ".join(method.measures),
        ]
        for method in methods
    ]
    return Table(["part", "method", "for"], rows, "Methods")


def _solution_extras(solution: Solution) -> list[Table]:
    found = []
    if solution.events:
        rows: list[list[Cell]] = [
            [name, cycle.cycle, cycle.false_share] for name, cycle in solution.events.items()
        ]
        found.append(Table(["event", with_unit("cycle", solution.unit), "false_share"], rows, "Restorations"))
    for chain in solution.chains:
        rows = [
            [f"S{state}", name, *row]
            for state, (name, row) in enumerate(zip(chain.names, chain.probability, strict=True))
        ]
        found.append(
            Table(
                ["state", "", *(moment(time, solution.unit) for time in solution.times)],
                rows,
                f"States of {chain.root}",
            )
        )
    return found + [method_table(solution.methods)] * bool(solution.methods)


def _sweep_tables(sweep: Sweep, titles: Mapping[str, str]) -> Iterator[Table]:
    records, unit = _records(sweep), sweep.solutions[0].unit
    groups = {title: [r for r in records if r.get("top") == top] for top, title in titles.items()}
    for title, key in (("Restorations", "event"), ("States", "state")):
        groups[title + " "] = [record for record in records if key in record and "top" not in record]
    for title, group in groups.items():
        if group:
            table = _of_records(
                [{key: cell for key, cell in record.items() if key != "top"} for record in group]
            )
            yield Table([with_unit(name, unit) for name in table.header], table.rows, title.strip())
    kinds = dict.fromkeys(Method(m.parts, m.method, m.measures) for s in sweep.solutions for m in s.methods)
    yield method_table(kinds)


def _columns(values: Measures | Estimates) -> tuple[Columns, dict[tuple[str, str], list[Cell]], Columns]:
    """Values over time, causes over time, and single values. An interval makes two columns."""
    curves: Columns = {}
    scalars: Columns = {}
    causes: dict[tuple[str, str], list[Cell]] = {}
    # An estimate leads with what a simulation is mostly run for.
    for measure in MEASURES if isinstance(values, Measures) else (UNRELIABILITY, *SIMULATED):
        for key in (output.key for output in measure.outputs if measure.shape is not Shape.OF_EVENT):
            for end, held in _sides(values, key):
                if measure.shape is Shape.CURVE_BY_CAUSE:
                    causes |= {(cause, end): array.tolist() for cause, array in held.items()}
                else:
                    (scalars if measure.shape is Shape.SINGLE else curves)[key + end] = np.ravel(
                        held
                    ).tolist()
    return curves, causes, scalars


def _sides(values: Measures | Estimates, key: str) -> Iterator[tuple[str, Any]]:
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


def _records(result: Result) -> list[Record]:
    match result:
        case Model():
            return [
                {"tops": len(result.tops), "events": len(result.events), "warnings": len(result.warnings)}
            ]
        case Compilation():
            return [
                {"chain": c.root, "states": c.states, "transitions": c.transitions} for c in result.chains
            ]
        case Explanation():
            return list(explanation_records(result))
        case Sweep():
            found = []
            for params, solution in zip(result.params, result.solutions, strict=True):
                for record in _records(solution):
                    given: Record = {f"param {n}" if n in record else n: Exact(v) for n, v in params.items()}
                    found.append(given | record)
            return found
        case CutSets():
            return [record for top, sets in result.tops.items() for record in _cut_set_records(top, sets)]
        case Importance():
            events = (
                (top, event, values)
                for top, listed in result.tops.items()
                for event, values in listed.items()
            )
            return [{"top": top, "event": event, **vars(values)} for top, event, values in events]
    found = [
        record for top, values in result.tops.items() for record in _top_records(top, values, result.times)
    ]
    if isinstance(result, Solution):
        found += [{"event": name, **vars(cycle)} for name, cycle in result.events.items()]
        found += [
            {"chain": chain.root, "state": name, "t": Exact(time), "probability": value}
            for chain in result.chains
            for name, row in zip(chain.names, chain.probability.tolist(), strict=True)
            for time, value in zip(result.times, row, strict=True)
        ]
    return found


def _top_records(top: str, values: Measures | Estimates, times: Floats) -> list[Record]:
    curves, causes, scalars = _columns(values)
    curves |= {f"cause {event}{end}": column for (event, end), column in causes.items()}
    once: Record = {name: column[0] for name, column in scalars.items()}
    if not curves:
        return [{"top": top, **once}] * bool(once)
    return [
        {"top": top, "t": Exact(time), **{n: c[at] for n, c in curves.items()}, **once}
        for at, time in enumerate(times)
    ]


def _cut_set_records(top: str, sets: TopCutSets) -> Iterator[Record]:
    if sets.cutsets is None:
        for order, count in sets.count_by_order.items():
            yield {"top": top, "order": order, "count": count}
    for at, members in enumerate(sets.cutsets or ()):
        record: Record = {"top": top, "order": len(members), "cutset": ", ".join(members)}
        if sets.probabilities is not None and sets.shares is not None:
            record |= {"probability": float(sets.probabilities[at]), "share": float(sets.shares[at])}
        yield record


def _of_records(records: list[Record]) -> Table:
    header = list(dict.fromkeys(key for record in records for key in record))
    return Table(header, [[record.get(key) for key in header] for record in records])
