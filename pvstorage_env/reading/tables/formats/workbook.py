"""Excel and OpenDocument workbooks."""

import io
import zipfile
from collections.abc import Iterator

from pvstorage_env.errors import InputError
from pvstorage_env.reading import limits
from pvstorage_env.reading.cells.names import key, quoted
from pvstorage_env.reading.content.files import Content
from pvstorage_env.reading.limits import check_size
from pvstorage_env.reading.tables.building import tables_of_rows
from pvstorage_env.reading.tables.table import Table

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def recognises(content: Content) -> bool:
    """Tell a workbook by its first bytes."""
    return content.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read(content: Content, sheet: str | None) -> Iterator[Table]:
    """Yield the tables of every sheet, or of the one that is named."""
    from python_calamine import CalamineError, CalamineWorkbook

    name, data = content.name, content.whole()
    try:
        if data.startswith(b"PK"):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            check_size(f"{name}, unpacked", size, limits.MAX_TEXT_BYTES)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in _choose_sheets(book.sheet_names, sheet, name):
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            label = f"{name}, sheet {quoted([title])}" if len(book.sheet_names) > 1 else name
            yield from tables_of_rows(enumerate(rows, 1), label, line_word="row", sheet=title)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: cannot be read as a workbook: {error}") from None


def _choose_sheets(titles: list[str], sheet: str | None, name: str) -> list[str]:
    if sheet is None:
        return titles
    if chosen := [title for title in titles if key(title) == key(sheet)]:
        return [sheet] if sheet in chosen else chosen[:1]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return [titles[int(sheet) - 1]]
    raise InputError(f"{name}: has no sheet {quoted([sheet])}; its sheets are {quoted(titles)}")
