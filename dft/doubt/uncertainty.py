"""The spread of each measure over the uncertain parameters."""

import math
import secrets
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dft import limits, progress
from dft.analysis.request import Request
from dft.arrays import Bools, Floats
from dft.doubt.columns import Columns
from dft.doubt.design import Design
from dft.doubt.effort import affordable
from dft.doubt.refusal import without_exact_answer
from dft.doubt.results import QUANTILES, Key, Spread, Uncertainty
from dft.doubt.sampling import Reader, SampledModel, Sampler, about_zero
from dft.doubt.shares import as_shares, explained_variance
from dft.errors import DftError, LimitError, NoExactMethodError, UsageError, listing
from dft.markov.instants import Instants
from dft.model.model import Model
from dft.model.values import Values
from dft.notes import Code, Note
from dft.workers import in_order

DEFAULT_SAMPLES = 10_000
FEWEST_SAMPLES = 10
_FEW_SAMPLES = 1_000  # The default where each is solved by itself, and the most for a plot's curves.
_DRAWS_AT_ONCE = 2_000_000
_SLOW_SAMPLES_AT_ONCE = 16
_START_COST = 5  # Each worker must load SciPy's statistics, and plan anew.
_UNSEEN = 3  # With fewer, the interval of a lognormal with an error factor of 10 covers under 95%.
_ROUNDING = 1e-15  # Of the samples and their sum. Near 1, it can exceed the error of sampling.
_LEADING_SHARE = 0.3  # Of the variance. With more in one sample, the tail has not been seen enough.
_HEAVY_TAIL = 0.6  # Hill's index. From 0.5 on, a tail that went on so would have no variance.


@dataclass(frozen=True)
class Sampling:
    samples: int | None = None
    seed: int | None = None
    jobs: int | None = None
    scheduler: str | None = None
    budget: int | None = None  # Of work. It lowers the default number of samples.

    def __post_init__(self) -> None:
        if self.samples is not None and self.samples < FEWEST_SAMPLES:
            raise UsageError(f"an interval needs at least {FEWEST_SAMPLES} samples")
        if self.seed is not None and self.seed < 0:
            raise UsageError("the seed cannot be negative")


