"""Fitted forecasts: their skill and quantiles, their cache, and a user's own."""

import numpy as np
import pytest

from pvstorage_env import Forecaster, InputError, load_task
from pvstorage_env.forecasting import fitting
from pvstorage_env.forecasting.issued import QUANTILE_LEVELS
from pvstorage_env.forecasting.scores import errors_by_lead
from support import measured_market

DAYS = measured_market()


@pytest.fixture(scope="module")
def long_task():
    days = measured_market(240, seed=3)
    return load_task("market", days.with_series({}, split_sizes=(120, 120)), split="validation")


def test_forecasts_beat_the_naive_ones_and_worsen_with_the_lead(long_task):
    for errors in errors_by_lead(long_task).values():
        ratios = np.divide(errors.forecast, errors.naive)
        assert ratios[0] < 0.8 and ratios[0] < ratios[3] < ratios[15] < 1.05


@pytest.mark.parametrize("lead", [0, 15])
def test_each_quantile_has_its_share_of_outcomes_below_it(long_task, lead):
    days, fitted, rows = long_task.days, long_task.forecasts, range(len(long_task))
    for key, quantiles in (
        ("pv_mw", fitted.pv_quantiles_mw),
        ("price_real_time", fitted.price_quantiles),
    ):
        below = [
            days[key][day, step] < quantiles(day, step - lead)[:, lead]
            for day in rows
            for step in range(36, 64, 2)
        ]
        assert np.mean(below, axis=0) == pytest.approx(QUANTILE_LEVELS, abs=0.08)


def test_the_day_ahead_pv_quantiles_do_too(long_task):
    days, quantiles_mw = long_task.days, long_task.forecasts.pv_day_ahead_quantiles_mw
    below = [
        (days["pv_mw"][day] < quantiles_mw(day, days["pv_day_ahead_mw"][day]))[:, 32:68]
        for day in range(len(days))
    ]
    assert np.mean(below, axis=(0, 2)) == pytest.approx(QUANTILE_LEVELS, abs=0.08)


@pytest.mark.parametrize("without", [(), ("price_day_ahead", "pv_day_ahead_mw", "capacity_price")])
def test_two_weeks_are_enough_and_a_day_less_is_not(without):
    task = load_task("market", measured_market(14, without), split="all")
    assert all(np.isfinite(values).all() for values in task.forecasts.arrays().values())
    assert np.isfinite(task.features).all() and task.forecasts.pv_mw.min() == 0
    with pytest.raises(InputError, match="13 day.s. leave 9 .* two weeks"):
        load_task("market", measured_market(13, without))


def test_a_day_has_the_same_forecasts_in_its_split_and_among_all_days():
    days = measured_market(80)
    alone, among = (load_task("market", days, split=split) for split in ("test", "all"))
    np.testing.assert_allclose(alone.features, among.features[-len(alone) :], atol=1e-6)


def test_fits_are_cached_by_content(tmp_path, monkeypatch):
    monkeypatch.setenv("PVSTORAGE_CACHE", str(tmp_path))
    fit, fits = fitting._Model._fit, []
    monkeypatch.setattr(fitting._Model, "_fit", lambda *given: fits.append(1) or fit(*given))

    def load(days):
        monkeypatch.setattr(fitting, "_RESULTS", {})  # This is how a new process starts.
        return load_task("market", days, split="test").forecasts.price

    def halved(day):
        price = DAYS["price_real_time"].copy()
        price[day] /= 2
        return DAYS.with_series({"price_real_time": price})

    first = load(DAYS)
    assert np.array_equal(load(DAYS.with_series({}, name="renamed")), first)
    assert not np.array_equal(load(halved(-1)), first) and len(fits) == 1
    assert not np.array_equal(load(halved(0)), first) and len(fits) == 2
    for path in tmp_path.rglob("*.fit"):
        path.write_bytes(path.read_bytes()[:100])
    assert np.array_equal(load(DAYS), first) and len(fits) == 3
    for path in tmp_path.rglob("*.fit"):
        path.write_bytes(path.read_bytes().replace(b"pv width", b"pv w1dth"))
    assert np.array_equal(load(DAYS), first) and len(fits) == 4


@pytest.mark.parametrize("leads", [0, 2])
def test_the_datas_own_forecasts_count_up_to_the_configs_lead(leads):
    own = {"price_real_time_forecast": np.tile(1000.0 + np.arange(96), (len(DAYS), 1))}
    config = {"preset": "market", "forecasts": {"intraday_leads": leads}}
    task = load_task(config, DAYS.with_series(own), split="validation")
    issue = task.forecasts.price[0, 10]
    assert issue[:leads].tolist() == [1010, 1011][:leads] and issue[leads:].max() < 500
    assert np.array_equal(task.days["pv_day_ahead_mw"], DAYS["pv_day_ahead_mw"][14:16])


class LastPrice(Forecaster):
    def forecast(self, past):
        return None, past.price_real_time[-1] if len(past.times) else 0


def test_a_users_forecaster_comes_as_an_object_or_by_name(tmp_path, monkeypatch):
    usual = load_task("market", DAYS, split="validation").forecasts
    mine = load_task("market", DAYS, split="validation", forecaster=LastPrice()).forecasts
    assert mine.price[0, 40] == pytest.approx([DAYS["price_real_time"][14, 39]] * 16)
    assert np.array_equal(mine.pv_mw, usual.pv_mw)
    assert not np.array_equal(mine.price_width, usual.price_width)

    (tmp_path / "flat_forecaster.py").write_text(
        "from pvstorage_env import Forecaster\n"
        "class Flat(Forecaster):\n    def forecast(self, past):\n        return 2, 7\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    config = {"preset": "market", "forecasts": {"forecaster": "flat_forecaster:Flat"}}
    named = load_task(config, DAYS, split="validation").forecasts
    assert (named.pv_mw[1, 95, :2].tolist(), named.price[1, 95, :2].tolist()) == ([2, 0], [7, 0])


@pytest.mark.parametrize("price", [np.nan, [1, 2], "high"])
def test_a_bad_forecast_names_the_forecaster_and_the_time(price):
    broken = LastPrice()
    broken.forecast = lambda past: (None, price)
    with pytest.raises(InputError, match="LastPrice on 2024-05-01 at 00:00"):
        load_task("market", DAYS, split="validation", forecaster=broken)


def test_a_forecaster_that_cannot_be_used_is_refused():
    with pytest.raises(InputError, match="needs forecasts.method = 'fitted'"):
        load_task("realistic", DAYS, forecaster=LastPrice())
    with pytest.raises(InputError, match="forecasts.forecaster 'json:Missing'"):
        load_task({"preset": "market", "forecasts": {"forecaster": "json:Missing"}}, DAYS)


def test_an_evening_at_the_price_cap_is_not_forecast_for_the_days_after_it():
    def error(spike):
        price = DAYS["price_day_ahead"].copy()
        price[14, 68:80] = spike
        days = load_task("market", DAYS.with_series({"price_day_ahead": price}), split="test").days
        return np.abs(days["price_day_ahead_forecast"] - days["price_day_ahead"]).mean()

    assert error(50_000) == error(5000) < 2 * error(100)
