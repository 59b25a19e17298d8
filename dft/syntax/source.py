"""A model's text, and the diagnostics that point into it."""

import re
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

from dft import limits
from dft.errors import DftError, Diagnostic, LimitError, ModelError
from dft.notes import Code
from dft.syntax.problems import Problem

T = TypeVar("T")
R = TypeVar("R")


class Span(NamedTuple):
    """Offsets of characters in a source's text; `end` is just past the last one."""

    start: int
    end: int


class IncludedFile(NamedTuple):
    identity: str  # The same by whichever path it is reached.
    data: bytes


@dataclass(frozen=True, eq=False)
class Folder:
    """Where a model's includes are looked for.

    It keeps what has been read, so that a sweep sees the same files at each point and on each worker.
    """

    path: Path
    encoding: str | None = None  # The user's, for files that do not tell theirs.
    files: dict[Path, IncludedFile] = field(default_factory=dict)
    unsaved: Mapping[str, bytes] = field(default_factory=dict)  # An editor's texts, by identity.
    parsed: dict[str, Any] | None = None  # An editor's statements by their text, kept from change to change.


@dataclass(frozen=True)
class Source:
    """Text in composed Unicode with plain line ends."""

    name: str
    text: str
    path: Path | None = None
    guessed_encoding: str = ""
    folder: Folder | None = None
    dialect: str = ""  # Of Galileo, if the user has named one.
    digest: str = ""  # SHA-256 of the bytes that it was read from.
    named_encoding: str = ""  # If the user has named one.
    is_table: ClassVar[bool] = False

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def line_of(self, offset: int) -> int:
        return bisect_right(self._line_starts, offset)

    def offset_of(self, line: int, column: int) -> int:
        starts = self._line_starts
        return min(len(self.text), starts[min(max(line, 1), len(starts)) - 1] + max(column, 1) - 1)

    def diagnostic(
        self, code: Problem, severity: Literal["error", "warning"], span: Span, message: str, hint: str = ""
    ) -> Diagnostic:
        line = self.line_of(span.start)
        start = self._line_starts[line - 1]
        end = self._line_starts[line] - 1 if line < len(self._line_starts) else len(self.text)
        length = max(1, min(span.end, end) - span.start)
        column = span.start - start + 1
        return Diagnostic(
            severity, message, self.name, line, column, length, self.text[start:end], hint, code
        )


class Route(NamedTuple):
    """How a statement comes to be in the model: by includes, and by copies of blocks."""

    order: tuple[int, ...] = ()  # Sorts as if all were written out where it is included or used.
    copy: str = ""  # The innermost one.
    use: "Place | None" = None  # Where that is made.
    member: str = ""  # For which copy, or gate of an array, the statement is being read.


DIRECT = Route()


class Place(NamedTuple):
    source: Source
    span: Span
    route: Route = DIRECT

    def __str__(self) -> str:
        found = self.source.diagnostic(Problem.SYNTAX, "error", self.span, "")
        return f"{found.file}:{found.line}:{found.column}"

    @property
    def line(self) -> int:
        return self.source.line_of(self.span.start)

    @property
    def order(self) -> tuple[int, ...]:
        return (*self.route.order, self.span.start)

    def diagnostic(
        self, code: Problem, severity: Literal["error", "warning"], message: str, hint: str = ""
    ) -> Diagnostic:
        found = self.source.diagnostic(code, severity, self.span, message, hint)
        copies = []
        route = self.route
        while route.use:
            copies.append(f"'{route.copy}', made by the use at {route.use}")
            route = route.use.route
        return replace(found, copies=tuple(copies)) if copies else found


class Mistake(Exception):
    """Abandons the construct being read. The reader records it and goes on with the next one."""

    source: Source | None = None  # Given only where a model may have several files.

    def __init__(self, code: Problem, span: Span, message: str, hint: str = "") -> None:
        super().__init__(code, span, message, hint)
        self.code = code
        self.span = span
        self.message = message
        self.hint = hint


