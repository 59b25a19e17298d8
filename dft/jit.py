"""Compiles a loop with Numba. Call it only when the work is large enough to repay the wait."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from traceback import walk_tb
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    return cast(F, _compile(function))


@cache
def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    from numba import njit

    try:
        kernel = njit(cache=True, nogil=True)(function)
    except RuntimeError:  # No folder can be written, so there is nowhere to keep the machine code.
        kernel = njit(nogil=True)(function)

    def call(*arguments: Any) -> Any:
        nonlocal kernel
        try:
            return kernel(*arguments)
        except Exception as error:
            if not _is_from_cache(error):  # The loop may have changed its arrays, and must not run twice.
                raise
        # The cache is damaged, or its disk is full. Do without it, and let the next process fill it anew.
        with suppress(OSError):
            njit(cache=True, nogil=True)(function).recompile()  # With nothing compiled, this only empties it.
        kernel = njit(nogil=True)(function)
        return kernel(*arguments)

    return call


def _is_from_cache(error: Exception) -> bool:
    """Unpickling a damaged file can raise nearly anything, so go by where it was raised."""
    modules = (frame.f_globals.get("__name__") for frame, _ in walk_tb(error.__traceback__))
    return "numba.core.caching" in modules
