"""The file formats. To add one, write a module like the others and list it in `FORMATS`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.reading.content.archives import ARCHIVE_SUFFIXES, Unpacker
from pvstorage_env.reading.content.files import Content, open_file
from pvstorage_env.reading.limits import MAX_ROWS, MAX_TEXT_BYTES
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


def data_files(
    paths: Iterable[PathLike], encoding: str | None = None, members: str = "*"
) -> Iterator[Content]:
    """Yield the content of files, and of the data files in those that are archives."""
    unpacker = Unpacker(data_suffixes(), members)
    for path in paths:
        yield from unpacker.files(open_file(path, MAX_TEXT_BYTES, encoding))


def data_suffixes() -> set[str]:
    """Return the extensions of the files that are taken from a folder or an archive."""
    return {*ARCHIVE_SUFFIXES, *(suffix for each in FORMATS.values() for suffix in each.SUFFIXES)}


def read_tables(
    content: Content, sheet: str | None = None, max_rows: int = MAX_ROWS
) -> Iterator[Table]:
    """Yield a file's rows in parts. Its content decides the format, as extensions often lie."""
    found = next((each for each in FORMATS.values() if each.recognises(content)), None)
    if found is None:
        raise InputError(
            f"{content.name}: is HTML or other markup; the formats are {', '.join(FORMATS)}"
        )
    if found is delimited:  # Counting lines refuses a long file before any of it is parsed.
        lines = sum(block.count(b"\n") for block in content.blocks())
        _check_rows(content.name, lines - HEAD_ROWS, max_rows)
    count = 0
    for table in found.read(content, sheet):
        count += len(table)
        _check_rows(content.name, count, max_rows)
        yield table
    if not count:
        raise InputError(f"{content.name}: holds no rows of data")


def _check_rows(name: str, count: int, max_rows: int) -> None:
    if count > max_rows:
        raise InputError(f"{name}: holds more than {max_rows:,} rows, which is the limit")
