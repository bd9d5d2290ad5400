"""The agents under `market`, and training that does not depend on units."""

from dataclasses import replace

import numpy as np
import pytest

from pvstorage_agents.kinds import note_on_bare_name, recipe_name
from pvstorage_agents.recipe import RECIPES, load_recipe
from pvstorage_agents.saved import load_policy
from pvstorage_agents.trainer import Training, train_seed
from pvstorage_agents.training_env import training_env
from pvstorage_baselines import Rule
from pvstorage_baselines.dp.small import SmallProgram
from pvstorage_env import load_config, load_task
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.dp_controller.value_encoding import ValueEncoding
from pvstorage_env.errors import InputError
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
    assert earned(market, SmallProgram()) > 1.1 * earned(market, Rule(market.config)) > 0


def test_each_action_shifts_its_own_price(market):
    observations = play(market, SmallProgram())[1]
    encoder = ValueEncoding().encoder(96)
    encoder.observe(observations)

    def decoded(*action):
        return encoder.decode(np.tile(np.float32(action), (96, 1)))

    for at in range(3):  # These are more discharge, more regulation and more curtailment.
        low, high = (decoded(*sign * np.eye(3)[at])[:, at] for sign in (-1, 1))
        assert (high >= low - 1e-6).all() and (high > low).any()


def test_a_batch_is_encoded_as_its_plants_are_alone(market):
    policy = SmallProgram()
    _, observations, actions = play(market, policy)
    assert np.array_equal(policy.predict(observations)[0], actions)


def test_an_observation_that_is_not_finite_is_refused(market):
    observations = play(market, SmallProgram(), steps=1)[1]
    observations[0, 3] = np.nan
    with pytest.raises(InputError, match="finite"):
        ValueEncoding().encoder(1).observe(observations)


def in_units(config, days, money, size):
    """The same problem with its money and its power multiplied by these factors."""
    scaled = {
        "pv": (size, ["capacity_mw"]),
        "battery": (size, ["power_mw", "energy_mwh"]),
        "market": (money, ["tracking_penalty", "curtailment_penalty"]),
        "regulation": (money, ["capacity_price", "mileage_price"]),
        "ageing": (money, ["cost_per_mwh"]),
    }
    changes = {
        section: {key: getattr(getattr(config, section), key) * factor for key in keys}
        for section, (factor, keys) in scaled.items()
    }
    series = {key: days[key] * (money if "price" in key else size) for key in days.series}
    return config.replace(changes), replace(days.with_series(series), plan_source="")


@pytest.mark.parametrize(
    ("preset", "algo"), [("paper", "ppo"), ("market", "ppo"), ("market", "ppo-net")]
)
def test_an_agent_meets_the_same_problem_in_any_units(preset, algo):
    days = offered(measured_market()) if preset == "market" else builtin_days().take(range(9))
    recipe, met = load_recipe(algo, {"envs": 4, "group": 2}, preset=preset), []
    for money, size in [(1, 1), (190, 1 / 8000)]:
        task = load_task(*in_units(load_config(preset), days, money, size), split="train")
        env = training_env(task, recipe.encoding(task), recipe)
        env.reset(seed=0)
        actions = np.random.default_rng(0).uniform(-0.3, 0.3, (96, *env.action_space.shape))
        met.append([env.step(np.float32(action))[1] for action in actions])
    assert np.abs(met[0]).mean() > 0.01
    assert np.abs(np.subtract(*met)).mean() < 0.01 * np.abs(met[0]).mean()


@pytest.mark.parametrize("algo", RECIPES)
def test_a_market_agent_trains_and_reloads(market, algo, tmp_path):
    changes = {"envs": 8, "layers": [8], "batch_size": 32, "validations": 1, "validation_draws": 0}
    recipe = load_recipe(algo, changes, preset="market")
    policy = train_seed(Training(market, market, recipe, 0, 2 * 8 * 96), tmp_path)
    reloaded = load_policy(tmp_path)
    recorded = policy.training["validation_added_value"]
    assert earned(market, reloaded) / len(market) == pytest.approx(recorded, rel=1e-3)
    with pytest.raises(InputError, match="another observation layout"):
        reloaded.check_layout(load_config("paper"))


def test_ppo_net_learns_what_its_untrained_network_lacks(market, tmp_path):
    changes = {"envs": 32, "batch_size": 256, "augment_days": 0, "validation_draws": 0}
    recipe = load_recipe("ppo-net", changes, preset="market")
    policy = train_seed(Training(market, market, recipe, 0, 50_000), tmp_path)
    (steps, untrained), *_ = policy.training["curve"]
    program = earned(market, SmallProgram()) / len(market)
    assert steps == 0 and untrained < 0.6 * program
    assert policy.training["validation_added_value"] > 0.8 * program


@pytest.mark.parametrize(
    ("name", "preset", "recipe"),
    [
        ("ppo-dp", "market", "ppo"),
        ("ppo", "market", "ppo"),
        ("PPO-net", "market", "ppo-net"),
        ("sac-net", "paper", "sac"),
        ("sac-plain", "week", "sac-plain"),
    ],
)
def test_a_name_stands_for_one_kind_of_agent(name, preset, recipe):
    assert recipe_name(name, load_config(preset)) == recipe
    assert bool(note_on_bare_name(name, load_config(preset))) == (name == "ppo")


@pytest.mark.parametrize(("name", "preset"), [("ppo-dp", "paper"), ("sac", "week")])
def test_a_kind_that_cannot_play_names_the_one_that_can(name, preset):
    with pytest.raises(InputError, match=f"{name} does not model .* try {name[:3]}-net"):
        recipe_name(name, load_config(preset))
