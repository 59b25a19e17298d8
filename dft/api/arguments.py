"""Reads the arguments that the public functions share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dft.analysis.request import Request, completed
from dft.analysis.times import Times, read_time
from dft.compiler.reduce.reductions import Reductions
from dft.errors import UsageError
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.measures import MEASURES, measures_named
from dft.model.model import Model

Names = str | Sequence[str] | None
DEFAULT_LIMITS = Limits()


def names_given(given: Names) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def request_for(
    model: Model,
    times: Times | None,
    measures: Names,
    top: Names,
    given: str | None,
    states: bool,
    tolerance: float | None,
    reduce: bool,
    without: Names,
    limits: Limits,
    before: bool = False,
) -> Request:
    model.require_numbers(top)
    wanted = measures_named(measures, MEASURES, "measure")
    reductions = Reductions.chosen(reduce, without or ())
    request = Request(Instants.of([]), wanted, names_given(top), given, tolerance, reductions, limits)
    request = completed(request, model, times, states)
    return replace(request, times=request.times.just_before()) if before else request


def instant_of(given: float | str | None, model: Model, before: bool) -> Instants | None:
    if given is None:
        if before:
            raise UsageError("--before needs a time", "add -t")
        return None
    time = read_time(given, model)
    return time.just_before() if before else time
