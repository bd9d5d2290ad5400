"""Intervals that are numbered through the day, turned into wall-clock times."""

from collections.abc import Callable

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import day_text
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S, Ints, Mask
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
            f"{', '.join(map(str, PERIODS_A_DAY))} of them; is this the right column?"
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
        hours = spans[at] / HOUR_S
        cause = f"; that happens when the clock changes, {advice}" if hours <= 25 else ""
        raise InputError(
            f"{place(at)}: the intervals of {day_text(dates[at])} add up to {hours:g} hours{cause}"
        )
    return straight
