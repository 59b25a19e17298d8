"""What is kept of weighted runs: for each quantity, sums whose size does not depend on how many runs there are."""

from collections import Counter
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from dft.arrays import Floats
from dft.measures import (
    AVERAGE,
    AVERAGE_FREQUENCY,
    CAUSES,
    COST,
    DENSITY,
    FAILURES,
    FREQUENCY,
    PROBABILITY,
    UNRELIABILITY,
)
from dft.simulation.branching import score
from dft.simulation.census import Census
from dft.simulation.runs import Lot
from dft.simulation.survey import Kind, Scores, Survey

LIFE = "life"  # Of a mean time: the time alive before the window, alive at its start, the time in it, failures in it.
# In the long run, `LIFE` is the share of the time true, the share false, and the frequency.
LATE = "late"  # The failures in the second half of the window.
DRIFT = "drift"  # Each value of the long run in the second half of the window, less that in the first.


@dataclass
class Moments:
    """Of values that are scaled by `unit`, since the square of a rare one would underflow."""

    unit: Floats
    total: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        """The first axis is the run."""
        unit = np.abs(values).max(axis=0)
        scaled = values / np.where(unit > 0, unit, 1.0)
        return cls(unit, scaled.sum(axis=0), (scaled * scaled).sum(axis=0))

    def plus(self, other: "Moments") -> "Moments":
        unit = np.maximum(self.unit, other.unit)
        ours, theirs = (own.unit / np.where(unit > 0, unit, 1.0) for own in (self, other))
        return Moments(
            unit, self.total * ours + other.total * theirs, self.squares * ours**2 + other.squares * theirs**2
        )

    @property
    def effective_size(self) -> Floats:
        """As many equal values would be as precise."""
        return self.total**2 / np.where(self.squares > 0, self.squares, np.inf)


@dataclass
class Totals:
    runs: int
    steps: int
    moments: dict[str, Moments]
    life_products: Floats  # Of each pair of the parts of a life, scaled by their units.
    unsettled: float
    highest_rate: float
    census: Census
    branches_seen: Counter[int]

    def add(self, other: "Totals") -> None:
        joined = {key: own.plus(other.moments[key]) for key, own in self.moments.items()}
        if LIFE in joined:
            unit = np.where(joined[LIFE].unit > 0, joined[LIFE].unit, 1.0)
            ours, theirs = (own.moments[LIFE].unit / unit for own in (self, other))
            self.life_products = self.life_products * np.outer(ours, ours) + other.life_products * np.outer(
                theirs, theirs
            )
        self.moments = joined
        self.census.add(other.census)
        self.branches_seen += other.branches_seen
        self.runs += other.runs
        self.steps += other.steps
        self.unsettled += other.unsettled
        self.highest_rate = max(self.highest_rate, other.highest_rate)


def totals_of(survey: Survey, waves: float, lot: Lot) -> Totals:
    """`waves` is the number of walkers in a wave, for each run."""
    scores = score(survey, lot, int(waves * lot.runs))
    values = _values(survey, scores)
    moments = {key: Moments.of(own) for key, own in values.items()}
    products = np.zeros((0, 0))
    if LIFE in values:
        scaled = values[LIFE] / np.where(moments[LIFE].unit > 0, moments[LIFE].unit, 1.0)
        products = np.einsum("ri,rj->ij", scaled, scaled)
    return Totals(
        lot.runs,
        scores.steps,
        moments,
        products,
        float(scores.unsettled.sum()),
        scores.highest_rate,
        scores.census,
        scores.branches_seen,
    )


def _values(survey: Survey, scores: Scores) -> dict[str, Floats]:
    times = survey.times
    widths = np.diff(times, prepend=0.0)
    if survey.costs:
        return _costs(survey, scores)
    firsts = scores.firsts.sum(axis=1)
    match survey.kind:
        case Kind.FIRST_FAILURE:
            later = firsts.copy()
            later[:, 0] = np.maximum(later[:, 0] - scores.at_start, 0.0)
            return {
                UNRELIABILITY.name: firsts.cumsum(axis=1),
                DENSITY.name: later / np.where(widths > 0, widths, np.inf),
                CAUSES.name: scores.firsts.cumsum(axis=2),
            }
        case Kind.MOMENT:
            return {PROBABILITY.name: scores.true_at_end, FREQUENCY.name: scores.rate_at_end}
        case Kind.AVERAGE:
            spanned = scores.time_true.cumsum(axis=1) / np.where(times > 0, times, 1.0)
            return {AVERAGE.name: np.where(times > 0, spanned, scores.true_at_end)}
        case Kind.COUNT:
            counts = scores.rises.cumsum(axis=1)
            return {FAILURES.name: counts, AVERAGE_FREQUENCY.name: counts / np.where(times > 0, times, 1.0)}
        case Kind.LONG_RUN:
            share, rate = (held[:, 1:] / widths[1:] for held in (scores.time_true, scores.rises))
            return {
                PROBABILITY.name: share.mean(axis=1, keepdims=True),
                AVERAGE.name: share.mean(axis=1, keepdims=True),
                FREQUENCY.name: rate.mean(axis=1, keepdims=True),
                AVERAGE_FREQUENCY.name: rate.mean(axis=1, keepdims=True),
                FAILURES.name: scores.rises.sum(axis=1, keepdims=True),
                LATE: scores.rises[:, 2:],
                LIFE: np.stack(
                    [share, np.where(np.abs(1 - share) > 1e-12, 1 - share, 0.0), rate], axis=1
                ).mean(axis=2),
                DRIFT: np.concatenate([np.diff(share), np.diff(rate)], axis=1),
            }
        case Kind.MEAN_TIME:
            alive = scores.time_alive
            parts = (
                alive[:, 0],
                scores.alive_at_end[:, 0],
                alive[:, 1:].sum(axis=1),
                firsts[:, 1:].sum(axis=1),
            )
            return {LIFE: np.stack(parts, axis=1), DRIFT: np.diff(firsts[:, 1:])}
        case _:
            assert_never(survey.kind)


def _costs(survey: Survey, scores: Scores) -> dict[str, Floats]:
    """After each cost comes the run's total."""
    spent = np.concatenate([scores.spent, scores.spent.sum(axis=1, keepdims=True)], axis=1)
    if survey.kind is Kind.COUNT:
        return {COST.name: spent.cumsum(axis=2) / np.where(survey.times > 0, survey.times, 1.0)}
    halves = spent[:, :, 1:] / np.diff(survey.times)
    return {COST.name: halves.mean(axis=2, keepdims=True), DRIFT: np.diff(halves)[:, :, 0]}
