"""From times as written to intervals on the local clock, each given once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import DATE_ORDERS, resolve_dates, time_text
from pvstorage_env.reading.cells.stamps import ABSENT, DAY_S, Floats, Ints, Mask
from pvstorage_env.reading.clock.edges import find_edge, mend_midnights
from pvstorage_env.reading.clock.numbering import first_number, interval_starts, mend_overrun_days
from pvstorage_env.reading.clock.resampling import Intervals, durations
from pvstorage_env.reading.notes import LOST_DAYS, Notes, count_of, days_text
from pvstorage_env.reading.series.records import Records
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.times.time_zones import Zone, likely_doubled


@dataclass
class _Readings:
    """The readings that have a value; `rows` says which records they are."""

    times: Ints
    values: Floats
    rows: Ints

    def take(self, chosen: Ints | Mask) -> "_Readings":
        return _Readings(self.times[chosen], self.values[chosen], self.rows[chosen])


def local_intervals(records: Records, source: Source, notes: Notes) -> Intervals:
    """Place a series on the local clock. The hour that the clock repeats is averaged."""
    offsets = _offsets(records, source, notes)
    readings, ending = _written_times(records, source, offsets, notes)
    if offsets is None:
        readings = _from_wall_clock(readings, ending, records, source, notes)
    else:
        ahead = offsets[readings.rows]
        readings.times -= ahead
        _refuse_clashes(readings, lambda times: [], records, source, notes)
        # The end of an interval is on the clock that held within it.
        readings.times += source.zone.offsets(readings.times - ending) if source.zone else ahead
        _note_doubled(_clashes(readings)[0], notes)
    times, values = _averaged(readings)
    lengths = durations(times, ending, source.name)
    return Intervals(times - lengths if ending else times, lengths, values, ending)


def _offsets(records: Records, source: Source, notes: Notes) -> Ints | None:
    """Return each record's offset from UTC, or None if the stamps have none."""
    offsets = records.timing.stamps.offset
    naive = offsets == ABSENT
    if naive.all():
        clock = source.file_zone.name if source.file_zone else "the local clock"
        if source.file_zone or source.zone:
            notes.add("Assumed", f"times carry no offset and follow {clock} (--file-timezone)")
        return None
    if naive.any():
        row = int((naive != naive[0]).argmax())
        raise InputError(f"{records.place(row)}: some times have a UTC offset and some have none")
    if source.zone:
        notes.add("Assumed", f"times are converted from their UTC offset to {source.zone.name}")
    elif offsets.any() or source.zone_optional:
        notes.add("Assumed", "the times' own UTC offsets are the local clock (--timezone)")
    else:
        raise InputError(
            f"{source.name}: its times are in UTC; give the plant's clock with --timezone, such "
            "as Europe/Brussels, or --timezone UTC"
        )
    return offsets.astype(np.int64)


def _written_times(
    records: Records, source: Source, offsets: Ints | None, notes: Notes
) -> tuple[_Readings, bool]:
    """Return the readings on the file's own clock, and whether the times end their intervals."""
    timing = records.timing
    days, order = resolve_dates(timing.stamps.date, records.place, source.date_order)
    if order:
        notes.add("Assumed", f"dates are {DATE_ORDERS[order]}, as only that fits (--date-order)")
    seconds, present = timing.stamps.second.astype(np.int64), ~np.isnan(records.values)
    if not present.all() and len(blank := np.setdiff1d(days[~present], days[present])):
        notes.add(LOST_DAYS, f"{days_text(blank)} with rows but no values")
    if not timing.numbered:
        present &= mend_midnights(days, seconds, notes)
        times = days * DAY_S + seconds
        ending = find_edge(times, seconds, offsets, timing, source, notes) == "end"
        return _Readings(times, records.values, np.arange(len(times))).take(present), ending
    rows = np.flatnonzero(present)
    first = first_number(seconds, timing.hourly, source.stamps or timing.edge, source.name)
    notes.add("Assumed", f"interval {first} starts at midnight")
    zone = None if offsets is not None else source.file_zone or source.zone
    times = interval_starts(
        days[rows], seconds[rows] - first, timing.hourly, zone, lambda at: records.place(rows[at])
    )
    return _Readings(times, records.values[rows], rows), False


