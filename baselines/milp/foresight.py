"""The MILP with perfect foresight and no regulation: an independent check on the oracle."""

import numpy as np

from pvstorage_baselines.milp.inputs import (
    battery_inputs,
    limit_inputs,
    midnight_edges,
    value_inputs,
)
from pvstorage_baselines.milp.solvers import FastSolver
from pvstorage_baselines.milp.structure import MeanResponse, Structure
from pvstorage_env.data.days import STEPS
from pvstorage_env.env import PVStorageEnv
from pvstorage_env.errors import InputError
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.playing import play_day, repeating
from pvstorage_env.policy import to_action
from pvstorage_env.task import Task


def foresight_profit(task: Task, day: int) -> float:
    """Solve a day on its true PV and prices under its plan, and return the env's profit for it."""
    config, plant = task.config, plant_of(task.config)
    if config.regulation.mode != "off":
        raise InputError("the perfect-foresight MILP needs regulation.mode 'off'")
    if config.env.days > 1 or config.has_budget:
        raise InputError("the perfect-foresight MILP models neither env.days nor a budget")
    series = {key: rows[day] for key, rows in task.days.series.items()}
    price, plan_mw, ends = series["price_real_time"], series["plan_mw"], midnight_edges(config)
    structure = Structure(config, STEPS, False, "deterministic", MeanResponse(), (), ends)
    end_price = ledger.terminal_price(series["price_day_ahead"])
    end_values = -ledger.terminal_cost(plant, np.array(ends), plant.soc_initial, end_price)
    inputs = {
        **battery_inputs(config, [plant.soc_initial]),
        **value_inputs(structure, np.zeros((STEPS, 0)), end_values),
        **limit_inputs(config, price, np.zeros(STEPS), plan_mw),
        **dict.fromkeys(("most_bid_mw", "bid_value"), np.zeros(STEPS)),
        **dict.fromkeys(("pv_mw", "mean_pv_mw"), series["pv_mw"]),
        "probability": 1.0,
        "live": np.ones(STEPS),
        "price": price,
        "plan_mw": plan_mw,
        "band_mw": ledger.band_mw(plant, plan_mw),
    }
    solution = FastSolver(structure).solve(inputs)
    if solution is None:
        raise TimeoutError(f"the perfect-foresight MILP did not finish on {task.days.dates[day]}")
    values = solution.values
    steps = zip(values["discharge_mw"] - values["charge_mw"], values["curtailed"], strict=True)
    actions = repeating(to_action(config, power_mw, 0, share) for power_mw, share in steps)
    return float(play_day(PVStorageEnv(task=task), actions, day)["profit"].sum())
