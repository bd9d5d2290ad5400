"""Policies without optimisation."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_env.config import Config
from pvstorage_env.days import Floats
from pvstorage_env.policy import Policy, View, to_action


class Idle(Policy):
    """No schedule, no bid, no curtailment. The upper zones still call on the battery."""

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Do nothing."""
        return np.array([0.0, -1.0, 0.0])


class Rule(Policy):
    """Track the plan, steer SOC to the middle within the plan's band, and bid what is left."""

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
        return to_action(self._config, battery_mw, battery.power_mw)
