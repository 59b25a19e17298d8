"""Answers one request to `simulate`: chooses a method, deals out the runs, and gathers the estimates."""

import math
import secrets
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dft import progress
from dft.arrays import Floats
from dft.compiler.reduce.simplify import relevant
from dft.errors import LimitError, UsageError, unknown_choice
from dft.measures import AVERAGE_FREQUENCY, COST, DENSITY, FAILURES, PROBABILITY, Measure, Shape
from dft.model.costs import Cost
from dft.model.system import System
from dft.notes import Code, Note
from dft.simulation.choice import Pieces, Question, branching_pieces, plain_pieces
from dft.simulation.estimates import widest
from dft.simulation.pieces import Counted, Piece
from dft.simulation.results import BRANCHING, METHODS, PLAIN, Estimates, Simulation
from dft.simulation.runs import CHECKPOINT
from dft.simulation.spending import CostPiece, cost_pieces
from dft.simulation.ticks import check_ticks, notes_on_ticks
from dft.simulation.totals import Totals
from dft.workers import in_order

MOST_RUNS_FOR_PRECISION = 100_000_000
DEFAULT_STEPS = 50_000
_MOST_BRANCHED_STEPS = 300_000_000  # For a precision.
_FRUITLESS_LOTS = 10  # If branches have found nothing by then, more will hardly help.
_PATIENCE = 4  # Times the runs that reached the precision, to settle a doubt.
_CHEAP_STEPS = 5_000_000  # If plain runs need no more, no other method is tried.
_BRANCHED_STEP = 4  # What it costs, in plain steps.
_JUMPING = (PROBABILITY, FAILURES, AVERAGE_FREQUENCY, COST)  # At a tick.


@dataclass(frozen=True)
class Trial:
    times: Floats
    before: bool  # At a tick, the value just before it.
    measures: tuple[Measure, ...]
    runs: int | None
    seed: int | None
    precision: float | None
    max_steps: int
    jobs: int | None
    scheduler: str | None
    method: str = "auto"
    own_streams: bool = False
    has_given_times: bool = False
    budget: int | None = None  # Of transitions. With a precision, no lot of runs is begun beyond it.

    def __post_init__(self) -> None:
        if (self.runs is not None and self.runs < 1) or self.max_steps < 1:
            raise UsageError("the numbers of runs and of steps must be at least 1")
        if self.seed is not None and self.seed < 0:
            raise UsageError("the seed cannot be negative")
        if self.precision is not None and not 0 < self.precision < 1:
            raise UsageError("the precision is a share between 0 and 1, such as 0.01 for ±1%")
        if self.method not in METHODS:
            raise unknown_choice("method", self.method, METHODS)
        if np.isinf(self.times).any() and DENSITY in self.measures:
            raise UsageError("a run cannot reach t = inf", "ask for the density at finite times")

    def seeded(self) -> "Trial":
        return self if self.seed is not None else replace(self, seed=secrets.randbelow(2**32))


class Sampled(NamedTuple):
    piece: Piece[Any]
    tally: Counted
    estimates: dict[str, Estimates]
    notes: list[Note]


def simulate(
    system: System, tops: Mapping[str, int], trial: Trial, unit: str | None, costs: Sequence[Cost] = ()
) -> Simulation:
    seed = trial.seeded().seed or 0
    of_tops = tuple(measure for measure in trial.measures if measure is not COST)
    question = Question(
        system, tops, trial.times, trial.before, of_tops, seed, trial.own_streams, trial.max_steps
    )
    if COST in trial.measures and not costs:
        raise UsageError("the model has no cost", "add one, like: cost Lost (rate = 500) when Down")
    felt = system if COST in trial.measures else relevant(system, list(tops.values()))[0]
    check_ticks(felt, trial.times[question.finite])
    pieces, notes = _chosen(question, trial)
    if COST in trial.measures:
        pieces += cost_pieces(question, costs)
        if trial.method == "rare":
            notes.append(Note(Code.MEANING, "plain runs give the costs, so that each run has a total"))
    if not trial.before and any(measure in _JUMPING for measure in trial.measures):
        notes += notes_on_ticks(felt, trial.times[question.finite])
    sampled = [sample(piece, trial) for piece in pieces]
    notes += [note for own in sampled for note in own.notes]
    estimates = {name: _joined(name, sampled, len(trial.times)) for name in tops}
    branches = any(piece.branches for piece in pieces)
    if not branches and not trial.precision and math.isinf(widest(estimates.values(), of_tops)):
        notes.append(
            Note(
                Code.WIDE_INTERVAL,
                "for some value, no run saw a failure",
                "--precision 0.05 reaches rare ones",
            )
        )
    found = Simulation(
        trial.times,
        estimates,
        max(own.tally.runs for own in sampled),
        seed,
        sum(own.tally.steps for own in sampled),
        tuple(dict.fromkeys(notes)),
        unit,
        BRANCHING if branches else PLAIN,
    )
    return _with_costs(found, costs, sampled) if COST in trial.measures else found


def _with_costs(found: Simulation, costs: Sequence[Cost], sampled: Sequence[Sampled]) -> Simulation:
    values = np.zeros((len(costs) + 1, len(found.times)))
    ends = np.zeros((*values.shape, 2))
    for piece, tally, _, _ in sampled:
        if isinstance(piece, CostPiece) and isinstance(tally, Totals):
            values[:, piece.positions], ends[:, piece.positions] = piece.spending(tally)
    names = [cost.name for cost in costs]
    return replace(
        found,
        costs=dict(zip(names, values[:-1], strict=True)),
        costs_interval=dict(zip(names, ends[:-1], strict=True)),
        total_cost=values[-1],
        total_cost_interval=ends[-1],
    )


