"""How many samples a budget of work pays for. It counts and never times, so that a result repeats.

The unit is one state of one part at one instant, which takes about 50 ns.
"""

import math
from fractions import Fraction

from dft.analysis.methods.base import TopMethod
from dft.analysis.stretches import Span, graded
from dft.doubt.sampling import SampledModel
from dft.errors import LimitError
from dft.measures import DENSITY, FREQUENCY, PROBABILITY, Measure
from dft.model.values import Values

_FEWEST = 64
_OVERDRAFT = 5  # The fewest samples may cost this many budgets.
_AT_ONE_INSTANT = (PROBABILITY, FREQUENCY, DENSITY)
_POINTS_A_PANEL = 20
_MOST_SPANS = 500  # Of more, an integral samples only some.
_BY_ITSELF = 40_000  # For each part of a sample that is solved alone.
_READ_ANEW = 400_000


def affordable(sampled: SampledModel, budget: int, most: int) -> int:
    """`most`, or else a power of two, at which the samples are most even."""
    work = sum(_work(sampled, step.method, step.task.measure) for step in sampled.plan.steps if step.method)
    if sampled.structural:
        work += _READ_ANEW
    if work * most <= budget:
        return most
    if work * _FEWEST > _OVERDRAFT * budget:
        raise LimitError(f"even {_FEWEST} samples would take long")
    return max(_FEWEST, 1 << int(math.log2(max(1, budget / work))))


def _work(sampled: SampledModel, method: TopMethod, measure: Measure) -> float:
    parts = list(dict.fromkeys(method.decomposition.parts))
    sizes = [part.states or 2 for part in parts]
    instants = 1
    if measure not in _AT_ONE_INSTANT:
        instants = _POINTS_A_PANEL * _panels(sampled, method)
    work = instants * sum(sizes) + sum(size**2 for size in sizes)
    if sampled.is_solved_one_by_one:
        work += _BY_ITSELF * len(parts)
    return work


def _panels(sampled: SampledModel, method: TopMethod) -> int:
    """Of an integral over time, roughly: the spans between ticks, and the panels of one of them."""
    scales = method.decomposition.at(Values({})).scales
    times = sampled.request.times
    periods = {float(beat.period) for beat in scales.beats if beat.period}
    end = float(times.times.max())
    if not (times.finite.all() and end):
        return _MOST_SPANS if periods else _POINTS_A_PANEL
    spans = max(1, math.ceil(sum(end / period for period in periods)))
    first = Span(0, Fraction(0), Fraction(end / spans))
    return min(spans, _MOST_SPANS) * len(list(graded(first, scales)))
