"""What a top must stay below. A requirement only observes, so it is no part of the system."""

from fractions import Fraction
from typing import NamedTuple

from dft.syntax.source import Place


class Requirement(NamedTuple):
    limit: float  # In the model's unit. Above 0.
    measure: str  # The name of one of `measures.LIMITED`, which is also the key of its output.
    time: Fraction | float | None  # A float only for infinity. None stands for every time asked for.
    place: Place
    parameters: frozenset[str] = frozenset()  # Those that the limit and the time depend on.
