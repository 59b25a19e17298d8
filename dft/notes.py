"""What a result or a refusal has to say. Programs go by the code; the words may change."""

from enum import StrEnum, auto
from typing import Self


class Code(StrEnum):
    """docs/commands.md lists them."""

    # Errors.
    FILE = auto()
    USAGE = auto()
    MODEL = auto()
    ZERO_TIME_LOOP = auto()
    INPUT_LIMIT = auto()
    STATE_LIMIT = auto()
    MEMORY_LIMIT = auto()
    WORK_LIMIT = auto()
    OUT_OF_RANGE = auto()
    NO_EXACT_METHOD = auto()
    NOT_COHERENT = auto()
    WORKERS = auto()
    # Notes.
    TIMES_CHOSEN = auto()
    LEFT_OUT = auto()
    JUMPS = auto()
    WIDE_INTERVAL = auto()
    INTERRUPTED = auto()
    APPROXIMATION = auto()
    DOUBTFUL_INTERVAL = auto()
    UNDERFLOW = auto()
    CANCELLATION = auto()
    UPPER_BOUND = auto()
    MEANING = auto()
    WARNING = auto()
    FONT = auto()
    ON_EDGE = auto()
    IMPOSSIBLE = auto()
    HARD_TO_READ = auto()


TOO_LARGE = (Code.STATE_LIMIT, Code.MEMORY_LIMIT)


def sentence(message: str, hint: str) -> str:
    return f"{message}; {hint}" if hint else message


class Note(str):
    """Its text is the message, and then the hint."""

    code: Code
    message: str
    hint: str

    def __new__(cls, code: Code, message: str, hint: str = "") -> Self:
        note = super().__new__(cls, sentence(message, hint))
        note.code = code
        note.message = message
        note.hint = hint
        return note

    def __reduce__(self) -> tuple[object, ...]:
        return Note, (self.code, self.message, self.hint)


WITHOUT_TICKS = Note(
    Code.JUMPS, "at finite times, frequency leaves out what happens at a scheduled test, renewal or switch"
)
