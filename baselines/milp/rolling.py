"""The rolling MILP (section 3.3), which acts at every step."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.milp.inputs import battery_inputs
from pvstorage_baselines.milp.matrix import Inputs
from pvstorage_baselines.milp.response import Response
from pvstorage_baselines.milp.shape import Shape
from pvstorage_baselines.milp.solvers import TIME_LIMIT_S, FastSolver, Solver
from pvstorage_baselines.milp.wander import Wander
from pvstorage_baselines.outlook import Outlook, current_outlook
from pvstorage_baselines.priors import Priors
from pvstorage_baselines.scenarios import Scenarios, normal_nodes, pv_scenarios
from pvstorage_baselines.simple import Rule
from pvstorage_env.config import Config
from pvstorage_env.data.days import LOOKAHEAD_STEPS, STEP_H, STEPS, Floats
from pvstorage_env.policy import Policy, View, to_action

# The rest of the day follows the window in this many blocks, which value the energy it leaves.
TAIL_BLOCKS = 10


class RollingMilp(Policy):
    """Optimises the next 4 hours from the measured SOC, and takes the first step.

    When a solve fails or times out, `Rule` acts instead and `fallbacks` counts it.
    """

    def __init__(
        self,
        config: Config,
        priors: Priors,
        variant: str = "stochastic",
        solver: type[Solver] = FastSolver,
        time_limit_s: float = TIME_LIMIT_S,
    ) -> None:
        self._config, self._errors = config, priors.errors
        self._response = response = Response(config, priors.agc)
        self._wander = Wander(response)
        self.shape = Shape(
            config, LOOKAHEAD_STEPS + TAIL_BLOCKS, False, variant, response.throughput_planes,
            response.forced_up, response.forced_down,
        )  # fmt: skip
        self._solver = solver(self.shape, time_limit_s)
        self._fallback = Rule(config)
        self._socs: list[float] = []
        self._averages = [_averaging(STEPS - step) for step in range(STEPS)]

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        # A day starts cold, so that its result does not depend on the days before.
        solution = self._solver.solve(self.inputs(view), warm=view.step > 0)
        if solution is None:
            self.fallbacks += 1
            return self._fallback.act(observation, view)
        charge, discharge, bid, curtailed = (
            solution.values[name][0]
            for name in ("charge_mw", "discharge_mw", "bid_mw", "curtailed")
        )
        power_mw = self._config.battery.power_mw
        if bid > 0 and charge + discharge + bid > (1 - 1e-6) * power_mw:
            bid = power_mw  # All headroom, also where the env cuts the schedule short.
        expects_pv = view.pv_intraday_mw[0] > 0
        return to_action(self._config, discharge - charge, bid, curtailed * expects_pv)

    def inputs(self, view: View) -> Inputs:
        """Return the model's inputs for the window that starts now, and remember the SOC."""
        self._socs[view.step :] = [view.soc]
        config, response, rest = self._config, self._response, np.s_[view.step :]
        steps, average = self._averages[view.step]
        outlook = current_outlook(view, self._errors, config)
        scenarios = self._scenarios(outlook, view.step)
        plan_mw = view.plan_mw[rest]
        pay = response.pay(view.capacity_price[rest], view.mileage_price[rest]) @ average
        band_mw = config.market.tracking_band * np.abs(plan_mw) @ average
        last_sample = view.last_agc_sample if view.step else None
        top_price = max(view.price_day_ahead.max(), 0.0)
        dearest = max(np.abs(outlook.price).max(), top_price, pay.max() / STEP_H)
        target_mwh = view.soc_target * config.battery.energy_mwh
        return {
            **battery_inputs(self.shape, self._socs),
            **self._wander.inputs(view.soc, last_sample, pay, steps, band_mw),
            "probability": scenarios.probabilities,
            "pv_mw": scenarios.pv_mw @ average,
            "mean_pv_mw": outlook.pv_mw @ average,
            "live": steps > 0,
            "hours": steps * STEP_H,
            "price": outlook.price @ average,
            "price_day_ahead": view.price_day_ahead[rest] @ average,
            "plan_mw": plan_mw @ average,
            "band_mw": band_mw,
            "shortfall_price": 2 * dearest + config.market.tracking_penalty,
            "terminal_price": top_price,
            "needed_mwh": target_mwh + self._wander.end_offsets_mwh(STEPS - view.step),
        }

    def _scenarios(self, outlook: Outlook, step: int) -> Scenarios:
        """Fresh scenarios for the window, continued to midnight by quantiles of the forecast."""
        near, far, count = np.s_[:LOOKAHEAD_STEPS], np.s_[LOOKAHEAD_STEPS:], self.shape.scenarios
        window = pv_scenarios(
            outlook.pv_mw[near], outlook.pv_spread[near], self._errors.pv_correlation,
            self._config.pv.capacity_mw, count, seed=step,
        )  # fmt: skip
        scores = normal_nodes(count)[window.pv_mw.sum(axis=1).argsort().argsort()]
        scores -= window.probabilities @ scores
        tail_mw = outlook.pv_mw[far] * np.maximum(1 + scores[:, None] * outlook.pv_spread[far], 0)
        return Scenarios(np.hstack([window.pv_mw, tail_mw]), window.probabilities)


def _averaging(steps_left: int) -> tuple[Floats, Floats]:
    """Each period's steps, 0 after midnight, and the matrix that averages steps into periods."""
    window = min(steps_left, LOOKAHEAD_STEPS)
    steps = np.zeros(LOOKAHEAD_STEPS + TAIL_BLOCKS, dtype=int)
    steps[:window] = 1
    steps[LOOKAHEAD_STEPS:] = (steps_left - window + np.arange(TAIL_BLOCKS)) // TAIL_BLOCKS
    period = np.repeat(np.arange(len(steps)), steps)
    return steps.astype(float), (period[:, None] == np.arange(len(steps))) / np.maximum(steps, 1)
