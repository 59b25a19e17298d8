"""Worker processes on this machine, by loky."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from dft.errors import LimitError
from dft.notes import Code

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def processes(count: int) -> Iterator[tuple[Callable[..., Callable[[], Any]], int]]:
    """Give a function that starts a task, and how many tasks run at once."""
    # Nothing is sent through this pipe. The system closes our end however we die, and the workers see that.
    lifeline, our_end = multiprocessing.Pipe(duplex=False)
    with lifeline, our_end:
        pool = _pool(count, lifeline)
        if pool is None:
            yield partial, 1  # Each task runs here, when its result is asked for.
            return
        try:
            yield lambda work, task: pool.submit(work, task).result, count
        except (BrokenExecutor, BrokenPipeError) as error:
            raise LimitError(
                "a worker process was ended before its work was done, perhaps because the machine's memory "
                "ran out",
                "try again with fewer --jobs",
                Code.WORKERS,
            ) from error
        finally:
            pool.shutdown(kill_workers=True)


def _pool(count: int, lifeline: Any) -> Any:
    """None where processes cannot be started."""
    if multiprocessing.current_process().daemon:  # As in a `multiprocessing` pool: it may have no children.
        return None
    from loky import ProcessPoolExecutor

    try:
        return ProcessPoolExecutor(count, initializer=_follow_parent, initargs=(lifeline,), env=_ONE_THREAD)
    except (OSError, NotImplementedError):  # The system has no semaphores, as in some containers.
        return None


def _follow_parent(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends us.
    threading.Thread(target=_exit_when_closed, args=(lifeline,), daemon=True).start()


def _exit_when_closed(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
