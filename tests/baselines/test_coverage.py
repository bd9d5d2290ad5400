"""No optimiser plays under a rule that it was never taught."""

import numpy as np
import pytest

from pvstorage_baselines import BASELINES, PLANNERS, fit_priors, make_baseline, make_planner
from pvstorage_baselines.coverage import COVERAGES, NOT_RULES
from pvstorage_baselines.dp import bellman
from pvstorage_baselines.dp.export_side import Terms, best_schedule
from pvstorage_env import Config, InputError, load_config, load_task, to_action
from pvstorage_env.config import Grid
from pvstorage_env.model.plant import plant_record
from support import first_step, flat_day

NO_OPTIMISERS = {"idle", "rule", "forecast"}
MAKERS = [(make_baseline, name) for name in BASELINES] + [(make_planner, name) for name in PLANNERS]


class GridWithFee(Grid):
    export_fee: float = 0.0


@pytest.mark.parametrize("coverage", COVERAGES, ids=lambda each: each.name)
def test_every_key_is_modelled_ignored_or_refused(coverage):
    """After adding a key, teach it to the optimisers or refuse it, in baselines/coverage.py."""
    keys = [f"{section}.{key}" for section, values in Config() for key, _ in values]
    assert sorted([*coverage.modelled, *coverage.ignored, *coverage.refused, *NOT_RULES]) == sorted(
        keys
    )
    coverage.check(Config(grid=GridWithFee()))


@pytest.mark.parametrize(("make", "name"), [one for one in MAKERS if one[1] not in NO_OPTIMISERS])
def test_a_rule_that_was_not_taught_is_refused_by_name(make, name):
    priors = fit_priors(load_task(data=flat_day(), split="all"))
    with pytest.raises(InputError, match=r"does not model grid\.export_fee = 3\.0"):
        make(name, Config(grid=GridWithFee(export_fee=3)), priors)


@pytest.mark.parametrize(("battery_mw", "price"), [(-9.0, 400.0), (4.0, 400.0), (4.0, -100.0)])
def test_the_dynamic_program_expects_of_a_step_what_the_ledger_pays(battery_mw, price):
    changes = {"grid": {"export_limit_mw": 30}, "regulation": {"commitment": "day_ahead"}}
    config, pv_mw, bid_mw, agc = load_config(changes), 24.0, 2.0, 0.4
    plants, terms, one = plant_record(config), Terms(10.0, 3.0, 6.0, 4.0, 0.0), np.ones(1)
    grid, request_mw = np.array([0.0, 1.0]), battery_mw * one
    outcomes = bellman.tabulate(
        plants, grid, 0.2 * one, request_mw, bid_mw * one, agc * one[None], one, 0.0, pv_mw
    )
    battery = bellman.battery_values(plants, outcomes, terms, price, 0 * grid).ravel()
    expected, _, share = best_schedule(
        plants, request_mw, request_mw, battery, bid_mw, terms, pv_mw * one, price
    )
    series = {"pv_mw": pv_mw, "price_real_time": price, "plan_mw": 10, "reserve_mw": 3, "agc": agc}
    info = first_step(to_action(config, battery_mw, bid_mw, share), 0.2, changes, **series)
    assert info["profit"] == pytest.approx(expected)
