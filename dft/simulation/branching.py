"""Runs that go as nature does, and weighted branches that find their rare failures.

A run scores only while its plant is at rest. All that can happen between two rests is scored by branches:
the first wave has been made to fail once, the second twice, and so on. Within a wave nothing fails; each
walker's weight falls instead by the chance that something would have. docs/mathematics.md has the proof.

Without branches, the runs score everything themselves.
"""

import numpy as np

from dft.arrays import Bools, Floats, Ints
from dft.compiler.machine.layout import Slot
from dft.compiler.machine.step import Step
from dft.errors import LimitError
from dft.model.system import NONE
from dft.model.terms import plain
from dft.outlook.danger import Danger
from dft.simulation.ageing import TableEnds, with_long_enough_tables
from dft.simulation.chances import Manner, Tosses, rare_chance
from dft.simulation.dice import Dice, LongTimes, TimeSource, drawn
from dft.simulation.forcing import failures_in, force
from dft.simulation.guide import Guide
from dft.simulation.outages import Slowing
from dft.simulation.pool import Pool, Stretches
from dft.simulation.runs import CHECKPOINT, Lot, layout_for, zero_time_loop
from dft.simulation.scoring import Scorer, Scoring
from dft.simulation.survey import Kind, Legs, Scores, Survey
from dft.simulation.walkers import Pace, Walkers

_GENEROSITY = 8  # A wave is full as long as its promise is at least this part of what has been found.
_SELDOM_TOSSES = 0.02  # A repair or a switch tosses a coin only if it sets off a trigger.
_DOUBTING = 0.4  # Of a full wave.
_NOTHING_YET = 1e-25  # Of the first promise. It stands for what has been found while that is 0.
_LEAST_WEIGHT = 1e-280


def score(survey: Survey, lot: Lot, wave: int) -> Scores:
    """`wave` is the number of walkers in each."""
    return with_long_enough_tables(lambda repairs: _Walk(survey, lot, wave, repairs).finish())


