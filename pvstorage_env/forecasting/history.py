"""What was known when: the only ways in which the forecasters look back.

Every function takes a series of the shape (days, 96) and returns, for each day and step, a value
made from what was known by then. The days need not be consecutive.
"""

import numpy as np

from pvstorage_env.data.days import STEPS, Dates, Floats

# The offer for a day is made at noon of the day before.
GATE_STEP = STEPS // 2


def earlier_days(values: Floats, count: int, measured: bool) -> Floats:
    """Return the `count` days before each, latest first, as known at its gate; NaN is unknown.

    The shape is (count, days, 96). A `measured` series is known only until noon of the last day.
    """
    stack = np.full((count, *values.shape), np.nan)
    for back in range(1, min(count, len(values) - 1) + 1):
        stack[back - 1, back:] = values[:-back]
    if measured:
        stack[0, :, GATE_STEP:] = np.nan
    return stack


def known_mean(stack: Floats, fallback: Floats | float) -> Floats:
    """Return the mean of what is known in `earlier_days`, or `fallback` where nothing is."""
    count = (~np.isnan(stack)).sum(axis=0)
    return np.where(count > 0, np.nansum(stack, axis=0) / np.maximum(count, 1), fallback)


def usual(values: Floats, days: int, measured: bool, fallback: Floats | float = 0.0) -> Floats:
    """Return each step's mean over the days before, as known at the gate."""
    return known_mean(earlier_days(values, days, measured), fallback)


def highest(values: Floats, days: int, fallback: Floats) -> Floats:
    """Return each step's highest measurement over the days before, as known at the gate."""
    found = np.fmax.reduce(earlier_days(values, days, measured=True), axis=0)
    return np.where(np.isnan(found), fallback, found)


def with_last_evening(values: Floats, dates: Dates, steps: int) -> Floats:
    """Put the last `steps` values of the day before in front of each day, or 0 if it is missing."""
    evening = np.zeros((len(values), steps))
    follows = np.flatnonzero(np.diff(dates) == np.timedelta64(1, "D"))
    evening[follows + 1] = values[follows, -steps:]
    return np.hstack([evening, values])


def lagged(values: Floats, dates: Dates, first: int, last: int | None = None) -> Floats:
    """Return the mean of the measurements from `first` to `last` steps before each step."""
    last = last or first
    padded = with_last_evening(values, dates, last)
    total = np.zeros(values.shape)
    for back in range(first, last + 1):
        total += padded[:, last - back : last - back + STEPS]
    return total / (last - first + 1)


def smoothed(values: Floats, reach: int) -> Floats:
    """Return a running mean over `reach` steps either side, for a series that is known all day."""
    padded = np.pad(values, ((0, 0), (reach, reach)), mode="edge")
    total = np.zeros(values.shape)
    for start in range(2 * reach + 1):
        total += padded[:, start : start + STEPS]
    return total / (2 * reach + 1)
