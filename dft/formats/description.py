"""The elements that Galileo and Storm's JSON both describe. Nothing here is checked yet."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dft.syntax.source import Span

SPARES = ("wsp", "csp", "hsp", "spare")
TIES = ("fdep", "pdep", "seq", "mutex")
UPKEEP = ("insp", "ru_f")  # Only in DFTCalc's dialect. Like the ties, they have no output.
DIALECTS = ("storm", "dftcalc")
ATTRIBUTES = ("lambda", "prob", "dorm", "repair", "phases", "shape", "rate", "mean", "stddev", "interval")


class Word(NamedTuple):
    text: str
    span: Span


@dataclass
class Element:
    name: Word
    kind: str  # "event", or a kind of gate, or one of `TIES` or `UPKEEP`.
    inputs: list[Word] = field(default_factory=list)
    values: dict[str, Word] = field(default_factory=dict)
    keys: dict[str, Span] = field(default_factory=dict)
    k: int = 0  # A vote's threshold, or an inspection's phases.
    strict: bool = False


@dataclass
class Description:
    top: Word | None = None
    elements: list[Element] = field(default_factory=list)
    params: list[Word] = field(default_factory=list)
    unreadable: set[str] = field(default_factory=set)  # Names of elements whose mistake is on record.
    is_dftcalc: bool = False
