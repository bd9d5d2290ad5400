import copy
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from pvstorage_env import REWARD_SCALE, PVStorageEnv
from pvstorage_env.encoding import Encoder
from pvstorage_env.errors import InputError
from pvstorage_env.task import load_task
from pvstorage_env.vector import PVStorageVectorEnv
from pvstorage_env.wrappers import (
    Encode,
    ShapeReward,
    VectorEncode,
    VectorShapeReward,
    fit_encoding,
)
from support import flat_day, one_signal


@pytest.fixture(scope="module", params=["paper", "realistic"])
def task(request):
    return load_task(request.param, split="validation").select(range(6))


def wrapped(task, encoding=None):
    return Encode(ShapeReward(PVStorageEnv(task=task)), encoding)


def run(env, actions, day=0):
    """Observations, rewards and true added values."""
    observations, rewards, values = [env.reset(seed=0, options={"day": day})[0]], [], []
    for action in actions:
        observation, reward, _, _, info = env.step(action)
        observations.append(observation)
        rewards.append(reward)
        values.append(info["added_value"])
    return np.array(observations), np.array(rewards), np.array(values)


def random_actions(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (*shape, 3)).astype(np.float32)


def encoded_step(action, pv_mw, plan_mw, soc=0.5):
    """The first step's info on a flat day with exact forecasts and no AGC."""
    day = flat_day(pv_mw=pv_mw, pv_intraday_mw=pv_mw, pv_day_ahead_mw=pv_mw, plan_mw=plan_mw)
    env = Encode(PVStorageEnv(data=day, split="all"))
    env.reset(seed=0, options={"soc": soc})
    return env.step(np.array(action, np.float32))[4]


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
def test_wrapped_env_passes_the_checker():
    env = Encode(ShapeReward(gymnasium.make("pvstorage_env:PVStorage-v0", split="validation")))
    check_env(env, skip_render_check=True)
    assert len(env.observation_names) == env.observation_space.shape[0]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_vector_wrappers_equal_single_ones_over_two_days(task, mode):
    env = VectorEncode(VectorShapeReward(PVStorageVectorEnv(2, task=task, autoreset_mode=mode)))
    single = wrapped(task)
    actions = random_actions(96, 2)
    seen, wanted = env.reset(seed=4)[0], single.reset(seed=5)[0]
    for _ in range(2):
        np.testing.assert_array_equal(seen[1], wanted)
        for action in actions:
            seen, rewards, _, _, info = env.step(action)
            wanted, reward, *_ = single.step(action[1])
            np.testing.assert_array_equal(info.get("final_obs", seen)[1], wanted)
            assert rewards[1] == pytest.approx(reward)
        if mode is AutoresetMode.NEXT_STEP:
            seen, rewards, *_ = env.step(actions[0])
            assert not rewards.any()
        wanted = single.reset()[0]


@pytest.mark.parametrize("step", [0, 37, 70])
def test_the_future_changes_no_observation_and_no_reward(task, step):
    encoding, actions = fit_encoding(task), random_actions(step + 1)
    known = replace(task.select([0]), recording=one_signal(task.signals[0]))
    series = {key: values.copy() for key, values in known.days.series.items()}
    for key in ("pv_mw", "price_real_time"):
        series[key][:, step:] += 7
    for key in ("pv_intraday_mw", "price_real_time_forecast"):
        series[key][:, step + 16 :] += 7
    agc = task.signals[0].copy()
    agc[step:] *= -0.5
    other = replace(known, days=known.days.with_series(series), recording=one_signal(agc))
    first, second = (run(wrapped(each, encoding), actions) for each in (known, other))
    np.testing.assert_array_equal(first[0][:-1], second[0][:-1])
    np.testing.assert_array_equal(first[1][:-1], second[1][:-1])
    assert not np.array_equal(first[0][-1], second[0][-1])


