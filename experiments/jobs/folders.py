"""Output folders, in which a command replaces only its own files, and works alone."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pvstorage_env.errors import InputError

LOCK = ".pvstorage.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other commands out of it until the block ends.

    The operating system holds the lock and frees it when the process ends, however that happens.
    The file may stay behind, and then means nothing.
    """
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: is in use by another command; wait for it, or choose another --out"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the results: {error.strerror}") from error
    try:
        yield
    finally:
        lock.release()


def claim(folder: Path, marks: Mapping[str, str], origin: str, version: int) -> None:
    """Make the folder, and refuse one where saving would replace someone else's or a newer file.

    Args:
        marks: What the first bytes of each of our files hold, by its path in the folder.
        origin: What writes these files, for the message.
    """
    try:
        for name in marks:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        for name, mark in marks.items():
            if (folder / name).exists():
                _check_ours(folder / name, mark, origin, version)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the results: {error.strerror}") from error


def _check_ours(path: Path, mark: str, origin: str, version: int) -> None:
    with path.open(encoding="utf-8", errors="replace") as file:
        head = file.read(400)
    if head and mark not in head:
        raise InputError(f"{path}: is not from {origin}; move it, or choose another --out")
    found = re.search(r'"version": (\d+)', head) if path.suffix == ".json" else None
    if found and int(found[1]) > version:
        raise InputError(f"{path}: version {found[1]} is newer; upgrade pvstorage-env")
