"""Choosing, among the sheets and tables of a file, those that hold a series."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import quoted
from pvstorage_env.reading.content.files import Content
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.series.columns import choose_column, named_rows
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.series.unit_cells import units_into_names
from pvstorage_env.reading.tables.formats import read_tables
from pvstorage_env.reading.tables.table import AmbiguousError, Table
from pvstorage_env.reading.times.layout import Layout, find_layout
from pvstorage_env.reading.times.missing_dates import find_dated_layout


@dataclass
class Part:
    """Rows of a table that holds the series. `column` is None where each time has a column."""

    table: Table
    layout: Layout
    column: int | None


def chosen_parts(content: Content, source: Source, notes: Notes) -> Iterator[Part]:
    """Yield the parts of every table in a file that holds the series."""
    tables = (
        _with_stated_clock(units_into_names(table), source)
        for table in read_tables(content, source.sheet)
    )
    refusals: list[tuple[Table, InputError]] = []
    used: dict[str, str] = {}
    sheets = set()

    def find(table: Table, added: str) -> Layout:
        names = source.time and ",".join(filter(None, (source.time, added)))
        return find_layout(table, names, prefer_utc=source.zone is not None)

    for name, group in groupby(tables, key=lambda table: table.name):
        first = next(parts := iter(group))
        sheets.add(first.sheet)
        try:
            dated, layout, assumed = find_dated_layout(
                chain([first], parts), content.name, find, source.year
            )
            column = _value_column(first := next(dated), layout, source)
        except InputError as error:
            refusals.append((first.without_cells(), error))
            continue
        used[name] = "" if column is None else first.header[column]
        if len(set(used.values())) > 1 and not (source.column or "").isdecimal():
            options = "; ".join(f"{each} has {quoted([title])}" for each, title in used.items())
            advice = ", or give --sheet" * (len(sheets) > 1)
            raise InputError(f"{options}: give the whole name or number as FILE:COLUMN{advice}")
        if assumed:
            notes.add("Assumed", assumed)
        yield from (Part(table, layout, column) for table in chain([first], dated))
    if not used:
        raise max(refusals, key=lambda refusal: len(refusal[0]))[1]
    for table, cause in refusals:
        # Another table that could hold the series leaves the choice open.
        if isinstance(cause, AmbiguousError):
            raise InputError(f"{cause}{', or give --sheet' * (len(sheets) > 1)}")
        what = table.name.removeprefix(f"{content.name}, ")
        what = f"the table of {quoted(table.header[:4])}" if what == content.name else what
        notes.add("Dropped", f"{what}, which does not hold the series")


def _value_column(table: Table, layout: Layout, source: Source) -> int | None:
    if not layout.across:
        return choose_column(table, layout, source)
    if source.column is not None:
        named_rows(table, layout, source.column)  # This refuses a table without such a row.
    return None


def _with_stated_clock(table: Table, source: Source) -> Table:
    """Mark a column that the title says is in UTC, as in `time in UTC`."""
    if source.file_zone or not source.zone:
        return table
    stated = re.findall(r"(\w+) in (?:UTC|GMT)\b(?! ?[-+/])", " ".join(table.titles))
    return replace(
        table, header=[f"{each} [UTC]" if each in stated else each for each in table.header]
    )
