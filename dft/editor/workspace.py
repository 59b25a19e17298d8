"""Keeps a view of each model that the open files belong to."""

from contextlib import suppress

from lsprotocol import types

from dft.editor.files import Buffer, Files, identity_at, is_table
from dft.editor.includers import Includers
from dft.editor.views import Cursor, Part, View
from dft.errors import DftError
from dft.syntax.foreign import format_of


class Workspace:
    def __init__(self) -> None:
        self.files = Files()
        self.includers = Includers(self.files)
        self._views: dict[str, View] = {}

    def hold(self, buffer: Buffer) -> None:
        identity = identity_at(buffer.uri)
        if identity not in self.files.buffers:
            self.includers.look_again()
        self.files.buffers[identity] = buffer

    def release(self, uri: str) -> None:
        self.files.buffers.pop(identity_at(uri), None)
        self._views.clear()

    def view(self, root: str) -> View | None:
        """None for another tool's format, and for a file that cannot be read."""
        if root not in self._views or not self._views[root].is_current:
            self._views.pop(root, None)
            with suppress(DftError):
                source = self.files.source(root)
                if format_of(source) == "dft":
                    self._views[root] = View(source, self.files)
        return self._views.get(root)

    def roots_of(self, identity: str) -> list[str]:
        """A file stands for itself too if a mistake keeps its includers from reaching it."""
        roots = self.includers.roots_of(identity)
        if is_table(identity) or identity in roots:
            return roots
        views = filter(None, map(self.view, roots))
        return roots if any(view.part(identity) for view in views) else [*roots, identity]

    def parts(self, identity: str) -> list[tuple[View, Part]]:
        """The file, in each model that it belongs to."""
        views = filter(None, map(self.view, self.roots_of(identity)))
        return [(view, part) for view in views if (part := view.part(identity))]

    def cursors(self, uri: str, position: types.Position) -> list[Cursor]:
        return [
            Cursor(view, part, offset)
            for view, part in self.parts(identity_at(uri))
            if (offset := _offset(view, part, position)) is not None
        ]

    def on_name(self, uri: str, position: types.Position) -> Cursor | None:
        return next((cursor for cursor in self.cursors(uri, position) if cursor.occurrence), None)


def _offset(view: View, part: Part, position: types.Position) -> int | None:
    """In a table, only the names have one."""
    if not part.source.is_table:
        return min(part.text.offset(position), len(part.source.text))
    for span, _, _ in view.index.occurrences[part.source.name]:
        found = part.range(span)
        if found.start <= position <= found.end:
            return span.start
    return None
