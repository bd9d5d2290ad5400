"""Policies without optimisation."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, STEPS, Floats
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.policy import Policy, View, to_action


class Idle(Policy):
    """No schedule, no bid, no curtailment. The upper zones still call on the battery."""

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Do nothing."""
        return np.array([0.0, -1.0, 0.0])


class Rule(Policy):
    """Track the plan, steer SOC to the middle within the plan's band, and bid what is left.

    It stores PV that the export limit would cut, and curtails PV that would overshoot the band
    when that is cheaper than the penalty. A reserve that is worth more than the penalty comes
    before the plan. While it is ahead of its budget of cycles, it rests.
    """

    STEERING_H = 4.0  # This is the time in which the SOC's gap would close.
    BAND_USED = 0.5  # The rest of the band is left for forecast error.
    BUDGET_KEPT = 0.9

    def __init__(self, config: Config) -> None:
        self._config, self._plant = config, plant_of(config)

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        plant, plan_mw, pv_mw = self._plant, view.plan_mw[view.step], view.pv_intraday_mw[0]
        gap_mw, slack_mw = plan_mw - pv_mw, self.BAND_USED * ledger.band_mw(plant, plan_mw)
        surplus_mwh = (view.soc - (plant.soc_min + plant.soc_max) / 2) * plant.energy_mwh
        steering_mw = surplus_mwh / self.STEERING_H
        battery_mw = np.clip(steering_mw, gap_mw - slack_mw, gap_mw + slack_mw)
        if self._reserve_comes_first(view):
            free_mw = max(plant.power_mw - view.reserve_mw[view.step], 0)
            battery_mw = np.clip(battery_mw, min(-free_mw, steering_mw), max(free_mw, steering_mw))
        battery_mw, bid_mw = min(battery_mw, plant.export_limit_mw - pv_mw), plant.power_mw
        if self._is_ahead_of_budget(view):
            battery_mw = steering_mw if view.steps_left * STEP_H <= self.STEERING_H else 0.0
            bid_mw = 0.0
        return to_action(self._config, battery_mw, bid_mw, self._curtailed_share(view, battery_mw))

    def _is_ahead_of_budget(self, view: View) -> bool:
        """Part of each later day's cycles is kept back, and at the end those of a full step."""
        plant = self._plant
        if not self._config.has_budget:
            return False
        kept = self.BUDGET_KEPT * plant.cycles_per_day * view.steps_left / STEPS
        return bool(view.cycles_left < kept + plant.power_mw * plant.fall_per_mw / 2)

    def _reserve_comes_first(self, view: View) -> bool:
        plant, price = self._plant, view.capacity_price[view.step]
        at_stake = ledger.at_stake(plant, plant.mileage, price, view.mileage_price[view.step])
        return bool(plant.sells_reserve and at_stake > plant.tracking_penalty * STEP_H)

    def _curtailed_share(self, view: View, battery_mw: float) -> float:
        plant, pv_mw, plan_mw = self._plant, view.pv_intraday_mw[0], view.plan_mw[view.step]
        cost = view.price_real_time_forecast[0] + plant.curtailment_penalty
        if pv_mw <= 0 or cost >= plant.tracking_penalty:
            return 0.0
        room_mw = max(plant.soc_max - view.soc, 0) * plant.energy_mwh / STEP_H
        export_mw = pv_mw + max(battery_mw, -room_mw, -plant.power_mw)
        highest_mw = plan_mw + ledger.band_mw(plant, plan_mw)
        # The env itself cuts what passes the export limit, and knows the PV when it does.
        return max(export_mw - highest_mw, 0) / pv_mw if highest_mw < plant.export_limit_mw else 0.0
