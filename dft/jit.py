"""Compiles a loop with Numba. Call it only when the work is large enough to repay the wait."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    return cast(F, _compile(function))


@cache
def _compile(function: Callable[..., Any]) -> object:
    from numba import njit

    try:
        return njit(cache=True, nogil=True)(function)
    except RuntimeError:  # No folder can be written, so there is nowhere to keep the machine code.
        return njit(nogil=True)(function)
