"""A top's requirement as attributes of its gate, which other tools pass over. Times are in hours."""

import math
from fractions import Fraction

from dft.errors import suggestion
from dft.exact import exact, exact_text
from dft.formats.openpsa_names import Definition
from dft.measures import FAILURES, LIMITED, OUTPUTS, PROBABILITY, Dimension, names_of
from dft.model.requirements import Requirement
from dft.syntax.problems import Problem

_BELOW = "dftc-below"
_MEASURE = "dftc-measure"
_AT = "dftc-at"


def requirement_notes(requirement: Requirement, hours: Fraction) -> dict[str, str]:
    """`hours` is the length of the model's unit."""
    limit = requirement.limit / hours if _is_rate(requirement.measure) else requirement.limit
    notes = {_BELOW: repr(limit), _MEASURE: requirement.measure}
    if requirement.time is not None:
        notes[_AT] = "inf" if requirement.time == math.inf else exact_text(exact(requirement.time) * hours)
    return notes


def requirement_in(gate: Definition) -> Requirement | None:
    if gate.notes.keys().isdisjoint((_BELOW, _MEASURE, _AT)):
        return None
    measure = gate.notes.get(_MEASURE, PROBABILITY.name)
    names = [one.name for one in LIMITED]
    if measure not in names:
        hint = suggestion(measure, names) or f"choose from {names_of(LIMITED)}"
        raise gate.element.mistake(Problem.BAD_VALUE, f"'{measure}' is no measure of a requirement", hint)
    limit = _number(gate.notes.get(_BELOW, ""))
    if not 0 < limit <= (1e300 if _is_rate(measure) or measure == FAILURES.name else 1):
        message = f"the attribute '{_BELOW}' must be a limit that the {measure} can be below or above"
        raise gate.element.mistake(Problem.BAD_VALUE, message, "write a number like 1e-3")
    time = _number(gate.notes[_AT]) if _AT in gate.notes else None
    if time is not None and not (0 <= time <= 1e150 or time == math.inf):
        message = f"the attribute '{_AT}' must be a time"
        raise gate.element.mistake(Problem.BAD_VALUE, message, "write a number of hours, or inf")
    return Requirement(float(limit), measure, time, gate.element.place)


def _is_rate(measure: str) -> bool:
    return OUTPUTS[measure].dimension is Dimension.RATE


def _number(text: str) -> Fraction | float:
    """Not a number, if it is none."""
    try:
        if "/" in text:
            return Fraction(text)
        number = float(text)
    except (ValueError, ZeroDivisionError):
        return math.nan
    return exact(number) if math.isfinite(number) else number
