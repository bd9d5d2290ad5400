"""The one place where Numba's options are set."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code in any file may hold functions and constants from these.
_SHARED_MODULES = ("jit", "days", "plant", "rules", "cycles", "observation", "kernel")


def jit(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache the result wherever Numba finds a writable folder."""
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # A read-only install with no writable home: compile in each process.
        return cast(Function, numba.njit(error_model="numpy", **options)(function))
    # Numba watches only the function's own file, so an edited rule would go on running as it was.
    with suppress(AttributeError, OSError):
        index, folder = compiled._cache._cache_file, Path(__file__).parent
        stamps = [(folder / f"{name}.py").stat().st_mtime for name in _SHARED_MODULES]
        index._source_stamp = (index._source_stamp, *stamps)
    return cast(Function, compiled)


def lean(function: Function) -> Function:
    """Like `jit` without reference counting, for code that makes and returns no array."""
    return jit(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile into each caller, which saves the reference counting of array arguments."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def specialise(function: Any, *arguments: Any) -> Callable[..., Any]:
    """Return the machine code for exactly these arguments' types, which it does not check again.

    Looking up the types of record arrays takes longer than a step does.
    """
    if not hasattr(function, "overloads"):  # NUMBA_DISABLE_JIT is set.
        return function
    return function.compile(tuple(numba.typeof(argument) for argument in arguments))
