"""Cuts a request into pieces, for plain runs or for runs with branches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.machine.layout import Layout
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.split import prepare
from dft.errors import NoExactMethodError
from dft.measures import (
    AVERAGE,
    AVERAGE_FREQUENCY,
    CAUSES,
    DENSITY,
    DOWNTIME,
    FAILURES,
    FREQUENCY,
    MTTF,
    PROBABILITY,
    UNRELIABILITY,
    Measure,
)
from dft.model.system import System
from dft.notes import Code, Note
from dft.outlook.danger import Danger
from dft.simulation.outages import why_out_of_reach
from dft.simulation.pieces import Piece, PlainPiece
from dft.simulation.rhythms import why_in_step
from dft.simulation.runs import Experiment
from dft.simulation.survey import Kind, Survey
from dft.simulation.ticks import why_no_frequency
from dft.simulation.weighted import WeightedPiece
from dft.simulation.window import why_no_long_run, why_no_steady_hazard, window_of

_SPREAD = 30  # Times further apart than this factor get runs of their own, since the earlier are far rarer.
_STARVED = 0.1  # So does a time whose effective sample is this small a part of the best.
_EAGER = 0.5  # If too little is found, even a local state with this share of the time is helped.
_AT_FINITE_TIMES = {
    Kind.FIRST_FAILURE: (UNRELIABILITY, DENSITY, CAUSES),
    Kind.MOMENT: (PROBABILITY, FREQUENCY),
    Kind.AVERAGE: (AVERAGE,),
    Kind.COUNT: (FAILURES, AVERAGE_FREQUENCY),
}
_LASTING = (PROBABILITY, AVERAGE, FREQUENCY, FAILURES, AVERAGE_FREQUENCY, DOWNTIME)
_SURVEYED = (FREQUENCY, FAILURES, AVERAGE_FREQUENCY, DOWNTIME)  # Even without branches.
Pieces = list[Piece[Any]]


@dataclass(frozen=True)
class Question:
    system: System
    tops: Mapping[str, int]
    times: Floats
    before: bool
    measures: tuple[Measure, ...]
    seed: int
    own_streams: bool
    max_steps: int

    @property
    def finite(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.times))

    @property
    def endless(self) -> Ints:
        return np.flatnonzero(np.isinf(self.times))

    def among(self, measures: tuple[Measure, ...]) -> tuple[Measure, ...]:
        return tuple(measure for measure in self.measures if measure in measures)


def plain_pieces(question: Question) -> Pieces:
    everywhere = np.arange(len(question.times))
    counted = tuple(measure for measure in question.measures if measure not in _SURVEYED)
    pieces: Pieces = []
    if question.endless.size:
        lasting = question.among((PROBABILITY, AVERAGE))
        counted = tuple(measure for measure in counted if measure not in lasting)
        if lasting and question.finite.size:
            pieces.append(_plain(question, question.tops, lasting, question.finite))
    if counted:
        pieces.append(_plain(question, question.tops, counted, everywhere))
    for top in _tops(question, branches=False):
        for kind, possible in _AT_FINITE_TIMES.items():
            measures = tuple(measure for measure in question.among(possible) if measure in _SURVEYED)
            if measures and question.finite.size:
                pieces.append(top.at_times(kind, measures, question.finite))
        pieces += top.long_run()
    return pieces


def branching_pieces(question: Question) -> tuple[Pieces, list[Note]]:
    """With notes on what plain runs must still answer."""
    pieces: Pieces = []
    notes = []
    for top in _tops(question, branches=True):
        if reason := why_out_of_reach(top.layout):
            pieces += plain_pieces(replace(question, tops={top.name: question.tops[top.name]}))
            notes.append(Note(Code.MEANING, f"plain runs answer for '{top.name}', since {reason}"))
            continue
        for kind, possible in _AT_FINITE_TIMES.items():
            if measures := question.among(possible):
                pieces += [
                    piece for group in _groups(question) for piece in top.well_sampled(kind, measures, group)
                ]
        pieces += top.long_run()
        to_the_end = question.among((MTTF, UNRELIABILITY, CAUSES) if question.endless.size else (MTTF,))
        if not to_the_end:
            continue
        reason = (
            "its causes are asked for at inf" if CAUSES in to_the_end else why_no_steady_hazard(top.layout)
        )
        if reason:
            pieces.append(_plain(question, {top.name: question.tops[top.name]}, to_the_end, question.endless))
            notes.append(Note(Code.MEANING, f"plain runs follow '{top.name}' until it fails, since {reason}"))
        else:
            pieces.append(top.in_window(Kind.MEAN_TIME, to_the_end))
    return pieces, notes


def require_long_run(layout: Layout, name: str) -> None:
    if reason := why_no_long_run(layout):
        raise NoExactMethodError(f"'{name}' has no long run: {reason}", "ask for finite times")
    if reason := why_in_step(layout):
        raise NoExactMethodError(
            f"the long run of '{name}' is out of reach: {reason}", "ask for finite times, or use dftc solve"
        )


class Top:
    def __init__(
        self, question: Question, name: str, number: int, branches: bool, sighted: tuple[int, ...] = ()
    ) -> None:
        """With `sighted` nodes, the system is taken as it is, and their patterns are counted."""
        self.sighted = sighted
        self.question = question
        self.name = name
        self.branches = branches
        self._seeds = ((question.seed, 1 + number, survey) for survey in count())
        self._dangers: dict[int, Danger | None] = {}

    @cached_property
    def prepared(self) -> tuple[System, int]:
        if self.sighted:
            return self.question.system, self.question.tops[self.name]
        system, (root,) = prepare(
            self.question.system, [self.question.tops[self.name]], Reductions(rewrite=False)
        )
        return system, root

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.prepared[0], [self.prepared[1], *self.sighted])

    def at_times(self, kind: Kind, measures: tuple[Measure, ...], positions: Ints) -> WeightedPiece:
        if FREQUENCY in measures and (reason := why_no_frequency(self.layout)):
            raise NoExactMethodError(
                f"no run can tell the frequency of '{self.name}' at one instant: {reason}",
                "ask for failures or average_frequency, or for -t inf",
            )
        asked = self.question.times[positions]
        times = np.unique(asked)
        earlier = self.question.times[self.question.times < times[0]]
        if DENSITY in measures and earlier.size:  # It is the mean since the time before.
            times = np.concatenate([[earlier.max()], times])
        survey = self._survey(kind, measures, times)
        return _tuned(
            WeightedPiece(survey, positions, np.searchsorted(times, asked), self.question.max_steps)
        )

    def well_sampled(self, kind: Kind, measures: tuple[Measure, ...], positions: Ints) -> Pieces:
        piece = self.at_times(kind, measures, positions)
        times = self.question.times[positions]
        is_starved = piece.trial_sizes < _STARVED * piece.trial_sizes.max()
        is_starved &= times < times.max()
        if not is_starved.any():
            return [piece]
        rest = self.at_times(kind, measures, positions[~is_starved])
        return [rest, *self.well_sampled(kind, measures, positions[is_starved])]

    def long_run(self) -> Pieces:
        measures = self.question.among(_LASTING if self.question.endless.size else (DOWNTIME,))
        if not measures:
            return []
        require_long_run(self.layout, self.name)
        return [self.in_window(Kind.LONG_RUN, measures)]

    def in_window(self, kind: Kind, measures: tuple[Measure, ...]) -> WeightedPiece:
        positions = self.question.endless
        survey = self._survey(kind, measures, window_of(self.layout, kind is Kind.MEAN_TIME))
        return _tuned(WeightedPiece(survey, positions, 0 * positions, self.question.max_steps))

    def _survey(self, kind: Kind, measures: tuple[Measure, ...], times: Floats) -> Survey:
        question = self.question
        return Survey(
            *self.prepared,
            self.name,
            kind,
            measures,
            times,
            before=question.before,
            branches=self.branches,
            seed=next(self._seeds),
            own_streams=question.own_streams,
            sighted=self.sighted,
            dangers=self._dangers,
        )


def _tuned(piece: WeightedPiece) -> WeightedPiece:
    """Failures that are common one by one are best left to nature, unless the top needs many of them at once."""
    survey = piece.survey
    if not piece.branches:
        return piece
    is_starved = piece.trial_sizes.max() <= _STARVED * piece.trial.runs
    guide = next(iter(survey.guides.values()))
    if not guide.leaves_alone(survey.usual, _EAGER):
        return piece
    if not is_starved and len(piece.trial.branches_seen) == guide.branches:
        return piece
    eager = WeightedPiece(
        replace(survey, usual=_EAGER, guides={}), piece.positions, piece.slots, piece.max_steps
    )
    if len(eager.trial.branches_seen) > 1.1 * len(piece.trial.branches_seen):
        return eager
    return max(piece, eager, key=lambda own: own.trial_sizes.max() / (own.trial.steps + own.trial.runs))


def _tops(question: Question, branches: bool) -> list[Top]:
    return [Top(question, name, number, branches) for number, name in enumerate(question.tops)]


def _groups(question: Question) -> Iterator[Ints]:
    waiting = question.finite
    while waiting.size:
        times = question.times[waiting]
        is_late = times * _SPREAD >= times.max()
        yield waiting[is_late]
        waiting = waiting[~is_late]


def _plain(
    question: Question, tops: Mapping[str, int], measures: tuple[Measure, ...], positions: Ints
) -> PlainPiece:
    system, roots = prepare(question.system, list(tops.values()), Reductions(rewrite=False))
    times = question.times[positions]
    experiment = Experiment(
        system,
        tuple(roots),
        tuple(tops),
        np.unique(times[np.isfinite(times)]),
        before=question.before,
        measures=measures,
        endless=MTTF in measures or bool(np.isinf(times).any()),
        seed=question.seed,
        own_streams=question.own_streams,
    )
    return PlainPiece(experiment, question.times, positions, question.max_steps)
