"""The baseline `sdp`, which knows what the MILP knows."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.dp.action import best_action
from pvstorage_baselines.dp.bellman import is_exact
from pvstorage_baselines.dp.energy_value import PV_CASES, EnergyValue
from pvstorage_baselines.dp.horizon import Horizon
from pvstorage_baselines.dp.pacing import Pacing
from pvstorage_baselines.outlook import current_outlook, day_ahead_outlook
from pvstorage_baselines.priors import Priors
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.policy import Policy, View


class StochasticDP(Policy):
    """A stochastic dynamic program over SOC, solved again over 4 hours at every step."""

    def __init__(self, config: Config, priors: Priors, pacing: Pacing = "episode") -> None:
        self._config, self._errors = config, priors.errors
        self._program = EnergyValue(config, priors.agc)
        self._horizon = Horizon(self._program, priors.errors, pacing)
        self._values = np.zeros((STEPS + 1, len(self._program.grid)))
        self.approximate = not is_exact(config, priors.agc.steps.shape[1] > 1)

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        config, program, step = self._config, self._program, view.step
        view, stale = self._horizon.look(view)
        if stale:
            outlook = day_ahead_outlook(view, self._errors)
            self._values = program.solve_day(view, outlook, self._horizon.cycle_price)
        outlook = current_outlook(view, self._errors, config)
        pv_mw = outlook.pv_cases_mw(PV_CASES, config)
        values = self._values[step : step + len(outlook.price) + 1].copy()
        program.solve(view, outlook, pv_mw, values)
        outcomes, bids_mw = program.outcomes_now(view, outlook.pv_mw[0])
        terms, price = program.terms(step), outlook.price[0]
        return best_action(
            config, program.plants, outcomes, bids_mw, terms, pv_mw[:, 0].copy(), price, values[1]
        )
