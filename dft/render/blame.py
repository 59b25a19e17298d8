"""Cut sets and importance as tables and records, for tops and for outcomes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields

from dft.analysis.results import CutSets, EventImportance, Importance, TopCutSets
from dft.errors import plural
from dft.render.tables import Cell, Table
from dft.render.units import moment, with_unit

Record = dict[str, Cell]
_MEASURES = [field.name for field in fields(EventImportance)]


def when(result: CutSets | Importance) -> str:
    time = moment(result.time or 0, result.unit)
    return f"on average up to {time}" if result.average else f"at {time}"


def cut_set_tables(result: CutSets, title: Callable[[str], str]) -> Iterator[Table]:
    for outcome, sets in (result.outcomes or {}).items():
        yield from _tables_of_sets(f"{outcome}, over all its initiators", sets, result)
    rows: list[Record] = [
        {
            "top": top,
            "frequency": sets.frequency,
            "probability": sets.probability,
            "cut sets": sets.count,
            "first cut set": _braced(sets.cutsets[0]) if sets.cutsets else None,
        }
        for top, sets in result.tops.items()
        if top in result.sequences
    ]
    yield from _overview(rows, result)
    for top, sets in result.tops.items():
        if top not in result.in_brief:
            yield from _tables_of_sets(title(top), sets, result)
    yield from _on_the_rest(result)


def importance_tables(result: Importance, title: Callable[[str], str]) -> Iterator[Table]:
    for outcome in result.outcomes or {}:
        yield outcome_importance_table(outcome, result)
    rows: list[Record] = [
        {
            "top": top,
            "frequency": (result.frequencies or {}).get(top),
            "probability": result.probabilities[top],
            "most critical event": next((name for name, own in events.items() if own.criticality > 0), None),
        }
        for top, events in result.tops.items()
        if top in result.sequences
    ]
    yield from _overview(rows, result)
    for top in result.tops:
        if top not in result.in_brief:
            yield importance_table(title(top), top, result)
    yield from _on_the_rest(result)


def importance_table(title: str, top: str, result: Importance) -> Table:
    is_exact = top not in {**(result.probability_brackets or {}), **(result.probability_intervals or {})}
    size = f"probability {_number(result.probabilities[top], is_exact)}"
    if (frequency := (result.frequencies or {}).get(top)) is not None:
        size += f" and frequency {_frequency(frequency, is_exact, result.unit)}"
    rows = [[event, *vars(values).values()] for event, values in result.tops[top].items()]
    return Table(["event", *_measures(top, result)], rows, f"{title}: {size} {when(result)}")


def outcome_importance_table(outcome: str, result: Importance) -> Table:
    frequency = _frequency((result.frequencies or {})[outcome], True, result.unit)
    records = _outcome_importance(outcome, result)
    records.sort(key=lambda record: _most_critical_first(record["criticality"]))
    rows = [
        [record.get("event") or record["initiator"], *map(record.get, ["frequency", *_MEASURES])]
        for record in records
    ]
    header = ["initiator or event", with_unit("frequency", result.unit), *_measures(outcome, result)]
    return Table(header, rows, f"{outcome}, over all its initiators: frequency {frequency} {when(result)}")


def cut_set_records(result: CutSets) -> list[Record]:
    return [
        {kind: name, **record}
        for kind, found in (("top", result.tops), ("outcome", result.outcomes or {}))
        for name, sets in found.items()
        for record in _records_of_sets(sets)
    ]


def importance_records(result: Importance) -> list[Record]:
    found: list[Record] = [
        {"top": top, "event": event, **vars(values)}
        for top, events in result.tops.items()
        for event, values in events.items()
    ]
    for outcome in result.outcomes or {}:
        found += [{"outcome": outcome, **record} for record in _outcome_importance(outcome, result)]
    return found


def _outcome_importance(outcome: str, result: Importance) -> list[Record]:
    initiators = (result.initiators or {})[outcome]
    events = (result.outcomes or {})[outcome]
    found: list[Record] = [{"initiator": name, **vars(values)} for name, values in initiators.items()]
    return found + [{"event": name, **vars(values)} for name, values in events.items()]


def _most_critical_first(criticality: Cell) -> float:
    assert isinstance(criticality, float)
    return math.inf if math.isnan(criticality) else -float(f"{criticality:.12g}")


def _measures(name: str, result: Importance) -> list[str]:
    bounded = "fussell_vesely" if name in result.approximate else None
    return [f"{measure} (at most)" if measure == bounded else measure for measure in _MEASURES]


def _overview(rows: Sequence[Record], result: CutSets | Importance) -> Iterator[Table]:
    if len(rows) > 1:
        keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
        title = "Sequences" if result.time is None else f"Sequences, {when(result)}"
        header = [with_unit(key, result.unit) for key in keys]
        yield Table(header, [[row[key] for key in keys] for row in rows], title)


def _on_the_rest(result: CutSets | Importance) -> Iterator[Table]:
    if count := len(result.in_brief):
        rest = f"{count:,} more {plural('sequence', count)}"
        yield Table([], [], f"For the tables of {rest}, name one with --top, or use --csv or --json")


def _tables_of_sets(title: str, sets: TopCutSets, result: CutSets) -> Iterator[Table]:
    title = f"{title}: {sets.count:,} {plural('minimal cut set', sets.count)}"
    yield Table(["order", "count"], list(sets.count_by_order.items()), title)
    columns = {**_columns(sets), "cut set": [_braced(members) for members in sets.cutsets or ()]}
    rows = list(zip(*columns.values(), strict=True))
    header = [with_unit(name, result.unit) for name in columns]
    if sets.shares is not None:
        yield Table(header, rows, _heading(sets, result))
    elif rows:
        yield Table(header if len(header) > 1 else [""], rows)


def _heading(sets: TopCutSets, result: CutSets) -> str:
    is_exact = sets.probability_bracket is None and sets.probability_interval is None
    frequency = _frequency(sets.frequency or 0.0, is_exact, result.unit)
    if sets.probability is None:
        text = f"the outcome's frequency is {frequency}"
    else:
        text = f"the top's probability is {_number(sets.probability, is_exact)}"
        if sets.frequency is not None:
            text += f" and its frequency {frequency}"
    if result.time is not None:
        text = f"{when(result)}, where {text}"
    return text[0].upper() + text[1:]


def _columns(sets: TopCutSets) -> Mapping[str, Sequence[Cell]]:
    numbers = {"frequency": sets.frequencies, "probability": sets.probabilities, "share": sets.shares}
    found = {name: column.tolist() for name, column in numbers.items() if column is not None}
    return found if sets.initiators is None else {**found, "initiator": sets.initiators}


def _records_of_sets(sets: TopCutSets) -> Iterator[Record]:
    if sets.cutsets is None:
        for order, count in sets.count_by_order.items():
            yield {"order": order, "count": count}
    columns = _columns(sets)
    for at, members in enumerate(sets.cutsets or ()):
        values = {name: column[at] for name, column in columns.items()}
        yield {"order": len(members), "cutset": ", ".join(members), **values}


def _braced(members: Sequence[str]) -> str:
    return "{" + ", ".join(members) + "}"


def _number(value: float, is_exact: bool) -> str:
    return f"{value:.7g}" if is_exact else f"about {value:.3g}"


def _frequency(value: float, is_exact: bool, unit: str | None) -> str:
    return f"{_number(value, is_exact)} per {unit}" if unit else _number(value, is_exact)
