"""The ways in which weighted runs toss the coins within a step: false alarms, misses, triggers and coverage.

A rare outcome of such a coin is treated like a failure: branches stand for the steps that have one.
"""

from enum import Enum, auto

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.machine.batch import Batch, Branched, Odds, OneBranch
from dft.compiler.machine.layout import Layout
from dft.model.terms import plain

RARE = 0.05
_TILTS = np.array(
    [0.03, 0.15, 0.5]
)  # A step draws one for all its rare outcomes, and is weighed for the mixture.
# In a batch's `product`, these count the rare outcomes, the tosses that could have one, and give the tilt.
_TAKEN, _TOSSED, _TILT = 1, 2**20, 2**40


class Manner(Enum):
    NATURAL = auto()
    NATURAL_SCORING_USUAL = auto()  # A step with a rare outcome counts for nothing.
    USUAL = auto()  # No rare outcome comes, and the weight falls by their chance.
    TILTED = auto()
    TILTED_SCORING_RARE = auto()  # A step with no rare outcome counts for nothing.


class Tosses:
    def __init__(self, random: np.random.Generator, manner: Manner, evenly: float = 0.5) -> None:
        """Where a toss has over two outcomes, a tilt shares out `evenly` of the chance among them."""
        self.evenly = evenly
        self.random = random
        self.manner = manner
        self.is_tilted = manner in (Manner.TILTED, Manner.TILTED_SCORING_RARE)

    def batch(self, state: Ints) -> Batch:
        count = state.shape[1]
        tilts = (
            self.random.integers(0, len(_TILTS), count) if self.is_tilted else np.zeros(count, dtype=np.int64)
        )
        return Batch.of(state, product=np.asarray(tilts * _TILT))

    def branch(self, batch: Batch, columns: Ints, odds: Odds) -> Branched:
        assert batch.product is not None
        is_rare = (odds.chances > 0) & (odds.chances < RARE)
        has_rare = is_rare.any(axis=0)
        chances = odds.chances
        if self.is_tilted and len(chances) > 2:  # The phase that an aged event starts in.
            chances = chances + self.evenly * has_rare * (1 / len(chances) - chances)
            branched = OneBranch(self.random).branch(batch, columns, odds._replace(chances=chances))
            batch.weight[columns] *= (odds.chances / chances)[branched.branches, branched.positions]
            return branched
        if self.is_tilted:
            tilt = _TILTS[batch.product[columns] // _TILT]
            chances = np.where(has_rare, np.where(is_rare, tilt, 1 - tilt), chances)
        elif self.manner is Manner.USUAL:
            chances = np.where(is_rare, 0.0, chances)
        branched = OneBranch(self.random).branch(batch, columns, odds._replace(chances=chances))
        chosen = branched.branches, branched.positions
        batch.product[columns] += _TAKEN * is_rare[chosen] + _TOSSED * has_rare
        if self.is_tilted or self.manner is Manner.USUAL:
            batch.weight[columns] *= np.where(has_rare, odds.chances[chosen], 1.0)
        return branched

    def worth(self, batch: Batch) -> Floats:
        """The factor on what the step has scored so far."""
        assert batch.product is not None
        taken = batch.product % _TOSSED
        if self.manner is Manner.NATURAL_SCORING_USUAL:
            return np.where(taken == 0, 1.0, 0.0)
        if not self.is_tilted:
            return batch.weight
        tossed = batch.product % _TILT // _TOSSED
        logs = np.log(_TILTS)[:, None] * taken + np.log1p(-_TILTS)[:, None] * (tossed - taken)
        weights: Floats = batch.weight / np.maximum(np.exp(logs).mean(axis=0), 1e-300)
        return weights * (taken > 0) if self.manner is Manner.TILTED_SCORING_RARE else weights

    def weight(self, batch: Batch) -> Floats:
        """The factor on the walkers' weights."""
        return batch.weight if self.manner is Manner.NATURAL_SCORING_USUAL else self.worth(batch)


def rare_chance(layout: Layout) -> float:
    """Roughly, that a step other than one of wear has a rare outcome. It is 0 only if none can."""
    system = layout.system
    chances = [plain(trigger.probability) for trigger in system.triggers]
    chances += [plain(1 - trigger.probability) for trigger in system.triggers]
    for check in system.inspections:
        errors = check.false_alarm, 1 - check.false_alarm, check.miss, 1 - check.miss
        chances += [plain(error) for error in errors for _ in check.items]
    for index, component in enumerate(layout.components):
        actions = [timer.action for timer in component.timers]
        if system.restrictions or any(index in trigger.items for trigger in system.triggers):
            actions.append(component.strike)
        chances += {plain(chance) for action in actions for ways in action.values() for _, chance in ways}
    return min(1.0, sum(chance for chance in chances if chance < RARE))
