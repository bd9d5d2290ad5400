"""The one place where Numba's options are set."""

import gc
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from pvstorage_env.model.jit_cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache the result wherever Numba finds a writable folder.

    The function may use rules and constants of its own package and of `pvstorage_env`. An edit
    elsewhere would not renew its cache.
    """
    compiled = numba.njit(error_model="numpy", **options)(function)
    if not numba.config.DISABLE_JIT:
        attach_cache(compiled, function)
    return cast(Function, compiled)


def lean(function: Function) -> Function:
    """Like `jit` without reference counting or Python's lock, for code that makes no array."""
    return jit(function, _nrt=False, nogil=True, no_cfunc_wrapper=True)


def rule(function: Function) -> Function:
    """Let compiled code call a function that stays plain Python for every other caller."""
    # Leaving the inlining to LLVM compiles much sooner than `inline` does.
    options = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}
    return cast(Function, register_jitable(**options)(function))


def inline(function: Function) -> Function:
    """Compile into each caller, which saves the reference counting of array arguments."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def specialise(function: Any, *arguments: Any) -> Callable[..., Any]:
    """Return the machine code for exactly these arguments' types, which it does not check again.

    Looking up the types of record arrays takes longer than a step does.
    """
    if not hasattr(function, "overloads"):  # NUMBA_DISABLE_JIT is set.
        return function
    signature = tuple(numba.typeof(argument) for argument in arguments)
    # The compiler makes a great many objects, which the garbage collector would keep searching.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with event.install_listener("numba:compile", _Notice()):
            return function.compile(signature)
    finally:
        if collecting:
            gc.enable()


class _Notice(event.Listener):
    """Explains the wait, once in a process. Numba sends no event when its cache has the code."""

    given = False

    def on_start(self, _: Any) -> None:
        if not _Notice.given:
            _Notice.given = True
            logging.getLogger(__name__).warning(
                "pvstorage-env is compiling its simulator, which takes a few seconds. "
                "Later runs load it from Numba's cache."
            )

    def on_end(self, _: Any) -> None:
        pass
