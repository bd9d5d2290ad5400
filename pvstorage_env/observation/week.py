"""The observation of `PVStorageWeek-v0`.

It begins with the entries of `market`, whose view ahead runs on past midnight once the next day is
known. Prices stay in the present day's unit.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEPS, Floats
from pvstorage_env.forecasting.overnight import over_midnight
from pvstorage_env.model.plant import plant_of
from pvstorage_env.model.state import EPISODE_NAMES
from pvstorage_env.observation.layout import LIMIT, Layout, highest_ahead, mean_ahead
from pvstorage_env.observation.market import (
    MARKET,
    day_price_scale,
    period_means,
    regulation_stake,
    widths_by_lead,
)

if TYPE_CHECKING:
    from pvstorage_env.task import Task

_OF_TOMORROW = {
    "tomorrow_known": "1 from 13:00 on, if the next day is in the episode",
    "tomorrow_price_mean": "The next day's mean day-ahead price once it is known, or else 0",
    "tomorrow_price_lowest": "Its lowest day-ahead price",
    "tomorrow_price_highest": "Its highest day-ahead price",
    "tomorrow_pv": "Its mean day-ahead PV forecast",
    "tomorrow_reserve": "Its mean reserve, as a share of the battery's power",
    "tomorrow_stake": "Its mean pay and fine for a MW of regulation and an hour",
}
_MEANINGS = {
    **MARKET.day_meanings,
    **_OF_TOMORROW,
    "episode_days": "asinh of the number of days in the episode",
    "cycles_per_day": f"The budget of cycles for each day, or {LIMIT:g} without one",
    "excess_price": "The price of a cycle beyond the budget, for each MWh of the battery",
}
_EPISODE = (
    "The share of the episode's steps that is still to come",
    "The share of the budget of cycles that is left, down to -1 once it is exceeded",
)


def _make(task: "Task") -> dict[str, Any]:
    config = task.config
    return {
        **MARKET.make(task),
        **dict.fromkeys(_OF_TOMORROW, 0.0),
        "episode_days": np.arcsinh(config.env.days),
        "cycles_per_day": plant_of(config).cycles_per_day,
        "excess_price": np.arcsinh(config.ageing.excess_price / day_price_scale(task)),
    }


def _make_overnight(today: "Task", tomorrow: "Task") -> dict[str, Any]:
    def both(key: str) -> Floats:
        return np.hstack([today.days[key], tomorrow.days[key]])

    def next_days_mean(values: Floats) -> Floats:
        return values[:, STEPS:].mean(axis=1, keepdims=True)

    config, issued = today.config, over_midnight(today.forecasts, today.days, tomorrow.days)
    price, later = both("price_day_ahead"), (LOOKAHEAD_STEPS, STEPS)
    stake = regulation_stake(today, both("capacity_price"), both("mileage_price"))
    reserve = np.hstack([today.reserve_mw, tomorrow.reserve_mw]) / config.battery.power_mw
    reserve = reserve * (config.regulation.mode != "off")
    prices = {
        **period_means("price", price, issued.price_real_time_forecast),
        **period_means("stake", stake),
        **widths_by_lead("price", issued.price_width),
        "price_day_ahead_now": mean_ahead(price, 0, 1),
        "price_rest_lowest": -highest_ahead(-price, *later),
        "price_rest_highest": highest_ahead(price, *later),
        "tomorrow_price_mean": next_days_mean(price),
        "tomorrow_price_lowest": price[:, STEPS:].min(axis=1, keepdims=True),
        "tomorrow_price_highest": price[:, STEPS:].max(axis=1, keepdims=True),
        "tomorrow_stake": next_days_mean(stake),
    }
    powers_mw = {
        **period_means("pv", both("pv_day_ahead_mw"), issued.pv_intraday_mw),
        **period_means("plan", both("plan_mw")),
        **widths_by_lead("pv", issued.pv_width_mw),
        "tomorrow_pv": next_days_mean(both("pv_day_ahead_mw")),
    }
    return {
        **{name: np.arcsinh(values / day_price_scale(today)) for name, values in prices.items()},
        **{name: values / config.size_mw for name, values in powers_mw.items()},
        **period_means("reserve", reserve),
        "tomorrow_reserve": next_days_mean(reserve),
        "tomorrow_known": 1.0,
    }


WEEK = Layout(
    _MEANINGS,
    _make,
    MARKET.make_offered,
    _make_overnight,
    dict(zip(EPISODE_NAMES, _EPISODE, strict=True)),
)
