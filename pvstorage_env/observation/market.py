"""The observation of `PVStorageMarket-v0`.

A price is divided by the last week's mean day-ahead price and passed through asinh, which leaves
ordinary prices nearly as they are and keeps a spike of any size apart from a smaller one.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from pvstorage_env.data.arrival import mean_back, overnight_steps
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEP_H, STEPS, Arrivals, Floats
from pvstorage_env.forecasting.issued import PAST_STEPS
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.model.wear_estimate import wear_per_mwh
from pvstorage_env.observation.layout import (
    LIMIT,
    Layout,
    highest_ahead,
    mean_ahead,
    mean_of_leads,
    newest,
)

if TYPE_CHECKING:
    from pvstorage_env.task import Task

# The rest of the day is cut into periods at these numbers of steps ahead.
EDGES = (0, 1, 2, 3, 4, 6, 8, 12, LOOKAHEAD_STEPS, 20, 24, 32, 40, 52, 68, STEPS)
PERIODS = tuple(zip(EDGES, EDGES[1:], strict=False))
WIDTH_LEADS = (0, 3, 15)
# Each stretch of the past runs from its first to its second number of steps back.
PAST = ((1, 1), (2, 2), (3, 3), (4, 4), (5, 8), (9, PAST_STEPS))
WEAR_DEPTHS = {"wear_shallow": 0.05, "wear_deep": 0.6}


def _by_period(key: str, what: str) -> dict[str, str]:
    return {f"{key}_{start}": f"{what}, {_steps(start, stop - 1)} ahead" for start, stop in PERIODS}


def _steps(first: int, last: int) -> str:
    return f"{first} step{'s' * (first != 1)}" if first == last else f"{first} to {last} steps"


_MEANINGS = {
    "time": "The step divided by 96",
    **{f"quarter_{at}": f"1 in the quarter-hour from minute {15 * at}" for at in range(4)},
    **_by_period("price", "The real-time price as forecast; after 4 hours, the day-ahead price"),
    **_by_period("pv", "The PV forecast"),
    **_by_period("plan", "The plan"),
    **_by_period("reserve", "The most that may be bid, as a share of the battery's power"),
    **_by_period("stake", "The pay and the fine that hang on a MW of regulation for an hour"),
    **{f"price_width_{at}": f"The price forecast's usual error at lead {at}" for at in WIDTH_LEADS},
    **{f"pv_width_{at}": f"The PV forecast's usual error at lead {at}" for at in WIDTH_LEADS},
    "price_low": "The 5% quantile of this step's real-time price",
    "price_high": "Its 95% quantile",
    "price_day_ahead_now": "The day-ahead price of this step",
    "price_rest_lowest": "The lowest day-ahead price from 4 hours ahead to midnight",
    "price_rest_highest": "The highest day-ahead price in that time",
    "terminal_price": "The price of ending the day below the SOC target",
    "capacity_price_now": "The capacity pay for a MW that is bid for an hour",
    "plan_gap_now": "The battery power that would meet the plan, as a share of its rated power",
    **{
        f"spread_back_{first}": f"The real-time less the day-ahead price, {_steps(first, last)} ago"
        for first, last in PAST
    },
    **{
        f"pv_error_back_{first}": f"The PV less its day-ahead forecast, {_steps(first, last)} ago"
        for first, last in PAST
    },
    "last_price_error": "The last step's real-time price less its last forecast",
    "last_pv_error": "The last step's PV less its last forecast",
    "tracking_penalty": "The penalty on a MWh outside the plan's band",
    "curtailment_penalty": "The penalty on a curtailed MWh",
    **{
        name: f"The wear of moving a MWh in a cycle of depth {depth}"
        for name, depth in WEAR_DEPTHS.items()
    },
    "tracking_band": "The band's half-width as a share of the plan",
    "plant_size": "asinh of the plant's size over the battery's power",
    "battery_hours": "asinh of the battery's energy over its power",
    "efficiency": "The battery's efficiency each way",
    "soc_min": "The lower end of the SOC's working band",
    "soc_max": "Its upper end",
    "soc_feedback": "0 for `off`, 1 for `protective` and 2 for `as_printed`",
    "grid_charging": "1 if the battery may charge from the grid",
    "export_limit": f"The export limit, or {LIMIT:g} without one",
}


def day_price_scale(task: "Task") -> Floats:
    """Return each day's unit of price, of the shape (days, 1)."""
    return task.forecasts.price_scale.astype(np.float64)


def regulation_stake(task: "Task", capacity_price: Floats, mileage_price: Floats) -> Floats:
    """Return what delivering a MW of regulation for an hour earns or saves."""
    plant = plant_of(task.config)
    pay = ledger.regulation_pay(plant.mileage, capacity_price, mileage_price)
    offered = task.config.regulation.mode != "off"
    return offered * (pay + ledger.shortfall_price(plant, capacity_price)) / STEP_H


