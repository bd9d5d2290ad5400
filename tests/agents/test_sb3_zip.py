import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC, TD3

from pvstorage_agents.saved import load_sb3_zip
from pvstorage_env import PVStorageEnv
from pvstorage_env.errors import InputError
from pvstorage_env.wrappers import Encode
from support import play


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
    for env in (gymnasium.make("Pendulum-v1"), Encode(PVStorageEnv(task=task))):
        small(PPO, env).save(tmp_path / "model.zip")
        with pytest.raises(InputError, match="another observation layout"):
            load_sb3_zip(tmp_path / "model.zip")


def test_other_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        load_sb3_zip(tmp_path / "model.zip")
    (tmp_path / "model.zip").write_text("no zip")
    with pytest.raises(InputError, match="not a model saved by Stable-Baselines3"):
        load_sb3_zip(tmp_path / "model.zip")
