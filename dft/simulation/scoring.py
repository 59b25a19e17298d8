"""Takes the steps of weighted walkers, and books to their runs what the top does."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.batch import Batch
from dft.compiler.machine.step import Step, Stepped
from dft.errors import LimitError
from dft.model.system import NONE
from dft.model.terms import plain
from dft.simulation.chances import Manner, Tosses
from dft.simulation.dice import Dice, drawn
from dft.simulation.guide import Guide
from dft.simulation.sketch import regular_renewals
from dft.simulation.survey import Kind, Legs, Scores, Survey
from dft.simulation.walkers import Pace, Walkers
from dft.simulation.window import passing_states

_LOOKED_AT = 2_000  # Of the failures in a step, to see which branches of the top they took.


class Scoring(NamedTuple):
    walkers: Bools  # Those whose step counts. The step strikes off those that turn out to count for nothing.
    rises: Floats  # Where it is counted if the top turns true.
    tosses: Tosses


class Scorer:
    def __init__(
        self, survey: Survey, step: Step, legs: Legs, guide: Guide | None, dice: Dice, runs: int
    ) -> None:
        self.survey = survey
        self.step = step
        self.layout = step.layout
        self.legs = legs
        self.guide = guide
        self.dice = dice
        self.random = dice.generator
        causes = len(self.layout.components) + 1 if survey.tells_causes else 1
        self.scores = Scores(runs, len(survey.times), causes, len(survey.costs))
        # For each cost and watched node.
        amounts = np.array(
            [[plain(c.amount) * c.nodes.count(n) for n in survey.watched] for c in survey.costs]
        )
        is_rate = np.array([cost.is_rate for cost in survey.costs])[:, None]
        self._rates = np.where(is_rate, amounts, 0.0)
        self._prices = np.where(is_rate, 0.0, amounts)
        self._was_renewed = np.zeros(
            (len(survey.system.items) if survey.system.renewals else 0, runs), np.bool_
        )

    def start(
        self, walkers: Walkers, batch: Batch, tosses: Tosses, scores: bool, tossed: Sequence[int] = ()
    ) -> None:
        stepped = self.step.start(batch, tosses, tossed)
        causes = np.full(len(walkers), len(self.layout.components))
        # What is true from the start has not turned true.
        scoring = Scoring(np.full(len(walkers), scores), np.zeros_like(self.scores.rises), tosses)
        self._take(walkers, stepped, np.arange(len(walkers)), causes, scoring)
        if scores:
            self.scores.at_start = self.scores.firsts.sum(axis=(1, 2))
        self.scores.spent[:] = 0.0

    def see_renewals(self, runs: Walkers) -> None:
        """After a step."""
        if self._was_renewed.size:
            self._was_renewed[:, runs.run] |= (runs.state[self.layout.renewed] > 0) & (runs.now > 0)

    def move(self, walkers: Walkers, lanes: Ints, due: Bools, scoring: Scoring) -> Bools:
        """Return who has tried a step. The end of a shift is none."""
        clocks = self.step.clocks
        tosses = scoring.tosses
        if (columns := np.flatnonzero(lanes != NONE)).size:
            stepped = self.step.fire(
                tosses.batch(walkers.state.take(columns, axis=1)), lanes[columns], tosses
            )
            self._take(walkers, stepped, columns, clocks.component[lanes[columns]], scoring)
        if due.any() and (due := walkers.timers.ring(due)).any():
            walkers.ages[due] = np.inf
            columns = np.flatnonzero(due.any(axis=0))
            own = due.take(columns, axis=1)
            stepped = self.step.ring(tosses.batch(walkers.state.take(columns, axis=1)), own, tosses)
            self._take(
                walkers, stepped, columns, clocks.component[clocks.racing + own.argmax(axis=0)], scoring
            )
        return np.asarray((lanes != NONE) | due.any(axis=0))

    def _take(
        self, walkers: Walkers, stepped: Stepped, columns: Ints, causes: Ints, scoring: Scoring
    ) -> None:
        """Record a step of the given columns. `causes` has the component that moved in each."""
        scores = self.scores
        tosses = scoring.tosses
        for before, after, blamed in stepped.changes:
            if self.survey.costs:
                self._spend(walkers, columns[after.origin], self._prices @ (after.state > before))
            rose = np.flatnonzero(after.state[0] > before[0])
            if not rose.size:
                continue
            risen = columns[after.origin[rose]]
            weights = walkers.weight[risen] * tosses.worth(after.pick(rose)) * scoring.walkers[risen]
            slots = self.legs.slots[walkers.leg[risen]]
            cause = causes[after.origin[rose]] if self.survey.tells_causes else np.zeros_like(rose)
            if blamed is not None:
                cause = np.where(blamed[0, rose] == NONE, cause, blamed[0, rose])
            counts = (walkers.now[risen] > 0) | (self.survey.kind not in (Kind.COUNT, Kind.LONG_RUN))
            np.add.at(scoring.rises, (walkers.run[risen], slots), weights * counts)
            np.add.at(scores.firsts, (walkers.run[risen], cause, slots), weights * ~walkers.was_true[risen])
            walkers.was_true[risen] = True
        moved = columns[stepped.batch.origin]  # A failure that is forbidden changes nothing.
        walkers.state[:, moved] = stepped.batch.state
        walkers.weight[moved] *= tosses.weight(stepped.batch)
        if self.guide and (true := np.flatnonzero(stepped.batch.state[self.layout.observed.start])).size:
            scores.branches_seen += self.guide.branches_true(
                stepped.batch.state.take(true[:_LOOKED_AT], axis=1)
            )
        scoring.walkers[moved] &= tosses.worth(stepped.batch) > 0

    def _spend(self, runs: Walkers, columns: Ints, amounts: Floats) -> None:
        """`amounts` has a row for each cost. Costs have no branches, so no run comes twice."""
        self.scores.spent[runs.run[columns], :, self.legs.slots[runs.leg[columns]]] += amounts.T

    def score_time(
        self, walkers: Walkers, pace: Pace, length: Floats, scoring: Bools, are_runs: bool
    ) -> None:
        survey = self.survey
        slots = self.legs.slots[walkers.leg]
        if survey.costs and self._rates.any():
            self._spend(
                walkers, np.arange(len(walkers)), self._rates @ walkers.state[self.layout.observed] * length
            )
        if survey.kind is Kind.MEAN_TIME and are_runs:
            self.scores.time_alive[walkers.run, slots] += length
        if survey.kind in (Kind.AVERAGE, Kind.LONG_RUN):
            spent = length * walkers.weight * scoring
            if not are_runs:  # The weight falls along the stretch, so take it at a random point.
                time = length * self.random.random(len(length))
                spent *= np.exp(
                    -pace.wear.sum(axis=0) * time - walkers.hazards(pace.speeds, time).sum(axis=0)
                )
            np.add.at(
                self.scores.time_true, (walkers.run, slots), spent * walkers.state[self.layout.observed.start]
            )
            self._sight(walkers, spent * (slots > 0))

    def _sight(self, walkers: Walkers, weights: Floats) -> None:
        if self.survey.sighted and weights.any():
            values = self.step.gates.settle(walkers.state.copy())
            self.scores.census.see(values[list(self.survey.sighted)], weights)

    def pause(self, walkers: Walkers, columns: Ints, scoring: Bools, are_runs: bool) -> None:
        scores = self.scores
        asked = columns[self.legs.is_asked[walkers.leg[columns]]]
        if are_runs and self.survey.kind in (Kind.LONG_RUN, Kind.MEAN_TIME):
            scores.alive_at_end[walkers.run[asked], walkers.leg[asked]] = 1.0
            first = asked[walkers.leg[asked] == 0]
            for component, passing in self._passing:
                waiting = walkers.run[first[passing[walkers.state[component, first]]]]
                if component in self._renewed_at_will:  # It has had a whole life if it has been renewed.
                    waiting = waiting[~self._was_renewed[component, waiting]]
                scores.unsettled[waiting] = 1.0
        if self.survey.kind in (Kind.MOMENT, Kind.AVERAGE):
            seen = walkers.pick(asked[scoring[asked]])
            true = seen.weight * seen.state[self.layout.observed.start]
            np.add.at(scores.true_at_end, (seen.run, self.legs.slots[seen.leg]), true)
            self._sight(seen, seen.weight)
            if self.survey.probes and len(seen):
                self._probe(seen)
        walkers.leg[columns] += 1

    def _probe(self, walkers: Walkers) -> None:
        """Try one step on each of these copies, to see at what rate the top turns true."""
        racing = self.step.clocks.racing
        pace = walkers.pace(self.step)
        rates = np.concatenate([pace.wear + pace.others, walkers.timer_rates(pace.speeds)])
        if np.isinf(rates).any():
            raise LimitError(
                "a hazard is infinite at one of the times, so no run can tell the frequency there",
                "ask for a slightly later time",
            )
        total = rates.sum(axis=0)
        self.scores.highest_rate = max(self.scores.highest_rate, float(total.max()))
        moving = np.flatnonzero(total > 0)
        walkers = walkers.pick(moving)
        rates = rates[:, moving]
        chances = self.guide.lane_chances(walkers.state, rates) if self.guide else rates / total[moving]
        lanes = drawn(chances, self.dice.of(walkers.run).random(len(walkers)))
        chosen = lanes, np.arange(len(walkers))
        walkers.weight *= rates[chosen] / chances[chosen]
        walkers.timers.then[:] = 0.0  # Whatever was drawn, the timer runs out now.
        tosses = Tosses(self.random, Manner.TILTED if self.guide else Manner.NATURAL)
        scoring = Scoring(np.ones(len(walkers), dtype=np.bool_), self.scores.rate_at_end, tosses)
        due = lanes == np.arange(racing, len(rates))[:, None]
        self.move(walkers, np.where(lanes < racing, lanes, NONE), due, scoring)

    @cached_property
    def _renewed_at_will(self) -> set[int]:
        """The items whose renewals all wait for a condition."""
        system = self.survey.system
        return {item for item in system.renewed if not regular_renewals(system, item)}

    @cached_property
    def _passing(self) -> list[tuple[int, Bools]]:
        return passing_states(self.layout, self.survey.kind is Kind.MEAN_TIME)
