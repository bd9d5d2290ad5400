"""Training planners, and the saved ones."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from pvstorage_agents.offer_learner import mean_offer_values
from pvstorage_agents.recipe import OFFER, load_recipe
from pvstorage_agents.saved import load_policy, shipped_path
from pvstorage_agents.saved_planner import load_planner, shipped_planner_path
from pvstorage_env import load_config, load_task
from pvstorage_env.config import BASE_PRESETS
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.errors import InputError
from pvstorage_env.planner import checked_offer, planning_view
from pvstorage_experiments import Pair, evaluate
from pvstorage_experiments.training import train

DAYS = replace(builtin_days().take(range(150, 170)), plan_source="")
SMALL = {"envs": 64, "batch_size": 512, "validations": 1, "validation_draws": 0}
WITHOUT_TORCH = """
import sys
from pvstorage_agents.saved_planner import load_planner, shipped_planner_path
from pvstorage_env import load_task
plan_mw, _ = load_planner(shipped_planner_path()).offers(load_task(split="validation"))
assert plan_mw.max() > 10 and not {"torch", "stable_baselines3", "pyomo"} & set(sys.modules)
"""


def trained(out, stage=OFFER, algo="ppo", **options):
    usual = {"data": DAYS, "milp": False, "workers": 1, "changes": SMALL, "steps": 6144}
    return train(algo, out, stage=stage, **usual | options)


def test_a_trained_planner_beats_offering_the_forecast(tmp_path):
    run = trained(tmp_path, steps=60_000)
    pairs = {"learned": Pair("ppo", tmp_path), "forecast": "ppo@forecast"}
    result = evaluate(pairs, data=DAYS, split="train", workers=1, score=False)
    assert result.values("learned").mean() > result.values("forecast").mean() + 200
    result = evaluate(pairs, data=DAYS, split="validation", workers=1, score=False)
    learned = result.values("learned").mean()
    assert learned == pytest.approx(run.planners[0].training["validation_added_value"], rel=1e-3)
    assert not run.policies


def test_both_stages_give_a_pair_and_resume_without_training_again(tmp_path):
    changes = SMALL | {"envs": 4, "augment_days": 0, "layers": [8]}
    first = trained(tmp_path, "both", changes=changes, steps=1536)
    (planner,), (operator,) = first.planners, first.policies
    assert planner.training["operator"] == operator.fingerprint()
    (tmp_path / "seed-0" / "planner.json").unlink()
    again = trained(tmp_path, "both", changes=changes, steps=1536)
    assert again.planners[0].training == planner.training


def test_a_run_resumes_under_another_spelling_of_its_operator(tmp_path, monkeypatch):
    operator = shipped_path("ppo")
    first = trained(tmp_path, operator=operator)
    monkeypatch.chdir(operator.parent)
    again = trained(tmp_path, operator=f"./{operator.name}/")
    assert again.planners[0].training == first.planners[0].training
    with pytest.raises(InputError, match="holds another run"):
        trained(tmp_path, operator="sac")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stage": "bid"}, "not one of operate, offer, both"),
        ({"config": "week"}, "trained on single days, and env.days is 7"),
        ({"algo": "sac"}, "--algo ppo --operator sac"),
        ({"stage": "operate", "operator": "ppo", "changes": {}}, "--stage offer"),
        ({"config": "market", "operator": shipped_path("ppo")}, "another observation layout"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        trained(tmp_path, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("preset", BASE_PRESETS)
def test_shipped_planners_make_valid_offers_and_earn_what_they_record(preset):
    config = load_config(preset)
    planner = load_planner(shipped_planner_path("ppo", config))
    task = load_task(config, split="validation")
    view = planning_view(task, 7)
    offer = checked_offer(planner.offer(view), config, view.date)
    assert offer.plan_mw == pytest.approx(planner.offers(task)[0][7], abs=1e-3)
    recipe = load_recipe(OFFER, preset=preset).model_dump(mode="json", exclude={"steps"})
    assert planner.training["recipe"] == recipe
    # A planner may have been trained for another seed of the operator than the shipped one.
    operator = load_policy(shipped_path("ppo", config))
    value = mean_offer_values(planner.network, operator, task)[0]
    assert value == pytest.approx(planner.training["validation_added_value"], rel=0.03)


def test_a_planner_keeps_to_another_plants_bounds():
    config = load_config({"battery": {"power_mw": 3}, "grid": {"export_limit_mw": 20}})
    planner = load_planner(shipped_planner_path(), config)
    plan_mw, reserve_mw = planner.offers(load_task(config, split="validation"))
    assert (plan_mw.min(), plan_mw.max()) == (0, 20) and not np.any(reserve_mw)


def test_a_planner_runs_without_torch_or_a_solver():
    subprocess.run([sys.executable, "-c", WITHOUT_TORCH], check=True)


def test_a_planner_for_another_observation_is_refused(tmp_path):
    load_planner(shipped_planner_path()).save(tmp_path)
    description = json.loads((tmp_path / "planner.json").read_text())
    description["observation_names"].pop()
    (tmp_path / "planner.json").write_text(json.dumps(description))
    with pytest.raises(InputError, match="another observation"):
        load_planner(tmp_path)
