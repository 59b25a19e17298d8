"""Runs independent tasks in this process, on this machine's cores, or on a Dask cluster."""

import logging
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from dft.errors import UsageError

Task = TypeVar("Task")
Result = TypeVar("Result")

_WORTH_STARTING = 1.5  # Seconds of work left that repay starting processes.
_CLUSTER_PATIENCE = 10  # Seconds to wait for a scheduler, and for its first worker.


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[Task], Result], tasks: Iterable[Task], count: int, jobs: int | None, scheduler: str | None
) -> Generator[Result, None, None]:
    """Yield the results in the order of the tasks, whoever computes them. `count` is about how many there are."""
    if jobs is not None and jobs < 1:
        raise UsageError("the number of jobs must be at least 1")
    waiting, width = iter(tasks), jobs or cores()
    if scheduler is None:
        began = time.monotonic()
        for done, task in enumerate(waiting, 1):
            yield work(task)
            if (
                width > 1
                and count - done > 1
                and (time.monotonic() - began) / done * (count - done) > _WORTH_STARTING
            ):
                break
        else:
            return
    with _cluster(scheduler) if scheduler is not None else _processes(width) as (submit, width):
        running = deque(submit(work, task) for task in islice(waiting, 3 * width))
        while running:
            result = running.popleft().result()
            running.extend(submit(work, task) for task in islice(waiting, 1))
            yield result


@contextmanager
def _processes(count: int) -> Iterator[tuple[Callable[..., Any], int]]:
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(count, initializer=_leave_interrupts_to_parent, env=one_thread)
    try:
        yield pool.submit, count
    finally:
        pool.shutdown(kill_workers=True)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Callable[..., Any], int]]:
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask; install dftc with its extra: dftc[cluster]") from None
    dask: Any = distributed
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = dask.Client(address, timeout=_CLUSTER_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UsageError(
            f"no Dask scheduler answers at '{address}'; start one with: dask scheduler"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CLUSTER_PATIENCE)
        except TimeoutError:
            raise UsageError(
                f"the scheduler has no workers; start some with: dask worker {address}"
            ) from None
        try:
            yield lambda work, task: client.submit(work, task, pure=False), sum(client.nthreads().values())
        except (dask.KilledWorker, dask.client.FutureCancelledError, OSError) as error:
            raise UsageError(
                f"the cluster at '{address}' failed before the work was done: {error}"
            ) from error
