"""The paper's MILP: its fast solver against plain Pyomo, and its model against the simulator."""

import inspect
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from pvstorage_baselines.milp.paper import equations
from pvstorage_baselines.milp.paper.inputs import day_ahead_inputs, rolling_inputs
from pvstorage_baselines.milp.paper.solver import MIP_GAP, Solver
from pvstorage_baselines.milp.paper.strategy import PaperOperator, PaperPlanner
from pvstorage_baselines.milp.paper.symbols import SEGMENTS, Stage
from pvstorage_baselines.simple import Rule
from pvstorage_env import Config, PVStorageEnv, load_config, load_task
from pvstorage_env.config import BASE_PRESETS
from pvstorage_env.data.builtin import builtin_days
from pvstorage_env.model.ageing import wear
from pvstorage_env.model.plant import plant_of
from pvstorage_env.planner import checked_offer, planning_view
from pvstorage_env.policy import make_view
from support import ROOT, one_signal, perfect_task, play

RESERVE = {"regulation": {"commitment": "day_ahead"}, "grid": {"export_limit_mw": 20}}
NO_PV = {"pv": {"capacity_mw": 0}, "battery": {"grid_charging": True}}


class AllSegments(Stage):
    """The model with the ageing segments that no step can reach, too."""

    segments = SEGMENTS


def one_day(changes=None):
    return load_task(changes, split="validation").select([10])


def view_at(task, step, soc=0.5, **changes):
    return replace(make_view(task, 0, 0, step, soc, 0.5), **changes)


def plain_optimum(stage, inputs):
    """Solve the model with all its binaries, through Pyomo's own interface to HiGHS."""
    model = equations.build_model(AllSegments(**vars(stage)))
    for parameter in model.component_objects(pyo.Param):
        for item, value in zip(parameter.values(), np.ravel(inputs[parameter.name]), strict=True):
            item.set_value(float(value))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    return pytest.approx(pyo.value(model.objective), rel=MIP_GAP)


@pytest.mark.parametrize("changes", [{}, RESERVE, NO_PV], ids=["paper", "reserve", "no PV"])
def test_a_window_started_from_the_last_one_equals_plain_pyomo(changes):
    task = one_day(changes)
    stage = Stage(task.config, day_ahead=False)
    solver, reserve_mw = Solver(stage), np.full(96, 9.0)
    for step, soc in ((39, 0.5), (40, 0.2)):
        inputs = rolling_inputs(stage, view_at(task, step, soc, reserve_mw=reserve_mw))
        solution = solver.solve(inputs, moved_on=True)
    assert not solution.branched
    assert solution.objective == plain_optimum(stage, inputs)


@pytest.mark.parametrize(("changes", "robust"), [(RESERVE, False), ({}, True)])
def test_the_day_ahead_solution_equals_plain_pyomo(changes, robust):
    task = one_day(changes)
    stage = Stage(task.config, day_ahead=True, scenarios=2, robust=robust)
    inputs = day_ahead_inputs(stage, planning_view(task, 0))
    assert Solver(stage).solve(inputs).objective == plain_optimum(stage, inputs)


@pytest.mark.parametrize(
    ("changes", "price"),
    [({"battery": {"grid_charging": True}}, -3000.0), ({"battery": {"energy_mwh": 3.5}}, 400.0)],
    ids=["wasting energy would pay", "ageing is not convex"],
)
def test_the_binaries_decide_where_the_relaxation_is_too_good(changes, price):
    task = one_day(changes)
    stage = Stage(task.config, day_ahead=False, scenarios=1)
    prices = price * (1 + np.arange(16) % 2)
    inputs = rolling_inputs(stage, view_at(task, 40, 0.9, price_real_time_forecast=prices))
    inputs["power_mw"][6:] = 0  # Six steps keep the search short.
    solution = Solver(stage).solve(inputs)
    assert solution.branched
    assert np.minimum(solution.values["charge_mw"], solution.values["discharge_mw"]).max() < 1e-5
    assert solution.objective == plain_optimum(stage, inputs)


