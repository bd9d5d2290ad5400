"""The one place where Numba's options are set."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile on first use, and cache the result wherever Numba finds a writable folder."""
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # A read-only install with no writable home: compile in each process.
        return cast(Function, numba.njit(error_model="numpy")(function))


def inline(function: Function) -> Function:
    """Compile into each caller, which saves the reference counting of array arguments."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
