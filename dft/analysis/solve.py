"""Answers one request to `solve`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dft.analysis.assembly import Assembly, Workshop, rows_over
from dft.analysis.bounds import bounds
from dft.analysis.curves import curve_of
from dft.analysis.momentary import Momentary, conditioned, cycles
from dft.analysis.passage import FirstPassage
from dft.analysis.results import Cycle, Measures, Method, Solution, StateProbabilities
from dft.analysis.times import Times, read_times, telling_times
from dft.compiler.explore.explorer import explore
from dft.compiler.explore.naming import state_names
from dft.compiler.reduce.reductions import Reductions
from dft.compiler.reduce.simplify import relevant
from dft.errors import LimitError, NoExactMethodError, UsageError, unknown_choice
from dft.exact import RELIABLE
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.model.behaviour import Event
from dft.model.model import Model

MOMENTARY = ("probability", "average", "frequency")
FIRST_PASSAGE = ("unreliability", "density", "causes", "mttf")
MEASURES = (
    "probability",
    "bounds",
    "unreliability",
    "density",
    "causes",
    "average",
    "frequency",
    "mttf",
    "cycle",
)
_TIMELESS = {"mttf", "cycle"}
_LISTED_STATES = 200_000


@dataclass(frozen=True)
class Request:
    times: Times | Instants | None
    measures: tuple[str, ...]  # Empty for the default.
    tops: tuple[str, ...]
    given: str | None
    states: bool
    tolerance: float | None
    reductions: Reductions
    limits: Limits


def read_names(given: str | Iterable[str] | None, known: Iterable[str], kind: str) -> tuple[str, ...]:
    entries = [given] if isinstance(given, str) else list(given or ())
    names = dict.fromkeys(name.strip().lower() for entry in entries for name in entry.split(","))
    for name in names:
        if name not in known:
            raise unknown_choice(kind, name, known)
    return tuple(names)


def solve(model: Model, request: Request) -> Solution:
    return _Solver(model, request).solution()


def times_for(model: Model, request: Request) -> tuple[Instants, list[str]]:
    """The times, and a note if we chose them."""
    if isinstance(request.times, Instants):
        return request.times, []
    if request.times is not None:
        return read_times(request.times, model), []
    if request.measures and _TIMELESS.issuperset(request.measures) and not request.states:
        return Instants.of([]), []
    system, _ = relevant(model.system, list(model.select(request.tops).values()))
    if any(inspection.restart for inspection in system.inspections):
        return Instants.of([math.inf]), [
            "no times were given, so this is the long run; choose others with -t"
        ]
    times = telling_times(system, not set(FIRST_PASSAGE).isdisjoint(request.measures))
    instants = Instants.of(times, model.before_ticks)
    if len(times) == 1:
        return instants, []
    chosen = f"0:{float(times[-1]):g}:{float(times[1]):g}"
    return instants, [f"no times were given, so these are {chosen}; choose others with -t"]


class _Solver:
    def __init__(self, model: Model, request: Request) -> None:
        self.model, self.request, self.tops = model, request, model.select(request.tops)
        self.times, self.notes = times_for(model, request)
        self.measures = request.measures or ("probability", "bounds")
        self.workshop = Workshop(request.reductions, request.limits)
        self.found: dict[str, dict[str, Any]] = {name: {} for name in self.tops}
        self.used: list[tuple[str, Assembly, str]] = []

    def solution(self) -> Solution:
        if self.request.tolerance is not None:
            self._brackets(self.request.tolerance)
        elif self.request.given is not None:
            self._given(self.request.given)
        else:
            self._momentary()
            for name, root in self.tops.items():
                self._bounds(name, root)
                self._first_passage(name, root)
        events = self._cycles() if "cycle" in self.measures else {}
        chains = self._states() if self.request.states else ()
        tops = {name: Measures(**found) for name, found in self.found.items()}
        notes = tuple(dict.fromkeys(self.notes))
        return Solution(
            self.times.times,
            tops,
            events,
            chains,
            methods_of(self.used),
            notes,
            self.model.unit,
            self.request.given,
        )

    def _brackets(self, tolerance: float) -> None:
        from dft.analysis.bracket import bracket

        request, system = self.request, self.model.system
        if not 1e-8 <= tolerance < 1:
            raise UsageError("the tolerance is a share between 1e-8 and 1, such as 1e-3")
        if set(request.measures) - {"probability", "unreliability"} or request.given or request.states:
            raise UsageError(
                "--tolerance brackets the probability and the unreliability", "ask for the rest without it"
            )
        plans = []
        if "probability" in self.measures:
            plans.append(
                (
                    "probability",
                    list(self.tops),
                    Momentary(system, list(self.tops.values()), self.workshop).plan,
                )
            )
        if "unreliability" in self.measures:
            plans += [
                ("unreliability", [n], FirstPassage(system, root, n, self.workshop).plan)
                for n, root in self.tops.items()
            ]
        for measure, names, plan in plans:
            ends, is_whole, limit, assembly = bracket(plan, self.times, tolerance, self.workshop)
            for name, pairs in zip(names, ends, strict=True):
                self.found[name] |= {f"{measure}_bracket": pairs} | (
                    {measure: pairs[:, 0]} if is_whole else {}
                )
                self.found[name]["tolerance_met"] = not limit and self.found[name].get("tolerance_met", True)
            self.notes += [f"the interval of the {measure} is wider than the tolerance: {limit}"] * bool(
                limit
            )
            self.used.append(
                (measure, assembly, "" if is_whole else "interval from the most probable states")
            )

    def _given(self, given: str) -> None:
        if set(self.request.measures) - {"probability"}:
            raise UsageError("--given applies to the probability only", "solve the other measures without it")
        (condition,) = self.model.select(given).values()
        system, both = conditioned(self.model.system, self.tops, condition)
        momentary = Momentary(system, [condition, *both], self.workshop)
        for found, values in zip(self.found.values(), momentary.given_the_first(self.times), strict=True):
            found["probability"] = values
        self.used += momentary.used

    def _momentary(self) -> None:
        if wanted := [measure for measure in MOMENTARY if measure in self.measures]:
            momentary = Momentary(
                self.model.system, list(self.tops.values()), self.workshop, flows="frequency" in wanted
            )
            for measure in wanted:
                for found, values in zip(
                    self.found.values(), getattr(momentary, measure)(self.times), strict=True
                ):
                    found[measure] = values
            if "frequency" in wanted and self.times.finite.any() and momentary.can_rise_at_ticks:
                self.notes.append(
                    "at finite times, frequency leaves out what happens at the very instant of a tick"
                )
            self.used += momentary.used

    def _bounds(self, name: str, root: int) -> None:
        if "bounds" not in self.measures:
            return
        by_default = not self.request.measures
        try:
            lower, upper, assembly = bounds(
                self.model.system, root, name, self.times, self.workshop, by_default
            )
        except NoExactMethodError as error:
            if not by_default:
                raise
            self.notes.append(f"no bounds: {error}")
        except LimitError:
            if not by_default:
                raise
            self.notes.append(
                f"the bounds of '{name}' would take long and are left out; ask for --measure bounds"
            )
        else:
            self.found[name] |= {"lower": lower, "upper": upper}
            self.used.append(("bounds", assembly, "sums over the minimal cut sets"))

    def _first_passage(self, name: str, root: int) -> None:
        passage, found = FirstPassage(self.model.system, root, name, self.workshop), self.found[name]
        for measure in ("unreliability", "density", "causes"):
            if measure in self.measures:
                found[measure] = getattr(passage, measure)(self.times)
        if any(measure == "density" and assembly.has_jumps for measure, assembly, _ in passage.used):
            self.notes.append(
                f"the unreliability of '{name}' also jumps at fixed times, which no density shows"
            )
        if "mttf" in self.measures:
            ever, mean, is_certain, is_possible = passage.mean_time()
            found |= {
                "mttf": float(mean) if is_certain else math.inf,
                "ever": ever,
                "conditional_mttf": float(mean),
            }
            if is_possible and math.isnan(mean):
                self.notes.append(
                    f"'{name}' is possible, but with a chance below {RELIABLE:g}: too small for a conditional_mttf"
                )
        self.used += passage.used

    def _cycles(self) -> Mapping[str, Cycle]:
        system = self.model.system
        if not any(isinstance(item.behaviour, Event) and item.behaviour.repairable for item in system.items):
            self.notes.append("no event is ever repaired, so there are no cycles")
            return {}
        found, assembly = cycles(system, self.workshop)
        self.used.append(("cycle", assembly, "long-run rates"))
        return {name: Cycle(*values) for name, values in found.items()}

    def _states(self) -> tuple[StateProbabilities, ...]:
        plan, chains = Momentary(self.model.system, list(self.tops.values()), self.workshop).plan, []
        for part in plan.parts:
            space = explore(part, self.request.reductions, self.request.limits)
            if space.chain.size > _LISTED_STATES:
                raise LimitError(
                    f"the chain of '{part.name}' has {space.chain.size:,} states, over the limit of "
                    f"{_LISTED_STATES:,} for --states",
                    "add a top for each group of states that you want",
                )
            values = rows_over(curve_of(space, by_state=True), self.times)
            chains.append(StateProbabilities(part.name, tuple(state_names(space)), values))
        return tuple(chains)


def methods_of(used: Iterable[tuple[str, Assembly, str]]) -> tuple[Method, ...]:
    measures: dict[tuple[str, str, int | None], dict[str, None]] = {}
    for measure, assembly, combination in used:
        for part, curve in zip(assembly.plan.parts, assembly.curves, strict=True):
            measures.setdefault((part.name, curve.method, curve.states), {})[measure] = None
        if len(assembly.curves) > 1 and measure not in ("bounds", "cycle"):
            measures.setdefault(("all parts together", "decision diagram", None), {})[measure] = None
        if combination:
            measures.setdefault(("all parts together", combination, None), {})[measure] = None
    parts: dict[tuple[str, tuple[str, ...], int | None], list[str]] = {}
    for (name, method, states), listed in measures.items():
        parts.setdefault((method, tuple(listed), states), []).append(name)
    methods = [Method(tuple(names), *key) for key, names in parts.items()]
    return tuple(sorted(methods, key=lambda method: method.parts == ("all parts together",)))
