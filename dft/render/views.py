"""Results as tables: several for a reader, or one flat one for a spreadsheet."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import assert_never

from dft.analysis.markov_chains import Compilation
from dft.analysis.results import (
    TOGETHER,
    CutSets,
    Explanation,
    Importance,
    Measures,
    Method,
    Solution,
    Sweep,
)
from dft.compiler.explore.naming import with_ranges
from dft.doubt.results import Sensitivity, Uncertainty
from dft.errors import listing
from dft.model.model import Model
from dft.render.blame import cut_set_tables, importance_tables
from dft.render.documents import Result
from dft.render.doubts import doubt_tables
from dft.render.explanation import explanation_tables
from dft.render.rankings import is_ranked, outcome_tables, ranked_tables
from dft.render.records import Columns, columns_of, cost_columns, records_of, table_of
from dft.render.tables import Cell, Exact, Table
from dft.render.units import moment, with_unit
from dft.render.verdicts import verdict_tables
from dft.simulation.results import Estimates, SimulatedSweep, Simulation


def tables(result: Result, model: Model | None = None) -> list[Table]:
    """With the model, titles carry the tops' labels."""

    def title(top: str) -> str:
        return f"{top}: {label}" if model and (label := model.label(top)) else top

    match result:
        case Solution() | Simulation():
            if isinstance(result, Solution) and is_ranked(result, _sequences(result, model)):
                found = list(ranked_tables(result, model.label if model else lambda _: ""))
            else:
                by_top = (top_tables(title(top), values, result) for top, values in result.tops.items())
                found = [table for own in by_top for table in own]
            found += verdict_tables(result)
            found += cost_tables(result)
            if isinstance(result, Solution):
                return found + _solution_extras(result)
            return [*found, *_footer([result])]
        case Uncertainty() | Sensitivity():
            return list(doubt_tables(result, title))
        case Explanation():
            return list(explanation_tables(result))
        case Sweep() | SimulatedSweep():
            return list(_sweep_tables(result, {top: title(top) for s in result.solutions for top in s.tops}))
        case CutSets():
            return list(cut_set_tables(result, title))
        case Importance():
            return list(importance_tables(result, title))
        case Compilation():
            rows: list[list[Cell]] = [
                [chain.root, chain.states, chain.transitions] for chain in result.chains
            ]
            if len(rows) != 1:
                rows.append(["in all", result.states, result.transitions])
            return [Table(["chain", "states", "transitions"], rows)]
        case Model():
            return [flat_table(result)]
        case _:
            assert_never(result)


def _sequences(solution: Solution, model: Model | None) -> Sequence[str]:
    if model:
        return model.sequences
    return [top for top, values in solution.tops.items() if values.sequence_frequency is not None]


def flat_table(result: Result) -> Table:
    return table_of(records_of(result))


def top_tables(title: str, values: Measures | Estimates, result: Solution | Simulation) -> Iterator[Table]:
    curves, causes, scalars = columns_of(values)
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


def cost_tables(result: Solution | Simulation) -> list[Table]:
    costs = cost_columns(result)
    if not costs:
        return []
    header = [
        with_unit("t", result.unit),
        *(end.strip() or name for name, columns in costs for end in columns),
    ]
    columns = [
        [Exact(time) for time in result.times],
        *(column for _, own in costs for column in own.values()),
    ]
    return [Table(header, list(zip(*columns, strict=True)), _cost_title(result.unit))]


def _cost_title(unit: str | None) -> str:
    return f"Mean cost per {unit or 'unit of time'}"


def _swept_costs(sweep: Sweep | SimulatedSweep) -> Iterator[Table]:
    solutions: Sequence[Solution | Simulation] = sweep.solutions
    unit = solutions[0].unit
    cheapest = sweep.cheapest
    rows = []
    for params, solution in zip(sweep.params, solutions, strict=True):
        (table,) = cost_tables(solution)
        for row, best in zip(table.rows, cheapest, strict=True):
            rows.append([*map(Exact, params.values()), *row, "cheapest" if best.params is params else ""])
    yield Table([*sweep.params[0], *table.header, ""], rows, _cost_title(unit))
    for best in cheapest:
        where = ", ".join(f"{name} = {value:.12g}" for name, value in best.params.items())
        text = f"Cheapest at {moment(best.time, unit)}: {where}, for {best.total_cost:.7g}"
        if isinstance(sweep, SimulatedSweep):
            text += ", by estimates whose intervals may overlap"
        if best.at_edge:
            text += f"; the values of {listing(best.at_edge)} end there, so one beyond may be cheaper"
        yield Table([], [], text)


def method_table(methods: Iterable[Method]) -> Table:
    rows = [
        [
            "whole tree" if method.parts == (TOGETHER,) else listing(with_ranges(method.parts), 6),
            method.method + (f" on {method.states:,} states" if method.states else ""),
            ", ".join(method.measures),
        ]
        for method in methods
    ]
    return Table(["module", "method", "for"], rows, "Methods")


def _solution_extras(solution: Solution) -> list[Table]:
    found = list(outcome_tables(solution))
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
    if solution.methods:
        found.append(method_table(solution.methods))
    return found


def _footer(simulations: Sequence[Simulation]) -> list[Table]:
    counts = sorted({simulation.runs for simulation in simulations})
    runs = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    source = f"Estimates from {runs} runs with seed {simulations[0].seed}; low and high are 95% intervals"
    text = f"Method: {', or '.join(dict.fromkeys(simulation.method for simulation in simulations))}"
    sizes = [found.effective_sample_size for simulation in simulations for found in simulation.tops.values()]
    if weighted := [size for size in sizes if size is not None]:
        text += f"; effective sample size {min(weighted):,.0f}"
    return [Table([], [], source), Table([], [], text)]


def _sweep_tables(sweep: Sweep | SimulatedSweep, titles: Mapping[str, str]) -> Iterator[Table]:
    records = records_of(sweep, with_verdicts=False)
    unit = sweep.solutions[0].unit
    groups = {title: [r for r in records if r.get("top") == top] for top, title in titles.items()}
    for title, key in (("Outcomes", "outcome"), ("Restorations", "event"), ("States", "state")):
        groups[title + " "] = [record for record in records if key in record and "top" not in record]
    for title, group in groups.items():
        if group:
            table = table_of(group, without="top")
            yield Table([with_unit(name, unit) for name in table.header], table.rows, title.strip())
    yield from verdict_tables(sweep)
    if sweep.cheapest:
        yield from _swept_costs(sweep)
    if isinstance(sweep, SimulatedSweep):
        yield from _footer(sweep.solutions)
        return
    kinds = dict.fromkeys(Method(m.parts, m.method, m.measures) for s in sweep.solutions for m in s.methods)
    yield method_table(kinds)
