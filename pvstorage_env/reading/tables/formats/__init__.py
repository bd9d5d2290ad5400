"""The file formats. To add one, write a module like the others and list it in `FORMATS`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading.content.archives import ARCHIVE_SUFFIXES, Unpacker
from pvstorage_env.reading.content.files import Content, open_file
from pvstorage_env.reading.content.foreign import unsupported
from pvstorage_env.reading.limits import MAX_LINE_BYTES, MAX_ROWS, MAX_TEXT_BYTES
from pvstorage_env.reading.tables.building import HEAD_ROWS
from pvstorage_env.reading.tables.formats import delimited, entsoe_xml, json_records, workbook
from pvstorage_env.reading.tables.table import Table


class Format(Protocol):
    """What a format's module holds. `SUFFIXES` picks the files of a folder or an archive."""

    @property
    def SUFFIXES(self) -> Sequence[str]: ...

    def recognises(self, content: Content) -> bool: ...

    def read(self, content: Content, sheet: str | None) -> Iterator[Table]: ...


# The first that recognises a file reads it. Binary formats come first, and any text comes last.
FORMATS: dict[str, Format] = {
    "workbook": workbook,
    "JSON": json_records,
    "ENTSO-E XML": entsoe_xml,
    "CSV": delimited,
}
_NOTE = re.compile(r"(?:read_?me|licen[cs]e|copying|credits?|.*\.source)\.txt")


def data_files(
    paths: Iterable[PathLike], encoding: str | None = None, members: str = "*"
) -> Iterator[Content]:
    """Yield the content of files, and of the data files in those that are archives.

    Credits, licences and other notes are passed over, unless there is nothing else.
    """
    unpacker, notes, found = Unpacker(data_suffixes(), members), [], False
    for path in paths:
        for content in unpacker.files(open_file(path, MAX_TEXT_BYTES, encoding)):
            if _is_note(content):
                notes.append(content)
            else:
                found = True
                yield content
    yield from () if found else notes


def _is_note(content: Content) -> bool:
    name = Path(content.name).name.lower()
    if not name.endswith(".txt"):
        return False
    # A name with digits is one of a series, and its file must not go missing in silence.
    numeric = [bool(re.search(rb"\d", line)) for line in content.head.splitlines() if line.strip()]
    prose = sum(numeric) < len(numeric) / 2 and not re.search(r"\d", name)
    return prose or bool(_NOTE.fullmatch(name))


def data_suffixes() -> set[str]:
    """Return the extensions of the files that are taken from a folder or an archive."""
    return {*ARCHIVE_SUFFIXES, *(suffix for each in FORMATS.values() for suffix in each.SUFFIXES)}


def read_tables(
    content: Content, sheet: str | None = None, max_rows: int = MAX_ROWS
) -> Iterator[Table]:
    """Yield a file's rows in parts. Its content decides the format, as extensions often lie."""
    found = next((each for each in FORMATS.values() if each.recognises(content)), None)
    if found is None:
        raise unsupported(content.name, "HTML, or other XML than ENTSO-E's")
    if found is delimited:  # Counting lines refuses a long file before any of it is parsed.
        _check_rows(content.name, _count_lines(content) - HEAD_ROWS, max_rows)
    count = 0
    for table in found.read(content, sheet):
        count += len(table)
        _check_rows(content.name, count, max_rows)
        yield table
    if not count:
        raise InputError(f"{content.name}: holds no rows of data")


def _count_lines(content: Content) -> int:
    """Refuse an overlong line on the way. One that lies within a single block is short enough."""
    count = length = 0
    for block in content.blocks():
        end = b"\n" if b"\n" in block else b"\r"
        if length + len(block.partition(end)[0]) > MAX_LINE_BYTES:
            raise InputError(
                f"{content.name}, line {count + 1}: is longer than "
                f"{MAX_LINE_BYTES / 1e6:g} MB, which is the limit"
            )
        count += block.count(end)
        length = len(block.rpartition(end)[2]) + length * (end not in block)
    return count


def _check_rows(name: str, count: int, max_rows: int) -> None:
    if count > max_rows:
        raise InputError(f"{name}: holds more than {max_rows:,} rows, which is the limit")
