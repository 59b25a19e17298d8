"""Picks from a result the numbers that have a value at each time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dft.analysis.results import Measures, Solution
from dft.arrays import Floats
from dft.measures import OUTCOMES, Shape, outputs_of
from dft.render.plots.lines import BOUNDS, ESTIMATED, GUARANTEED
from dft.render.records import TOTAL
from dft.simulation.results import Estimates, Simulation

COSTS = "Costs"
_LEADING = 8


class Series(NamedTuple):
    title: str
    measure: str
    name: str  # Within its panel.
    values: Floats | None
    band: Floats | None = None
    band_label: str = ""
    top: str = ""
    remark: str = ""


def series_of(result: Solution | Simulation) -> Iterator[Series]:
    for top, values in result.tops.items():
        for output in outputs_of(Shape.CURVE):
            if not output.bounds and (series := series_in(values, output.key, top)):
                yield series._replace(top=top)
        yield from _causes(top, values)
    intervals = result.costs_interval if isinstance(result, Simulation) else None
    for name, cost in (result.costs or {}).items():
        yield Series(COSTS, "costs", name, cost, (intervals or {}).get(name), ESTIMATED)
    if result.costs and (total := series_in(result, "total_cost", COSTS)):
        yield total._replace(measure="costs", name=TOTAL)
    if isinstance(result, Solution):
        for name, outcome in (result.outcomes or {}).items():
            for output in OUTCOMES.outputs:
                if series := series_in(outcome, output.key, "Outcomes"):
                    yield series._replace(name=name)
        yield from _states(result)


def series_in(holder: object, key: str, title: str) -> Series | None:
    """One output, with the interval or the bounds that go with it."""
    values = getattr(holder, key, None)
    bands = {
        ESTIMATED: getattr(holder, f"{key}_interval", None),
        GUARANTEED: getattr(holder, f"{key}_bracket", None),
    }
    ends = [getattr(holder, output.key, None) for output in outputs_of(Shape.CURVE) if output.bounds == key]
    if ends and ends[0] is not None:
        bands[BOUNDS] = np.array(ends).T
    for meaning, band in bands.items():
        if band is not None:
            return Series(title, key, "", _row(values), np.reshape(band, (-1, 2)), meaning)
    return None if values is None else Series(title, key, "", _row(values))


def _row(values: Floats | float | None) -> Floats | None:
    return None if values is None else np.atleast_1d(np.asarray(values, dtype=np.float64))


def _causes(top: str, values: Measures | Estimates) -> Iterator[Series]:
    causes = sorted((values.causes or {}).items(), key=lambda cause: -cause[1].max())
    intervals = values.causes_interval if isinstance(values, Estimates) else None
    remark = f"Only the leading {_LEADING} of {len(causes):,} causes are shown." if causes[_LEADING:] else ""
    for event, curve in causes[:_LEADING]:
        yield Series(top, "causes", event, curve, (intervals or {}).get(event), ESTIMATED, top, remark)


def _states(result: Solution) -> Iterator[Series]:
    for chain in result.chains:
        count = len(chain.names)
        remark = f"Only the leading {_LEADING} of {count:,} states are shown." if count > _LEADING else ""
        for state in sorted(np.argsort(-chain.probability.max(axis=1), kind="stable")[:_LEADING]):
            title = f"States of {chain.root}"
            yield Series(title, "probability", chain.names[state], chain.probability[state], remark=remark)
