"""The files as the user sees them: what the editor holds, or else what is on disk."""

import os
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from pygls.uris import from_fs_path, to_fs_path

from dft.checker.includes import TABLE_SUFFIXES, fetched, identity_of
from dft.errors import DftError
from dft.syntax.decoding import decode, from_text, marked_encoding
from dft.syntax.source import Folder, Mistake, Source, Span
from dft.syntax.statements import Statement

_MOST_PARSED = 100_000  # Statements that are remembered.


class Buffer(NamedTuple):
    uri: str
    text: str
    version: int | None = None


def path_of(uri: str) -> Path | None:
    path = to_fs_path(uri) if uri.startswith("file:") else None
    return Path(path) if path else None


def identity_at(uri: str) -> str:
    """Files go by their identity everywhere. That of a text that was never saved is its URI."""
    path = path_of(uri)
    return identity_of(path) if path else uri


def is_table(identity: str) -> bool:
    return identity.lower().endswith(TABLE_SUFFIXES)


@dataclass
class Files:
    buffers: dict[str, Buffer] = field(default_factory=dict)
    encoding: str = "utf-16"  # Of positions.
    parsed: dict[str, Statement] = field(default_factory=dict)

    def uri(self, identity: str, path: Path | None = None) -> str:
        """An editor would take another spelling for another file, so `path` is kept where it can be."""
        if identity in self.buffers:
            return self.buffers[identity].uri
        spelt = os.path.normpath(path) if path else identity
        return from_fs_path(spelt if identity_of(Path(spelt)) == identity else identity) or identity

    def stamp(self, identity: str) -> Hashable:
        """It changes when the file does."""
        if identity in self.buffers:
            return self.buffers[identity].text
        try:
            status = Path(identity).stat()
        except (OSError, ValueError):
            return None
        return status.st_mtime_ns, status.st_size

    def source(self, identity: str) -> Source:
        """Raises `DftError` if it cannot be read."""
        buffer = self.buffers.get(identity)
        path = path_of(buffer.uri) if buffer else Path(identity)
        name = str(path or identity)
        source = from_text(buffer.text, name, path) if buffer else decode(_saved(identity), name, None, path)
        if len(self.parsed) > _MOST_PARSED:
            self.parsed.clear()
        unsaved = {key: one.text.encode(errors="replace") for key, one in self.buffers.items()}
        return replace(
            source, folder=Folder(path.parent, unsaved=unsaved, parsed=self.parsed) if path else None
        )

    def typed(self, identity: str, guessed_encoding: str) -> str:
        """The text that the editor shows, or would show."""
        if identity in self.buffers:
            return self.buffers[identity].text
        data = _saved(identity)
        return data.decode(guessed_encoding or marked_encoding(data) or "utf-8", "replace")

    def edited(self, texts: dict[str, str]) -> "Files":
        changed = {identity: Buffer(self.uri(identity), text) for identity, text in texts.items()}
        return replace(self, buffers=self.buffers | changed)


def _saved(identity: str) -> bytes:
    try:
        return fetched(Path(identity), Span(0, 0)).data
    except Mistake as mistake:
        raise DftError(mistake.message) from None
