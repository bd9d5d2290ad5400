"""The one planner interface: from what is known at gate closure to a day's offer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvstorage_env.config import Config, plan_bounds_mw
from pvstorage_env.data.days import STEPS, Floats, clock
from pvstorage_env.data.series import TABLE, When
from pvstorage_env.errors import InputError
from pvstorage_env.model.ledger import pv_only_plan_mw
from pvstorage_env.model.plant import plant_of
from pvstorage_env.task import Task

# An offer may pass a bound by this share of the plant's size, as a solver's rounding does.
TOLERANCE = 1e-5
# `PlanningView` was released with these names for two forecasts.
_FIELDS = {"capacity_price_forecast": "capacity_price", "mileage_price_forecast": "mileage_price"}
_AT_GATE = {_FIELDS.get(one.name, one.name): one for one in TABLE if one.known is When.GATE}
GATE_SERIES = tuple(_AT_GATE)


@dataclass(frozen=True, eq=False)
class Offer:
    """What the plant promises for a day, as 96 values each.

    Attributes:
        plan_mw: The export, within `plan_bounds_mw`.
        reserve_mw: The regulation, from 0 to the battery's power and constant over each block of
            `regulation.block_steps`. It counts only where regulation is sold a day ahead.
    """

    plan_mw: Floats
    reserve_mw: Floats = field(default_factory=lambda: np.zeros(STEPS))


@dataclass(frozen=True, eq=False)
class PlanningView:
    """What is known of a day at noon of the day before. Every array is a copy, of 96 values.

    Attributes:
        capacity_price, mileage_price: Forecasts under `fitted`, and otherwise the prices.
        usual_spread: Under `fitted`, the mean real-time less day-ahead price of the last two
            weeks; otherwise 0.
        pv_quantiles_mw: Under `fitted`, the PV at each of `QUANTILE_LEVELS`, of the shape
            (levels, 96); otherwise None.
    """

    date: np.datetime64
    pv_day_ahead_mw: Floats
    price_day_ahead_forecast: Floats
    capacity_price: Floats
    mileage_price: Floats
    usual_spread: Floats
    pv_quantiles_mw: Floats | None = None


class Planner(ABC):
    """Anything that makes the day-ahead offer.

    Attributes:
        fallbacks: How many offers so far were a fallback rather than the planner's own method.
    """

    fallbacks: int = 0

    @abstractmethod
    def offer(self, view: PlanningView) -> Offer:
        """Return the offer for the day that `view` describes."""


class ForecastPlanner(Planner):
    """Offers the PV forecast and no reserve, as a plant with no battery would."""

    def __init__(self, config: Config) -> None:
        self._plant = plant_of(config)

    def offer(self, view: PlanningView) -> Offer:
        """Return the day's offer."""
        return Offer(pv_only_plan_mw(self._plant, view.pv_day_ahead_mw))


def known_at_gate(task: Task) -> dict[str, Floats]:
    """Return the series of `PlanningView` for all of a task's days, of the shape (days, 96)."""
    return {
        key: task.days[series.name] if series.column else getattr(task.forecasts, series.name)
        for key, series in _AT_GATE.items()
    }


def planning_view(task: Task, day: int) -> PlanningView:
    """Cut what a planner may see out of a day."""
    series = {key: values[day].astype(np.float64) for key, values in known_at_gate(task).items()}
    quantiles_mw = task.forecasts.pv_day_ahead_quantiles_mw(day, series["pv_day_ahead_mw"])
    return PlanningView(task.days.dates[day], **series, pv_quantiles_mw=quantiles_mw)


def checked_offer(offer: Any, config: Config, date: np.datetime64) -> Offer:
    """Return an `Offer`, a pair (plan, reserve) or a plan alone as an offer within the rules."""
    if not isinstance(offer, Offer):
        offer = Offer(*offer) if isinstance(offer, tuple) and len(offer) == 2 else Offer(offer)
    place, slack_mw = f"the offer for {date}", TOLERANCE * config.size_mw
    plan_mw = _within(offer.plan_mw, *plan_bounds_mw(config), slack_mw, f"{place}: plan_mw")
    reserve_mw = _within(
        offer.reserve_mw, 0.0, config.battery.power_mw, slack_mw, f"{place}: reserve_mw"
    )
    if not config.sells_reserve:
        return Offer(plan_mw)
    blocks = reserve_mw.reshape(-1, config.regulation.block_steps)
    if (uneven := np.flatnonzero(np.ptp(blocks, axis=1) > slack_mw)).size:
        raise InputError(
            f"{place}: reserve_mw changes within the block of {blocks.shape[1]} steps that starts "
            f"at {clock(uneven[0] * blocks.shape[1])}; see regulation.block_steps"
        )
    return Offer(plan_mw, np.repeat(blocks[:, 0], blocks.shape[1]))


def _within(values: Any, low: float, high: float, slack: float, name: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} needs {STEPS} numbers, got {type(values).__name__}") from None
    if array.shape != (STEPS,):
        raise InputError(f"{name} needs {STEPS} numbers, got the shape {array.shape}")
    if (bad := np.flatnonzero(~((array >= low - slack) & (array <= high + slack)))).size:
        raise InputError(
            f"{name} at {clock(bad[0])} is {array[bad[0]]:g}; it must be from {low:g} to {high:g}"
        )
    return array.clip(low, high)
