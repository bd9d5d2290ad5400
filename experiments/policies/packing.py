"""Packing a user's code to run in a process that may not see its files, and hashing it."""

import io
import marshal
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from pvstorage_experiments.jobs.provenance import PACKAGES, digest

# Later versions share repeated values by reference count, so equal code would give other bytes.
MARSHAL_VERSION = 2
LIBRARY_FOLDERS = ("site-packages", "dist-packages")


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which errors need.
            return marshal.loads, (marshal.dumps(value, MARSHAL_VERSION),)
        # cloudpickle tags each class with a random id, and loading a known id rewrites that class.
        # Without the tag, equal code gives equal bytes and the user's own class is left alone.
        reduced = super().reducer_override(value)
        if isinstance(reduced, tuple) and reduced[0].__name__.startswith("_make_skeleton_"):
            rebuild, (*head, _tag, extra), *rest = reduced
            return (rebuild, (*head, None, extra), *rest)
        return reduced


def pack(value: Any) -> bytes | None:
    """Pickle a value with the code it uses from modules that are not installed, or return None."""
    buffer, registered = io.BytesIO(), cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name not in registered and _is_own(name, module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(buffer).dump(value)
            pickle.loads(buffer.getvalue())
        except Exception:  # Pickling runs the objects' own code, which may raise anything.
            return None
    return buffer.getvalue()


@cache
def is_installed(file: str) -> bool:
    """Return whether a file belongs to Python, to an installed package or to this project."""
    real = Path(os.path.realpath(file))
    if file.startswith("<") or str(real).startswith(_installed_folders()):
        return True
    # PYTHONPATH or a .pth file may lead to another environment, or to `pip install --target`.
    return any(
        entry.parent.name in LIBRARY_FOLDERS or entry.name in _installed_names(entry.parent)
        for entry in (real, *real.parents)
    )


def source_digest(module: ModuleType) -> str:
    """Hash all the code that a module may import from beside itself, however late."""
    if not getattr(module, "__file__", None):
        return ""
    file = Path(str(module.__file__))
    root = file.parents[module.__name__.count(".") + (file.stem == "__init__")]
    if is_installed(str(file)):  # In site-packages, "beside itself" would be every library.
        root /= module.__name__.partition(".")[0]
    texts = []
    for source in sorted({file, *_python_files(root)}):
        with suppress(OSError):  # What cannot be read cannot be imported either.
            texts.append(source.read_bytes())
    return digest(*texts)


def _python_files(root: Path) -> Iterator[Path]:
    """The search ends at a folder with no Python file, such as one of data or a virtual env."""
    for folder, inner, names in os.walk(root):
        found = [Path(folder, name) for name in names if name.endswith(".py")]
        inner[:] = filter(str.isidentifier, inner) if found or Path(folder) == root else ()
        yield from filter(Path.is_file, found)


def _is_own(name: str, module: Any) -> bool:
    if not isinstance(module, ModuleType):
        return False
    fields = object.__getattribute__(module, "__dict__")  # A lazy module would load on getattr.
    file = fields.get("__file__")
    is_source = isinstance(file, str) and file.endswith(".py") and Path(file).is_absolute()
    return is_source and fields.get("__name__") == name and not is_installed(file)


@cache
def _installed_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    folders += [folder for package in PACKAGES for folder in import_module(package).__path__]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


@cache
def _installed_names(folder: Path) -> set[str]:
    """The files and packages that an installer has put into a folder, by its own records."""
    names = set()
    with suppress(OSError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text(encoding="utf-8", errors="replace").splitlines()
            names |= {line.partition(",")[0].partition("/")[0] for line in lines if line}
    return names