def test_shaping_keeps_the_difference_between_any_two_policies(task):
    plays = [run(wrapped(task), random_actions(96, seed=seed), day=3) for seed in (1, 2)]
    shaped, true = (plays[0][at].sum() - plays[1][at].sum() for at in (1, 2))
    assert shaped / REWARD_SCALE == pytest.approx(true, abs=0.05)
    assert abs(true) > 10


def test_shaping_makes_the_reward_less_noisy(task):
    plays = [run(wrapped(task), np.zeros((96, 3)), day) for day in range(len(task))]
    shaped, true = (np.std([play[at] for play in plays]) for at in (1, 2))
    assert shaped / REWARD_SCALE < 0.8 * true


@pytest.mark.parametrize(
    ("pv_mw", "plan_mw", "battery_mw"), [(20, 21, 0), (10, 20, 7.2), (20, 10, -8.6), (0, 0, 0)]
)
def test_the_zero_action_stays_in_the_band_and_bids_the_rest(pv_mw, plan_mw, battery_mw):
    info = encoded_step([0, 0, 0], pv_mw, plan_mw)
    assert info["battery_mw"] == pytest.approx(battery_mw, abs=1e-4)
    assert info["bid_mw"] == pytest.approx(14 - abs(battery_mw), abs=1e-4)
    assert info["tracking_penalty"] == pytest.approx(0, abs=1e-2)
    assert info["curtailment_cost"] == 0


def test_the_extreme_actions_reach_the_envs_own():
    assert encoded_step([1, 0, 0], 20, 21)["battery_mw"] == pytest.approx(14)
    assert encoded_step([-1, 0, 0], 20, 21)["battery_mw"] == pytest.approx(-14)
    assert encoded_step([0, -1, 0], 20, 21)["bid_mw"] == 0
    assert encoded_step([0, 0, 1], 20, 21)["export_mw"] == pytest.approx(0, abs=1e-5)


def test_half_curtailment_takes_what_a_full_battery_cannot():
    assert encoded_step([0, 0, 0], 30, 10, soc=0.9)["tracking_penalty"] > 1000
    info = encoded_step([0, 0, 0.5], 30, 10, soc=0.9)
    assert info["tracking_penalty"] == 0
    assert info["export_mw"] == pytest.approx(11.4, rel=0.1)


def test_battery_power_rises_with_the_action_without_jumps(task):
    observations = run(PVStorageEnv(task=task), random_actions(96))[0]
    encoder, actions = Encoder(fit_encoding(task), 201), np.zeros((201, 3), np.float32)
    actions[:, 0] = np.linspace(-1, 1, 201)
    for observation in observations:
        encoder.observe(np.tile(observation, (201, 1)))
        rises = np.diff(encoder.decode(actions)[:, 0])
        assert rises.min() >= 0 and rises.max() < 0.02


def test_an_encoding_can_leave_observations_and_actions_as_they_are(task):
    plain, actions = fit_encoding(task, features=False, actions=False), random_actions(96)
    first, second = run(wrapped(task, plain), actions), run(PVStorageEnv(task=task), actions)
    np.testing.assert_array_equal(first[0], second[0])
    np.testing.assert_array_equal(first[2], second[2])


def test_copies_go_on_alike_in_mid_episode(task):
    env, actions = wrapped(task), random_actions(41)
    run(env, actions[:40])
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    observation, reward, *_ = env.step(actions[40])
    for each in copies:
        step = each.step(actions[40])
        assert np.array_equal(step[0], observation) and step[1] == reward


@pytest.mark.parametrize("action", [[np.nan, 0, 0], [0, np.inf, 0], [0, 0, np.nan], [0, 0], 0])
def test_bad_actions_are_still_refused(action):
    with pytest.raises(InputError, match="finite|shape"):
        encoded_step(action, 20, 20)


def test_wrappers_in_the_wrong_place_say_so(task):
    with pytest.raises(InputError, match="apply it earlier"):
        ShapeReward(Encode(PVStorageEnv(task=task)))
    with pytest.raises(InputError, match="wrap each single env"):
        VectorEncode(gymnasium.vector.SyncVectorEnv([lambda: PVStorageEnv(task=task)]))
