"""`pvstorage score`, and the results that ship for it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pvstorage_agents.saved import load_policy, shipped_path
from pvstorage_baselines import make_planner
from pvstorage_env import InputError, load_config
from pvstorage_env.planner import planning_view
from pvstorage_experiments import Pair, evaluate_task, score
from pvstorage_experiments.cli import app
from pvstorage_experiments.offers.preparing import whole_episodes
from pvstorage_experiments.policies.resolving import resolve
from pvstorage_experiments.suite.aggregate import Gains, aggregates
from pvstorage_experiments.suite.playing import Results
from pvstorage_experiments.suite.stored import key_of, stored_results
from pvstorage_experiments.suite.tasks import TASKS, LoadedTask
from support import measured_market

OPERATED = [name for name, task in TASKS.items() if not (task.plans or task.downloaded)]


@pytest.fixture(scope="module")
def market():
    return LoadedTask(TASKS["market"], None)


def assert_stored(name, task, priors, share):
    (run,) = resolve(name, task.config)
    played = evaluate_task([run], task, priors, workers=1, gain_split=False).values(run.label)
    stored = stored_results(task)[key_of(run)]
    assert np.abs(played - stored).sum() <= share * np.abs(stored).sum(), name


@pytest.mark.parametrize("name", OPERATED)
def test_replayed_days_give_the_stored_results(name):
    loaded = LoadedTask(TASKS[name], None)
    task = whole_episodes(loaded.test, 2)
    for policy in ("no-battery", "rule", "ppo-net"):
        assert_stored(policy, task, loaded.priors, 0.002)
    # A solver may take another of two equal actions on another machine.
    assert_stored("milp", task, loaded.priors, 0.02)


def test_replayed_offers_give_the_stored_results(market):
    for pair in ("ppo@forecast", "ppo@milp", "ppo@ppo-net"):
        assert_stored(pair, whole_episodes(market.test, 2), market.priors, 0.02)


@pytest.mark.parametrize("name", ["week", "spikes", "shift"])
def test_a_tasks_offers_are_the_planners(name):
    loaded = LoadedTask(TASKS[name], None)
    offer = make_planner("milp", loaded.config, loaded.priors).offer(planning_view(loaded.test, 99))
    assert np.abs(offer.plan_mw - loaded.test.days["plan_mw"][99]).mean() < 0.05


def test_stored_results_are_never_used_for_other_days_or_rules(market):
    task = whole_episodes(market.test, 3)
    others = [
        replace(task, days=task.days.with_series({key: task.days[key] * 1.01}))
        for key in ("price_real_time", "pv_mw", "plan_mw", "capacity_price")
    ]
    others.append(replace(task, config=task.config.replace({"battery": {"efficiency": 0.94}})))
    assert "milp" in stored_results(task) and not any(map(stored_results, others))


def test_a_network_earns_on_all_days_at_once_what_was_stored(market):
    (run,) = resolve("ppo-net", market.config)
    fresh = Results(market, None, True, 1, None, False).of(run)
    assert fresh.mean() == pytest.approx(stored_results(market.test)[key_of(run)].mean(), rel=1e-3)


def test_the_command_writes_a_row_for_each_seed_and_names_who_cannot_play(tmp_path):
    for seed, other in enumerate(("ppo-net", "sac-net")):
        agent = load_policy(shipped_path(other, load_config("market")))
        agent.training["seed"] = seed + 5
        agent.save(tmp_path / f"mine-{seed}")
    flags = ["--policies", f"milp,mine={tmp_path}/mine-*", "--tasks", "Market, paper"]
    done = CliRunner().invoke(app, ["score", *flags, "--out", str(tmp_path / "out"), "--quiet"])
    table = pd.read_csv(tmp_path / "out/scores.csv")
    assert table.drop(columns="score").to_numpy().tolist() == [
        ["market", "milp", 0], ["market", "mine", 5], ["market", "mine", 6], ["paper", "milp", 0],
    ]  # fmt: skip
    assert table["score"][[0, 3]].tolist() == [1, 1] and table["score"][1] != table["score"][2]
    summary = json.loads((tmp_path / "out/summary.json").read_text())["policies"]["mine"]
    assert summary["mean"] is None and list(summary["cannot_play"]) == ["paper"]
    assert summary["tasks"]["market"]["score"]["mean"] == pytest.approx(table["score"][1:3].mean())
    assert "mine cannot play paper" in done.output
    assert "Learning curves" in (tmp_path / "out/report.html").read_text("utf-8")


def test_no_battery_scores_nothing_also_as_a_planner():
    assert score("no-battery", "offer").table["score"].tolist() == [0]


def test_a_misspelt_policy_stops_the_command_before_any_training(tmp_path):
    flags = ["--train", "ppo-net", "--policies", "rul", "--tasks", "paper", "--out", str(tmp_path)]
    assert "did you mean rule" in str(CliRunner().invoke(app, ["score", *flags]).exception)
    assert not any(tmp_path.iterdir())


def test_a_pair_gives_its_planner_to_the_offer_task_and_its_operator_to_the_rest():
    table = score({"pair": Pair("milp", "milp-fitted")}, "market,offer").table
    assert table["score"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        ("rule", {"tasks": "markt"}, "task 'markt' is not one of paper, market"),
        ("rule", {"tasks": "belgium"}, "needs its days: run `pvstorage download belgium"),
        ("rule", {"tasks": "paper", "data": "days.csv"}, "only the task belgium takes data"),
        ("rule", {"tasks": "belgium", "data": measured_market()}, "is not the task belgium"),
        ("rul", {"tasks": "paper"}, "did you mean rule"),
    ],
)
def test_mistakes_are_refused_by_name(policies, options, message):
    with pytest.raises(InputError, match=message):
        score(policies, **options)


def test_every_task_counts_alike_however_many_seeds_it_has():
    def task(*scores):
        return Gains(np.c_[list(scores)] * np.ones(20), np.ones((1, 20)))

    found = aggregates([task(0), task(0.8, 1.0), task(1), task(5)])
    assert found["mean"].mean == pytest.approx(6.9 / 4)
    assert found["iqm"].mean == pytest.approx(0.95)
    assert found["iqm"].low < 0.95 < found["iqm"].high
