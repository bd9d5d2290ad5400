"""Policies without optimisation."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, Floats
from pvstorage_env.policy import Policy, View, to_action


class Idle(Policy):
    """No schedule, no bid, no curtailment. The upper zones still call on the battery."""

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Do nothing."""
        return np.array([0.0, -1.0, 0.0])


class Rule(Policy):
    """Track the plan, steer SOC to the middle within the plan's band, and bid what is left.

    PV that would still overshoot the band is curtailed when that is cheaper than the penalty.
    """

    STEERING_H = 4.0  # The time in which the SOC's gap would close.
    BAND_USED = 0.5  # The rest of the band is left for forecast error.

    def __init__(self, config: Config) -> None:
        self._config = config

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        battery = self._config.battery
        plan_mw = view.plan_mw[view.step]
        gap_mw = plan_mw - view.pv_intraday_mw[0]
        slack_mw = self.BAND_USED * self._config.market.tracking_band * abs(plan_mw)
        surplus_mwh = (view.soc - (battery.soc_min + battery.soc_max) / 2) * battery.energy_mwh
        battery_mw = np.clip(surplus_mwh / self.STEERING_H, gap_mw - slack_mw, gap_mw + slack_mw)
        share = self._curtailed_share(view, battery_mw)
        return to_action(self._config, battery_mw, battery.power_mw, share)

    def _curtailed_share(self, view: View, battery_mw: float) -> float:
        battery, market = self._config.battery, self._config.market
        pv_mw, plan_mw = view.pv_intraday_mw[0], view.plan_mw[view.step]
        cost = view.price_real_time_forecast[0] + market.curtailment_penalty
        if pv_mw <= 0 or cost >= market.tracking_penalty:
            return 0.0
        room_mw = max(battery.soc_max - view.soc, 0) * battery.energy_mwh / STEP_H
        export_mw = pv_mw + max(battery_mw, -room_mw, -battery.power_mw)
        return max(export_mw - plan_mw - market.tracking_band * abs(plan_mw), 0) / pv_mw
