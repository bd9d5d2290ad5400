"""The order of the policies, and the oracle as a ceiling."""

import numpy as np
import pytest
from pytest import approx

from pvstorage_baselines import (
    ORACLE_GRID_ERROR,
    Oracle,
    fit_priors,
    is_approximate,
    make_baseline,
    plan_days,
)
from pvstorage_baselines.milp.foresight import foresight_profit
from pvstorage_env import InputError, load_task
from support import flat_day, perfect_task, play


def total(task, policy, key="added_value"):
    sums = []
    for day in range(len(task)):
        if isinstance(policy, Oracle):
            policy.foresee(task, day)
        sums.append(play(task, policy, day)[0].trace()[key].sum())
    return np.array(sums)


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_the_oracle_is_on_top_and_the_rule_below_the_optimisers(preset):
    days = load_task(preset, split="validation")
    task, priors = days.select([5, 60]), fit_priors(days)
    names = ("idle", "rule", "milp", "sdp", "oracle")
    idle, rule, milp, sdp, oracle = (
        total(task, make_baseline(name, task.config, priors)) for name in names
    )
    assert idle.mean() < rule.mean() < min(milp.mean(), sdp.mean())
    assert (np.maximum(milp, sdp) < oracle).all()
    assert is_approximate("oracle", task) == (preset == "realistic")


@pytest.mark.parametrize("day", [20, 70])
def test_without_regulation_the_oracle_agrees_with_a_perfect_foresight_milp(day):
    task = perfect_task({"regulation": {"mode": "off"}}, day)
    task = task.with_plans(plan_days(task, fit_priors(task))[0], "test")
    oracle = Oracle(task.config)
    allowed = ORACLE_GRID_ERROR * total(task, oracle)[0]
    assert total(task, oracle, "profit")[0] == approx(foresight_profit(task, 0), abs=allowed)


@pytest.mark.parametrize(("price", "export_mw"), [(-100, 11.4), (400, 30)])
def test_the_rule_curtails_only_when_that_is_cheaper_than_the_penalty(price, export_mw):
    day = flat_day(pv_mw=30, pv_intraday_mw=30, plan_mw=10, price_real_time=price)
    task = load_task(data=day, split="all")
    env = play(task, make_baseline("rule", task.config, None), steps=1, soc=0.9)[0]
    assert env.trace()["export_mw"][0] == approx(export_mw)


def test_the_oracle_must_be_handed_each_day():
    task = load_task(split="validation").select([0])
    oracle = Oracle(task.config)
    total(task, oracle)
    with pytest.raises(InputError, match="foresee"):
        play(task, oracle)
