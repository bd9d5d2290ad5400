import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

from pvstorage_agents.recipe import load_recipe
from pvstorage_agents.saved import (
    DESCRIPTION,
    SHIPPED,
    WEIGHTS,
    find_runs,
    load_policy,
    shipped_path,
)
from pvstorage_env.config import load_config
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.errors import InputError
from pvstorage_env.task import load_task
from pvstorage_experiments.policies.resolving import resolve
from support import play

RELOAD = """
import sys
import numpy as np
from pvstorage_agents.saved import load_policy
np.save("actions.npy", load_policy("policy").predict(np.load("observations.npy"))[0])
assert not {"torch", "stable_baselines3", "pyomo"} & set(sys.modules)
"""


def edit(folder, change):
    description = json.loads((folder / DESCRIPTION).read_text())
    change(description)
    (folder / DESCRIPTION).write_text(json.dumps(description))


def test_a_new_process_gives_the_same_actions_without_torch(task, policy, tmp_path):
    _, observations, actions = play(task, policy)
    policy.save(tmp_path / "policy")
    np.save(tmp_path / "observations.npy", observations)
    subprocess.run([sys.executable, "-c", RELOAD], cwd=tmp_path, check=True)
    reloaded = np.load(tmp_path / "actions.npy")
    assert np.array_equal(reloaded, policy.predict(observations)[0])
    assert reloaded == pytest.approx(actions, abs=1e-5)


def test_a_pickled_policy_acts_alike(task, policy):
    copy = pickle.loads(pickle.dumps(policy))
    assert np.array_equal(play(task, copy)[2], play(task, policy)[2])


def test_a_misshapen_observation_is_refused(policy):
    for shape in [(5,), (2, 5), (), (2, 2, 40)]:
        with pytest.raises(InputError, match="shape"):
            policy.predict(np.zeros(shape))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["observation_names"].remove("time"), "another observation layout.*in time"),
        (lambda d: d["observation_names"].reverse(), "another observation layout.*order"),
        (lambda d: d.update(version=99), "upgrade"),
        (lambda d: d["encoding"].update(version=99), "upgrade"),
        (lambda d: d.update(format="other"), "not a pvstorage policy"),
        (lambda d: d["encoding"]["means"].pop(), "wrong sizes"),
        (lambda d: d["encoding"].update(band=float("nan")), "finite"),
        (lambda d: d["encoding"].update(features=False), "layer 0 has the shape"),
        (lambda d: d.pop("config"), "damaged"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(policy, tmp_path, change, message):
    policy.save(tmp_path)
    edit(tmp_path, change)
    with pytest.raises(InputError, match=f"{tmp_path.name}.*{message}"):
        load_policy(tmp_path)


def test_cut_or_missing_weights_are_refused(policy, tmp_path):
    policy.save(tmp_path)
    (tmp_path / WEIGHTS).write_bytes((tmp_path / WEIGHTS).read_bytes()[:-9])
    with pytest.raises(InputError, match="damaged"):
        load_policy(tmp_path)
    (tmp_path / WEIGHTS).unlink()
    with pytest.raises(InputError, match=f"{WEIGHTS}: cannot be read"):
        load_policy(tmp_path)


def test_one_changed_byte_of_the_weights_is_noticed(policy, tmp_path):
    policy.save(tmp_path)
    content = bytearray((tmp_path / WEIGHTS).read_bytes())
    content[-4] ^= 1
    (tmp_path / WEIGHTS).write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load_policy(tmp_path)


def test_a_policy_for_another_config_says_so(policy, tmp_path):
    policy.save(tmp_path)
    assert resolve([tmp_path], policy.config)[0].notes == ()
    (note,) = resolve([tmp_path], load_config({"battery": {"energy_mwh": 48}}))[0].notes
    assert "another config: battery.energy_mwh is 48.0, not 24.0" in note


def test_a_run_lists_its_seeds_unless_one_is_unfinished(policy, tmp_path):
    for seed in (10, 2):
        policy.save(tmp_path / f"seed-{seed}")
    assert [folder.name for folder in find_runs(tmp_path)] == ["seed-2", "seed-10"]
    with pytest.raises(InputError, match="holds 2 policies"):
        load_policy(tmp_path)
    (tmp_path / "seed-3").mkdir()
    with pytest.raises(InputError, match="seed-3: training is unfinished"):
        find_runs(tmp_path)


@pytest.mark.parametrize("name", sorted(f.parent.name for f in SHIPPED.glob(f"*/{DESCRIPTION}")))
def test_shipped_policies_still_earn_what_they_record(name):
    from pvstorage_agents.trainer import mean_added_value

    algo, _, preset = name.rpartition("-")
    config = load_config(preset)
    policy = load_policy(shipped_path(algo, config))
    assert (policy.algo, policy.config) == (algo, config)
    assert policy.training["data"] == builtin_days(config).name
    # The command that rebuilds it needs no flags, since it was trained by today's recipe.
    recipe = load_recipe(algo, preset=preset).model_dump(mode="json", exclude={"steps"})
    assert recipe == recipe | policy.training["recipe"]
    value = mean_added_value(policy.network, policy.encoding, load_task(config, split="validation"))
    assert value == pytest.approx(policy.training["validation_added_value"], rel=1e-4)


def test_shipped_policies_are_small_and_hold_no_pickle():
    files = [path for path in SHIPPED.rglob("*") if path.is_file()]
    assert {path.suffix for path in files} == {".json", ".safetensors"}
    assert sum(path.stat().st_size for path in files) < 5e6
