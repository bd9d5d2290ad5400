"""Packing a user's code to run in a process that may not see its files, and hashing it."""

import ast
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
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from pvstorage_experiments.jobs.provenance import PACKAGES, digest, package_folder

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
    """Hash a module's file and those of the modules beside it that it imports, however late."""
    if not getattr(module, "__file__", None):
        return ""
    start = Path(str(module.__file__))
    root = start.parents[module.__name__.count(".") + (start.stem == "__init__")]
    # In site-packages, "beside it" would be every library.
    within = root / module.__name__.partition(".")[0] if is_installed(str(start)) else root
    texts, waiting = {}, [start]
    while waiting:
        file = waiting.pop()
        if file not in texts:
            texts[file] = file.read_bytes()
            imported = _imported_files(file, texts[file], root)
            waiting += [path for path in imported if path.is_relative_to(within) and path.is_file()]
    return digest(*(texts[file] for file in sorted(texts)))


def _imported_files(file: Path, text: bytes, root: Path) -> Iterator[Path]:
    """Every file that the import statements could mean."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return
    for node in (node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)):
        level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for alias in node.names:
            folder = file.parents[level - 1] if 0 < level <= len(file.parents) else root
            for part in filter(None, f"{package}.{alias.name}".split(".")):
                yield from (folder / f"{part}.py", folder / part / "__init__.py")
                folder /= part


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
    folders += [str(package_folder(package)) for package in PACKAGES]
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
