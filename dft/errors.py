"""What can go wrong, one class for each exit status."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Literal, Self
from unicodedata import combining, east_asian_width
from unicodedata import name as character_name

from dft.notes import Code, Note, sentence

_EXCERPT_WIDTH = 100
JOINERS = "\u200c\u200d"  # Of zero width, but part of the spelling in Persian and in Indic scripts.


@dataclass(frozen=True)
class Diagnostic:
    """A complaint about one place in a file. Lines and columns count from 1."""

    severity: Literal["error", "warning"]
    message: str
    file: str
    line: int
    column: int
    length: int = 1
    text: str = ""  # The whole line.
    hint: str = ""
    code: str = ""  # The kind of complaint, for programs.
    copies: tuple[str, ...] = ()  # Inside a block: each `use` that led there, the innermost first.

    @property
    def summary(self) -> str:
        return self._first_line(self.severity)

    def as_note(self) -> Note:
        return Note(Code.WARNING, self.summary, self.hint)

    def _first_line(self, label: str) -> str:
        return f"{self.file}:{self.line}:{self.column}: {label}: {printable(self.message)}"

    def __str__(self) -> str:
        return self.shown(str)

    def shown(self, paint: Callable[[str], str]) -> str:
        """`paint` may colour the labels: the severity, and "hint"."""
        lines = [self._first_line(paint(self.severity))]
        if self.text.strip():
            first = max(0, self.column - 1 - _EXCERPT_WIDTH // 2) if len(self.text) > _EXCERPT_WIDTH else 0
            shown = printable(self.text[first : first + _EXCERPT_WIDTH].replace("\t", " "))
            at = self.column - 1 - first
            carets = "^" * max(1, display_width(shown[at : at + self.length]))
            number = str(self.line)
            lines.append(f"  {number} | {shown}")
            lines.append(f"  {' ' * len(number)} | {' ' * display_width(shown[:at])}{carets}")
        lines += [f"  in {printable(copy)}" for copy in self.copies]
        if self.hint:
            lines.append(f"  {paint('hint')}: {printable(self.hint)}")
        return "\n".join(lines)


@dataclass(frozen=True)
class NextCommand:
    """A command that can answer what was refused."""

    purpose: str
    command: str

    def __str__(self) -> str:
        return f"{self.purpose}: {self.command}"


class DftError(Exception):
    """Anything that dftc refuses to do. The message says why, the hint what to try, and the code which kind it is."""

    exit_status = 1
    code = Code.FILE

    def __init__(self, message: str = "", hint: str = "", code: Code | None = None) -> None:
        super().__init__(sentence(message, hint))
        self.message = message
        self.hint = hint
        self.code = code or self.code
        self.diagnostics: tuple[Diagnostic, ...] = ()  # If it is about places in a file.
        self.commands: tuple[NextCommand, ...] = ()

    def __str__(self) -> str:
        if self.diagnostics:
            return "\n".join(map(str, self.diagnostics))
        return "\n  ".join([sentence(self.message, self.hint), *map(str, self.commands)])

    def located(self, diagnostic: Diagnostic) -> Self:
        self.diagnostics = (diagnostic,)
        return self

    def within(self, context: str) -> Self:
        """A copy whose messages start with the context."""
        other = copy(self)
        other.message = f"{context}: {self.message}"
        other.diagnostics = tuple(replace(d, message=f"{context}: {d.message}") for d in self.diagnostics)
        return other

    def advising(self, hint: str, commands: Iterable[NextCommand] = ()) -> Self:
        other = copy(self)
        other.hint = hint
        other.commands = tuple(commands)
        return other


class ModelError(DftError):
    """The model is wrong. `diagnostics` holds every mistake found, in the order of the file."""

    code = Code.MODEL

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        found = tuple(diagnostics)
        super().__init__(*((found[0].message, found[0].hint) if found else ()))
        self.diagnostics = found
        self.args = (found,)


class UsageError(DftError, ValueError):
    """An argument is wrong."""

    exit_status = 2
    code = Code.USAGE


class LimitError(DftError):
    """A stated limit was hit."""

    exit_status = 3
    code = Code.WORK_LIMIT
    is_hopeless = False  # No machine could hold it, so raising the limit is no way out.


class NoExactMethodError(DftError):
    """The model is valid, but the measure cannot be computed exactly."""

    exit_status = 3
    code = Code.NO_EXACT_METHOD


def printable(text: str) -> str:
    """Keep control characters in users' text from steering the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in JOINERS else " " if c.isspace() else "\ufffd" for c in text)


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if combining(c) or c in JOINERS else 2 if east_asian_width(c) in "WF" else 1 for c in text)


_LATIN_TWINS = str.maketrans(
    "АВЕКМНОРСТХУІЈЅаеорсухіјѕΑΒΕΖΗΙΚΜΝΟΡΤΥΧον", "ABEKMHOPCTXYIJSaeopcyxijsABEZHIKMNOPTYXov"
)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a hint naming what `word` was probably meant to be, or an empty string."""
    names = list(known)
    disguised = word.translate(_LATIN_TWINS)
    for name in names:
        if name != word and name.translate(_LATIN_TWINS) == disguised:
            written, declared = next((a, b) for a, b in zip(word, name, strict=True) if a != b)
            return (
                f"it only looks like '{name}': here it has a {character_name(written).title()}, "
                f"there a {character_name(declared).title()}"
            )
    folded = {name.casefold(): name for name in names if abs(len(name) - len(word)) <= 8}
    nearest = get_close_matches(word.casefold()[:200], folded, n=1)
    return f"did you mean '{folded[nearest[0]]}'?" if nearest else ""


def unknown_choice(kind: str, word: str, known: Iterable[str]) -> UsageError:
    names = list(known)
    hint = suggestion(word, names) or (f"choose from {listing(names, 20)}" if names else "the model has none")
    return UsageError(f"there is no {kind} '{word}'", hint)


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def listing(names: Iterable[str], most: int = 12) -> str:
    shown = list(names)
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest
