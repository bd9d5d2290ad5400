"""95% bootstrap intervals over days, in blocks, and over training seeds.

Values have the shape (days,) or (runs, days), in date order. For a paired comparison, pass the
difference of two policies on the same days.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from pvstorage_env.data.days import Floats
from pvstorage_env.errors import InputError

RESAMPLES = 4000
SEED = 0
TAIL = 0.025
# A mean rests on few days if this share of the days holds more than that share of all the money.
FEW_DAYS, THEIR_SHARE = 0.05, 0.25


class Interval(NamedTuple):
    """An estimate and its 95% interval. The bounds are NaN where the data cannot give them."""

    mean: float
    low: float
    high: float


def mean_interval(values: ArrayLike) -> Interval:
    """Return the mean over runs and days, with its interval; one day gives none."""
    table = _as_table(values)
    if table.shape[1] < 2:
        return Interval(float(table.mean()), math.nan, math.nan)
    return Interval(float(table.mean()), *bounds(_resampled_means(table)))


def ratio_interval(numerator: ArrayLike, denominator: ArrayLike) -> Interval | None:
    """Return the ratio of two means on the same days, with its interval.

    Returns None unless the denominator's mean is positive by two standard errors: a ratio to
    nothing, or to a loss, would mislead.
    """
    above, below = _as_table(numerator), _as_table(denominator)
    days = below.shape[1]
    if above.shape[1] != days:
        raise InputError(f"a ratio needs the same days, got {above.shape[1]} and {days}")
    noise = below.mean(axis=0).std(ddof=1) / math.sqrt(days) if days > 1 else 0.0
    if below.mean() <= 2 * noise:
        return None
    ratio, means = float(above.mean() / below.mean()), _resampled_means(below, stream=2)
    if days < 2 or bounds(means)[0] <= 0:
        return Interval(ratio, math.nan, math.nan)
    # The few draws that cross zero belong in a tail.
    return Interval(ratio, *bounds(_resampled_means(above) / means.clip(1e-9 * below.mean())))


def difference_interval(values: ArrayLike, reference: ArrayLike) -> Interval:
    """Return the paired difference of two means whose runs were trained independently."""
    first, second = _as_table(values), _as_table(reference)
    if first.shape[1] != second.shape[1]:
        raise InputError(f"a pair needs the same days, got {first.shape[1]} and {second.shape[1]}")
    mean = float(first.mean() - second.mean())
    if first.shape[1] < 2:
        return Interval(mean, math.nan, math.nan)
    return Interval(mean, *bounds(_resampled_means(first) - _resampled_means(second, stream=2)))


def worst_interval(values: ArrayLike, share: float) -> Interval:
    """Return the mean of each run's lowest days, with its interval if `share` is a whole day."""
    table = _as_table(values)
    days = table.shape[1]
    count = math.ceil(share * days)
    worst = np.sort(table)[:, :count].mean(axis=1)
    if share * days < 1:
        return Interval(float(worst.mean()), math.nan, math.nan)
    # To first order, the mean of the lowest days varies as the mean of these shortfalls does.
    shortfalls = np.minimum(table - np.sort(table)[:, [count]], 0) * days / count
    return mean_interval(shortfalls + (worst - shortfalls.mean(axis=1))[:, None])


def rests_on_few(values: ArrayLike) -> bool:
    """Return whether a few days carry the mean, whose interval is then too narrow."""
    sizes = np.sort(np.abs(_as_table(values).mean(axis=0)))
    count = math.floor(FEW_DAYS * len(sizes))
    return bool(count and sizes[-count:].sum() > THEIR_SHARE * sizes.sum())


def ratio_draws(numerator: ArrayLike, denominator: ArrayLike, stream: int) -> Floats:
    """Return each drawn run's ratio on the drawn days, of the shape (draws, runs).

    Each `stream` draws its runs apart from the others, as the strata of a bootstrap do.
    """
    above, (below,) = _as_table(numerator), _as_table(denominator)
    runs, days = above.shape
    length = block_days(days)
    *by_run, base = (
        row.mean() + _widening(days / length) * _block_means(row - row.mean(), length)
        for row in (*above, below)
    )
    drawn = np.random.default_rng([SEED, stream]).integers(runs, size=(RESAMPLES, runs))
    shift = (above.mean(axis=1)[drawn].mean(axis=1) - above.mean()) * (_widening(runs) - 1)
    means = np.take_along_axis(np.transpose(by_run), drawn, axis=1) + shift[:, None]
    return means / base.clip(1e-9 * below.mean())[:, None]


def block_days(days: int) -> int:
    """Return the length of a block: twice the cube root of the days, leaving at least 4 blocks."""
    return max(1, min(round(2 * days ** (1 / 3)), days // 4))


def _as_table(values: ArrayLike) -> Floats:
    table = np.atleast_2d(np.asarray(values, dtype=np.float64))
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise InputError("an interval needs finite values of the shape (days,) or (runs, days)")
    return table


def _resampled_means(table: Floats, stream: int = 1) -> Floats:
    """Every table of as many days gets the same day draws, which is what pairs them."""
    runs, days = table.shape
    mean, length = table.mean(), block_days(days)
    by_day = _block_means(table.mean(axis=0) - mean, length)
    run_draws = np.random.default_rng([SEED, stream]).integers(runs, size=(RESAMPLES, runs))
    by_run = table.mean(axis=1)[run_draws].mean(axis=1) - mean
    return mean + _widening(days / length) * by_day + _widening(runs) * by_run


def _block_means(values: Floats, length: int) -> Floats:
    """Circular blocks, so that the first and last days are drawn as often as the others."""
    days = len(values)
    lengths = np.diff([*range(0, days, length), days])  # The last block is cut to fit.
    starts = np.random.default_rng(SEED).integers(days, size=(RESAMPLES, len(lengths)))
    sums = np.cumsum([0.0, *values, *values[:length]])
    return (sums[starts + lengths] - sums[starts]).sum(axis=1) / days


def _widening(units: float) -> float:
    """A bootstrap of few blocks or seeds is too narrow; this stretches it to Student's width."""
    if units < 2:
        return 0.0
    return math.sqrt(units / (units - 1)) * float(stdtrit(units - 1, TAIL) / ndtri(TAIL))


def bounds(draws: Floats) -> tuple[float, float]:
    """Return the range that holds 95% of the draws."""
    low, high = np.quantile(draws, [TAIL, 1 - TAIL])
    return float(low), float(high)
