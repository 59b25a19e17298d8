"""Spreads and slopes as records, tables and JSON."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from dft.doubt.results import QUANTILES, Key, Numbers, Sensitivity, Slope, Spread, Uncertainty
from dft.render.tables import Cell, Exact, Table
from dft.render.units import moment, with_unit

Record = dict[str, Cell]
LEADING_PARAMETERS = 20


def title_of(key: Key, unit: str | None, of_top: Callable[[str], str] = str) -> str:
    match key.section:
        case "tops":
            return f"{of_top(key.owner)}: {with_unit(key.output, unit)}"
        case "causes":
            return f"{of_top(key.owner)}: unreliability caused by {key.output}"
        case "events" | "outcomes":
            return f"{key.owner}: {with_unit(key.output, unit)}"
        case "costs" | "total_cost":
            return f"{key.owner or 'Total'}: {with_unit(key.output, unit)}"


def shown(result: Uncertainty | Sensitivity, key: Key) -> bool:
    """Where a top is certain, `ever` and `conditional_mttf` tell nothing new."""
    if key.section != "tops" or key.output not in ("ever", "conditional_mttf"):
        return True
    mttf = result.tops[key.owner]["mttf"]
    if isinstance(mttf, Spread):
        return not math.isfinite(mttf.mean)
    return not any(math.isfinite(slope.derivative) for slope in mttf.values())


def at_last_time(numbers: Numbers) -> float:
    return float(np.ravel(numbers)[-1])


def by_size(values: Mapping[str, Numbers]) -> list[str]:
    """The names, the largest first at whichever time it is largest."""
    return sorted(values, key=lambda name: -np.nan_to_num(np.abs(values[name])).max())


def doubt_records(result: Uncertainty | Sensitivity) -> list[Record]:
    records: list[Record] = []
    for key, found in result.each():
        owner = {"tops": "top", "causes": "top", "events": "event", "outcomes": "outcome"}.get(
            key.section, "cost"
        )
        head: Record = {owner: key.owner or "(total)", "measure": key.output}
        if key.section == "causes":
            head |= {"measure": "causes", "event": key.output}
        if isinstance(found, Spread):
            shares = {f"share {name}": values for name, values in found.variance_shares.items()}
            records += [head | row for row in _over_times(_spread_columns(found) | shares, result)]
        else:
            for name, slope in found.items():
                records += [head | {"parameter": name} | row for row in _over_times(vars(slope), result)]
    return records


def doubt_tables(result: Uncertainty | Sensitivity, of_top: Callable[[str], str]) -> Iterator[Table]:
    for key, found in result.each():
        if shown(result, key):
            title = title_of(key, result.unit, of_top)
            if isinstance(found, Spread):
                yield from _spread_tables(title, found, result)
            elif isinstance(result, Sensitivity):
                yield _slope_table(title, found, result)
    if isinstance(result, Uncertainty):
        text = f"From {result.samples:,} samples with seed {result.seed}; low and high are a 95% interval for the mean"
        yield Table([], [], text)


def doubt_document(plain: dict[str, Any]) -> dict[str, Any]:
    """As for `solve`, a top's causes stand among its measures."""
    for top, causes in plain.pop("causes", {}).items():
        plain["tops"].setdefault(top, {})["causes"] = causes
    return plain


def _spread_columns(spread: Spread) -> dict[str, Numbers]:
    low, high = spread.mean_interval.T
    quantiles = {f"{float(level):.0%}": spread.quantiles[level] for level in QUANTILES}
    return {
        "point": spread.point,
        "mean": spread.mean,
        "low": low,
        "high": high,
        "sd": spread.sd,
        **quantiles,
    }


def _over_times(columns: Mapping[str, Numbers], result: Uncertainty | Sensitivity) -> list[Record]:
    if np.ndim(next(iter(columns.values()))) == 0:
        return [{name: float(value) for name, value in columns.items()}]
    listed = {name: np.asarray(values).tolist() for name, values in columns.items()}
    return [
        {"t": Exact(time), **{name: values[at] for name, values in listed.items()}}
        for at, time in enumerate(result.times.tolist())
    ]


def _spread_tables(title: str, spread: Spread, result: Uncertainty | Sensitivity) -> Iterator[Table]:
    rows = _over_times(_spread_columns(spread), result)
    yield Table(
        [with_unit(name, result.unit) for name in rows[0]], [list(row.values()) for row in rows], title
    )
    names = by_size(spread.variance_shares)
    if not names or not np.any(np.asarray(spread.sd) > 0):
        return
    header = [moment(time, result.unit) for time in result.times] if np.ndim(spread.sd) else ["share"]
    shares = [
        [
            name,
            *(
                Exact(round(share, 3)) if share >= 0 else share
                for share in np.ravel(spread.variance_shares[name]).tolist()
            ),
        ]
        for name in names[:LEADING_PARAMETERS]
    ]
    yield Table(["parameter", *header], shares, f"Shares of the variance{_leading(len(names))}")


def _slope_table(title: str, slopes: Mapping[str, Slope], result: Sensitivity) -> Table:
    names = by_size({name: slope.elasticity for name, slope in slopes.items()})
    records: list[Record] = [
        {"parameter": name, "value": Exact(result.values[name]), **row}
        for name in names
        for row in _over_times(vars(slopes[name]), result)
    ]
    header = [with_unit(name, result.unit) for name in records[0]] if records else []
    return Table(header, [list(record.values()) for record in records], title)


def _leading(count: int) -> str:
    if count <= LEADING_PARAMETERS:
        return ""
    return f": the {LEADING_PARAMETERS} largest of {count:,}; --json and --csv have all"
