"""What `solve` is asked for."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from dft.analysis.demands import stated_times
from dft.analysis.times import Times, read_times, telling_times
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.simplify import relevant
from dft.errors import UsageError
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.measures import BOUNDS, COST, MEASURES, PROBABILITY, STATES, Measure, names_of
from dft.model.model import Model
from dft.notes import Code, Note

_QUICK_STATES = 30_000


@dataclass(frozen=True)
class Request:
    times: Instants
    measures: tuple[Measure, ...]
    tops: tuple[str, ...] = ()  # Empty for the terminals.
    given: str | None = None
    tolerance: float | None = None
    reductions: Reductions = field(default_factory=Reductions)
    limits: Limits = field(default_factory=Limits)
    # Measures that are left out with a note if they are refused, or need a chain of more states than this.
    optional: Mapping[Measure, int] = field(default_factory=dict)
    keeps_best_on_interrupt: bool = False  # Ctrl-C ends the work on intervals, not the call.
    notes: tuple[Note, ...] = ()  # On what was chosen for the user.
    has_given_times: bool = False


def check_tolerance(tolerance: float | None) -> None:
    if tolerance is not None and not 1e-8 <= tolerance < 1:
        raise UsageError("the tolerance is a share between 1e-8 and 1, such as 1e-3")


def check_costs(measures: Collection[Measure], model: Model) -> None:
    if COST in measures and not model.costs:
        raise UsageError("the model has no cost", "add one, like: cost Lost (rate = 500) when Down")


def completed(request: Request, model: Model, times: Times | None, states: bool = False) -> Request:
    """Check a request, and fill in its times and what the user left open."""
    asked = request.measures
    tolerance = request.tolerance
    if tolerance is not None:
        bracketed = [measure for measure in MEASURES if measure.is_bracketed]
        check_tolerance(tolerance)
        if not set(asked) <= set(bracketed) or request.given or states:
            raise UsageError(
                f"--tolerance gives intervals for {names_of(bracketed)}", "ask for the rest without it"
            )
    if request.given is not None and not set(asked) <= {PROBABILITY}:
        raise UsageError("--given applies to the probability only", "solve the other measures without it")
    check_costs(asked, model)
    has_sequences = bool(model.initiators) and not model.select(request.tops).keys().isdisjoint(
        model.sequences
    )
    if (
        not asked and tolerance is None and request.given is None and not has_sequences
    ):  # Those have no bounds.
        request = replace(request, measures=(PROBABILITY, BOUNDS), optional={BOUNDS: _QUICK_STATES})
    elif not asked:
        request = replace(request, measures=(PROBABILITY,))
    if states:
        request = replace(request, measures=(*request.measures, STATES))
    if times is not None:
        return replace(request, times=read_times(times, model), has_given_times=True)
    if not any(measure.needs_times for measure in request.measures):
        return request
    if (stated := stated_times(model, request.tops)) is not None:
        return replace(request, times=stated)
    return _with_telling_times(request, model, any(measure.preserved.first_failure for measure in asked))


def _with_telling_times(request: Request, model: Model, first_failure: bool) -> Request:
    costly = [node for cost in model.costs for node in cost.nodes if COST in request.measures]
    system, _ = relevant(model.system, [*model.select(request.tops).values(), *costly])
    if any(service.restart for service in system.services):
        times = Instants.of([math.inf])
        chosen = "this is the long run"
    else:
        listed = telling_times(system, first_failure)
        times = Instants.of(listed, model.before_ticks)
        if len(listed) == 1:
            return replace(request, times=times)
        chosen = f"these are 0:{float(listed[-1]):g}:{float(listed[1]):g}"
    note = Note(Code.TIMES_CHOSEN, f"no times were given, so {chosen}", "choose others with -t")
    return replace(request, times=times, notes=(note,))
