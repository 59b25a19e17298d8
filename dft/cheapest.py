"""Finds the point of a sweep at which the total cost is least."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dft.arrays import Floats
from dft.display import Displayable


@dataclass(frozen=True)
class Cheapest(Displayable):
    """At one time. Of equal points, it is the first."""

    time: float
    params: Mapping[str, float]
    total_cost: float
    at_edge: tuple[str, ...]  # The parameters that are at an end of their values: one beyond may be cheaper.


def cheapest_points(
    params: Sequence[Mapping[str, float]], times: Floats, totals: Sequence[Floats | None]
) -> tuple[Cheapest, ...]:
    """One for each time; none if costs were not asked for."""
    costs = np.array([total for total in totals if total is not None])
    if not costs.size:
        return ()
    values = {name: sorted({point[name] for point in params}) for name in params[0]}
    found = []
    for time, column in zip(times.tolist(), costs.T, strict=True):
        best = int(np.argmin(np.nan_to_num(column, nan=np.inf)))
        point = params[best]
        at_edge = tuple(
            name for name, own in values.items() if len(own) > 1 and point[name] in (own[0], own[-1])
        )
        found.append(Cheapest(time, point, float(column[best]), at_edge))
    return tuple(found)
