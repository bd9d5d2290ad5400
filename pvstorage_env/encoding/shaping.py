"""A quieter reward for training."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEP_H, STEPS, Floats, Floats32
from pvstorage_env.model import ageing, dispatch, ledger
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import MODE_OFF, plant_of, plant_record
from pvstorage_env.model.state import SEEN
from pvstorage_env.task import Task

# On schedule, a cycle is taken to be worth exp(-BUDGET_DECAY) of the price of the excess.
BUDGET_DECAY = 2.0


class Shaper:
    """Reshapes the rewards of plants that go through their days together.

    It adds the change in a potential, the stored energy above the target at the coming hours'
    forecast price. The potential is 0 at both ends of an episode, so its sum is unchanged. The
    same holds for a potential on the budget of cycles. It also takes away what no action changes:
    the plan's gain between the two settlements, and the reward of a plant that only regulates.

    With `at_forecast`, energy is paid at the last forecast of the real-time price. No action
    changes that forecast's error, which is most of the noise in a real market.
    """

    def __init__(self, task: Task, at_forecast: bool = False) -> None:
        self._task, self._at_forecast = task, at_forecast
        self._plant = plant_record(task.config)
        self._paid = task.days["price_real_time_forecast" if at_forecast else "price_real_time"]
        self._energy_prices = _energy_prices(task)
        self._beyond_control = _beyond_control(task)
        self.start(np.zeros(0, np.intp))

    def start(self, days: NDArray[np.intp]) -> None:
        """Begin the episodes whose first days have these indices in the split."""
        self._days, self._potentials = days, np.zeros(len(days))
        self._step, self._cycles = 0, np.zeros(len(days))
        self._budget_worth = self._worth_of_budget()

    def bonus(self, observations: Floats32, info: Mapping[str, Any]) -> Floats:
        """Return what to add to a step's rewards, from what the env itself returned for it."""
        task, now = self._task, (self._days + self._step // STEPS, self._step % STEPS)
        self._step += 1
        paid, last = self._paid[now], self._step == task.episode_steps
        bonus = _bonus(
            self._plant, task.market, paid, self._energy_prices, *now, last, observations,
            self._potentials,
        )  # fmt: skip
        bonus -= self._beyond_control[now]
        if self._at_forecast:
            bonus += _repricing(task.market[now], paid, info)
        if task.config.has_budget:
            self._cycles += info["cycles"]
            before, self._budget_worth = self._budget_worth, self._worth_of_budget()
            bonus += self._budget_worth - before
        return bonus * task.reward_scale

    def _worth_of_budget(self) -> Floats:
        """The potential of the cycles that are left, less that of being just on schedule.

        A cycle is worth the price of the excess when none is left, and less the more there are.
        """
        plant, share = plant_of(self._task.config), 1 - self._step / self._task.episode_steps
        if not (self._task.config.has_budget and share):
            return np.zeros(len(self._days))
        due = plant.budget_cycles * share
        left = np.maximum(plant.budget_cycles - self._cycles, 0) / due
        falls = np.exp(-BUDGET_DECAY) - np.exp(-BUDGET_DECAY * left)
        return plant.excess_cost * due * falls / BUDGET_DECAY


def _repricing(now: Any, paid: Floats, info: Mapping[str, Any]) -> Floats:
    """What the energy that actions decide would earn more at the price `paid`."""
    price = now["price_real_time"]
    # At a price of exactly 0 the ledger does not show the regulation energy, which is left out.
    regulation_mw = info["regulation_energy_revenue"] / np.where(price, price * STEP_H, np.inf)
    return ledger.spot_revenue(info["export_mw"] - now["pv_mw"] + regulation_mw, paid - price)


def _beyond_control(task: Task) -> Floats:
    """Return the part of each step's added value that the offer and the prices alone decide."""
    now = task.market
    gain = ledger.plan_gain(
        plant_of(task.config), now["plan_mw"], now["price_real_time"], now["price_day_ahead"]
    )
    return (
        gain + ledger.spot_revenue(now["pv_mw"], now["price_real_time"]) - now["reference_profit"]
    )


def _energy_prices(task: Task) -> Floats:
    """The worth of a stored MWh before each step and after the last, from what is known then."""
    issues = task.issues("price_real_time_forecast")
    weights = 0.9 ** np.arange(LOOKAHEAD_STEPS)
    prices = np.zeros((len(task), STEPS + 1))
    for step in range(STEPS):
        # The day's last forecast stands in for those past midnight.
        leads = np.minimum(np.arange(LOOKAHEAD_STEPS), STEPS - 1 - step)
        prices[:, step] = issues[:, step, leads] @ (weights / weights.sum())
    prices[:, STEPS] = prices[:, STEPS - 1]
    return prices


@jit
def _bonus(
    plants: Any,
    market: Any,
    paid: Floats,
    energy_prices: Floats,
    days: NDArray[np.intp],
    step: int,
    last: bool,
    observations: Floats32,
    potentials: Floats,
) -> Floats:
    plant = plants[0]
    bonus = np.empty(len(days))
    for row in range(len(days)):
        now, worth = market[days[row], step], energy_prices[days[row], step + 1]
        stored_mwh = (
            observations[row, SEEN.soc] - observations[row, SEEN.soc_target]
        ) * plant.energy_mwh
        potential = 0.0 if last else worth * stored_mwh
        agc = observations[row, SEEN.last_agc]
        unchangeable = _regulating(plant, now, paid[row], worth, agc)
        bonus[row] = potential - potentials[row] - unchangeable
        potentials[row] = potential
    return bonus


@jit
def _regulating(plant: Any, now: Any, price: float, worth: float, agc: float) -> float:
    """Roughly the shaped reward of a half-full battery that bids all that it may."""
    if plant.mode == MODE_OFF:
        return 0.0
    power_mw = dispatch.command_mw(plant, 0.0, now.reserve_mw, agc)
    drawn_mw = power_mw / plant.efficiency if power_mw > 0 else power_mw * plant.efficiency
    mileage = plant.mileage * (dispatch.acting_zone(plant, agc) != dispatch.DEADBAND)
    pay = now.reserve_mw * ledger.regulation_pay(mileage, now.capacity_price, now.mileage_price)
    energy = ledger.spot_revenue(power_mw, price) - worth * drawn_mw * STEP_H
    return pay + energy - ageing.step_wear(plant, abs(power_mw))
