"""One series as its files hold it: a written time and a number for each reading."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, groupby
from pathlib import Path

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import quoted
from pvstorage_env.reading.cells.stamps import Floats, Stamps
from pvstorage_env.reading.cells.terse_times import counted, header_stamps
from pvstorage_env.reading.content.files import open_file
from pvstorage_env.reading.limits import MAX_ROWS, MAX_TEXT_BYTES
from pvstorage_env.reading.notes import Notes, count_of
from pvstorage_env.reading.series.columns import choose_column, filter_hints, matching_rows
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.series.unit_cells import unit_cells, units_into_names
from pvstorage_env.reading.tables.formats import read_tables
from pvstorage_env.reading.tables.table import AmbiguousError, Table, place_among
from pvstorage_env.reading.times.column_kinds import named_edge
from pvstorage_env.reading.times.layout import Layout, NoDatesError, find_layout
from pvstorage_env.reading.times.missing_dates import stated_date, with_dates
from pvstorage_env.reading.times.rows import Timing, time_rows


@dataclass
class Records:
    """Readings in the order of their files.

    Attributes:
        tables: The parts that were read, without cells, to name a reading's place.
        titles: The names of the value column, which may differ from file to file.
        units: What a column of units holds in these rows.
        money: Text that may show the currency.
        hints: The columns by which a long table could be filtered.
        filters: For each column of `Source.where` that was found, some of its values.
    """

    timing: Timing = field(default_factory=lambda: Timing(Stamps.blank(0)))
    values: Floats = field(default_factory=lambda: np.empty(0))
    tables: list[Table] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    time_titles: list[str] = field(default_factory=list)
    units: set[str] = field(default_factory=set)
    money: str = ""
    hints: list[str] = field(default_factory=list)
    filters: dict[str, list[str]] = field(default_factory=dict)

    def place(self, row: int) -> str:
        """Name the file and line of a reading."""
        return place_among(self.tables, row)


def read_records(source: Source, notes: Notes) -> Records:
    """Read a series from all its files, and from every sheet that holds it."""
    records = Records()
    timings, values, count = [], [], 0
    for path in source.files:
        for table, layout, column in _parts(path, source, notes):
            timing, numbers = _read_part(table, layout, column, source, records, notes)
            timings.append(timing)
            values.append(numbers)
            if (count := count + len(numbers)) > MAX_ROWS:
                raise InputError(f"{source.name}: holds over {MAX_ROWS:,} values, the limit")
    if not count:
        seen = "; ".join(f"{quoted([n])} has {quoted(v)}" for n, v in records.filters.items())
        raise InputError(
            f"{source.name}: "
            + (f"no row matches --where; {seen}" if seen else "holds no rows of data")
        )
    records.timing, records.values = _joined(timings, source), np.concatenate(values)
    records.values[np.isin(records.values, source.missing)] = np.nan
    if np.isnan(records.values).all():
        raise InputError(f"{source.name}: {quoted(records.titles) or 'the table'} has no values")
    if skipped := [line for timing in timings for line in timing.skipped]:
        what = count_of(len(skipped), "row")
        notes.add("Dropped", f"{what} with a note, total or header, the first at line {skipped[0]}")
    return records


def _parts(path: Path, source: Source, notes: Notes) -> Iterator[tuple[Table, Layout, int | None]]:
    tables = read_tables(open_file(path, MAX_TEXT_BYTES, source.encoding), source.sheet)
    refusals, used = [], {}
    for name, group in groupby(map(units_into_names, tables), key=lambda table: table.name):
        parts: Iterator[Table] = iter(group)
        first = next(parts)
        try:
            first, parts, layout = _laid_out(first, parts, path, source, notes)
            column = _value_column(first, layout, source)
        except InputError as error:
            refusals.append((len(first), name, error))
            continue
        used[name] = "" if column is None else first.header[column]
        if len(set(used.values())) > 1:
            options = "; ".join(f"{sheet} has {quoted([title])}" for sheet, title in used.items())
            raise InputError(f"{options}: name the column as FILE:COLUMN, or give --sheet")
        yield from ((table, layout, column) for table in chain([first], parts))
    if not used:
        raise max(refusals, key=lambda refusal: refusal[0])[2]
    for _, name, cause in refusals:
        # Another sheet that could hold the series leaves the choice open.
        if isinstance(cause, AmbiguousError):
            raise InputError(f"{cause}, or give --sheet")
        notes.add("Dropped", f"{name}, which does not hold the series")


def _laid_out(
    first: Table, rest: Iterator[Table], path: Path, source: Source, notes: Notes
) -> tuple[Table, Iterator[Table], Layout]:
    """Find the time columns; a table that has no dates gets them from what surrounds it."""
    prefer_utc = source.zone is not None
    try:
        return first, rest, find_layout(first, source.time, prefer_utc)
    except NoDatesError as error:
        if not (stated := stated_date(first, path)):
            raise
        rest = with_dates(chain([first], rest), stated[0])
        first = next(rest)
        try:
            layout = find_layout(first, source.time and f"{source.time},date", prefer_utc)
        except InputError:
            raise error from None
    notes.add("Assumed", f"no column has the date, so it is taken from {stated[1]}")
    return first, rest, layout


def _value_column(table: Table, layout: Layout, source: Source) -> int | None:
    if not layout.across:
        return choose_column(table, layout, source)
    if source.column is not None:
        raise InputError(
            f"{table.name}: has a column for each time, so leave out ':{source.column}'; "
            "choose rows with --where COLUMN=VALUE"
        )
    return None


def _read_part(
    table: Table, layout: Layout, column: int | None, source: Source, records: Records, notes: Notes
) -> tuple[Timing, Floats]:
    table, timing = time_rows(table, layout)
    for name, value in source.where:
        if found := matching_rows(table, name, value):
            table, timing.stamps = table.take(found[0]), timing.stamps.take(found[0])
            records.filters.setdefault(name, found[1])
    if len(table) and not any(len(each) for each in records.tables):
        _describe(table, layout, column, records, notes)
    records.units |= unit_cells(table)
    if column is None:
        numbers = np.column_stack([table.numbers(at, source.decimal) for at in layout.across])
        lines = np.repeat(table.lines, len(layout.across))
        records.tables.append(replace(table.without_cells(), lines=lines))
        return _spread(timing, table, layout), numbers.ravel()
    if table.header[column] not in records.titles:
        records.titles.append(table.header[column])
    records.tables.append(table.without_cells())
    return timing, table.numbers(column, source.decimal)


def _describe(
    table: Table, layout: Layout, column: int | None, records: Records, notes: Notes
) -> None:
    sample = table.sample()
    labelled = [*table.find("currency")[:1], layout.across[0] if column is None else column]
    records.money = " ".join(text for at in labelled for text in sample.texts(at)[:3])
    records.hints = filter_hints(table, layout, column)
    records.time_titles = [table.header[at] for at in layout.roles.values()]
    for remark in table.remarks:
        notes.add("Assumed", remark)


def _spread(timing: Timing, table: Table, layout: Layout) -> Timing:
    """Give every cell of a row a day, or a column a day, its time."""
    titles = [table.header[at] for at in layout.across]
    stamps = timing.stamps.take(np.repeat(np.arange(len(table)), len(titles)))
    heads = header_stamps(titles)
    if "clock" in layout.roles or timing.numbered:
        stamps.date = np.tile(heads.date, len(table))
        return replace(timing, stamps=stamps)
    numbered = bool((heads.second < 0).all())
    stamps.second = np.tile(counted(titles) if numbered else heads.second, len(table))
    stamps.ranged = heads.ranged
    edge = "start" if heads.ranged else named_edge(titles[0])
    return replace(timing, stamps=stamps, numbered=numbered, edge=edge)


def _joined(timings: list[Timing], source: Source) -> Timing:
    edges = {timing.edge for timing in timings} - {None}
    if len({timing.numbered for timing in timings}) > 1 or len(edges) > 1:
        raise InputError(
            f"{source.name}: its files or sheets give the time in different ways; import them apart"
        )
    stamps = Stamps(
        np.concatenate([timing.stamps.date for timing in timings]),
        np.concatenate([timing.stamps.second for timing in timings]),
        np.concatenate([timing.stamps.offset for timing in timings]),
        all(timing.stamps.ranged for timing in timings),
    )
    return replace(timings[0], stamps=stamps, edge=next(iter(edges), None))
