"""Turns a change in any of some files into a change of one file, for a server to watch.

MkDocs cannot watch a file that does not exist, and stops watching one that is deleted.
"""

import tempfile
import threading
from collections.abc import Iterable
from pathlib import Path

_SECONDS_BETWEEN_LOOKS = 0.5


class Watcher:
    def __init__(self) -> None:
        self._states: dict[Path, tuple[int, ...]] = {}
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    def add(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self._states.setdefault(path.absolute(), _state(path))

    def has_changed(self) -> bool:
        """Since the last time that this was asked."""
        before = self._states.copy()
        now = {path: _state(path) for path in before}
        self._states.update(now)
        return now != before

    def start(self) -> Path:
        """Return the file that stands for all."""
        folder = tempfile.TemporaryDirectory(prefix="dftc-")
        signal = Path(folder.name, "changes")
        signal.touch()

        def look() -> None:
            with folder:
                while not self._stopped.wait(_SECONDS_BETWEEN_LOOKS):
                    if self.has_changed():
                        with signal.open("a") as stream:
                            stream.write(".")

        self._thread = threading.Thread(target=look, daemon=True)
        self._thread.start()
        return signal

    def stop(self) -> None:
        self._stopped.set()
        if self._thread:
            self._thread.join()


def _state(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_mtime_ns, status.st_size, status.st_ino
