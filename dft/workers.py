"""Runs independent tasks in this process, on this machine's cores, or on a Dask cluster."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import TypeVar

from dft.errors import UsageError

Task = TypeVar("Task")
Result = TypeVar("Result")

_WORTH_STARTING = 1.5  # Seconds of work left that repay starting processes.


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    count: int | Callable[[], int],
    jobs: int | None,
    scheduler: str | None,
    start_cost: float = 1.0,
) -> Generator[Result, None, None]:
    """Yield the results in the order of the tasks, whoever computes them.

    `count` is about how many there are, or tells how many now seem to be needed. `start_cost` says how many
    times the usual it takes a worker to get ready.
    """
    if jobs is not None and jobs < 1:
        raise UsageError("the number of jobs must be at least 1")
    waiting = iter(tasks)
    if scheduler is None:
        width = jobs or cores()
        began = time.monotonic()
        for done, task in enumerate(waiting, 1):
            yield work(task)
            left = (count() if callable(count) else count) - done
            seconds_left = (time.monotonic() - began) / done * left
            if width > 1 and left > 1 and seconds_left > start_cost * _WORTH_STARTING:
                break
        else:
            return
        from dft.processes import processes

        helpers = processes(width)
    else:
        from dft.cluster import cluster

        helpers = cluster(scheduler)
    with helpers as (start, width):  # `start` returns a function that waits for the task's result.
        running = deque(start(work, task) for task in islice(waiting, 3 * width))
        while running:
            wait = running.popleft()
            result = wait()
            running.extend(start(work, task) for task in islice(waiting, 1))
            yield result
