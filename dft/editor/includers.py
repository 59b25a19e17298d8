"""Finds the models that a file is a part of."""

import os
from collections.abc import Hashable, Iterator
from itertools import islice
from pathlib import Path

from dft.checker.includes import identity_of, included_path
from dft.editor.files import Files, is_table, path_of
from dft.errors import DftError
from dft.syntax import statements
from dft.syntax.boundaries import outline_of
from dft.syntax.parser import parse
from dft.syntax.source import Source

_MOST_FOLDERS = 1_000  # Below one of the workspace's, which may be a home folder.
_MOST_FILES = 2_000


class Includers:
    """It looks at the open files, and the .dft files in the workspace, beside an open file and one folder up."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.folders: list[Path] = []  # The workspace's.
        self._candidates: list[str] | None = None
        self._includes: dict[str, tuple[Hashable, set[str]]] = {}  # With the file's stamp.

    def look_again(self) -> None:
        self._candidates = None

    def roots_of(self, identity: str) -> list[str]:
        """The outermost files that include it; or the file itself, if none does and it is no table."""
        if self._candidates is None:
            self._candidates = [identity_of(path) for path in islice(self._model_files(), _MOST_FILES)]
        includers: dict[str, list[str]] = {}
        waiting = sorted({*self._candidates, *self.files.buffers})
        known = set(waiting)
        for file in waiting:
            for included in self._included_by(file) - {file}:
                includers.setdefault(included, []).append(file)
                if included not in known:
                    known.add(included)
                    waiting.append(included)
        above = [identity]
        for file in above:
            above += [includer for includer in includers.get(file, ()) if includer not in above]
        roots = [file for file in above if file not in includers] or above  # Files may include each other.
        return [root for root in roots if not is_table(root)]

    def _model_files(self) -> Iterator[Path]:
        opened = filter(None, (path_of(buffer.uri) for buffer in self.files.buffers.values()))
        for folder in dict.fromkeys(near for path in opened for near in path.parents[:2]):
            yield from _walked(folder, 1)
        for folder in self.folders:
            yield from _walked(folder, _MOST_FOLDERS)

    def _included_by(self, identity: str) -> set[str]:
        if is_table(identity):
            return set()
        stamp = self.files.stamp(identity)
        if identity not in self._includes or self._includes[identity][0] != stamp:
            try:
                self._includes[identity] = stamp, set(_included(self.files.source(identity)))
            except DftError:
                self._includes[identity] = stamp, set()
        return self._includes[identity][1]


def _walked(folder: Path, most_folders: int) -> Iterator[Path]:
    for parent, inner, names in islice(os.walk(folder), most_folders):
        inner[:] = sorted(name for name in inner if not name.startswith(".") and name != "node_modules")
        yield from (Path(parent, name) for name in sorted(names) if name.lower().endswith(".dft"))


def _included(source: Source) -> Iterator[str]:
    """Only the includes are parsed."""
    keyword = statements.Include.keyword
    if source.folder is None or keyword not in source.text.lower():
        return
    written = (source.text[start:end] for start, end in outline_of(source.text, lambda *_: None).statements)
    text = "\n".join(one for one in written if one[: len(keyword)].lower() == keyword)
    for statement in parse(Source("", text), lambda _: None).statements:
        if isinstance(statement, statements.Include):
            yield identity_of(included_path(source.folder.path, statement.file.text))
