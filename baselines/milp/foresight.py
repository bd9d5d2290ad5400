"""The MILP with perfect foresight and no regulation: an independent check on the oracle."""

import numpy as np

from pvstorage_baselines.milp.inputs import battery_inputs
from pvstorage_baselines.milp.model import AGC_SCENARIOS
from pvstorage_baselines.milp.shape import Shape
from pvstorage_baselines.milp.solvers import FastSolver
from pvstorage_env.data.days import STEP_H, STEPS
from pvstorage_env.env import PVStorageEnv
from pvstorage_env.errors import InputError
from pvstorage_env.policy import to_action
from pvstorage_env.task import Task


def foresight_profit(task: Task, day: int) -> float:
    """Solve a day on its true PV and prices under its plan, and return the env's profit for it."""
    config = task.config
    if config.regulation.mode != "off":
        raise InputError("the perfect-foresight MILP needs regulation.mode 'off'")
    series = {key: rows[day] for key, rows in task.days.series.items()}
    shape = Shape(config, STEPS, False, "deterministic", ((1.0, 0.0, 0.0),))
    soc = config.battery.soc_initial
    inputs = {
        **battery_inputs(shape, [soc]),
        **dict.fromkeys(("mean_agc", "held_mw", "held_per_h", "bid_value"), np.zeros(STEPS)),
        **dict.fromkeys(("pv_mw", "mean_pv_mw"), series["pv_mw"]),
        "probability": 1.0,
        "live": np.ones(STEPS),
        "hours": np.full(STEPS, STEP_H),
        "price": series["price_real_time"],
        "price_day_ahead": series["price_day_ahead"],
        "plan_mw": series["plan_mw"],
        "band_mw": config.market.tracking_band * np.abs(series["plan_mw"]),
        "shortfall_price": 0.0,
        "terminal_price": max(series["price_day_ahead"].max(), 0.0),
        "needed_mwh": np.full(AGC_SCENARIOS, soc * config.battery.energy_mwh),
    }
    solution = FastSolver(shape).solve(inputs)
    if solution is None:
        raise TimeoutError(f"the perfect-foresight MILP did not finish on {task.days.dates[day]}")
    env, values = PVStorageEnv(task=task), solution.values
    env.reset(options={"day": day})
    battery_mw = values["discharge_mw"] - values["charge_mw"]
    for power_mw, share in zip(battery_mw, values["curtailed"], strict=True):
        env.step(to_action(config, power_mw, 0, share))
    return float(env.trace()["profit"].sum())
