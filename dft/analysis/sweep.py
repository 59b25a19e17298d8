"""Solves a model for each combination of some parameters' values, with one plan for all that share a structure."""

import math
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import compress, product
from typing import NamedTuple

from dft import progress
from dft.analysis.plan import Plan
from dft.analysis.point_warnings import PointWarnings, with_warnings
from dft.analysis.request import Request
from dft.analysis.results import Solution, Sweep
from dft.analysis.settings import Given, Setting, check_count, settings_of
from dft.analysis.solving import dense_times, solutions
from dft.checker.parameters import constant_value
from dft.compiler.races.warnings import Warnings
from dft.errors import DftError, unknown_choice
from dft.exact import rounded
from dft.markov.instants import Instants
from dft.model.model import Model, Overrides
from dft.model.terms import PARAMETER, Guard, Range, below
from dft.model.values import OnlyOnePoint, Values
from dft.workers import in_order

Reader = Callable[[Overrides], Model]
Point = dict[str, Setting]
_SLOW_POINTS_AT_ONCE = 4  # In one task, where each is solved on its own.


class Solved(NamedTuple):
    params: dict[str, float]
    solution: Solution
    warnings: Warnings


def sweep(
    model: Model,
    reread: Reader,
    given: Mapping[str, Given],
    request: Request,
    dense: Instants | None,
    jobs: int | None,
    scheduler: str | None,
) -> Sweep:
    """All points share the request's times, so that they can be compared."""
    points = points_of(model, given)
    solver = _PointSolver(reread, model.overrides, len(points), request, dense)
    tasks = solver.deal(model, points)
    found: dict[int, Solved] = {}
    listed = ([points[index] for index in task] for task in tasks)
    try:
        with closing(in_order(solver, listed, len(tasks), jobs, scheduler)) as results:
            for task, solved in zip(tasks, results, strict=True):
                found.update(zip(task, solved, strict=True))
                progress.report("sweeping", len(found), len(points))
    finally:
        _plans_of.cache_clear()
    ordered = [found[index] for index in range(len(points))]
    noted = with_warnings(
        [solved.solution for solved in ordered],
        [solved.warnings for solved in ordered],
        [where(point) for point in points],
    )
    return Sweep(tuple(solved.params for solved in ordered), noted)


def points_of(model: Model, given: Mapping[str, Given]) -> list[Point]:
    """The last parameter changes fastest."""
    for name in given:
        if name not in model.params:
            raise unknown_choice("parameter", name, model.params)
    listed = {name: settings_of(name, values, model.unit) for name, values in given.items()}
    check_count(math.prod(map(len, listed.values())))
    return [dict(zip(listed, point, strict=True)) for point in product(*listed.values())]


def where(point: Point) -> str:
    return "with " + ", ".join(f"{name} = {setting.text}" for name, setting in point.items())


class _SharedPlan:
    """A plan, and what a point must satisfy to use it."""

    def __init__(self, model: Model, point: Point, request: Request, count: int) -> None:
        self.model = model
        can_vary = request.tolerance is None and all(setting.quantity for setting in point.values())
        # A requirement holds plain numbers, so other values need a new reading.
        required = {name for requirement in model.requirements.values() for name in requirement.parameters}
        self.varied = [
            name for name in point if can_vary and name in model.time_powers and name not in required
        ]
        self.fixed = {name: setting for name, setting in point.items() if name not in self.varied}
        self.guards = model.guards_for(self.varied)
        self.plan = Plan(model, request, self.varied)
        self.warnings = PointWarnings(model, self.varied, count)

    @cached_property
    def dense(self) -> Instants | None:
        """The grid of a plot. Each plan has its own, since a period may be what is swept."""
        return dense_times(self.model, self.plan.request, swept=True)

    def serves(self, points: Sequence[Point]) -> list[int]:
        """The positions of those that can use it."""
        alike = [at for at, point in enumerate(points) if self._is_alike(point)]
        if not alike or not self.varied:
            return alike
        holds = self.values([points[at] for at in alike]).satisfy(self.guards)
        return list(compress(alike, holds))

    def values(self, points: Sequence[Point]) -> Values:
        return Values(
            {name: [q.value for point in points if (q := point[name].quantity)] for name in self.varied}
        )

    def varied_values(self, point: Point) -> dict[str, Fraction]:
        return {name: quantity.value for name in self.varied if (quantity := point[name].quantity)}

    def params(self, point: Point) -> dict[str, float]:
        return {
            name: rounded(setting.quantity.value)
            if name in self.varied and setting.quantity
            else self.model.params[name]
            for name, setting in point.items()
        }

    def _is_alike(self, point: Point) -> bool:
        quantities = ((point[name].quantity, self.model.time_powers[name]) for name in self.varied)
        return all(point[name].text == setting.text for name, setting in self.fixed.items()) and all(
            quantity and quantity.power == power for quantity, power in quantities
        )