def deterministic_profit(view):
    """The paper's plant on the forecast and a signal of mean 0, written without Pyomo."""
    charge, discharge, curtailed, bid, scored, ageing = np.split(np.eye(6 * 96), 6)
    rise = np.tri(96) @ (0.95 * charge - discharge / 0.95) * 0.25 / 24
    rise_before = np.eye(96, k=-1) @ rise
    depth = 0.95 * (charge + discharge + 0.48 * bid) * 0.25 / 24
    first, second = (wear(plant_of(Config()), at) for at in (0.1, 0.2))
    pv_mw, price, sold = view.pv_day_ahead_mw, view.price_day_ahead_forecast, discharge - charge
    at_most = [
        (rise, 0.4),
        (-rise, 0.4),
        (charge + discharge + bid, 14),
        (curtailed, pv_mw),
        (curtailed - sold, pv_mw),
        (scored - bid, 0),
        (scored - 14 * rise_before / 0.16, 14 * 0.4 / 0.16),
        (scored + 14 * rise_before / 0.16, 14 * 0.4 / 0.16),
        (10 * first * depth - ageing, 0),
        (10 * (second - first) * depth - ageing, second - 2 * first),
    ]
    gain = 0.25 * price @ (sold - curtailed) + (25 * scored - 12.5 * curtailed - ageing).sum(axis=0)
    limits = np.concatenate([np.broadcast_to(limit, 96) for _, limit in at_most])
    result = linprog(-gain, np.vstack([rows for rows, _ in at_most]), limits, rise[-1:], [0])
    return 0.25 * price @ pv_mw - result.fun


def test_one_scenario_equals_the_deterministic_model():
    mixture = {"weights": [0.5, 0.5], "means": [-0.3, 0.3], "stds": [0.2, 0.2]}
    task = one_day({"regulation": {"mode": "proportional", "mixture": mixture}})
    view, stage = planning_view(task, 0), Stage(task.config, day_ahead=True, scenarios=1)
    inputs = day_ahead_inputs(stage, view)
    expected = pytest.approx(deterministic_profit(view), rel=1e-7)
    assert Solver(stage).solve(inputs).objective == expected
    copies = {key: np.tile(inputs[key], (3, 1)) for key in ("pv_mw", "agc", "pay")}
    copies["probability"] = [0.5, 0.3, 0.2]
    assert Solver(replace(stage, scenarios=3)).solve(inputs | copies).objective == expected


def test_the_simulator_pays_what_the_day_ahead_model_expects():
    changes = {"regulation": {"mode": "off"}, "battery": {"soc_feedback": "off"}}
    task = perfect_task(changes | {"ageing": {"cost_per_mwh": 0}}, 10)
    stage = Stage(task.config, day_ahead=True, scenarios=1)
    solution = Solver(stage).solve(day_ahead_inputs(stage, planning_view(task, 0)))
    values = solution.values
    env = PVStorageEnv(task=task.with_plans(values["plan_mw"][None], ""))
    env.reset(seed=0, options={"day": 0})
    for battery_mw in values["discharge_mw"] - values["charge_mw"]:
        env.step(np.array([battery_mw / 14, -1, 0]))
    assert np.ptp(values["soc"]) > 0.5
    assert env.trace()["soc"] == pytest.approx(values["soc"], abs=1e-6)
    assert env.trace()["profit"].sum() == pytest.approx(solution.objective)


def test_scenarios_share_only_the_plan_and_a_windows_first_step():
    task = one_day()
    stage = Stage(task.config, day_ahead=True)
    inputs = day_ahead_inputs(stage, planning_view(task, 0))
    values = {key: each.reshape(-1, 96) for key, each in Solver(stage).solve(inputs).values.items()}
    battery_mw = values["discharge_mw"] - values["charge_mw"]
    export_mw = inputs["pv_mw"] + battery_mw - values["curtailed_mw"]
    assert export_mw == pytest.approx(np.tile(values["plan_mw"], (5, 1)), abs=1e-6)
    assert values["soc"][:, -1] == pytest.approx(0.5)
    assert np.ptp(battery_mw, axis=0).max() > 1 and np.ptp(inputs["agc"], axis=0).min() > 0

    stage = replace(stage, day_ahead=False)
    bid_mw = Solver(stage).solve(rolling_inputs(stage, view_at(task, 40))).values["bid_mw"]
    spread_mw = np.ptp(bid_mw.reshape(5, 16), axis=0)
    assert spread_mw[0] < 1e-6 < spread_mw[1:].max()


