"""Regulation: its prices in their units and blocks, its two directions, and grid frequency."""

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days
from pvstorage_env.reading.signal import read_signal

HOURS = pd.date_range("2024-05-13", periods=24, freq="h")
QUARTERS = pd.date_range("2024-05-13", periods=96, freq="15min")
ENERGY = pd.DataFrame({"time": HOURS, "Energy (EUR/MWh)": 60.0 + np.arange(24)})
STARTS = HOURS[::4]
BLOCK_PRICES = 16.0 * np.arange(1, 7)
WAVE = np.sin(np.arange(96) / 5).round(3)


@pytest.fixture
def run(save):
    def imported(table, **flags):
        save(pd.DataFrame(table), "a.csv")
        return import_days(**{"price_day_ahead": save(ENERGY, "energy.csv")} | flags)

    return imported


@pytest.mark.parametrize(
    ("title", "value", "flag"),
    [
        ("price ($/kW)", 0.01, "hour"), ("price (EUR/kWh)", 0.01, None),
        ("price_eur_per_kw_per_hour", 0.01, None), ("Preis [ct/kW/h]", 1, None),
        ("price [(EUR/MW)/h]", 10, None), ("price (EUR/MW/15 min)", 2.5, None),
        ("price (EUR/MW/4h)", 40, None), ("price", 0.01, "kW/hour"), ("price", 0.25, "ct/kW/step"),
        ("price (per hour)", 0.01, "per kW"), ("500 kW unit ($/MW)", 10, "per hour"),
        ("调频价格（元/千瓦）", 0.0025, "step"), ("capacity_price", 2.5, None),
    ],
)  # fmt: skip
def test_a_regulation_price_takes_its_unit(run, title, value, flag):
    table = {"time": HOURS, title: value}
    days, summary = run(table, capacity_price="a.csv", regulation_price_unit=flag)
    assert (days["capacity_price"] == 2.5).all() and "far from the scale" not in summary


def test_the_price_flag_reaches_a_regulation_price_that_names_no_size(run):
    table = {"time": HOURS, "spot": 0.06, "bare": 0.01, "named (EUR/MW)": 10}
    flags = {"price_day_ahead": "a.csv:spot", "price_unit": "kWh", "regulation_price_unit": "hour"}
    days, _ = run(table, capacity_price="a.csv:bare", mileage_price="a.csv:named", **flags)
    assert days["capacity_price"].max() == days["mileage_price"].max() == 2.5


@pytest.mark.parametrize("value", [0.01, 10_000])
def test_a_price_on_another_scale_draws_a_warning(run, value):
    table = {"time": HOURS, "price": value}
    _, summary = run(table, capacity_price="a.csv", regulation_price_unit="hour")
    assert "far from the scale of price_day_ahead" in summary.partition("Warnings")[2]


def test_the_summary_says_when_a_price_is_the_configs(run):
    assert "constant regulation.capacity_price = 2.5 per" in run(ENERGY, config="market")[1]
    assert "constant" not in run(ENERGY, config={"regulation": {"mode": "off"}})[1]


def products(prefix):
    return [f"{prefix}{hour:02d}_{hour + 4:02d}" for hour in range(0, 24, 4)]


@pytest.mark.parametrize(
    "times",
    [
        {"start": STARTS},
        {"end": STARTS + pd.Timedelta("4h")},
        {"time": [f"{start:%Y-%m-%d %H:%M}-{start.hour + 4:02d}:00" for start in STARTS]},
        {"DATE_FROM": "2024-05-13", "DATE_TO": "2024-05-13", "PRODUCT": products("NEGPOS_")},
        {"date": "13.05.2024", "hours": [f"{hour}-{hour + 4}" for hour in range(0, 24, 4)]},
    ],
)
def test_prices_for_blocks_of_four_hours(run, times):
    table = times | {"price (EUR/MW)": BLOCK_PRICES}
    days, _ = run(table, capacity_price="a.csv", regulation_price_unit="block")
    assert np.array_equal(days["capacity_price"][0], np.repeat(np.arange(1, 7), 16))


def test_a_missing_block_is_a_gap(run):
    starts = pd.date_range("2024-05-12", periods=18, freq="4h").delete(8)
    with pytest.raises(InputError, match="share no whole day"):
        run({"start": starts, "price (EUR/MW/h)": 10}, capacity_price="a.csv")


def test_up_and_down_prices_are_added(run):
    table = {"day": "2024-05-13", "product": products("POS_") + products("NEG_")}
    table["price (EUR/MW/h)"] = [*BLOCK_PRICES, *[4.0] * 6]
    with pytest.raises(InputError, match=r"--where COLUMN=VALUE: 'product' has 'POS_\*', 'NEG_\*'"):
        run(table, capacity_price="a.csv")
    where = ["capacity-price-up:product=POS_*", "capacity-price-down:product=neg*"]
    days, _ = run(table, capacity_price_up="a.csv", capacity_price_down="a.csv", where=where)
    assert np.array_equal(days["capacity_price"][0, ::16], BLOCK_PRICES / 4 + 1)
    assert "for up regulation only" in run(table, capacity_price="a.csv", where="product=POS*")[1]
    with pytest.raises(InputError, match="both --capacity-price-up and --capacity-price-down"):
        run(table, capacity_price_up="a.csv")


@pytest.mark.parametrize("sign", [1, -1])
def test_up_and_down_activation_are_netted(run, sign):
    up, down = 50 * WAVE.clip(0), 50 * (-WAVE).clip(0)
    up[8], down[8] = up[8] + 20, 20  # Only the net must lie within the capacity.
    table = {"time": QUARTERS, "up": up, "down": sign * np.where(down, down, np.nan), "net": WAVE}
    days, summary = run(table, agc_up="a.csv:up", agc_down="a.csv:down", agc_capacity_mw=50)
    np.testing.assert_allclose(days["agc"][0], WAVE, atol=1e-9)
    assert "only ever" not in summary
    assert "only ever asks for more" in run(table, agc="a.csv:up", agc_capacity_mw=70)[1]
    with pytest.raises(InputError, match="has both signs"):
        run(table, agc_up="a.csv:net", agc_down="a.csv:down")


@pytest.mark.parametrize(
    ("title", "nominal", "factor"),
    [("f", 50, 1), ("Frequency (Hz)", 60, 1), ("f", 50, 1e3), ("df [Hz]", 0, 1), ("mHz", 0, 1e3)],
)
def test_a_frequency_needs_a_droop(run, title, nominal, factor):
    table = {"time": QUARTERS, title: (nominal - 0.2 * WAVE) * factor}
    for capacity_mw in (None, 50):
        with pytest.raises(InputError, match="grid's frequency.*--agc-droop-hz"):
            run(table, agc="a.csv", agc_capacity_mw=capacity_mw)
    with pytest.raises(InputError, match="grid's frequency"):
        read_signal("a.csv")
    days, _ = run(table, agc="a.csv", agc_droop_hz=0.2)
    np.testing.assert_allclose(days["agc"][0], WAVE, atol=1e-9)


@pytest.mark.parametrize("title", ["Frequency regulation", "50Hertz", "signal at 1 Hz"])
def test_a_signal_is_not_taken_for_a_frequency(run, title):
    assert np.array_equal(run({"time": QUARTERS, title: WAVE}, agc="a.csv")[0]["agc"][0], WAVE)