class AlreadyReported(Exception):
    """Abandons a construct that depends on one whose mistake is on record."""


class Findings:
    """Collects all of a model's errors and warnings, so that one run shows them together."""

    def __init__(self) -> None:
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self.mistakes = 0  # Also those that are not told again.
        self._first_copies: dict[tuple[str, Problem, str, Span], str] = {}

    def error(self, code: Problem, place: Place, message: str, hint: str = "") -> None:
        self.mistakes += 1
        if self._is_repeated(code, place, "error"):
            return
        found = place.diagnostic(code, "error", message, hint)
        if found in self.errors:  # As a table's header is for each row.
            return
        if len(self.errors) == limits.ERRORS_SHOWN:
            message = f"stopping here, after {limits.ERRORS_SHOWN} errors"
            last = place.source.diagnostic(Problem.TOO_MANY, "error", place.span, message)
            self.stop(ModelError([*in_file_order(self.errors), last]))
        else:
            self.errors.append(found)

    def record(self, source: Source, mistake: Mistake, route: Route = DIRECT) -> None:
        place = Place(source, mistake.span, route)
        if mistake.code is Problem.INPUT_LIMIT:
            self.stop(over_limit(place, mistake.message, mistake.hint))
        else:
            self.error(mistake.code, place, mistake.message, mistake.hint)

    def stop(self, refusal: DftError) -> None:
        """An editor puts this off until all files are read."""
        raise refusal from None

    def warn(self, code: Problem, place: Place, message: str, hint: str = "") -> None:
        if self._is_repeated(code, place, "warning"):
            return
        if len(self.warnings) < limits.ERRORS_SHOWN:
            self.warnings.append(place.diagnostic(code, "warning", message, hint))
        elif len(self.warnings) == limits.ERRORS_SHOWN:
            message = f"further warnings are left out, after {limits.ERRORS_SHOWN}"
            self.warnings.append(place.source.diagnostic(Problem.TOO_MANY, "warning", place.span, message))

    def _is_repeated(self, code: Problem, place: Place, severity: str) -> bool:
        """What is wrong at one place is told for the first copy, or gate of an array, only."""
        if not place.route.member:
            return False
        key = severity, code, place.source.name, place.span
        return self._first_copies.setdefault(key, place.route.member) != place.route.member

    def raise_errors(self) -> None:
        if self.errors:
            raise ModelError(in_file_order(self.errors))

    def sorted_warnings(self) -> tuple[Diagnostic, ...]:
        return tuple(in_file_order(self.warnings))


class Unheard(Findings):
    """For a look at statements whose errors are told elsewhere."""

    def error(self, code: Problem, place: Place, message: str, hint: str = "") -> None:
        pass


@dataclass(frozen=True)
class Attempt:
    """Called to read one construct. If that is abandoned, the mistake is recorded and the result is None."""

    findings: Findings
    source: Source

    def __call__(self, read: Callable[[T], R], what: T) -> R | None:
        try:
            return read(what)
        except Mistake as mistake:
            self.findings.record(mistake.source or self.source, mistake)
        except AlreadyReported:
            pass
        return None


def in_file_order(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    return sorted(dict.fromkeys(diagnostics), key=lambda found: (found.file, found.line, found.column))


def over_limit(place: Place, message: str, hint: str = "") -> LimitError:
    return LimitError(message, hint, Code.INPUT_LIMIT).located(
        place.diagnostic(Problem.INPUT_LIMIT, "error", message, hint)
    )


_DECIMAL_COMMA = re.compile(r"(?<![\w.])([0-9]+),([0-9]+(?:[eE][-+]?[0-9]+)?)")


def decimal_comma_hint(text: str, span: Span) -> str:
    """Return advice if a number written like 0,5 touches `span`, or else an empty string."""
    for match in _DECIMAL_COMMA.finditer(text, max(0, span.start - 40), span.end + 40):
        if match.start() <= span.end and span.start < match.end():
            return f"numbers take a decimal point, not a comma: write {match[1]}.{match[2]}"
    return ""
