"""Intervals that are numbered through the day, turned into wall-clock times."""

from collections.abc import Callable

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import day_text
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S, Floats, Ints, Mask
from pvstorage_env.reading.times.layout import PERIODS_A_DAY
from pvstorage_env.reading.times.time_zones import Zone, may_change_clock


def first_number(numbers: Ints, hourly: bool, edge: str | None, name: str) -> int:
    """Return the number of a day's first interval, 0 or 1."""
    if numbers.min() == 0:
        return 0
    if not hourly or numbers.max() >= 24:
        return 1
    if edge is None:
        raise InputError(
            f"{name}: the hours run from {numbers.min()} to {numbers.max()}, and each could be "
            "the start or the end of its interval; import with --stamps start or --stamps end"
        )
    return int(edge == "end")


def interval_starts(
    days: Ints, index: Ints, hourly: bool, zone: Zone | None, place: Callable[[int], str]
) -> Ints:
    """Return the wall time at which each interval starts; `index` counts from 0.

    A day on which the clock changes may be numbered straight through, from 1 to 23 or 25.
    """
    dates, first, day = np.unique(days, return_index=True, return_inverse=True)
    counts = np.zeros(len(dates), dtype=np.int64)
    np.maximum.at(counts, day, index + 1)
    per_day = np.full(len(dates), 24) if hourly else _intervals_a_day(counts, place)
    length = DAY_S // per_day
    elapsed = index * length[day]
    straight = _numbered_straight(dates, counts * length, zone, lambda at: place(first[at]))[day]
    wall = days * DAY_S + elapsed
    if zone and straight.any():
        utc = zone.to_utc(days[straight] * DAY_S) + elapsed[straight]
        wall[straight] = utc + zone.offsets(utc)
    return wall


def _intervals_a_day(counts: Ints, place: Callable[[int], str]) -> Ints:
    """Find each day's resolution, which may change within a file."""
    own = np.zeros_like(counts)
    for size in PERIODS_A_DAY:
        own[np.isin(counts, (size - size // 24, size, size + size // 24))] = size
    # The first 24 quarter-hours of a broken day must not pass for a day of hours.
    agrees = np.diff(own) == 0
    trusted = (own > 0) & ((own == own.max()) | np.append(agrees, False) | np.append(False, agrees))
    if not trusted.any():
        raise InputError(
            f"{place(0)}: intervals are numbered up to {counts.max()}, but a day has "
            f"{', '.join(map(str, PERIODS_A_DAY))} of them; name the time columns with --time"
        )
    known = np.flatnonzero(trusted)
    after = np.searchsorted(known, np.arange(len(counts))).clip(max=len(known) - 1)
    nearby = np.maximum(own[known[after]], own[known[(after - 1).clip(0)]])
    return np.where(trusted, own, nearby)


def _numbered_straight(
    dates: Ints, spans: Ints, zone: Zone | None, place: Callable[[int], str]
) -> Mask:
    if zone:
        lengths = zone.to_utc((dates + 1) * DAY_S) - zone.to_utc(dates * DAY_S)
        straight = (lengths != DAY_S) & (spans == lengths)
        odd, advice = (spans > DAY_S) & ~straight, f"but not in {zone.name} (--timezone)"
    else:
        straight = np.zeros(len(dates), dtype=bool)
        odd = (spans > DAY_S) | ((spans == DAY_S - HOUR_S) & may_change_clock(dates))
        advice = "so import with --timezone"
    if odd.any():
        at = int(odd.argmax())
        raise InputError(
            f"{place(at)}: the intervals of {day_text(dates[at])} add up to "
            f"{spans[at] / HOUR_S:g} hours; that happens when the clock changes, {advice}"
        )
    return straight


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
