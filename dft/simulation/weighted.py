"""The piece of a request that one survey answers: its estimates, and the reasons to doubt them."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from dft.arrays import Floats, Ints
from dft.compiler.machine.layout import Layout
from dft.errors import NoExactMethodError, listing
from dft.measures import (
    AVERAGE_FREQUENCY,
    CAUSES,
    DENSITY,
    DOWNTIME,
    FAILURES,
    FREQUENCY,
    MTTF,
    PROBABILITY,
    UNRELIABILITY,
    Dimension,
    Measure,
)
from dft.model.behaviour import INSTANT, Event, Role, role_of
from dft.model.system import AT_START
from dft.notes import WITHOUT_TICKS, Code, Note
from dft.simulation import intervals
from dft.simulation.branching import score
from dft.simulation.estimates import Estimate
from dft.simulation.pieces import DEFAULT_RUNS, Lots, Piece
from dft.simulation.results import Estimates
from dft.simulation.runs import Lot
from dft.simulation.survey import Kind, Survey
from dft.simulation.totals import DRIFT, LATE, LIFE, Moments, Totals, totals_of
from dft.simulation.window import comes_to_rest

_CELLS_IN_A_LOT = 30_000_000  # Of the runs themselves.
_CELLS_IN_A_WAVE = 1_500_000
_DEFAULT_CELLS = 600_000_000
_FEWEST_EFFECTIVE = 50
FEWEST_COUNTING = 10  # Runs that saw a failure.
_DOMINANT = 0.5  # The share of the scatter that one run may hold.
_DRIFTING = 4.5  # Standard errors.
_NORMAL = 1.96


class WeightedPiece(Piece[Totals]):
    def __init__(self, survey: Survey, positions: Ints, slots: Ints, max_steps: int) -> None:
        """`slots` has the survey's slot for each of the positions."""
        self.survey = survey
        self.measures = survey.measures
        self.branches = survey.branches
        self.positions = positions
        self.slots = slots
        self.max_steps = max_steps

    @property
    def trial_sizes(self) -> Floats:
        """The effective size of the trial lot, at each of the positions or for the one mean time."""
        sizes = np.broadcast_arrays(*(moments.effective_size for moments in self._reported(self.trial)))
        return np.asarray(np.min(sizes, axis=0))

    def _lots(self, pilot: Lot) -> Lots[Totals]:
        survey = self.survey
        steps = 1 + score(survey, pilot, 0).steps / pilot.runs
        width = 2 * len(survey.system.items) + 20
        causes = len(survey.system.items) + 2 if survey.tells_causes else 1 + len(survey.costs)
        most = min(
            _CELLS_IN_A_WAVE // width, 4_000 if survey.branches else 50_000, 4e6 / causes / len(survey.times)
        )
        size = int(max(200, min(_CELLS_IN_A_LOT / (steps * width), most)))
        # A wave costs about as much as three steps of as many runs, and there are several.
        wave = np.clip(size * steps / 10, size, max(size, min(20_000, _CELLS_IN_A_WAVE / width)))
        default_runs = int(np.clip(_DEFAULT_CELLS / (steps * width) // 1_000 * 1_000, 1_000, DEFAULT_RUNS))
        if survey.branches:
            default_runs = min(default_runs, 20_000)
        return Lots(partial(totals_of, survey, float(wave / size)), size, min(size, 1_000), default_runs)

    def estimates(self, tally: Totals) -> dict[str, Estimates]:
        fields: dict[str, Any] = {}
        for measure in self.measures:
            for output, (value, interval) in zip(
                measure.outputs, self._estimates(measure, tally), strict=True
            ):
                fields |= {output.key: value, f"{output.key}_interval": interval}
        size = self._effective_size(tally) if self.branches else None
        return {self.survey.name: Estimates(**fields, effective_sample_size=size)}

    def doubts(self, tally: Totals) -> list[Note]:
        reason = self._why_counts_may_be_missed(tally)
        if self.branches or self.survey.kind is Kind.MEAN_TIME or DOWNTIME in self.measures:
            reason = self._why_weights_may_mislead(tally) or reason
        if not reason:
            return []
        message = f"the interval of {self._subject} is doubtful: {reason}"
        return [Note(Code.DOUBTFUL_INTERVAL, message, "ask for more runs or a finer precision")]

    def _why_counts_may_be_missed(self, tally: Totals) -> str:
        """The interval allows for one more run like those seen. An unseen one may hold far more failures."""
        survey = self.survey
        counts = [one for one in self.measures if one in (FAILURES, AVERAGE_FREQUENCY, FREQUENCY)]
        if self.branches or survey.probes or not counts:
            return ""
        slots = self.slots[survey.times[self.slots] > 0]
        sizes = [tally.moments[measure.name].effective_size[slots] for measure in counts]
        if np.min(sizes, initial=np.inf) >= FEWEST_COUNTING or comes_to_rest(
            Layout(survey.system, survey.watched)
        ):
            return ""
        return "few runs or none saw a failure, and a rare run may hold many"

    def _why_weights_may_mislead(self, tally: Totals) -> str:
        reason = ""
        for moments in self._reported(tally):
            seen = moments.total > 0
            scatter = moments.squares - moments.total**2 / tally.runs
            if (size := moments.effective_size[seen].min(initial=np.inf)) < _FEWEST_EFFECTIVE:
                reason = f"its effective sample size is only {size:.0f}"
            elif ((1 - moments.total / tally.runs) ** 2 > _DOMINANT * scatter + 1e-9)[seen].any():
                reason = "the weight of a single run makes up most of the spread"
        if not reason and (items := self._unseen_items(tally)):
            names = listing((self.survey.system.items[item].name for item in items), 5)
            reason = f"hardly any run has failed by way of {names}, which may be possible"
        return reason

    def notes(self, tally: Totals, estimates: Mapping[str, Estimates]) -> Iterator[Note]:
        survey = self.survey
        start, end = survey.times[[0, -1]]
        if self.branches and end and not all(moments.total.all() for moments in self._reported(tally)):
            yield Note(Code.WIDE_INTERVAL, f"for {self._subject}, at some time no branch found a failure")
        if survey.probes and survey.has_fixed_times:
            yield WITHOUT_TICKS
        if survey.kind is Kind.LONG_RUN and FAILURES in self.measures and self._is_count_open(tally):
            message = f"no run saw '{survey.name}' turn true after t = {survey.times[1]:.3g}; if it can, its failures have no end"
            yield Note(Code.WIDE_INTERVAL, message)
        if survey.kind is Kind.LONG_RUN:
            yield Note(
                Code.APPROXIMATION, f"the long run is taken as the mean from t = {start:.3g} to {end:.3g}"
            )
        elif survey.kind is Kind.MEAN_TIME:
            message = (
                f"for {self._subject}, the hazard from t = {start:.3g} to {end:.3g} is taken to hold for ever"
            )
            yield Note(Code.APPROXIMATION, message)
        else:
            return
        if survey.kind is Kind.LONG_RUN and tally.unsettled > tally.runs / 2:
            raise NoExactMethodError(
                f"the long run of '{survey.name}' is out of reach: by t = {start:.3g}, something that is never "
                "repaired has in most runs yet to fail",
                "ask for finite times, or use dftc solve",
            )
        if reason := self._why_unsettled(tally):
            message = f"{self._subject} may not have settled by t = {start:.3g}: {reason}"
            yield Note(Code.DOUBTFUL_INTERVAL, message)

    @property
    def _subject(self) -> str:
        return f"the {' and '.join(measure.name for measure in self.measures)} of '{self.survey.name}'"

    def _estimates(self, measure: Measure, tally: Totals) -> list[Estimate]:
        if self.survey.kind is Kind.MEAN_TIME:
            mean = _mean_time(tally)
            ever = (
                Estimate(1.0, np.ones(2)) if math.isfinite(mean.value) else Estimate(math.nan, np.arange(2.0))
            )
            if measure is MTTF:
                return [mean, ever, mean]
            return [
                Estimate(np.full(len(self.slots), ever.value), np.tile(ever.interval, (len(self.slots), 1)))
            ]
        if measure is DOWNTIME:
            return [_spell(tally, part, self._comes_to_rest) for part in (0, 1)]
        value, ends = self._mean(measure, tally)
        if measure is FAILURES and self.survey.kind is Kind.LONG_RUN and not self._comes_to_rest:
            ends[:, 1] = np.inf
            if not self._is_count_open(tally):
                value[:] = ends[:] = np.inf
        elif measure is FAILURES:
            ends[self.survey.times[self.slots] == 0] = 0.0
        if measure in (DENSITY, AVERAGE_FREQUENCY):
            undefined = np.where(self.survey.times[self.slots] > 0, 1.0, np.nan)
            return [Estimate(value * undefined, ends * undefined[:, None])]
        if measure is not CAUSES:
            return [Estimate(value, ends)]
        system = self.survey.system
        names = [*system.component_names, AT_START]
        listed = [at for at in range(len(names)) if at < len(system.items) or value[at].any()]
        return [Estimate({names[at]: value[at] for at in listed}, {names[at]: ends[at] for at in listed})]

    @cached_property
    def _comes_to_rest(self) -> bool:
        return self.survey.kind is Kind.LONG_RUN and comes_to_rest(
            Layout(self.survey.system, self.survey.watched)
        )

    def _is_count_open(self, tally: Totals) -> bool:
        """Whether nothing tells if the top goes on turning true for ever."""
        return not self._comes_to_rest and not tally.moments[LATE].total.any()

    def _mean(self, measure: Measure, tally: Totals) -> Estimate:
        survey = self.survey
        moments = tally.moments[measure.name]
        unit, total, squares = (held[..., self.slots] for held in vars(moments).values())
        value = total * unit / tally.runs
        is_share = measure.outputs[0].dimension is not Dimension.RATE and measure is not FAILURES
        if not self.branches and is_share:
            return Estimate(value, intervals.of_share(total * unit, squares * unit**2, tally.runs))
        unseen = unit  # The interval allows for one more run as heavy as this.
        if not self.branches:
            unseen = np.maximum(unit, tally.highest_rate if survey.probes else self._one_failure(measure))
        elif measure is CAUSES:
            unseen = np.broadcast_to(unit.max(axis=0), unit.shape)
        scale = np.where(unseen > 0, unseen, 1.0)
        ends = intervals.of_mean(
            total * unit / scale, squares * (unit / scale) ** 2, unseen / scale, tally.runs
        )
        ends *= scale[..., None]
        if self.branches:  # Having found nothing says nothing.
            ends[..., 1] = np.where(unseen > 0, ends[..., 1], np.inf)
        ends[..., 0] = np.minimum(
            ends[..., 0], value * intervals.TAIL ** (1 / tally.runs)
        )  # Runs that score 0 may be rare.
        if self.branches and is_share and not survey.times[-1] and survey.starts_surely:
            ends[:] = value[..., None]
        return Estimate(np.minimum(value, 1.0), np.minimum(ends, 1.0)) if is_share else Estimate(value, ends)

    def _one_failure(self, measure: Measure) -> Floats:
        """What it adds to a run's value."""
        return np.ones(len(self.slots)) if measure is FAILURES else 1 / self._spans

    @property
    def _spans(self) -> Floats:
        """The time over which each value is a mean, or 1 if there is none."""
        times = self.survey.times
        if self.survey.kind is Kind.LONG_RUN:
            return np.full(len(self.slots), np.ptp(times))
        return np.where(times > 0, times, 1.0)[self.slots]

    def _reported(self, tally: Totals) -> list[Moments]:
        """Those on which the estimates rest."""
        if self.survey.kind is Kind.MEAN_TIME:
            life = tally.moments[LIFE]
            wanted = [3] if life.total[1] else [0]
            return [Moments(*(held[wanted] for held in vars(life).values()))]
        slots = self.slots if self.slots.size else [0]  # The downtime needs no time.
        resting_on = {CAUSES: UNRELIABILITY, DOWNTIME: FREQUENCY}
        keys = {resting_on.get(measure, measure).name for measure in self.measures}
        return [Moments(*(held[slots] for held in vars(tally.moments[key]).values())) for key in sorted(keys)]

    def _unseen_items(self, tally: Totals) -> list[int]:
        """An instant repair or renewal leaves no trace of the way by which the top turned true."""
        survey = self.survey
        events = (item.behaviour for item in survey.system.items if isinstance(item.behaviour, Event))
        if not survey.times[-1] or any(event.stages[0].repair == INSTANT for event in events):
            return []
        renewed = (
            survey.system.items[i] for one in survey.system.renewals if not one.every for i in one.items
        )
        if any(role_of(item.behaviour) is Role.COMPONENT for item in renewed):
            return []
        return next((guide.unseen_items(tally.branches_seen) for guide in survey.guides.values()), [])

    def _effective_size(self, tally: Totals) -> float:
        sizes = np.concatenate([moments.effective_size for moments in self._reported(tally)])
        return float(sizes[sizes > 0].min()) if sizes.any() else 0.0

    def _why_unsettled(self, tally: Totals) -> str:
        if tally.unsettled > 1e-3 * tally.runs:
            return f"in {tally.unsettled / tally.runs:.1%} of the runs, something had yet to fail for good"
        drift = tally.moments[DRIFT]
        scatter = np.sqrt(np.maximum(drift.squares - drift.total**2 / tally.runs, 0.0))
        is_drifting = np.abs(drift.total) > _DRIFTING * scatter
        if self.survey.kind is Kind.MEAN_TIME:  # Fewer fail in the second half if many do in the first.
            life = tally.moments[LIFE]
            is_drifting &= life.total[3] * life.unit[3] < 0.01 * life.total[1] * life.unit[1]
        else:
            keys = self.measures if self.survey.costs else (PROBABILITY, FREQUENCY)
            values = np.concatenate([tally.moments[key.name].unit.ravel() for key in keys])
            is_drifting &= drift.unit > 1e-9 * values
        return "the two halves of the window disagree" if is_drifting.any() else ""


def _spell(tally: Totals, part: int, comes_to_rest: bool) -> Estimate:
    """The share of the time that the top is true (0) or false (1), over its frequency."""
    life = tally.moments[LIFE]
    means = life.total / tally.runs
    if comes_to_rest:
        value = math.inf if means[part] else math.nan
        return Estimate(value, np.full(2, value))
    if not means[2] or tally.runs < 2:
        return Estimate(math.nan, np.array([0.0, math.inf]))
    if not means[part]:
        return Estimate(0.0, np.zeros(2))
    value = float(means[part] / means[2] * life.unit[part] / life.unit[2])
    slopes = np.zeros(3)
    slopes[[part, 2]] = 1 / means[part], -1 / means[2]
    variance = float(slopes @ tally.life_products @ slopes) / (tally.runs - 1)
    spread = _NORMAL * math.sqrt(max(0.0, variance) / tally.runs)
    # Each end allows for one more run as heavy as any.
    low = value / (1 + spread + 1 / life.total[2])
    high = value * (1 + 1 / life.total[part]) / (1 - spread) if spread < 1 else math.inf
    return Estimate(value, np.array([low, high]))


def _mean_time(tally: Totals) -> Estimate:
    """The time alive before the window, and then for the survivors one over the hazard in it."""
    life = tally.moments[LIFE]
    means = life.total / tally.runs
    early, alive, time, failures = map(float, means * life.unit)
    if alive and not failures:
        return Estimate(math.nan, np.array([0.0, math.inf]))
    later = alive * time / failures if alive else 0.0
    value = early + later
    if not value or tally.runs < 2:
        return Estimate(float(value), np.array([0.0, math.inf if value else 0.0]))
    slopes: Floats = np.array([early, later, later, -later]) / value / np.where(means > 0, means, 1.0)
    covariance = (tally.life_products - tally.runs * np.outer(means, means)) / (tally.runs - 1)
    spread = _NORMAL * math.sqrt(max(0.0, float(slopes @ covariance @ slopes)) / tally.runs)
    heaviest = (
        later / value / float(life.total[3]) if alive else 0.0
    )  # As for a mean, allow for one more such run.
    high = value / (1 - spread) if spread < 1 else math.inf
    return Estimate(float(value), np.array([value / (1 + spread + heaviest), high]))
