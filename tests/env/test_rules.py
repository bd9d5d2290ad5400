"""Each rule of a step, on cases worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pvstorage_env import INFO_KEYS, REWARD_SCALE, PVStorageEnv
from support import SHARED, first_step, flat_day, needs_shared, one_signal

PROPORTIONAL = {"regulation": {"mode": "proportional"}}
MEASURED = {"regulation": {"mode": "proportional", "score": "measured"}}


def action(battery_mw=0.0, bid_mw=0.0, curtail=0.0):
    return battery_mw / 14, bid_mw / 7 - 1, curtail


def delivered_mw(info):
    return info["battery_mw"] + info["regulation_energy_revenue"] / 400 / 0.25


def life(depth):
    return 5348.65 * math.exp(-3.57 * depth) + 95.96 * math.exp(1.51 * depth)


@needs_shared
def test_worked_steps():
    rows = pd.read_csv(SHARED / "worked-steps.csv").to_dict("records")
    assert len(rows) > 10
    for row in rows:
        series = {key: row[key] for key in ("pv_mw", "price_real_time", "plan_mw", "agc")}
        info = first_step((row["a0"], row["a1"], row["a2"]), row["soc_before"], **series)
        assert info == approx({key: row[key] for key in INFO_KEYS}, abs=1e-6), row["case"]


@pytest.mark.parametrize(("share", "curtailed_mw"), [(-0.5, 0), (0.25, 5), (1, 20), (7, 20)])
def test_curtailment(share, curtailed_mw):
    info = first_step(action(curtail=share), pv_mw=20)
    assert info["export_mw"] == approx(20 - curtailed_mw)
    assert info["curtailment_cost"] == approx(50 * curtailed_mw / 4)


@pytest.mark.parametrize(
    ("feedback", "soc", "request_mw", "battery_mw"),
    [
        ("protective", 0.27, 14, 12.6),
        ("protective", 0.27, -14, -14),
        ("protective", 0.76, -14, -11.2),
        ("as_printed", 0.27, 14, 14),
        ("as_printed", 0.27, -14, -12.6),
        ("as_printed", 0.76, 14, 11.2),
        ("off", 0.27, 14, 14),
        ("off", 0.76, -14, -14),
        ("protective", 0.27, 5, 5),  # A cap, not a factor.
        ("off", 0.12, 14, 0.02 * 24 * 0.95 * 4),
        ("off", 0.88, -14, -0.02 * 24 / 0.95 * 4),
        ("off", 0.07, 14, 0),
        ("off", 0.93, -14, 0),
    ],
)
def test_schedule_limits(feedback, soc, request_mw, battery_mw):
    info = first_step(action(request_mw), soc, {"battery": {"soc_feedback": feedback}}, pv_mw=30)
    assert info["battery_mw"] == approx(battery_mw)
    assert info["export_mw"] == approx(30 + battery_mw)


@pytest.mark.parametrize(("grid", "battery_mw"), [(False, -3), (True, -10)])
def test_charging_needs_used_pv_unless_the_grid_is_allowed(grid, battery_mw):
    info = first_step(action(-10, 0, 0.5), config={"battery": {"grid_charging": grid}}, pv_mw=6)
    assert info["battery_mw"] == approx(battery_mw)
    assert info["soc"] == approx(0.5 - battery_mw * 0.95 / 96)


@pytest.mark.parametrize(("request_mw", "bid_mw"), [(0, 12), (5, 9), (-5, 9), (14, 0)])
def test_bid_fits_beside_the_schedule(request_mw, bid_mw):
    assert first_step(action(request_mw, 12), pv_mw=20)["bid_mw"] == approx(bid_mw)


@pytest.mark.parametrize(
    ("mode", "agc", "request_mw", "power_mw"),
    [
        ("zoned", 0.099, 2, 2),
        ("zoned", 0.1, 2, 2.5),
        ("zoned", -0.5, 2, -0.5),
        ("zoned", 0.6, 2, 14),
        ("zoned", 0.7, -2, 12),
        ("zoned", -0.7, 2, -12),
        ("zoned", -0.7, -2, -14),
        ("zoned", 0.8, -2, 12),
        ("zoned", -1, -2, -14),
        ("proportional", 0.05, 2, 2.25),
        ("proportional", -0.9, 2, -2.5),
        ("off", 1, 2, 2),
    ],
)
def test_response(mode, agc, request_mw, power_mw):
    info = first_step(action(request_mw, 5), 0.5, {"regulation": {"mode": mode}}, pv_mw=9, agc=agc)
    assert delivered_mw(info) == approx(power_mw)
    stored_mw = power_mw / 0.95 if power_mw > 0 else power_mw * 0.95
    assert info["soc"] == approx(0.5 - stored_mw / 96)
    assert info["bid_mw"] == approx(0 if mode == "off" else 5)


@pytest.mark.parametrize(
    ("agc", "soc", "end"),
    [(0.7, 0.12, 0.1), (0.9, 0.12, 0.05), (-0.7, 0.88, 0.9), (-1, 0.88, 0.95)],
)
def test_only_an_emergency_passes_the_band_and_the_feedback(agc, soc, end):
    assert first_step(soc=soc, agc=agc)["soc"] == approx(end)


@pytest.mark.parametrize(
    ("soc", "score"), [(0.07, 0), (0.18, 0.5), (0.26, 1), (0.74, 1), (0.86, 0.25), (0.93, 0)]
)
def test_soc_score(soc, score):
    info = first_step(action(0, 10), soc, agc=0.2)
    assert info["regulation_revenue"] == approx(score * 10 * (6 + 4 * 4.75))


def test_mileage_is_paid_outside_the_deadband_only():
    samples = [0.05, 0.3, -0.3, 0.2]
    assert first_step(action(0, 10), samples=samples)["regulation_revenue"] == approx(202.5)
    info = first_step(action(0, 10), config=PROPORTIONAL, samples=samples)
    assert info["regulation_revenue"] == approx(250)


def test_a_days_regulation_prices_override_the_config():
    info = first_step(action(0, 10), agc=0.2, capacity_price=1, mileage_price=2)
    assert info["regulation_revenue"] == approx(10 * (1 + 2 * 4.75))


def test_measured_score_and_mileage():
    # Empty: the call up is missed, and the call down followed.
    info = first_step(action(0, 10), 0.1, MEASURED, samples=[0.3, -0.1])
    assert info["regulation_revenue"] == approx(0.25 * 10 * (6 + 4 * 0.4))
    assert first_step(action(0, 10), 0.1, MEASURED)["regulation_revenue"] == approx(60)


def test_measured_mileage_continues_from_the_step_before():
    env = PVStorageEnv(MEASURED, flat_day(), one_signal([0.2, -0.2]), "all")
    env.reset()
    pay = [env.step(action(0, 1))[4]["regulation_revenue"] for _ in range(2)]
    assert pay == approx([6 + 4 * 0.4, 6 + 4 * 0.8])


@pytest.mark.parametrize(("settlement", "hourly"), [("single", 8000), ("two_settlement", 6500)])
def test_settlement(settlement, hourly):
    config = {"market": {"settlement": settlement}}
    info = first_step(config=config, pv_mw=20, plan_mw=15, price_day_ahead=300)
    assert info["energy_revenue"] == approx(hourly / 4)


@pytest.mark.parametrize(
    ("pv_mw", "plan_mw", "outside_mw"), [(11, 10, 0), (13, 10, 1.6), (5, 10, 3.6), (0, -10, 8.6)]
)
def test_tracking_band(pv_mw, plan_mw, outside_mw):
    info = first_step(action(0, 14), pv_mw=pv_mw, plan_mw=plan_mw, agc=0.5)
    assert info["tracking_penalty"] == approx(300 * outside_mw / 4)


def test_step_ageing_uses_the_mean_absolute_power():
    info = first_step(action(0, 10), config=PROPORTIONAL, samples=[0.8, -0.8])
    assert info["ageing_cost"] == approx(25_000 * 24 * (1 / life(0.95 * 8 / 96) - 1 / life(0)))
    assert first_step()["ageing_cost"] == 0


@pytest.mark.parametrize(
    ("request_mw", "top_price", "cost"), [(9.5, 900, 2.5 * 900), (-9.5, 900, 0), (9.5, -5, 0)]
)
def test_terminal_cost_and_the_ledgers_sums(request_mw, top_price, cost):
    prices = np.append(top_price, np.full(95, -10))
    env = PVStorageEnv(data=flat_day(pv_mw=10, price_day_ahead=prices), split="all")
    env.reset(options={"soc": 0.6})
    steps = [env.step(action(request_mw * (step == 3), 5, 0.02)) for step in range(96)]
    assert [step[4]["terminal_cost"] for step in steps] == approx([0] * 95 + [cost])
    for _, reward, _, _, info in steps:
        values = list(info.values())
        assert info["profit"] == approx(sum(values[:3]) - sum(values[3:7]))
        assert info["added_value"] == approx(info["profit"] - 400 * 10 / 4)
        assert reward == approx(info["added_value"] * REWARD_SCALE)
