"""A model's text, and the diagnostics that point into it."""

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from dft import limits
from dft.errors import Diagnostic, LimitError, ModelError
from dft.notes import Code
from dft.syntax.problems import Problem

T = TypeVar("T")
R = TypeVar("R")


class Span(NamedTuple):
    """Offsets of characters in a source's text; `end` is just past the last one."""

    start: int
    end: int


@dataclass(frozen=True)
class Source:
    """Text in composed Unicode with plain line ends."""

    name: str
    text: str
    path: Path | None = None
    guessed_encoding: str = ""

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


class Place(NamedTuple):
    source: Source
    span: Span

    def __str__(self) -> str:
        column = self.span.start - self.source.offset_of(self.line, 1) + 1
        return f"{self.source.name}:{self.line}:{column}"

    @property
    def line(self) -> int:
        return self.source.line_of(self.span.start)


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

    def error(self, code: Problem, place: Place, message: str, hint: str = "") -> None:
        if len(self.errors) == limits.ERRORS_SHOWN:
            message = f"stopping here, after {limits.ERRORS_SHOWN} errors"
            last = place.source.diagnostic(Problem.TOO_MANY, "error", place.span, message)
            raise ModelError([*in_file_order(self.errors), last])
        self.errors.append(place.source.diagnostic(code, "error", place.span, message, hint))

    def record(self, source: Source, mistake: Mistake) -> None:
        place = Place(source, mistake.span)
        if mistake.code is Problem.INPUT_LIMIT:
            raise over_limit(place, mistake.message, mistake.hint) from None
        self.error(mistake.code, place, mistake.message, mistake.hint)

    def warn(self, code: Problem, place: Place, message: str, hint: str = "") -> None:
        if len(self.warnings) < limits.ERRORS_SHOWN:
            self.warnings.append(place.source.diagnostic(code, "warning", place.span, message, hint))
        elif len(self.warnings) == limits.ERRORS_SHOWN:
            message = f"further warnings are left out, after {limits.ERRORS_SHOWN}"
            self.warnings.append(place.source.diagnostic(Problem.TOO_MANY, "warning", place.span, message))

    def raise_errors(self) -> None:
        if self.errors:
            raise ModelError(in_file_order(self.errors))

    def sorted_warnings(self) -> tuple[Diagnostic, ...]:
        return tuple(in_file_order(self.warnings))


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
        place.source.diagnostic(Problem.INPUT_LIMIT, "error", place.span, message, hint)
    )


_DECIMAL_COMMA = re.compile(r"(?<![\w.])([0-9]+),([0-9]+(?:[eE][-+]?[0-9]+)?)")


def decimal_comma_hint(text: str, span: Span) -> str:
    """Return advice if a number written like 0,5 touches `span`, or else an empty string."""
    for match in _DECIMAL_COMMA.finditer(text, max(0, span.start - 40), span.end + 40):
        if match.start() <= span.end and span.start < match.end():
            return f"numbers take a decimal point, not a comma: write {match[1]}.{match[2]}"
    return ""
