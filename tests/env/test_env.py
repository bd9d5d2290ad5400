"""The single env as Gymnasium's users meet it."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from pvstorage_env import INFO_KEYS, OBSERVATION_NAMES, InputError, PVStorageEnv, load_task
from pvstorage_env.data.days import Days, Signal
from pvstorage_env.playing import episode

IDS = ("PVStorage-v0", "PVStorageRealistic-v0")
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (96, 3))


@pytest.fixture
def env():
    env = PVStorageEnv(split="validation")
    env.reset(seed=0)
    return env


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", IDS)
def test_both_checkers_pass_without_warnings(name):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    check_env(gymnasium.make(name, split="validation"))
    check_sb3(gymnasium.make(name, split="validation"))


def test_making_the_env_imports_no_solver_or_torch():
    code = (
        "import sys, gymnasium; gymnasium.make('pvstorage_env:PVStorage-v0').reset();"
        "print(sorted({'torch', 'pyomo', 'pandas', 'gymnasium'} & set(sys.modules)))"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert output.strip() == "['gymnasium']"


def test_a_seed_fixes_the_days_whichever_policy_runs():
    def days(seed, actions):
        env, seen = PVStorageEnv(), []
        for played in range(3):
            day = env.reset(seed=None if played else seed)[1]["day"]
            for action in actions:
                env.step(action)
            seen.append((day, env.trace()["agc"][:5].tolist()))
        return seen

    assert days(1, ACTIONS) == days(1, -ACTIONS[:5]) != days(2, ACTIONS)


@pytest.mark.parametrize(("split", "signals"), [("train", 4), ("test", 1)])
def test_only_training_draws_the_signal_apart_from_the_day(split, signals):
    env, seen = PVStorageEnv(split=split), set()
    for seed in range(4):
        env.reset(seed=seed, options={"day": 3})
        env.step(ACTIONS[0])
        seen.add(env.view().last_agc)
    assert len(seen) == signals


def test_a_recordings_days_are_dealt_out_in_order():
    samples = np.array([0.2, -0.3])[:, None, None] * np.ones((2, 96, 3))
    env = PVStorageEnv(agc=Signal(np.arange(2).astype("datetime64[D]"), samples), split="test")
    for day, agc in enumerate([0.2, -0.3, 0.2]):
        env.reset(options={"day": day})
        env.step(ACTIONS[0])
        assert env.view().last_agc == pytest.approx(agc)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike(name, clone):
    env = gymnasium.make(name, split="validation")
    env.reset(seed=5)
    for action in ACTIONS[:40]:
        env.step(action)
    twin = clone(env)
    first, second = (
        [each.step(action)[1:] for action in ACTIONS[40:]] + [each.reset()[1]]
        for each in (env, twin)
    )
    assert first == second


@pytest.mark.parametrize("action", [[np.nan, 0, 0], [0, np.inf, 0], [0, 0], [[0, 0, 0]], 0.5])
def test_a_bad_action_raises_and_changes_nothing(env, action):
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="action"):
        env.step(action)
    assert env.step(ACTIONS[0])[4] == twin.step(ACTIONS[0])[4]


def test_a_day_has_exactly_96_steps(env):
    assert [env.step(action)[2:4] for action in ACTIONS] == [(False, False)] * 95 + [(True, False)]
    for ended in (env, gymnasium.make(IDS[0])):
        with pytest.raises(ResetNeeded):
            ended.step(ACTIONS[0])


def test_reset_options():
    env = PVStorageEnv(split="test")
    for day in (3, "2025-01-04"):
        observation, info = env.reset(options={"day": day, "soc": 0.75})
        assert info == {"day": "2025-01-04", "soc": 0.75}
        assert observation[OBSERVATION_NAMES.index("soc_target")] == 0.75


@pytest.mark.parametrize(
    "options", [{"day": 90}, {"day": -1}, {"day": "1999-01-01"}, {"soc": 0.99}, {"dya": 1}]
)
def test_a_bad_reset_option_is_named(env, options):
    with pytest.raises(InputError, match=next(iter(options))):
        env.reset(options=options)


def test_the_observation_ignores_plant_size_and_currency():
    days = load_task(split="validation").days.take([5])
    series = {key: days[key] * (0.01 if key.endswith("_mw") else 1000) for key in days.series}
    config = {
        "pv": {"capacity_mw": 0.4},
        "battery": {"power_mw": 0.14, "energy_mwh": 0.24},
        "market": {"tracking_penalty": 300_000},
    }
    usual = PVStorageEnv(data=days, split="all")
    scaled = PVStorageEnv(config, Days(days.dates, series), split="all")
    usual.reset(), scaled.reset()
    for action in ACTIONS:
        np.testing.assert_allclose(usual.step(action)[0], scaled.step(action)[0], atol=1e-5)


def test_each_entry_of_info_is_the_row_of_that_name_in_the_trace():
    env = PVStorageEnv(split="validation")
    infos = list(episode(env, lambda observation: np.array([observation[6] - 0.4, 0, 0.3]), day=0))
    assert len(infos) == 96 and tuple(infos[0]) == INFO_KEYS
    for key in INFO_KEYS:
        assert [info[key] for info in infos] == env.trace()[key].tolist()
