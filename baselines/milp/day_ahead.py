"""The tuned day-ahead MILP (after section 3.2), which makes the offer."""

import numpy as np

from pvstorage_baselines.dp.pacing import DayPricing
from pvstorage_baselines.likeliest_plan import likeliest_plan_mw
from pvstorage_baselines.milp import curves
from pvstorage_baselines.milp.highs import TIME_LIMIT_S, Solution
from pvstorage_baselines.milp.inputs import (
    Named,
    battery_inputs,
    limit_inputs,
    midnight_edges,
    scenarios_of,
    value_inputs,
)
from pvstorage_baselines.milp.model_export import RESERVE_TIERS
from pvstorage_baselines.milp.regulation import ExpectedRegulation
from pvstorage_baselines.milp.solvers import FastSolver, Solver
from pvstorage_baselines.milp.structure import MeanResponse, Structure
from pvstorage_baselines.milp.tuning import Constants
from pvstorage_baselines.outlook import Outlook, planning_outlook
from pvstorage_baselines.priors import Priors
from pvstorage_baselines.scenarios import normal_nodes
from pvstorage_env.config import Config, plan_bounds_mw
from pvstorage_env.data.days import STEP_H, STEPS, Floats
from pvstorage_env.model import ageing, ledger
from pvstorage_env.model.plant import plant_of
from pvstorage_env.planner import ForecastPlanner, Offer, Planner, PlanningView

# The count of timings over which a plan's expected penalty is taken.
TIMINGS = 5


