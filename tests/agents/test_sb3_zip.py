import gymnasium
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from pvstorage_agents.saved import load_sb3_zip
from pvstorage_env import PVStorageEnv, load_task
from pvstorage_env.errors import InputError
from pvstorage_env.wrappers import Encode, network_encoding
from support import measured_market, play


def small(algorithm, env, **options):
    return algorithm("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, device="cpu", **options)


@pytest.mark.parametrize(
    ("algorithm", "options"), [(PPO, {}), (SAC, {"buffer_size": 9}), (TD3, {"buffer_size": 9})]
)
def test_a_zip_acts_as_its_model(task, tmp_path, algorithm, options):
    model = small(algorithm, PVStorageEnv(task=task), **options)
    model.save(tmp_path / "model.zip")
    _, observations, actions = play(task, load_sb3_zip(tmp_path / "model.zip"), steps=8)
    np.testing.assert_allclose(actions, model.predict(observations, deterministic=True)[0], 0, 1e-6)


def test_a_zip_for_another_layout_is_refused(task, tmp_path):
    for env, config in ((gymnasium.make("Pendulum-v1"), None), (PVStorageEnv(task=task), "market")):
        small(PPO, env).save(tmp_path / "model.zip")
        with pytest.raises(InputError, match="another observation layout"):
            load_sb3_zip(tmp_path / "model.zip", config)


@pytest.mark.parametrize("preset", ["paper", "market"])
def test_a_zip_that_was_trained_under_encode_brings_its_encoding(tmp_path, preset):
    task = load_task(preset, measured_market())
    env = Encode(PVStorageEnv(task=task), network_encoding(task))
    model = small(PPO, env)
    model.save(tmp_path / "model.zip")
    features = env.reset(seed=0, options={"day": 0})[0]
    for _ in range(48):
        features = env.step(model.predict(features, deterministic=True)[0])[0]
    bare = play(task, load_sb3_zip(tmp_path / "model.zip", preset), steps=48)[0]
    assert bare.trace()["profit"] == pytest.approx(env.unwrapped.trace()["profit"], abs=0.01)


def test_other_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        load_sb3_zip(tmp_path / "model.zip")
    (tmp_path / "model.zip").write_text("no zip")
    with pytest.raises(InputError, match="not a model saved by Stable-Baselines3"):
        load_sb3_zip(tmp_path / "model.zip")


def test_a_zip_for_other_bounds_is_refused(task, tmp_path):
    env = gymnasium.wrappers.RescaleAction(PVStorageEnv(task=task), np.float32(0), np.float32(1))
    small(PPO, env).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="model.zip: .* another action space"):
        load_sb3_zip(tmp_path / "model.zip")


def trained(task, algorithm=A2C, normalised=True):
    env = DummyVecEnv([lambda: PVStorageEnv(task=task)])
    env = VecNormalize(env, clip_obs=2.0) if normalised else env
    options = {"buffer_size": 9} if algorithm is SAC else {}
    return small(algorithm, env, seed=0, **options).learn(10), env


@pytest.mark.parametrize(
    "name",
    ["m_10_steps_vecnormalize.pkl", "m_vecnormalize_10_steps.pkl", "vec_normalize.pkl",
     "PVStorage-v0/vecnormalize.pkl"],
)  # fmt: skip
def test_a_zip_acts_with_the_statistics_beside_it(task, tmp_path, name):
    model, env = trained(task)
    model.save(tmp_path / "m_10_steps.zip")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    env.save(tmp_path / name)
    _, observations, actions = play(task, load_sb3_zip(tmp_path / "m_10_steps.zip"), steps=8)
    wanted = model.predict(env.normalize_obs(observations), deterministic=True)[0]
    np.testing.assert_allclose(actions, wanted, 0, 1e-6)


@pytest.mark.parametrize("algorithm", [A2C, SAC])
def test_a_zip_that_was_saved_again_still_needs_its_statistics(task, tmp_path, algorithm):
    (model, env), path = trained(task, algorithm), tmp_path / "model.zip"
    model.save(path)
    algorithm.load(path, env=env).save(path)
    with pytest.raises(InputError, match="statistics are missing.*model_vecnormalize.pkl"):
        load_sb3_zip(path)
    env.save(tmp_path / "model_vecnormalize.pkl")
    np.testing.assert_array_equal(load_sb3_zip(path).statistics.mean, env.obs_rms.mean)
    (tmp_path / "model_vecnormalize.pkl").write_bytes(b"half a VecNormalize")
    with pytest.raises(InputError, match="model_vecnormalize.pkl cannot be used"):
        load_sb3_zip(path)


def test_another_models_statistics_are_not_applied(task, tmp_path):
    (model, env), path = trained(task, SAC, normalised=False), tmp_path / "model.zip"
    model.save(path)
    trained(task)[1].save(tmp_path / "vec_normalize.pkl")
    assert load_sb3_zip(path).statistics is None
    SAC.load(path, env=env).save(path)
    with pytest.raises(InputError, match="cannot tell whether"):
        load_sb3_zip(path)
    (tmp_path / "vec_normalize.pkl").unlink()
    (note,) = load_sb3_zip(path).check(task.config)
    assert "scored on raw observations" in note
