"""Tells whether values differ on the two sides of a tick, and says so."""

import numpy as np

from dft.arrays import Bools, Floats
from dft.errors import listing
from dft.exact import RELIABLE
from dft.notes import Code, Note


def differ(after: Floats, before: Floats | float) -> Bools:
    """For each time, which is the last axis: whether any value does so by more than its error."""
    same = np.isclose(after, before, rtol=2e-9, atol=RELIABLE, equal_nan=True)
    return np.asarray(~same.reshape(-1, same.shape[-1]).all(axis=0))


def jump_note(times: Floats, is_certain: bool = True) -> Note:
    listed = listing((f"{time:.12g}" for time in dict.fromkeys(times.tolist())), 3)
    verb = "jump" if is_certain else "may jump"
    message = (
        f"a scheduled test, renewal or switch falls on t = {listed}, and values {verb} there: "
        "these are the ones just after it"
    )
    return Note(Code.JUMPS, message, "--before gives those just before")
