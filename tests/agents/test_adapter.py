import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

from pvstorage_agents.adapter import SB3VecEnv
from pvstorage_env import PVStorageEnv
from pvstorage_env.errors import InputError
from pvstorage_env.task import load_task
from pvstorage_env.vector import PVStorageVectorEnv


def test_it_equals_sb3s_own_vec_env_across_a_reset(task):
    ours = SB3VecEnv(PVStorageVectorEnv(2, task=task))
    theirs = DummyVecEnv([lambda: PVStorageEnv(task=task)] * 2)
    ours.seed(3)
    theirs.seed(3)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    total = 0.0
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (100, 2, 3))):
        (*found, infos), (*wanted, their_infos) = ours.step(actions), theirs.step(actions)
        for mine, other in zip(found, wanted, strict=True):
            np.testing.assert_array_equal(mine, other)
        total += their_infos[1]["added_value"]
        if step == 95:
            last = their_infos[1]["terminal_observation"]
            np.testing.assert_array_equal(infos[1]["terminal_observation"], last)
            assert infos[1]["episode"] == {"r": pytest.approx(total), "l": 96}
        else:
            assert infos == [{}, {}]


@pytest.mark.parametrize(
    "options", [[{}, {"day": 2, "soc": 0.3}], [{"soc": 0.7}, {"day": 1}], [{"day": 0}, {}]]
)
@pytest.mark.parametrize("numeric", [False, True])
def test_each_env_gets_its_own_options(task, options, numeric):
    ours = SB3VecEnv(PVStorageVectorEnv(2, task=task, numeric_info=numeric))
    theirs = DummyVecEnv([lambda: PVStorageEnv(task=task)] * 2)
    for env in (ours, theirs):
        env.seed(3)
        env.set_options(options)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())


def test_a_truncated_day_ends_so_that_sb3_bootstraps(task):
    env = SB3VecEnv(PVStorageVectorEnv(1, task=task, max_episode_steps=1))
    env.reset()
    _, _, ended, (info,) = env.step(np.zeros((1, 3)))
    assert ended[0] and info["TimeLimit.truncated"] and info["episode"]["l"] == 1


def test_a_group_shares_its_days_and_agc():
    env = SB3VecEnv(PVStorageVectorEnv(4, task=load_task()), group=2)
    env.seed(0)
    env.reset()
    rewards = np.array([env.step(np.zeros((4, 3)))[1] for _ in range(120)]).T
    assert np.array_equal(rewards[0], rewards[1]) and np.array_equal(rewards[2], rewards[3])
    assert not np.array_equal(rewards[0], rewards[2])


def test_an_env_that_resets_in_the_same_step_is_refused(task):
    with pytest.raises(InputError, match="autoreset_mode"):
        SB3VecEnv(PVStorageVectorEnv(2, task=task, autoreset_mode="SameStep"))
