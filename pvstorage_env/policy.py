"""The one policy interface, and what a policy may see in physical units."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import Config
from pvstorage_env.data.days import LOOKAHEAD_STEPS, Floats
from pvstorage_env.task import Task


@dataclass(frozen=True, eq=False)
class View:
    """What is known at the start of a step. Every array is a copy.

    Attributes:
        step: 0 to 95.
        soc_target: The SOC that the day began with, and should end with.
        pv_intraday_mw, price_real_time_forecast: This step and up to 15 more, cut at midnight.
        pv_day_ahead_mw, price_day_ahead_forecast, price_day_ahead, plan_mw, capacity_price,
            mileage_price: All 96 steps of the day.
        last_pv_mw, last_pv_forecast_mw, last_price_error, last_agc, last_agc_sample: Of the step
            before, and 0 at the first. The error is the price less its forecast; `last_agc` is
            the step's mean.
    """

    step: int
    soc: float
    soc_target: float
    pv_intraday_mw: Floats
    price_real_time_forecast: Floats
    pv_day_ahead_mw: Floats
    price_day_ahead_forecast: Floats
    price_day_ahead: Floats
    plan_mw: Floats
    capacity_price: Floats
    mileage_price: Floats
    last_pv_mw: float = 0.0
    last_pv_forecast_mw: float = 0.0
    last_price_error: float = 0.0
    last_agc: float = 0.0
    last_agc_sample: float = 0.0


class Policy(ABC):
    """Anything that runs the plant. `view.step == 0` marks the start of a day.

    Attributes:
        fallbacks: How many decisions so far were a fallback rather than the policy's own method.
        approximate: Whether the policy optimises only an approximation of the config's rules,
            though its name promises the optimum.
    """

    fallbacks: int = 0
    approximate: bool = False

    @abstractmethod
    def act(self, observation: NDArray[np.float32], view: View) -> NDArray[np.floating]:
        """Return the env's action for this step."""


def to_action(config: Config, battery_mw: float, bid_mw: float, curtail_share: float = 0) -> Floats:
    """Return the env's action for a battery power, a bid and a share of PV to curtail."""
    power_mw = config.battery.power_mw
    return np.array([battery_mw / power_mw, 2 * bid_mw / power_mw - 1, curtail_share]).clip(-1, 1)


def make_view(task: Task, day: int, signal: int, step: int, soc: float, target: float) -> View:
    """Cut what may be seen at `step` out of a day."""
    series = task.days.series
    ahead = {
        key: series[key][day, step : step + LOOKAHEAD_STEPS].copy()
        for key in ("pv_intraday_mw", "price_real_time_forecast")
    }
    all_day = {
        key: series[key][day].copy()
        for key in (
            "pv_day_ahead_mw", "price_day_ahead_forecast", "price_day_ahead", "plan_mw",
            "capacity_price", "mileage_price",
        )
    }  # fmt: skip
    past = {}
    if step:
        last, agc = (day, step - 1), task.signals[signal, step - 1]
        error = series["price_real_time"][last] - series["price_real_time_forecast"][last]
        past = {
            "last_pv_mw": float(series["pv_mw"][last]),
            "last_pv_forecast_mw": float(series["pv_intraday_mw"][last]),
            "last_price_error": float(error),
            "last_agc": float(agc.sum() / len(agc)),
            "last_agc_sample": float(agc[-1]),
        }
    return View(step, soc, target, **ahead, **all_day, **past)  # type: ignore[arg-type]
