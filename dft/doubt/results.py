"""What `uncertainty` and `sensitivity` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, TypeVar

from dft.arrays import Floats
from dft.display import Displayable
from dft.exact import Beat
from dft.notes import Note

T = TypeVar("T")
Numbers = Floats | float  # A value for each time; or one, for a measure such as `mttf`.
QUANTILES = ("0.05", "0.5", "0.95")


class Key(NamedTuple):
    """One output of one measure."""

    section: Literal["tops", "causes", "events", "costs", "total_cost", "outcomes"]
    owner: str  # A top, an event, a cost or an outcome.
    output: str  # For a cause, the event.


@dataclass(frozen=True)
class Spread(Displayable):
    point: Numbers  # With every parameter at its mean.
    mean: Numbers
    mean_interval: Floats  # At 95%, for the error of sampling alone. The last axis is (low, high).
    sd: Numbers
    quantiles: Mapping[str, Numbers]
    variance_shares: Mapping[str, Numbers]  # First-order Sobol indices.
    samples: Floats = field(repr=False, metadata={"json": False})  # The first axis is the sample.


@dataclass(frozen=True)
class Slope(Displayable):
    """An undefined value is not a number."""

    derivative: Numbers
    elasticity: Numbers


@dataclass(frozen=True, kw_only=True)
class ByOutput(Generic[T]):
    times: Floats
    tops: Mapping[str, Mapping[str, T]]  # By top, and then by output: `probability`, `mttf`, `mean_down`, …
    causes: Mapping[str, Mapping[str, T]] | None = None  # By top and event.
    events: Mapping[str, Mapping[str, T]] | None = None
    costs: Mapping[str, T] | None = None
    total_cost: T | None = None
    outcomes: Mapping[str, Mapping[str, T]] | None = None
    notes: tuple[Note, ...] = ()
    unit: str | None = None

    def each(self) -> Iterator[tuple[Key, T]]:
        for top, outputs in self.tops.items():
            yield from ((Key("tops", top, output), found) for output, found in outputs.items())
        for top, causes in (self.causes or {}).items():
            yield from ((Key("causes", top, event), found) for event, found in causes.items())
        for outcome, outputs in (self.outcomes or {}).items():
            yield from ((Key("outcomes", outcome, output), found) for output, found in outputs.items())
        for event, outputs in (self.events or {}).items():
            yield from ((Key("events", event, output), found) for output, found in outputs.items())
        yield from ((Key("costs", cost, "costs"), found) for cost, found in (self.costs or {}).items())
        if self.total_cost is not None:
            yield Key("total_cost", "", "costs"), self.total_cost


@dataclass(frozen=True, kw_only=True)
class Uncertainty(ByOutput[Spread], Displayable):
    samples: int
    seed: int
    # With `for_plot`: the same from fewer samples, on a grid that is dense enough for a curve.
    curves: "Uncertainty | None" = field(default=None, repr=False, metadata={"json": False})
    # For plots: where each top's curves may jump. Those of all else have the empty name.
    jumps: Mapping[str, tuple[Beat, ...]] = field(default_factory=dict, repr=False, metadata={"json": False})
    # The tops that belong to event trees, and so are no safety functions.
    sequences: frozenset[str] = field(default=frozenset(), repr=False, metadata={"json": False})


@dataclass(frozen=True, kw_only=True)
class Sensitivity(ByOutput[Mapping[str, Slope]], Displayable):
    """Each output has a slope for each parameter."""

    values: Mapping[str, float]  # Of those parameters.
    structural: tuple[str, ...] = ()  # The parameters that are counts or switches, and so have no derivative.