class _Walk:
    def __init__(self, survey: Survey, lot: Lot, wave: int, repairs: int) -> None:
        self.survey = survey
        self.lot = lot
        self.wave = wave
        self.layout = layout = layout_for(survey.system, survey.watched, survey.tells_causes, repairs)
        self.step = Step(layout, looks=True, order_in_service=False)
        self.table_ends = TableEnds(layout, repairs)
        self.dice = Dice([*survey.seed, lot.number], lot.runs, survey.own_streams and not survey.branches)
        self.random = self.dice.generator
        self.guide = self._guide(repairs) if survey.branches else None
        self.slowing = Slowing(self.step.clocks)
        self.legs = Legs(survey, self.guide.span if self.guide else None)
        self.scorer = Scorer(survey, self.step, self.legs, self.guide, self.dice, lot.runs)
        self.scores = self.scorer.scores
        self.rare_chance = rare_chance(layout) if survey.branches else 0.0
        self.pool = Pool(wave, self.random)
        self.tosses = Pool(wave, self.random)  # Steps whose coins may have a rare outcome.
        self.strays = Pool(wave, self.random)  # Runs that have left their rest, but not by wear.

    def finish(self) -> Scores:
        runs = Walkers.new(self.step, np.arange(self.lot.runs), np.ones(self.lot.runs))
        natural = Tosses(self.random, Manner.NATURAL)
        self.scorer.start(runs, natural.batch(runs.state.copy()), natural, scores=self.guide is None)
        self._walk(runs, are_runs=True)
        if self.guide and self.wave:
            self._branch(self.guide)
        return self.scores

    def _guide(self, repairs: int) -> Guide:
        survey = self.survey
        if repairs not in survey.dangers:
            survey.dangers[repairs] = Danger.of(self.layout, [survey.root], with_coins=True)
        if repairs not in survey.guides:
            survey.guides[repairs] = Guide(
                self.step.clocks, survey.dangers[repairs], float(survey.times[-1]), survey.usual
            )
        return survey.guides[repairs]

    def _branch(self, guide: Guide) -> None:
        groups = [self._starts(guide)]
        if self.strays:
            groups.append(self.strays.draw(self.wave, splits=False).walkers)
        found = 0.0
        first_promise = 0.0
        for _ in range(self.lot.most_steps):
            pools = self.pool, self.tosses
            self.pool = Pool(self.wave, self.random)
            self.tosses = Pool(self.wave, self.random)
            for pool, branch_off in zip(pools, (self._fail, self._toss), strict=True):
                if pool:
                    possible, *promises = pool.totals
                    first_promise = max(first_promise, *promises)
                    found = max(found, _NOTHING_YET * first_promise, _LEAST_WEIGHT)
                    # The guide may be blind to a path, so waves go on while they could still find as much again.
                    share = max(_GENEROSITY * max(promises), _DOUBTING * min(possible, found)) / found
                    groups.append(branch_off(pool.draw(self.wave * min(1.0, share))))
            if not groups:
                return
            self._walk(Walkers.join(groups), are_runs=False)
            groups = []
            found = self._found(guide)
        raise self._too_many_steps()

    def _found(self, guide: Guide) -> float:
        """In the measure of a promise: the weight of the failures found."""
        scores = self.scores
        survey = self.survey
        if survey.kind is Kind.MOMENT:
            found = scores.true_at_end.sum(axis=0) + scores.rate_at_end.sum(axis=0) * guide.span
            return float(np.median(found))
        if survey.kind is Kind.FIRST_FAILURE:
            return float(scores.firsts.sum())
        counted = scores.firsts.sum(axis=1) if survey.ends_at_failure else scores.rises
        return float(counted.sum() if survey.kind in (Kind.AVERAGE, Kind.COUNT) else counted[:, 1:].sum())

    def _starts(self, guide: Guide) -> Walkers:
        """They score time 0 in place of the runs."""
        step = self.step
        copies = max(1, self.wave // self.lot.runs) if step.coins else 1
        runs = np.tile(np.arange(self.lot.runs), copies)
        walkers = Walkers.new(step, runs, np.full(len(runs), 1 / copies))
        aged = sum(1 for component in self.layout.components if component.opening)
        tosses = Tosses(self.random, Manner.TILTED, evenly=1.5 / max(aged, 3))
        batch = tosses.batch(walkers.state.copy())
        if not step.coins or any(Slot(item) in self.layout.slots for item in step.coins):
            self.scorer.start(walkers, batch, tosses, scores=True)
            return walkers
        heads, weights = guide.coins({i: plain(p) for i, p in step.coins.items()}, len(runs), self.random)
        walkers.weight *= weights
        for item, columns in zip(step.coins, heads, strict=True):
            batch = step.strike(batch, np.flatnonzero(columns), item, tosses)
        self.scorer.start(walkers, batch, tosses, scores=True, tossed=list(step.coins))
        return walkers

    def _walk(self, walkers: Walkers, are_runs: bool) -> None:
        looked_at = float(walkers.now.min(initial=np.inf))
        for steps in range(1, 200 * self.lot.most_steps):
            going = walkers.leg < len(self.legs.stops)
            if self.survey.ends_at_failure:
                going &= ~walkers.was_true
            at_rest = self._is_at_rest(walkers.state, self.guide) if self.guide else going
            if not are_runs:
                going &= ~at_rest & (walkers.weight > _LEAST_WEIGHT)
            if not going.all():
                walkers = walkers.pick(np.flatnonzero(going))
            if not len(walkers):
                return
            scoring = at_rest[going] if are_runs else np.ones(len(walkers), dtype=np.bool_)
            self._advance(walkers, are_runs, scoring, is_fresh=steps == 1 and not are_runs)
            if steps % CHECKPOINT == 0:
                self._check_progress(steps, looked_at, earliest := float(walkers.now.min()))
                looked_at = earliest
        raise self._too_many_steps()

    def _is_at_rest(self, state: Ints, guide: Guide) -> Bools:
        return np.asarray(guide.is_at_rest(state) & ~self.slowing.running(state).any(axis=0))

    def _advance(self, walkers: Walkers, are_runs: bool, scoring: Bools, is_fresh: bool) -> None:
        count = len(walkers)
        self.scores.steps += count
        self.table_ends.check(walkers.state)
        if are_runs:
            self.scorer.see_renewals(walkers)
        walkers.wind(self.dice, stretches_repairs=not are_runs)
        pace = walkers.pace(self.step)
        source = self.dice.of(walkers.run)
        to_stop = np.maximum(self.legs.stops[walkers.leg] - walkers.now - walkers.lost, 0.0)
        reach = np.minimum(to_stop, walkers.timers.until_due(pace.speeds))
        to_edge, others = self._race(walkers, pace, reach, are_runs, is_fresh)
        length = np.minimum(to_edge, reach)
        ageing = walkers.hazards(pace.speeds, length)
        natural = length
        wears_out = np.zeros(count, dtype=np.bool_)
        ages_out = np.zeros(ageing.shape, dtype=np.bool_)
        if are_runs:
            length, wears_out, ages_out = self._fail_by_nature(walkers, pace, length, ageing)
            natural = length
        elif walkers.can_age:
            natural, _, _ = self._fail_by_nature(walkers, pace, length, ageing)
        if self.guide and self.wave:
            self._offer(walkers, pace, natural if walkers.can_age else reach, scoring, are_runs)
        self.scorer.score_time(walkers, pace, length, scoring, are_runs)
        if not are_runs:
            walkers.weight *= np.exp(-pace.wear.sum(axis=0) * length - ageing.sum(axis=0))
        due = walkers.let_pass(length, pace.speeds)
        if self.survey.before:  # The stop at time 0 comes before a tick at time 0.
            due &= self.legs.stops[walkers.leg] > 0
        fails = wears_out | ages_out.any(axis=0)
        rings = due.any(axis=0)
        pauses = (length == to_stop) & ~fails & ~rings
        lanes = np.full(count, NONE)
        firing = np.flatnonzero(~pauses & ~rings & (wears_out | ~fails))
        rates = np.where(wears_out[firing], pace.wear[:, firing], others[:, firing])
        lanes[firing] = drawn(rates, source.random(count)[firing])
        if pauses.any():
            self.scorer.pause(walkers, np.flatnonzero(pauses), scoring, are_runs)
        manner = Manner.NATURAL
        scoring = scoring & ~pauses
        if self.guide:
            scoring &= ~fails  # Branches stand for those.
            manner = Manner.NATURAL_SCORING_USUAL if are_runs else Manner.USUAL
            if self.rare_chance and self.wave and scoring.any():
                self._offer_tosses(walkers, np.flatnonzero(scoring), lanes, due, self.guide)
        self.scorer.move(
            walkers, lanes, due | ages_out, Scoring(scoring, self.scores.rises, Tosses(self.random, manner))
        )
        if self.guide and are_runs and scoring.any():
            self._let_stray(walkers, np.flatnonzero(scoring), self.guide)

    def _race(
        self, walkers: Walkers, pace: Pace, reach: Floats, are_runs: bool, is_fresh: bool
    ) -> tuple[Floats, Floats]:
        """The time to the next edge that is not one of wear, and the rates by which to choose it."""
        if self.slowing.outages and not are_runs:
            time, rates, weights = self.slowing.race(
                walkers.state, walkers.ages, pace.others, reach, self.random
            )
            walkers.weight *= weights
            return time, rates
        times: TimeSource = self.dice.of(walkers.run)
        if is_fresh and walkers.timers.placed:  # Beside other clocks, it may take a long repair to fail.
            times = LongTimes(self.random, walkers.weight, np.arange(len(walkers)))
        with np.errstate(divide="ignore", over="ignore"):
            return times.standard_exponential(len(walkers)) / pace.others.sum(axis=0), pace.others

    def _fail_by_nature(
        self, walkers: Walkers, pace: Pace, length: Floats, ageing: Floats
    ) -> tuple[Floats, Bools, Bools]:
        """The time until the next step; where that is an edge of wear; and the timers that then run out."""
        source = self.dice.of(walkers.run)
        with np.errstate(divide="ignore", over="ignore"):
            to_edge = source.standard_exponential(len(walkers)) / pace.wear.sum(axis=0)
        bearable = np.zeros(ageing.shape)
        for row in bearable:
            row[:] = source.standard_exponential(len(walkers))
        to_timers = walkers.times_to_gather(pace.speeds, bearable < ageing, bearable)
        to_timer = to_timers.min(axis=0, initial=np.inf)
        wears_out = to_edge < np.minimum(length, to_timer)
        ages_out = (to_timers == to_timer) & np.isfinite(to_timer) & ~wears_out
        return np.minimum(length, np.minimum(to_edge, to_timer)), wears_out, ages_out

    def _offer(self, walkers: Walkers, pace: Pace, length: Floats, scoring: Bools, are_runs: bool) -> None:
        assert self.guide is not None
        failures = failures_in(walkers, pace, length).sum(axis=0)
        columns = np.flatnonzero(scoring & (failures > 0))
        if not columns.size:
            return
        offered = walkers.pick(columns)
        promise = np.ones((self.guide.views, 1))  # At rest they are all much alike.
        if not are_runs:
            wear = np.maximum(pace.wear.sum(axis=0)[columns], failures[columns] / length[columns])
            promise = self.guide.promise(offered.state, wear)
        boosted = failures[columns] * self.legs.boosts[offered.leg] * promise
        self.pool.add(
            Stretches(offered, length[None, columns], np.concatenate([failures[None, columns], boosted]))
        )

    def _offer_tosses(self, walkers: Walkers, columns: Ints, lanes: Ints, due: Bools, guide: Guide) -> None:
        offered = walkers.pick(columns)
        inspects = self.step.clocks.component[lanes[columns]] >= len(self.layout.system.items)
        chance = self.rare_chance * np.where(inspects | due[:, columns].any(axis=0), 1.0, _SELDOM_TOSSES)
        promise = np.minimum(chance, guide.promise(offered.state)) * self.legs.boosts[offered.leg]
        steps = np.concatenate([lanes[None, columns], due[:, columns]], dtype=np.float64)
        self.tosses.add(Stretches(offered, steps, np.concatenate([chance[None], promise])))

    def _let_stray(self, runs: Walkers, columns: Ints, guide: Guide) -> None:
        columns = columns[~self._is_at_rest(runs.state[:, columns], guide)]
        if columns.size and self.wave:
            strays = runs.pick(columns)
            promise = guide.promise(strays.state) * self.legs.boosts[strays.leg]
            worth = np.concatenate([np.ones((1, len(columns))), promise])
            self.strays.add(Stretches(strays, np.zeros((0, len(columns))), worth))

    def _fail(self, stretches: Stretches) -> Walkers:
        assert self.guide is not None
        walkers, (length,), _ = stretches
        lanes, due = force(walkers, walkers.pace(self.step), length, self.guide, self.random)
        return self._branch_off(walkers, lanes, due, Manner.TILTED)

    def _toss(self, stretches: Stretches) -> Walkers:
        walkers, steps, _ = stretches
        return self._branch_off(walkers, steps[0].astype(np.intp), steps[1:] > 0, Manner.TILTED_SCORING_RARE)

    def _branch_off(self, walkers: Walkers, lanes: Ints, due: Bools, manner: Manner) -> Walkers:
        self.scores.steps += len(walkers)
        everyone = np.ones(len(walkers), dtype=np.bool_)
        stepped = self.scorer.move(
            walkers, lanes, due, Scoring(everyone, self.scores.rises, Tosses(self.random, manner))
        )
        return walkers.pick(np.flatnonzero(stepped))

    def _check_progress(self, steps: int, earlier: float, now: float) -> None:
        if now <= earlier:
            raise zero_time_loop(now)
        needed = steps + CHECKPOINT * (self.legs.stops[-1] - now) / (now - earlier)
        if steps >= 4 * CHECKPOINT and needed > 10 * self.lot.most_steps:
            raise self._too_many_steps()

    def _too_many_steps(self) -> LimitError:
        survey = self.survey
        is_window = survey.kind in (Kind.LONG_RUN, Kind.MEAN_TIME)
        why = ", by when the slowest components have settled" if is_window else ""
        return LimitError(
            f"a run would take more than the limit of {10 * self.lot.most_steps:,} steps to reach "
            f"t = {survey.times[-1]:g}{why}",
            "raise --max-steps, or ask for earlier times",
        )
