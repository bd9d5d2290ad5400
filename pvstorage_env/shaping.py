"""A quieter reward with the same best policy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEP_H, STEPS, Floats
from pvstorage_env.model import rules
from pvstorage_env.model.batch import REWARD_SCALE
from pvstorage_env.model.jit import jit
from pvstorage_env.model.plant import MODE_OFF, MODE_ZONED, plant_record
from pvstorage_env.observation import OBSERVATION_NAMES
from pvstorage_env.task import Task

_SOC, _TARGET, _AGC = map(OBSERVATION_NAMES.index, ("soc", "soc_target", "last_agc"))


class Shaper:
    """Reshapes the rewards of plants that go through their days together.

    It adds the change in a potential, the stored energy above the target at the coming hours'
    forecast price. The potential is 0 at both ends of a day, so a day's sum is unchanged. It also
    takes away what no action changes: the plan's gain between the two settlements, and the
    reward of a plant that only regulates.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._plant = np.asarray(plant_record(task.config))
        self._energy_prices = _energy_prices(task)
        self._order = np.argsort(task.days.dates)
        self._days = np.zeros(0, np.intp)
        self._potentials = np.zeros(0)
        self._step = 0

    def start(self, dates: Any) -> None:
        """Begin the days that `reset` named in `info["day"]`."""
        wanted = np.atleast_1d(dates).astype("datetime64[D]")
        self._days = self._order[np.searchsorted(self._task.days.dates, wanted, sorter=self._order)]
        self._potentials = np.zeros(len(wanted))
        self._step = 0

    def bonus(self, observations: NDArray[np.float32]) -> Floats:
        """Return what to add to a step's rewards, from the env's own observations after it."""
        bonus = _bonus(
            self._plant, self._task.market, self._energy_prices, self._days, self._step,
            observations, self._potentials,
        )  # fmt: skip
        self._step += 1
        return bonus


def _energy_prices(task: Task) -> Floats:
    """The worth of a stored MWh before each step and after the last, from what is known then."""
    ahead = np.pad(task.days["price_real_time_forecast"], ((0, 0), (0, LOOKAHEAD_STEPS)), "edge")
    weights = 0.9 ** np.arange(LOOKAHEAD_STEPS)
    windows = np.lib.stride_tricks.sliding_window_view(ahead, LOOKAHEAD_STEPS, axis=1)
    return windows @ (weights / weights.sum())


@jit
def _bonus(
    plants: Any,
    market: Any,
    energy_prices: Floats,
    days: NDArray[np.intp],
    step: int,
    observations: NDArray[np.float32],
    potentials: Floats,
) -> Floats:
    plant = plants[0]
    bonus = np.empty(len(days))
    for row in range(len(days)):
        now, worth = market[days[row], step], energy_prices[days[row], step + 1]
        stored_mwh = (observations[row, _SOC] - observations[row, _TARGET]) * plant.energy_mwh
        potential = worth * stored_mwh if step < STEPS - 1 else 0.0
        unchangeable = _regulating(plant, now, worth, observations[row, _AGC])
        if plant.two_settlement:
            unchangeable += (now.price_day_ahead - now.price_real_time) * now.plan_mw * STEP_H
        bonus[row] = (potential - potentials[row] - unchangeable) * REWARD_SCALE
        potentials[row] = potential
    return bonus


@jit
def _regulating(plant: Any, now: Any, worth: float, agc: float) -> float:
    """Roughly the shaped reward of a half-full battery that bids all its power."""
    if plant.mode == MODE_OFF:
        return 0.0
    power_mw = rules.command_mw(plant, 0.0, plant.power_mw, agc)
    drawn_mw = power_mw / plant.efficiency if power_mw > 0 else power_mw * plant.efficiency
    mileage = 0.0 if plant.mode == MODE_ZONED and abs(agc) < plant.deadband else plant.mileage
    pay = rules.regulation_revenue(plant.power_mw, mileage, now.capacity_price, now.mileage_price)
    energy = (now.price_real_time * power_mw - worth * drawn_mw) * STEP_H
    return pay + energy - rules.step_wear(plant, abs(power_mw))
