"""The MILP against the env, against its variants and against a plain Pyomo solve."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pvstorage_baselines import Rule, fit_priors, plan_days, plan_source
from pvstorage_baselines.milp.day_ahead import DayAheadMilp
from pvstorage_baselines.milp.rolling import RollingMilp
from pvstorage_baselines.milp.solvers import MIP_GAP, FastSolver, ReferenceSolver
from pvstorage_baselines.priors import paper_errors
from pvstorage_env import PVStorageEnv, load_task, to_action
from pvstorage_env.planner import planning_view
from support import flat_day, perfect_task, play

OFF = {"regulation": {"mode": "off"}}


def certain_priors(task):
    return replace(fit_priors(task), errors=paper_errors(0))


def solve_day(task, priors, *options):
    return DayAheadMilp(task.config, priors, *options).solve(planning_view(task, 0))


@pytest.mark.parametrize("feedback", ["protective", "as_printed", "off"])
def test_replaying_the_schedule_gives_the_objective(feedback):
    task = perfect_task({**OFF, "battery": {"soc_feedback": feedback}}, 20)
    solution = solve_day(task, certain_priors(task))
    values = solution.values
    env = PVStorageEnv(task=task.with_plans(values["plan_mw"][None], "test"))
    env.reset()
    battery_mw = values["discharge_mw"] - values["charge_mw"]
    for power_mw, share in zip(battery_mw, values["curtailed"], strict=True):
        env.step(to_action(task.config, power_mw, 0, share))
    trace = env.trace()
    assert battery_mw.max() > 5
    assert trace["soc"] * 24 == approx(values["stored_mwh"], abs=1e-6)
    assert trace["soc"][-1] == approx(0.5)
    # The chords lie above the wear curve, by at most a fifth.
    assert 0 <= trace["profit"].sum() - solution.objective <= 0.2 * trace["ageing_cost"].sum()


def test_without_forecast_error_every_variant_is_the_deterministic_model():
    task = load_task(split="validation").select([3])
    priors, variants = certain_priors(task), ("deterministic", "stochastic", "robust")
    planned = [solve_day(task, priors, variant).objective for variant in variants]
    assert planned == approx([planned[0]] * 3, rel=1e-6)
    policies = [RollingMilp(task.config, priors, variant) for variant in variants]
    first, *others = (play(task, policy, steps=44)[2] for policy in policies)
    assert np.ptp(first[:, 0]) > 0.1
    assert others == [approx(first, abs=1e-6)] * 2


def test_uncertainty_costs_and_the_worst_case_costs_more():
    task = load_task(split="validation").select([3])
    variants = ("robust", "stochastic", "deterministic")
    worst, expected, sure = (solve_day(task, fit_priors(task), v).objective for v in variants)
    assert worst < expected < sure


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_a_reused_solver_equals_a_fresh_full_model(preset):
    task, pairs = load_task(preset, split="validation").select([7]), []

    class Checked(FastSolver):
        def __init__(self, structure, time_limit_s):
            super().__init__(structure, time_limit_s)
            self.reference, self.calls = ReferenceSolver(structure), 0

        def solve(self, inputs, warm=False):
            solution = super().solve(inputs, warm)
            if self.calls % 30 == 0:
                pairs.append((solution.objective, self.reference.solve(inputs).objective))
                start_mwh = inputs["first_mwh"] + 1
                pairs.append([each.objective_from(start_mwh) for each in (self, self.reference)])
            self.calls += 1
            return solution

    policy = RollingMilp(task.config, fit_priors(task), solver=Checked)
    play(task, policy)
    solve_day(task, fit_priors(task), "stochastic", Checked)
    fast, reference = zip(*pairs, strict=True)
    assert len(pairs) >= 10 and policy.fallbacks == 0
    assert fast == approx(reference, rel=1e-4)


def test_a_full_battery_at_negative_prices_never_charges_and_discharges_at_once():
    config = {**OFF, "battery": {"soc_initial": 0.9, "grid_charging": True}}
    prices = np.where(np.arange(96) < 6, -3000, 400)
    task = load_task(config, flat_day(pv_mw=10, plan_mw=10, price_real_time=prices), split="all")
    solution = solve_day(task, fit_priors(task))
    assert solution.branched  # So the relaxation did try to.
    assert np.minimum(solution.values["charge_mw"], solution.values["discharge_mw"]).max() < 1e-5
    reference = solve_day(task, fit_priors(task), "stochastic", ReferenceSolver)
    assert solution.objective == approx(reference.objective, rel=MIP_GAP)


@pytest.mark.parametrize("soc", [0.05, 0.95])
def test_it_acts_from_outside_the_band_under_a_day_of_emergencies(soc):
    task = load_task(data=flat_day(agc=1 if soc > 0.5 else -1), split="all")
    policy = RollingMilp(task.config, fit_priors(task))
    env, _, actions = play(task, policy, soc=soc)
    assert abs(env.trace()["soc"][-1] - soc) > 0.8
    assert np.isfinite(actions).all()
    assert policy.fallbacks == 0


def test_a_time_out_falls_back_and_is_counted():
    task = load_task(split="validation").select([0])
    policy = RollingMilp(task.config, fit_priors(task), time_limit_s=0)
    actions = play(task, policy, steps=3)[2]
    np.testing.assert_array_equal(actions, play(task, Rule(task.config), steps=3)[2])
    assert policy.fallbacks == 3
    planner = DayAheadMilp(task.config, fit_priors(task), time_limit_s=0)
    offer = planner.offer(planning_view(task, 0))
    np.testing.assert_array_equal(offer.plan_mw, task.days["pv_day_ahead_mw"][0])
    assert planner.fallbacks == 1


def test_a_nan_never_reaches_the_solver():
    task = load_task(split="validation").select([0])
    policy, env = RollingMilp(task.config, fit_priors(task)), PVStorageEnv(task=task)
    observation, _ = env.reset()
    view = replace(env.view(), capacity_price=np.full(96, np.nan))
    assert np.isfinite(policy.act(observation, view)).all()
    assert policy.fallbacks == 1


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_todays_plans_are_close_to_the_shipped_ones(preset):
    """The shipped plans are frozen. They came from sampled scenarios, today's from quantiles."""
    task = load_task(preset, split="validation").select([10, 50, 80])
    shipped_mw, (plans_mw, fallbacks) = (
        task.days["plan_mw"],
        plan_days(task, fit_priors(load_task(preset))),
    )
    assert (task.days.plan_source, fallbacks) == (plan_source(task.config), 0)
    assert np.abs(plans_mw - shipped_mw).mean() < 0.05 * np.abs(shipped_mw).mean()
