"""Many tops as a few tables, the most frequent first; and the outcomes of event trees."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from dft.analysis.results import FEW_TOPS, Solution
from dft.render.records import Columns, columns_of, outcome_columns
from dft.render.tables import Cell, Table
from dft.render.units import moment, with_unit

_RANKED_BY = ("sequence_frequency", "probability", "probability_at_most")


def is_ranked(result: Solution, sequences: Sequence[str]) -> bool:
    has_many = len(result.tops) > FEW_TOPS or len(result.tops.keys() & sequences) > 1
    return has_many and all(values.causes is None for values in result.tops.values())


def ranked_tables(result: Solution, label: Callable[[str], str]) -> Iterator[Table]:
    columns = {top: columns_of(values) for top, values in result.tops.items()}
    title = f"Tops, given {result.given}" if result.given else "Tops"
    yield from _tables(title, "top", {top: own.curves for top, own in columns.items()}, result, label)
    scalars = {top: own.scalars for top, own in columns.items()}
    if any(scalars.values()):
        yield _side_by_side(title, "top", scalars, result.unit, label)


def outcome_tables(result: Solution) -> Iterator[Table]:
    return _tables("Outcomes", "outcome", outcome_columns(result), result, lambda _: "")


def _tables(
    title: str, noun: str, curves: Mapping[str, Columns], result: Solution, label: Callable[[str], str]
) -> Iterator[Table]:
    if not any(curves.values()):
        return
    if len(result.times) == 1:
        yield _side_by_side(
            f"{title}, at {moment(result.times[0], result.unit)}", noun, curves, result.unit, label
        )
        return
    header = [noun, *(moment(time, result.unit) for time in result.times)]
    for output in _outputs(curves):
        rows = [[name, *curves[name][output]] for name in _ranked(curves) if output in curves[name]]
        yield Table(header, rows, f"{title}: {with_unit(output, result.unit)}")


def _side_by_side(
    title: str, noun: str, values: Mapping[str, Columns], unit: str | None, label: Callable[[str], str]
) -> Table:
    outputs = _outputs(values)
    header = [noun, *(with_unit(output, unit) for output in outputs)]
    rows: list[list[Cell]] = [
        [name, *(values[name].get(output, [None])[0] for output in outputs)] for name in _ranked(values)
    ]
    if any(map(label, values)):
        return Table([*header, ""], [[*row, label(str(row[0]))] for row in rows], title)
    return Table(header, rows, title)


def _outputs(values: Mapping[str, Columns]) -> list[str]:
    outputs = dict.fromkeys(output for own in values.values() for output in own)
    return sorted(outputs, key=lambda output: output != _RANKED_BY[0])


def _ranked(values: Mapping[str, Columns]) -> list[str]:
    """By the last time. Those that are level keep their order."""
    outputs = [*_RANKED_BY, *_outputs(values)]

    def sizes(name: str) -> list[float]:
        last = [values[name].get(output, [None])[-1] for output in outputs]
        return np.nan_to_num(-np.array(last, dtype=np.float64), nan=np.inf).tolist()  # type: ignore[no-any-return]

    return sorted(values, key=sizes)
