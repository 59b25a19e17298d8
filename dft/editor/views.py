"""One model as the editor holds it, with its places in the editor's terms."""

from functools import cached_property
from typing import NamedTuple

from lsprotocol import types

from dft.checker.examine import survey
from dft.checker.includes import identity_of
from dft.checker.symbols import Index, Occurrence
from dft.checker.values import Values
from dft.editor.cells import Cells
from dft.editor.files import Files
from dft.editor.texts import Text
from dft.syntax.document import Document
from dft.syntax.source import Source, Span
from dft.tables.source import TableSource

START = types.Range(types.Position(0, 0), types.Position(0, 0))


class Part:
    """One file of a model."""

    def __init__(self, document: Document, files: Files) -> None:
        self.document = document
        self.source = document.source
        self.identity = identity_of(self.source.path) if self.source.path else self.source.name
        self.is_workbook = isinstance(self.source, TableSource) and not self.source.separator
        self._files = files

    @property
    def uri(self) -> str:
        return self._files.uri(self.identity, self.source.path)

    @cached_property
    def text(self) -> Text:
        return Text(self._files.typed(self.identity, self.source.guessed_encoding), self._files.encoding)

    @cached_property
    def cells(self) -> Cells:
        assert isinstance(self.source, TableSource)
        return Cells(self.source, self.text)

    def range(self, span: Span) -> types.Range:
        if self.is_workbook:
            return START
        return (
            self.text.typed_range(self.cells.typed_span(span))
            if self.source.is_table
            else self.text.range(span)
        )

    def location(self, span: Span) -> types.Location:
        return types.Location(self.uri, self.range(span))


class View:
    def __init__(self, source: Source, files: Files) -> None:
        self.survey = survey(source)
        self.parts = {one.source.name: Part(one, files) for one in self.survey.program.documents}
        self.root = self.parts[source.name]
        self._files = files
        wanted = {self.root.identity, *(identity_of(one.path) for one in self.survey.program.inclusions)}
        self._stamps = {identity: files.stamp(identity) for identity in wanted}

    @property
    def is_current(self) -> bool:
        return all(self._files.stamp(identity) == stamp for identity, stamp in self._stamps.items())

    @property
    def index(self) -> Index:
        return self.survey.index

    @cached_property
    def values(self) -> Values:
        return Values(self.survey)

    def part(self, identity: str) -> Part | None:
        return next((part for part in self.parts.values() if part.identity == identity), None)


class Cursor(NamedTuple):
    view: View
    part: Part
    offset: int

    @property
    def occurrence(self) -> Occurrence | None:
        return self.view.index.at(self.offset, self.part.source)
