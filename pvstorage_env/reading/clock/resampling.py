"""Readings of any length put on an even grid, keeping their energy, and its gaps filled."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pvstorage_env.data.days import MAX_AGC_SAMPLES, STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.dates import run_starts
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S, Ints, Mask
from pvstorage_env.reading.limits import MAX_DAYS, MAX_SAMPLES
from pvstorage_env.reading.notes import LOST_DAYS, Notes, count_of, days_text, duration_text

STEP_S = DAY_S // STEPS
LONGEST_GAP_S = DAY_S // 2
_NEIGHBOURS = 5
_BLOCK = 200_000
# A logger's stamps may be a little late or early.
_JITTER = 1.02

Lengths = NDArray[np.signedinteger[Any]]


@dataclass
class Intervals:
    """Readings in time order: wall-clock starts and lengths, in seconds, and their values.

    `ending` says that the file's times were their ends.
    """

    starts: Ints
    lengths: Lengths
    values: Floats
    ending: bool = False

    def usual_lengths(self) -> list[int]:
        """Return the lengths that each cover a twentieth of the time or more, shortest first."""
        lengths, counts = np.unique(self.lengths, return_counts=True)
        covered = lengths * counts
        return lengths[covered >= min(covered.sum() / 20, covered.max())].tolist()

    def samples_a_step(self) -> int:
        """Return the smallest number of samples a step that keeps the finest resolution."""
        return min(STEP_S // math.gcd(self.usual_lengths()[0], STEP_S), MAX_AGC_SAMPLES)


@dataclass
class Grid:
    """A row of evenly spaced values for each day since 1970; NaN marks a gap."""

    days: Ints
    values: Floats

    def take(self, rows: Ints | Mask) -> "Grid":
        """Return the days at `rows`."""
        return Grid(self.days[rows], self.values[rows])

    def on(self, days: Ints) -> Floats:
        """Return the values of `days`, all of which the grid must hold."""
        return self.values[np.searchsorted(self.days, days)]


def durations(times: Ints, ending: bool, name: str, coarsest_s: int = HOUR_S) -> Lengths:
    """Return how long each reading lasts: until the next, unless that leaves a gap.

    A spacing counts as the resolution where it is the median of its neighbours, so the
    resolution may change within a file while a missing row still shows as a gap.
    """
    if len(times) < 2:
        raise InputError(f"{name}: has a value for only one time")
    gaps = np.empty(len(times) - 1, dtype=np.int32)
    for at in range(0, len(gaps), _BLOCK):
        gaps[at : at + _BLOCK] = np.diff(times[at : at + _BLOCK + 1]).clip(max=2**31 - 1)
    typical = int(np.quantile(gaps, 0.5, method="lower"))
    if typical > coarsest_s * _JITTER:
        raise InputError(
            f"{name}: has a value every {duration_text(typical)}; the coarsest resolution is "
            f"{duration_text(coarsest_s)}"
        )
    gaps = np.pad(gaps, _NEIGHBOURS, mode="reflect")
    # The gaps' lengths lie between the usual length at the start and the one at the end.
    lengths: Lengths = np.empty(len(times) + 1, np.int16 if coarsest_s <= HOUR_S else np.int32)
    for at in range(0, len(times) - 1, _BLOCK):
        block = gaps[at : at + _BLOCK + 2 * _NEIGHBOURS]
        own = usual = block[_NEIGHBOURS:-_NEIGHBOURS]
        if np.ptp(block):
            usual = np.median(sliding_window_view(block, 2 * _NEIGHBOURS + 1), axis=1)
        usual = np.where(usual > coarsest_s * _JITTER, typical, usual)
        whole = own <= usual + np.minimum(usual / 2, HOUR_S)
        lengths[at + 1 : at + 1 + len(own)] = np.where(whole, own, usual)
        lengths[0], lengths[-1] = lengths[0] if at else usual[0], usual[-1]
    return lengths[:-1] if ending else lengths[1:]


def resample(intervals: Intervals, cells_a_day: int, name: str) -> Grid:
    """Average over time within each cell; one that is under half covered is a gap."""
    days = _days_touched(intervals)
    if len(days) > (limit := min(MAX_DAYS, MAX_SAMPLES // cells_a_day)):
        raise InputError(
            f"{name}: holds {len(days):,} days; at its resolution the limit is {limit:,}"
        )
    values, kept = np.empty((len(days), cells_a_day)), list[int]()
    longest = int(intervals.lengths.max())
    for day in days.tolist():
        rows = slice(*np.searchsorted(intervals.starts, (day * DAY_S - longest, (day + 1) * DAY_S)))
        starts = intervals.starts[rows] - day * DAY_S
        means = _means(
            starts, starts + intervals.lengths[rows], intervals.values[rows], cells_a_day
        )
        if not np.isnan(means).all():
            values[len(kept)] = means
            kept.append(day)
    return Grid(np.array(kept, dtype=np.int64), values[: len(kept)])


def _days_touched(intervals: Intervals) -> Ints:
    found = []
    for at in range(0, len(intervals.starts), _BLOCK):
        starts = intervals.starts[at : at + _BLOCK]
        for days in (starts // DAY_S, (starts + intervals.lengths[at : at + _BLOCK] - 1) // DAY_S):
            found.append(days[run_starts(days)])
    return np.unique(np.concatenate(found))


def _means(starts: Ints, ends: Ints, values: Floats, cells: int) -> Floats:
    """Return one day's cells, from intervals whose times count from its midnight."""
    size = DAY_S // cells
    starts, ends = starts.clip(0, DAY_S), ends.clip(0, DAY_S)
    counts = (ends - 1) // size - starts // size + 1
    row = np.repeat(np.arange(len(starts)), counts)
    cell = np.arange(len(row)) + (starts // size - counts.cumsum() + counts)[row]
    share = (np.minimum(ends[row], (cell + 1) * size) - np.maximum(starts[row], cell * size)) / size
    covered = np.bincount(cell, share, cells)
    return np.bincount(cell, share * values[row], cells) / np.where(
        covered < 0.5 - 1e-9, np.nan, covered
    )


def fill_gaps(
    grid: Grid, max_gap_s: float, notes: Notes, hold: bool = False, opening: float = math.nan
) -> Grid:
    """Fill short gaps along a line, and drop the days with long ones.

    With `hold`, a gap repeats the value before it, so that it tells nothing of later ones;
    where there is none before it, it gets `opening`.
    """
    missing = np.isnan(grid.values)
    size = DAY_S // grid.values.shape[1]
    for run in np.split(grid.values, np.flatnonzero(np.diff(grid.days) > 1) + 1):
        _fill_run(run.reshape(-1), max_gap_s // size, hold, opening)
    whole = ~np.isnan(grid.values).any(axis=1) & (missing.mean(axis=1) <= 0.5)
    if (filled := missing[whole]).any():
        how = "with the value before" if hold else "by interpolation"
        days = days_text(grid.days[whole][filled.any(axis=1)])
        what = count_of(int(filled.sum()), "value")
        notes.add("Filled", f"{what} of {duration_text(size)} {how}, on {days}")
    if not whole.all():
        # A longer limit saves no day that is mostly gaps, so the flag is named only for others.
        helps = (missing[~whole].mean(axis=1) <= 0.5).any() and max_gap_s < LONGEST_GAP_S
        flag = " (--max-gap-minutes)" if helps else ""
        notes.add(
            LOST_DAYS,
            f"{days_text(grid.days[~whole])} with a gap of over {max_gap_s / 60:g} minutes"
            f"{flag}, {'no value before a gap, ' * hold}or mostly gaps",
        )
    return grid if whole.all() else grid.take(whole)


def _fill_run(values: Floats, longest: float, hold: bool, opening: float) -> None:
    missing = np.isnan(values)
    bounds = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    for start, end in bounds[np.diff(bounds)[:, 0] <= longest].tolist():
        if end - start == len(values):
            continue
        before = values[start - 1] if start else opening if hold else values[end]
        after = before if hold or end == len(values) else values[end]
        values[start:end] = np.linspace(before, after, end - start + 2)[1:-1]
