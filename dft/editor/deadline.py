"""Stops work that goes on for too long, on any system."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNAL = signal.SIGABRT  # It is never sent, only simulated; Windows knows it too.
_POLL_SECONDS = 0.05


class OutOfTime(BaseException):
    """No `except Exception` on the way swallows it."""


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """For the main thread. It counts processor time, so a busy machine stops nothing."""
    end = time.process_time() + seconds
    finished = threading.Event()

    def interrupt(*_: object) -> None:
        if not finished.is_set():
            raise OutOfTime

    def watch() -> None:
        while not finished.wait(_POLL_SECONDS):
            if time.process_time() > end:
                _thread.interrupt_main(_SIGNAL)
                return

    before = signal.signal(_SIGNAL, interrupt)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
        signal.signal(_SIGNAL, before)
