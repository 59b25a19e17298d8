"""Evaluates a model at the samples of its uncertain parameters, with one plan wherever the structure allows."""

import secrets
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dft.analysis.plan import Plan
from dft.analysis.request import Request
from dft.arrays import Floats
from dft.compiler.reduce.simplify import relevant
from dft.doubt.columns import Columns
from dft.doubt.dependence import guarded_by, parameters_of_system
from dft.doubt.design import Design
from dft.doubt.drawn import NEARER_EDGE, DrawnValues, drawn, quantile
from dft.doubt.edges import limit_of, plans_on_edge
from dft.doubt.shares import Bins, Scattered
from dft.errors import DftError
from dft.markov.instants import Instants
from dft.measures import COST, CYCLE, Measure
from dft.model.draws import Draw, Family, parameters_in
from dft.model.model import Model, Overrides
from dft.model.terms import Range, plain
from dft.notes import Code, Note

Reader = Callable[[Overrides], Model]


class SampledModel:
    def __init__(self, model: Model, request: Request) -> None:
        self.model = model
        self.request = request
        self.draws = _draws_that_matter(model, request)
        fixing = guarded_by(model.guards, Range.STRUCTURE, Range.SPECIAL)
        # Each value of these needs the model read anew: they fix an instant, or their mean is a special case.
        self.structural = [name for name in self.draws if name in fixing]
        special = (guard.term for guard in model.guards if guard.range is Range.SPECIAL)
        # The means that are themselves on the edge of a range.
        self.edges = {t.name: float(t) for t in special if t.name in self.draws and t.value in (0, 1)}
        varied = [] if self.structural else list(self.draws)
        self.plan = Plan(model, request, varied)
        self.guards = model.guards_for(varied)

    @cached_property
    def plan_at_means(self) -> Plan:
        is_inside = all(guard.term.value != 1 for guard in self.guards if guard.range is Range.SHARE)
        return self.plan if is_inside else Plan(self.model, self.request)

    @property
    def is_solved_one_by_one(self) -> bool:
        return bool(self.structural) or self.plan.points_at_once == 1

    def own_part(self, name: str, values: Floats, shares: Floats) -> Scattered:
        """The draw, without what it takes over from other draws."""
        draw = self.draws[name]
        numbers = tuple(plain(number) for number in draw.numbers)
        if not self.draws.keys().isdisjoint(parameters_in(*draw.numbers)):
            values = quantile(draw.family, numbers, shares)
        return Scattered(values, *_middle_and_width(draw.family, numbers))


class Batch(NamedTuple):
    rows: Floats
    sums: Floats | None  # For the shares of the variance.
    on_edge: Counter[str]  # How many draws of each parameter have left a range.
    edge_samples: int
    notes: dict[Code, Note]


@lru_cache(maxsize=1)
def _kept(run: str) -> list[SampledModel]:
    """The plan of one run in this process. A worker gets its tasks one by one."""
    return []


