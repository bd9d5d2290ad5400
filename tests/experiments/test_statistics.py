import math

import numpy as np
import pytest
from scipy import signal, stats

from pvstorage_env import InputError
from pvstorage_experiments import statistics
from pvstorage_experiments.statistics import difference_interval, mean_interval, ratio_interval


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def width(interval):
    return interval.high - interval.low


def coverage(samples):
    return np.mean([low <= 0 <= high for _, low, high in map(mean_interval, samples)])


@pytest.fixture
def few_resamples(monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 500)


def test_independent_days_get_about_students_interval():
    values = 5 + noise(365)
    low, high = stats.t.interval(0.95, 364, values.mean(), stats.sem(values))
    interval = mean_interval(values)
    assert interval.mean == pytest.approx(values.mean())
    assert width(interval) == pytest.approx(high - low, rel=0.2)
    assert interval == mean_interval(values)


@pytest.mark.parametrize(("days", "correlation"), [(14, 0.0), (73, 0.5)])
def test_intervals_cover_the_truth(few_resamples, days, correlation):
    samples = signal.lfilter([1], [1, -correlation], noise(400, days + 20))[:, 20:]
    assert 0.89 <= coverage(samples) <= 0.99


def test_intervals_cover_the_truth_when_three_seeds_differ(few_resamples):
    assert 0.9 <= coverage(noise(400, 3, 1) + noise(400, 3, 60, seed=1)) <= 0.995


def test_blocks_wrap_around_and_the_last_is_cut_to_fit():
    values, length = noise(10), 4
    starts = np.random.default_rng(statistics.SEED).integers(10, size=(statistics.RESAMPLES, 3))
    rows = (starts[:, :, None] + np.arange(length)).reshape(-1, 12)[:, :10] % 10
    assert statistics._block_means(values, length) == pytest.approx(values[rows].mean(axis=1))


def test_pairing_removes_what_the_days_share():
    base = 1000 + 300 * noise(100)
    better = base + 10 + noise(100, seed=1)
    difference = difference_interval(better, base)
    assert 9 < difference.low < difference.high < 11
    assert difference == pytest.approx(mean_interval(better - base))
    assert ratio_interval(1.1 * base, base) == pytest.approx((1.1, 1.1, 1.1))


def test_two_algorithms_seeds_are_not_paired():
    runs = 100 + np.array([[-1.0], [0], [1]]) + np.zeros(30)
    assert width(difference_interval(runs, runs)) > 1
    assert width(ratio_interval(runs, runs)) > 0.01


@pytest.mark.parametrize(
    "base", [-5 + noise(50), noise(50) - noise(50).mean() + 0.01, np.zeros(50)]
)
def test_there_is_no_ratio_to_a_loss_or_to_nothing(base):
    assert ratio_interval(np.ones(50), base) is None


def test_one_day_has_a_mean_but_no_interval():
    for interval in (mean_interval([4]), ratio_interval([8], [2]), difference_interval([5], [1])):
        assert interval.mean == 4 and math.isnan(interval.low) and math.isnan(interval.high)


@pytest.mark.parametrize("values", [[], [1, math.nan], np.ones((2, 2, 2))])
def test_bad_values_are_refused(values):
    with pytest.raises(InputError, match="finite values of the shape"):
        mean_interval(values)


def test_an_interval_that_few_days_carry_is_marked_and_the_others_cover(few_resamples):
    """Lognormal days with a mean of 1, of which the wider kind is as spiky as ERCOT's."""
    for size, marked in ((0.5, 0), (1.8, 1)):
        samples = np.exp(size * noise(200, 137) - size**2 / 2)
        share = np.mean([*map(statistics.rests_on_few, samples)])
        assert share == pytest.approx(marked, abs=0.02)
        assert (coverage(samples - 1) >= 0.9) != marked


def test_the_worst_days_interval_covers_the_true_tail(few_resamples):
    tail = -stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    found = [statistics.worst_interval(days, 0.05) for days in noise(200, 365)]
    assert np.mean([low <= tail <= high for _, low, high in found]) >= 0.88
    assert math.isnan(statistics.worst_interval(noise(10), 0.05).low)
