"""What stored energy is worth at each step when AGC, PV and prices are still uncertain."""

import numpy as np

from pvstorage_baselines.coverage import DYNAMIC_PROGRAM
from pvstorage_baselines.dp import bellman, grids
from pvstorage_baselines.dp.bellman import Outcomes
from pvstorage_baselines.dp.export_side import Terms
from pvstorage_baselines.outlook import Outlook
from pvstorage_baselines.priors import AgcModel
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, Floats
from pvstorage_env.model import ledger
from pvstorage_env.model.plant import plant_of, plant_record
from pvstorage_env.policy import View

PV_CASES = 9
# The SOC grid has this many intervals for each step at full power, within the two bounds.
INTERVALS_A_STEP, FEWEST_INTERVALS, MOST_INTERVALS = 4, 40, 120
REQUESTS_EACH_WAY = 20
# The battery's step is tabulated at this many bids, and interpolated for a reserve between them.
RESERVE_LEVELS = 5


class EnergyValue:
    """A stochastic dynamic program over SOC, which `sdp` acts by and the MILP takes values from.

    Attributes:
        grid: The SOC values. An array of values has an entry for each.
        outcomes: The battery's step from each of them, at each of `requests_mw` and `bids_mw`.
    """

    def __init__(self, config: Config, agc: AgcModel) -> None:
        DYNAMIC_PROGRAM.check(config)
        if config.regulation.mode == "off":  # The battery ignores the signal, so one case will do.
            agc = AgcModel(np.zeros((1, 1)), np.ones(1), mileage=0.0, persistence=0.0)
        self.config, self.plants, self._agc = config, plant_record(config), agc
        intervals = round(INTERVALS_A_STEP * grids.steps_to_fill(config))
        self.grid = grids.soc_grid(config, min(max(intervals, FEWEST_INTERVALS), MOST_INTERVALS))
        self.requests_mw = grids.request_grid_mw(config, REQUESTS_EACH_WAY)
        self.bids_mw = grids.bid_grid_mw(config, RESERVE_LEVELS if config.sells_reserve else 2)
        # A signal of many samples is dear to follow, and smooths the values between requests.
        self.fine_requests_mw = grids.request_grid_mw(config, 20 if agc.steps.shape[1] > 1 else 56)
        self.outcomes = self.tabulate(self.grid, self.requests_mw, self.bids_mw, agc.weights)
        self._day_terms: list[Terms] = []
        self._by_reserve: dict[float, tuple[Outcomes, Floats]] = {}
        middle = np.abs(self.grid - (config.battery.soc_min + config.battery.soc_max) / 2).argmin()
        idle = np.s_[middle, REQUESTS_EACH_WAY]
        delivered_mw = max(self.outcomes.delivered_mw[idle][-1], 1e-12)
        self._paid_mileage = self.outcomes.mileage_mw[idle][-1] / delivered_mw
        self._bid_wear = np.ptp(self.outcomes.wear[idle]) / config.battery.power_mw
        self._bid_cycles = np.ptp(self.outcomes.cycles[idle]) / config.battery.power_mw

    def tabulate(
        self, socs: Floats, requests_mw: Floats, bids_mw: Floats, weights: Floats, pv_mw: float = 0
    ) -> Outcomes:
        """Return the battery's step under the AGC cases."""
        return bellman.tabulate(
            self.plants, self.grid, socs, requests_mw, bids_mw, self._agc.steps, weights,
            self._agc.mileage, float(pv_mw),
        )  # fmt: skip

    def outcomes_now(self, view: View, pv_mw: float) -> tuple[Outcomes, Floats]:
        """Return the coming step from the present SOC on finer grids, and their bids."""
        agc = self._agc
        weights = agc.weights_after(view.last_agc_sample) if view.episode_step else agc.weights
        bids_mw = grids.bid_grid_mw(self.config, 4, view.reserve_mw[view.step])
        socs = np.array([view.soc])
        return self.tabulate(socs, self.fine_requests_mw, bids_mw, weights, pv_mw), bids_mw

    def terms(self, step: int) -> Terms:
        """Return what was settled for a step of the day that was last solved."""
        return self._day_terms[step]

    def _terms_of(self, view: View, step: int, cycle_price: float) -> Terms:
        plant, capacity_price = plant_of(self.config), float(view.capacity_price[step])
        mileage_price = float(view.mileage_price[step])
        at_stake = ledger.at_stake(plant, self._paid_mileage, capacity_price, mileage_price)
        bid_value = max(at_stake - self._bid_wear - cycle_price * self._bid_cycles, 0.0)
        reserve_mw = float(min(view.reserve_mw[step], self.bids_mw[-1]))
        plan_mw = float(view.plan_mw[step])
        return Terms(plan_mw, reserve_mw, capacity_price, mileage_price, bid_value, cycle_price)

    def solve_day(self, view: View, outlook: Outlook, cycle_price: float = 0.0) -> Floats:
        """Return the values at the start of each step after the view's, and after the last.

        The view's series may cover a day or two, and `outlook` covers the same steps. The result
        has a row for each of them, and one more.
        """
        steps = len(view.plan_mw)
        values = np.zeros((steps + 1, len(self.grid)))
        values[steps] = end_values(self.config, self.grid, view)
        if len(self._by_reserve) > 2 * STEPS:
            self._by_reserve.clear()
        self._day_terms = [self._terms_of(view, step, float(cycle_price)) for step in range(steps)]
        pv_mw, prices = outlook.pv_cases_mw(PV_CASES, self.config), outlook.price_cases()
        self._fill(view.step, pv_mw[:, view.step :], prices[:, view.step :], values[view.step :])
        return values

    def solve(self, view: View, outlook: Outlook, pv_mw: Floats, values: Floats) -> None:
        """Fill `values[1:-1]` backwards from its last row; row 0 stands for the view's step."""
        self._fill(view.step, pv_mw, outlook.price_cases(), values)

    def _fill(self, step: int, pv_mw: Floats, prices: Floats, values: Floats) -> None:
        pv_mw, prices = pv_mw.T.copy(), prices.T.copy()
        for lead in range(len(values) - 2, 0, -1):
            terms = self.terms(step + lead)
            outcomes, bids_mw = self._at_reserve(terms.reserve_mw)
            values[lead] = bellman.backup(
                self.plants, outcomes, self.requests_mw, bids_mw, terms, pv_mw[lead], prices[lead],
                values[lead + 1],
            )  # fmt: skip

    def _at_reserve(self, reserve_mw: float) -> tuple[Outcomes, Floats]:
        """The outcomes of bidding nothing and of bidding the whole reserve, and those bids."""
        if reserve_mw not in self._by_reserve:
            bids_mw = grids.bid_grid_mw(self.config, 2, reserve_mw)
            levels = np.eye(len(self.bids_mw))
            mix = np.array([np.interp(bids_mw, self.bids_mw, level) for level in levels])
            battery_mw, *by_bid, next_point, weights = self.outcomes
            cases = bellman.merged_cases(mix.T @ next_point, weights[:, :, : len(bids_mw)].copy())
            outcomes = Outcomes._make((battery_mw, *(table @ mix for table in by_bid), *cases))
            self._by_reserve[reserve_mw] = outcomes, bids_mw
        return self._by_reserve[reserve_mw]


def end_values(config: Config, grid: Floats, view: View) -> Floats:
    """Return the value of each SOC at the view's last midnight."""
    price = ledger.terminal_price(view.price_day_ahead[-STEPS:])
    return -ledger.terminal_cost(plant_of(config), grid, view.soc_target, price)
