"""What holds for any actions and config, and rainflow ageing against the `rainflow` package."""

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pvstorage_env import PVStorageEnv
from support import flat_day, one_signal


def section(**keys):
    return st.fixed_dictionaries(keys)


def choice(*values):
    return st.sampled_from(values)


CONFIGS = section(
    battery=section(
        power_mw=st.floats(0.1, 200),
        energy_mwh=st.floats(0.1, 200),
        efficiency=st.floats(0.5, 1),
        bms_min=st.floats(0, 0.1),
        bms_max=st.floats(0.9, 1),
        soc_initial=st.floats(0.1, 0.9),
        soc_feedback=choice("protective", "as_printed", "off"),
        grid_charging=st.booleans(),
    ),
    market=section(settlement=choice("single", "two_settlement")),
    regulation=section(
        mode=choice("zoned", "proportional", "off"),
        score=choice("soc", "measured"),
        zones=st.lists(st.floats(0, 1), min_size=3, max_size=3).map(sorted),
    ),
    ageing=section(model=choice("step", "rainflow")),
)


@given(CONFIGS, choice(1, 2, 7), st.integers(0, 2**32 - 1))
def test_energy_balances_and_limits_hold(config, samples, seed):
    random = np.random.default_rng(seed)
    day = flat_day(pv_mw=random.uniform(-20, 40, 96).clip(0), plan_mw=random.uniform(-5, 40, 96))
    signal = one_signal(random.normal(0, 0.7, (96, samples)).clip(-1, 1))
    env = PVStorageEnv(config, day, signal, "all")
    battery, soc = env.config.battery, env.reset()[1]["soc"]
    for step, action in enumerate(random.uniform(-1.3, 1.3, (96, 3))):
        observation, _, _, _, info = env.step(action)
        inner = env.last_samples()
        power_mw = inner["power_mw"]
        drawn_mw = np.where(power_mw > 0, 1 / battery.efficiency, battery.efficiency) * power_mw
        assert (soc - info["soc"]) * battery.energy_mwh == approx(drawn_mw.mean() / 4, abs=1e-9)
        assert battery.bms_min <= inner["soc"].min() <= inner["soc"].max() <= battery.bms_max
        assert np.abs(power_mw).max() <= battery.power_mw
        assert abs(info["battery_mw"]) + info["bid_mw"] <= battery.power_mw + 1e-9
        used_mw = day["pv_mw"][0, step] * (1 - action[2].clip(0, 1))
        assert info["export_mw"] == approx(used_mw + info["battery_mw"])
        assert battery.grid_charging or info["export_mw"] >= -1e-9
        assert observation in env.observation_space
        soc = info["soc"]


def paper_damage(depth):
    life = 5348.65 * np.exp(-3.57 * depth) + 95.96 * np.exp(1.51 * depth)
    return 1 / life - 1 / (5348.65 + 95.96)


def table_damage(depth):
    return np.interp(depth, [0, 0.2, 1], [0, 1 / 9000, 1 / 500])


def wear_of_a_day(env, actions):
    path, total = [env.reset(seed=3)[1]["soc"]], 0
    for action in actions:
        total += env.step(action)[4]["ageing_cost"]
        path.extend(env.last_samples()["soc"])
    return total, list(rainflow.extract_cycles(path))


@pytest.mark.parametrize("signal", ["two_second", "quarter_hour"])
@pytest.mark.parametrize(
    ("table", "damage"), [(None, paper_damage), ([(1, 500), (0.2, 9000)], table_damage)]
)
def test_rainflow_costs_add_up_to_the_packages_count(signal, table, damage):
    config = {"regulation": {"signal": signal}, "ageing": {"cycle_life": table}}
    env = PVStorageEnv(config, split="validation", preset="realistic")
    total, cycles = wear_of_a_day(env, np.random.default_rng(0).uniform(-1, 1, (96, 3)))
    expected = 60_000 * 24 * sum(count * damage(depth) for depth, _, count, _, _ in cycles)
    assert total == approx(expected, rel=1e-9)


def test_rainflow_keeps_a_path_whose_cycles_never_close():
    shrinking = np.linspace(1, 0.01, 96 * 8) * np.resize([1, -1], 96 * 8)
    config = {"preset": "realistic", "battery": {"efficiency": 1}}
    env = PVStorageEnv(config, flat_day(), one_signal(shrinking.reshape(96, 8)), "all")
    total, cycles = wear_of_a_day(env, [(0, 1, 0)] * 96)
    assert len(cycles) == 96 * 8
    assert total == approx(60_000 * 24 * sum(0.5 * paper_damage(cycle[0]) for cycle in cycles))
