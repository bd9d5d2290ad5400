from dataclasses import replace

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC

from pvstorage_agents import trainer
from pvstorage_agents.learner import LEARNERS
from pvstorage_agents.recipe import RECIPES
from pvstorage_agents.saved import SavedPolicy
from pvstorage_agents.trainer import CHECKPOINT, mean_added_value, train_seed
from pvstorage_env import PVStorageEnv
from pvstorage_env.encoding import fit_encoding
from pvstorage_env.errors import InputError
from pvstorage_env.wrappers import Encode
from pvstorage_experiments.bench.training import env_share_of_training
from support import play


def interrupt(training, folder, monkeypatch, after):
    def report(share, value):
        if share >= after:
            raise KeyboardInterrupt

    monkeypatch.setattr(trainer, "CHECKPOINT_EVERY_S", 0)
    with pytest.raises(KeyboardInterrupt):
        train_seed(training, folder, report)


@pytest.mark.parametrize(("algo", "activation"), [("ppo", "tanh"), ("sac", "relu")])
def test_numpy_actions_match_sb3s(task, tiny, algo, activation):
    encoding, recipe = fit_encoding(task), tiny(algo, activation=activation, layers=[16, 8]).recipe
    learner = LEARNERS[algo](task, encoding, recipe, seed=0)
    with torch.no_grad():  # Far from the start, so that actions spread to their bounds.
        for weights in learner.model.policy.parameters():
            weights += 0.3 * torch.randn_like(weights)
    details = {"algo": algo, "seed": 0, "simulated": []}
    policy = SavedPolicy(learner.network(), encoding, task.config, details)
    wrapped, bare = Encode(PVStorageEnv(task=task), encoding), PVStorageEnv(task=task)
    features, observation = wrapped.reset(seed=0)[0], bare.reset(seed=0)[0]
    for _ in range(96):
        action = learner.model.predict(features, deterministic=True)[0]
        assert policy.network(features[None])[0].clip(-1, 1) == pytest.approx(action, abs=1e-5)
        features, *_, wanted = wrapped.step(action)
        observation, *_, found = bare.step(policy.act(observation))
        assert found == pytest.approx(wanted, abs=0.1)


def test_every_algorithm_has_its_own_learner(task, tiny):
    recipes = [tiny(algo).recipe for algo in RECIPES]
    assert [recipe.algo for recipe in recipes] == list(RECIPES) == list(LEARNERS)
    models = {
        one.algo: LEARNERS[one.algo](task, one.encoding(task), one, 0).model for one in recipes
    }
    for algo, model in models.items():
        assert isinstance(model, PPO if algo.startswith("ppo") else SAC)
    assert (type(models["ppo-plain"]), type(models["sac-plain"])) == (PPO, SAC)


@pytest.mark.parametrize("algo", ["ppo-plain", "sac-plain"])
def test_a_plain_agent_is_saved_with_its_normalisation(task, tiny, algo):
    recipe = tiny(algo).recipe
    learner = LEARNERS[algo](task, recipe.encoding(task), recipe, seed=0)
    learner.play_round(0, 0.0)
    details = {"algo": algo, "seed": 0, "simulated": []}
    policy = SavedPolicy(learner.network(), recipe.encoding(task), task.config, details)
    _, observations, actions = play(task, policy)
    seen = learner.model.get_vec_normalize_env().normalize_obs(observations)
    assert actions == pytest.approx(learner.model.predict(seen, deterministic=True)[0], abs=1e-4)


@pytest.mark.parametrize("algo", ["ppo-net", "sac-plain"])
def test_a_finished_run_is_trained_further(tiny, tmp_path, algo):
    first, shares = train_seed(tiny(algo), tmp_path).training, []
    longer = replace(tiny(algo), steps=2 * first["steps"])
    second = train_seed(longer, tmp_path, lambda share, _: shares.append(share)).training
    assert shares == [0.625, 0.75, 0.875, 1] and second["steps"] == longer.steps
    assert second["curve"][: len(first["curve"])] == first["curve"] != second["curve"]


