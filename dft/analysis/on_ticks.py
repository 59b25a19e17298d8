"""Notes where a time that was asked for falls on a tick, and a value jumps there."""

from contextlib import suppress

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.grid import falls_on_tick
from dft.analysis.jumps import differ, jump_note
from dft.analysis.methods.base import TopMethod
from dft.errors import LimitError, NoExactMethodError
from dft.markov.instants import Instants
from dft.measures import AVERAGE, AVERAGE_FREQUENCY, BOUNDS, FAILURES, PEAK, PROBABILITY
from dft.model.values import Values
from dft.notes import Note
from dft.verdicts import Kind


def notes_on_jumps(method: TopMethod, answer: Answer, times: Instants, values: Values) -> tuple[Note, ...]:
    """Only the request's own times count, and not those that a plot adds."""
    task = method.task
    measure = task.measure
    repeats_another = measure is BOUNDS and PROBABILITY in task.request.measures
    if times.before or not measure.needs_times or measure is AVERAGE or repeats_another:
        return ()
    asked = np.isin(times.times, task.request.times.times)
    columns = np.flatnonzero(asked & falls_on_tick(task.subject.system, times))
    if not columns.size:
        return ()
    ticks = times.pick(columns)
    if answer.kind is not Kind.EXACT:
        return (jump_note(ticks.times, is_certain=False),)
    with suppress(LimitError, NoExactMethodError):
        if not _may_jump(method, ticks, values):
            return ()
        earlier = method.answer(ticks.just_before(), values)
        jumps = np.zeros(len(ticks), dtype=np.bool_)
        for owner, outputs in answer.values.items():
            for key, found in outputs.items():
                jumps |= differ(found[..., columns], earlier.values[owner].get(key, 0.0))
        return (jump_note(ticks.times[jumps]),) if jumps.any() else ()
    return (jump_note(ticks.times, is_certain=False),)


def _may_jump(method: TopMethod, ticks: Instants, values: Values) -> bool:
    """A look at the parts, which is far cheaper than another integral or search."""
    curves = method.decomposition.at(values)
    measure = method.task.measure
    if measure in (FAILURES, AVERAGE_FREQUENCY):
        return curves.may_rise_at_ticks
    if measure is PEAK:
        return bool((curves.probability(ticks) > curves.probability(ticks.just_before())).any())
    return any(
        (curve.at(ticks) != curve.at(ticks.just_before())).any() for curve in dict.fromkeys(curves.curves)
    )
