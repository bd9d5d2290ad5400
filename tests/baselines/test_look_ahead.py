"""Changing what may not yet be seen changes no observation, plan or action."""

from dataclasses import replace

import numpy as np
import pytest

from pvstorage_baselines import BASELINES, PLANNERS, fit_priors, make_baseline, make_planner
from pvstorage_baselines.milp.tuning import FittedConstants
from pvstorage_env import Signal, load_task
from pvstorage_env.planner import checked_offer, planning_view
from support import measured_market, play

STEP = 44
# The first step of each series that is hidden when STEP is about to be taken.
HIDDEN_FROM = {
    "pv_mw": STEP,
    "price_real_time": STEP,
    "pv_intraday_mw": STEP + 16,
    "price_real_time_forecast": STEP + 16,
}


@pytest.fixture(scope="module", params=["paper", "realistic"])
def setting(request):
    days = load_task(request.param, split="validation")
    task = days.select([10])
    recording = Signal(task.days.dates, task.signals)
    # Every constant is given a value, so `milp-fitted` needs no fit and uses all that it can see.
    moved = dict.fromkeys(("more_pv", "sell_when_dear", "recent_gap_bet", "usual_gap_bet"), 0.1)
    priors = replace(fit_priors(days.select(range(20, 40))), fitted=FittedConstants(**moved))
    return replace(task, recording=recording), priors


def changed(task, starts, agc_from=96):
    series = {key: task.days[key].copy() for key in starts}
    for key, start in starts.items():
        series[key][:, start:] = series[key][:, start:] * 0.3 + 7
    samples = task.signals.copy()
    samples[:, agc_from:] *= -0.5
    recording = replace(task.recording, samples=samples)
    return replace(task, days=task.days.with_series(series), recording=recording)


# `dp` plays only under `market`, whose own tests of look-ahead cover it.
@pytest.mark.parametrize("name", [n for n in BASELINES if n != "dp" and not BASELINES[n].foresees])
def test_hidden_values_change_no_observation_or_action(setting, name):
    task, priors = setting
    policy = make_baseline(name, task.config, priors)
    _, *usual = play(task, policy, steps=STEP + 2)
    _, *other = play(changed(task, HIDDEN_FROM, STEP), policy, steps=STEP + 2)
    for first, second in zip(usual, other, strict=True):
        np.testing.assert_array_equal(first[:-1], second[:-1])
    assert not np.array_equal(usual[0][-1], other[0][-1])


@pytest.mark.parametrize("key", HIDDEN_FROM)
def test_each_series_is_seen_as_soon_as_it_may_be(setting, key):
    task, priors = setting
    idle = make_baseline("idle", task.config, priors)
    usual, other = (
        play(each, idle, steps=STEP + 1)[1][-1]
        for each in (task, changed(task, {key: HIDDEN_FROM[key] - 1}))
    )
    assert not np.array_equal(usual, other)


@pytest.mark.parametrize("name", PLANNERS)
def test_offers_use_only_day_ahead_forecasts(setting, name):
    task, priors = setting
    planner = make_planner(name, task.config, priors)

    def offered(task):
        offer = checked_offer(
            planner.offer(planning_view(task, 0)), task.config, task.days.dates[0]
        )
        return np.array([offer.plan_mw, offer.reserve_mw])

    hidden = dict.fromkeys([*HIDDEN_FROM, "price_day_ahead", "plan_mw"], 0)
    usual = offered(task)
    np.testing.assert_array_equal(offered(changed(task, hidden, 0)), usual)
    assert not np.allclose(offered(changed(task, {"pv_day_ahead_mw": 0})), usual)


def test_the_priors_hold_nothing_from_after_the_first_validation_gate():
    days = measured_market(24).with_series({"agc": np.sin(np.arange(24 * 96)).reshape(24, 96)})
    last = days.split_indices("train")[-1]

    def fingerprint(row):
        series = {key: days[key].copy() for key in ("pv_mw", "price_real_time", "agc")}
        for values in series.values():
            values[row, 48:] *= 0.3
        return fit_priors(load_task("market", days.with_series(series))).fingerprint()

    usual = fit_priors(load_task("market", days)).fingerprint()
    assert fingerprint(last) == usual != fingerprint(last - 1)
