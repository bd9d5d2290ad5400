"""Finding the header of a table among titles, notes and units."""

import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest

import numpy as np

from pvstorage_env.reading.cells.names import is_tag
from pvstorage_env.reading.cells.numbers import is_missing, is_number
from pvstorage_env.reading.cells.stamps import ABSENT, Mask, parse_stamps
from pvstorage_env.reading.cells.terse_times import counted

Rows = Sequence[Sequence[str]]

FEWEST_TIMES = 23  # The shortest day has this many hours.

_TAGGED_ROWS = 5
_SERIAL = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?|[12]\d{9}(?:\d{3})?(?:\.\d+)?")
_SPLIT_NUMBER = re.compile(r"\D{0,4}\d[\d. ]{0,10},\d[\d.]*\D{0,8}")
_DIGIT = re.compile(r"\d")
_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|einheit|单位|[-%]|w/m.*|°c|[va]|hz"
    r"|(?:(?:[a-z]{3} )?\S{1,6} ?/ ?)?[kmg]?w(?:h|p|att)?"
    r"|[€$£¥元]|eur|usd|cny|(?:yy|dd|mm|hh)[-/.:ymdhs ]*|utc|local",
    re.IGNORECASE,
)


def find_header(rows: Rows) -> tuple[list[str] | None, int, int]:
    """Return the column names, if there are any, their first row, and the first row of data."""
    timed, column = _timed_rows(rows)
    # Where each row is a series, the header holds the times and would pass for data.
    for at, row in enumerate(rows[:-1] if column is None else ()):
        if _lists_times(row):
            return list(row), at, at + 1
    start = _first_data_row(rows, timed, column)
    data = rows[start : start + _TAGGED_ROWS]
    above = [at for at in range(start) if any(rows[at]) and not _is_tagged_title(rows[at], data)]
    # Rows without a value, or with a mistyped time, are data all the same.
    while above and _is_damaged_data(rows[above[-1]], column):
        start = above.pop()
    # A remark may sit between the header and the data.
    named = [at for at in above if sum(map(bool, rows[at])) > 1]
    # A single name is a header only beside an unnamed time column; otherwise it is a title.
    filled = sum(map(bool, rows[start])) if start < len(rows) else 0
    named = named or [at for at in above if filled <= 2 or not rows[at][0]]
    if not named:
        return None, start, start
    has_units = named[0] < above[-1] and _holds_units(rows[above[-1]])
    top = max(at for at in named if at < above[-1]) if has_units else named[-1]
    header = list(rows[top])
    if top - 1 in named and _needs_row_above(header, rows[top - 1]):
        top -= 1
        header = _joined_names(rows[top], header)
    if has_units:
        units = [*rows[above[-1]], *[""] * len(header)]
        header = [_with_unit(name, unit) for name, unit in zip(header, units, strict=False)]
    return [" ".join(name.lstrip("#\ufeff").split()) for name in header], top, start


def value_cells(cells: Sequence[str]) -> Mask:
    """Mark the cells that hold a number, a date or a time."""
    stamps = parse_stamps(cells)
    numeric = np.array([is_number(cell) for cell in cells], dtype=bool)
    return numeric | (stamps.date != ABSENT) | (stamps.second != ABSENT)


def _lists_times(row: Sequence[str]) -> bool:
    """Tell whether a row's last cells are a day's times, or numbers that count up from 0 or 1."""
    cells = list(filter(None, row))
    if len(cells) < FEWEST_TIMES:
        return False
    numbers = counted(cells)
    run = numbers[numbers != ABSENT]
    counts_up = len(run) >= FEWEST_TIMES and run[0] <= 1 and (np.diff(run) == 1).all()
    return bool(counts_up or (parse_stamps(cells).second != ABSENT).sum() >= FEWEST_TIMES)


