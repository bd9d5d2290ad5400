"""Dates for a table whose columns have none."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pvstorage_env.reading.cells.names import BOOKKEEPING, words
from pvstorage_env.reading.cells.stamps import ABSENT, parse_stamps
from pvstorage_env.reading.tables.table import Table

_DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-/._年]\d\d?[-/._月]\d\d?日?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?:19|20)\d{6})(?!\d)"
)


def stated_date(table: Table, path: Path) -> tuple[str, str] | None:
    """Return the one date that a table without dates is for, and where it stands."""
    titles = [line for line in table.titles if not BOOKKEEPING.search(words(line))]
    places = [("the sheet's name", table.sheet), *(("the title", line) for line in titles[::-1])]
    for place, text in (*places, ("the file's name", path.stem)):
        if len(found := set(_DATE.findall(text))) == 1:
            return found.pop(), place
    return None


def with_dates(parts: Iterable[Table], date: str) -> Iterator[Table]:
    """Add a date column. It starts at `date`, and a row with only a date starts another day."""
    for table in parts:
        texts = np.array([table.texts(at) for at in range(len(table.header))], dtype=object).T
        lone = np.flatnonzero((texts != "").sum(axis=1) == 1)
        written = ["".join(row) for row in texts[lone]]
        dated = parse_stamps(written).date != ABSENT
        dates = np.array([date, *np.array(written, dtype=object)[dated]], dtype=object)
        heading = np.isin(np.arange(len(table)), lone[dated])
        cells = np.column_stack([table.cells, dates[heading.cumsum()]])
        date = dates[-1]
        yield replace(table, header=[*table.header, "date"], cells=cells).take(~heading)
