"""Workers on a Dask cluster. Each must run our version: another could give other numbers."""

import logging
import pickle
import platform
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from pkgutil import resolve_name
from typing import Any

from dft import progress
from dft.errors import UsageError
from dft.notes import Code
from dft.version import __version__

_PATIENCE = 10  # Seconds to wait for a scheduler, and for its first worker.
_PATIENCE_AFTER_LOSS = 30  # Seconds for a worker to come back, once all are gone.
_GLANCE = 1  # Seconds between looks at the cluster.


@contextmanager
def cluster(address: str) -> Iterator[tuple[Callable[..., Callable[[], Any]], int]]:
    """Give a function that starts a task, and how many tasks run at once."""
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask", "install dftc with its extra: dftc[cluster]") from None
    dask: Any = distributed
    with _quiet(), _connect(dask, address) as client:
        try:
            if not _finds_worker(client, _PATIENCE):
                raise UsageError("the scheduler has no workers", f"start some with: dask worker {address}")
            _check_workers(client)
            yield partial(_start, client, address), max(1, sum(client.nthreads().values()))
        except (dask.KilledWorker, CancelledError, OSError) as error:
            raise _failure(address, str(error)) from error
        except Exception as error:
            if client.status == "running":
                raise
            # A client that has lost its scheduler raises errors of many kinds.
            raise _failure(address, "the scheduler is gone") from error


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each fault that we put in our own words."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _connect(dask: Any, address: str) -> Any:
    try:
        return dask.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UsageError(
            f"no Dask scheduler answers at '{address}'", "start one with: dask scheduler"
        ) from error


def _failure(address: str, reason: str) -> UsageError:
    return UsageError(
        f"the cluster at '{address}' failed before the work was done: {reason}", code=Code.WORKERS
    )


def _finds_worker(client: Any, patience: int) -> bool:
    for waited in range(0, patience, _GLANCE):
        try:
            client.wait_for_workers(1, timeout=_GLANCE)
        except TimeoutError:
            progress.report("seconds waited for a Dask worker", waited + _GLANCE, patience)
        else:
            return True
    return False


def _check_workers(client: Any) -> None:
    """Ask with functions of the standard library, which a worker has whatever else it lacks."""
    ours = platform.python_version_tuple()[:2]
    for worker, theirs in client.run(platform.python_version_tuple, on_error="ignore").items():
        if tuple(theirs[:2]) != ours:
            raise UsageError(
                f"the worker at {worker} runs Python {'.'.join(theirs[:2])}",
                f"start every worker with Python {'.'.join(ours)}, as here",
            )
    for worker, version in client.run(resolve_name, "dft.version:__version__", on_error="return").items():
        if not isinstance(version, OSError):  # A worker that has just gone gets no work.
            _check_version(worker, version if isinstance(version, str) else None)


def _check_version(worker: str, version: str | None) -> None:
    if version != __version__:
        found = f"has dftc {version}" if version else "cannot import dftc"
        raise UsageError(
            f"the worker at {worker} {found}",
            f"install dftc {__version__} for every worker, and restart them",
        )


def _start(client: Any, address: str, work: Callable[[Any], Any], task: Any) -> Callable[[], Any]:
    # A worker may join after the check. Dask sends a nested function as code, and the call stays
    # packed, so even a worker without dftc can answer.
    def run(wanted: str, call: bytes) -> tuple[str, str | None, bytes | None]:
        from distributed import get_worker

        try:
            version = resolve_name("dft.version:__version__")
        except (ImportError, AttributeError):
            version = None
        result = pickle.dumps(pickle.loads(call)()) if version == wanted else None
        return get_worker().address, version, result

    future = client.submit(run, __version__, pickle.dumps(partial(work, task)), pure=False)
    return partial(_result, client, address, future)


def _result(client: Any, address: str, future: Any) -> Any:
    """Dask would wait for ever for a task that has no worker left."""
    seconds = _GLANCE
    while True:
        try:
            worker, version, result = future.result(timeout=seconds)
        except TimeoutError:
            if future.status == "error":  # The task's own error may be a TimeoutError too.
                future.result()
            if future.done():  # The time also covers fetching the result, which may be large.
                seconds *= 2
            if not _finds_worker(client, _PATIENCE_AFTER_LOSS):
                raise _failure(
                    address, f"no worker is left; start some with: dask worker {address}"
                ) from None
        else:
            _check_version(worker, version)
            return pickle.loads(result)
