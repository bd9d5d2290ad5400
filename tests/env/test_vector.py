"""The native vector env against the single one."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from pvstorage_env import INFO_KEYS, InputError, PVStorageVectorEnv


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("name", "split", "count"),
    [("PVStorage-v0", "train", 64), ("PVStorageRealistic-v0", "validation", 3)],
)
def test_vector_equals_single_across_resets(name, split, count, mode):
    native = gymnasium.make_vec(name, count, split=split, autoreset_mode=mode)
    singles = gymnasium.make_vec(name, count, "sync", {"autoreset_mode": mode}, split=split)
    assert isinstance(native, PVStorageVectorEnv)
    np.testing.assert_array_equal(native.reset(seed=7)[0], singles.reset(seed=7)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (100, count, 3)):
        (*ours, info), (*theirs, expected) = native.step(actions), singles.step(actions)
        for got, wanted in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(got, wanted)
        assert info.keys() == expected.keys()
        if "final_obs" in info:
            np.testing.assert_array_equal(
                *(np.stack(each["final_obs"]) for each in (info, expected))
            )
            info, expected = info["final_info"], expected["final_info"]
        for key in info.keys() & {*INFO_KEYS, "day"}:
            np.testing.assert_array_equal(info[key], expected[key])


def test_without_autoreset_a_97th_step_raises():
    env = PVStorageVectorEnv(2, split="validation", autoreset_mode=AutoresetMode.DISABLED)
    env.reset()
    for _ in range(96):
        env.step(np.zeros((2, 3)))
    with pytest.raises(ResetNeeded):
        env.step(np.zeros((2, 3)))


def test_options_for_each_plant_and_a_pickled_copy():
    env = PVStorageVectorEnv(2, split="test")
    info = env.reset(options={"day": [1, "2025-03-01"], "soc": [0.2, 0.8]})[1]
    assert (list(info["day"]), list(info["soc"])) == (["2025-01-02", "2025-03-01"], [0.2, 0.8])
    kept = env.step(np.ones((2, 3)))
    before, twin = kept[0].copy(), pickle.loads(pickle.dumps(env))
    np.testing.assert_array_equal(*(each.step(np.zeros((2, 3)))[1] for each in (env, twin)))
    np.testing.assert_array_equal(kept[0], before)


@pytest.mark.parametrize("actions", [np.zeros(3), np.zeros((3, 2)), [[0, 0, 0], [0, np.nan, 0]]])
def test_bad_actions_raise(actions):
    env = PVStorageVectorEnv(2, split="validation")
    env.reset()
    with pytest.raises(InputError, match="action"):
        env.step(actions)
