"""Numba's cache of machine code, stored so that it never gives a wrong answer.

Numba itself watches only a function's own file, so an edited rule would go on running as it was. It
also writes its index before the code, so a failed save would put a new stamp on old code. Here each
entry is one file with its stamp and a checksum, and whatever goes wrong only costs a compilation.
"""

import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from pvstorage_env.files import read_cached, write_cached
from pvstorage_env.source_hash import source_hash


def attach_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Give the cache to Numba's dispatcher of a function, unless its source cannot be watched."""
    package = getattr(sys.modules.get(function.__module__), "__package__", None)
    if not package:
        return
    try:
        cache = _Cache(function)
    except RuntimeError:  # A read-only install with no writable home compiles in each process.
        return
    if not (hasattr(cache, "_cache_file") and hasattr(compiled, "_cache")):
        warnings.warn(
            f"pvstorage-env cannot tell when Numba {numba.__version__}'s cache is out of date, "
            "so it compiles afresh in every process",
            stacklevel=1,
        )
        return
    line = function.__code__.co_firstlineno
    name = f"{Path(function.__code__.co_filename).stem}-{line}.{sys.implementation.cache_tag}"
    cache._cache_file = _Entries(Path(cache.cache_path), name, package.partition(".")[0])
    compiled._cache = cache


class _Cache(FunctionCache):
    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # Numba first tries the folder, which may be full.
            super().save_overload(signature, result)


class _Entries:
    """Takes the place of Numba's index. A key is a signature, a machine and Numba's own hashes."""

    def __init__(self, folder: Path, name: str, package: str) -> None:
        self._folder, self._name, self._package = folder, name, package

    def load(self, key: tuple[Any, ...]) -> Any:
        content, stamp = read_cached(self._path(key)), self._stamp()
        if content is None or not content.startswith(stamp):
            return None
        stored_key, code = pickle.loads(content[len(stamp) :])
        # Two types may have the same text, and so the same file.
        return code if stored_key == key else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        write_cached(self._path(key), self._stamp() + dumps((key, code)))

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            with suppress(OSError):
                path.unlink()

    def _path(self, key: tuple[Any, ...]) -> Path:
        variant = hashlib.sha256(repr(key).encode()).hexdigest()[:12]
        return self._folder / f"{self._name}.{variant}.nbc"

    def _stamp(self) -> bytes:
        return f"{source_hash('pvstorage_env', self._package)} {numba.__version__}\n".encode()
