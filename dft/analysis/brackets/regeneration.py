"""Bounds that come from the plant's starting anew whenever it is at rest. docs/mathematics.md has the proofs.

After it is lost from sight it comes to rest in some home, so each bound takes the worst of them.
"""

from typing import NamedTuple

import numpy as np

from dft.analysis.brackets.cycles import Cycles, Sums
from dft.analysis.brackets.truncation import EXPOSURE, FAILED, RISKED, SPARED, TIME
from dft.arrays import Bools, Floats
from dft.outlook.prospects import Changes

_ENDLESS = 1e280


class Range(NamedTuple):
    low: float
    high: float


class Shares(NamedTuple):
    known: Floats  # A lower bound for each.
    unknown: float  # What they may together have beyond that.


def long_run_outcomes(cycles: Cycles) -> Shares:
    """The share of the time in each outcome but the first."""
    sums = cycles.until_lost
    return _long_run(sums, sums.outcomes[:, 1:], sums.account[:, EXPOSURE])


def least_shares(cycles: Cycles) -> Floats:
    """Of the time in each outcome."""
    sums = cycles.until_lost
    return _long_run(sums, sums.outcomes, sums.account[:, TIME]).known


def long_run_flows(cycles: Cycles, counted: Bools, changes: Changes) -> Shares:
    sums = cycles.until_lost
    outlook = cycles.truncation.outlook
    assert outlook is not None
    unseen = changes.after(outlook.strikes * sums.account[:, RISKED], sums.account[:, EXPOSURE])
    return _long_run(sums, sums.marks * counted, unseen)


def _long_run(sums: Sums, seen: Floats, unseen: Floats) -> Shares:
    known = (seen / (sums.time + sums.account[:, TIME])[:, None]).min(axis=0)
    most = float(((seen.sum(axis=1) + unseen) / sums.time).max())
    return Shares(known, max(0.0, most - float(known.sum())))


def fails_for_certain(cycles: Cycles) -> bool:
    return bool((cycles.until_lost.account[:, FAILED] > 0).all())


def mean_time_to_failure(cycles: Cycles) -> Range:
    sums = cycles.until_lost
    time_in_all = sums.time + sums.account[:, TIME]
    with np.errstate(divide="ignore", over="ignore"):
        from_homes = sums.time / (sums.account[:, FAILED] + sums.account[:, RISKED])
        least = min(_ENDLESS, float(from_homes.min())) if from_homes.size else 0.0
        most = float((time_in_all / sums.account[:, FAILED]).max(initial=0.0))
    first = cycles.from_start
    low = first.time + first.account[:, SPARED] * least
    low += first.returns @ (sums.time + sums.account[:, SPARED] * least)
    if most > _ENDLESS:
        return Range(float(low[0]), np.inf)
    high = first.time + first.account[:, TIME] + first.lost * most
    high += first.returns @ (time_in_all + sums.lost * most)
    return Range(float(low[0]), float(high[0]))


def highest_hazard(cycles: Cycles) -> float:
    """A bound on the rate at which cycles begin that end in failure. There must be no timetable."""
    account = cycles.from_homes.account
    return float((cycles.leaving[cycles.homes] * (account[:, FAILED] + account[:, RISKED])).max(initial=0.0))


def unreliability_from_mean(cycles: Cycles, mean: Range, times: Floats) -> tuple[Floats, Floats, float]:
    """For a plant that starts in its one home and has no timetable: both ends, and their gap if the mean were exact.

    The time to failure is exponential but for the cycle that is under way at t.
    """
    truncation = cycles.truncation
    outlook = truncation.outlook
    assert outlook is not None
    (home,) = cycles.homes
    pace = cycles.leaving[home]
    occupancy, _ = cycles.occupancy(np.eye(1, truncation.size, home))
    occupancy[0, home] = 0.0
    rest = cycles.until_home(occupancy)
    cycle = cycles.from_homes.account[0]
    delay = float(outlook.delay(cycle[TIME], cycle[EXPOSURE]))
    doomed = pace * (rest.account[0, FAILED] + rest.account[0, RISKED] + delay)
    busy = pace * (rest.time[0] + rest.account[0, TIME] + cycle[TIME] * outlook.longest_time)
    low = max(0.0, 1 - busy / mean.low) * -np.expm1(-times / mean.high) - doomed
    high = (1 + doomed) * -np.expm1(-times / mean.low) + busy / mean.low
    return np.maximum(low, 0.0), np.minimum(high, 1.0), float(doomed + busy / mean.low)
