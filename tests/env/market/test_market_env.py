"""`PVStorageMarket-v0` as Gymnasium's users meet it."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from pvstorage_env import PVStorageEnv, load_config
from pvstorage_env.observation import LIMIT
from support import measured_market

ID = "PVStorageMarket-v0"
DAYS = measured_market()


@pytest.mark.filterwarnings("error")
def test_both_checkers_pass_on_the_built_in_days():
    from stable_baselines3.common.env_checker import check_env as check_sb3

    env = gymnasium.make(ID, split="validation")
    check_env(env)
    check_sb3(env)
    assert env.config == load_config("market") and env.task.days.name == "built-in market days"


def test_observations_and_rewards_ignore_plant_size_and_currency():
    def played(size, money):
        config = {
            "pv": {"capacity_mw": 40 * size},
            "battery": {"power_mw": 14 * size, "energy_mwh": 24 * size},
            "market": {"tracking_penalty": 10 * money},
            "ageing": {"cost_per_mwh": 120_000 * money},
        }
        series = {key: DAYS[key] * (money if "price" in key else size) for key in DAYS.series}
        days = DAYS.with_series(series | {"reserve_mw": np.full((20, 96), 6 * size)})
        env = gymnasium.make(ID, config=config, data=days, split="validation")
        env.reset(seed=0)
        actions = np.random.default_rng(0).uniform(-1, 1, (96, 3))
        return [np.hstack(env.step(action)[:2]) for action in actions]

    np.testing.assert_allclose(played(1, 1), played(0.001, 150), atol=1e-3)


def test_a_larger_spike_looks_larger():
    def seen_after(spike):
        price = DAYS["price_real_time"].copy()
        price[14, 0] = spike
        env = PVStorageEnv(
            "market", DAYS.with_series({"price_real_time": price}), None, "validation"
        )
        env.reset(options={"day": 0})
        return env.step(np.zeros(3))[0][env.observation_names.index("spread_back_1")]

    assert -LIMIT < seen_after(-9000) < seen_after(3000) < seen_after(30_000) - 2 < LIMIT - 2
