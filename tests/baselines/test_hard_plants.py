"""The tuned MILP on plants that are hard for a model of the mean SOC, one day each."""

import numpy as np
import pytest

from pvstorage_baselines import fit_priors, make_baseline, make_planner
from pvstorage_baselines.milp.highs import Highs
from pvstorage_env import load_task
from pvstorage_env.planner import checked_offer, planning_view
from support import play

WHOLE_RANGE = {"soc_min": 0, "soc_max": 1, "bms_min": 0, "bms_max": 1}
PLANTS = {
    "narrow band": {"battery": {"soc_min": 0.4, "soc_max": 0.6}},
    "15 minutes": {"battery": {"energy_mwh": 3.5}},
    "starts full": {"battery": WHOLE_RANGE | {"soc_initial": 1.0}},
    "export limit": {"grid": {"export_limit_mw": 25}},
    "no PV": {"pv": {"capacity_mw": 0}, "battery": {"grid_charging": True}},
}


@pytest.mark.parametrize("name", PLANTS)
def test_it_plans_and_plays_above_the_rule_and_near_the_dynamic_program(name, monkeypatch):
    days, searches = load_task(PLANTS[name], split="validation"), []
    config, task, priors = days.config, days.select([45]), fit_priors(days)

    def watched(highs, program, relaxed=False, load=Highs.load):
        """Searching a tree of binaries is what would make a day slow."""
        searches.append(not relaxed)
        load(highs, program, relaxed)

    planner = make_planner("milp", config, priors)
    offer = checked_offer(planner.offer(planning_view(task, 0)), config, task.days.dates[0])
    task = task.with_plans(offer.plan_mw[None], "test")
    monkeypatch.setattr(Highs, "load", watched)
    policy = make_baseline("milp", config, priors)
    milp, rule, sdp = (
        play(task, each)[0].trace()["added_value"].sum()
        for each in (policy, *(make_baseline(other, config, priors) for other in ("rule", "sdp")))
    )
    assert planner.fallbacks == policy.fallbacks == 0
    assert len(searches) > 90 and sum(searches) <= 10
    assert milp > rule
    assert milp == pytest.approx(sdp, rel=0.1)


def test_a_day_does_not_depend_on_the_one_before():
    days = load_task(split="validation")
    task, policy = days.select([5, 60]), make_baseline("milp", days.config, fit_priors(days))
    first = play(task, policy, steps=30)[2]
    play(task, policy, day=1, steps=40)
    np.testing.assert_array_equal(play(task, policy, steps=30)[2], first)