def test_the_signal_that_the_models_expect_has_a_mean_of_0():
    task = one_day()
    for inputs in (
        day_ahead_inputs(Stage(task.config, day_ahead=True), planning_view(task, 0)),
        rolling_inputs(Stage(task.config, day_ahead=False), view_at(task, 40)),
    ):
        assert np.ptp(inputs["probability"]) > 0 and inputs["agc"].std() > 0.2
        assert inputs["probability"] @ inputs["agc"] == pytest.approx(0, abs=1e-12)


OTHER_PLANTS = {
    "reserve": RESERVE,
    "no PV": NO_PV,
    "fuller than the band": {"battery": {"soc_initial": 0.95}},
}


@pytest.mark.parametrize("name", [*BASE_PRESETS, *OTHER_PLANTS])
def test_it_plans_and_plays_a_day_with_no_fallback(name):
    config = load_config(OTHER_PLANTS.get(name, name)).replace({"forecasts": {"method": "noise"}})
    signal = one_signal(np.random.default_rng(0).uniform(-0.9, 0.9, (96, 2)))
    task = load_task(config, builtin_days().take([150]), signal, "all")
    planner, operator = PaperPlanner(config), PaperOperator(config)
    offer = checked_offer(planner.offer(planning_view(task, 0)), config, task.days.dates[0])
    assert offer.reserve_mw.any() == config.sells_reserve
    env, _, _ = play(task.with_plans(offer.plan_mw[None], "", offer.reserve_mw[None]), operator)
    assert planner.fallbacks == operator.fallbacks == 0
    # Under `market` these days' prices make it worth paying the reserve's fine in order to trade.
    assert env.trace()["bid_mw" if name == "market" else "regulation_revenue"].sum() > 0


def test_a_day_does_not_depend_on_the_one_before():
    task = load_task(split="validation").select([10, 20])
    operator = PaperOperator(task.config)
    first = play(task, operator, steps=8)[2]
    play(task, operator, day=1, steps=40)
    np.testing.assert_array_equal(play(task, operator, steps=8)[2], first)


def test_the_last_window_sells_down_to_the_first_soc_and_no_further():
    task = one_day({"regulation": {"mode": "off"}, "market": {"tracking_penalty": 0}})
    price = task.days["price_day_ahead"][0].max() / 2
    view = view_at(task, 95, 0.55, price_real_time_forecast=np.array([price]))
    battery_mw = 14 * PaperOperator(task.config).act(None, view)[0]
    assert battery_mw == pytest.approx(0.05 * 24 * 0.95 / 0.25)


def test_a_price_that_is_not_a_number_is_a_counted_fallback():
    task = one_day()
    planner, operator = PaperPlanner(task.config), PaperOperator(task.config)
    view = replace(planning_view(task, 0), capacity_price=np.full(96, np.nan))
    np.testing.assert_array_equal(planner.offer(view).plan_mw, view.pv_day_ahead_mw)
    view = view_at(task, 40, capacity_price=np.full(96, np.nan))
    np.testing.assert_array_equal(operator.act(None, view), Rule(task.config).act(None, view))
    assert planner.fallbacks == operator.fallbacks == 1


def test_it_solves_after_other_code_has_started_more_threads():
    task, other = one_day(), highspy.Highs()
    highspy.Highs.resetGlobalScheduler(True)
    try:
        other.setOptionValue("threads", 2)
        other.run()
        operator = PaperOperator(task.config)
        operator.act(None, view_at(task, 0))
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    assert operator.fallbacks == 0


def test_the_manual_names_every_equations_function():
    page = (ROOT / "docs" / "paper-milp.md").read_text("utf-8")
    for name, function in inspect.getmembers(equations, inspect.isfunction):
        if function.__module__ == equations.__name__ and not name.startswith("_"):
            assert f"`{name}`" in page
