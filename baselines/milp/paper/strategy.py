"""The paper's strategy: a planner from section 3.2, and an operator from section 3.3."""

import numpy as np
from numpy.typing import NDArray

from pvstorage_baselines.milp.highs import TIME_LIMIT_S
from pvstorage_baselines.milp.paper.inputs import day_ahead_inputs, rolling_inputs
from pvstorage_baselines.milp.paper.solver import Solver
from pvstorage_baselines.milp.paper.symbols import SCENARIOS, Stage
from pvstorage_baselines.simple import Rule
from pvstorage_env.config import Config
from pvstorage_env.data.days import Floats
from pvstorage_env.planner import ForecastPlanner, Offer, Planner, PlanningView
from pvstorage_env.policy import Policy, View, to_action


class PaperPlanner(Planner):
    """Offers the one export that every PV scenario can deliver at the highest expected profit.

    With `robust` it maximises the worst scenario's profit instead. When no solution is found, it
    offers the PV forecast and `fallbacks` counts it.
    """

    def __init__(
        self,
        config: Config,
        robust: bool = False,
        scenarios: int = SCENARIOS,
        time_limit_s: float = TIME_LIMIT_S,
    ) -> None:
        self._stage = Stage(config, day_ahead=True, scenarios=scenarios, robust=robust)
        self._solver = Solver(self._stage, time_limit_s)

    def offer(self, view: PlanningView) -> Offer:
        """Return the day's offer."""
        config = self._stage.config
        solution = self._solver.solve(day_ahead_inputs(self._stage, view))
        if solution is None:
            self.fallbacks += 1
            return ForecastPlanner(config).offer(view)
        plan_mw = solution.values["plan_mw"].round(6) + 0.0  # Adding 0 turns -0 into 0.
        if not config.sells_reserve:
            return Offer(plan_mw)
        reserve_mw = solution.values["block_reserve_mw"].round(6) + 0.0
        return Offer(plan_mw, np.repeat(reserve_mw, config.regulation.block_steps))


class PaperOperator(Policy):
    """Optimises the next 4 hours from the measured SOC, and takes the first step.

    When no solution is found, `Rule` acts instead and `fallbacks` counts it.
    """

    def __init__(
        self, config: Config, scenarios: int = SCENARIOS, time_limit_s: float = TIME_LIMIT_S
    ) -> None:
        self._stage = Stage(config, day_ahead=False, scenarios=scenarios)
        self._solver = Solver(self._stage, time_limit_s)

    def act(self, observation: NDArray[np.float32], view: View) -> Floats:
        """Return the action for this step."""
        stage = self._stage
        inputs = rolling_inputs(stage, view)
        # A day starts afresh, so that its result does not depend on the days before.
        solution = self._solver.solve(inputs, moved_on=view.step > 0)
        if solution is None:
            self.fallbacks += 1
            return Rule(stage.config).act(observation, view)
        known = {**solution.values, "pv_mw": inputs["pv_mw"]}
        charge_mw, discharge_mw, bid_mw, curtailed_mw, pv_mw = (
            np.dot(inputs["probability"], np.ravel(known[name])[:: stage.steps])
            for name in ("charge_mw", "discharge_mw", "bid_mw", "curtailed_mw", "pv_mw")
        )
        share = curtailed_mw / pv_mw if pv_mw > 0 else 0.0
        return to_action(stage.config, discharge_mw - charge_mw, bid_mw, share)
