"""The field's names for our measures, and for the terms in our messages."""

import re
from collections.abc import Container

from dft.errors import listing
from dft.measures import OUTPUTS, Dimension, Measure
from dft.study.results import Fallback, Omission
from dft.verdicts import Kind

KINDS = {Kind.EXACT: "exact", Kind.GUARANTEED: "guaranteed", Kind.ESTIMATED: "estimated"}

# For each output: its name, and what it means.
FIGURES = {
    "probability": ("Probability", "That the top event is present at time t; its unavailability."),
    "lower": ("Lower bound", "Bonferroni's lower bound on the probability, from the minimal cut sets."),
    "upper": ("Upper bound", "Bonferroni's upper bound on the probability, from the minimal cut sets."),
    "unreliability": ("Unreliability", "The probability that the top event has occurred by time t."),
    "density": ("Failure density", "The rate at which the unreliability grows at time t."),
    "average": ("PFDavg", "The mean of the probability from 0 to t; the mean unavailability."),
    "peak": ("Peak probability", "The highest probability from 0 to t."),
    "frequency": ("Failure frequency", "The rate at which the top event occurs at time t."),
    "failures": ("Expected failures", "The mean number of times that the top event occurs from 0 to t."),
    "average_frequency": ("PFH", "The mean frequency of the top event from 0 to t."),
    "mttf": ("MTTF", "The mean time until the top event first occurs; infinite unless it is certain to."),
    "ever": ("Probability of ever failing", "That the top event occurs at some time."),
    "conditional_mttf": ("MTTF, if it fails", "The mean time until the top event, given that it occurs."),
    "mean_down": ("MDT", "The mean time for which the top event lasts, in the long run."),
    "mean_up": ("MUT", "The mean time from its end to its next occurrence, in the long run."),
    "cycle": ("Mean time between restorations", "Of one event, in the long run."),
    "false_share": ("Share of false alarms", "Among the restorations of one event."),
    "costs": ("Cost", "Per unit of time, as a mean from 0 to t."),
}
# A sequence is no safety function, so it has no PFDavg and no PFH.
OF_SEQUENCES = {
    "average": ("Mean probability", "The mean of the probability from 0 to t."),
    "average_frequency": ("Mean frequency", "The mean of the frequency from 0 to t."),
}
_MEASURES = {
    "bounds": "Cut-set bounds",
    "causes": "Causes of first failure",
    "downtime": "MDT and MUT",
    "cost": "Cost",
}
_TERMS = {
    "all parts together": "whole tree",
    "tick": "scheduled instant",
    "ticks": "scheduled instants",
    "part": "module",
    "parts": "modules",
    "tie": "dependency",
    "ties": "dependencies",
    "mttf": "MTTF",
    "average_frequency": "PFH",
    "the average": "PFDavg",
}
# What stands in quotes, in a path or after a flag is the user's, or is meant to be typed.
_TERM = re.compile(rf"(?<!\w)'[^']*'|--measure \S+|(?<![\w./\\-])(?:{'|'.join(_TERMS)})(?![\w/\\\[-]|\.\w)")


def in_field_words(text: str, names: Container[str]) -> str:
    return _TERM.sub(lambda found: found[0] if found[0] in names else _TERMS.get(found[0], found[0]), text)


def figure_name(key: str, of_sequence: bool = False) -> str:
    return (OF_SEQUENCES if of_sequence and key in OF_SEQUENCES else FIGURES)[key][0]


def measure_name(measure: Measure, of_sequence: bool = False) -> str:
    return _MEASURES.get(measure.name) or figure_name(measure.outputs[0].key, of_sequence)


def unit_of(key: str, unit: str | None) -> str:
    """Empty for a plain number."""
    dimension = OUTPUTS[key].dimension
    if dimension is Dimension.NONE:
        return ""
    return (unit or "time units") if dimension is Dimension.TIME else per(unit)


def per(unit: str | None) -> str:
    return f"per {unit or 'time unit'}"


def titled(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def subject_of(entry: Omission | Fallback, of_sequence: bool) -> str:
    opening = entry.what if isinstance(entry, Omission) else ""
    if entry.measure is None:
        return opening
    owners = f" of {listing(entry.owners, 6)}" if entry.owners else ""
    name = measure_name(entry.measure, of_sequence)
    if opening and name[1:].islower():
        name = f"the {name.lower()}"
    return f"{opening}{name}{owners}"