def _timed_rows(rows: Rows) -> tuple[Mask, int | None]:
    """Find the column that most often holds a time, and mark the rows in which it does."""
    width = max(map(len, rows))
    cells = [cell for row in rows for cell in (*row, *[""] * (width - len(row)))]
    stamps = parse_stamps(cells)
    written = (stamps.date != ABSENT) | (stamps.second != ABSENT)
    serial = np.array([bool(_SERIAL.fullmatch(cell)) for cell in cells])
    body = _body_rows(rows)
    for marks in (written.reshape(-1, width), serial.reshape(-1, width)):
        counts = marks[body].sum(axis=0)
        # A single row with times in most of its cells is a header.
        across = counts.max() == 1 and counts.sum() >= FEWEST_TIMES
        if counts.max() >= max(body.sum() / 3, 1) and not across:
            column = int(np.argmax(counts >= 0.9 * counts.max()))
            return marks[:, column], column
    return np.zeros(len(rows), dtype=bool), None


def _body_rows(rows: Rows) -> Mask:
    """Mark the rows that have digits and are not much shorter than most such rows."""
    filled = np.array([sum(map(bool, row)) * any(map(_DIGIT.search, row)) for row in rows])
    return filled > np.bincount(filled, weights=filled).argmax() / 2


def _first_data_row(rows: Rows, timed: Mask, column: int | None) -> int:
    width = max(map(len, rows))
    padded = [[*row, *[""] * (width - len(row))] for row in rows]
    numbers = np.array([[is_number(cell.removesuffix("%")) for cell in row] for row in padded])
    if column is not None:
        numbers[:, column] = False
    body = _body_rows(rows)
    numeric = np.flatnonzero(numbers[body].sum(axis=0) > body.sum() / 2)
    for at, row in enumerate(padded):
        # A title such as `Size,50` has text where the data has numbers.
        fits = all(numbers[at, each] or is_missing(row[each]) for each in numeric)
        if fits and (timed[at] if column is not None else body[at]) and numbers[at].any():
            return at
    if timed.any():
        return int(np.argmax(timed))
    return next((at + 1 for at, row in enumerate(rows) if sum(map(bool, row)) > 1), 1)


def may_split_a_number(row: Sequence[str]) -> bool:
    """Tell whether two cells side by side could be one number with a comma in it."""
    return any(_SPLIT_NUMBER.fullmatch(",".join(pair)) for pair in pairwise(row))


def _is_tagged_title(row: Sequence[str], data: Rows) -> bool:
    """Tell `HDR,PRICE DATA`, above rows that start with a tag of their own, from a header."""
    tags = {each[0] for each in data if each}
    if not tags or row[0] in tags:
        return False
    filled, below = sum(map(bool, row)), sum(map(bool, data[0]))
    marked = row[0].upper() in ("HDR", "HEADER")
    if marked and (filled <= 2 < len(data[0]) or value_cells(row).any()):
        return True
    tagged = marked or (len(tags) == 1 and all(map(is_tag, (row[0], *tags))))
    # A header is short too where a decimal comma splits each number in two.
    return tagged and filled < below and not any(map(may_split_a_number, data))


def _is_damaged_data(row: Sequence[str], column: int | None) -> bool:
    if column is None:
        return is_number(next(filter(None, row)).removesuffix("%"))
    return column < len(row) and bool(re.match(r"\d+[-/.:年]|\d{4}", row[column]))


def _needs_row_above(header: Sequence[str], upper: Sequence[str]) -> bool:
    """Tell whether names repeat, or are missing, because the header has two rows."""
    names = list(filter(None, header))
    unnamed = any(over and not name for over, name in zip(upper, header, strict=False))
    return (unnamed or len(set(names)) < len(names)) and not value_cells(upper).any()


def _joined_names(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    names, group = [], ""
    for over, name in zip_longest(upper, lower, fillvalue=""):
        group = over or group  # A merged cell has its text in the first column only.
        names.append(" ".join(dict.fromkeys((group, name))) if name else over)
    return names


def _holds_units(row: Sequence[str]) -> bool:
    units = [bool(_UNIT.fullmatch(cell)) for cell in row if cell]
    return sum(units) > len(units) / 2


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit.strip('()[]')}]" if unit else name
