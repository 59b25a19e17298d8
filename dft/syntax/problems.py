"""The kinds of error and warning about a file. Programs go by these codes; the words may change."""

from enum import StrEnum, auto

from dft.notes import Code


class Problem(StrEnum):
    """docs/diagnostics.md lists them."""

    # Errors.
    SYNTAX = auto()
    FOREIGN_FILE = auto()
    UNKNOWN_NAME = auto()
    UNKNOWN_WORD = auto()
    DECLARED_TWICE = auto()
    LISTED_TWICE = auto()
    MISSING = auto()
    ARGUMENTS = auto()
    NOT_A_CONDITION = auto()
    NOT_A_NUMBER = auto()
    WRONG_KIND = auto()
    UNITS = auto()
    ARITHMETIC = auto()
    BAD_VALUE = auto()
    BAD_INDEX = auto()
    CYCLE = auto()
    NO_TOP = auto()
    SPARE_CONFLICT = auto()
    UNSUPPORTED = auto()
    INCLUDE = auto()
    CANNOT_SPLIT = auto()
    OVERLAP = auto()
    NOT_CONVERTIBLE = auto()
    ZERO_TIME_LOOP = Code.ZERO_TIME_LOOP.value
    # Either.
    ENCODING = auto()
    NO_VALUE = auto()
    INPUT_LIMIT = Code.INPUT_LIMIT.value
    AMBIGUOUS = auto()
    TOO_MANY = auto()
    # Warnings.
    UNUSED = auto()
    NO_EFFECT = auto()
    NEVER_TRUE = auto()
    NEVER_REPAIRED = auto()
    DIALECT = auto()
    IGNORED = auto()
    RACE = auto()
    NO_PATH = auto()