def test_the_seed_decides_the_policy(tiny, policy, tmp_path):
    assert train_seed(tiny(), tmp_path / "a").fingerprint() == policy.fingerprint()
    assert train_seed(tiny(seed=1), tmp_path / "b").fingerprint() != policy.fingerprint()


@pytest.mark.parametrize("algo", RECIPES)
def test_a_resumed_run_equals_an_unbroken_one(tiny, tmp_path, monkeypatch, algo):
    whole = train_seed(tiny(algo), tmp_path / "whole")
    interrupt(tiny(algo), tmp_path / "broken", monkeypatch, after=0.5)
    shares = []
    resumed = train_seed(tiny(algo), tmp_path / "broken", lambda share, _: shares.append(share))
    assert shares == [0.75, 1]
    assert resumed.training["curve"] == whole.training["curve"]
    assert resumed.fingerprint() == whole.fingerprint()
    assert not (tmp_path / "broken" / CHECKPOINT).exists()


def test_a_damaged_checkpoint_is_named_and_kept(tiny, tmp_path, monkeypatch):
    interrupt(tiny(), tmp_path, monkeypatch, after=0.25)
    path = tmp_path / CHECKPOINT
    whole = path.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for content in (whole[:2000], b"", b"hello", flipped):
        path.write_bytes(content)
        with pytest.raises(InputError, match="checkpoint.pt: is damaged"):
            train_seed(tiny(), tmp_path)
        assert path.read_bytes() == content


def test_the_best_point_of_the_curve_is_kept(task, tiny, tmp_path, monkeypatch):
    scores, seen = iter([1.0, 5.0, 2.0, 3.0]), []

    def validate(network, *_):
        seen.append(network.to_bytes())
        return next(scores)

    monkeypatch.setattr(trainer, "mean_added_value", validate)
    policy = train_seed(tiny(validation_draws=0), tmp_path)
    assert policy.network.to_bytes() == seen[1] != seen[3]
    assert (policy.training["best_steps"], policy.training["validation_added_value"]) == (768, 5)


def test_redealt_agc_decides_what_is_kept_and_the_curve_keeps_the_days_own(
    tiny, tmp_path, monkeypatch
):
    own, redealt = iter([1.0, 5.0, 2.0, 3.0]), iter([1.0, 2.0, 9.0, 3.0])

    def validate(network, encoding, task, draws=1):
        return next(redealt if task.shuffled and draws == 16 else own)

    monkeypatch.setattr(trainer, "mean_added_value", validate)
    record = train_seed(tiny(validation_draws=16), tmp_path).training
    assert (record["best_steps"], record["validation_added_value"]) == (1152, 2)


def test_the_recorded_validation_is_what_the_bare_env_pays(task, policy):
    values = [play(task, policy, day)[0].trace()["added_value"].sum() for day in range(len(task))]
    assert policy.training["validation_added_value"] == pytest.approx(np.mean(values), rel=1e-5)


def test_minutes_end_a_run_without_steps(tiny, tmp_path):
    policy = train_seed(replace(tiny(), steps=None, minutes=1e-6), tmp_path)
    assert policy.training["steps"] == 4 * 96


def test_ppo_learns(task, tiny, tmp_path):
    # With the env's own actions an untrained network bids half, so there is much to learn.
    training = replace(tiny(envs=32, batch_size=256, band_actions=False), steps=15_000)
    encoding = fit_encoding(task, actions=False)
    untrained = LEARNERS["ppo"](task, encoding, training.recipe, seed=0).network()
    learned = train_seed(training, tmp_path).training["validation_added_value"]
    assert learned > mean_added_value(untrained, encoding, task) + 1000


def test_a_run_that_diverges_says_so(tiny, tmp_path):
    with pytest.raises(InputError, match="diverged.*learning_rate"):
        train_seed(tiny(learning_rate=1e30), tmp_path)


def test_the_envs_share_of_the_time_is_a_share(task):
    assert 0 < env_share_of_training(task, rounds=1) < 1
