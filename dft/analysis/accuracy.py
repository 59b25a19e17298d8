"""Says how far a result may be off, where a part's curve is right only to an estimated error."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dft.analysis.answers import Answer
from dft.analysis.decomposition import Decomposition
from dft.arrays import Floats
from dft.exact import FOLLOWED
from dft.markov.instants import Instants
from dft.notes import Code, Note
from dft.verdicts import Kind

_WORTH_A_NOTE = 1e-9


def error_notes(decomposition: Decomposition, results: Iterable[Floats]) -> list[Note]:
    error = decomposition.error
    messages = []
    if error > _WORTH_A_NOTE:
        rounded = 10.0 ** math.ceil(math.log10(error))
        messages.append(f"the relative error is estimated at up to {rounded:.0e}")
    if error and any((values < FOLLOWED).any() for values in results):
        messages.append(f"values below {FOLLOWED:g} may have lost digits, or show as 0")
    return [Note(Code.APPROXIMATION, f"with times that are not exponential, {text}") for text in messages]


def with_error(
    answer: Answer, decomposition: Decomposition, times: Instants, tolerance: float | None
) -> Answer:
    """With its notes, and with its intervals widened."""
    if not (error := decomposition.error):
        return answer
    results = [array for own in answer.values.values() for array in own.values()]
    if answer.measure.needs_times:  # What holds at the start is exact.
        results = [array[..., times.times > 0] for array in results]
    else:
        results = [array[array > 0] for array in results]
    notes = error_notes(decomposition, results)
    if answer.intervals and tolerance is not None:
        message = (
            "with times that are not exponential, an interval rests on an estimate of the error, not a proof"
        )
        notes.append(Note(Code.APPROXIMATION, message))
        answer = replace(
            answer,
            intervals={
                top: ends * np.array([1 - error, 1 + error]) for top, ends in answer.intervals.items()
            },
            is_narrow=answer.is_narrow and (answer.kind is not Kind.EXACT or 2 * error <= tolerance),
        )
    return replace(answer, notes=(*answer.notes, *notes), error=error)
