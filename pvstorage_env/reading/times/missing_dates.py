"""Dates for a table whose columns lack the year, or the whole date."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import BOOKKEEPING
from pvstorage_env.reading.cells.stamps import ABSENT, parse_stamps
from pvstorage_env.reading.tables.table import Table
from pvstorage_env.reading.times.column_kinds import Column
from pvstorage_env.reading.times.layout import Layout, NoDatesError

_DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-/._年]\d\d?[-/._月]\d\d?日?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?:19|20)\d{6})(?!\d)"
)


_EDIT_DATE = re.compile(rf"(?:{BOOKKEEPING.pattern})\D*(?:{_DATE.pattern})", re.IGNORECASE)
# This matches a day and a month, perhaps before a time: 01/31, 31.01., Jan 31 or 31-Jan.
_NO_YEAR = re.compile(
    r"(\d\d?([-/.])\d\d?|[^\W\d]{3,9}\.? \d\d?|\d\d?\.?[- ][^\W\d]{3,9})"
    r"(?:\.?,?(\s+\d\d?(?::| ?[apAP]).*)|\.|(?<!\.\d)(?<!\.\d\d))"
)


def find_dated_layout(
    parts: Iterator[Table], file: str, find: Callable[[Table, str], Layout], year: int | None
) -> tuple[Iterator[Table], Layout, str]:
    """Find a table's layout, giving it dates if it lacks them; also say what that assumed.

    `find` gets the first part, and the name of the column that was added to it, if any.
    """
    first = next(parts)
    parts = chain([first], parts)
    try:
        return parts, find(first, ""), ""
    except NoDatesError as error:
        if mend := _year_adder(first):
            # Any leap year serves to see whether the year is all that is missing.
            parts = (mend(table, year or 2000) for table in parts)
            assumed = f"the dates have no year, so they are placed in {year} (--year)"
        elif stated := _stated_date(first, file):
            parts = _with_dates(parts, stated[0])
            assumed = f"no column has the date, so it is taken from {stated[1]}"
        else:
            raise
        first = next(parts)
        try:
            layout = find(first, first.header[-1] if first.added_columns else "")
        except InputError:
            raise error from None
    if mend and not year:
        raise InputError(
            f"{first.name}: its dates have no year, as in a typical year; import with --year "
            "YEAR, or with --pair-by-calendar-day if it is PV beside dated prices"
        )
    return chain([first], parts), layout, assumed


def _year_adder(table: Table) -> Callable[[Table, int], Table] | None:
    sample = table.sample()
    columns = [Column(sample, at) for at in range(len(table.header))]
    if {"month", "day"} <= {column.kind for column in columns}:
        return lambda part, year: _with_column(part, "year", np.full(len(part), str(year), object))
    for column in columns:
        if column.mostly(np.array([bool(_NO_YEAR.fullmatch(text)) for text in column.texts])):
            dated = parse_stamps([_in_year(text, 2000) for text in column.texts]).date != ABSENT
            # Hours such as 6-7 look like dates too.
            if column.mostly(dated) and column.kind not in ("hour", "interval"):
                return partial(_with_year_in_cells, column=column.index)
    return None


def _in_year(text: str, year: int) -> str:
    found = _NO_YEAR.fullmatch(text)
    return f"{found[1]}{found[2] or ' '}{year}{found[3] or ''}" if found else text


def _with_year_in_cells(table: Table, year: int, column: int) -> Table:
    table.cells[:, column] = [_in_year(text, year) for text in table.texts(column)]
    return table


def _with_column(table: Table, title: str, cells: NDArray[np.object_]) -> Table:
    widened = np.column_stack([table.cells, cells])
    return replace(table, header=[*table.header, title], cells=widened, added_columns=1)


def _stated_date(table: Table, file: str) -> tuple[str, str] | None:
    """Return the one date that a table is for, and where it stands."""
    titles = [
        _EDIT_DATE.sub("", line)
        for line in table.titles[::-1]
        if _EDIT_DATE.search(line) or not BOOKKEEPING.search(line)
    ]
    places = [("the sheet's name", table.sheet), *(("the title", line) for line in titles)]
    for place, text in (*places, ("the file's name", Path(file).stem)):
        if len(found := set(_DATE.findall(text))) == 1:
            return found.pop(), place
    return None


def _with_dates(parts: Iterable[Table], date: str) -> Iterator[Table]:
    """Add a date column. It starts at `date`, and a row with only a date starts another day."""
    for table in parts:
        texts = np.array([table.texts(at) for at in range(len(table.header))], dtype=object).T
        lone = np.flatnonzero((texts != "").sum(axis=1) == 1)
        written = ["".join(row) for row in texts[lone]]
        dated = parse_stamps(written).date != ABSENT
        dates = np.array([date, *np.array(written, dtype=object)[dated]], dtype=object)
        heading = np.isin(np.arange(len(table)), lone[dated])
        date = dates[-1]
        yield _with_column(table, "date", dates[heading.cumsum()]).take(~heading)
