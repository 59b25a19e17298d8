"""Fixed repairs that can begin only at a calendar's ticks, and so end on a calendar of their own."""

from fractions import Fraction
from itertools import combinations_with_replacement
from math import gcd, lcm
from typing import assert_never

from dft.exact import ZERO, Beat
from dft.model.behaviour import Event, Fixed
from dft.model.relevance import has_queue
from dft.model.system import Crew, Inspection, Link, Renewal, Restriction, System, Trigger


def repair_ends(system: System, item: int) -> list[Beat]:
    """Empty unless every repair that is under way at one of these instants ends just then.

    Sound if only inspections and the coin begin a repair, nothing holds it up, and it is over by the next.
    """
    event = system.items[item].behaviour
    if not isinstance(event, Event) or event.endless_ageing or any(stage.fail for stage in event.stages):
        return []
    repair = event.stages[0].repair
    if not isinstance(repair, Fixed) or any(stage.repair not in (repair, None) for stage in event.stages):
        return []
    starts = [Beat(ZERO, None)] if event.probability else []
    for index in system.ties_of.get(item, ()):
        tie = system.ties[index][0]
        match tie:
            case Inspection():
                interferes = not tie.keeps_calendar
                starts += [tie.beat] if tie.beat else []
            case Link():
                interferes = tie.repair != 1
            case Crew():
                interferes = has_queue(tie)
            case Trigger():
                interferes = True
            case Restriction():
                interferes = bool(event.probability)  # Its coin may wait.
            case Renewal():
                interferes = False
            case _:
                assert_never(tie)
        if interferes:
            return []
    if any(_may_fall_within(repair.duration, *pair) for pair in combinations_with_replacement(starts, 2)):
        return []
    return [
        Beat(first + repair.duration, period) for first, period in dict.fromkeys(starts) if repair.duration
    ]


def _may_fall_within(length: Fraction, one: Beat, other: Beat) -> bool:
    """Whether two different ticks of theirs may be less than the length apart."""
    periods = [beat.period for beat in (one, other) if beat.period]
    if len(periods) < 2:  # One is the coin, and no tick comes before that.
        return 0 < abs(one.first - other.first) < length
    step = Fraction(gcd(*(p.numerator for p in periods)), lcm(*(p.denominator for p in periods)))
    offset = (one.first - other.first) % step
    return min(offset or step, step - offset) < length
