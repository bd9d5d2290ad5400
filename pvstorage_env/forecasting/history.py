"""What was known when: the only ways in which the forecasters look back.

Every function takes a series of the shape (days, 96) and returns, for each day and step, a value
made from what was known by then. The days need not be consecutive.
"""

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.data.arrival import mean_back, overnight_steps
from pvstorage_env.data.days import STEPS, Dates, Days, Floats

# The offer for a day is made at noon of the day before.
GATE_STEP = STEPS // 2


# How many steps of the day before are known at each day's gate.
Seen = NDArray[np.int16] | int
PUBLISHED = STEPS  # A series that is published a day ahead is known to midnight.


def measured(days: Days, key: str) -> Seen:
    """Return how much of a measured series is seen: until noon, unless it arrives late."""
    return np.roll(days.late[key][:, GATE_STEP, None], 1, 0) if key in days.late else GATE_STEP


def earlier_days(values: Floats, count: int, seen: Seen) -> Floats:
    """Return the `count` days before each, latest first, as known at its gate; NaN is unknown.

    The shape is (count, days, 96).
    """
    stack = np.full((count, *values.shape), np.nan)
    for back in range(1, min(count, len(values) - 1) + 1):
        stack[back - 1, back:] = values[:-back]
    stack[0] = np.where(np.arange(values.shape[1]) < seen, stack[0], np.nan)
    return stack


def known_mean(stack: Floats, fallback: Floats | float) -> Floats:
    """Return the mean of what is known in `earlier_days`, or `fallback` where nothing is."""
    count = (~np.isnan(stack)).sum(axis=0)
    return np.where(count > 0, np.nansum(stack, axis=0) / np.maximum(count, 1), fallback)


def usual(values: Floats, days: int, seen: Seen, fallback: Floats | float = 0.0) -> Floats:
    """Return each step's mean over the days before, as known at the gate."""
    return known_mean(earlier_days(values, days, seen), fallback)


def highest(values: Floats, days: int, seen: Seen, fallback: Floats) -> Floats:
    """Return each step's highest measurement over the days before, as known at the gate."""
    found = np.fmax.reduce(earlier_days(values, days, seen), axis=0)
    return np.where(np.isnan(found), fallback, found)


def last_evening(values: Floats, dates: Dates, steps: int) -> Floats:
    """Return the last `steps` values of the day before each day, or 0 if it is missing."""
    evening = np.zeros((len(values), steps))
    follows = np.flatnonzero(np.diff(dates) == np.timedelta64(1, "D"))
    evening[follows + 1] = values[follows, -steps:]
    return evening


def lagged(values: Floats, days: Days, key: str, first: int, last: int | None = None) -> Floats:
    """Return the mean of the `first` to `last` newest values, which arrive with `days[key]`."""
    last = last or first
    before = last_evening(values, days.dates, last + overnight_steps(days, key))
    return mean_back(before, values, days.late.get(key), first, last)[:, :STEPS]


def smoothed(values: Floats, reach: int) -> Floats:
    """Return a running mean over `reach` steps either side, for a series that is known all day."""
    padded = np.pad(values, ((0, 0), (reach, reach)), mode="edge")
    total = np.zeros(values.shape)
    for start in range(2 * reach + 1):
        total += padded[:, start : start + STEPS]
    return total / (2 * reach + 1)
