"""Dates and units that an export gives outside its columns' names and values."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pvstorage_env.reading.layouts import BOOKKEEPING, words
from pvstorage_env.reading.stamps import ABSENT, parse_stamps
from pvstorage_env.reading.tables import Table

_DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-/._年]\d\d?[-/._月]\d\d?日?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?:19|20)\d{6})(?!\d)"
)
_UNIT_SUFFIX = re.compile(r"\d\s?((?:[^\d\s/]{1,5} ?/ ?)?[kMG]?Wh?)$")
_UNIT_COLUMN = re.compile(r"(?:.*_)?(?:units?|uom|einheit|unité|unidad|单位)(?:_of_measure)?")
_FIRST_ROWS = 200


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


def units_into_names(table: Table) -> Table:
    """Move a unit that follows a column's numbers into its name. Another unit stays an error."""
    first, header = table.take(np.arange(min(len(table), _FIRST_ROWS))), list(table.header)
    for at, title in enumerate(table.header):
        numeric = (text for text in first.texts(at) if re.match(r"[-+−]?\d", text))
        if found := _UNIT_SUFFIX.search(next(numeric, "")):
            suffix = re.compile(rf"(?<=\d)\s?{re.escape(found[1])}$")
            table.cells[:, at] = [suffix.sub("", text) for text in table.texts(at)]
            header[at] = f"{title} [{found[1]}]"
    return replace(table, header=header)


def unit_cells(table: Table) -> set[str]:
    """Return what a column called `unit` holds."""
    columns = [at for at, title in enumerate(table.header) if _UNIT_COLUMN.fullmatch(words(title))]
    return {text for at in columns for text in table.texts(at)}
