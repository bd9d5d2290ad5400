"""The hash of our own source, by which every cache tells that its entries are out of date."""

import hashlib
import time
import uuid
from importlib.util import find_spec
from pathlib import Path

SUFFIXES = (".py", ".toml", ".json")

# Importing `pvstorage_env` imports this module, so none of our other code was loaded earlier.
_LOADED_AT = time.time()
_THIS_PROCESS = uuid.uuid4().bytes


def source_hash(*packages: str) -> str:
    """Hash the code and the settings files of whole packages, given by their top-level names.

    A file that was edited while this process ran may differ from the code that it has loaded. The
    hash is then one that no other process shares, so that nothing is cached under a wrong name.
    """
    digest = hashlib.sha256()
    for package in sorted(set(packages)):
        for name, file in _files(package):
            digest.update(name.encode() + _file_hash(file))
    return digest.hexdigest()


def _file_hash(file: Path) -> bytes:
    try:
        content, status = file.read_bytes(), file.stat()
    except OSError:  # It went away just now, as in a switch of branches.
        return _THIS_PROCESS
    edited = any(_LOADED_AT < at <= time.time() for at in (status.st_mtime, status.st_ctime))
    return hashlib.sha256(content + (_THIS_PROCESS if edited else b"")).digest()


def _files(package: str) -> list[tuple[str, Path]]:
    """The package's files, each with a name that does not depend on where it is installed."""
    spec = find_spec(package)
    found = [
        (f"{package}/{file.relative_to(folder).as_posix()}", file)
        for folder in (spec and spec.submodule_search_locations) or ()
        for file in Path(folder).rglob("[!.]*")  # Editors keep their locks in hidden files.
        if file.suffix in SUFFIXES
    ]
    if not found:
        raise ModuleNotFoundError(f"'{package}' is not a package whose source can be read")
    return sorted(found)
