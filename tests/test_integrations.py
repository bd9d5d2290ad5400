"""The examples of docs/integrations.md, and what that page says of them."""

import re
import subprocess
import sys
from contextlib import closing

import gymnasium
import numpy as np
import pytest
import yaml
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector
from packaging.version import Version

from pvstorage_agents.recipe import load_recipe
from pvstorage_env import OBSERVATION_NAMES, REWARD_SCALE
from pvstorage_experiments import evaluate
from support import ROOT

ID = "pvstorage_env:PVStorage-v0"
PAGE = (ROOT / "docs/integrations.md").read_text(encoding="utf-8")
TIME = OBSERVATION_NAMES.index("time")


def examples(title, language="python"):
    section = PAGE.partition(f"\n## {title}")[2].partition("\n## ")[0]
    blocks = re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)
    assert blocks
    return "\n".join(blocks)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a section's examples, and returns their variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "set by the example")

    def run(title):
        variables = {"__name__": "__main__", "gymnasium": gymnasium, "np": np}
        exec(examples(title), variables)
        return variables

    return run


def test_sb3_trains_in_subprocesses_and_its_zip_is_benchmarked(tmp_path):
    pytest.importorskip("stable_baselines3")
    (tmp_path / "script.py").write_text(examples("Subprocesses", "py"))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"Warning" not in done.stderr, done.stderr.decode()
    assert evaluate({"ppo": tmp_path / "ppo.zip"}, days=1).actions("ppo", 0).std() > 0


def test_standard_wrappers(run):
    found = run("Gymnasium's wrappers")
    assert found["stacked"].shape == (4, len(OBSERVATION_NAMES)) and found["terminated"]
    added_value = found["env"].unwrapped.trace()["added_value"].sum()
    assert found["day_return"] == pytest.approx(added_value / 1000)


def test_the_autoreset_modes_differ_by_one_step(run):
    found = run("Vector envs")
    assert (found["last"][:, TIME] == 1).all() and (found["first"][:, TIME] == 0).all()
    assert not found["no_rewards"].any() and found["terminated"].all()
    assert np.array_equal(found["final_observations"], found["last"])
    assert np.array_equal(found["observations"], found["first"])
    assert found["rewards"] == pytest.approx(found["final_ledger"]["added_value"] * REWARD_SCALE)


def a_day_and_a_step(kind, mode):
    options = {"autoreset_mode": mode}
    options = options if kind is None else {"vector_kwargs": options}
    actions = np.random.default_rng(0).uniform(-1, 1, (97, 2, 3)).astype(np.float32)
    with closing(gymnasium.make_vec(ID, 2, kind, **options)) as envs:
        envs.reset(seed=5)
        return [envs.step(action) for action in actions]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("kind", ["sync", "async"])
def test_gymnasiums_vector_envs_agree_with_the_native_one(kind, mode):
    native, theirs = a_day_and_a_step(None, mode), a_day_and_a_step(kind, mode)
    for step, (one, other) in enumerate(zip(native, theirs, strict=True)):
        assert one[4].keys() == other[4].keys()
        assert np.array_equal(one[2:4], other[2:4])
        if step < 96:
            assert np.array_equal(one[1], other[1])
            seen = (np.stack(each[4].get("final_obs", each[0])) for each in (one, other))
            assert np.array_equal(*seen)


@pytest.mark.skipif(
    Version(gymnasium.__version__) < Version("1.2.3"),
    reason="its DictInfoToList fails on its own episode statistics",
)
def test_gymnasiums_vector_wrappers_take_the_native_env():
    envs = vector.RecordEpisodeStatistics(gymnasium.make_vec(ID, 3))
    envs = vector.DictInfoToList(vector.NormalizeReward(vector.NormalizeObservation(envs)))
    envs.reset(seed=0)
    infos = [envs.step(np.zeros((3, 3), np.float32))[4][1] for _ in range(96 + 1 + 96)]
    second_day = sum(info["added_value"] for info in infos[97:]) * REWARD_SCALE
    assert infos[-1]["episode"]["l"] == 96
    assert infos[-1]["episode"]["r"] == pytest.approx(second_day)


def test_a_custom_reward(run):
    careful, plain = run("A custom reward")["careful"], gymnasium.make(ID)
    for env in (careful, plain):
        env.reset(seed=0)
    (_, changed, *_, info), (_, reward, *_) = (env.step(np.ones(3)) for env in (careful, plain))
    assert reward - changed == pytest.approx(4 * info["ageing_cost"] * REWARD_SCALE)
    assert changed < reward


def test_minari_loads_an_export(run):
    pytest.importorskip("minari")
    found = run("Minari")
    episode = found["episode"]
    assert found["dataset"].total_episodes == 3 and len(episode.observations) == 97
    assert episode.rewards == pytest.approx(episode.infos["added_value"][1:] * REWARD_SCALE)
    assert found["recovered"].observation_space.contains(episode.observations[50])
    assert "Simulated series: agc" in found["dataset"].storage.metadata["description"]


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_the_rl_zoo_config_is_the_plain_recipe(algo):
    zoo = yaml.safe_load((ROOT / f"rl_zoo/{algo}.yml").read_text("utf-8"))["PVStorageMarket-v0"]
    recipe = load_recipe(f"{algo}-plain", preset="market").model_dump(mode="json")
    ours = {"n_timesteps": "steps", "n_envs": "envs", "n_epochs": "epochs"}
    ours |= {"gradient_steps": "updates"}
    recipe["learning_rate"] = f"lin_{recipe['learning_rate']}"
    shared = {ours.get(key, key): zoo[key] for key in zoo if ours.get(key, key) in recipe}
    assert len(shared) == 8 and shared.items() <= recipe.items()
    assert f"net_arch={recipe['layers']}" in zoo["policy_kwargs"]
