"""The price on cycles at which a budget is expected to last, revised as the budget is spent.

A day's best value falls with the price of a cycle by just the number of its cycles. So solving a
day at several prices tells how many cycles it would take at each.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from pvstorage_baselines.dp.energy_value import EnergyValue
from pvstorage_baselines.outlook import day_ahead_outlook, next_day
from pvstorage_baselines.priors import ForecastErrors, Priors
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.model.plant import plant_of
from pvstorage_env.planner import PlanningView
from pvstorage_env.policy import View

# An optimiser spreads the budget over the episode. For comparison it can hold each day to its
# share, or ignore the budget and pay for the excess.
Pacing = Literal["episode", "daily", "none"]
# The prices that are tried, in units of the battery's energy at the mean size of the price.
PRICE_SHARES = np.array([0, 0.12, 0.25, 0.4, 0.6, 0.9, 1.4, 2.5, 6, 30])


def trial_prices(config: Config, price_day_ahead: Floats) -> Floats:
    """Return rising prices of a cycle, up to that of the excess. Free excess is to be avoided."""
    plant = plant_of(config)
    prices = PRICE_SHARES * plant.energy_mwh * max(float(np.abs(price_day_ahead).mean()), 1e-6)
    if not plant.excess_cost:
        return prices
    return np.append(prices[prices < 0.9 * plant.excess_cost], plant.excess_cost)


def cycles_ahead(
    program: EnergyValue, view: View, errors: ForecastErrors, prices: Floats
) -> Iterator[Floats]:
    """Yield a day's expected cycles from each step to its end, between each two prices."""
    outlook, start = day_ahead_outlook(view, errors), replace(view, step=0)
    at = np.abs(program.grid - view.soc_target).argmin()
    values = (program.solve_day(start, outlook, price)[:, at] for price in prices)
    for (lower, higher), rise in zip(pairwise(values), np.diff(prices), strict=True):
        cycles = np.maximum(lower - higher, 0) / rise
        cycles[0] = cycles[1]  # The program leaves out the step that is about to be taken.
        yield cycles


def lasting_price(prices: Floats, cycles: Floats, budget: float) -> float:
    """Return the price at which the cycles, given between each two prices, come to the budget."""
    falling = np.minimum.accumulate(cycles)
    first = falling[0] + (falling[0] - falling[min(1, len(falling) - 1)]) / 2
    middles = (prices[1:] + prices[:-1]) / 2
    # The tiny slope keeps the points apart where the cycles no longer change.
    points = np.array([first, *falling, 0.0]) + 1e-9 * np.arange(len(prices), -1, -1)
    return float(np.interp(-budget, -points, [0.0, *middles, prices[-1]]))


class CyclePricing:
    """Takes the days that are not yet known to be like the episode's known ones."""

    def __init__(self, program: EnergyValue, errors: ForecastErrors, pacing: Pacing) -> None:
        self._program, self._errors, self._pacing = program, errors, pacing
        self._prices, self._left_at_midnight = np.zeros(0), 0.0
        self._days: dict[int, Floats] = {}

    def price(self, view: View) -> float:
        """Return the price of a cycle now. This may solve the program for other days."""
        if math.isinf(view.cycles_left) or self._pacing == "none":
            return 0.0
        config, today = self._program.config, view.days_before
        if view.episode_step == 0 or not self._days:
            self._prices, self._days = trial_prices(config, view.price_day_ahead), {}
        if today not in self._days or view.step == 0:
            self._left_at_midnight = view.cycles_left
        cycles = self._cycles(today, view)[:, view.step]
        if self._pacing == "daily":
            used = self._left_at_midnight - view.cycles_left
            return lasting_price(self._prices, cycles, plant_of(config).cycles_per_day - used)
        if view.tomorrow:
            cycles = cycles + self._cycles(today + 1, next_day(view))[:, 0]
        usual = np.mean([day[:, 0] for day in self._days.values()], axis=0)
        unknown_days = view.days_after - (view.tomorrow is not None)
        return lasting_price(self._prices, cycles + unknown_days * usual, view.cycles_left)

    def _cycles(self, number: int, view: View) -> Floats:
        if number not in self._days:
            by_price = cycles_ahead(self._program, view, self._errors, self._prices)
            self._days[number] = np.array(list(by_price))
        return self._days[number]


class DayPricing:
    """For a planner: the price at which a day would take its share of the budget.

    The offer is not yet made, so the plan is taken to be the PV forecast, and any bid is allowed.
    """

    def __init__(self, config: Config, priors: Priors) -> None:
        free = {"regulation": {"commitment": "step"}}
        self._program, self._errors = EnergyValue(config.replace(free), priors.agc), priors.errors

    def price(self, view: PlanningView) -> float:
        """Return the price of a cycle on the day that is planned."""
        config, price, pv_mw = (
            self._program.config,
            view.price_day_ahead_forecast,
            view.pv_day_ahead_mw,
        )
        soc = config.battery.soc_initial
        day = View(
            step=0,
            soc=soc,
            soc_target=soc,
            pv_intraday_mw=pv_mw,
            price_real_time_forecast=price,
            pv_day_ahead_mw=pv_mw,
            price_day_ahead_forecast=price,
            price_day_ahead=price,
            plan_mw=pv_mw,
            capacity_price=view.capacity_price,
            mileage_price=view.mileage_price,
            pv_day_ahead_quantiles_mw=view.pv_quantiles_mw,
        )
        prices, budget = trial_prices(config, price), plant_of(config).cycles_per_day
        cycles = np.zeros(len(prices) - 1)
        for at, by_step in enumerate(cycles_ahead(self._program, day, self._errors, prices)):
            cycles[at] = by_step[0]
            if at and cycles[at] < budget:  # Higher prices no longer matter.
                break
        return lasting_price(prices, cycles, budget)
