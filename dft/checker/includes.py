"""Reads the files that a model includes, and lists all statements as if they stood in one."""

import os
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dft import limits
from dft.checker.attributes import Reader
from dft.checker.behaviours import EVENT_ATTRIBUTES
from dft.errors import DftError, ModelError, suggestion
from dft.syntax import decoding, statements, tree
from dft.syntax.document import Document
from dft.syntax.foreign import format_of
from dft.syntax.parser import parse
from dft.syntax.problems import Problem
from dft.syntax.source import (
    DIRECT,
    Findings,
    Folder,
    IncludedFile,
    Mistake,
    Place,
    Route,
    Source,
    Span,
    in_file_order,
)
from dft.syntax.statements import Statement

TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
)  # The reader refuses the last two, with advice.


class Inclusion(NamedTuple):
    place: Place  # Of the file's name.
    path: Path


@dataclass
class Program:
    documents: list[Document] = field(default_factory=list)  # The first includes the others.
    inclusions: list[Inclusion] = field(default_factory=list)  # Also those that failed.
    statements: list[tuple[Reader, Statement]] = field(default_factory=list)
    included: list[Source] = field(default_factory=list)
    unreadable: set[str] = field(default_factory=set)  # Names that a broken statement may have declared.

    def telling(self, findings: Findings) -> "Program":
        """The same statements, whose mistakes go to other findings."""
        readers = {old: Reader(old.source, findings, old.route) for old in dict(self.statements)}
        return replace(self, statements=[(readers[old], statement) for old, statement in self.statements])


def gather(document: Document, findings: Findings) -> Program:
    """If a file cannot be read, this raises at once: each name from it would be a further error."""
    gatherer = _Gatherer(findings)
    if path := document.source.path:
        gatherer.seen.add(os.path.realpath(path))
    gatherer.add(document, DIRECT)
    if gatherer.lacks_a_file:
        findings.stop(ModelError(in_file_order(findings.errors)))
    return gatherer.program


def included_path(folder: Path, named: str) -> Path:
    return folder / named.replace("\\", "/")  # So that a model from Windows works anywhere.


def identity_of(path: Path) -> str:
    """The same by whichever path a file is reached."""
    try:
        return os.path.realpath(path)
    except ValueError:  # No file can have such a name.
        return str(path)


class _Gatherer:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.program = Program()
        self.seen: set[str] = set()
        self.lacks_a_file = False

    def add(self, document: Document, route: Route) -> None:
        reader = Reader(document.source, self.findings, route)
        self.program.documents.append(document)
        self.program.unreadable |= document.unreadable_names()
        for statement in document.statements:
            if not isinstance(statement, statements.Include):
                self.program.statements.append((reader, statement))
                continue
            try:
                if not reader.attempt(partial(self._include, statement.file, reader), False):
                    self.lacks_a_file = True
            except DftError as refusal:
                self.findings.stop(refusal)

    def _include(self, named: tree.Text, reader: Reader) -> bool:
        """Return whether its declarations are now known."""
        folder = reader.source.folder
        if folder is None:
            hint = "name the folder to look in: --folder on the command line, folder= in Python"
            raise Mistake(Problem.INCLUDE, named.span, "a model that is not a file can include nothing", hint)
        if len(reader.route.order) == limits.DEPTH:
            message = f"files include each other deeper than the limit of {limits.DEPTH} levels"
            raise Mistake(Problem.INPUT_LIMIT, named.span, message, "include them from the first file")
        path = included_path(folder.path, named.text)
        self.program.inclusions.append(Inclusion(reader.place(named.span), path))
        if folder.unsaved and (identity := identity_of(path)) in folder.unsaved:
            folder.files[path] = IncludedFile(identity, folder.unsaved[identity])
        elif path not in folder.files:
            folder.files[path] = fetched(path, named.span)
        identity, data = folder.files[path]
        if identity in self.seen:
            return True
        self.seen.add(identity)
        mistakes = self.findings.mistakes
        document = self._document(data, path, folder, named)
        self.program.included.append(document.source)
        self.add(document, Route(reader.place(named.span).order))
        return bool(document.statements or document.broken) or self.findings.mistakes == mistakes

    def _document(self, data: bytes, path: Path, folder: Folder, named: tree.Text) -> Document:
        if path.suffix.lower() in TABLE_SUFFIXES:
            from dft.tables.read import read_table

            return read_table(data, str(path), path, folder.encoding, EVENT_ATTRIBUTES, self.findings)
        source = decoding.decode(data, str(path), None, path)
        if source.guessed_encoding and folder.encoding:
            source = decoding.decode(data, str(path), folder.encoding, path)
        if format_of(source) != "dft":
            hint = f"turn it into our language first: dftc convert {path.name} --to dft"
            raise Mistake(Problem.INCLUDE, named.span, f"'{named.text}' is in another tool's format", hint)
        source = replace(source, folder=replace(folder, path=path.parent))
        decoding.warn_of_guess(source, self.findings)
        return parse(source, partial(self.findings.record, source))


def fetched(path: Path, span: Span) -> IncludedFile:
    try:
        if not path.is_file():  # A pipe or a device might never end.
            what = "is not a file" if path.exists() else "does not exist"
            raise Mistake(Problem.INCLUDE, span, f"'{path}' {what}", _nearest(path))
        with path.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "that is no file's name"
        raise Mistake(Problem.INCLUDE, span, f"cannot read '{path}': {reason}") from None
    if len(data) > limits.FILE_BYTES:
        message = f"'{path}' is over the limit of {limits.FILE_BYTES // 2**20} MB for a model file"
        raise Mistake(Problem.INPUT_LIMIT, span, message)
    return IncludedFile(os.path.realpath(path), data)


def _nearest(path: Path) -> str:
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = "" if path.name in neighbours else suggestion(path.name, neighbours)
    return hint or "the path is taken from the folder of the file that names it"
