"""The observation of `PVStorage-v0` and `PVStorageRealistic-v0`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pvstorage_env.config import Config
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEP_H, STEPS, Floats
from pvstorage_env.model.ledger import terminal_price
from pvstorage_env.observation.layout import (
    Layout,
    extremes_of_leads,
    highest_ahead,
    mean_ahead,
    mean_of_leads,
    newest,
    sum_ahead,
)

if TYPE_CHECKING:
    from pvstorage_env.task import Task

# Each window runs from its first number of steps ahead to before its second.
WINDOWS = {"now": (0, 1), "15m": (1, 2), "1h": (2, 4), "2h": (4, 8), "4h": (8, LOOKAHEAD_STEPS)}


def _window_meanings(key: str, what: str) -> dict[str, str]:
    """Return the names and meanings of a series' means over `WINDOWS`."""
    return {
        f"{key}_{name}": f"{what}, {start if stop == start + 1 else f'{start} to {stop - 1}'} "
        "steps ahead"
        for name, (start, stop) in WINDOWS.items()
    }


_MEANINGS = {
    "time": "The step divided by 96",
    **_window_meanings("pv", "The intraday PV forecast"),
    **_window_meanings("plan", "The plan"),
    **_window_meanings("price", "The forecast of the real-time price"),
    "price_lowest_4h": "The lowest value of that forecast in the next 4 hours",
    "price_highest_4h": "Its highest value in the next 4 hours",
    "pv_day_ahead_now": "The day-ahead PV forecast for this step",
    "price_day_ahead_now": "The day-ahead price of this step",
    "price_day_ahead_8h": "The mean day-ahead price from 4 to 8 hours ahead",
    "price_rest_mean": "The mean day-ahead price from 4 hours ahead to midnight",
    "price_rest_lowest": "The lowest day-ahead price in that time",
    "price_rest_highest": "The highest day-ahead price in that time",
    "pv_rest": "The PV energy forecast for that time, in units of 6 hours at full output",
    "plan_rest": "The energy planned for that time, in the same units",
    "terminal_price": "The price of ending the day below the SOC target",
    "capacity_price_now": "The capacity pay for a MW that is bid for an hour",
    "mileage_price_now": "The mileage pay for it, at the config's mileage",
    "regulation_price_4h": "The mean of their sum over the next 4 hours",
    "tracking_penalty": "The penalty on a MWh outside the plan's band",
    "last_pv_error": "The last step's error of the intraday PV forecast, as a share of it",
    "last_pv_day_ahead_error": "The same for the day-ahead PV forecast",
    "last_price_error": "The last step's real-time price less its forecast",
}


def price_scale(price_day_ahead: Floats, config: Config) -> Floats:
    """Return each day's unit of price, of the shape (days, 1), from prices known all day."""
    floor = max(config.market.tracking_penalty / 4, 1e-9)
    return np.maximum(np.abs(price_day_ahead).mean(axis=-1, keepdims=True), floor)


def relative_pv_error(pv_mw: Floats, forecast_mw: Floats, config: Config) -> Floats:
    """Return a forecast's error as a share of it, damped at dawn and dusk."""
    return (pv_mw - forecast_mw) / np.maximum(forecast_mw, 0.05 * config.size_mw)


def _make(task: "Task") -> dict[str, Any]:
    scale = price_scale(task.days["price_day_ahead"], task.config)
    return {
        "time": np.arange(STEPS + 1) / STEPS,
        **_power_features(task),
        **{name: values / scale for name, values in _price_features(task).items()},
    }


def _make_offered(task: "Task") -> dict[str, Floats]:
    plan = task.days["plan_mw"] / task.config.size_mw
    return {
        **{f"plan_{name}": mean_ahead(plan, *at) for name, at in WINDOWS.items()},
        "plan_rest": sum_ahead(plan, LOOKAHEAD_STEPS, STEPS) * STEP_H / 6,
    }


def _power_features(task: "Task") -> dict[str, Floats]:
    days, size_mw = task.days, task.config.size_mw
    day_ahead = days["pv_day_ahead_mw"] / size_mw
    issues_mw = task.issues("pv_intraday_mw")
    error, day_ahead_error = (
        relative_pv_error(days["pv_mw"], days[key], task.config)
        for key in ("pv_intraday_mw", "pv_day_ahead_mw")
    )
    return {
        **{f"pv_{name}": mean_of_leads(issues_mw, *at) / size_mw for name, at in WINDOWS.items()},
        "pv_day_ahead_now": mean_ahead(day_ahead, 0, 1),
        "pv_rest": sum_ahead(day_ahead, LOOKAHEAD_STEPS, STEPS) * STEP_H / 6,
        "last_pv_error": newest(error, task, "pv_mw"),
        "last_pv_day_ahead_error": newest(day_ahead_error, task, "pv_mw"),
    }


def _day_ahead_features(day_ahead: Floats) -> dict[str, Floats]:
    return {
        "price_day_ahead_now": mean_ahead(day_ahead, 0, 1),
        "price_day_ahead_8h": mean_ahead(day_ahead, LOOKAHEAD_STEPS, 2 * LOOKAHEAD_STEPS),
        "price_rest_mean": mean_ahead(day_ahead, LOOKAHEAD_STEPS, STEPS),
        "price_rest_lowest": -highest_ahead(-day_ahead, LOOKAHEAD_STEPS, STEPS),
        "price_rest_highest": highest_ahead(day_ahead, LOOKAHEAD_STEPS, STEPS),
        "terminal_price": terminal_price(day_ahead)[:, None],
    }


def _price_features(task: "Task") -> dict[str, Any]:
    days, config, issues = task.days, task.config, task.issues("price_real_time_forecast")
    lowest, highest = extremes_of_leads(issues)
    error = days["price_real_time"] - issues[:, :, 0]
    # The pay for a MW that is held for an hour compares with the price of a MWh.
    capacity = days["capacity_price"] / STEP_H
    mileage = days["mileage_price"] * config.regulation.mileage / STEP_H
    return {
        **{f"price_{name}": mean_of_leads(issues, *at) for name, at in WINDOWS.items()},
        "price_lowest_4h": lowest,
        "price_highest_4h": highest,
        **_day_ahead_features(days["price_day_ahead"]),
        "last_price_error": newest(error, task, "price_real_time"),
        "capacity_price_now": mean_ahead(capacity, 0, 1),
        "mileage_price_now": mean_ahead(mileage, 0, 1),
        "regulation_price_4h": mean_ahead(capacity + mileage, 0, LOOKAHEAD_STEPS),
        "tracking_penalty": config.market.tracking_penalty,
    }


PAPER = Layout(_MEANINGS, _make, _make_offered)
