"""The native vector env against the single one."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from pvstorage_env import ENV_IDS, INFO_KEYS, InputError, PVStorageVectorEnv, load_task
from pvstorage_env.model.lanes import LANES
from support import measured_market

ACTIONS = np.random.default_rng(0).uniform(-1, 1, (96, LANES + 3, 3))


@pytest.mark.parametrize(
    ("name", "split", "count", "mode"),
    [
        ("PVStorage-v0", "train", 64, AutoresetMode.SAME_STEP),
        ("PVStorage-v0", "train", 5, AutoresetMode.NEXT_STEP),
        ("PVStorageRealistic-v0", "validation", 3, AutoresetMode.SAME_STEP),
        ("PVStorageMarket-v0", "validation", 3, AutoresetMode.NEXT_STEP),
    ],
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
        for key in info.keys() & {*INFO_KEYS, "day", "day_index"}:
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


@pytest.mark.parametrize(
    "changes", [{}, {"regulation": {"mode": "zoned"}, "grid": {"export_limit_mw": 20}}]
)
def test_lanes_and_threads_equal_single_plants_to_the_last_bit(changes):
    days = measured_market().with_series({"reserve_mw": np.full((20, 96), 9.0)})
    task = load_task({"preset": "market", **changes}, days, split="test")

    def played(rows, threads=1):
        envs = PVStorageVectorEnv(len(rows), task=task, threads=threads)
        envs.reset(seed=list(rows))
        steps = [envs.step(actions[rows]) for actions in ACTIONS]
        return np.array([[*step[0].T, *(step[4][key] for key in INFO_KEYS)] for step in steps])

    everyone = range(LANES + 3)
    together = played(everyone)
    np.testing.assert_array_equal(played(everyone, threads=3), together)
    for row in (0, 7, LANES - 1, LANES + 2):
        np.testing.assert_array_equal(played([row]), together[:, :, [row]])


@pytest.mark.parametrize("preset", ENV_IDS)
def test_numeric_info_has_the_same_keys_after_reset_and_step(preset):
    given = {"data": measured_market(), "split": "train"}
    given |= {"numeric_info": True} if preset in ("paper", "realistic") else {}
    single = gymnasium.make(ENV_IDS[preset], **given)
    native = gymnasium.make_vec(ENV_IDS[preset], 2, **given)
    for env, action in ((single, ACTIONS[0, 0]), (native, ACTIONS[0, :2])):
        infos = env.reset(options={"day": 3})[1], env.step(action)[4]
        assert infos[0].keys() == infos[1].keys() >= {*INFO_KEYS, "day_index"}
        for info in infos:
            assert all(np.asarray(value).dtype.kind in "fib" for value in info.values())
            assert np.all(info["day_index"] == 3)


def test_a_seed_of_none_lets_that_plant_go_on():
    envs, twin = (PVStorageVectorEnv(2, split="validation") for _ in range(2))
    first = [each.reset(seed=[1, 2])[1]["day"] for each in (envs, twin)][0]
    again, onward = envs.reset(seed=[1, None])[1]["day"], twin.reset()[1]["day"]
    assert again.tolist() == [first[0], onward[1]] and (first != onward).all()
    with pytest.raises(InputError, match="seed needs 1 value or 2"):
        envs.reset(seed=[1])


@pytest.mark.parametrize("limit", [5, 96, 200])
def test_max_episode_steps_truncates_as_gymnasium_does(limit):
    given = {"split": "validation", "max_episode_steps": limit}
    native, singles = (
        gymnasium.make_vec("PVStorage-v0", 2, kind, **given) for kind in (None, "sync")
    )
    native.reset(seed=0), singles.reset(seed=0)
    for actions in (*ACTIONS[:, :2], *ACTIONS[:2, :2]):
        np.testing.assert_equal(native.step(actions)[:4], singles.step(actions)[:4])
