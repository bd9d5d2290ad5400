"""Readings of any length put on an even grid, keeping their energy, and its gaps filled."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pvstorage_env.data.days import MAX_AGC_SAMPLES, STEPS, Floats
from pvstorage_env.errors import InputError
from pvstorage_env.reading.cells.stamps import DAY_S, HOUR_S, Ints, Mask
from pvstorage_env.reading.limits import MAX_DAYS, MAX_SAMPLES
from pvstorage_env.reading.notes import LOST_DAYS, Notes, count_of, days_text, duration_text

STEP_S = DAY_S // STEPS
_NEIGHBOURS = 5
_BLOCK = 500_000
# A logger's stamps may be a little late or early.
_JITTER = 1.02


@dataclass
class Intervals:
    """Readings in time order: wall-clock starts and lengths, in seconds, and their values.

    `ending` says that the file's times were their ends.
    """

    starts: Ints
    lengths: Ints
    values: Floats
    ending: bool = False

    def usual_lengths(self) -> list[int]:
        """Return the lengths that each cover a twentieth of the time or more, shortest first."""
        covered = np.bincount(self.lengths, weights=self.lengths)
        return np.flatnonzero(covered >= min(covered.sum() / 20, covered.max())).tolist()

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


def durations(times: Ints, ending: bool, name: str) -> Ints:
    """Return how long each reading lasts: until the next, unless that leaves a gap.

    A spacing counts as the resolution where it is the median of its neighbours, so the
    resolution may change within a file while a missing row still shows as a gap.
    """
    if len(times) < 2:
        raise InputError(f"{name}: has a value for only one time")
    gaps = np.diff(times)
    typical = int(np.quantile(gaps, 0.5, method="lower"))
    if typical > HOUR_S * _JITTER:
        raise InputError(
            f"{name}: has a value every {duration_text(typical)}; the coarsest resolution is 1 h"
        )
    usual = _running_median(gaps)
    usual[usual > HOUR_S * _JITTER] = typical
    lengths = np.where(gaps <= 1.5 * usual, gaps, usual)
    return np.append(usual[0], lengths) if ending else np.append(lengths, usual[-1])


def _running_median(gaps: Ints) -> Ints:
    medians = gaps.copy()
    padded = np.pad(gaps, _NEIGHBOURS, mode="reflect")
    windows = sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    for start in range(0, len(gaps), _BLOCK):
        if np.ptp(padded[start : start + _BLOCK + 2 * _NEIGHBOURS]):
            medians[start : start + _BLOCK] = np.median(windows[start : start + _BLOCK], axis=1)
    return medians


def resample(intervals: Intervals, cells_a_day: int, name: str) -> Grid:
    """Average over time within each cell; one that is under half covered is a gap."""
    size = DAY_S // cells_a_day
    starts, ends = intervals.starts, intervals.starts + intervals.lengths
    days = np.union1d(_distinct(starts // DAY_S), _distinct((ends - 1) // DAY_S))
    if len(days) > (limit := min(MAX_DAYS, MAX_SAMPLES // cells_a_day)):
        raise InputError(
            f"{name}: holds {len(days):,} days; at its resolution the limit is {limit:,}"
        )
    totals, covered = np.zeros((2, len(days) * cells_a_day))
    block = max(_BLOCK // (int(intervals.lengths.max()) // size + 1), 1)
    for at in range(0, len(starts), block):
        start, end = starts[at : at + block], ends[at : at + block]
        counts = (end - 1) // size - start // size + 1
        row = np.repeat(np.arange(len(start)), counts)
        cell = np.arange(len(row)) + (start // size - counts.cumsum() + counts)[row]
        share = (
            np.minimum(end[row], (cell + 1) * size) - np.maximum(start[row], cell * size)
        ) / size
        index = np.searchsorted(days, cell // cells_a_day) * cells_a_day + cell % cells_a_day
        np.add.at(totals, index, share * intervals.values[at + row])
        np.add.at(covered, index, share)
    covered[covered < 0.5 - 1e-9] = np.nan
    totals /= covered
    grid = Grid(days, totals.reshape(len(days), cells_a_day))
    return grid.take(np.flatnonzero(~np.isnan(grid.values).all(axis=1)))


def _distinct(ordered: Ints) -> Ints:
    return ordered[np.append(True, np.diff(ordered) != 0)]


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
        notes.add(
            LOST_DAYS,
            f"{days_text(grid.days[~whole])} with a gap of over {max_gap_s / 60:g} minutes "
            f"(--max-gap-minutes), {'no value before a gap, ' * hold}or mostly gaps",
        )
    return grid.take(whole)


def _fill_run(values: Floats, longest: float, hold: bool, opening: float) -> None:
    missing = np.isnan(values)
    bounds = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    for start, end in bounds[np.diff(bounds)[:, 0] <= longest].tolist():
        if end - start == len(values):
            continue
        before = values[start - 1] if start else opening if hold else values[end]
        after = before if hold or end == len(values) else values[end]
        values[start:end] = np.linspace(before, after, end - start + 2)[1:-1]
