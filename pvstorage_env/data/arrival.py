"""When measurements arrive: after their whole interval has ended, and prices perhaps later still.

A table of arrivals has the shape (days, 97). It says how many of the day's steps are known at the
start of each step, and is negative while the evening before is still incomplete. None stands for
a series that is on time, which has t steps known at step t.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import MAX_PRICE_DELAY_STEPS, Config
from pvstorage_env.data.days import STEPS, Arrivals, Days, Floats

METERED = ("price_real_time", "pv_mw")
# Each is an interval's steps and its first start. Hours of UTC begin at :30 on India's clock.
INTERVALS = tuple((steps, start) for steps in (2, 4) for start in range(steps))
MOST_PENDING_STEPS = MAX_PRICE_DELAY_STEPS + 3
# A price that sits at its limits seldom changes, and may do so only on the hour by chance.
ODDS_AGAINST_CHANCE = 1000
# A filled gap or a correction puts a few changes inside the intervals, up to this share of all.
STRAY_SHARE = 0.15


def with_arrivals(days: Days, config: Config) -> Days:
    """Return the days with `late` set for the series that do not arrive step by step."""
    late, delays = {}, {"price_real_time": config.forecasts.price_delay_steps}
    for key in days.series.keys() & METERED if holds_back(config) else ():
        known = arrivals(days[key], delays.get(key, 0))
        if (known < np.arange(STEPS + 1)).any():
            late[key] = known
    return replace(days, late=late) if late or days.late else days


def holds_back(config: Config) -> bool:
    """Return whether late values are held back. The paper's setting shows each after its step."""
    return config.forecasts.method == "fitted" or config.forecasts.price_delay_steps > 0


def arrivals(values: Floats, delay_steps: int) -> NDArray[np.int16]:
    """Return the arrivals of a series, whose interval is told from where its values change.

    Markets change their interval, so it is judged day by day. The day after a coarse one counts
    as coarse too, so that a day's own later values cannot release its earlier ones.
    """
    ended = np.arange(STEPS + 1, dtype=np.int16) - delay_steps
    known, changes = np.tile(ended, (len(values), 1)), np.diff(values, axis=1) != 0
    total = changes.sum(axis=1).cumsum()
    for steps, start in INTERVALS:
        # Each change on an interval's edge is evidence, until a day with more inside refutes it.
        inside = changes[:, np.arange(1, STEPS) % steps != start].sum(axis=1)
        refuted = inside > STRAY_SHARE * changes.sum(axis=1)
        evidence = total - np.maximum.accumulate(total * refuted)
        coarse = evidence * np.log(steps) >= np.log(ODDS_AGAINST_CHANCE)
        coarse = coarse | np.append(False, coarse[:-1])
        known[coarse] = np.minimum(known[coarse], ended - (ended - start) % steps)
    return known


def overnight_steps(days: Days, key: str) -> int:
    """Return how much further into the evening before one must look if this series is late."""
    return MOST_PENDING_STEPS if key in days.late else 0


def as_known(by_step: Floats, known: Arrivals) -> Floats:
    """Delay a table whose column t is made from the same day's first t steps, until they arrive."""
    if known is None:
        return by_step
    return np.take_along_axis(by_step, np.maximum(known[:, : by_step.shape[1]], 0), axis=1)


def mean_back(before: Floats, values: Floats, known: Arrivals, first: int, last: int) -> Floats:
    """Return the mean of the `first` to `last` newest known values, of the shape (days, 97).

    `before` holds the steps before midnight, as far back as that can reach.
    """
    path = np.hstack([before, values])
    total = np.zeros((len(path), path.shape[1] + 1 - last))
    for back in range(first, last + 1):
        total += path[:, last - back :][:, : total.shape[1]]
    mean, midnight = total / (last - first + 1), before.shape[1] - last
    return mean[:, midnight:] if known is None else np.take_along_axis(mean, midnight + known, 1)
