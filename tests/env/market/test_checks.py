"""Days that would give a wrong result are refused, or come with a warning."""

import numpy as np
import pytest

from pvstorage_env import Days, InputError, PVStorageEnv, Signal, load_config, load_task
from pvstorage_env.data import checks
from pvstorage_env.errors import warn_once
from pvstorage_env.offering.env import PVStorageOfferEnv
from pvstorage_experiments.offers.preparing import load_split
from support import measured_market, one_signal

DAYS = measured_market()
PRICES = ("price_day_ahead", "price_real_time", "capacity_price")


def scaled(factor, *keys):
    return DAYS.with_series({key: DAYS[key] * factor for key in keys})


@pytest.fixture
def warnings_of(caplog):
    def load_twice(preset, days):
        warn_once.cache_clear()
        caplog.clear()
        for split in ("validation", "test"):
            load_task(preset, days, split=split)
        return caplog.messages

    return load_twice


@pytest.mark.parametrize(
    ("days", "words"),
    [
        (
            DAYS.with_series({"reserve_mw": np.eye(20, 96, 5) * 15}),
            "reserve_mw at 2024-05-01 01:15 is 15, more than battery.power_mw = 14",
        ),
        (scaled(1000, "pv_mw"), "pv_mw at 2024-05-01 .* far above pv.capacity_mw = 40"),
        (scaled(100, *PRICES), "another scale than that of market.tracking_penalty = 10"),
        (scaled(0.001, *PRICES), "another scale than that of market.tracking_penalty = 10"),
        (DAYS.take([1, 0, *range(2, 20)]), "out of order"),
    ],
)
def test_days_that_do_not_suit_the_config_are_refused(days, words):
    with pytest.raises(InputError, match=words):
        load_task("market", days)


def test_a_negative_reserve_is_refused():
    with pytest.raises(InputError, match="reserve_mw at 2024-05-01 00:00 is -1"):
        DAYS.with_series({"reserve_mw": -np.ones((20, 96))})


def test_a_penalty_that_the_user_chose_is_taken_at_any_scale():
    config = {"preset": "market", "market": {"tracking_penalty": 11}}
    assert len(load_task(config, scaled(100, *PRICES), split="validation")) == 2


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        (["2024-01-02", "2024-01-01"], "2024-01-01 comes after 2024-01-02"),
        (["2024-01-01", "2024-01-01"], "2024-01-01 is given twice"),
        (["2024-01-01", "NaT"], "day 1 has no date"),
    ],
)
def test_days_and_signals_need_rising_dates(dates, words):
    with pytest.raises(InputError, match=words):
        Days(dates, {"pv_mw": np.zeros((2, 96))})
    with pytest.raises(InputError, match=words):
        Signal(dates, np.zeros((2, 96, 1)))


@pytest.mark.parametrize("key", ["price_real_time", "pv_mw"])
def test_hourly_measurements_are_noted_where_they_alone_give_the_future_away(warnings_of, key):
    hourly = DAYS.with_series({key: np.repeat(DAYS[key][:, ::4], 4, axis=1)})
    own = {"pv_intraday_mw": DAYS["pv_mw"], "price_real_time_forecast": DAYS["price_day_ahead"]}
    (note,) = warnings_of("realistic", hourly.with_series(own))
    assert f"one value of {key} covers several steps" in note
    assert not warnings_of("realistic", hourly) and not warnings_of("market", hourly)


@pytest.mark.parametrize(("preset", "count"), [("realistic", 1), ("market", 0)])
def test_plans_that_were_made_with_hindsight_are_noted(warnings_of, preset, count):
    source = f"milp:{load_config(preset).fingerprint()}"
    said = warnings_of("market", DAYS.with_series({"plan_mw": DAYS["pv_mw"]}, plan_source=source))
    assert ["under the preset 'realistic'" in note for note in said] == [True] * count


def test_only_noise_on_measured_prices_is_optimistic():
    assert checks.is_optimistic(load_task("realistic", DAYS, split="test").days)
    assert not checks.is_optimistic(load_task("market", DAYS, split="test").days)
    assert not checks.is_optimistic(load_task("realistic", split="validation").days)


def offered(source="", **series):
    series = {"plan_mw": DAYS["pv_mw"], "reserve_mw": np.full((20, 96), 5.0)} | series
    return DAYS.with_series(series, plan_source=source)


@pytest.mark.parametrize(
    ("changes", "days", "said"),
    [
        ({"battery": {"power_mw": 14.1}}, None, "no reserve was planned for this plant"),
        ({"regulation": {"block_steps": 16}}, None, "regulation.block_steps = 16"),
        ({"battery": {"grid_charging": False}}, None, "may offer only 0 to 54"),
        ({"grid": {"export_limit_mw": 10}}, offered(), "may offer only -14 to 10"),
        ({}, offered("milp:0123abcd"), "made for another config"),
        ({}, DAYS, "has no reserve_mw"),
        ({"pv": {"capacity_mw": 100}}, offered(), "far below pv.capacity_mw = 100"),
        ({"market": {"tracking_penalty": 20}}, None, None),
        ({}, offered(), None),
    ],
)
def test_an_env_warns_once_of_offers_or_pv_for_another_plant(caplog, changes, days, said):
    warn_once.cache_clear()
    config = {"preset": "market", "forecasts": {"method": "noise"}, **changes}
    for split in ("validation", "test"):
        PVStorageEnv(config, days, one_signal([0.0]), split)
    assert [said in note for note in caplog.messages] == [True] * bool(said)


def test_those_who_make_their_own_offers_are_not_warned_of_the_data_s(caplog):
    warn_once.cache_clear()
    config = load_config({"preset": "market", "grid": {"export_limit_mw": 10}})
    PVStorageOfferEnv(config, offered(), one_signal([0.0]), "test", "idle")
    load_split(config, offered(), one_signal([0.0]), "test")
    assert not caplog.messages