def _make(task: "Task") -> dict[str, Any]:
    config, plant, scale = task.config, plant_of(task.config), day_price_scale(task)
    steps = np.arange(STEPS + 1)
    own_names = ("tracking_band", "efficiency", "soc_min", "soc_max", "grid_charging")
    return {
        "time": steps / STEPS,
        **{f"quarter_{at}": steps % 4 == at for at in range(4)},
        **{name: np.arcsinh(values / scale) for name, values in _prices(task).items()},
        **{name: values / config.size_mw for name, values in _pv_mw(task).items()},
        **{name: getattr(plant, name) for name in own_names},
        "plant_size": np.arcsinh(config.size_mw / plant.power_mw),
        "battery_hours": np.arcsinh(plant.energy_mwh / plant.power_mw),
        "soc_feedback": plant.feedback,
        "export_limit": plant.export_limit_mw / config.size_mw,
    }


def _make_offered(task: "Task") -> dict[str, Any]:
    config, plan_mw = task.config, task.days["plan_mw"]
    power_mw, regulates = config.battery.power_mw, config.regulation.mode != "off"
    gap_mw = plan_mw - task.days["pv_intraday_mw"]
    return {
        **period_means("plan", plan_mw / config.size_mw),
        **period_means("reserve", regulates * task.reserve_mw / power_mw),
        "plan_gap_now": mean_ahead(gap_mw / power_mw, 0, 1),
    }


def period_means(key: str, all_day: Floats, issues: Floats | None = None) -> dict[str, Floats]:
    """Each period's mean of the intraday forecast where that reaches, or else of `all_day`."""
    return {
        f"{key}_{start}": mean_of_leads(issues, start, stop, all_day.shape[1])
        if issues is not None and stop <= LOOKAHEAD_STEPS
        else mean_ahead(all_day, start, stop)
        for start, stop in PERIODS
    }


def _past(key: str, before: Floats, measured: Floats, known: Arrivals) -> dict[str, Floats]:
    """The mean of each stretch in `PAST`, given the steps `before` midnight."""
    return {f"{key}_back_{at[0]}": mean_back(before, measured, known, *at) for at in PAST}


def widths_by_lead(key: str, widths: Floats) -> dict[str, Any]:
    return {f"{key}_width_{lead}": mean_of_leads(widths, lead, lead + 1) for lead in WIDTH_LEADS}


def _pv_mw(task: "Task") -> dict[str, Any]:
    days = task.days
    night = np.zeros((len(task), PAST_STEPS + overnight_steps(days, "pv_mw")))
    return {
        **period_means("pv", days["pv_day_ahead_mw"], task.issues("pv_intraday_mw")),
        **widths_by_lead("pv", task.forecasts.pv_width_mw),
        **_past("pv_error", night, days["pv_mw"] - days["pv_day_ahead_mw"], days.late.get("pv_mw")),
        "last_pv_error": newest(days["pv_mw"] - days["pv_intraday_mw"], task, "pv_mw"),
    }


def _prices(task: "Task") -> dict[str, Any]:
    days, issued, market = task.days, task.forecasts, task.config.market
    day_ahead, real_time = days["price_day_ahead"], days["price_real_time"]
    forecast = days["price_real_time_forecast"]
    width, shape = issued.price_width[:, :, 0], issued.price_shape[:, 0]
    low, high = forecast + width * shape[:, :1], forecast + width * shape[:, -1:]
    return {
        **period_means("price", day_ahead, task.issues("price_real_time_forecast")),
        **period_means(
            "stake", regulation_stake(task, days["capacity_price"], days["mileage_price"])
        ),
        **widths_by_lead("price", issued.price_width),
        "price_low": np.pad(low, ((0, 0), (0, 1))),
        "price_high": np.pad(high, ((0, 0), (0, 1))),
        "price_day_ahead_now": mean_ahead(day_ahead, 0, 1),
        "price_rest_lowest": -highest_ahead(-day_ahead, LOOKAHEAD_STEPS, STEPS),
        "price_rest_highest": highest_ahead(day_ahead, LOOKAHEAD_STEPS, STEPS),
        "terminal_price": ledger.terminal_price(day_ahead)[:, None],
        "capacity_price_now": mean_ahead(days["capacity_price"] / STEP_H, 0, 1),
        **_past(
            "spread", issued.spread_before, real_time - day_ahead, days.late.get("price_real_time")
        ),
        "last_price_error": newest(real_time - forecast, task, "price_real_time"),
        "tracking_penalty": market.tracking_penalty,
        "curtailment_penalty": market.curtailment_penalty,
        **{name: wear_per_mwh(plant_of(task.config), depth) for name, depth in WEAR_DEPTHS.items()},
    }


MARKET = Layout(_MEANINGS, _make, _make_offered)
