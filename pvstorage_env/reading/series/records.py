"""One series as its files hold it: a written time and a number for each reading."""

from dataclasses import dataclass, replace

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.names import quoted
from pvstorage_env.reading.cells.stamps import Floats, Stamps
from pvstorage_env.reading.limits import MAX_ROWS
from pvstorage_env.reading.notes import Notes, count_of
from pvstorage_env.reading.series.choice import Part, chosen_parts
from pvstorage_env.reading.series.columns import forecast_rows, matching_rows, named_rows
from pvstorage_env.reading.series.origin import Origin
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.series.unit_cells import unit_cells
from pvstorage_env.reading.tables.formats import data_files
from pvstorage_env.reading.times.rows import Timing, spread_times, time_rows

_KINDS = (np.int32, np.int32, np.int32, np.float64)


@dataclass
class Records:
    """Readings in the order of their files."""

    timing: Timing
    values: Floats
    origin: Origin

    def hand_over(self) -> tuple[Timing, Floats]:
        """Give up the arrays, so that the next step can change them and free them as it goes."""
        arrays = self.timing, self.values
        self.timing, self.values = Timing(Stamps.blank(0)), np.empty(0)
        return arrays


def read_records(source: Source, notes: Notes) -> Records:
    """Read a series from all its files, and from every sheet and table that holds it."""
    origin, timings = Origin(), []
    # A bytearray grows in place, whereas joining the parts at the end would hold them twice.
    buffers = [bytearray() for _ in range(4)]
    for content in data_files(source.files, source.encoding, source.members):
        for part in chosen_parts(content, source, notes):
            timing, numbers = _read_part(part, source, origin, notes)
            stamps = timing.stamps
            arrays = (stamps.date, stamps.second, stamps.offset, numbers)
            for buffer, array, kind in zip(buffers, arrays, _KINDS, strict=True):
                buffer += np.asarray(array, kind).tobytes()
            timings.append(replace(timing, stamps=replace(Stamps.blank(0), ranged=stamps.ranged)))
            if len(buffers[-1]) > 8 * MAX_ROWS:
                raise InputError(f"{source.name}: holds over {MAX_ROWS:,} values, the limit")
    date, second, offset, values = map(np.frombuffer, buffers, _KINDS)
    if origin.forecast_rows:
        what = f"{count_of(origin.forecast_rows, 'row')} marked as a forecast"
        if not len(values):
            raise InputError(f"{source.name}: has {what}, and no measured one")
        notes.add("Dropped", what)
    if not len(values):
        seen = "; ".join(f"{quoted([n])} has {quoted(v)}" for n, v in origin.filters.items())
        cause = f"no row matches --where; {seen}" if seen else "holds no rows of data"
        raise InputError(f"{source.name}: {cause}")
    for code in source.missing:
        values[values == code] = np.nan
    if np.isnan(values).all():
        raise InputError(f"{source.name}: {quoted(origin.titles) or 'the table'} has no values")
    if skipped := [line for timing in timings for line in timing.skipped]:
        what = count_of(len(skipped), "row")
        notes.add("Dropped", f"{what} with a note, total or header, the first at line {skipped[0]}")
    if offset.min() == offset.max():
        offset = np.broadcast_to(offset[0], offset.shape)
    return Records(_joined(timings, Stamps(date, second, offset), source), values, origin)


def _read_part(part: Part, source: Source, origin: Origin, notes: Notes) -> tuple[Timing, Floats]:
    layout = part.layout
    table, timing = time_rows(part.table, layout)
    columns = layout.across if part.column is None else [part.column]
    title = "" if part.column is None else table.header[part.column]
    if part.column is None and source.column is not None:
        rows, title = named_rows(table, layout, source.column)
        table, timing.stamps = table.take(rows), timing.stamps.take(rows)
    for name, value in source.where:
        if found := matching_rows(table, name, value):
            table, timing.stamps = table.take(found[0]), timing.stamps.take(found[0])
            origin.filters.setdefault(name, found[1])
    if (ahead := forecast_rows(table, source)).any():
        table, timing.stamps = table.take(~ahead), timing.stamps.take(~ahead)
        origin.forecast_rows += int(ahead.sum())
    if len(table) and not origin.time_titles:
        origin.describe(table, layout, columns[0], notes)
    if title and title not in origin.titles:
        origin.titles.append(title)
    origin.add_labels(table, layout, columns[0], timing.stamps)
    origin.units |= unit_cells(table)
    origin.footnotes += timing.footnotes
    origin.tables.append(table.without_cells(len(columns)))
    numbers = np.column_stack([table.numbers(at, source.decimal) for at in columns]).ravel()
    return spread_times(timing, table, layout) if part.column is None else timing, numbers


def _joined(timings: list[Timing], stamps: Stamps, source: Source) -> Timing:
    edges = {timing.edge for timing in timings} - {None}
    if len({timing.numbered for timing in timings}) > 1 or len(edges) > 1:
        raise InputError(
            f"{source.name}: its files or sheets give the time in different ways; import them apart"
        )
    return replace(
        timings[0],
        stamps=replace(stamps, ranged=all(timing.stamps.ranged for timing in timings)),
        edge=next(iter(edges), None),
        twin_midnights=frozenset().union(*(timing.twin_midnights for timing in timings)),
    )
