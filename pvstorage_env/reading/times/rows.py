"""The time of each row of a table, as its layout gives it."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import key, quoted
from pvstorage_env.reading.cells.numbers import is_number
from pvstorage_env.reading.cells.stamps import ABSENT, HOUR_S, Mask, Stamps
from pvstorage_env.reading.cells.terse_times import clock_stamps, column_stamps, counted
from pvstorage_env.reading.tables.table import Table, cell_text
from pvstorage_env.reading.times.column_kinds import named_edge, named_offset
from pvstorage_env.reading.times.layout import Layout

_SUMMARY = re.compile(
    r"(?:grand_|sub|daily_)?(?:totals?|totaal|sum|summe|gesamt|average|avg|mean|mittelwert"
    r"|min|max|minimum|maximum|count)(?:_.*)?|.{0,4}(?:合计|总计|小计|平均|最大|最小).*"
)


@dataclass
class Timing:
    """When each row is.

    Attributes:
        stamps: With `numbered`, `stamps.second` holds the number of the interval in its day.
        hourly: Whether those intervals are known to be hours.
        edge: `start` or `end` of the interval, if the file says so.
        skipped: The lines that held a note, a total or the header again.
    """

    stamps: Stamps
    numbered: bool = False
    hourly: bool = False
    edge: str | None = None
    skipped: tuple[int, ...] = ()


def time_rows(table: Table, layout: Layout) -> tuple[Table, Timing]:
    """Return the rows that hold data, and their times. A row with a bad time is refused."""
    roles = layout.roles
    stamps = _dates(table, roles)
    timing = Timing(stamps)
    unread = {}
    if roles.keys() & {"stamp", "date", "year"}:
        unread[roles.get("stamp", roles.get("date", roles.get("day", 0)))] = stamps.date == ABSENT
    if within := [roles[role] for role in ("clock", "hour", "minute", "interval") if role in roles]:
        _add_time_of_day(table, roles, timing)
        unread[within[0]] = stamps.second == ABSENT
    titles = [table.header[column] for column in within or roles.values()]
    timing.edge = "start" if stamps.ranged else timing.edge or named_edge(titles[0])
    offsets = (named_offset(table.header[column]) for column in roles.values())
    if (offset := next((each for each in offsets if each is not None), None)) is not None:
        stamps.offset[stamps.offset == ABSENT] = offset
    bad = np.logical_or.reduce(list(unread.values()))
    if layout.zone is not None:
        _add_zone_column(table.texts(layout.zone), stamps, ~bad)
    end = len(bad) - int(bad[::-1].argmin()) if len(bad) else 0
    for row in np.flatnonzero(bad).tolist():
        column = next(column for column in unread if unread[column][row])
        _check_skippable(table, row, column, footer=row >= end)
    timing.stamps, timing.skipped = stamps.take(~bad), tuple(table.lines[bad].tolist())
    return table.take(~bad) if bad.any() else table, timing


def _add_zone_column(texts: list[str], stamps: Stamps, timed: Mask) -> None:
    """Use cells such as `UTC` or `+01:00`. A name like CET may stand for the local clock."""
    known = {
        text: named_offset(f"UTC{text}" if text[:1] in ("+", "-") else text) for text in set(texts)
    }
    offsets = np.array([ABSENT if known[text] is None else known[text] for text in texts])
    if (offsets[timed] != ABSENT).all():
        stamps.offset[:] = np.where(stamps.offset == ABSENT, offsets, stamps.offset)


def _dates(table: Table, roles: dict[str, int]) -> Stamps:
    if "stamp" in roles:
        stamps = column_stamps(table.texts(roles["stamp"]))
        # Spreadsheets leave out a time of 00:00.
        stamps.second[stamps.second == ABSENT] = 0
        return stamps
    stamps = Stamps.blank(len(table))
    if "date" in roles:
        texts = table.texts(roles["date"])
        stamps.date = column_stamps(texts).date
        if len(roles) > 1:  # merged cells give the date in a day's first row only
            written = np.array([bool(text) for text in texts])
            stamps.date = stamps.date[np.maximum.accumulate(np.arange(len(texts)) * written)]
    elif "year" in roles:
        year, month, day = (counted(table.texts(roles[part])) for part in ("year", "month", "day"))
        known = (year >= 0) & (month >= 0) & (month < 100) & (day >= 0) & (day < 100)
        stamps.date[known] = (year * 10_000 + month * 100 + day)[known]
    return stamps


def _add_time_of_day(table: Table, roles: dict[str, int], timing: Timing) -> None:
    stamps = timing.stamps
    if "clock" in roles:
        clocks = clock_stamps(table.texts(roles["clock"]))
        stamps.second, stamps.offset, stamps.ranged = clocks.second, clocks.offset, clocks.ranged
        return
    parts = [counted(table.texts(roles[r])) for r in ("hour", "minute", "interval") if r in roles]
    known = np.min(parts, axis=0) >= 0
    if "minute" in roles:
        number = parts[0] * HOUR_S + parts[1] * 60
    else:
        timing.numbered, timing.hourly = True, "interval" not in roles
        number = _number_in_day(parts[0], parts[1], known) if len(parts) == 2 else parts[0]
    stamps.second[known] = number[known]


def _number_in_day(
    hour: NDArray[np.int32], interval: NDArray[np.int32], known: NDArray[np.bool_]
) -> NDArray[np.int32]:
    """Join an hour and an interval, which may count within that hour or through the day."""
    if not known.any() or interval[known].max() > 12:
        return interval
    first, count = interval[known].min(), np.ptp(interval[known]) + 1
    return (hour - min(hour[known].min(), 1)) * count + interval - first + 1


def _check_skippable(table: Table, row: int, column: int, footer: bool) -> None:
    cells = [cell_text(cell) for cell in table.cells[row]]
    if not any(map(is_number, cells)) and not cells[column][:1].isdigit():
        return
    first = next(filter(None, cells))
    if footer and first[0].isalpha() and cells.count("") > len(cells) / 2:
        return
    repeated = key(cells[column]) == key(table.header[column])
    if repeated or first.startswith("#") or _SUMMARY.fullmatch(key(first)):
        return
    cause = f"{quoted([cells[column]])} is not a date or time" if cells[column] else "has no time"
    raise InputError(f"{table.place(row, column)}: {cause}")
