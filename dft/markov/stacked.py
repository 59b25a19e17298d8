"""What `Transient` and `LongRun` do for one chain, for a stack of small ones with the same structure."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats
from dft.markov.chain import Chain
from dft.markov.elimination import mean_times
from dft.markov.evolve import Evolver
from dft.markov.longrun import IMPOSSIBLE, LongRun, Passage, out_of_range, still_on_its_way
from dft.markov.stack import Stack

STACKED_STATES = 64  # Past this, one point at a time is as quick.


class StackedChain(NamedTuple):
    structure: Chain
    start: Floats  # For each point, one row.
    rates: Stack
    jumps: tuple[Stack, ...]


def as_columns(values: Floats) -> Floats:
    """From (points, times, rewards), or the same for one point, to a row for each reward."""
    return np.moveaxis(values, -1, 0).reshape(values.shape[-1], math.prod(values.shape[:-1]))


def transient(evolver: Evolver, start: Floats, rewards: Stack, times: Floats) -> Floats:
    pieces = np.array_split(times, min(len(times), 1 + len(times) * start.size // 2_000_000))
    masses = (evolver.advance(np.repeat(start, len(piece), axis=1), piece) for piece in pieces)
    return as_columns(np.concatenate([rewards.after(mass) for mass in masses], axis=1))


class StackedLongRun:
    def __init__(self, moves: Floats, start: Floats, structure: LongRun) -> None:
        """The diagonals of `moves` are not read."""
        self.moves, self.start, self.structure = moves, start, structure
        self.passing = structure.reachable & ~structure.lasting

    @cached_property
    def limit(self) -> Floats:
        mass, classes = self._arrivals(self.start), self.structure.classes
        for label in np.unique(classes[self.structure.lasting]):
            members = classes == label
            if np.count_nonzero(members) > 1:
                mass[..., members] = mass[..., members].sum(axis=2, keepdims=True) * self._balance(members)
        return np.asarray(mass / mass.sum(axis=2, keepdims=True))

    def unsettled(self, times: Floats) -> Floats:
        return still_on_its_way(times, float(self._times.sum(axis=2).max(initial=0.0)))

    def passage(self, target: Bools) -> Passage:
        if not target.any():
            return IMPOSSIBLE
        times = self.start[..., self.passing] @ self._times
        if target[self.structure.lasting].all():
            return Passage.certain(times.sum(axis=(1, 2)))
        moment = (times @ self._times @ self.moves[:, self.passing])[..., target].sum(axis=(1, 2))
        return Passage.uncertain(self.limit[..., target].sum(axis=(1, 2)), moment)

    @cached_property
    def _times(self) -> Floats:
        return self._within(self.passing)

    def _arrivals(self, start: Floats) -> Floats:
        arriving = start[..., self.passing] @ self._times @ self.moves[:, self.passing]
        return np.asarray((start + arriving) * self.structure.lasting)

    def _balance(self, members: Bools) -> Floats:
        others = members.copy()
        base = int(np.argmax(members))
        others[base] = False
        mass = np.concatenate(
            [np.ones((len(self.moves), 1, 1)), self.moves[:, [base]][..., others] @ self._within(others)],
            axis=2,
        )
        return np.asarray(mass / mass.sum(axis=2, keepdims=True))

    def _within(self, states: Bools) -> Floats:
        leaving = self.moves[:, states]
        with np.errstate(all="ignore"):
            times = mean_times(leaving[..., states], leaving[..., ~states].sum(axis=2))
        if not (times < 1e140).all():  # One point at a time can go further.
            raise out_of_range()
        return times
