"""Whether a command may write its tidy CSV over a file that is there."""

import re
from pathlib import Path

from pvstorage_env.data.days import PRICE_SERIES, SPLITS
from pvstorage_env.errors import InputError
from pvstorage_env.files import check_name
from pvstorage_env.reading.cells.names import key, quoted
from pvstorage_env.reading.content.files import open_file
from pvstorage_env.reading.limits import MAX_TEXT_BYTES, MAX_TIDY_ROWS
from pvstorage_env.reading.tables.formats import data_files, read_tables
from pvstorage_env.reading.tables.table import Table
from pvstorage_env.reading.tidy_columns import known_column
from pvstorage_env.tidy import SUFFIXES, agc_path

_AGC_HEAD = re.compile(rb"time,agc\n\d{4}-\d\d-\d\d 00:00:00,")


def check_output(out: Path, with_signal: bool = False) -> None:
    """Refuse to replace anything but a file that holds tidy days and nothing else."""
    check_name(out, *SUFFIXES)
    if _is_filled(out) and (other := _other_content(out)):
        raise InputError(f"{out}: {other}, which would be lost; move it, or choose another --out")
    agc = agc_path(out)
    if with_signal and _is_filled(agc) and not _AGC_HEAD.match(open_file(agc, MAX_TEXT_BYTES).head):
        raise InputError(f"{agc}: the days' AGC would replace it; move it, or choose another --out")


def _is_filled(path: Path) -> bool:
    try:
        return path.is_file() and path.stat().st_size > 0
    except OSError:
        return False  # Writing fails too, and says why.


def _other_content(path: Path) -> str:
    try:
        for content in data_files([path]):
            if content.name != str(path):
                return "is an archive of files"
            for table in read_tables(content, max_rows=MAX_TIDY_ROWS):
                if other := _other_cells(table):
                    return other
    except InputError:
        return "holds something other than tidy days"
    return ""


def _other_cells(table: Table) -> str:
    known = list(map(known_column, table.header))
    times = [at for at, title in enumerate(table.header) if key(title) == "time"][:1]
    if not table.separator or not times or not set(known) & set(PRICE_SERIES):
        return "holds something other than tidy days"

    def is_kept(at: int) -> bool:
        if known[at] == "split":
            return {text.lower() for text in table.texts(at)} <= set(SPLITS[:3])
        return bool(known[at]) or at in times or not any(table.texts(at))

    if others := [title for at, title in enumerate(table.header) if not is_kept(at)]:
        return f"has columns of its own ({quoted(others)})"
    if table.titles or not all(text[:1].isdigit() for text in table.texts(times[0])):
        return "has a title or notes"
    return ""
