"""Turns the tally of the runs into an estimate and an interval for each measure."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dft.arrays import Floats
from dft.measures import AVERAGE, CAUSES, DENSITY, FAILURES, MTTF, PROBABILITY, UNRELIABILITY, Measure, Shape
from dft.model.system import AT_START
from dft.simulation import intervals
from dft.simulation.results import Estimates
from dft.simulation.runs import Experiment
from dft.simulation.tally import Tally


class Estimate(NamedTuple):
    value: Any  # Of the measure's shape.
    interval: Any  # The same, with a last axis for (low, high).


class _Sample:
    """One top's share of the tally, at the times asked for."""

    def __init__(self, experiment: Experiment, tally: Tally, top: int, times: Floats) -> None:
        self.experiment, self.tally, self.top, self.times = experiment, tally, top, times
        self.slots = np.searchsorted(experiment.times, times)
        self.firsts = tally.firsts[top].sum(axis=0)

    def share(self, hits: Floats) -> Estimate:
        return Estimate(hits / self.tally.runs, intervals.of_proportion(hits, self.tally.runs))

    def unreliability(self) -> list[Estimate]:
        return [self.share(self.firsts.cumsum()[self.slots])]

    def probability(self) -> list[Estimate]:
        return [self.share(self.tally.turns[self.top].cumsum()[self.slots])]

    def average(self) -> list[Estimate]:
        total, squares, _ = self.tally.shares[self.top][:, self.slots]
        (at_start,), runs = self.probability(), self.tally.runs
        value = np.where(self.times == 0, at_start.value, total / runs)
        ends = np.where(self.times[:, None] == 0, at_start.interval, intervals.of_share(total, squares, runs))
        return [Estimate(value, ends)]

    def density(self) -> list[Estimate]:
        widths = np.diff(self.experiment.times, prepend=0.0)[self.slots]
        widths = np.where(widths > 0, widths, np.nan)
        value, ends = self.share(self.firsts[self.slots] - (self.slots == 0) * self.tally.at_start[self.top])
        return [Estimate(value / widths, ends / widths[:, None])]

    def causes(self) -> list[Estimate]:
        system = self.experiment.system
        counts = self.tally.firsts[self.top].cumsum(axis=1)[:, self.slots]
        shares = {
            cause: self.share(hits)
            for at, (cause, hits) in enumerate(zip([*system.component_names, AT_START], counts, strict=True))
            if at < len(system.items) or hits.any()
        }
        return [Estimate({c: s.value for c, s in shares.items()}, {c: s.interval for c, s in shares.items()})]

    def mean_time(self) -> list[Estimate]:
        failed, (total, squares, longest) = float(self.firsts.sum()), self.tally.lives[self.top][:, 0]
        mean = Estimate(
            float(total / failed) if failed else math.nan, intervals.of_mean(total, squares, longest, failed)
        )
        ever, ends = self.share(np.array(failed))
        mttf = mean if failed == self.tally.runs else Estimate(math.inf, np.full(2, math.inf))
        return [mttf, Estimate(float(ever), ends), mean]


# Each gives one estimate for each of its measure's outputs.
ESTIMATORS: Mapping[Measure, Callable[[_Sample], list[Estimate]]] = {
    UNRELIABILITY: _Sample.unreliability,
    PROBABILITY: _Sample.probability,
    AVERAGE: _Sample.average,
    DENSITY: _Sample.density,
    CAUSES: _Sample.causes,
    MTTF: _Sample.mean_time,
}


def estimates_of(experiment: Experiment, tally: Tally, times: Floats) -> dict[str, Estimates]:
    found = {}
    for top, name in enumerate(experiment.names):
        sample, fields = _Sample(experiment, tally, top, times), dict[str, Any]()
        for measure in experiment.measures:
            for output, (value, interval) in zip(measure.outputs, ESTIMATORS[measure](sample), strict=True):
                fields |= {output.key: value, f"{output.key}_interval": interval}
        found[name] = Estimates(**fields)
    return found


def widest(estimates: Iterable[Estimates], measures: Iterable[Measure]) -> float:
    """The largest half-width relative to its estimate. Early zeros are passed over while later values are not 0."""
    shares = [0.0]
    outputs = [(measure, output) for measure in measures for output in measure.outputs]
    for found in estimates:
        for measure, output in outputs:
            values, ends = getattr(found, output.key), getattr(found, f"{output.key}_interval")
            if measure.shape is Shape.CURVE_BY_CAUSE:  # Against the whole, not each sliver.
                ends = np.array(list(ends.values()))
                values = np.broadcast_to(sum(values.values()), ends.shape[:-1])
            if np.isinf(values).all():
                continue
            if measure is FAILURES:  # At inf it may have no upper end, however many runs there are.
                is_open = np.isinf(ends[:, 1]) & np.isfinite(values) & (values > 0)
                ends = np.where(np.isinf(values)[:, None], 0.0, ends)
                ends[is_open, 1] = 2 * values[is_open] - ends[is_open, 0]
            values = np.ravel(values)
            halves = np.nan_to_num(np.ravel(np.diff(ends)) / 2, nan=0.0, posinf=np.inf)
            if (seen := values > 0).any():
                shares.append(float((halves[seen] / values[seen]).max()))
            elif halves.any():
                return math.inf
    return max(shares)
