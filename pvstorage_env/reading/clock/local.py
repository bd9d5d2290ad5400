"""From times as written to intervals on the local clock, each given once.

A year of 2-second readings has 16 million, so arrays are changed in place and piece by piece.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import DATE_ORDERS, day_text, resolve_dates, run_starts
from pvstorage_env.reading.cells.stamps import ABSENT, DAY_S, Ints, Mask
from pvstorage_env.reading.clock.changes import (
    mend_doubled_ends,
    mend_overrun_days,
    mind_skipped_hours,
)
from pvstorage_env.reading.clock.edges import find_edge, mend_midnights
from pvstorage_env.reading.clock.file_clock import utc_needs_zone, with_file_clock
from pvstorage_env.reading.clock.numbering import first_number, interval_starts
from pvstorage_env.reading.clock.repeats import Readings, Repeats, is_rising
from pvstorage_env.reading.clock.resampling import Intervals, durations
from pvstorage_env.reading.notes import LOST_DAYS, Notes, days_text
from pvstorage_env.reading.series.origin import Origin
from pvstorage_env.reading.series.records import Records
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.times.rows import Timing
from pvstorage_env.reading.times.time_zones import Zone, likely_doubled

_PIECE_READINGS = 250_000


def local_intervals(records: Records, source: Source, notes: Notes) -> Intervals:
    """Place a series on the local clock, using up `records`. A doubled hour is averaged."""
    origin = records.origin
    timing, values = records.hand_over()
    offsets = _offsets(timing.stamps.offset, origin, source, notes)
    times, order = resolve_dates(timing.stamps.date, origin.place, source.date_order)
    if order:
        notes.add("Assumed", f"dates are {DATE_ORDERS[order]}, as only that fits (--date-order)")
    if offsets is None:
        source = with_file_clock(source, origin, int(day_text(times[0])[:4]), notes)
    present = ~np.isnan(values)
    _note_blank_days(times, present, notes)
    ending = _add_time_of_day(times, present, timing, origin, source, notes)
    del timing
    repeats = Repeats(origin, source)
    time_pieces, value_pieces = [], []
    for rows, own in _pieces(times, present):
        readings = Readings(times[rows], values[rows], rows)
        if offsets is None:
            readings = _from_wall_clock(readings, ending, repeats, source, notes)
        else:
            _from_offsets(readings, offsets[rows], ending, repeats, source.zone)
        local_times, means = repeats.averaged(readings)
        time_pieces.append(_stored(local_times, times[own]))
        value_pieces.append(_stored(means, values[own]))
    del offsets, present
    times = _joined(time_pieces)
    values = _joined(value_pieces)
    if not is_rising(times):  # The doubled hour lay on both sides of a cut.
        times, values = repeats.averaged(Readings(times, values, times))
    repeats.report(notes)
    lengths = durations(times, ending, source.name, source.coarsest_s)
    if ending:
        times -= lengths
    return Intervals(times, lengths, values, ending)


def _offsets(
    offsets: NDArray[np.int32], origin: Origin, source: Source, notes: Notes
) -> NDArray[np.int32] | None:
    """Return each record's offset from UTC, or None if the stamps have none."""
    naive = offsets == ABSENT
    if naive.all():
        return None
    if naive.any():
        row = int((naive != naive[0]).argmax())
        raise InputError(f"{origin.place(row)}: some times have a UTC offset and some have none")
    if source.zone:
        notes.add("Assumed", f"times are converted from their UTC offset to {source.zone.name}")
    elif offsets.any() or source.zone_optional:
        notes.add("Assumed", "the times' own UTC offsets are the local clock (--timezone)")
    else:
        raise utc_needs_zone(source)
    return offsets


def _note_blank_days(days: Ints, present: Mask, notes: Notes) -> None:
    starts = run_starts(days)
    filled = days[starts[np.logical_or.reduceat(present, starts)]]
    if len(blank := np.setdiff1d(days[starts], filled)):
        notes.add(LOST_DAYS, f"{days_text(blank)} with rows but no values")


def _add_time_of_day(
    days: Ints, present: Mask, timing: Timing, origin: Origin, source: Source, notes: Notes
) -> bool:
    """Turn days into times on the file's clock, in place; tell whether they end intervals."""
    seconds = timing.stamps.second
    if not timing.numbered:
        present &= mend_midnights(days, seconds, notes)
        days *= DAY_S
        days += seconds
        return find_edge(days, timing, origin.publisher, source, notes) == "end"
    rows, numbers = np.flatnonzero(present), seconds.astype(np.int64)
    first = first_number(numbers, timing.hourly, source.stamps or timing.edge, source.name)
    notes.add("Assumed", f"interval {first} starts at midnight")
    zone = source.file_zone or source.zone if timing.stamps.offset[0] == ABSENT else None
    starts = interval_starts(
        days[rows], numbers[rows] - first, timing.hourly, zone, lambda at: origin.place(rows[at])
    )
    days *= DAY_S
    days[rows] = starts
    return False


def _pieces(times: Ints, present: Mask) -> Iterator[tuple[Ints, slice]]:
    """Yield the rows that have values, some whole days at a time and in the files' order.

    With them comes their stretch of the arrays, which is empty if other days lie in between.
    """
    cuts = np.unique(np.sort(times[::1_000])[:: _PIECE_READINGS // 1_000] // DAY_S * DAY_S)[1:]
    # Each row's piece is settled first, since the caller overwrites the times as it goes.
    piece = np.zeros(len(times), dtype=np.uint8 if len(cuts) < 255 else np.uint16)
    for at in range(0, len(times), _PIECE_READINGS):
        block = slice(at, at + _PIECE_READINGS)
        piece[block] = (np.searchsorted(cuts, times[block], side="right") + 1) * present[block]
    for number in range(1, len(cuts) + 2):
        if len(rows := np.flatnonzero(piece == number)):
            between = piece[rows[0] : rows[-1] + 1]
            together = np.count_nonzero(between) == len(rows)
            yield rows, slice(rows[0], rows[-1] + 1 if together else 0)


def _stored(result: NDArray[Any], place: NDArray[Any]) -> NDArray[Any]:
    """Keep a piece's result where its readings were, if it fits there."""
    if len(result) > len(place):
        return result
    place[: len(result)] = result
    return place[: len(result)]


def _joined(pieces: list[NDArray[Any]]) -> NDArray[Any]:
    """Join the pieces and let go of them."""
    joined = np.concatenate(pieces)
    pieces.clear()
    return joined


def _from_offsets(
    readings: Readings, ahead: NDArray[np.int32], ending: bool, repeats: Repeats, zone: Zone | None
) -> None:
    readings.times -= ahead
    repeats.refuse_clashes(readings, lambda times: [])
    # The end of an interval is on the clock that held within it.
    readings.times += zone.offsets(readings.times - ending) if zone else ahead


def _from_wall_clock(
    readings: Readings, ending: bool, repeats: Repeats, source: Source, notes: Notes
) -> Readings:
    zone = source.file_zone or source.zone
    if ending:
        mend_doubled_ends(readings, zone)
    elif days := mend_overrun_days(readings.times, readings.values, zone, source.name):
        notes.add("Assumed", f"the stamps of {days_text(days)} count 25 hours straight through")
    repeats.refuse_clashes(
        readings, partial(zone.windows, skipped=False) if zone else likely_doubled
    )
    if zone:
        mind_skipped_hours(readings.times, ending, zone, notes)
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
    return moved
