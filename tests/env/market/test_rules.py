"""The rules of real markets, against a plain calculation that shares no code with the env."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pvstorage_env import InputError, PVStorageEnv, load_task
from support import first_step, flat_day, measured_market, one_signal

P, E, ETA, DT = 14, 24, 0.95, 0.25
RULES = {
    "battery": {"soc_feedback": "off", "grid_charging": True},
    "market": {"settlement": "two_settlement", "reference": "no_battery"},
    "regulation": {"mode": "proportional", "score": "measured", "commitment": "day_ahead"},
    "ageing": {"cost_per_mwh": 0},
}


def limited(power, soc, hours):
    most_in, most_out = max(0.9 - soc, 0) * E / ETA / hours, max(soc - 0.1, 0) * E * ETA / hours
    return min(max(power, -min(P, most_in)), min(P, most_out))


def energy_money(export, plan, curtailed, now):
    revenue = now["price_day_ahead"] * plan + now["price_real_time"] * (export - plan)
    return (revenue - 300 * max(abs(export - plan) - 0.14 * abs(plan), 0) - 50 * curtailed) * DT


def plain_step(soc, action, now, agc, limit, factor):
    battery = min(limited(action[0] * P, soc, DT), limit)
    used = min(now["pv_mw"] * (1 - max(action[2], 0)), limit - battery)
    export = used + battery
    bid = min((action[1] + 1) / 2 * P, P - abs(battery), limit - export, now["reserve_mw"])
    powers, asked, missed, hours = [], 0, 0, DT / len(agc)
    for sample in agc:
        command = battery + sample * bid
        power = limited(min(command, limit - used), soc, hours)
        soc -= (power / ETA if power > 0 else power * ETA) * hours / E
        powers.append(power)
        asked, missed = asked + abs(command - battery), missed + abs(power - command)
    delivered = bid * (max(0, 1 - missed / asked) if asked > 1e-9 else 1)
    fine = factor * max(now["capacity_price"], 0) * (now["reserve_mw"] - delivered)
    regulation = delivered * now["capacity_price"] - fine
    profit = energy_money(export, now["plan_mw"], now["pv_mw"] - used, now) + regulation
    profit += now["price_real_time"] * (np.mean(powers) - battery) * DT
    alone = min(now["pv_mw"], limit)
    without = energy_money(alone, min(now["pv_day_ahead_mw"], limit), now["pv_mw"] - alone, now)
    return {
        "soc": soc, "battery_mw": battery, "export_mw": export, "bid_mw": bid,
        "regulation_revenue": regulation, "profit": profit, "added_value": profit - without,
    }  # fmt: skip


@given(
    st.sampled_from([None, 5, 25]), st.sampled_from([0, 1, 2.5]), st.sampled_from([0, 40]),
    st.sampled_from([1, 3]), st.integers(0, 2**32 - 1),
)  # fmt: skip
def test_every_step_equals_the_plain_calculation(limit, factor, capacity_mw, samples, seed):
    random = np.random.default_rng(seed)
    ranges = {
        "pv_mw": (0, capacity_mw), "pv_day_ahead_mw": (0, capacity_mw), "plan_mw": (-5, 40),
        "price_real_time": (-100, 600), "price_day_ahead": (-100, 600), "reserve_mw": (0, P),
        "capacity_price": (-3, 9), "mileage_price": (0, 0),
    }  # fmt: skip
    series = {key: random.uniform(*ends, 96) for key, ends in ranges.items()}
    agc = random.uniform(-1, 1, (96, samples))
    config = RULES | {"grid": {"export_limit_mw": limit}, "pv": {"capacity_mw": capacity_mw}}
    config["regulation"] = RULES["regulation"] | {"shortfall_factor": factor}
    env = PVStorageEnv(config, flat_day(**series), one_signal(agc), "all")
    soc = env.reset()[1]["soc"]
    for step, action in enumerate(random.uniform(-1, 1, (48, 3))):
        now = {key: values[step] for key, values in series.items()}
        expected = plain_step(soc, action, now, agc[step], limit or np.inf, factor)
        info = env.step(action)[4]
        assert {key: info[key] for key in expected} == approx(expected, abs=1e-6)
        soc = info["soc"]


def test_an_emergency_stops_at_the_export_limit_and_loses_its_score():
    config = {"grid": {"export_limit_mw": 25}, "regulation": {"score": "measured"}}
    info = first_step((0, 1, 0), config=config, pv_mw=20, agc=0.9, mileage_price=0)
    assert info["bid_mw"] == 5 and info["regulation_energy_revenue"] == approx(400 * 5 * DT)
    assert info["regulation_revenue"] == approx(5 / 14 * 5 * 6)


def test_a_signal_of_exactly_0_commands_nothing_without_a_deadband():
    config = {"regulation": {"zones": (0, 0, 0.8)}}
    assert first_step((0, 1, 0), config=config, agc=0)["soc"] == 0.5
    assert first_step((0, 1, 0), config=config, agc=-1e-9)["soc"] == approx(0.5 + P * ETA * DT / E)


@pytest.mark.parametrize(
    ("regulation", "series", "bid_mw"),
    [
        ({"commitment": "day_ahead"}, {}, 0),
        ({"commitment": "day_ahead", "mode": "off"}, {"reserve_mw": 5}, 0),
        ({"commitment": "step"}, {"reserve_mw": 5}, P),
    ],
)
def test_there_is_no_fine_unless_a_reserve_was_sold(regulation, series, bid_mw):
    config = {"regulation": regulation}
    assert first_step((0, -1, 0), config=config, **series)["regulation_revenue"] == 0
    assert first_step((0, 1, 0), config=config, **series)["bid_mw"] == bid_mw


def test_an_idle_battery_under_the_pv_forecast_adds_nothing():
    config = {"preset": "market", "grid": {"export_limit_mw": 15}}
    env = PVStorageEnv(config, measured_market(), split="validation")
    env.reset(seed=0)
    assert [env.step((0, -1, 0))[1] for _ in range(96)] == approx([0] * 96, abs=1e-12)
    assert env.trace()["export_mw"].max() == 15 and env.trace()["tracking_penalty"].any()


@pytest.mark.parametrize("preset", ["realistic", "market"])
def test_a_battery_on_its_own_needs_no_pv_and_ignores_any(preset):
    config = {"preset": preset, "pv": {"capacity_mw": 0}}
    prices = measured_market(without=("pv_mw", "pv_day_ahead_mw"))
    bare, full = (load_task(config, days, split="test") for days in (prices, measured_market()))
    assert np.array_equal(bare.features, full.features) and np.isfinite(bare.features).all()
    assert not full.days["pv_mw"].any() and not full.days["plan_mw"].any()
    with pytest.raises(InputError, match="has no pv_mw; .* pv.capacity_mw = 0"):
        load_task(preset, prices)
