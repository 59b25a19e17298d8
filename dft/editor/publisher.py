"""Decides when the open models are checked, and sends what is found."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from weakref import WeakKeyDictionary

from lsprotocol import types

from dft.editor.checks import Check, first_check, foreign_check, searched
from dft.editor.diagnostics import Located, converted, line_of, located, merged
from dft.editor.files import identity_at
from dft.editor.views import START, View
from dft.editor.workspace import Workspace
from dft.errors import Diagnostic
from dft.model.model import Model
from dft.version import __version__

_PAUSE = 0.08  # Seconds without a change that end a burst.
_PAUSE_BEFORE_SEARCH = 0.4
_log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, workspace: Workspace, send: Callable[[types.PublishDiagnosticsParams], None]) -> None:
        self._workspace = workspace
        self._send = send
        self._timer: asyncio.TimerHandle | None = None
        self._changed: set[str] = set()  # These URIs are answered even if their diagnostics stay the same.
        self._sent: Located = {}
        self._searched: WeakKeyDictionary[View, Check] = WeakKeyDictionary()
        self._is_searching = False

    def schedule(self, changed: str | None = None) -> None:
        if changed:
            self._changed.add(changed)
        self._after(_PAUSE, self._publish)

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, action)

    def _publish(self) -> None:
        workspace = self._workspace
        opened = workspace.files.buffers
        roots = dict.fromkeys(root for file in opened for root in workspace.roots_of(file))
        unsearched: list[tuple[View, Model]] = []
        found = merged([self._diagnose(root, unsearched) for root in roots])
        for uri in {*found, *self._sent, *self._changed}:
            if uri in self._changed or found.get(uri, []) != self._sent.get(uri, []):
                buffer = opened.get(identity_at(uri))
                self._send(
                    types.PublishDiagnosticsParams(
                        uri, found.get(uri, []), buffer.version if buffer else None
                    )
                )
        self._sent = found
        self._changed.clear()
        if unsearched and not self._is_searching:
            self._after(_PAUSE_BEFORE_SEARCH, lambda: self._search(*unsearched[0]))

    def _diagnose(self, root: str, unsearched: list[tuple[View, Model]]) -> Located:
        files = self._workspace.files
        try:
            view = self._workspace.view(root)
            if view is None:
                return {
                    files.uri(root): [
                        converted(one, line_of(one)) for one in foreign_check(root, files).diagnostics
                    ]
                }
            check = self._searched.get(view) or first_check(view)
            if check.unsearched:
                unsearched.append((view, check.unsearched))
            return located(view, check.diagnostics, files)
        except Exception as error:  # Old diagnostics must not pass for a verdict on the new text.
            _log.exception("checking %s failed", root)
            return {files.uri(root): [converted(_bug(error, root), START)]}

    def _search(self, view: View, model: Model) -> None:
        """In a thread of its own, so that requests are answered meanwhile."""
        loop = asyncio.get_running_loop()

        def finish(check: Check) -> None:
            self._searched[view] = check
            self._is_searching = False
            self.schedule()

        def work() -> None:
            try:
                check = searched(model)
            except Exception as error:
                _log.exception("searching %s failed", view.root.identity)
                check = Check([*model.warnings, _bug(error, view.root.source.name)])
            with suppress(RuntimeError):  # The server has ended.
                loop.call_soon_threadsafe(finish, check)

        self._is_searching = True
        threading.Thread(target=work, daemon=True).start()


def _bug(error: Exception, file: str) -> Diagnostic:
    message = f"this is a bug in dftc {__version__}, so the model is not checked: {error!r}"
    return Diagnostic("warning", message, file, 1, 1, hint="please report it with the model")
