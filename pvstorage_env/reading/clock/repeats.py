"""Times that a series has more than once: repeated rows, the doubled hour, and clashes."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import time_text
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S, Floats, Ints, Mask
from pvstorage_env.reading.notes import Notes, count_of, days_text
from pvstorage_env.reading.series.origin import Origin
from pvstorage_env.reading.series.source import Source
from pvstorage_env.reading.times.time_zones import Windows


@dataclass
class Readings:
    """Readings that have a value; `rows` says which records they are."""

    times: Ints
    values: Floats
    rows: Ints

    def take(self, chosen: Ints | Mask) -> "Readings":
        """Return a copy of some readings."""
        return Readings(self.times[chosen], self.values[chosen], self.rows[chosen])


@dataclass
class Repeats:
    """Checks the pieces of a series in turn, and counts what it found for the summary."""

    origin: Origin
    source: Source
    repeated_rows: int = 0
    doubled_days: set[int] = field(default_factory=set)

    def refuse_clashes(self, readings: Readings, doubled: Callable[[Ints], Windows]) -> None:
        """Refuse two values for one time, unless it is in a window that `doubled` returns."""
        pairs, equal = _pairs(readings)
        times = readings.times[pairs[:, 0]]
        allowed = equal.copy()
        for start, end in doubled(times[~equal]) if not equal.all() else ():
            allowed |= (times >= start) & (times <= end)
        if not allowed.all():
            raise self._clash(readings.take(pairs[allowed.argmin()]))
        self.repeated_rows += int(equal.sum())
        # Two inverters that make the same power make twice as much, unlike two equal prices.
        advice = self.source.series.endswith("_mw") and self.origin.filter_advice()
        if advice and equal.sum() >= max(len(readings.times) / 4, 1):
            raise InputError(
                f"{self.source.name}: has several rows for each time with equal values, as "
                f"identical inverters give. Rows are never summed: add them up, or {advice}"
            )

    def averaged(self, readings: Readings) -> tuple[Ints, Floats]:
        """Sort by time, and average the different values that a time has."""
        if is_rising(readings.times):
            return readings.times, readings.values
        ordered = readings.take(np.lexsort((readings.values, readings.times)))
        fresh = (np.diff(ordered.times) != 0) | (np.diff(ordered.values) != 0)
        ordered = ordered.take(np.append(True, fresh))
        times, first, counts = np.unique(ordered.times, return_index=True, return_counts=True)
        self.doubled_days.update((times[counts > 1] // DAY_S).tolist())
        return times, np.add.reduceat(ordered.values, first) / counts

    def report(self, notes: Notes) -> None:
        """Say what was dropped and averaged."""
        if self.repeated_rows:
            rows = count_of(self.repeated_rows, "row")
            notes.add("Dropped", f"{rows} repeating another's time and value")
        if self.doubled_days:
            days = days_text(self.doubled_days)
            notes.add("Filled", f"averaged the hour that the clock repeats on {days}")

    def _clash(self, pair: Readings) -> InputError:
        pair = pair.take(pair.rows.argsort())
        one, other = map(self.origin.place, pair.rows.tolist())
        return InputError(
            f"{other}: {time_text(pair.times[0])} is {pair.values[1]:g}, but {pair.values[0]:g} "
            f"at {one.removeprefix(self.source.name + ', ')}; {self._advice(pair)}"
        )

    def _advice(self, pair: Readings) -> str:
        """Name only the flags that can tell these two readings apart."""
        if advice := self.origin.filter_advice():
            return advice
        at_night = not self.source.zone and (pair.times[0] + HOUR_S) % DAY_S <= 5 * HOUR_S
        flags = {
            "--sheet NAME": len(set(map(self.origin.sheet, pair.rows.tolist()))) > 1,
            "--time COLUMN": self.origin.spare_times and not self.source.time,
            "--timezone, if the clock went back then": at_night,
        }
        useful = " or ".join(flag for flag, helps in flags.items() if helps)
        return "remove one" + (f", or import with {useful}" if useful else "")


def is_rising(times: Ints) -> bool:
    """Tell whether each time is later than the one before."""
    return bool((times[1:] > times[:-1]).all())


def _pairs(readings: Readings) -> tuple[Ints, Mask]:
    """Return the pairs of readings that share a time, and whether their values are equal."""
    if is_rising(readings.times):
        return np.empty((0, 2), dtype=np.int64), np.empty(0, dtype=bool)
    order = np.lexsort((readings.values, readings.times))
    at = np.flatnonzero(np.diff(readings.times[order]) == 0)
    pairs = np.column_stack([order[at], order[at + 1]])
    return pairs, readings.values[pairs[:, 0]] == readings.values[pairs[:, 1]]