class DayAheadMilp(Planner):
    """Chooses one offer for all PV scenarios.

    As in the paper, a day ahead regulation has a mean of 0 and moves 2 e MWh per MW and hour.
    The plan is what the plant expects to export. It never bets on the gap between the two prices.
    Under a budget, a cycle's price follows from the one at which the day would take its share.
    """

    def __init__(
        self,
        config: Config,
        priors: Priors,
        variant: str = "stochastic",
        solver: type[Solver] = FastSolver,
        time_limit_s: float = TIME_LIMIT_S,
        constants: Constants = Constants(),  # noqa: B008  (It is frozen.)
    ) -> None:
        self._config, self._errors, self._constants = config, priors.errors, constants
        self._plant, self._regulation = plant_of(config), ExpectedRegulation(config, priors.agc)
        edges, regulated = curves.soc_edges(config), config.regulation.mode != "off"
        bid_mw = constants.usual_bid * config.battery.power_mw
        scores = self._regulation.scores(edges, bid_mw, constants.drift_kept)
        self._first_score = np.interp(config.battery.soc_initial, edges, scores[0])
        self._best_scores = scores[:-1].max(axis=1)
        self._score_losses = np.array([curves.concave(edges, row - 1) for row in scores[1:]])
        if not regulated:
            edges, self._score_losses = edges[:0], self._score_losses[:, :0]
        throughput = 2 * config.regulation.energy_coefficient
        response = MeanResponse(throughput_planes=((1, throughput),))
        # A convex curve can charge shallow cycles far less than the operator will, who would then
        # hold the reserve back. So a bid bears at least the wear that the operator sees in it.
        charged = throughput * curves.lowest_wear_per_mw(config) + self._regulation.cycle_wear
        self._uncharged_wear = max(self._regulation.travel_wear - charged, 0.0)
        self._structure = Structure(
            config, STEPS, True, variant, response, tuple(edges), midnight_edges(config)
        )
        self._pricing = DayPricing(config, priors) if config.has_budget else None
        self._cycles_per_mw = ageing.step_cycles(self._plant, 0.0, 1.0)
        self._uncharged_cycles = max(self._regulation.cycles - throughput * self._cycles_per_mw, 0)
        self._solver = solver(self._structure, time_limit_s)

    def offer(self, view: PlanningView) -> Offer:
        """Return the day's offer, or the PV forecast if the solver finds none."""
        return self.offer_from(view, self.solve(view))

    def offer_from(self, view: PlanningView, solution: Solution | None) -> Offer:
        """Return the day's offer, given the model's solution."""
        config = self._config
        if solution is None:
            self.fallbacks += 1
            return ForecastPlanner(config).offer(view)
        plan_mw, reserve_mw = solution.values["plan_mw"], np.zeros(STEPS)
        if self._errors.price_surprises.any() and self._structure.variant == "stochastic":
            plan_mw = self._likeliest_plan_mw(planning_outlook(view, self._errors), solution)
        if config.sells_reserve:
            by_block_mw = solution.values["reserve_mw"].reshape(RESERVE_TIERS, -1).sum(axis=0)
            reserve_mw = np.repeat(by_block_mw, config.regulation.block_steps)
        return Offer(  # Adding 0 turns -0 into 0.
            plan_mw.round(6).clip(*plan_bounds_mw(config)) + 0.0,
            reserve_mw.round(6).clip(0, config.battery.power_mw) + 0.0,
        )

    def solve(self, view: PlanningView) -> Solution | None:
        """Return the model's solution for a day, or None if the solver finds none."""
        config, structure, plant = self._config, self._structure, self._plant
        outlook, constants = planning_outlook(view, self._errors), self._constants
        scenarios = scenarios_of(structure, outlook, self._errors.day_ahead_correlation, seed=STEPS)
        regulated = config.regulation.mode != "off"
        cycle_price = self._pricing.price(view) if self._pricing else 0.0
        cycle_price *= constants.cycle_price_share
        regulation, score_values = self._regulation_inputs(view, outlook, cycle_price)
        end_price, ends = ledger.terminal_price(outlook.price), np.array(structure.end_edges)
        end_values = -ledger.terminal_cost(plant, ends, plant.soc_initial, end_price)
        bid_value = regulation["bid_value"] - self._regulation.travel_wear
        uncharged = self._uncharged_wear + cycle_price * self._uncharged_cycles
        inputs = {
            **regulation,
            **battery_inputs(config, [plant.soc_initial]),
            **value_inputs(structure, score_values, end_values),
            **limit_inputs(config, outlook.price, bid_value, None),
            "bid_value": regulation["bid_value"] - uncharged,
            "cycle_price": cycle_price,
            "probability": scenarios.probabilities,
            "pv_mw": scenarios.pv_mw,
            "mean_pv_mw": outlook.pv_mw,
            "band_mw": ledger.band_mw(plant, ledger.pv_only_plan_mw(plant, outlook.pv_mw)),
            "live": np.ones(STEPS),
            "price": outlook.price,
            "most_bid_mw": np.full(STEPS, plant.power_mw * regulated),
            # Without a tracking penalty every plan is as good, and a token price centres it.
            "centring_price": constants.centring * plant.tracking_penalty or 1e-3,
            "risk_price": constants.miss_chance * plant.tracking_penalty * regulated,
            "safe_mw": constants.safe_power * plant.power_mw,
        }
        return self._solver.solve(inputs)

    def _regulation_inputs(
        self, view: PlanningView, outlook: Outlook, cycle_price: float
    ) -> tuple[Named, Floats]:
        """Score x bid made linear: a value for each bid, and one for each step's last SOC."""
        plant, regulation, constants = self._plant, self._regulation, self._constants
        at_stake = regulation.at_stake(view.capacity_price, view.mileage_price)
        margin = at_stake - regulation.travel_wear - regulation.cycle_wear
        margin = margin - cycle_price * regulation.cycles
        scores = np.minimum(self._best_scores, constants.usual_score)
        scores[0], bid_share = self._first_score, constants.usual_bid * (margin > 0)
        inputs: Named = {"bid_value": scores * at_stake - regulation.cycle_wear}
        if plant.sells_reserve:
            costs = self._reserve_costs(view, outlook, at_stake, margin, cycle_price)
            bid_share = (costs < margin).mean(axis=0)
            by_block = costs.reshape(RESERVE_TIERS, -1, self._config.regulation.block_steps)
            inputs = {
                "bid_value": at_stake - regulation.cycle_wear,
                "reserve_cost": by_block.sum(2),
            }
        # A measured score depends on the SOC at both ends of its step, the paper's on the first.
        scored, late = at_stake * bid_share * plant.power_mw, 0.5 * plant.measured
        weights = late * scored + (1 - late) * np.append(scored[1:], 0)
        return inputs, weights[:, None] * self._score_losses

    def _reserve_costs(
        self,
        view: PlanningView,
        outlook: Outlook,
        at_stake: Floats,
        margin: Floats,
        cycle_price: float,
    ) -> Floats:
        """What selling a MW of each tier for a step costs, before the bid earns its margin.

        Beside the fine, that is the score which drift takes, and the trades on price surprises
        which the power is no longer free for. A large surprise is still traded, at the margin's
        loss. Both costs are small for the first MW and grow with the reserve. The paper's score
        follows the SOC, which moves whatever is bid, so there the first MW risks a fine too.
        """
        plant = self._plant
        wear = curves.trade_wear_per_mwh(self._config) + cycle_price * self._cycles_per_mw / STEP_H
        losses = (1 / plant.efficiency - plant.efficiency) / 2 * np.abs(outlook.price)
        gains = np.abs(outlook.price_surprises) - wear - losses - plant.tracking_penalty
        forgone = np.minimum(STEP_H * gains, margin).clip(0).mean(axis=0)
        rising = self._constants.trading_share * forgone + (1 - self._best_scores) * at_stake
        fine = ledger.shortfall_price(plant, view.capacity_price)
        if not plant.measured:
            fine = fine * (2 - self._constants.usual_score)
        tiers = (2 * np.arange(RESERVE_TIERS) + 1) / RESERVE_TIERS
        return fine + tiers[:, None] * rising

    def _likeliest_plan_mw(self, outlook: Outlook, solution: Solution) -> Floats:
        """Price surprises move the solution's trades in time, so several timings are likely."""
        values = solution.values
        shifts = np.rint(self._constants.timing_steps * normal_nodes(TIMINGS)).astype(int)
        steps = (np.arange(STEPS) + shifts[:, None]).clip(0, STEPS - 1)
        batteries_mw = (values["discharge_mw"] - values["charge_mw"])[steps]
        return likeliest_plan_mw(self._config, outlook, values["curtailed"], batteries_mw)
