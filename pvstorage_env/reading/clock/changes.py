"""The ways in which files stamp the hours around a clock change."""

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import day_text, time_text
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S, Floats, Ints
from pvstorage_env.reading.clock.repeats import Readings
from pvstorage_env.reading.notes import Notes
from pvstorage_env.reading.times.time_zones import Zone, may_change_clock


def mend_overrun_days(times: Ints, values: Floats, zone: Zone | None, name: str) -> list[int]:
    """Put right, in place, the 25-hour days whose stamps count the time since midnight.

    Such a day repeats no hour at night. Instead its last hour is stamped 00:00 of the same date,
    so only the order of the rows tells it from the first. Returns the days that were mended.
    """
    if zone:
        days = [start // DAY_S for start, _ in zone.windows(times, skipped=False)]
    else:
        opened = np.unique(times[times % DAY_S == 0] // DAY_S)
        days = opened[may_change_clock(opened)].tolist()
    mended = []
    for day in days:
        rows = np.flatnonzero((times >= day * DAY_S) & (times < (day + 1) * DAY_S))
        elapsed = _overrun(times[rows] - day * DAY_S, values[rows])
        if elapsed is None:
            continue
        if not zone:
            raise InputError(
                f"{name}: {day_text(day)} has 25 hours; that happens when the clock changes, so "
                "import with --timezone"
            )
        utc = zone.to_utc(np.array([day * DAY_S])) + elapsed
        times[rows] = utc + zone.offsets(utc)
        mended.append(day)
    return mended


def _overrun(seconds: Ints, values: Floats) -> Ints | None:
    """Return the time since midnight of a day's rows, if they wrap round into its first hour."""
    readings = list(zip(seconds.tolist(), values.tolist(), strict=True))
    distinct = list(dict.fromkeys(readings))
    for ordered in (distinct, distinct[::-1]):
        clock = np.array([second for second, _ in ordered])
        wraps = np.flatnonzero(np.diff(clock) <= 0) + 1
        if len(wraps) == 1 and clock[0] == clock[wraps[0]] == 0 and clock[-1] < HOUR_S:
            if clock[wraps[0] - 1] < DAY_S - HOUR_S:
                continue
            late = set(ordered[wraps[0] :])
            return seconds + DAY_S * np.array([reading in late for reading in readings])
    return None


def mend_doubled_ends(readings: Readings, zone: Zone | None) -> None:
    """The interval that ends as the clock goes back may be stamped with the time after it."""
    times = readings.times
    for start, end in zone.windows(times, skipped=False) if zone else ():
        rows = np.flatnonzero(times == start)
        if len(rows) == 2 and np.ptp(readings.values[rows]):
            times[rows[int(times[0] < times[-1])]] = end


def mind_skipped_hours(times: Ints, ending: bool, zone: Zone, notes: Notes) -> None:
    """Mend, in place, an end that is stamped after the clock went forward; warn of other times."""
    for start, end in zone.windows(times, skipped=True):
        if ending and not (times == start).any():
            times[times == end] = start  # The interval before the change was stamped after it.
        if ((times - ending >= start) & (times - ending < end)).any():
            notes.add(
                "Warnings",
                f"has values from {time_text(start)}, an hour that {zone.name} skips; if the file "
                "keeps standard time all year, give its offset with --file-timezone",
            )