@lru_cache(maxsize=1)
def _plans_of(sweep: str) -> list[_SharedPlan]:
    """The latest plans of one sweep in this process. A worker gets its tasks one by one."""
    return []


@dataclass(frozen=True)
class _PointSolver:
    reread: Reader
    overrides: Overrides
    count: int  # Of all points.
    request: Request
    dense: Instants | None
    name: str = field(default_factory=secrets.token_hex)

    def deal(self, model: Model, points: list[Point]) -> list[list[int]]:
        """Into tasks, in each of which the points are likely to share a plan."""
        first = self._plan_for(points[0], model)
        structural = first.fixed.keys() | _structural(first.guards)
        groups: dict[tuple[float | str, ...], list[int]] = {}
        for index, point in enumerate(points):
            groups.setdefault(tuple(point[name].text for name in sorted(structural)), []).append(index)
        size = max(_SLOW_POINTS_AT_ONCE, self._at_once(first))
        return [group[at : at + size] for group in groups.values() for at in range(0, len(group), size)]

    def __call__(self, points: list[Point]) -> list[Solved]:
        found: dict[int, Solved] = {}
        waiting = list(range(len(points)))
        while waiting:
            shared = self._plan_for(points[waiting[0]])
            positions = shared.serves([points[index] for index in waiting]) or [0]
            served = [waiting[at] for at in positions]
            size = self._at_once(shared)
            for at in range(0, len(served), size):
                batch = served[at : at + size]
                found.update(
                    zip(batch, self._solved(shared, [points[index] for index in batch]), strict=True)
                )
            waiting = [index for index in waiting if index not in found]
        return [found[index] for index in range(len(points))]

    def _at_once(self, shared: _SharedPlan) -> int:
        if not shared.varied:
            return 1
        denser = len(self.dense) / max(1, len(self.request.times)) if self.dense else 1
        return max(1, int(shared.plan.points_at_once / denser))

    def _plan_for(self, point: Point, model: Model | None = None) -> _SharedPlan:
        plans = _plans_of(self.name)
        if shared := next((shared for shared in plans if shared.serves([point])), None):
            return shared
        try:
            if model is None or not _is_read_at(model, point):
                model = self.reread({**self.overrides, **{name: s.text for name, s in point.items()}})
            shared = _SharedPlan(model, point, self.request, self.count)
            shared.plan.require_methods()
        except DftError as error:
            raise error.within(where(point)) from None
        plans[:] = [shared, *plans[:1]]
        return shared

    def _solved(self, shared: _SharedPlan, points: list[Point]) -> Iterator[Solved]:
        try:
            found = solutions(shared.plan, shared.values(points), shared.dense if self.dense else None)
        except (OnlyOnePoint, DftError) as error:
            if len(points) == 1:
                assert isinstance(error, DftError)
                raise error.within(where(points[0])) from None
            for point in points:
                yield from self._solved(shared, [point])
            return
        for point, solution in zip(points, found, strict=True):
            yield Solved(shared.params(point), solution, shared.warnings.at(shared.varied_values(point)))


def _is_read_at(model: Model, point: Point) -> bool:
    """A range writes its first value in its own way, so values are compared as well as texts."""
    for name, setting in point.items():
        given = model.overrides.get(name)
        if given is None:
            return False
        if given != setting.text and not (
            setting.quantity and constant_value(given, model.unit) == setting.quantity
        ):
            return False
    return True


def _structural(guards: Sequence[Guard]) -> set[str]:
    terms = below(guard.term for guard in guards if guard.range in (Range.STRUCTURE, Range.COUNT))
    return {term.name for term in terms if term.operation == PARAMETER}
