"""The one meaning of "met", "not met" and "undecided", and the bands of IEC 61508."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple

from dft.checker.numbers import SECONDS
from dft.display import Displayable
from dft.measures import AVERAGE, AVERAGE_FREQUENCY, FREQUENCY
from dft.model.requirements import Requirement

_ROUNDING = 1e-12  # A value this close to a limit, relatively, equals it: rounding must not pass a design.


class Verdict(StrEnum):
    MET = "met"
    NOT_MET = "not met"
    UNDECIDED = "undecided"


class Kind(StrEnum):
    EXACT = auto()
    GUARANTEED = auto()
    ESTIMATED = auto()  # By simulation, with a 95% interval.


class Figure(NamedTuple):
    """A measure at one time, and the ends between which it lies."""

    time: float
    value: float
    low: float
    high: float
    kind: Kind

    @classmethod
    def exact(cls, time: float, value: float, error: float = 0.0) -> "Figure":
        """`error` is the relative one that the result states."""
        return cls(time, value, value * (1 - error), value * (1 + error), Kind.EXACT)


@dataclass(frozen=True)
class Judgement(Displayable):
    """A verdict, and the number that it rests on."""

    verdict: Verdict
    measure: str
    limit: float
    time: float  # Of several that were judged, the one that decides.
    value: float  # Of a guaranteed interval, the upper end.
    kind: Kind
    interval: tuple[float, float]  # Both ends are the value, if that is exact and states no error.
    band: str | None = None  # Of the interval's upper end.
    times_judged: int = 1


class Band(NamedTuple):
    name: str
    low: float  # Inside the band.
    high: float  # Outside it.


PFD_BANDS = (
    Band("SIL 4", 1e-5, 1e-4),
    Band("SIL 3", 1e-4, 1e-3),
    Band("SIL 2", 1e-3, 1e-2),
    Band("SIL 1", 1e-2, 1e-1),
)
PFH_BANDS = (  # Per hour.
    Band("SIL 4", 1e-9, 1e-8),
    Band("SIL 3", 1e-8, 1e-7),
    Band("SIL 2", 1e-7, 1e-6),
    Band("SIL 1", 1e-6, 1e-5),
)


def verdict_of(low: float, high: float, limit: float) -> Verdict:
    """For a number that lies between the two ends. An undefined one is undecided."""
    reached = limit * (1 - _ROUNDING)
    if high < reached:
        return Verdict.MET
    return Verdict.NOT_MET if low >= reached else Verdict.UNDECIDED


def judge(requirement: Requirement, figures: Sequence[Figure], unit: str | None) -> Judgement:
    """The limit must hold for each figure, so the worst decides."""

    def verdict(figure: Figure) -> Verdict:
        return verdict_of(figure.low, figure.high, requirement.limit)

    gravity = (Verdict.MET, Verdict.UNDECIDED, Verdict.NOT_MET)
    worst = max(figures, key=lambda figure: (gravity.index(verdict(figure)), figure.high))
    return Judgement(
        verdict=verdict(worst),
        measure=requirement.measure,
        limit=requirement.limit,
        time=worst.time,
        value=worst.value,
        kind=worst.kind,
        interval=(worst.low, worst.high),
        band=band_of(requirement.measure, worst.high, unit),
        times_judged=len(figures),
    )


def bands_for(measure: str, unit: str | None) -> tuple[Band, ...]:
    """The best first, with their edges in the model's unit. Empty where none apply."""
    if measure == AVERAGE.name:
        return PFD_BANDS
    if measure in (AVERAGE_FREQUENCY.name, FREQUENCY.name) and unit is not None:
        hours = SECONDS[unit] / SECONDS["h"]
        return tuple(Band(name, low * hours, high * hours) for name, low, high in PFH_BANDS)
    return ()


def band_of(measure: str, value: float, unit: str | None) -> str | None:
    """The best band whose upper edge the value is below. There is none better than SIL 4."""
    bands = bands_for(measure, unit)
    return next((band.name for band in bands if verdict_of(value, value, band.high) is Verdict.MET), None)
