from dataclasses import replace

import numpy as np
import pytest

import pvstorage_baselines as baselines
from pvstorage_env import InputError, load_task
from pvstorage_env.data.builtin import builtin_days
from pvstorage_experiments import evaluate, prepare_task
from pvstorage_experiments.jobs.journal import Journal
from pvstorage_experiments.planning import spread

OTHER = {"market": {"tracking_band": 0.1}}


@pytest.fixture
def planner(monkeypatch, tmp_path):
    """Stands in for the MILP, and counts the days that it is asked for."""

    def plan_days(task, priors, variant="stochastic"):
        plan_days.count += len(task)
        return task.days["pv_day_ahead_mw"] / 3, plan_days.fallbacks

    plan_days.count = plan_days.fallbacks = 0
    monkeypatch.setattr(baselines, "plan_days", plan_days)
    monkeypatch.setenv("PVSTORAGE_CACHE", str(tmp_path / "cache"))
    return plan_days


def plans(config=OTHER, days=3, **arguments):
    return prepare_task(config, days=days, workers=1, **arguments)[0].days["plan_mw"]


def test_days_are_spread_over_the_split():
    assert spread(365, 4).tolist() == [45, 136, 228, 319]
    assert spread(3, 10).tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="1 or more"):
        spread(3, 0)


def test_shipped_plans_are_used_and_the_train_split_stays_shuffled(planner):
    task, priors = prepare_task(split="train", days=5)
    assert task.shuffled and len(task) == 5 and planner.count == 0
    assert priors.fingerprint() == baselines.fit_priors(load_task(split="train")).fingerprint()
    assert prepare_task(days=2)[1].fingerprint() == priors.fingerprint()


def test_a_users_own_plan_is_kept(planner):
    own = replace(builtin_days().take(range(10)), plan_source="")
    assert (plans(data=own, split="all", days=None) == own["plan_mw"]).all()
    assert planner.count == 0


def test_plans_are_cached_by_content(planner):
    first = plans()
    assert (plans() == first).all() and planner.count == 3
    plans(days=9)  # These hold the three.
    assert planner.count == 9
    plans(variant="robust")
    plans({"market": {"tracking_band": 0.2}})
    assert planner.count == 15
    days = builtin_days()
    forecast = days["pv_day_ahead_mw"].copy()
    forecast[-365 + 182] *= 0.5
    changed = plans(data=days.with_series({"pv_day_ahead_mw": forecast}))
    assert planner.count == 16 and changed[1] == pytest.approx(first[1] / 2)


def test_a_damaged_or_unwritable_cache_is_harmless(planner, tmp_path, monkeypatch):
    first = plans()
    (file,) = (tmp_path / "cache").rglob("*.log")
    file.write_bytes(file.read_bytes().replace(b"[0.0,", b"[9.0,", 1)[:-30])
    assert (plans() == first).all() and planner.count == 5
    monkeypatch.setenv("PVSTORAGE_CACHE", str(file))
    assert (plans() == first).all()


def test_plan_fallbacks_are_shown_every_time(planner, caplog):
    planner.fallbacks = 2
    plans()
    assert "2 of 3 day-ahead plans are fallbacks" in caplog.text
    result = evaluate("idle", OTHER, days=3, workers=1)
    assert result.summary["data"]["plan_fallbacks"] == 2 and "2 of them fallbacks" in str(result)


def test_the_plans_are_the_milps():
    task, priors = prepare_task(OTHER, days=2, workers=1)
    assert task.days.plan_source == baselines.plan_source(task.config)
    alone = baselines.plan_days(task.select([1]), priors)[0]
    assert np.array_equal(task.days["plan_mw"][1:], alone)


def test_a_journal_goes_on_after_a_line_that_was_cut_short(tmp_path):
    journal = Journal(tmp_path, "work")
    journal.add({"a": 0.1, "b": [2]})
    journal.path.write_bytes(journal.path.read_bytes()[:-2])
    journal.add({"c": 3})
    assert journal.read() == {"a": 0.1, "c": 3}
