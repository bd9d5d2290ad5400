"""Where cached files go, and writing files so that a crash never leaves half of one."""

import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pvstorage_env.errors import InputError

PathLike = str | os.PathLike[str]

# Other programs take a file for one of these formats by its name.
_FORMAT_SUFFIX = re.compile(
    r"\.(?:[ct]sv|jsonl?|xml|toml|yaml|html|pdf|png|xls[xmb]?|ods|parquet|pq|feather|arrow|h5|hdf5"
    r"|nc|mat|pkl|np[yz]|db|sqlite|zip|t?gz|bz2|xz|zst|7z|rar|tar)"
)
_SCRATCH = re.compile(r"\.(?P<stem>.*)\.(?P<host>[0-9a-f]{4})[0-9a-f]{4,8}\.tmp(?P<suffix>\.\w+)?")
_HOST = hashlib.sha256(os.fsencode(platform.node())).hexdigest()[:4]
_LOCK_TRIES = 100
_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """Return `$PVSTORAGE_CACHE`, or the project's folder in the user's cache."""
    if chosen := os.environ.get("PVSTORAGE_CACHE"):
        return Path(chosen)
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    # Path.expanduser raises where there is no home.
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)  # noqa: PTH111
    return Path(base) / "pvstorage-env"


def read_cached(path: Path) -> bytes | None:
    """Return what `write_cached` kept, or None if the file is missing or in any way damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content, digest = stored[:-_DIGEST_BYTES], stored[-_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == digest else None


def write_cached(path: Path, content: bytes) -> None:
    """Keep bytes with their checksum. A cache is optional, so a failure to write is no error."""
    with suppress(InputError), atomic_path(path) as scratch:
        scratch.write_bytes(content + hashlib.sha256(content).digest())


def printable(text: str) -> str:
    """Return valid text, in which each byte of a file name that is not UTF-8 is like `%E9`."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"%{ord(byte[0]) - 0xDC00:X}", text)


def check_name(path: PathLike, *suffixes: str) -> None:
    """Refuse an output that is a folder, or is named like another format than `suffixes`."""
    target = Path(path)
    if not target.name or os.path.isdir(target):  # noqa: PTH112  (Path's raises on long names)
        example = target / f"out{suffixes[0]}"
        raise InputError(f"{target}: is a folder; name a file, such as {example}")
    name = target.name.lower()
    if _FORMAT_SUFFIX.fullmatch(target.suffix.lower()) and not name.endswith(suffixes):
        raise InputError(
            f"{target}: the output is a {suffixes[0][1:].upper()} file; end its name with "
            + " or ".join(suffixes)
        )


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
    scratch = _scratch_path(target)
    try:
        with writing(target):
            if target.exists() and not (target.is_file() or target.is_dir()):
                raise InputError(f"{target}: is a device or a pipe; name a file")
            target.parent.mkdir(parents=True, exist_ok=True)
            with _among_writers(target):
                yield scratch
                with suppress(OSError):  # A private file stays private.
                    shutil.copymode(target, scratch)
                scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder. Those of killed commands are removed, as scratch files are."""
    folder = _scratch_path(Path(tempfile.gettempdir()) / "pvstorage")
    with _among_writers(folder):
        folder.mkdir(0o700)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _scratch_path(target: Path) -> Path:
    # The suffix is kept because NumPy, Matplotlib and SB3 choose a format by it.
    return target.parent / f".{target.stem}.{_HOST}{uuid.uuid4().hex[:8]}.tmp{target.suffix}"


@contextmanager
def _among_writers(target: Path) -> Iterator[None]:
    """Share a lock on the folder with its other writers, and tidy up first if there are none.

    The lock ends with its process, so whoever holds it alone finds only abandoned scratch files.
    """
    with ExitStack() as stack:
        if sys.platform == "win32":
            _remove_scratch(target, None)  # Windows refuses to remove one that is open.
        else:
            import fcntl

            with suppress(OSError):  # Some file systems have no locks.
                folder = os.open(target.parent, os.O_RDONLY)
                stack.callback(os.close, folder)
                with suppress(BlockingIOError):
                    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    _remove_scratch(target, _HOST)
                # Another writer tidies for a moment only, but a foreign lock may never end.
                for _ in range(_LOCK_TRIES):
                    with suppress(BlockingIOError):
                        fcntl.flock(folder, fcntl.LOCK_SH | fcntl.LOCK_NB)
                        break
                    time.sleep(0.01)
        yield


def _remove_scratch(target: Path, host: str | None) -> None:
    """Remove the target's scratch files, and all of `host`. The lock does not see other hosts."""
    for path in target.parent.glob(".*.tmp*"):
        found = _SCRATCH.fullmatch(path.name)
        if found and (found["host"] == host or "".join(found.groups("")[::2]) == target.name):
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(printable(text), encoding="utf-8", newline="")


def write_together(texts: Mapping[Path, Iterable[str]]) -> None:
    """Write UTF-8 files, each given in pieces, so that old and new ones never stand side by side.

    An error while writing leaves all the old files. A kill at the very end may leave some missing.
    """
    with ExitStack() as stack:
        for path, pieces in texts.items():
            scratch = stack.enter_context(atomic_path(path))
            with scratch.open("w", encoding="utf-8", newline="") as file:
                file.writelines(map(printable, pieces))
        for path in texts:
            with writing(path):
                path.unlink(missing_ok=True)
