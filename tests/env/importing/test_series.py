"""Units, PV, AGC, pairing, warnings and the command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from pvstorage_env.errors import InputError
from pvstorage_env.importing import import_days
from pvstorage_env.tidy import read_tidy
from pvstorage_experiments.cli.import_ import import_command

TIMES = pd.date_range("2024-02-28", periods=3 * 96, freq="15min")
PV = np.tile(np.pad(36 * np.sin(np.linspace(0, np.pi, 49)), (24, 23)), 3).round(3)
PRICE = 300.0 + np.arange(288)


def frame(times=TIMES, **columns):
    return pd.DataFrame({"time": times, **columns})


@pytest.mark.parametrize(
    ("title", "factor", "flags"),
    [
        ("Power (kW)", 1e3, {}), ("ac_power_w", 1e6, {}), ("Yield [kWh]", 250, {}),
        ("功率（万千瓦）", 0.1, {}), ("Output of the 500 kW inverters", 1, {}),
        ("PowerKW", 1e3, {}), ("output", 1e3, {"pv_unit": "KW"}),
        ("output", -1, {"flip_sign": "pv"}),
    ],
)  # fmt: skip
def test_pv_units(save, title, factor, flags):
    columns = {"Irradiance (W/m2)": 1.5, title: PV * factor}
    days, _ = import_days(pv=save(frame(**columns)), **flags)
    np.testing.assert_allclose(days["pv_mw"].ravel(), PV)


@pytest.mark.parametrize(
    ("title", "factor", "flags", "currency"),
    [
        ("电价（元/千瓦时）", 1e-3, {}, "CNY"), ("Preis (ct/kWh)", 0.1, {"currency": "EUR"}, "EUR"),
        ("SEK_per_kWh", 1e-3, {}, "SEK"), ("price", 1e-3, {"price_unit": "per kWh"}, ""),
        ("LMP ($/MWh)", 1, {}, "$"), ("分时电价（元/kWh）", 1e-3, {}, "CNY"),
        ("P (EUR/kW)", 1e-3, {}, "EUR"), ("LMP CT (cents/MWh)", 100, {}, ""),
        ("电价（分/千瓦时）", 0.1, {}, ""), ("price (p/kWh)", 0.1, {}, ""),
    ],
)  # fmt: skip
def test_price_units(save, title, factor, flags, currency):
    days, _ = import_days(price_real_time=save(frame(**{title: PRICE * factor})), **flags)
    assert np.array_equal(days["price_real_time"].ravel(), PRICE)
    assert days.currency == currency


def test_regulation_prices_need_their_time_base(save):
    save(frame(pv_mw=PV, ccp=20.0))
    flags = {"pv": "export.csv", "capacity_price": "export.csv:ccp"}
    with pytest.raises(InputError, match="--regulation-price-unit hour"):
        import_days(**flags)
    assert import_days(**flags, regulation_price_unit="hour")[0]["capacity_price"].max() == 5
    assert import_days(**flags, regulation_price_unit="step")[0]["capacity_price"].max() == 20


@pytest.mark.parametrize(
    ("capacity", "peaks"), [(72, [20] * 3), (None, [40] * 3), ("size", [20, 20, 10])]
)
def test_scaling_moves_pv_forecast_and_plan_alike(save, capacity, peaks):
    save(frame(pv_mw=PV, pv_intraday_mw=PV / 2, plan_mw=-PV, size=np.repeat([72, 72, 144], 96)))
    files = dict.fromkeys(("pv", "pv_intraday", "plan"), "export.csv")
    days, _ = import_days(**files, pv_capacity_mw=capacity, scale_pv_to_mw=40)
    assert days["pv_mw"].max(axis=1).tolist() == peaks
    np.testing.assert_allclose(days["pv_intraday_mw"] * 2, days["pv_mw"])
    np.testing.assert_allclose(-days["plan_mw"], days["pv_mw"])


def test_negative_pv(save):
    pv = np.where(PV == 0, -0.05, PV)
    pv[140] = -99
    days, summary = import_days(pv=save(frame(pv=pv)))
    np.testing.assert_allclose(days["pv_mw"].ravel(), PV, atol=0.1)
    assert "small negative values set to 0" in summary
    assert "1 value far below 0 (down to -99 MW)" in summary
    with pytest.raises(InputError, match="--flip-sign pv"):
        import_days(pv=save(frame(pv=-PV)))


def test_a_logger_that_sleeps_at_night_loses_only_days_with_daytime_gaps(save):
    awake = PV > 0
    awake[96 : 96 + 48] = False
    days, _ = import_days(pv=save(frame(pv=PV)[awake]))
    assert np.array_equal(days["pv_mw"], PV.reshape(3, 96)[[0, 2]])
    assert str(days.dates[1]) == "2024-03-01"


def test_pairing_by_calendar_day(save):
    other_year = pd.date_range("2019-02-28", periods=3 * 96, freq="15min")
    pv = PV * np.repeat([1, 0.5, 0.25], 96)
    flags = {
        "pv": save(frame(other_year, pv=pv), "pv.csv"),
        "price_day_ahead": save(frame(p=PRICE)),
    }
    with pytest.raises(InputError, match="share no whole day.*--pair-by-calendar-day"):
        import_days(**flags)
    days, summary = import_days(**flags, pair_by_calendar_day=True)
    assert days.dates.astype(str).tolist() == ["2024-02-28", "2024-03-01"]
    assert days["pv_mw"].max(axis=1).tolist() == [36, 18]
    assert days["price_day_ahead"][:, 0].tolist() == [300, 492]
    assert "1 day (2024-02-29) without PV" in summary


def test_flags_can_apply_to_one_file(save):
    utc = frame(TIMES - pd.Timedelta(hours=8), a=PV * 1e3, b=PV * 900)
    days, _ = import_days(
        pv=save(utc, "pv.csv") + ":a",
        pv_day_ahead="pv.csv:b",
        price_day_ahead=save(frame(p=PRICE)),
        timezone="Asia/Shanghai",
        file_timezone=["pv:UTC"],
        pv_unit="pv:kW",
    )
    np.testing.assert_allclose(days["pv_day_ahead_mw"].ravel(), 0.9 * PV)
    assert np.array_equal(days["price_day_ahead"].ravel(), PRICE)


@pytest.mark.parametrize(
    ("given", "simulated"),
    [("pv", {"price_day_ahead", "price_real_time"}), ("price_real_time", {"pv_mw"})],
)
def test_the_missing_side_is_simulated_and_labelled(save, given, simulated):
    _, summary = import_days(**{given: save(frame(value=PV))}, out="days.csv")
    days = read_tidy("days.csv")
    assert days.simulated == simulated
    assert all(days[key].std() > 0 for key in simulated)
    assert "optimistic" in summary


@pytest.mark.parametrize(("start", "minutes"), [("2024-02-28", 15), ("2024-02-28", 1), ("2020", 1)])
def test_agc_in_mw_keeps_its_resolution(save, start, minutes):
    times = pd.date_range(start, periods=3 * 1440 // minutes, freq=f"{minutes}min")
    agc = np.resize([0.5, -0.25, 1.0], len(times))
    flags = {"pv": save(frame(pv=PV)), "agc": save(frame(times, mw=-8 * agc), "agc.csv")}
    with pytest.raises(InputError, match="--agc-capacity-mw"):
        import_days(**flags)
    import_days(**flags, agc_capacity_mw=8, flip_sign="agc", out="days.csv")
    days = read_tidy("days.csv")
    assert len(days) == 3
    assert np.array_equal((days["agc"] if minutes == 15 else days.signal.samples).ravel(), agc)


@pytest.mark.parametrize(
    ("pv", "price", "warning"),
    [
        (np.roll(PV, 32), PRICE, "PV at midnight"),
        (np.roll(PV, 16), PRICE, "far from noon"),
        (PV * 1000, PRICE, "above the capacity of 40 MW"),
        (PV / 1000, PRICE, "peaks at only"),
        (PV * (TIMES.day != 29), PRICE, "pv_mw: is all zero on 1 day (2024-02-29)"),
        (PV, PRICE * (TIMES.day != 29), "price_day_ahead: is all zero on 1 day (2024-02-29)"),
        (PV, PRICE * (TIMES.hour != 3), "--missing price-day-ahead:0"),
        (PV, PRICE / 8, "market.tracking_penalty = 300"),
        (PV, PRICE / 1000, "per kWh"),
    ],
)
def test_warnings(save, pv, price, warning):
    flags = {"pv": "export.csv", "price_day_ahead": "export.csv"}
    save(frame(pv_mw=pv, price_day_ahead=price))
    assert warning in import_days(**flags)[1].partition("Warnings")[2]
    save(frame(pv_mw=PV, price_day_ahead=PRICE))
    assert "Warnings" not in import_days(**flags)[1]


def test_days_with_a_price_of_zero_are_kept_on_request(save):
    save(frame(price=PRICE * (TIMES.day != 29)))
    assert len(import_days(price_day_ahead="export.csv")[0]) == 2
    assert len(import_days(price_day_ahead="export.csv", keep_zero_days=True)[0]) == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"pv": None}, "at least one of"),
        ({"pv": "absent*.csv"}, r"absent\*.csv: no such file"),
        ({"timezone": "Brussels"}, "did you mean Europe/Brussels"),
        ({"forecasts": "perfect"}, "--forecasts must be one of"),
        ({"stamps": ["start", "end"]}, "start each with its series"),
        ({"stamps": "agc:end"}, "--agc, which is not given"),
        ({"price_real_time_forecast": "export.csv"}, "needs --price-real-time"),
        ({"scale_pv_to_mw": float("nan")}, "above 0"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"agc": "export.csv"}, "outside"),
        ({"out": "export.csv"}, "one of the files to import"),
    ],
)
def test_a_failed_import_says_why_and_leaves_the_output_whole(save, flags, cause):
    save("earlier", "days.csv")
    with pytest.raises(InputError, match=cause):
        import_days(**{"pv": save(frame(pv=PV)), "out": "days.csv", **flags})
    assert Path("days.csv").read_text() == "earlier"


def test_the_command(save):
    app = typer.Typer()
    app.command()(import_command)
    save(frame(kw=PV * 1e3, price=PRICE))
    flags = "--pv export.csv:kw --price-real-time export.csv --stamps start --forecasts causal"
    result = CliRunner().invoke(app, flags, catch_exceptions=False)
    assert "2 days, 2024-02-29 to 2024-03-01, written to days.csv" in result.output
    assert np.array_equal(read_tidy("days.csv")["pv_mw"].ravel(), PV[96:])
