"""The observation: its layout, and the part of it that no action can change."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import Config
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEP_H, STEPS, Floats

LIMIT = 10.0
# Steps ahead, first and one past the last, over which the 4-hour forecasts are averaged.
WINDOWS = {"now": (0, 1), "15m": (1, 2), "1h": (2, 4), "2h": (4, 8), "4h": (8, LOOKAHEAD_STEPS)}

# The kernel writes these, in this order.
STATE_NAMES = ("soc", "soc_target", "soc_lowest", "soc_highest", "last_agc", "last_agc_sample")
DAY_NAMES = (
    "time",
    *(f"{kind}_{window}" for kind in ("pv", "plan", "price") for window in WINDOWS),
    "price_lowest_4h",
    "price_highest_4h",
    "pv_day_ahead_now",
    "price_day_ahead_now",
    "price_day_ahead_8h",
    "price_rest_mean",
    "price_rest_lowest",
    "price_rest_highest",
    "pv_rest",
    "plan_rest",
    "terminal_price",
    "capacity_price_now",
    "mileage_price_now",
    "regulation_price_4h",
    "tracking_penalty",
    "last_pv_error",
    "last_pv_day_ahead_error",
    "last_price_error",
)
OBSERVATION_NAMES = STATE_NAMES + DAY_NAMES


def price_scale(price_day_ahead: Floats, config: Config) -> Floats:
    """Return each day's unit of price, of the shape (days, 1), from prices known all day."""
    floor = max(config.market.tracking_penalty / 4, 1e-9)
    return np.maximum(np.abs(price_day_ahead).mean(axis=-1, keepdims=True), floor)


def relative_pv_error(pv_mw: Floats, forecast_mw: Floats, config: Config) -> Floats:
    """Return a forecast's error as a share of it, damped at dawn and dusk."""
    return (pv_mw - forecast_mw) / np.maximum(forecast_mw, 0.05 * config.pv.capacity_mw)


def day_features(series: Mapping[str, Floats], config: Config) -> NDArray[np.float32]:
    """Return `DAY_NAMES` for each day and step, of the shape (days, 97, features).

    Row 96 is the observation after the last step. Windows stop at midnight.
    """
    scale = price_scale(series["price_day_ahead"], config)
    features = {
        "time": np.arange(STEPS + 1) / STEPS,
        **_power_features(series, config),
        **_price_features(series, scale),
        **_market_features(series, scale, config),
    }
    # A step's days lie together in memory, as a vector env reads them.
    table = np.empty((STEPS + 1, len(scale), len(DAY_NAMES)), dtype=np.float32).swapaxes(0, 1)
    for column, name in enumerate(DAY_NAMES):
        table[:, :, column] = features[name]
    return np.clip(table, -LIMIT, LIMIT, out=table)


def _power_features(series: Mapping[str, Floats], config: Config) -> dict[str, Floats]:
    intraday, day_ahead, plan = (
        series[key] / config.pv.capacity_mw
        for key in ("pv_intraday_mw", "pv_day_ahead_mw", "plan_mw")
    )
    error, day_ahead_error = (
        relative_pv_error(series["pv_mw"], series[key], config)
        for key in ("pv_intraday_mw", "pv_day_ahead_mw")
    )
    return {
        **{f"pv_{name}": _mean_ahead(intraday, *span) for name, span in WINDOWS.items()},
        **{f"plan_{name}": _mean_ahead(plan, *span) for name, span in WINDOWS.items()},
        "pv_day_ahead_now": _mean_ahead(day_ahead, 0, 1),
        # Energy after the next 4 hours, in units of 6 hours at full output.
        "pv_rest": _sum_ahead(day_ahead, LOOKAHEAD_STEPS, STEPS) * STEP_H / 6,
        "plan_rest": _sum_ahead(plan, LOOKAHEAD_STEPS, STEPS) * STEP_H / 6,
        "last_pv_error": _one_step_late(error),
        "last_pv_day_ahead_error": _one_step_late(day_ahead_error),
    }


def _price_features(series: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
    forecast = series["price_real_time_forecast"] / scale
    day_ahead = series["price_day_ahead"] / scale
    return {
        **{f"price_{name}": _mean_ahead(forecast, *span) for name, span in WINDOWS.items()},
        "price_lowest_4h": -_highest_ahead(-forecast, 0, LOOKAHEAD_STEPS),
        "price_highest_4h": _highest_ahead(forecast, 0, LOOKAHEAD_STEPS),
        "price_day_ahead_now": _mean_ahead(day_ahead, 0, 1),
        "price_day_ahead_8h": _mean_ahead(day_ahead, LOOKAHEAD_STEPS, 2 * LOOKAHEAD_STEPS),
        "price_rest_mean": _mean_ahead(day_ahead, LOOKAHEAD_STEPS, STEPS),
        "price_rest_lowest": -_highest_ahead(-day_ahead, LOOKAHEAD_STEPS, STEPS),
        "price_rest_highest": _highest_ahead(day_ahead, LOOKAHEAD_STEPS, STEPS),
        "terminal_price": np.maximum(day_ahead.max(axis=1, keepdims=True), 0),
        "last_price_error": _one_step_late(series["price_real_time"] / scale - forecast),
    }


def _market_features(
    series: Mapping[str, Floats], scale: Floats, config: Config
) -> dict[str, Floats]:
    # As pay for a MW held for an hour, which compares with the price of a MWh.
    capacity = series["capacity_price"] / STEP_H / scale
    mileage = series["mileage_price"] * config.regulation.mileage / STEP_H / scale
    return {
        "capacity_price_now": _mean_ahead(capacity, 0, 1),
        "mileage_price_now": _mean_ahead(mileage, 0, 1),
        "regulation_price_4h": _mean_ahead(capacity + mileage, 0, LOOKAHEAD_STEPS),
        "tracking_penalty": config.market.tracking_penalty / scale,
    }


def _sum_ahead(values: Floats, start: int, stop: int) -> Floats:
    # Running from midnight, so that no later value can reach the sum even as rounding error.
    running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    steps = np.arange(STEPS + 1)
    return (
        running[:, np.minimum(steps + stop, STEPS)] - running[:, np.minimum(steps + start, STEPS)]
    )


def _mean_ahead(values: Floats, start: int, stop: int) -> Floats:
    count = _sum_ahead(np.ones((1, STEPS)), start, stop)
    return _sum_ahead(values, start, stop) / np.maximum(count, 1)


def _highest_ahead(values: Floats, start: int, stop: int) -> Floats:
    highest = np.zeros((len(values), STEPS + 1))
    for step in range(STEPS - start):
        highest[:, step] = values[:, step + start : step + stop].max(axis=1)
    return highest


def _one_step_late(values: Floats) -> Floats:
    return np.pad(values, ((0, 0), (1, 0)))
