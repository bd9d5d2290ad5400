"""The one place where Numba's options are set, and where its cache is kept honest."""

import ast
import gc
import hashlib
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OUR_PACKAGES = ("pvstorage_env", "pvstorage_baselines", "pvstorage_agents")


def jit(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache the result wherever Numba finds a writable folder."""
    options["error_model"] = "numpy"
    stamp = source_stamp(function.__module__)
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # A read-only install with no writable home compiles in each process.
        return cast(Function, numba.njit(**options)(function))
    if numba.config.DISABLE_JIT:
        return function
    # Numba watches only the function's own file, so an edited rule would go on running as it was.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is None or not hasattr(index, "_source_stamp"):
        warnings.warn(
            f"pvstorage-env cannot tell when Numba {numba.__version__}'s cache is out of date, "
            "so it compiles afresh in every process",
            stacklevel=1,
        )
        return cast(Function, numba.njit(**options)(function))
    index._source_stamp = stamp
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


@cache
def source_stamp(module: str) -> str:
    """Hash a module's source and that of all our modules which it imports, however indirectly.

    Compiled code can take functions and constants from no others. A source that cannot be read
    raises `OSError`.
    """
    packages = (*_OUR_PACKAGES, module.partition(".")[0])
    hashes: dict[Path, bytes] = {}
    waiting = [Path(str(sys.modules[module].__file__))]
    while waiting:
        file = waiting.pop()
        if file not in hashes:
            hashes[file], imported = _read(file)
            waiting += [
                Path(str(sys.modules[name].__file__))
                for name in imported
                if name.partition(".")[0] in packages and name in sys.modules
            ]
    return hashlib.sha256(b"".join(sorted(hashes.values()))).hexdigest()


@cache
def _read(file: Path) -> tuple[bytes, tuple[str, ...]]:
    content = file.read_bytes()
    return hashlib.sha256(content).digest(), tuple(_imports(ast.parse(content)))


def _imports(tree: ast.Module) -> Iterator[str]:
    """Every module that the imports at the top level could name."""
    for node in tree.body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            if node.level:
                raise ImportError("compiled code is watched through absolute imports only")
            yield str(node.module)
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
