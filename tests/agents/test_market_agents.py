"""The value encoding, and training that does not depend on units."""

import numpy as np
import pytest

from pvstorage_agents.recipe import RECIPES, load_recipe
from pvstorage_agents.saved import load_policy
from pvstorage_agents.trainer import Training, train_seed
from pvstorage_agents.training_env import training_env
from pvstorage_baselines import Rule
from pvstorage_env import load_config, load_task
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.dp_controller.value_encoding import ValueEncoding
from pvstorage_env.encoding import fit_encoding
from pvstorage_env.errors import InputError
from pvstorage_experiments.publishing.learning import in_units
from pvstorage_experiments.publishing.published_runs import untrained
from support import measured_market, play


def offered(days, reserve_mw=7.0):
    reserve = np.full((len(days), 96), reserve_mw)
    return days.with_series({"plan_mw": days["pv_day_ahead_mw"], "reserve_mw": reserve})


@pytest.fixture(scope="module")
def market():
    return load_task("market", offered(measured_market()), split="train").select(range(2, 12))


def earned(task, policy):
    return sum(play(task, policy, day)[0].trace()["added_value"].sum() for day in range(len(task)))


def test_the_encodings_program_alone_beats_the_rule(market):
    assert earned(market, untrained(market.config)) > 1.1 * earned(market, Rule(market.config)) > 0


def test_each_action_shifts_its_own_price(market):
    observations = play(market, untrained(market.config))[1]
    encoder = ValueEncoding().encoder(96)
    encoder.observe(observations)

    def decoded(*action):
        return encoder.decode(np.tile(np.float32(action), (96, 1)))

    for at in range(3):  # These are more discharge, more regulation and more curtailment.
        low, high = (decoded(*sign * np.eye(3)[at])[:, at] for sign in (-1, 1))
        assert (high >= low - 1e-6).all() and (high > low).any()


def test_a_batch_is_encoded_as_its_plants_are_alone(market):
    policy = untrained(market.config)
    _, observations, actions = play(market, policy)
    assert np.array_equal(policy.predict(observations)[0], actions)


def test_an_observation_that_is_not_finite_is_refused(market):
    observations = play(market, untrained(market.config), steps=1)[1]
    observations[0, 3] = np.nan
    with pytest.raises(InputError, match="finite"):
        ValueEncoding().encoder(1).observe(observations)


@pytest.mark.parametrize("preset", ["paper", "market"])
def test_an_agent_meets_the_same_problem_in_any_units(preset):
    days = offered(measured_market()) if preset == "market" else builtin_days().take(range(9))
    recipe, met = load_recipe("ppo", {"envs": 4, "group": 2}, preset=preset), []
    for money, size in [(1, 1), (190, 1 / 8000)]:
        task = load_task(*in_units(load_config(preset), days, money, size), split="train")
        env = training_env(task, fit_encoding(task), recipe)
        env.reset(seed=0)
        actions = np.random.default_rng(0).uniform(-0.3, 0.3, (96, 4, 3)).astype(np.float32)
        met.append([env.step(action)[1] for action in actions])
    assert np.abs(met[0]).mean() > 0.01
    assert np.abs(np.subtract(*met)).mean() < 0.01 * np.abs(met[0]).mean()


@pytest.mark.parametrize("algo", RECIPES)
def test_a_market_agent_trains_and_reloads(market, algo, tmp_path):
    changes = {"envs": 4, "layers": [8], "batch_size": 32, "validations": 1, "validation_draws": 0}
    recipe = load_recipe(algo, changes, preset="market")
    policy = train_seed(Training(market, market, recipe, 0, 4 * 4 * 96), tmp_path)
    reloaded = load_policy(tmp_path)
    recorded = policy.training["validation_added_value"]
    assert earned(market, reloaded) / len(market) == pytest.approx(recorded, rel=1e-3)
    with pytest.raises(InputError, match="another observation layout"):
        reloaded.check_layout(load_config("paper"))
