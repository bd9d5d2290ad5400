"""`PVStorageOffer-v0`, single and vector."""

import copy
import pickle
import re

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from pvstorage_agents.saved import load_policy, shipped_path
from pvstorage_baselines.simple import Rule
from pvstorage_env import LEDGER_KEYS, InputError, Offer, Policy, PVStorageEnv
from pvstorage_env.config import BASE_PRESETS, load_config
from pvstorage_env.offering.env import PVStorageOfferVectorEnv
from pvstorage_env.offering.steps import NAMES, OfferSteps
from pvstorage_env.planner import GATE_SERIES, checked_offer
from support import ROOT, measured_market, one_signal, play

ID = "PVStorageOffer-v0"
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (50, 3, 4))
OPERATORS = {"paper": "ppo", "realistic": "ppo", "market": "rule"}
# A short recording saves simulating a bank of 2-second signals.
AGC = one_signal(np.random.default_rng(0).uniform(-0.9, 0.9, (96, 2)))


def arguments(preset, split="test"):
    data = {"data": measured_market(), "agc": AGC, "split": split}
    return {"config": preset, "operator": OPERATORS[preset], **data}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", BASE_PRESETS)
def test_both_checkers_pass_without_warnings(preset):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    check_env(gymnasium.make(ID, **arguments(preset)))
    check_sb3(gymnasium.make(ID, **arguments(preset)))


@pytest.mark.parametrize("preset", BASE_PRESETS)
def test_the_reward_is_that_of_the_day_played_by_hand(preset):
    envs = gymnasium.make_vec(ID, 3, **arguments(preset))
    task, days = envs.task, [3, 0, 3]
    first = envs.reset(seed=0, options={"day": days})[1]
    *earlier, (_, rewards, ended, _, info) = (envs.step(actions) for actions in ACTIONS[:24])
    assert not np.any([step[1:4] for step in earlier]) and ended.all()
    assert info.keys() == first.keys() and info["day_index"].tolist() == days
    config = task.config
    policy = Rule(config) if preset == "market" else load_policy(shipped_path("ppo", config))
    for row, day in enumerate(days):
        made = envs.played.take([row])
        offer = Offer(made.days["plan_mw"][0], made.reserve_mw[0])
        offer = checked_offer(offer, config, task.days.dates[day])
        alone = task.select([day]).with_plans(offer.plan_mw[None], "", offer.reserve_mw[None])
        trace = play(alone, policy)[0].trace()
        by_hand = {key: trace[key].sum() for key in LEDGER_KEYS}
        assert {key: info[key][row] for key in by_hand} == pytest.approx(by_hand, 1e-4, 0.1)
        assert rewards[row] == pytest.approx(info["added_value"][row] * task.reward_scale)


def test_each_action_does_what_its_name_says():
    envs = gymnasium.make_vec(ID, 3, **arguments("market"))
    envs.reset(options={"day": 0})
    for _ in range(24):
        envs.step([(0, 0, 0, -1), (-0.5, 0, 0, 0), (0, 1, 0, 9)])
    pv_mw, days = envs.task.days["pv_day_ahead_mw"][0], envs.played.days
    np.testing.assert_allclose(days["plan_mw"], [pv_mw, pv_mw - 7, (2 * pv_mw).clip(max=54)])
    assert (days["reserve_mw"].T == [0, 7, 14]).all()


def test_a_plan_can_leave_out_all_the_pv_where_curtailing_pays():
    config = load_config("paper")
    known = {key: np.zeros((1, 96)) for key in GATE_SERIES}
    known["pv_day_ahead_mw"] += 30
    known["price_day_ahead_forecast"][0] = np.repeat([400, -40, -100, 400], 24)
    steps = OfferSteps(config, known)
    for _ in range(24):
        pays = steps.observe()[0, NAMES.index("curtailment_gain")] > 0
        steps.act(np.array([[0, -1.0 * pays, 0, 0]]))
    # At -40 the curtailment penalty of 50 still costs more than exporting does.
    assert steps.offers()[0][0].tolist() == np.repeat([30, 30, 0, 30], 24).tolist()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_vector_equals_single_across_resets(mode):
    given = arguments("market", "train")
    native = gymnasium.make_vec(ID, 3, autoreset_mode=mode, **given)
    singles = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **given)
    assert isinstance(native, PVStorageOfferVectorEnv)
    np.testing.assert_array_equal(native.reset(seed=7)[0], singles.reset(seed=7)[0])
    for actions in ACTIONS:
        (*ours, info), (*theirs, expected) = native.step(actions), singles.step(actions)
        for got, wanted in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(got, wanted, atol=1e-12, rtol=0)
        assert info.keys() == expected.keys()


def test_a_bad_action_names_the_day_and_changes_nothing():
    env = gymnasium.make(ID, **arguments("market"))
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(4))
    env.reset(options={"day": "2024-05-18"})
    with pytest.raises(InputError, match="offer for 2024-05-18, hour 0: .* must be finite"):
        env.step([0, np.nan, 0, 0])
    with pytest.raises(InputError, match="needs 4 numbers"):
        env.step(np.zeros(3))
    assert [env.step(np.zeros(4))[2] for _ in range(24)] == [False] * 23 + [True]
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(4))


def test_the_oracle_cannot_be_the_operator():
    with pytest.raises(InputError, match="knows the future"):
        gymnasium.make(ID, **arguments("paper") | {"operator": "oracle"})


def earned(operator, count=2):
    envs = gymnasium.make_vec(ID, count, **arguments("paper") | {"operator": operator})
    envs.reset(seed=0, options={"day": list(range(count))})
    return [envs.step(np.zeros((count, 4)))[4] for _ in range(24)][-1]["added_value"]


def test_a_recurrent_operator_keeps_its_state_through_the_day():
    class Counting:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            assert deterministic and episode_start.tolist() == [state is None] * 2
            steps = 0 if state is None else state + 1
            return np.tile([np.sin(steps), -1, 0], (2, 1)), steps

    class Timed(Policy):
        def act(self, observation, view):
            return np.array([np.sin(view.step), -1, 0])

    np.testing.assert_allclose(earned(Counting()), earned(Timed()))


def test_an_operator_that_was_trained_under_vec_normalize_gets_its_statistics():
    from stable_baselines3 import A2C
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    envs = VecNormalize(DummyVecEnv([lambda: PVStorageEnv(data=measured_market())]))
    model = A2C("MlpPolicy", envs, seed=0, device="cpu").learn(20)

    def normalised(observation):
        return model.predict(envs.normalize_obs(observation), deterministic=True)[0]

    np.testing.assert_allclose(earned(model), earned(normalised), rtol=1e-3)
    assert not np.allclose(earned(model), earned(model.policy), rtol=1e-2)


def test_the_env_package_imports_none_of_the_packages_that_are_built_on_it():
    upward = "pvstorage_experiments|(from|import) pvstorage_(agents|baselines)"
    for path in (ROOT / "pvstorage_env").rglob("*.py"):
        assert not re.search(upward, path.read_text("utf-8")), path


def test_the_env_can_be_copied_after_the_milp_has_played_a_day():
    def last_reward(env, steps=24):
        return [env.step(np.zeros(4))[1] for _ in range(steps)][-1]

    env = gymnasium.make(ID, **arguments("paper") | {"operator": "milp-deterministic"})
    env.reset(seed=0), last_reward(env), env.reset(), last_reward(env, 5)
    copied = pickle.loads(pickle.dumps(copy.deepcopy(env)))
    assert last_reward(copied, 19) == last_reward(env, 19)
