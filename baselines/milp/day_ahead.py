"""The day-ahead MILP (section 3.2), which makes the plan."""

import numpy as np

from pvstorage_baselines.milp.inputs import battery_inputs
from pvstorage_baselines.milp.response import USUAL_BID, Response
from pvstorage_baselines.milp.shape import Shape
from pvstorage_baselines.milp.solvers import TIME_LIMIT_S, FastSolver, Solution, Solver
from pvstorage_baselines.priors import Priors
from pvstorage_baselines.scenarios import pv_scenarios
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEP_H, STEPS, Floats
from pvstorage_env.planner import ForecastPlanner, Offer, Planner, PlanningView, plan_bounds_mw

# All that is known when planning.
PLANNING_SERIES = ("pv_day_ahead_mw", "price_day_ahead_forecast", "capacity_price", "mileage_price")
USUAL_SCORE = 0.9
SOC_MEMORY = 0.9  # The share of the SOC's drift that operation leaves uncorrected, each step.


class DayAheadMilp(Planner):
    """Chooses one plan for all PV scenarios.

    As in the paper, a day ahead regulation has a mean of 0 and moves 2 e MWh per MW and hour.
    """

    def __init__(
        self,
        config: Config,
        priors: Priors,
        variant: str = "stochastic",
        solver: type[Solver] = FastSolver,
        time_limit_s: float = TIME_LIMIT_S,
    ) -> None:
        plane = (1.0, 2 * config.regulation.energy_coefficient, 0.0)
        self._shape = Shape(config, STEPS, True, variant, (plane,))
        self._errors = priors.errors
        self._response = Response(config, priors.agc)
        self._scores, self._score_losses = _expected_scores(self._response)
        self._solver = solver(self._shape, time_limit_s)

    def solve(
        self, pv_mw: Floats, price: Floats, capacity_price: Floats, mileage_price: Floats
    ) -> Solution | None:
        """Return the optimum for one day's `PLANNING_SERIES`, or None after a time-out."""
        config, errors = self._shape.config, self._errors
        scenarios = pv_scenarios(
            pv_mw, np.full(STEPS, errors.day_ahead_spread), errors.day_ahead_correlation,
            config.pv.capacity_mw, self._shape.scenarios, seed=STEPS,
        )  # fmt: skip
        soc, pay = config.battery.soc_initial, self._response.pay(capacity_price, mileage_price)
        inputs = {
            **battery_inputs(self._shape, [soc]),
            **self._response.values(
                pay, np.ones(STEPS), self._scores, USUAL_BID, self._score_losses
            ),
            "probability": scenarios.probabilities,
            "pv_mw": scenarios.pv_mw,
            "mean_pv_mw": pv_mw,
            "live": np.ones(STEPS),
            "hours": np.full(STEPS, STEP_H),
            "price": price,
            **dict.fromkeys(("mean_agc", "held_mw", "held_per_h"), np.zeros(STEPS)),
            "shortfall_price": 0.0,
        }
        return self._solver.solve(inputs)

    def offer(self, view: PlanningView) -> Offer:
        """Return the day's offer, or the PV forecast after a time-out."""
        config = self._shape.config
        solution = self.solve(*(getattr(view, key) for key in PLANNING_SERIES))
        if solution is None:
            self.fallbacks += 1
            return ForecastPlanner(config).offer(view)
        plan_mw = (solution.values["plan_mw"].round(6) + 0.0).clip(*plan_bounds_mw(config))
        if not config.sells_reserve:
            return Offer(plan_mw)
        bids_mw = solution.values["bid_mw"].reshape(-1, config.regulation.block_steps)
        return Offer(plan_mw, np.repeat(bids_mw.min(axis=1).clip(0), bids_mw.shape[1]))


def _expected_scores(response: Response) -> tuple[Floats, Floats]:
    """The score that pays each step's bid, and the expected score - 1 by the SOC at its end."""
    battery, grid = response.config.battery, response.grid
    outcomes = response.outcomes(grid, np.array([battery.power_mw]), response.agc.weights)
    exact = outcomes.paid_bid_mw.ravel() / battery.power_mw - 1
    offsets = response.offsets_mwh(SOC_MEMORY, 25)[1:] / battery.energy_mwh
    losses = np.interp(grid[:, None] + offsets[:, None, :], grid, exact).mean(axis=2)
    scores = np.full(STEPS, USUAL_SCORE)
    scores[0] = 1 + np.interp(battery.soc_initial, grid, exact)
    return scores, np.array([response.concave(row) for row in losses])
