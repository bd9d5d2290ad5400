"""A file's content, which is read in blocks so that a long file need not fit in memory."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO

from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading.content.charsets import find_encoding
from pvstorage_env.reading.limits import MAX_DOCUMENT_BYTES, check_size

_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class Content:
    """A file. Each call of `open` starts at its first byte; `size` is in bytes."""

    name: str
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    given_encoding: str | None = None

    def blocks(self) -> Iterator[bytes]:
        """Yield the bytes."""
        with self.open() as file:
            yield from iter(partial(file.read, _BLOCK_BYTES), b"")

    @cached_property
    def head(self) -> bytes:
        """The first bytes, by which a format is recognised."""
        return next(self.blocks(), b"")[:200_000]

    @cached_property
    def encoding(self) -> str:
        """The character set. A file that is not text is refused."""
        return find_encoding(self.blocks, self.name, self.given_encoding)

    @cached_property
    def text_head(self) -> str:
        """The first text, from the first character that is not blank."""
        return self.head.decode(self.encoding, "ignore").lstrip("\ufeff \t\r\n")

    def whole(self) -> bytes:
        """Return all the bytes, for a format that cannot be parsed in pieces."""
        check_size(self.name, self.size, MAX_DOCUMENT_BYTES)
        return b"".join(self.blocks())

    def text(self) -> str:
        """Return all the text, with Unix line ends, and without a Markdown fence around it."""
        text = self.whole().decode(self.encoding).lstrip("\ufeff").rstrip("\x1a")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        fenced = re.fullmatch(r"```\w*(\n.*)```\s*", text, re.DOTALL)
        return fenced[1] if fenced else text


def open_file(path: PathLike, limit: int, encoding: str | None = None) -> Content:
    """Return a file's content, refusing one of more than `limit` bytes unread."""
    file, name = Path(path), str(path)
    try:
        if file.is_dir():
            raise InputError(f"{name}: is a folder, not a file")
        with file.open("rb") as stream:
            # A pipe has no size and can be read only once, so it is kept in memory.
            piped = None if file.is_file() else stream.read(limit + 1)
        size = file.stat().st_size if piped is None else len(piped)
    except FileNotFoundError:
        raise InputError(f"{name}: no such file") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from error
    check_size(name, size, limit)
    if piped is None:
        return Content(name, size, lambda: file.open("rb"), encoding)
    return Content(name, size, partial(io.BytesIO, piped), encoding)