def _chosen(question: Question, trial: Trial) -> tuple[Pieces, list[Note]]:
    if trial.method == "rare":
        return branching_pieces(question)
    plain = plain_pieces(question)
    if trial.method == "plain" or trial.runs or not trial.precision:
        return plain, []
    plain_cost = _cost(plain_pieces(replace(question, max_steps=min(trial.max_steps, CHECKPOINT - 1))), trial)
    if plain_cost.steps <= _CHEAP_STEPS and not plain_cost.unseen:
        return plain, []
    try:
        branching, notes = branching_pieces(question)
    except LimitError:
        return plain, []
    if not any(piece.branches for piece in branching):
        return plain, notes
    cost = _cost([piece for piece in branching if piece.branches], trial)
    is_better = cost.unseen < plain_cost.unseen or _BRANCHED_STEP * cost.steps < plain_cost.steps
    return (branching, notes) if is_better else (plain, [])


class _Cost(NamedTuple):
    steps: float  # To reach the precision.
    unseen: float  # How many of the values are still 0.


def _cost(pieces: Pieces, trial: Trial) -> _Cost:
    """From one small lot each. Steps are counted, not timed, so that a seed decides the method too."""
    steps = 0.0
    unseen = 0
    for piece in pieces:
        try:
            tally = piece.trial
        except LimitError:
            return _Cost(math.inf, math.inf)
        estimates = piece.estimates(tally).values()
        reached = widest(estimates, piece.measures)
        steps += (tally.steps + tally.runs) * (
            min(reached, 1e6 if piece.branches else 1e9) / (trial.precision or 1)
        ) ** 2
        curves = (m.outputs[0].key for m in piece.measures if m.shape is Shape.CURVE)
        is_later = trial.times[piece.positions] > 0
        unseen += sum(int((is_later & (getattr(own, key) == 0)).sum()) for key in curves for own in estimates)
    return _Cost(steps, unseen)


def sample(piece: Piece[Any], trial: Trial) -> Sampled:
    total = _tally(piece, trial)
    estimates = piece.estimates(total)
    notes = []
    if trial.precision and (reached := piece.reached(total)) > trial.precision:
        reason = (
            "some estimate is still 0"
            if math.isinf(reached)
            else f"the widest interval is ±{reached:.2g} of its value"
        )
        message = f"the precision of {trial.precision:g} was not reached in {total.runs:,} runs: {reason}"
        if trial.times[piece.positions].any() or not math.isinf(reached) or not len(piece.positions):
            notes.append(Note(Code.WIDE_INTERVAL, message))
    return Sampled(piece, total, estimates, [*notes, *piece.doubts(total), *piece.notes(total, estimates)])


def _tally(piece: Piece[Any], trial: Trial) -> Counted:
    lots = piece.lots
    wanted = trial.runs or (MOST_RUNS_FOR_PRECISION if trial.precision else lots.default_runs)
    count = -(-wanted // lots.size)
    listed = (piece.lot(1 + n, min(lots.size, wanted - n * lots.size)) for n in range(count))
    total = None
    precise_at = math.inf
    expected = count  # Processes are started only if there seems to be enough left to do.
    with closing(in_order(lots.work, listed, lambda: expected, trial.jobs, trial.scheduler)) as tallies:
        for done, tally in enumerate(tallies, 1):
            if total is None:
                total = tally
            else:
                total.add(tally)
            if not trial.precision and not progress.is_heard():
                continue
            reached = piece.reached(total)
            task = "simulating, no failure yet" if math.isinf(reached) else f"simulating, ±{reached:.1%}"
            if trial.precision:
                expected = int(min(count, 1 + done * min(1e9, reached / trial.precision) ** 2))
            progress.report(task, total.runs, min(wanted, max(expected, done) * lots.size))
            if trial.precision and reached <= trial.precision:
                precise_at = min(precise_at, done)
                if done >= _PATIENCE * precise_at or not piece.doubts(total):
                    break
            if trial.budget is not None and total.steps + total.runs > trial.budget:
                break
            is_fruitless = math.isinf(reached) and done >= _FRUITLESS_LOTS
            if (
                piece.branches
                and trial.precision
                and not trial.runs
                and (is_fruitless or total.steps > _MOST_BRANCHED_STEPS)
            ):
                break
    assert total is not None
    return total  # type: ignore[no-any-return]


def _joined(top: str, sampled: Sequence[Sampled], times: int) -> Estimates:
    """Each piece has its own measures, or its own times."""
    fields: dict[str, Any] = {}

    def placed(into: Floats | None, values: Floats, piece: Piece[Any]) -> Floats:
        whole = np.zeros((times, *values.shape[1:])) if into is None else into
        whole[piece.positions] = values
        return whole

    sizes = []
    for piece, _, estimates, _ in (own for own in sampled if top in own.estimates):
        found = estimates[top]
        if found.effective_sample_size is not None:
            sizes.append(found.effective_sample_size)
        for measure in piece.measures:
            for key in (output.key + end for output in measure.outputs for end in ("", "_interval")):
                values = getattr(found, key)
                if measure.shape is Shape.CURVE:
                    fields[key] = placed(fields.get(key), values, piece)
                elif measure.shape is Shape.CURVE_BY_CAUSE:
                    causes = fields.setdefault(key, {})
                    causes |= {cause: placed(causes.get(cause), own, piece) for cause, own in values.items()}
                else:
                    fields[key] = values
    size = min(filter(None, sizes), default=0.0) if sizes else None
    return Estimates(**fields, effective_sample_size=size)
