"""Where cached files go, and writing files so that a crash never leaves half of one."""

import os
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pvstorage_env.errors import InputError

PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    """Return `$PVSTORAGE_CACHE`, or the project's folder in the user's cache."""
    if chosen := os.environ.get("PVSTORAGE_CACHE"):
        return Path(chosen)
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    # Path.expanduser raises where there is no home.
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)  # noqa: PTH111
    return Path(base) / "pvstorage-env"


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn a failure to write, such as a full disk, into a message that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block ends without an error."""
    target = Path(path)
    # The suffix is kept because NumPy, Matplotlib and SB3 choose a format by it.
    scratch = target.parent / f".{target.stem}.{uuid.uuid4().hex[:8]}.tmp{target.suffix}"
    try:
        with writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_together(texts: Mapping[Path, Iterable[str]]) -> None:
    """Write UTF-8 files, each given in pieces, so that old and new ones never stand side by side.

    An error while writing leaves all the old files. A kill at the very end may leave some missing.
    """
    with ExitStack() as stack:
        for path, pieces in texts.items():
            scratch = stack.enter_context(atomic_path(path))
            with scratch.open("w", encoding="utf-8", newline="") as file:
                file.writelines(pieces)
        for path in texts:
            with writing(path):
                path.unlink(missing_ok=True)
