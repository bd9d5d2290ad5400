"""Real exports, each against a reading of its own in pandas."""

import numpy as np
import pandas as pd
import pytest

from pvstorage_env.importing import import_days
from pvstorage_env.tidy import read_tidy
from support import SHARED, needs_shared

pytestmark = needs_shared
EXPORTS = SHARED / "data" / "exports"


def only(pattern):
    return next(EXPORTS.glob(pattern))


def assert_matches(days, key, times, values, count, hourly=False):
    """Compare every quarter-hour that the file has a value for."""
    expected = pd.Series(np.asarray(values, dtype=float), pd.DatetimeIndex(times)).dropna()
    expected = expected.groupby(expected.index.floor("15min")).mean()
    steps = pd.DatetimeIndex(
        (days.dates[:, None] + np.arange(96) * np.timedelta64(15, "m")).ravel()
    )
    expected = expected.reindex(steps.floor("h") if hourly else steps).to_numpy()
    known = ~np.isnan(expected)
    assert len(days) == count
    assert known.mean() > 0.98
    np.testing.assert_allclose(days[key].ravel()[known], expected[known], atol=1e-8)


@pytest.fixture(scope="module")
def smard():
    frame = pd.read_csv(only("Gro*"), sep=";", decimal=",", thousands=None, na_values="-")
    return frame.set_index(pd.to_datetime(frame["Datum von"], format="%d.%m.%Y %H:%M"))


def test_gansu_and_the_solar_station_give_the_ready_file():
    days, _ = import_days(
        pv=only("Solar*"),
        price_day_ahead=f"{only('gansu*')}:dayahead_clearing_price",
        price_real_time=f"{only('gansu*')}:realtime_clearing_price",
        missing="price-real-time:0",
        pair_by_calendar_day=True,
        pv_capacity_mw=50,
        scale_pv_to_mw=40,
    )
    ready = read_tidy(SHARED / "data" / "china-2024.csv")
    assert np.array_equal(days.dates, ready.dates)
    for key in ready.series:
        np.testing.assert_allclose(days[key], ready[key], atol=0.006)


def test_chinese_province():
    days, _ = import_days(price_real_time=f"{only('rawdata*')}:实时出清电价")
    prices = pd.read_excel(only("rawdata*"), engine="calamine")["实时出清电价"]
    times = pd.date_range("2025-05-01", periods=len(prices), freq="15min")
    assert_matches(days, "price_real_time", times, prices, 60)


@pytest.mark.parametrize("timezone", [None, "America/New_York"])
def test_pjm(timezone):
    days, _ = import_days(
        price_real_time=f"{only('rt_hrl*')}:total_lmp_rt",
        capacity_price=f"{only('regulation*')}:reg_ccp",
        regulation_price_unit="hour",
        timezone=timezone,
    )
    times = pd.date_range("2022-07-01", periods=744, freq="h")
    lmp, regulation = (pd.read_excel(only(name), engine="calamine") for name in ("rt_*", "reg*"))
    assert_matches(days, "price_real_time", times, lmp["total_lmp_rt"], 31, hourly=True)
    assert_matches(days, "capacity_price", times, regulation["reg_ccp"] / 4, 31, hourly=True)


@pytest.mark.parametrize(
    ("spec", "zone", "count"),
    [
        ("Gro*:Deutschland/Luxemburg", "Deutschland", 366),
        ("Day-ahead*", "Deutschland", 277),
        ("Belpex_*.csv", "Belgien", 366),
    ],
)
def test_european_prices_agree_with_smard(smard, spec, zone, count):
    days, _ = import_days(price_day_ahead=EXPORTS / spec, timezone="Europe/Brussels")
    expected = smard.filter(like=zone).iloc[:, 0]
    if zone == "Belgien":  # the one day for which the two publishers give different prices
        expected = expected.mask(smard.index.normalize() == "2024-06-26")
    assert_matches(days, "price_day_ahead", smard.index, expected, count, hourly=True)
    assert days.currency == "EUR"


def test_aemo():
    days, _ = import_days(price_real_time=EXPORTS / "PRICE_AND_DEMAND_*")
    frame = pd.concat(map(pd.read_csv, EXPORTS.glob("PRICE_AND_DEMAND_*")))
    times = pd.to_datetime(frame["SETTLEMENTDATE"]) - pd.Timedelta(minutes=5)
    assert_matches(days, "price_real_time", times, frame["RRP"], 60)


def test_elia():
    days, _ = import_days(pv=f"{only('elia*')}:measured", timezone="Europe/Brussels")
    frame = pd.read_csv(only("elia*"))
    times = pd.to_datetime(frame["datetime"]).dt.tz_convert("Europe/Brussels").dt.tz_localize(None)
    assert_matches(days, "pv_mw", times, frame["measured"], 366)
