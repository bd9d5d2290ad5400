"""The planner `milp-fitted`, which learns from the training and validation days."""

from dataclasses import replace

import numpy as np
import pytest

from pvstorage_baselines import make_planner
from pvstorage_baselines.milp import fitting
from pvstorage_baselines.milp.fitted import FittedMilp
from pvstorage_baselines.milp.tuning import FittedConstants
from pvstorage_env import load_config
from pvstorage_env.planner import checked_offer, planning_view
from pvstorage_experiments.offers.preparing import load_split
from support import measured_market

CONFIG = load_config("market").replace({"regulation": {"mode": "off"}})


def with_dear_evenings(count=24):
    """The real-time price lies 60 above the day-ahead one from 18:00 on, and equals it before."""
    days = measured_market(count)
    gap = 60.0 * (np.arange(96) >= 72) + np.random.default_rng(0).normal(size=(count, 96))
    return days.with_series({"price_real_time": days["price_day_ahead"] + gap})


@pytest.fixture(autouse=True)
def short_search(monkeypatch, search_for_constants):
    monkeypatch.setattr(fitting, "attempts", search_for_constants)
    monkeypatch.setattr(fitting, "CHOICES", {"usual_gap_bet": (0.0, 1.0)})
    for name in ("CONTROLLER_DAYS", "DP_DAYS"):
        monkeypatch.setattr(fitting, name, 4)
    monkeypatch.setattr(fitting, "COMPARED_DAYS", 2)


@pytest.fixture(scope="module")
def loaded():
    return load_split(CONFIG, with_dear_evenings(), None, "test")


def test_without_changes_it_offers_what_milp_does(loaded):
    task, priors = loaded
    planners = FittedMilp(CONFIG, priors, FittedConstants()), make_planner("milp", CONFIG, priors)
    fitted, usual = (planner.offer(planning_view(task, 0)) for planner in planners)
    assert np.array_equal(fitted.plan_mw, usual.plan_mw)


def test_it_learns_to_bet_on_a_usual_gap_and_is_cached(loaded, monkeypatch):
    task, priors = loaded
    view = planning_view(task, 0)
    fitted, usual = (make_planner(n, CONFIG, priors).offer(view) for n in ("milp-fitted", "milp"))
    less_mw = usual.plan_mw - checked_offer(fitted, CONFIG, view.date).plan_mw
    assert less_mw[72:].mean() > 10 and np.abs(less_mw[:72]).max() < 0.5
    monkeypatch.setattr(fitting, "attempts", None)
    assert fitting.fitted_constants(priors).usual_gap_bet == 1


def test_the_test_days_and_the_afternoon_before_them_reach_no_fit(loaded):
    days = with_dear_evenings()

    def constants(first_step):
        price = days["price_real_time"].copy()
        price.ravel()[first_step:] -= 90
        priors = load_split(CONFIG, days.with_series({"price_real_time": price}), None, "test")[1]
        return fitting.fitted_constants(priors)

    gate = 96 * days.split_indices("test")[0] - 48
    assert constants(gate) == fitting.fitted_constants(loaded[1]) != constants(gate - 96)


def test_too_few_days_change_no_constant(loaded):
    task, priors = loaded
    assert fitting.fitted_constants(replace(priors, history=lambda: [task])) == FittedConstants()


def test_a_fit_that_ran_out_of_time_says_so_also_from_the_cache(loaded, monkeypatch, tmp_path):
    said = []
    monkeypatch.setenv("PVSTORAGE_CACHE", str(tmp_path))
    monkeypatch.setattr(fitting, "TIME_LIMIT_S", -1)
    monkeypatch.setattr(fitting, "warn_once", said.append)
    first = fitting.fitted_constants(loaded[1])
    monkeypatch.setattr(fitting, "attempts", None)
    assert fitting.fitted_constants(loaded[1]) == first
    assert len(said) == 2 and "ran out of time" in said[1]
