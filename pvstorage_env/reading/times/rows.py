"""The time of each row of a table, as its layout gives it."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import is_tag, key, quoted
from pvstorage_env.reading.cells.numbers import is_number
from pvstorage_env.reading.cells.stamps import ABSENT, HOUR_S, Mask, Stamps
from pvstorage_env.reading.cells.terse_times import (
    clock_stamps,
    column_stamps,
    counted,
    header_stamps,
)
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
        footnotes: The text of those notes.
        twin_midnights: The dates and seconds of first or last rows that are at midnight on the
            table's other clock.
    """

    stamps: Stamps
    numbered: bool = False
    hourly: bool = False
    edge: str | None = None
    skipped: tuple[int, ...] = ()
    footnotes: tuple[str, ...] = ()
    twin_midnights: frozenset[tuple[int, int]] = frozenset()


def time_rows(table: Table, layout: Layout) -> tuple[Table, Timing]:
    """Return the rows that hold data, and their times. A row with a bad time is refused."""
    roles = layout.roles
    if not roles:  # The header holds the dates and times.
        return table, Timing(Stamps.blank(len(table)))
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
    skipped = np.flatnonzero(bad).tolist()
    for row in skipped:
        column = next(column for column in unread if unread[column][row])
        _check_skippable(table, row, column, footer=row >= end)
    timing.stamps, timing.skipped = stamps.take(~bad), tuple(np.asarray(table.lines)[bad].tolist())
    timing.footnotes = tuple(filter(None, (_note(table, row) for row in skipped)))
    table = table.take(~bad) if bad.any() else table
    if layout.twin is not None and len(table):
        ends = np.array([0, -1])
        own = timing.stamps.take(
            ends[column_stamps(table.take(ends).texts(layout.twin)).second <= 0]
        )
        timing.twin_midnights = frozenset(zip(own.date.tolist(), own.second.tolist(), strict=True))
    return table, timing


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
        bare = stamps.second == ABSENT
        stamps.second[bare] = 0
        stamps.date[_dated_totals(table, bare)] = ABSENT
        return stamps
    stamps = Stamps.blank(len(table))
    if "date" in roles:
        texts = table.texts(roles["date"])
        stamps.date = column_stamps(texts).date
        if len(roles) > 1:  # Merged cells give the date in a day's first row only.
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


def _written_cells(table: Table, row: int) -> list[str]:
    return list(map(cell_text, table.cells[row, : len(table.header) - table.added_columns]))


def _is_summary(cells: list[str]) -> bool:
    """Tell whether a cell says `Total` or the like, perhaps after a date."""
    return any(_SUMMARY.fullmatch(key(cell).lstrip("0123456789_")) for cell in cells)


def _dated_totals(table: Table, bare: Mask) -> list[int]:
    """Among rows with a date but no time, tell the days' totals from their midnights.

    A label such as `Total` that rows with a time have too is the name of a series.
    """
    rows = [row for row in np.flatnonzero(bare).tolist() if _is_summary(_written_cells(table, row))]
    usual = set(map(cell_text, table.cells[~bare].ravel())) if rows else set()
    return [row for row in rows if _is_summary(list(set(_written_cells(table, row)) - usual))]


def _note(table: Table, row: int) -> str:
    """Return the text of a row without a time, unless it is a total or the header again."""
    cells = list(filter(None, _written_cells(table, row)))
    repeated = len(set(cells) & set(table.header)) > 1
    return "" if repeated or any(map(is_number, cells)) or _is_summary(cells) else " ".join(cells)


def _check_skippable(table: Table, row: int, column: int, footer: bool) -> None:
    cells, time = _written_cells(table, row), cell_text(table.cells[row, column])
    if not any(map(is_number, cells)) and not time[:1].isdigit():
        return
    first = next(filter(None, cells))
    if footer and first[0].isalpha() and cells.count("") > len(cells) / 2:
        return
    # Where the rows have a tag, the last may have another and count them, as in `FTR,96`.
    if footer and is_tag(first) and first == cells[0] and first not in table.texts(0)[:row]:
        return
    # A total for each day has its word after the date, and no time of its own.
    untimed = not time or is_number(time) or column_stamps([time]).date[0] != ABSENT
    labels = cells if untimed else []
    repeated = key(time) == key(table.header[column])
    if repeated or first.startswith("#") or _is_summary([first, time, *labels]):
        return
    cause = f"{quoted([time])} is not a date or time" if time else "has no time"
    raise InputError(f"{table.place(row, column)}: {cause}")


def spread_times(timing: Timing, table: Table, layout: Layout) -> Timing:
    """Give every cell of a row a day, or a column a day, its time."""
    titles = [table.header[at] for at in layout.across]
    stamps = timing.stamps.take(np.repeat(np.arange(len(table)), len(titles)))
    heads = header_stamps(titles)
    if not layout.roles:
        heads = heads.take(np.tile(np.arange(len(titles)), len(table)))
        return replace(timing, stamps=replace(heads, second=heads.second.clip(0)))
    if "clock" in layout.roles or timing.numbered:
        stamps.date = np.tile(heads.date, len(table))
        return replace(timing, stamps=stamps)
    numbered = bool((heads.second < 0).all())
    stamps.second = np.tile(counted(titles) if numbered else heads.second, len(table))
    stamps.ranged = heads.ranged
    edge = "start" if heads.ranged else named_edge(titles[0])
    return replace(timing, stamps=stamps, numbered=numbered, edge=edge)
