"""Evaluating and training on episodes of several days."""

import numpy as np
import pytest

from pvstorage_env import PVStorageEnv, load_config, load_task
from pvstorage_env.playing import play_day, repeating
from pvstorage_experiments import evaluate
from pvstorage_experiments.statistics import mean_interval
from pvstorage_experiments.training import train
from support import measured_market

CONFIG = load_config("week").replace({"env": {"days": 2}, "battery": {"cycles_per_day": 0.5}})
DAYS = measured_market()
DAYS = DAYS.with_series({"plan_mw": DAYS["pv_day_ahead_mw"], "reserve_mw": np.full((20, 96), 9.0)})
GAPPY = DAYS.take(np.setdiff1d(np.arange(20), [5]))
BIDDING = [0, 1, 0]


def bidding(observation):
    return BIDDING


def evaluated(policies, **options):
    return evaluate(policies, CONFIG, GAPPY, split="all", score=False, **{"workers": 1} | options)


def test_whole_episodes_are_played_and_drawn_and_the_rest_is_counted(tmp_path):
    result = evaluated({"bidding": bidding}, out=tmp_path)
    assert "9 episode(s) of 2 consecutive days, which leaves 1 day(s)" in " ".join(
        str(result).split()
    )
    assert "2024-05-05" not in result.days["day"].astype(str).tolist()
    values, row = result.values("bidding")[0], result.summary["policies"]["bidding"]
    assert row["added_value"] == pytest.approx(
        mean_interval(values.reshape(9, 2).mean(1))._asdict()
    )
    env = PVStorageEnv(task=load_task(CONFIG, GAPPY, split="all"))
    trace = play_day(env, repeating([BIDDING] * 192), 5)
    for column, key in (("added_value",) * 2, ("cycles",) * 2, ("excess_cycles", "cost")):
        by_day = trace[key].reshape(2, 96).sum(axis=1)
        assert result.values("bidding", column)[0, 4:6] == pytest.approx(by_day)
    assert row["excess_cycles"] > 0 and (tmp_path / "report.html").exists()


def test_workers_and_resuming_give_the_same_episodes(tmp_path):
    alone = evaluated("rule").values("rule")
    assert np.array_equal(evaluated("rule", workers=2, out=tmp_path).values("rule"), alone)
    again = evaluated("rule", out=tmp_path)
    assert np.array_equal(again.values("rule"), alone) and again.reused_days == 18


def test_a_trained_agent_earns_a_day_what_its_run_records(tmp_path):
    changes = {"envs": 4, "layers": [8], "augment_days": 20, "validations": 1}
    run = train(
        "ppo-net", tmp_path, CONFIG, DAYS, steps=1500, changes=changes, milp=False, workers=1
    )
    result = evaluate({"it": tmp_path}, CONFIG, DAYS, split="validation", workers=1, score=False)
    recorded = run.policies[0].training["validation_added_value"]
    assert result.values("it").mean() == pytest.approx(recorded, rel=1e-3)
