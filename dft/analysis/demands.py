"""What must be worked out to judge some requirements. Solving and simulating share this."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from dft.analysis.times import telling_times
from dft.compiler.reduce.simplify import relevant
from dft.errors import listing
from dft.markov.instants import Instants
from dft.measures import LIMITED, Measure
from dft.model.model import Model
from dft.model.requirements import Requirement
from dft.notes import Code, Note

_MEASURES = {measure.name: measure for measure in LIMITED}


class Demand(NamedTuple):
    """One measure of some tops."""

    measure: Measure
    times: Instants | None  # None if neither the model nor the user gives any.
    tops: Mapping[str, Requirement]

    def of(self, tops: Iterable[str]) -> "Demand":
        return self._replace(tops={top: self.tops[top] for top in tops})

    def positions_in(self, others: Instants) -> list[int]:
        """Of its times. Empty unless all are there."""
        known = {key: position for position, key in enumerate(_keys(others))}
        wanted = [] if self.times is None else _keys(self.times)
        return [known[key] for key in wanted] if known.keys() >= set(wanted) else []

    def is_at(self, others: Instants) -> bool:
        return self.times is not None and _keys(self.times) == _keys(others)

    def lacks_time(self) -> Note:
        return undecided(self.tops, "it has no time", "give the top one, like at = 1000, or add -t")


def demands_of(
    model: Model, requirements: Mapping[str, Requirement], asked: Instants | None, before: bool
) -> list[Demand]:
    """Times that dftc chose are not `asked`: a verdict must not rest on them."""
    groups: dict[tuple[str, Fraction | float | None], dict[str, Requirement]] = {}
    for top, requirement in requirements.items():
        time = requirement.time
        if time is None and asked is None and is_timeless(model, top):
            time = Fraction(0)
        groups.setdefault((requirement.measure, time), {})[top] = requirement
    before = before or model.before_ticks
    return [
        Demand(_MEASURES[measure], asked if time is None else Instants.of([time], before), tops)
        for (measure, time), tops in groups.items()
    ]


def stated_times(model: Model, tops: Iterable[str]) -> Instants | None:
    """Those of the tops' requirements, which stand in where a user gives none."""
    times = {one.time for one in model.requirements_of(tuple(tops)).values() if one.time is not None}
    return Instants.of(sorted(times), model.before_ticks) if times else None


def undecided(tops: Iterable[str], reason: str, hint: str) -> Note:
    names = listing((f"'{top}'" for top in tops), 3)
    return Note(Code.LEFT_OUT, f"the requirement of {names} is undecided: {reason}", hint)


def _keys(times: Instants) -> list[tuple[float, Fraction]]:
    return [
        (time, times.anchors[which]) for time, which in zip(times.times.tolist(), times.which, strict=True)
    ]


def is_timeless(model: Model, top: str) -> bool:
    system, _ = relevant(model.system, [model.select_one(top)])
    return len(telling_times(system, first_failure=False)) == 1
