"""The files inside zip and gzip archives, which are unpacked as they are read."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import quoted
from pvstorage_env.reading.content.files import Content
from pvstorage_env.reading.limits import MAX_ARCHIVE_DEPTH, MAX_ARCHIVE_FILES, MAX_TEXT_BYTES

ARCHIVE_SUFFIXES = (".zip", ".gz")
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP_MARK = b"\x1f\x8b"
# A workbook is a zip file too, with one of these parts.
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml"}
# zipfile raises RuntimeError for a password, and for a compression that it does not know.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, UnicodeError,
)  # fmt: skip


@dataclass
class Unpacker:
    """Unpacks the files of one series, which share the limits on size and number.

    Attributes:
        suffixes: The extensions of the files that are taken from a zip archive.
        members: A glob that their names, with or without their folders, must match.
    """

    suffixes: Collection[str]
    members: str = "*"
    size: int = 0
    count: int = 0

    def files(self, content: Content, depth: int = 0) -> Iterator[Content]:
        """Yield the data files in an archive. Any other file yields itself."""
        packed = content.head.startswith((*_ZIP_MARKS, _GZIP_MARK))
        try:
            inner = self._inner_files(content, depth) if packed else None
        except _DAMAGE as error:
            raise InputError(
                f"{content.name}: cannot be read as an archive or a workbook: {error}"
            ) from None
        if inner is None:
            yield content
        for each in inner or ():
            yield from self.files(each, depth + 1)

    def _inner_files(self, content: Content, depth: int) -> list[Content] | None:
        if content.head.startswith(_GZIP_MARK):
            found = [replace(content, open=partial(_gunzipped, content))]
        else:
            archive = zipfile.ZipFile(io.BytesIO(content.whole()))
            if _WORKBOOK_PARTS & set(archive.namelist()):
                return None
            found = [
                replace(content, name=f"{content.name}/{name}", open=partial(archive.open, name))
                for name in self._chosen(archive.namelist(), content.name, depth)
            ]
        self.count += len(found)
        if self.count > MAX_ARCHIVE_FILES or depth >= MAX_ARCHIVE_DEPTH:
            raise InputError(
                f"{content.name}: the limit is {MAX_ARCHIVE_FILES:,} packed files, in archives "
                f"nested {MAX_ARCHIVE_DEPTH} deep; unpack it first"
            )
        return [self._measured(each) for each in found]

    def _chosen(self, names: list[str], archive: str, depth: int) -> list[str]:
        pattern = "*" if depth else self.members
        chosen = [
            name
            for name in sorted(names)
            if (path := Path(name)).suffix.lower() in self.suffixes
            and not path.name.startswith((".", "~$"))  # macOS and Excel leave such files.
            and any(fnmatch(each, pattern) or each == pattern for each in (name, path.name))
        ]
        if not chosen:
            wanted = f"data file {quoted([pattern])}"
            wanted = "data files in a supported format" if pattern == "*" else wanted
            raise InputError(f"{archive}: holds no {wanted}, only {quoted(names) or 'nothing'}")
        return chosen

    def _measured(self, content: Content) -> Content:
        """Unpack a file once without keeping it, since the size that an archive states may lie."""
        before = self.size
        for block in content.blocks():
            self.size += len(block)
            if self.size > MAX_TEXT_BYTES:
                raise InputError(
                    f"{content.name}: unpacks to more than {MAX_TEXT_BYTES / 1e6:,.0f} MB with "
                    "the files before it, which is the limit"
                )
        return replace(content, size=self.size - before)


@contextmanager
def _gunzipped(content: Content) -> Iterator[Any]:
    with content.open() as packed, gzip.open(packed) as file:
        yield file
