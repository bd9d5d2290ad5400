"""Generated markets against the ranges that were seen in Belgium, ERCOT and Germany."""

import numpy as np
import pytest

from pvstorage_env import load_task
from pvstorage_env.data.builtin import market_days
from pvstorage_env.data.markets import generate_market, random_market
from support import measured_market

DATES = np.datetime64("2024-05-01") + np.arange(20)


@pytest.fixture(scope="module")
def days():
    return market_days().take(market_days().split_indices("train"))


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def test_the_spread_is_large_heavy_tailed_and_persistent(days):
    level = days["price_day_ahead"].mean()
    spread = (days["price_real_time"] - days["price_day_ahead"]).ravel()
    assert 0.4 < np.abs(spread).mean() / level < 1.2 and spread.max() > 50 * level
    quarter, hour, later = (correlation(spread[lag:], spread[:-lag]) for lag in (1, 4, 16))
    assert 0.56 < quarter < 0.84 and 0.27 < hour < 0.43 and later < 0.1


def test_the_pv_error_is_a_single_plants_and_lowers_the_price(days):
    daylight = days["pv_day_ahead_mw"] > 0.02 * 40
    error_mw = (days["pv_mw"] - days["pv_day_ahead_mw"])[daylight]
    spread = (days["price_real_time"] - days["price_day_ahead"])[daylight]
    assert 0.10 < np.sqrt(np.mean(error_mw**2)) / 40 < 0.14
    assert -0.37 < correlation(error_mw, spread) < -0.14


def test_the_spread_draws_a_sawtooth_against_the_hourly_price(days):
    hourly = days["price_day_ahead"].reshape(-1, 4)
    spread = days["price_real_time"].reshape(-1, 4) - hourly
    rising = np.gradient(hourly[:, 0]) > 10
    assert not np.ptp(hourly, axis=1).any()
    assert (np.diff(np.median(spread[rising], axis=0)) > 0).all()


def test_regulation_pay_is_spiky(days):
    hourly = 4 * days["capacity_price"]
    assert 7 < hourly.mean() < 24 and hourly.max() > 5 * hourly.mean()


def test_a_day_depends_on_its_date_and_its_market_alone():
    markets = [generate_market(DATES, random_market(seed)) for seed in (1, 2)]
    some = generate_market(DATES[5::7], random_market(1))
    for key, values in some.series.items():
        assert np.array_equal(values, markets[0][key][5::7])
        assert not np.array_equal(values, markets[1][key][5::7])


def test_generated_and_measured_days_of_one_date_have_agc_of_their_own():
    cases = ("market", generate_market(DATES)), ("market", measured_market())
    cases += (("realistic", measured_market()),)
    signals = [load_task(*case, split="validation").signals.ravel() for case in cases]
    assert np.abs(np.corrcoef(signals)[np.triu_indices(3, 1)]).max() < 0.3
