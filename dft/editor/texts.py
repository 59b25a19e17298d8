"""Converts between an editor's positions and offsets in a `Source`.

A source has composed letters, plain line ends and no byte-order mark. The editor's text is as it was typed,
and its columns count the code units of an encoding.
"""

import re
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate

from lsprotocol import types

from dft.syntax.decoding import from_text
from dft.syntax.source import Span

_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Text:
    def __init__(self, typed: str, encoding: str) -> None:
        self.typed = typed
        self._codec, self._unit_bytes = _UNITS[encoding]
        self._typed_starts = [0, *(found.end() for found in re.finditer(r"\r\n?|\n", typed))]
        self._lines = re.split(r"\r\n?|\n", typed)

    @cached_property
    def _starts(self) -> list[int]:
        lengths = (
            self._composed_length(number, len(line)) + 1 for number, line in enumerate(self._lines[:-1])
        )
        return list(accumulate(lengths, initial=0))

    def offset(self, position: types.Position) -> int:
        number = min(position.line, len(self._lines) - 1)
        line = self._lines[number]
        column = len(line)
        if number == position.line:
            columns = range(len(line) + 1)
            column = bisect_right(columns, position.character, key=lambda end: self._units(line[:end])) - 1
        return self._starts[number] + self._composed_length(number, column)

    def range(self, span: Span) -> types.Range:
        return self.typed_range(self.typed_span(span))

    def typed_span(self, span: Span) -> Span:
        return Span(self._typed_offset(span.start), self._typed_offset(span.end))

    def typed_range(self, span: Span) -> types.Range:
        return types.Range(self._position(span.start), self._position(span.end))

    def _position(self, typed_offset: int) -> types.Position:
        number = bisect_right(self._typed_starts, typed_offset) - 1
        return types.Position(number, self._units(self.typed[self._typed_starts[number] : typed_offset]))

    def _typed_offset(self, offset: int) -> int:
        number = bisect_right(self._starts, offset) - 1
        line = self._lines[number]
        column = min(offset - self._starts[number], len(line))
        if not line.isascii():  # The last column that fits, so that a letter keeps its accents.
            columns = range(len(line) + 1)
            column = bisect_right(columns, column, key=lambda end: self._composed_length(number, end)) - 1
        return self._typed_starts[number] + column

    def _composed_length(self, number: int, column: int) -> int:
        line = self._lines[number]
        if line.isascii():
            return column
        before = "\n" if number else ""  # A byte-order mark is dropped only at the very start.
        return len(from_text(before + line[:column], "").text) - len(before)

    def _units(self, text: str) -> int:
        return len(text.encode(self._codec, "surrogatepass")) // self._unit_bytes