def uncertainty(
    model: Model, reread: Reader, request: Request, sampling: Sampling, dense: Instants | None
) -> Uncertainty:
    if not model.draws:
        hint = "write param lam ~ lognormal(mean = …, error_factor = 3), or give events an error_factor"
        raise DftError("nothing in this model is uncertain", hint, Code.MODEL)
    sampled = SampledModel(model, request)
    try:
        at_means = sampled.plan_at_means.evaluate(Values({}))
    except (LimitError, NoExactMethodError) as error:
        raise without_exact_answer(error, "each sample", model, request, sampled.draws) from None
    is_slow = sampled.is_solved_one_by_one
    samples = sampling.samples or (_FEW_SAMPLES if is_slow else DEFAULT_SAMPLES)
    if sampling.budget and not sampling.samples:
        samples = affordable(sampled, sampling.budget, samples)
    seed = secrets.randbelow(2**32) if sampling.seed is None else sampling.seed
    sampler = Sampler(
        reread, model.overrides, request, Design(samples, len(sampled.draws), seed), Columns(at_means)
    )
    found = _summarised(sampled, sampler, sampling)
    notes = [*request.notes, *(note for answer in at_means for note in answer.notes), *found.notes]
    notes = [note for note in notes if note.code is not Code.IMPOSSIBLE]  # It may be so for some draws only.
    if not sampled.draws:
        notes.append(Note(Code.MEANING, "no uncertain parameter bears on what was asked"))
    found = replace(found, notes=tuple(dict.fromkeys(notes)), jumps=sampled.plan_at_means.jumps)
    if dense is None:
        return found
    measures = [measure for measure in request.measures if measure.needs_times]
    columns = Columns(sampled.plan_at_means.evaluate(Values({}), dense, measures))
    fitting = max(FEWEST_SAMPLES, limits.SAMPLED_VALUES // max(1, columns.count))
    few = replace(
        sampler.design, samples=min(samples, fitting, _FEW_SAMPLES // 4 if is_slow else _FEW_SAMPLES)
    )
    curves = _summarised(sampled, replace(sampler, design=few, columns=columns, times=dense), sampling)
    return replace(found, curves=curves)


def _summarised(sampled: SampledModel, sampler: Sampler, sampling: Sampling) -> Uncertainty:
    design = sampler.design
    columns = sampler.columns
    if design.samples * columns.count > limits.SAMPLED_VALUES:
        message = f"{design.samples:,} samples of {columns.count:,} values are over the limit of {limits.SAMPLED_VALUES:,} values"
        raise LimitError(message, "ask for fewer samples, times or tops", Code.INPUT_LIMIT)
    rows = np.empty((design.samples, columns.count), order="F")  # NumPy then sums each column by pairs.
    halves: list[Floats | float] = [0.0, 0.0]
    on_edge = Counter[str]()
    edge_samples = 0
    kinds: dict[Code, Note] = {}
    middle = design.ends[len(design.ends) // 2]
    tasks = _tasks(sampled, sampler, middle)
    sampler.use(sampled)
    design.prepare()
    try:
        with closing(
            in_order(sampler, tasks, len(tasks), sampling.jobs, sampling.scheduler, _START_COST)
        ) as batches:
            for task, batch in zip(tasks, batches, strict=True):
                rows[task.start : task.stop] = batch.rows
                if batch.sums is not None:
                    halves[task.start >= middle] += batch.sums
                on_edge += batch.on_edge
                edge_samples += batch.edge_samples
                kinds = batch.notes | kinds
                progress.report("sampling", task.stop, design.samples)
    finally:
        sampler.use(None)

    notes = list(kinds.values())
    if edge_samples:
        names = listing((f"{count:,} of '{name}'" for name, count in on_edge.most_common()), 6)
        message = f"in {edge_samples:,} of {design.samples:,} samples a number left its range, and was put on the edge"
        notes.append(Note(Code.ON_EDGE, f"{message}: {names}", "a law that keeps to the range avoids that"))
    with np.errstate(all="ignore"):
        first, second = halves
        explained = np.zeros((0, columns.count))
        if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
            explained = explained_variance(first, second)
        summary = _Summary(rows, columns, design, list(sampled.draws), explained)
    times = sampled.request.times if sampler.times is None else sampler.times
    return Uncertainty(
        times=times.times,
        **columns.sections(summary.spread),
        notes=(*notes, *summary.notes()),
        unit=sampled.model.unit,
        samples=design.samples,
        seed=design.seed,
        sequences=frozenset(sampled.model.sequences),
    )


def _tasks(sampled: SampledModel, sampler: Sampler, middle: int) -> list[range]:
    """They depend on the model alone, so the result does not depend on who does them."""
    together = 1 if sampled.structural else sampled.plan.points_at_once
    if sampler.times is not None:
        together = together * max(1, len(sampled.request.times)) // len(sampler.times)
    size = max(
        _SLOW_SAMPLES_AT_ONCE, min(together, _DRAWS_AT_ONCE // max(1, sampler.design.dimensions), 12_500)
    )
    halves = pairwise([0, middle, sampler.design.samples])
    return [range(at, min(at + size, stop)) for start, stop in halves for at in range(start, stop, size)]


class _Summary:
    """Each array has an entry for each column."""

    def __init__(
        self, rows: Floats, columns: Columns, design: Design, names: list[str], explained: Floats
    ) -> None:
        self.rows = rows
        self.columns = columns
        self.is_undefined = np.isnan(rows)
        if (partly := self.is_undefined.any(axis=0) & ~self.is_undefined.all(axis=0)).any():
            column = int(np.argmax(partly))
            message = (
                f"{columns.described(column)} is undefined in {self.is_undefined[:, column].sum():,} samples"
            )
            raise DftError(message, "narrow the laws, or ask for another measure", Code.MODEL)
        is_constant = (rows == rows[0]).all(axis=0)
        self.mean = np.where(is_constant, rows[0], rows.mean(axis=0))
        squares = about_zero(rows, self.mean) ** 2
        relative = np.where(is_constant, 0.0, squares.sum(axis=0) / (len(rows) - 1))
        self.sd = np.where(is_constant, 0.0, np.sqrt(relative) * np.abs(self.mean))
        leading = squares.max(axis=0) / squares.sum(axis=0)
        self.is_unsure = ((leading > _LEADING_SHARE) | (_tail_index(rows) > _HEAVY_TAIL)) & (relative > 1e-20)
        self.interval = np.where(is_constant[:, None], rows[0, :, None], _interval(rows, self.mean, design))
        # No interpolation: between two infinite samples it would give no number.
        self.quantiles = np.quantile(
            rows, [float(level) for level in QUANTILES], axis=0, method="inverted_cdf"
        )
        variance = (self.sd / np.where(columns.point != 0, np.abs(columns.point), 1.0)) ** 2
        varies = relative > 1e-20  # Less is rounding.
        self.shares = dict(
            zip(names, np.where(varies, as_shares(explained / variance), np.nan), strict=False)
        )

    def spread(self, key: Key) -> Spread:
        numbers = self.columns.numbers
        own = self.columns.slices[key]
        at = own.start if key in self.columns.single else own
        return Spread(
            numbers(key, self.columns.point),
            numbers(key, self.mean),
            self.interval[at],
            numbers(key, self.sd),
            {level: numbers(key, row) for level, row in zip(QUANTILES, self.quantiles, strict=True)},
            {name: numbers(key, row) for name, row in self.shares.items()},
            self.rows[:, at],
        )

    def notes(self) -> list[Note]:
        def named(wanted: Bools | np.bool_) -> str:
            return listing(dict.fromkeys(map(self.columns.described, np.flatnonzero(wanted).tolist())), 4)

        notes = []
        if names := named(self.is_unsure):
            message = (
                f"for {names}, the mean, its interval, the deviation and the shares rest on a few samples"
            )
            notes.append(Note(Code.DOUBTFUL_INTERVAL, message, "trust the quantiles, or take more samples"))
        if names := named(np.isinf(self.rows).any(axis=0) & np.isfinite(self.rows).any(axis=0)):
            notes.append(Note(Code.MEANING, f"{names} is infinite in some samples, and so is its mean"))
        if names := named(self.is_undefined.all(axis=0)):
            notes.append(Note(Code.MEANING, f"{names} is undefined at every value of the parameters"))
        return notes


def _tail_index(rows: Floats) -> Floats:
    """The mean logarithm of the highest samples over the next one. It shows a heavy tail even if none is far out."""
    start = len(rows) - math.isqrt(len(rows)) - 1
    highest = np.partition(rows, start, axis=0)[start:]
    return np.asarray(np.nan_to_num(np.log(highest[1:] / highest[0]).mean(axis=0), posinf=0.0))


def _interval(rows: Floats, mean: Floats, design: Design) -> Floats:
    """Student's, from the replicates' means. On the side to which they are skewed, it is widened as Hall does.

    Even samples leave nearly all their error to the tail past the last one, which no spread shows. So each side
    also allows for a few more samples like its most extreme.
    """
    from scipy.special import stdtrit

    means = about_zero(
        np.array([rows[start:stop].mean(axis=0) for start, stop in pairwise(design.ends)]), mean
    )
    count = len(means)
    deviation = means.std(axis=0, ddof=1)
    skew = np.nan_to_num((means**3).mean(axis=0) / deviation**3) / np.sqrt(count)
    reach = float(stdtrit(count - 1, 0.975))
    skew = np.where(np.abs(skew) < 1e-6, 1e-6, skew)
    ends = [-3 / skew * (np.cbrt(1 + skew * (side * reach - skew / 6)) - 1) for side in (1, -1)]
    offsets = np.array([np.minimum(ends[0], -reach), np.maximum(ends[1], reach)]) * deviation / np.sqrt(count)
    unseen = _UNSEEN * (np.array([rows.min(axis=0), rows.max(axis=0)]) - mean) / len(rows)
    offsets += [[-_ROUNDING], [_ROUNDING]]
    found = np.maximum(mean + offsets * np.where(mean != 0, np.abs(mean), 1.0) + unseen, 0.0)
    return np.asarray(np.where(np.isinf(mean), mean, found).T)