@dataclass(frozen=True, eq=False)
class Sampler:
    reread: Reader
    overrides: Overrides
    request: Request
    design: Design
    columns: Columns
    times: Instants | None = None  # With these, only curves are wanted, and no shares.
    run: str = field(default_factory=secrets.token_hex)

    def use(self, sampled: SampledModel | None) -> None:
        _kept(self.run)[:] = [sampled] if sampled else []

    def __call__(self, samples: range) -> Batch:
        if not _kept(self.run):
            self.use(SampledModel(self.reread(self.overrides), self.request))
        (sampled,) = _kept(self.run)
        shares = self.design.shares(samples)
        draws = drawn(sampled.draws, shares)
        batch = Batch(np.empty((len(samples), self.columns.count)), None, Counter(), 0, {})
        if sampled.structural:
            edges = [self._afresh(sampled, draws, point, batch) for point in range(len(samples))]
        else:
            edges = [
                self._fill(batch.rows, sampled.plan, DrawnValues(draws, len(samples), sampled.guards), batch)
            ]
        batch = batch._replace(edge_samples=sum(edges))
        if self.times is not None:
            return batch
        with np.errstate(all="ignore"):
            own = [sampled.own_part(name, draws[name], row) for name, row in zip(draws, shares, strict=True)]
            outputs = about_zero(batch.rows, self.columns.point)
            return batch._replace(sums=Bins(self.design.samples).sums(shares, own, outputs))

    def _fill(self, rows: Floats, plan: Plan, values: DrawnValues, batch: Batch) -> int:
        """Return at how many of the points something is on an edge."""
        rows[:] = self._evaluate(plan, values, batch)
        if not values.on_edge:
            return 0
        for name in values.draws:
            if outside := [where for term, where in values.on_edge.items() if name in parameters_in(term)]:
                batch.on_edge[name] += int(np.any(outside, axis=0).sum())
        points = np.flatnonzero(np.any(list(values.on_edge.values()), axis=0))
        nearer = values.pick(points, NEARER_EDGE)
        rows[points] = limit_of(rows[points], self._evaluate(plan, nearer, batch))
        for own_plan, own in plans_on_edge(plan, values.pick(points), nearer):
            found = self._evaluate(own_plan, nearer.pick(own), batch)
            # A mean over what then cannot happen keeps its limit.
            rows[points[own]] = np.where(np.isnan(found), rows[points[own]], found)
        return len(points)

    def _evaluate(self, plan: Plan, values: DrawnValues, batch: Batch) -> Floats:
        measures: list[Measure] | None = None
        if self.times is not None:
            measures = [measure for measure in self.request.measures if measure.needs_times]
        try:
            return self.columns.evaluate(plan, values, batch.notes, self.times, measures)
        except DftError as error:
            if values.count == 1:
                raise error.within(
                    f"in the sample{values.described(values.draws, np.ones(1, np.bool_))}"
                ) from None
        halves = np.array_split(
            np.arange(values.count), 2
        )  # It may be the fault of one draw, or of their range.
        return np.concatenate([self._evaluate(plan, values.pick(half), batch) for half in halves])

    def _afresh(self, sampled: SampledModel, draws: Mapping[str, Floats], point: int, batch: Batch) -> int:
        values = {name: float(draws[name][point]) for name in sampled.structural}
        outside = {name: edge for name, edge in sampled.edges.items() if _is_past(values[name], edge)}
        batch.on_edge.update(outside.keys())
        pinned = {name: _text(value, sampled.model, name) for name, value in (values | outside).items()}
        others = {name: values[point : point + 1] for name, values in draws.items() if name not in pinned}
        try:
            model = self.reread({**self.overrides, **pinned})
            plan = Plan(model, self.request, others)
            rest = DrawnValues(others, 1, model.guards_for(others))
            return max(self._fill(batch.rows[point : point + 1], plan, rest, batch), int(bool(outside)))
        except DftError as error:
            raise error.within(
                "with the draw " + ", ".join(f"{n} = {text}" for n, text in pinned.items())
            ) from None


def about_zero(rows: Floats, point: Floats) -> Floats:
    """Relative to the point values, so that squares neither underflow nor cancel."""
    return (rows - point) / np.where(point != 0, np.abs(point), 1.0)


def _is_past(value: float, edge: float) -> bool:
    return value > edge if edge else value < edge


def _text(value: float, model: Model, name: str) -> str:
    power = model.time_powers.get(name)
    return f"{value:.12g} * {model.unit}^{power:g}" if power else f"{value:.12g}"


@lru_cache(maxsize=2**14)
def _middle_and_width(family: Family, numbers: tuple[float, ...]) -> tuple[float, float]:
    low, middle, high = quantile(family, numbers, np.array([0.01, 0.5, 0.99])).tolist()
    return middle, (high - low) or 1.0


def _draws_that_matter(model: Model, request: Request) -> dict[str, Draw]:
    """A table may be a whole catalogue, of which the tops use a few events."""
    if model.format == "openpsa" and not guarded_by(model.guards, Range.STRUCTURE).isdisjoint(model.draws):
        return dict(model.draws)  # A sample may choose a branch of an <ite> that the means do not.
    system = model.formulas or model.system
    if COST not in request.measures and CYCLE not in request.measures:
        system = relevant(system, list(model.select(request.tops).values()))[0]
    names = parameters_of_system(system) | guarded_by(
        model.guards, Range.STRUCTURE, Range.SPECIAL, Range.ORDER
    )
    names |= parameters_in(*(initiator.frequency or 0 for initiator in model.initiators))
    if COST in request.measures:
        names |= parameters_in(*(cost.amount for cost in model.costs))
    for name, draw in reversed(list(model.draws.items())):
        if name in names:
            names |= parameters_in(*draw.numbers)
    return {name: draw for name, draw in model.draws.items() if name in names}