def _from_wall_clock(
    readings: _Readings, ending: bool, records: Records, source: Source, notes: Notes
) -> _Readings:
    zone = source.file_zone or source.zone

    def doubled(times: Ints) -> list[tuple[int, int]]:
        return zone.windows(times, skipped=False) if zone else likely_doubled(times)

    if not ending and (
        days := mend_overrun_days(readings.times, readings.values, zone, source.name)
    ):
        notes.add("Assumed", f"the stamps of {days_text(days)} count 25 hours straight through")
    if ending:
        _mend_doubled_ends(readings, zone)
    _note_doubled(_refuse_clashes(readings, doubled, records, source, notes), notes)
    if zone:
        _mind_skipped_hours(readings.times, ending, zone, notes)
    if not (source.zone and source.file_zone) or source.zone == source.file_zone:
        return readings
    # A doubled time stands for both of its instants.
    early, late = (
        source.file_zone.to_utc(readings.times - ending, later) for later in (False, True)
    )
    twice = late > early
    moved = readings.take(np.append(np.arange(len(early)), np.flatnonzero(twice)))
    utc = np.append(early, late[twice])
    moved.times = utc + source.zone.offsets(utc) + ending
    _note_doubled(_clashes(moved)[0], notes)
    return moved


def _mend_doubled_ends(readings: _Readings, zone: Zone | None) -> None:
    """The interval that ends as the clock goes back may be stamped with the time after it."""
    times = readings.times
    for start, end in zone.windows(times, skipped=False) if zone else ():
        rows = np.flatnonzero(times == start)
        if len(rows) == 2 and np.ptp(readings.values[rows]):
            times[rows[int(times[0] < times[-1])]] = end


def _mind_skipped_hours(times: Ints, ending: bool, zone: Zone, notes: Notes) -> None:
    for start, end in zone.windows(times, skipped=True):
        if ending and not (times == start).any():
            times[times == end] = start  # the interval before the change, stamped after it
        if ((times - ending >= start) & (times - ending < end)).any():
            notes.add(
                "Warnings",
                f"has values from {time_text(start)}, an hour that {zone.name} skips; if the file "
                "keeps standard time all year, give its offset with --file-timezone",
            )


def _clashes(readings: _Readings) -> tuple[Ints, Ints, int]:
    """Find times given with different values: the times, pairs of readings, and exact repeats."""
    if (np.diff(readings.times) > 0).all():
        return readings.times[:0], np.empty((0, 2), dtype=np.int64), 0
    order = np.lexsort((readings.values, readings.times))
    again = np.diff(readings.times[order]) == 0
    other = np.diff(readings.values[order]) != 0
    at = np.flatnonzero(again & other)
    pairs = np.column_stack([order[at], order[at + 1]])
    return readings.times[order[at]], pairs, int((again & ~other).sum())


def _refuse_clashes(
    readings: _Readings,
    doubled: Callable[[Ints], list[tuple[int, int]]],
    records: Records,
    source: Source,
    notes: Notes,
) -> Ints:
    """Refuse two values for one time, unless the clock ran through it twice; return those times."""
    times, pairs, repeats = _clashes(readings)
    if repeats:
        notes.add("Dropped", f"{count_of(repeats, 'row')} repeating another's time and value")
    allowed = np.zeros(len(times), dtype=bool)
    for start, end in doubled(times) if len(times) else ():
        allowed |= (times >= start) & (times <= end)
    if allowed.all():
        return times
    at = int(allowed.argmin())
    one, other = sorted(pairs[at], key=lambda reading: readings.rows[reading])
    if records.hints:
        advice = f"choose rows with --where COLUMN=VALUE: {'; '.join(records.hints)}"
    else:
        advice = "remove one, or import with --timezone, --where COLUMN=VALUE, --sheet or --time"
    raise InputError(
        f"{records.place(readings.rows[other])}: {time_text(times[at])} is "
        f"{readings.values[other]:g}, but {readings.values[one]:g} at "
        f"{records.place(readings.rows[one]).removeprefix(source.name + ', ')}; {advice}"
    )


def _note_doubled(times: Ints, notes: Notes) -> None:
    if len(times):
        notes.add(
            "Filled", f"averaged the hour that the clock repeats on {days_text(times // DAY_S)}"
        )


def _averaged(readings: _Readings) -> tuple[Ints, Floats]:
    """Sort by time, and average the different values that a time has."""
    if (np.diff(readings.times) > 0).all():
        return readings.times, readings.values
    ordered = readings.take(np.lexsort((readings.values, readings.times)))
    fresh = (np.diff(ordered.times) != 0) | (np.diff(ordered.values) != 0)
    ordered = ordered.take(np.append(True, fresh))
    times, first, counts = np.unique(ordered.times, return_index=True, return_counts=True)
    return times, np.add.reduceat(ordered.values, first) / counts
