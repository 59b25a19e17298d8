"""Estimates the joint distribution of a top and its events at one time, with care for where the top is true."""

import math
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats
from dft.measures import PROBABILITY
from dft.model.system import System
from dft.notes import Note
from dft.simulation.choice import Question, Top
from dft.simulation.simulate import DEFAULT_STEPS, Trial, sample
from dft.simulation.survey import Kind
from dft.simulation.totals import Totals

_SEED = 1


class Sightings(NamedTuple):
    patterns: Bools  # A row for each that was seen: the values of the nodes.
    weights: Floats
    interval: Floats  # Of the first node's probability.
    effective_size: float
    notes: list[Note]


def sightings_of(
    system: System, nodes: list[int], name: str, time: float, before: bool, precision: float
) -> Sightings:
    """The first node is the top."""
    times = np.array([time])
    question = Question(system, {name: nodes[0]}, times, before, (PROBABILITY,), _SEED, False, DEFAULT_STEPS)
    top = Top(question, name, 0, branches=True, sighted=tuple(nodes))
    (piece,) = (
        top.long_run() if math.isinf(time) else [top.at_times(Kind.MOMENT, (PROBABILITY,), np.arange(1))]
    )
    trial = Trial(
        times, before, (PROBABILITY,), None, _SEED, precision, DEFAULT_STEPS, jobs=1, scheduler=None
    )
    _, totals, estimates, notes = sample(piece, trial)
    assert isinstance(totals, Totals)
    found = estimates[name]
    assert found.probability_interval is not None
    patterns, weights = totals.census.counted(len(nodes))
    return Sightings(
        patterns, weights, found.probability_interval[0], found.effective_sample_size or 0.0, notes
    )
