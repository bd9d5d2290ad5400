"""The one policy interface, and what a policy may see in physical units."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, TOMORROW_STEP, Floats
from pvstorage_env.data.series import When, columns_known
from pvstorage_env.forecasting.issued import PAST_STEPS
from pvstorage_env.forecasting.overnight import LAST_WHOLE_ISSUE, over_midnight
from pvstorage_env.task import Task

_KNOWN_ALL_DAY = columns_known(When.GATE, When.DAY)


@dataclass(frozen=True, eq=False)
class Tomorrow:
    """The next day's 96 steps as known from 13:00 on. The series are those of `View`."""

    pv_day_ahead_mw: Floats
    price_day_ahead_forecast: Floats
    price_day_ahead: Floats
    plan_mw: Floats
    capacity_price: Floats
    mileage_price: Floats
    reserve_mw: Floats
    pv_day_ahead_quantiles_mw: Floats | None


@dataclass(frozen=True, eq=False)
class View:
    """What is known at the start of a step. Every array is a copy.

    Attributes:
        step: The step of the day, from 0 to 95.
        soc_target: The SOC that the episode began with, and should end with.
        pv_intraday_mw, price_real_time_forecast: This step and up to 15 more, cut at the
            episode's end.
        pv_day_ahead_mw, price_day_ahead_forecast, price_day_ahead, plan_mw, capacity_price,
            mileage_price: All 96 steps of the day.
        last_pv_mw, last_pv_forecast_mw, last_price_error, last_agc, last_agc_sample: Of the day's
            newest step whose value has arrived, which is usually the step before; 0 until there
            is one. The error is the price less its forecast; `last_agc` is the step's mean.
        reserve_mw: The most that may be bid in each of the 96 steps. That is the reserve which was
            sold a day ahead, or else the battery's power.
        past_spread: The real-time less the day-ahead price in the 16 newest steps whose price has
            arrived, oldest first.
        pv_quantiles_mw, price_quantiles, pv_day_ahead_quantiles_mw: Under `fitted`, a row for each
            of `QUANTILE_LEVELS` around the two intraday forecasts and the day-ahead PV forecast.
        days_before, days_after: How many of the episode's days come before and after this one.
        cycles_left: What remains of the budget of cycles; it is negative once that is exceeded.
        tomorrow: From 13:00 on, the episode's next day if it has one.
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
    reserve_mw: Floats = field(default_factory=lambda: np.full(STEPS, np.inf))
    past_spread: Floats = field(default_factory=lambda: np.zeros(PAST_STEPS))
    pv_quantiles_mw: Floats | None = None
    price_quantiles: Floats | None = None
    pv_day_ahead_quantiles_mw: Floats | None = None
    days_before: int = 0
    days_after: int = 0
    cycles_left: float = math.inf
    tomorrow: Tomorrow | None = None

    @property
    def episode_step(self) -> int:
        """The number of steps that the episode has had."""
        return self.days_before * STEPS + self.step

    @property
    def steps_left(self) -> int:
        """The number of steps to the episode's end, this one included."""
        return (self.days_after + 1) * STEPS - self.step


class Policy(ABC):
    """Anything that runs the plant. `view.episode_step == 0` marks the start of an episode.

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


def make_view(
    task: Task,
    day: int,
    signal: int,
    step: int,
    soc: float,
    target: float,
    days_before: int = 0,
    cycles_left: float = math.inf,
) -> View:
    """Cut what may be seen at `step` out of a day."""
    series, forecasts = {key: rows[day] for key, rows in task.days.series.items()}, task.forecasts
    days_after = task.config.env.days - 1 - days_before
    known: dict[str, Any] = _known_all_day(task, day) | forecasts.issued_at(day, step)
    known |= {"days_before": days_before, "days_after": days_after, "cycles_left": cycles_left}
    if days_after and step >= TOMORROW_STEP:
        known["tomorrow"] = Tomorrow(**_known_all_day(task, day + 1))
    if days_after and step > LAST_WHOLE_ISSUE:
        today = task.take([day])
        issued = over_midnight(today.forecasts, today.days, task.days.take([day + 1]))
        longer = issued.issued_at(0, step, 2 * STEPS)
        known |= {key: longer[key] for key in longer.keys() & known.keys()}
    prices = task.days.known_steps("price_real_time", day, step)
    spread = series["price_real_time"] - series["price_day_ahead"]
    path = np.concatenate([forecasts.spread_before[day], spread])
    known["past_spread"] = path[: len(path) - STEPS + prices][-PAST_STEPS:].copy()
    if (last := prices - 1) >= 0:
        error = series["price_real_time"][last] - series["price_real_time_forecast"][last]
        known["last_price_error"] = float(error)
    if (last := task.days.known_steps("pv_mw", day, step) - 1) >= 0:
        known["last_pv_mw"] = float(series["pv_mw"][last])
        known["last_pv_forecast_mw"] = float(series["pv_intraday_mw"][last])
    if step or days_before:  # At midnight the last step is that of the signal before.
        agc = task.agc_steps[step - 1, signal - (step == 0)]
        known |= {"last_agc": float(agc["mean"]), "last_agc_sample": float(agc["last_sample"])}
    return View(step, soc, target, **known)


def _known_all_day(task: Task, day: int) -> dict[str, Any]:
    series = {**task.days.series, "reserve_mw": task.reserve_mw}
    known: dict[str, Any] = {key: series[key][day].copy() for key in _KNOWN_ALL_DAY}
    quantiles_mw = task.forecasts.pv_day_ahead_quantiles_mw(day, known["pv_day_ahead_mw"])
    return known | {"pv_day_ahead_quantiles_mw": quantiles_mw}
