import json

import numpy as np
import pytest

import pvstorage_baselines as baselines
from pvstorage_env import load_task
from pvstorage_env.data.builtin import builtin_days
from pvstorage_experiments import evaluate, evaluate_task, prepare_task
from pvstorage_experiments.evaluating import rollout
from pvstorage_experiments.statistics import ratio_interval
from support import flat_day


@pytest.fixture(scope="module")
def prepared():
    return prepare_task(split="validation", days=4)


@pytest.fixture
def quick_milp(monkeypatch):
    """The rule stands in for the MILP, which would take half a second a day."""
    monkeypatch.setitem(baselines.BASELINES, "milp", baselines.BASELINES["rule"])
    entries = baselines.BASELINES["milp"], baselines.PLANNERS["milp"]
    monkeypatch.setitem(baselines.registry._AS_WRITTEN, "milp", entries)  # So its days are kept.
    monkeypatch.setattr(rollout, "_READY", {})


def words(result):
    return " ".join(str(result).split())


def test_no_battery_curtails_when_that_pays_and_no_signal_calls_on_it(prepared):
    # Curtailing costs 50 a MWh, so it saves 150 at a price of -200, and nothing at -20.
    price = np.repeat([400.0, -200, -20], 32)
    forecasts = dict.fromkeys(["price_day_ahead_forecast", "price_real_time_forecast"], price)
    forecasts |= dict.fromkeys(["pv_day_ahead_mw", "pv_intraday_mw"], 10)
    day = flat_day(pv_mw=10, price_real_time=price, agc=0.9, plan_mw=30, **forecasts)
    result = evaluate_task("no-battery,idle", load_task(data=day, split="all"), prepared[1])
    trace = result.trace("no-battery", 0)
    assert trace["export_mw"] == pytest.approx(np.repeat([10, 0, 10], 32), abs=0.3)
    assert result.values("no-battery") == pytest.approx(150 * 10 * 8, rel=0.02)
    assert (trace["soc"] == 0.5).all() and result.values("idle", "ageing_cost") > 0
    assert result.summary["reference"] == "idle" and "gain over" not in words(result)


def test_the_score_is_the_same_whether_or_not_its_yardsticks_are_rows(prepared, quick_milp):
    listed = evaluate_task("idle,no-battery,tuned=milp", *prepared, workers=1)
    idle, zero, milp = map(listed.values, ["idle", "no-battery", "tuned"])
    expected = ratio_interval(idle - zero, milp - zero)
    assert listed.score("idle") == expected and expected.low < expected.mean < 0
    assert listed.score("tuned") == (1, 1, 1) and listed.score("no-battery") == (0, 0, 0)
    alone = evaluate("idle", split="validation", days=4, workers=1)
    assert alone.days["policy"].unique().tolist() == list(alone.summary["policies"]) == ["idle"]
    assert json.loads(json.dumps(alone.summary))["policies"]["idle"]["score"] == expected._asdict()
    assert f"{expected.mean:.1%} [{100 * expected.low:.1f}, " in words(alone)


def test_a_pair_is_scored_against_the_fitted_planner(quick_milp):
    result = evaluate("idle,rule@forecast", split="validation", days=4, workers=1)
    references = [row["score_reference"] for row in result.summary["policies"].values()]
    assert references == ["milp", "milp@milp-fitted"]
    assert result.summary["yardsticks"].keys() == {"no-battery", *references}


def test_the_suites_days_are_scored_without_solving(monkeypatch):
    def unsolved(*arguments, **options):
        raise AssertionError("the MILP was built")

    monkeypatch.setattr("pvstorage_baselines.milp.rolling.RollingMilp", unsolved)
    monkeypatch.setattr(rollout, "_READY", {})
    assert 0 < evaluate("rule", days=12, workers=1).score("rule").mean < 1
    for options in ({"resume": False}, {"data": builtin_days()}):
        with pytest.raises(AssertionError, match="was built"):
            evaluate("rule", days=12, workers=1, **options)
