"""The baselines over several days, and under a budget of cycles."""

from dataclasses import replace

import numpy as np
import pytest

from pvstorage_baselines import fit_priors, make_baseline, make_planner
from pvstorage_baselines.dp.pacing import lasting_price
from pvstorage_baselines.milp.rolling import RollingMilp
from pvstorage_env import Days, InputError, load_config, load_task
from pvstorage_env.planner import planning_view
from support import measured_market, play

ENERGY_ALONE = {
    "env": {"days": 2},
    "battery": {"grid_charging": True},
    "market": {"tracking_penalty": 0},
    "regulation": {"mode": "off"},
}


def known_days(prices, **changes):
    """Two nights whose prices are forecast without error."""
    names = ("price_real_time", "price_day_ahead")
    series = {name + end: np.array(prices, float) for name in names for end in ("", "_forecast")}
    series |= dict.fromkeys(("pv_mw", "plan_mw"), np.zeros((2, 96)))
    days = Days(np.datetime64("2024-06-01") + np.arange(2), series)
    task = load_task(load_config(ENERGY_ALONE).replace(changes), days, split="all")
    return task, fit_priors(task)


def trace_of(policy, task, priors):
    if isinstance(policy, str):
        policy = make_baseline(policy, task.config, priors)
    if hasattr(policy, "foresee"):
        policy.foresee(task, 0)
    return play(task, policy, steps=task.episode_steps)[0].trace()


@pytest.mark.parametrize("name", ["milp", "sdp", "oracle"])
def test_cheap_energy_is_kept_for_the_next_morning(name):
    trace = trace_of(name, *known_days([[100] * 96, [900] * 24 + [300] * 72]))
    assert trace["soc"][95] > 0.85 and trace["soc"][96 + 23] < 0.15
    assert trace["soc"][-1] == pytest.approx(0.5, abs=0.02)


@pytest.fixture(scope="module")
def budgeted():
    """Both days offer three cycles, and the second day's pay far more. The budget is two."""
    swing = np.tile(np.repeat([-1, 1], 16), 3)
    changes = {"battery": {"cycles_per_day": 1}, "ageing": {"excess_price": 2000}}
    return known_days([400 + 100 * swing, 400 + 300 * swing], **changes)


@pytest.mark.parametrize("name", ["milp", "sdp", "oracle"])
def test_the_budget_is_spent_on_the_better_day(budgeted, name):
    trace = trace_of(name, *budgeted)
    first, second = trace["cycles"].reshape(2, 96).sum(axis=1)
    assert first < 0.8 < 1.1 < second and trace["cost"].sum() < 0.05


def test_pacing_beats_ignoring_the_budget_and_a_daily_cap(budgeted):
    task, priors = budgeted
    paced, ignoring, daily = (
        trace_of(RollingMilp(task.config, priors, pacing=pacing), task, priors)
        for pacing in ("episode", "none", "daily")
    )
    assert ignoring["cost"].sum() > 1 and daily["cycles"][:96].sum() < 1.1
    assert paced["added_value"].sum() > max(one["added_value"].sum() for one in (ignoring, daily))


def test_the_price_of_a_cycle_rises_as_the_budget_shrinks():
    prices, cycles = np.array([0.0, 10, 20, 40]), np.array([3.0, 2, 1])
    found = [lasting_price(prices, cycles, budget) for budget in (9, 2, 1, -1)]
    assert found == pytest.approx([0, 15, 30, 40])


@pytest.fixture(scope="module")
def week():
    days = measured_market().with_series({"reserve_mw": np.full((20, 96), 14.0)})
    task = load_task("week", days)
    return task, fit_priors(task)


def test_the_rule_keeps_to_a_budget_that_it_would_otherwise_pass(week):
    task, priors = week
    loose = replace(task, config=task.config.replace({"battery": {"cycles_per_day": 50}}))
    paced, free = (trace_of("rule", one, priors)["cycles"].sum() for one in (task, loose))
    assert 9 < paced < 10.6 < free


def test_the_planner_sells_less_reserve_under_a_tighter_budget(week):
    task, priors = week

    def reserve_mw(cycles):
        config = task.config.replace({"battery": {"cycles_per_day": cycles}})
        return make_planner("milp", config, priors).offer(planning_view(task, 5)).reserve_mw.mean()

    assert reserve_mw(0.5) < 0.5 * reserve_mw(50)


@pytest.mark.parametrize("name", ["milp-paper", "dp"])
def test_those_that_model_one_day_refuse_a_week_by_name(week, name):
    with pytest.raises(InputError, match="does not model battery.cycles_per_day .* env.days = 7"):
        make_baseline(name, week[0].config, week[1])
