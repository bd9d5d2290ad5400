"""Finding the header of a table among titles, notes and units."""

import re
from collections.abc import Sequence

import numpy as np

from pvstorage_env.reading.numbers import is_missing, is_number
from pvstorage_env.reading.stamps import ABSENT, Mask, parse_stamps

Rows = Sequence[Sequence[str]]

_SERIAL = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?|[12]\d{9}(?:\d{3})?(?:\.\d+)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|einheit|单位|[-%]|(?:\S{1,6} ?/ ?)?[kmg]?w(?:h|p|att)?|w/m.*|°c|[va]|hz"
    r"|[€$£¥元]|eur|usd|cny|(?:yy|dd|mm|hh)[-/.:ymdhs ]*|utc|local",
    re.IGNORECASE,
)


def find_header(rows: Rows) -> tuple[list[str] | None, int]:
    """Return the column names, if there are any, and the index of the first row of data."""
    timed, column = _timed_rows(rows)
    start = _first_data_row(rows, timed, column)
    above = [at for at in range(start) if any(rows[at])]
    # Rows without a value, or with a mistyped time, are data all the same.
    while above and column is not None and _starts_like_time(rows[above[-1]], column):
        start = above.pop()
    # A remark may sit between the header and the data.
    named = [at for at in above if sum(map(bool, rows[at])) > 1] or above
    if not named:
        return None, start
    header = list(rows[named[-1]])
    if len(named) > 1 and _holds_units(header):
        names = rows[named[-2]]
        units = header + [""] * len(names)
        header = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
    return [" ".join(name.lstrip("#\ufeff").split()) for name in header], start


def value_cells(cells: Sequence[str]) -> Mask:
    """Mark the cells that hold a number, a date or a time."""
    stamps = parse_stamps(cells)
    numeric = np.array([is_number(cell) for cell in cells], dtype=bool)
    return numeric | (stamps.date != ABSENT) | (stamps.second != ABSENT)


def _timed_rows(rows: Rows) -> tuple[Mask, int | None]:
    """Find the column that most often holds a time, and mark the rows in which it does."""
    width = max(map(len, rows))
    cells = [cell for row in rows for cell in (*row, *[""] * (width - len(row)))]
    stamps = parse_stamps(cells)
    written = (stamps.date != ABSENT) | (stamps.second != ABSENT)
    serial = np.array([bool(_SERIAL.fullmatch(cell)) for cell in cells])
    counted = sum(any(char.isdigit() for cell in row for char in cell) for row in rows)
    for marks in (written.reshape(-1, width), serial.reshape(-1, width)):
        counts = marks.sum(axis=0)
        if counts.max() >= max(counted / 3, 1):
            column = int(np.argmax(counts >= 0.9 * counts.max()))
            return marks[:, column], column
    return np.zeros(len(rows), dtype=bool), None


def _first_data_row(rows: Rows, timed: Mask, column: int | None) -> int:
    for at, row in enumerate(rows):
        if column is None:
            numbers = sum(is_number(cell.removesuffix("%")) for cell in row)
            if numbers >= max(2, sum(not is_missing(cell) for cell in row) / 3):
                return at
        elif timed[at] and any(is_number(cell) for cell in (*row[:column], *row[column + 1 :])):
            return at
    if timed.any():
        return int(np.argmax(timed))
    return next((at + 1 for at, row in enumerate(rows) if sum(map(bool, row)) > 1), 1)


def _starts_like_time(row: Sequence[str], column: int) -> bool:
    return column < len(row) and row[column][:1].isdigit() and len(row[column]) > 3


def _holds_units(row: Sequence[str]) -> bool:
    units = [bool(_UNIT.fullmatch(cell)) for cell in row if cell]
    return sum(units) > len(units) / 2


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit.strip('()[]')}]" if unit else name
