"""The optimisers under a data sheet on which a shallow cycle wears most for each MWh."""

import numpy as np
import pytest

from pvstorage_baselines import fit_priors, make_baseline, make_planner
from pvstorage_env import Days, load_task
from pvstorage_env.planner import planning_view
from pvstorage_experiments.offers.preparing import load_split
from support import flat_day, play

# Moving a MWh wears 30 in a cycle up to 10% deep, and 12.5 in one of 80%.
SHEET = [[0.1, 20000], [0.3, 12000], [0.5, 8000], [0.8, 6000], [1.0, 4000]]


def task_with(price, model="rainflow", **series):
    """A night with known prices, a simulated signal and no penalty on leaving the plan."""
    config = {
        "preset": "market",
        "ageing": {"model": model, "cycle_life": SHEET, "life_scale": 1},
        "forecasts": {"method": "noise"},
        "market": {"tracking_penalty": 0},
    }
    prices = ("price_real_time", "price_real_time_forecast", "price_day_ahead_forecast")
    day = flat_day(**dict.fromkeys(prices, price), **series)
    series = {key: values for key, values in day.series.items() if key != "agc"}
    return load_task(config, Days(day.dates, series), split="all")


@pytest.mark.parametrize(("model", "below", "above"), [("rainflow", 3, 7), ("step", 6.5, 12)])
def test_reserve_is_sold_only_where_it_pays_for_its_wear(model, below, above):
    """A MW of bid moves about 0.14 MWh in a step, which wears 4, or twice that by the step."""
    task = task_with(20, model, capacity_price=np.repeat([below, above], 48))
    planner = make_planner("milp-deterministic", task.config, fit_priors(task))
    reserve_mw = planner.offer(planning_view(task, 0)).reserve_mw
    assert reserve_mw[:48].max() == 0
    assert reserve_mw[48:].mean() > 7


@pytest.mark.parametrize("name", ["milp", "sdp"])
def test_a_deep_trade_is_not_charged_the_shallow_rate(name):
    """A gap of 50 pays for two moves at the deep rate, and not at the shallow one."""
    task = task_with(np.repeat([10, 60, 10], 32))
    trace = play(task, make_baseline(name, task.config, fit_priors(task)), steps=64)[0].trace()
    assert np.ptp(trace["soc"]) > 0.7


def test_no_reserve_is_sold_whose_fine_would_outweigh_its_pay_under_the_papers_score():
    def reserve_mw(factor):
        rules = {"commitment": "day_ahead", "mileage_price": 0.0, "shortfall_factor": factor}
        task, priors = load_split({"regulation": rules}, None, None, "validation", 1)
        planner = make_planner("milp", task.config, priors)
        return planner.offer(planning_view(task, 0)).reserve_mw.mean()

    assert reserve_mw(10) == 0 and reserve_mw(0) > 5
