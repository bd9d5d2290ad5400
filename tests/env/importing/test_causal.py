"""Causal forecasts hold nothing of the future."""

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.config import Config
from pvstorage_env.data.days import Days
from pvstorage_env.data.simulate import complete
from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days
from pvstorage_env.importing.causal import add_causal_forecasts

DATES = np.arange("2024-05-01", "2024-05-11", dtype="datetime64[D]")
BOTH = ("pv_mw", "price_day_ahead", "price_real_time")


def made_from(series):
    days = Days(DATES, {key: values.reshape(-1, 96) for key, values in series.items()})
    return complete(add_causal_forecasts(days), Config())


def history(keys, seed):
    return {key: 40 * np.random.default_rng([seed, len(key)]).random(960) for key in keys}


@pytest.mark.parametrize("keys", [BOTH, BOTH[:2], BOTH[::2]])
@pytest.mark.parametrize("step", [0, 1, 15, 16, 50, 80])
def test_changing_the_future_changes_nothing_visible(keys, step):
    now, tomorrow = 5 * 96 + step, 6 * 96
    past, future = history(keys, 0), history(keys, 1)
    hidden = {key: tomorrow if key == "price_day_ahead" else now for key in keys}
    changed = {key: np.append(past[key][:at], future[key][at:]) for key, at in hidden.items()}
    one, other = made_from(past), made_from(changed)
    visible = dict.fromkeys(
        ("pv_day_ahead_mw", "price_day_ahead_forecast", "price_day_ahead"), tomorrow
    )
    visible |= dict.fromkeys(("pv_intraday_mw", "price_real_time_forecast"), now + 16)
    for key, end in visible.items():
        first, second = (days[key].ravel() for days in (one, other))
        assert np.array_equal(first[: end - 96], second[: end - 96]), key
        assert not np.array_equal(first, second), key


def test_planning_does_not_see_the_day_ahead_price():
    series = history(BOTH, 0)
    one = made_from(series)
    series["price_day_ahead"] = np.append(series["price_day_ahead"][:-96], np.zeros(96))
    other = made_from(series)
    assert np.array_equal(one["price_day_ahead_forecast"], other["price_day_ahead_forecast"])


def test_forecasts_learn_from_the_past():
    sun = np.tile(np.sin(np.linspace(0, np.pi, 96)).clip(0), 10) * 30
    dull = np.append(sun[:-96], sun[-96:] / 3)
    days = made_from({"pv_mw": dull, "price_day_ahead": sun + 100})
    np.testing.assert_allclose(days["price_day_ahead_forecast"], days["price_day_ahead"])
    np.testing.assert_allclose(days["pv_day_ahead_mw"][-1], sun[:96])
    assert days["pv_mw"][-1, 70] < days["pv_intraday_mw"][-1, 70] < 0.8 * sun[70]


def test_labels_and_given_forecasts():
    series = history(("pv_mw", "pv_day_ahead_mw", "price_real_time"), 0)
    days = made_from(series)
    assert np.array_equal(days["pv_day_ahead_mw"].ravel(), series["pv_day_ahead_mw"][96:])
    assert days.simulated == {"price_day_ahead"}
    assert days.causal == days.series.keys() - series.keys()


def test_a_gap_is_filled_without_the_value_after_it(save):
    times = pd.date_range("2024-05-01", periods=192, freq="15min")
    prices = np.concatenate([np.full(150, 100.0), [np.nan] * 4, np.full(38, 900.0)])
    save(pd.DataFrame({"time": times, "price": prices}))
    days, _ = import_days(price_real_time="export.csv", forecasts="causal")
    assert days["price_real_time"][0, 53:59].tolist() == [100] * 5 + [900]
    save(pd.DataFrame({"time": times, "price": prices})[:96])
    with pytest.raises(InputError, match="at least two days"):
        import_days(price_real_time="export.csv", forecasts="causal")
