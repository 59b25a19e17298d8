"""Makes one thing fail within a stretch of path, and weighs the walker so that sums keep their means.

Where no failure ages, a stretch lasts until the next timer or pause, and the edges race within it by a
formula. Where one does, a stretch lasts until the next step that nature has drawn, and each failure counts
with the hazard that it gathers by then.
"""

from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.model.system import NONE
from dft.simulation.dice import drawn
from dft.simulation.guide import Guide
from dft.simulation.walkers import Pace, Walkers


class Forced(NamedTuple):
    lanes: Ints  # The edge that each walker is to take, if any.
    due: Bools  # Or else the timer.


def failures_in(walkers: Walkers, pace: Pace, length: Floats) -> Floats:
    """For each lane, the mean number of stretches like this that end in its failure."""
    if walkers.can_age:
        return np.concatenate([pace.wear * length, walkers.hazards(pace.speeds, length)])
    total = np.maximum(pace.wear.sum(axis=0) + pace.others.sum(axis=0), 1e-300)
    return np.concatenate([pace.wear * (-np.expm1(-total * length) / total), 0 * pace.speeds])


def force(walkers: Walkers, pace: Pace, length: Floats, guide: Guide, random: np.random.Generator) -> Forced:
    """Bring the walkers to the time of the failure."""
    count = len(walkers)
    racing = len(pace.wear)
    amounts = failures_in(walkers, pace, length)
    chances = guide.lane_chances(walkers.state, amounts)
    lanes = drawn(chances, random.random(count))
    chosen = lanes, np.arange(count)
    walkers.weight *= amounts[chosen] / chances[chosen]
    due = lanes == np.arange(racing, len(amounts))[:, None]
    uniform = random.random(count)
    if walkers.can_age:
        by_timers = walkers.times_to_gather(pace.speeds, due, uniform * amounts[racing:])
        time = np.where(lanes < racing, uniform * length, by_timers.min(axis=0))
    else:
        total = pace.wear.sum(axis=0) + pace.others.sum(axis=0)
        time = -np.log1p(uniform * np.expm1(-total * length)) / total
    walkers.let_pass(np.minimum(time, length), pace.speeds)
    return Forced(np.where(lanes < racing, lanes, NONE), due)
