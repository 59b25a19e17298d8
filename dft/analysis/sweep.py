"""Solves a model again for each combination of some parameters' values."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import product

from dft import limits, progress
from dft.analysis.results import Solution, Sweep
from dft.analysis.solve import Request, solve, times_for
from dft.checker.parameters import override_value
from dft.errors import DftError, Diagnostic, LimitError, ModelError, UsageError, unknown_choice
from dft.exact import exact, exact_text
from dft.model.model import Model, Overrides
from dft.workers import in_order

Values = Mapping[str, str | Iterable[float | str]]
Reader = Callable[[Overrides], Model]


def sweep(
    model: Model, reread: Reader, values: Values, request: Request, jobs: int | None, scheduler: str | None
) -> Sweep:
    for name in values:
        if name not in model.params:
            raise unknown_choice("parameter", name, model.params)
    listed = {name: _values(name, given) for name, given in values.items()}
    _check_count(math.prod(map(len, listed.values())))
    points = [dict(zip(listed, point, strict=True)) for point in product(*listed.values())]
    times, notes = times_for(model, request)  # All points share them, so that they can be compared.
    work = partial(
        _solve_point,
        reread,
        model.overrides,
        model.warnings,
        replace(request, times=times if len(times) else None),
    )
    params, solutions = [], []
    with closing(in_order(work, points, len(points), jobs, scheduler)) as results:
        for used, solution in results:
            params.append(used)
            solutions.append(replace(solution, notes=(*notes, *solution.notes)))
            progress.report("sweeping", len(solutions), len(points))
    return Sweep(tuple(params), tuple(solutions))


def _solve_point(
    reread: Reader, fixed: Overrides, known: tuple[Diagnostic, ...], request: Request, point: Overrides
) -> tuple[dict[str, float], Solution]:
    where = ", ".join(f"{name} = {value}" for name, value in point.items())
    try:
        model = reread({**fixed, **point})
        solution = solve(model, request)
    except ModelError as error:
        raise ModelError(
            replace(d, message=f"with {where}: {d.message}") for d in error.diagnostics
        ) from None
    except DftError as error:
        raise type(error)(f"with {where}: {error}") from None
    warnings = [f"with {where}: {warning.summary}" for warning in model.warnings if warning not in known]
    return {name: model.params[name] for name in point}, replace(solution, notes=(*solution.notes, *warnings))


def _values(name: str, given: str | Iterable[float | str]) -> list[float | str]:
    found: list[float | str] = []
    for entry in given.split(",") if isinstance(given, str) else given:
        if isinstance(entry, str) and ":" in entry:
            ends = [exact(override_value(name, piece)) for piece in entry.split(":")]
            start, end, step = [*ends, exact(1)][:3]
            if len(ends) > 3 or step <= 0 or end < start:
                raise UsageError(f"'{entry}' is not a range", "write start:end:step, such as 1:5:1")
            _check_count(count := int((end - start) // step) + 1)
            found += [exact_text(start + index * step) for index in range(count)]
        else:
            found.append(entry)
    if not found:
        raise UsageError(f"no values are given for '{name}'")
    return found


def _check_count(count: int) -> None:
    if count > limits.SWEEP_POINTS:
        raise LimitError(f"that is more than the limit of {limits.SWEEP_POINTS:,} points in a sweep")
