"""The features, actions, reward and varied days of `ppo-net`, as wrappers for any library."""

import numpy as np
import pytest

from pvstorage_env import InputError, PVStorageEnv, PVStorageVectorEnv, load_task
from pvstorage_env.encoding import Encoder
from pvstorage_env.wrappers import (
    Encode,
    Encoded,
    ShapeReward,
    VaryDays,
    VectorEncode,
    VectorShapeReward,
    VectorVaryDays,
    network_encoding,
)
from support import measured_market, play

DAYS = measured_market()
DAYS = DAYS.with_series({"plan_mw": DAYS["pv_day_ahead_mw"], "reserve_mw": np.full((20, 96), 7.0)})


@pytest.fixture(scope="module", params=["market", "week"])
def task(request):
    return load_task(request.param, DAYS)


def model(features):
    return np.tanh(features[31:34])


def returns(env, seed):
    """The shaped and the true return of one episode under random actions."""
    env.reset(seed=0), env.action_space.seed(seed)
    steps = [env.step(env.action_space.sample()) for _ in range(env.unwrapped.task.episode_steps)]
    return np.sum([(step[1], step[4]["added_value"]) for step in steps], axis=0)


def test_vector_wrappers_equal_single_ones(task):
    encoding = network_encoding(task)
    envs = VectorVaryDays(PVStorageVectorEnv(2, task=task), 40)
    envs = VectorEncode(VectorShapeReward(envs, at_forecast=True), encoding)
    env = Encode(ShapeReward(VaryDays(PVStorageEnv(task=task), 40), at_forecast=True), encoding)
    assert len(env.unwrapped.task) == 40 and env.unwrapped.task is envs.unwrapped.task
    envs.reset(seed=4), env.reset(seed=5), envs.action_space.seed(0)
    for _ in range(task.episode_steps):
        actions = envs.action_space.sample()
        (seen, rewards, *_), (wanted, reward, *_) = envs.step(actions), env.step(actions[1])
        assert np.array_equal(seen[1], wanted) and wanted in env.observation_space
        assert rewards[1] == pytest.approx(reward)


def test_shaping_keeps_the_difference_between_two_policies(task):
    env = ShapeReward(PVStorageEnv(task=task))
    shaped, true = returns(env, 1) - returns(env, 2)
    assert shaped / task.reward_scale == pytest.approx(true, abs=0.5) and abs(true) > 10


def test_an_encoded_model_earns_on_the_bare_env_what_it_did_under_the_wrapper(task):
    encoding = network_encoding(task)
    count = encoding.action_count
    env = Encode(PVStorageEnv(task=task), encoding)
    features = env.reset(seed=0, options={"day": 0})[0]
    for _ in range(96):
        features = env.step(model(features)[:count])[0]
    bare = play(task, Encoded(lambda observation: model(observation)[:count], encoding))[0]
    assert np.array_equal(bare.trace()["added_value"], env.unwrapped.trace()["added_value"])
    assert bare.trace()["battery_mw"].std() > 1


def test_cheaper_stored_energy_is_never_held_longer(task):
    encoding = network_encoding(task)
    zero = np.zeros((96, encoding.action_count), np.float32)
    encoder = Encoder(encoding, 96)
    encoder.observe(play(task, Encoded(lambda observation: zero[0], encoding))[1])
    first = np.eye(encoding.action_count, dtype=np.float32)[0]
    powers = np.array([encoder.decode(zero + a * first)[:, 0] for a in np.linspace(-1, 1, 9)])
    assert np.diff(powers, axis=0).min() > -1e-6
    assert powers[0].mean() < -0.3 and powers[-1].mean() > 0.3


def test_a_varied_day_keeps_its_offer_and_takes_a_spread_with_its_forecast():
    task = load_task("market", DAYS)
    varied = VaryDays(PVStorageEnv(task=task), 28).unwrapped.task.days
    for key in ("pv_mw", "price_day_ahead", "plan_mw", "reserve_mw"):
        assert np.array_equal(varied[key][14:], task.days[key])
    spread, expected = (
        varied[key] - varied["price_day_ahead"]
        for key in ("price_real_time", "price_real_time_forecast")
    )
    for row in range(14, 28):
        donor = np.corrcoef(spread[row], spread[:14])[0, 1:].argmax()
        factor = spread[row].std() / spread[donor].std()
        assert spread[row] == pytest.approx(factor * spread[donor], abs=1e-3)
        assert expected[row] == pytest.approx(factor * expected[donor], abs=1e-2)


def test_days_are_varied_before_the_reward_is_shaped(task):
    with pytest.raises(InputError, match="vary them earlier"):
        VaryDays(ShapeReward(PVStorageEnv(task=task)), 40)
